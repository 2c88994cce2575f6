package controller_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/memnet"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/openflow"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// transport is how simulated switches reach the controller.
type transport int

const (
	// inMemory goes with synctest's clock, so that a minute's wait costs next to nothing.
	inMemory transport = iota
	overTCP
)

// rig is the real controller on a simulated network. Switch sN has hosts on ports 1 and 2.
type rig struct {
	t                *testing.T
	transport        transport
	net              *simswitch.Network
	links            []simswitch.Link
	log              logBuffer
	c                *controller.Controller
	stop             func()
	dial, secondDial dialer
	// moreTables ends every configuration.
	moreTables string
	// cluster is nil unless the rig has a standby.
	cluster *pair
	// watcher, if set, runs after every change to a switch.
	watcher atomic.Pointer[func()]
	// unicastChanged spares a watcher the tracing of unicast after every change to a tree.
	unicastChanged atomic.Bool
	// treeWrites counts the messages that have changed a tree.
	treeWrites atomic.Int64
}

type dialer = atomic.Pointer[func(context.Context) (net.Conn, error)]

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.text.Len() > 1<<20 {
		l.text.Next(1 << 19)
	}
	return l.text.Write(p)
}

func (l *logBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// simulate runs a test on a simulated clock, with so many switches and a link for each pair of their numbers.
func simulate(t *testing.T, switches int, links [][2]int, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(newRig(t, inMemory, 1, switches, links)) })
}

// simulateFailures is simulate with protection and without, since a bypass would hide a fault in the daemon's own repair.
func simulateFailures(t *testing.T, switches int, links [][2]int, test func(*rig)) {
	t.Helper()
	for name, tables := range map[string]string{"protected": "", "unprotected": withoutProtection} {
		t.Run(name, func(t *testing.T) {
			simulate(t, switches, links, func(r *rig) {
				r.moreTables = tables
				test(r)
			})
		})
	}
}

func newRig(t *testing.T, via transport, seed uint64, switches int, links [][2]int) *rig {
	r := &rig{t: t, transport: via, stop: func() {}}
	r.net = simswitch.New(simswitch.Options{
		Shuffle: true, Seed: seed,
		Dial: func(ctx context.Context, addr string) (net.Conn, error) {
			if dial := r.dialerOf(addr).Load(); dial != nil {
				return (*dial)(ctx)
			}
			return nil, errors.New("no controller runs")
		},
		AfterChange: func(_ *simswitch.Switch, m openflow.Message) {
			if f, ok := m.(openflow.FlowMod); ok && f.Priority < config.Default().OpenFlow.Priority {
				r.unicastChanged.Store(true)
			}
			if changesTree(m) {
				r.treeWrites.Add(1)
			}
			if watch := r.watcher.Load(); watch != nil {
				(*watch)()
			}
		},
	})
	for range switches {
		s := r.net.AddSwitch(simswitch.SwitchConfig{})
		s.AddHost()
		s.AddHost()
	}
	for _, l := range links {
		r.links = append(r.links, r.net.AddLink(r.sw(l[0]), r.sw(l[1]), simswitch.LinkConfig{}))
	}
	r.net.Connect("controller")
	t.Cleanup(func() {
		r.watcher.Store(nil)
		if r.stop(); r.cluster != nil {
			r.cluster.standby.stop()
		}
		r.net.Close()
		if log := r.log.String(); t.Failed() {
			t.Logf("the end of the log:\n%s", log[max(0, len(log)-12000):])
		}
	})
	return r
}

func isTreeFlow(table uint8, m openflow.Match) bool {
	return table == 0 && m.InPort != 0 && !m.IPDstMask.IsValid()
}

func changesTree(m openflow.Message) bool {
	if f, ok := m.(openflow.FlowMod); ok {
		return isTreeFlow(f.Table, f.Match)
	}
	g, ok := m.(openflow.GroupMod)
	return ok && g.Command != openflow.GroupDelete && g.Type == openflow.GroupTypeAll
}

// treeGroups leaves out the failover groups.
func treeGroups(s *simswitch.Switch) []openflow.GroupDesc {
	return slices.DeleteFunc(s.Groups(), func(g openflow.GroupDesc) bool { return g.Type != openflow.GroupTypeAll })
}

func ring(n int) (links [][2]int) {
	for i := 1; i <= n; i++ {
		links = append(links, [2]int{i, i%n + 1})
	}
	return links
}

// wheel is the hub s1 inside a ring of so many switches.
func wheel(rim int) (links [][2]int) {
	for _, l := range ring(rim) {
		links = append(links, [2]int{1, l[0] + 1}, [2]int{l[0] + 1, l[1] + 1})
	}
	return links
}

func (r *rig) sw(n int) *simswitch.Switch { return r.net.Switch(fmt.Sprint("s", n)) }

func (r *rig) link(a, b int) simswitch.Link {
	for _, l := range r.links {
		for _, l := range []simswitch.Link{l, l.Reverse()} {
			if l.A == r.sw(a) && l.B == r.sw(b) {
				return l
			}
		}
	}
	panic("no such link")
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) parse(toml string) *config.Config {
	r.t.Helper()
	cfg, err := config.Parse("config.toml", []byte(toml+"\n"+r.moreTables))
	r.must(err)
	return cfg
}

func (r *rig) listen(at *dialer) controller.Option {
	var listener net.Listener
	var dial func(context.Context) (net.Conn, error)
	if r.transport == inMemory {
		l := memnet.Listen()
		listener, dial = l, l.Dial
	} else {
		var err error
		listener, err = net.Listen("tcp", "127.0.0.1:0")
		r.must(err)
		dial = func(ctx context.Context) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", listener.Addr().String())
		}
	}
	at.Store(&dial)
	return controller.WithListener(listener)
}

// launch starts a controller, in place of the running one if there is one.
func (r *rig) launch(toml string) {
	r.t.Helper()
	if r.stop(); r.cluster != nil {
		r.promote(r.newMember(toml, r.cluster.active.dial))
	} else {
		r.c, r.stop = r.run(toml, &r.dial)
	}
}

func (r *rig) run(toml string, at *dialer, options ...controller.Option) (c *controller.Controller, stop func()) {
	c, err := controller.New(r.parse(toml), append(options, r.listen(at), controller.WithLogger(r.logger()))...)
	r.must(err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- c.Run(ctx) }()
	return c, sync.OnceFunc(func() {
		at.Store(nil)
		cancel()
		if err := <-done; err != nil {
			r.t.Errorf("Run: %v", err)
		}
	})
}

func (r *rig) logger() *slog.Logger { return slog.New(slog.NewTextHandler(&r.log, nil)) }

// start is launch and rest.
func (r *rig) start(toml string) {
	r.t.Helper()
	r.launch(toml)
	r.rest()
}

func (r *rig) reload(toml string) {
	r.t.Helper()
	r.must(r.c.Apply(r.parse(toml)))
	r.rest()
}

func (r *rig) within(limit time.Duration, check func() error) {
	r.t.Helper()
	deadline := time.Now().Add(limit)
	pause := 10 * time.Millisecond
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			r.t.Fatalf("after %v: %v", limit, err)
		}
		time.Sleep(pause)
		pause = min(2*pause, 150*time.Millisecond)
	}
}

const patience = time.Minute

// rest waits until the controller knows the links as they are, and has nothing to do.
func (r *rig) rest() {
	r.t.Helper()
	r.within(patience, r.resting)
}

func (r *rig) resting() error {
	var known, actual []string
	for _, l := range r.c.Topology().Links {
		known = append(known, fmt.Sprintf("%s:%d>%s:%d", l.From, l.FromPort, l.To, l.ToPort))
	}
	for _, l := range r.working() {
		actual = append(actual, fmt.Sprintf("%s:%d>%s:%d", l.A, l.APort, l.B, l.BPort))
	}
	if err := sameSet("links", known, actual); err != nil {
		return err
	}
	if s := r.c.Status(); !s.Settled || s.Busy > 0 || s.Switches == 0 {
		return fmt.Errorf("not at rest: %+v", s)
	}
	return nil
}

// working lists the link directions that carry frames.
func (r *rig) working() (links []simswitch.Link) {
	for _, l := range r.links {
		for _, l := range []simswitch.Link{l, l.Reverse()} {
			if l.Carries() {
				links = append(links, l)
			}
		}
	}
	return links
}

func sameSet(what string, got, want []string) error {
	got, want = slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))
	if !slices.Equal(got, want) {
		return fmt.Errorf("%s: got %v, want %v", what, got, want)
	}
	return nil
}

// host is a port, written "s1:2".
type host string

func (r *rig) at(h host) (*simswitch.Switch, openflow.PortNo) {
	name, port, _ := strings.Cut(string(h), ":")
	return r.net.Switch(name), openflow.PortNo(port[0] - '0')
}

func (r *rig) address(h host, group netip.Addr) netip.Addr {
	s, port := r.at(h)
	if group.Is6() {
		return netip.AddrFrom16([16]byte{0: 0xfd, 14: byte(s.DPID()), 15: byte(port)})
	}
	return netip.AddrFrom4([4]byte{10, 0, byte(s.DPID()), byte(port)})
}

// trace follows a packet, and returns where it arrives with the group's Ethernet address.
func (r *rig) trace(from host, group netip.Addr) (trace simswitch.Trace, arrivals []string) {
	s, port := r.at(from)
	trace = r.net.Trace(s, port, hostframe.Data(r.address(from, group), group, nil))
	for _, d := range trace.Deliveries {
		name := fmt.Sprintf("%s:%d", d.Switch, d.Port)
		if [6]byte(d.Frame) != hostframe.GroupMAC(group) {
			name += " (misaddressed)"
		}
		arrivals = append(arrivals, name)
	}
	return trace, arrivals
}

func (r *rig) reaches(from host, group string, receivers ...string) error {
	_, arrivals := r.trace(from, netip.MustParseAddr(group))
	return sameSet("receivers of "+group, arrivals, receivers)
}

func (r *rig) delivers(from host, group string, receivers ...string) {
	r.t.Helper()
	r.must(r.reaches(from, group, receivers...))
}

// keepsDelivering fails the test if, after any message from now on, one of the receivers would not get a packet exactly once.
func (r *rig) keepsDelivering(from host, group string, receivers ...string) {
	var failed atomic.Bool
	watch := func() {
		_, arrivals := r.trace(from, netip.MustParseAddr(group))
		staying := slices.DeleteFunc(arrivals, func(a string) bool { return !slices.Contains(receivers, a) })
		if err := sameSet("in mid-update, receivers of "+group, staying, receivers); err != nil && !failed.Swap(true) {
			r.t.Error(err)
		}
	}
	r.watcher.Store(&watch)
}

func (r *rig) group(name string) controller.Group {
	r.t.Helper()
	g, ok := r.c.Group(name)
	if !ok {
		r.t.Fatalf("there is no group %s", name)
	}
	return g
}

// edges lists a group's links, as "s1>s2".
func (r *rig) edges(name string) (edges []string) {
	for _, tree := range r.group(name).Trees {
		for _, e := range tree.Edges {
			edges = append(edges, e.From+">"+e.To)
		}
	}
	slices.Sort(edges)
	return edges
}

func (r *rig) expectState(name string, state controller.State, reason string) {
	r.t.Helper()
	if g := r.group(name); g.State != state || !strings.Contains(g.Reason, reason) {
		r.t.Errorf("group %s is %s (%s); want %s (%s)", name, g.State, g.Reason, state, reason)
	}
}

// writes counts the flow and group messages that the switches have been sent.
func (r *rig) writes() int {
	s := r.net.Stats()
	return s.FlowMods + s.GroupMods
}

// tidy checks that the switches hold the entries of the trees that the controller shows, and no others.
func (r *rig) tidy() error {
	var wantFlows, wantGroups, flows, groups []string
	for _, g := range r.c.Groups() {
		for _, tree := range g.Trees {
			if len(tree.Nodes) == 0 {
				name, _, _ := strings.Cut(tree.Source, ":")
				wantFlows = append(wantFlows, name+" "+g.Address.String())
			}
			for _, n := range tree.Nodes {
				wantFlows, wantGroups = append(wantFlows, n.Switch+" "+g.Address.String()), append(wantGroups, n.Switch)
			}
		}
	}
	for _, s := range r.net.Switches() {
		for range treeGroups(s) {
			groups = append(groups, s.Name())
		}
		for _, f := range s.Flows() {
			if isTreeFlow(f.Table, f.Match) {
				flows = append(flows, s.Name()+" "+f.Match.IPDst.String())
			}
		}
	}
	return errors.Join(sameSet("flows", flows, wantFlows), sameSet("groups", groups, wantGroups))
}

const withoutProtection = "[protection]\nenabled = false\n"

// declare writes a [[group]] table. Further keys may follow it.
func declare(name, address string, source host, receivers ...string) string {
	quoted := make([]string, len(receivers))
	for i, r := range receivers {
		quoted[i] = fmt.Sprintf("%q", r)
	}
	return fmt.Sprintf("[[group]]\nname = %q\naddress = %q\nsource = %q\nreceivers = [%s]\n", name, address, source, strings.Join(quoted, ", "))
}

func weigh(from, to, weight int) string {
	return fmt.Sprintf("[[link]]\nfrom = \"s%d\"\nto = \"s%d\"\nweight = %d\n", from, to, weight)
}
