package controller_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcastd/mcastd/internal/simswitch"
)

var admissionSeeds = flag.Int("admissions", 6, "how many seeds TestRandomAdmissions runs")

// market is a network with too little capacity for its groups.
type market struct {
	*rig
	rand   *rand.Rand
	groups []rated
	// capacities are in Mb/s, by where a link starts or for a host's port.
	capacities map[string]int
	history    []string
}

// TestRandomAdmissions changes rates, priorities, receivers and links, and restarts the daemon.
func TestRandomAdmissions(t *testing.T) {
	seeds := uint64(*admissionSeeds)
	if testing.Short() {
		seeds = 1
	}
	for seed := *firstSeed; seed < *firstSeed+seeds; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				random := rand.New(rand.NewPCG(seed, 14))
				size := 4 + random.IntN(4)
				m := &market{rig: newRig(t, inMemory, seed, size, randomLinks(random, size)), rand: random, capacities: map[string]int{}}
				if seed%2 == 0 {
					m.moreTables = withoutProtection
				}
				m.live(size)
			})
		})
	}
}

func (m *market) host() host {
	return host(fmt.Sprintf("s%d:%d", 1+m.rand.IntN(len(m.net.Switches())), 1+m.rand.IntN(2)))
}

func (m *market) draw(g rated) rated {
	g.rate, g.priority, g.to = 2+m.rand.IntN(6), m.rand.IntN(4), nil
	for len(g.to) == 0 || m.rand.IntN(2) == 0 {
		if h := m.host(); h != g.from && !slices.Contains(g.to, string(h)) {
			g.to = append(g.to, string(h))
		}
	}
	return g
}

func (m *market) toml() string {
	var toml strings.Builder
	for _, l := range m.links {
		fmt.Fprintf(&toml, "[[link]]\nfrom = %q\nto = %q\nboth = true\ncapacity = \"%dM\"\n", start(l), start(l.Reverse()), m.capacities[start(l)])
	}
	for _, s := range m.net.Switches() {
		toml.WriteString(portCapacity(host(s.Name()+":1"), m.capacities[s.Name()+":1"]))
	}
	return toml.String() + tables(m.groups...)
}

func (m *market) resize(l simswitch.Link) {
	mbps := 5 + m.rand.IntN(10)
	m.capacities[start(l)], m.capacities[start(l.Reverse())] = mbps, mbps
}

func (m *market) live(size int) {
	defer func() {
		if m.t.Failed() {
			m.t.Logf("links %v\ncapacities %v\ngroups %v\n%s", m.links, m.capacities, m.groups, strings.Join(m.history, "\n"))
		}
	}()
	for _, l := range m.links {
		m.resize(l)
	}
	for _, s := range m.net.Switches() {
		m.capacities[s.Name()+":1"], m.capacities["<"+s.Name()+":1"] = 14, 14
	}
	for n := range 2 * size {
		m.groups = append(m.groups, m.draw(rated{n: n + 1, from: m.host()}))
	}
	m.watch(nil)
	m.start(m.toml())
	for i := 0; i < 25 && !m.t.Failed(); i++ {
		m.check()
		m.event()
	}
	m.check()
}

func (m *market) event() {
	served := m.served()
	switch i, l := m.rand.IntN(len(m.groups)), m.links[m.rand.IntN(len(m.links))]; m.rand.IntN(10) {
	case 0:
		m.history = append(m.history, "restart")
		m.watch(served)
		m.start(m.toml())
		for name, receivers := range m.served() {
			m.must(sameSet(name+" after a restart", receivers, served[name]))
		}
	case 1:
		// A bypass may overbook its links.
		m.history = append(m.history, fmt.Sprint("toggle ", l))
		if m.watch(nil); m.moreTables == "" {
			m.watcher.Store(nil)
		}
		l.SetCarrier(!l.Carries())
		m.rest()
	case 2:
		m.watcher.Store(nil)
		m.resize(l)
		m.history = append(m.history, fmt.Sprint("resize ", l))
		m.reload(m.toml())
	case 3, 4:
		m.turmoil()
	default:
		old := m.groups[i]
		next := m.draw(old)
		if m.rand.IntN(3) > 0 {
			next.to = old.to
		}
		began := time.Now()
		m.groups[i], m.history = next, append(m.history, fmt.Sprint(old, " becomes ", next))
		for _, g := range m.groups {
			if g.n == old.n || g.priority < max(old.priority, next.priority) {
				delete(served, g.name())
			}
		}
		m.watch(served)
		if m.reload(m.toml()); time.Since(began) > 7*time.Second {
			m.t.Errorf("streams have waited for each other for %v", time.Since(began))
		}
	}
	m.watcher.Store(nil)
}

// turmoil makes several changes without waiting for any, while a switch is stalled, disconnected or restarting.
func (m *market) turmoil() {
	m.watch(nil)
	s, fault := m.net.Switches()[m.rand.IntN(len(m.net.Switches()))], m.rand.IntN(4)
	m.history = append(m.history, fmt.Sprint("fault ", fault, " of ", s))
	switch fault {
	case 0:
		s.Stall(true)
	case 1:
		s.Disconnect()
	case 2:
		// Its links go down for a moment, and a bypass may overbook others.
		m.watcher.Store(nil)
		s.Restart()
	}
	for range 4 {
		i := m.rand.IntN(len(m.groups))
		m.groups[i] = m.draw(m.groups[i])
		m.history = append(m.history, fmt.Sprint(time.Now().Format("04:05.000 "), m.groups[i]))
		m.must(m.c.Apply(m.parse(m.toml())))
		time.Sleep([]time.Duration{0, 20 * time.Millisecond, 300 * time.Millisecond, 4 * time.Second}[m.rand.IntN(4)])
	}
	if s.Stall(false); fault == 1 {
		s.Reconnect()
	}
	m.within(patience, func() error {
		if m.c.Status().DisconnectedSwitches > 0 {
			return errors.New("a switch is away")
		}
		return m.resting()
	})
}

func (m *market) served() map[string][]string {
	served := map[string][]string{}
	for _, g := range m.groups {
		_, served[g.name()] = m.trace(g.from, netip.MustParseAddr(g.address()))
	}
	return served
}

// watch checks after every message that no port is oversubscribed, and that some receivers get every packet once.
func (m *market) watch(staying map[string][]string) {
	var failed atomic.Bool
	groups := slices.Clone(m.groups)
	fail := func(format string, args ...any) {
		if !failed.Swap(true) {
			m.t.Errorf(time.Now().Format("15:04:05.000 ")+format, args...)
		}
	}
	watch := func() {
		for port, sum := range m.carried(groups) {
			if most := m.capacities[port]; most > 0 && sum > most {
				fail("%s carries %d Mb/s of %d", port, sum, most)
			}
		}
		for _, g := range groups {
			if want := staying[g.name()]; len(want) > 0 {
				_, arrivals := m.trace(g.from, netip.MustParseAddr(g.address()))
				if err := sameSet(g.name(), slices.DeleteFunc(arrivals, func(a string) bool { return !slices.Contains(want, a) }), want); err != nil {
					fail("in mid-update: %v", err)
				}
			}
		}
	}
	m.watcher.Store(&watch)
}

// check wants every port within its capacity, every stream at its rate, and no receiver refused that it or a lower priority could make room for.
func (m *market) check() {
	m.t.Helper()
	for port, sum := range m.carried(m.groups) {
		if most := m.capacities[port]; most > 0 && sum > most {
			m.t.Errorf("at rest, %s carries %d Mb/s of %d", port, sum, most)
		}
	}
	if strings.Contains(m.log.String(), "level=ERROR") {
		m.t.Error("the daemon has logged an error")
	}
	served := m.served()
	for _, g := range m.groups {
		if sum := m.carried([]rated{g})["<"+string(g.from)]; len(served[g.name()]) > 0 && sum != g.rate {
			m.t.Errorf("%s is policed at %d Mb/s", g.name(), sum)
		}
		others := m.carried(slices.DeleteFunc(slices.Clone(m.groups), func(o rated) bool { return o.n == g.n || o.priority < g.priority }))
		fits := func(port string) bool { return m.capacities[port] == 0 || others[port]+g.rate <= m.capacities[port] }
		first, _ := m.at(g.from)
		reached := map[*simswitch.Switch]bool{first: fits("<" + string(g.from))}
		for range m.net.Switches() {
			for _, l := range m.working() {
				reached[l.B] = reached[l.B] || reached[l.A] && fits(start(l))
			}
		}
		want := slices.DeleteFunc(slices.Clone(g.to), func(to string) bool {
			s, _ := m.at(host(to))
			return !reached[s] || !fits(to)
		})
		if err := sameSet(g.name(), served[g.name()], want); err != nil {
			m.t.Errorf("at rest: %v (%s)", err, m.group(g.name()).Reason)
		}
		if unserved := m.group(g.name()).Unserved; len(unserved) != len(g.to)-len(want) {
			m.t.Errorf("%s serves %v, and shows as unserved %+v", g.name(), want, unserved)
		}
	}
}
