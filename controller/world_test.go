package controller_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/openflow"
)

// world is the property test's network, its operator and its hosts.
type world struct {
	*rig
	rand    *rand.Rand
	size    int
	groups  []*wish
	weights map[[2]int]int
	// caps are the switches' own, in worlds that have them.
	caps          map[int]int
	dead          map[*simswitch.Switch]bool
	history       []string
	protectionOff bool
	drains        []maintenance
	// maintained is set in the worlds that have drains.
	maintained bool
	// lan is nil in a world without unicast.
	lan *lan
	// auditedBy is when the entries that were deleted by hand must be back.
	auditedBy time.Time
	// lacksFailover is set if one of them is a failover group, whose absence shows only once a tree points to it.
	lacksFailover bool

	// mu guards what follows, which the switches' goroutines read.
	mu     sync.Mutex
	joined map[host]bool
	// ceiling is the highest cap since the last rest, by group and switch.
	ceiling map[*wish]map[string]int
	// staying are those that must not miss a packet just now.
	staying map[flow][]string
}

// wish is a group as its operator or its hosts want it.
type wish struct {
	address netip.Addr
	// sources may send; those in sending do.
	sources     []host
	sending     []host
	receivers   []string
	learned     bool
	capped      bool
	cap         int
	stretch     float64
	algorithm   string
	unprotected bool
}

type flow struct {
	group *wish
	from  host
}

const noCap = 1000

func randomLinks(r *rand.Rand, size int) [][2]int {
	links := ring(size)
	for range size/2 + r.IntN(size) {
		if a, b := 1+r.IntN(size), 1+r.IntN(size); a != b {
			links = append(links, [2]int{a, b})
		}
	}
	return links
}

func newWorld(r *rig, random *rand.Rand) *world {
	w := &world{
		rig: r, rand: random, size: len(r.net.Switches()),
		weights: map[[2]int]int{}, dead: map[*simswitch.Switch]bool{}, joined: map[host]bool{},
	}
	if random.IntN(3) == 0 {
		w.caps = map[int]int{}
	}
	if random.IntN(3) == 0 {
		r.addStandby()
	}
	if random.IntN(2) == 0 {
		w.lan = newLAN(r, w.anyHost(), w.anyHost())
	}
	for i, address := range []string{"239.0.0.1", "239.128.0.1", "ff05::3", "239.0.0.4", "239.0.0.5"} {
		g := &wish{address: netip.MustParseAddr(address), capped: i == 1 || i == 3, learned: i == 4, stretch: 1.5, algorithm: "strict"}
		for len(g.sources) < 2 {
			if h := w.anyHost(); !slices.Contains(g.sources, h) {
				g.sources = append(g.sources, h)
			}
		}
		g.sending = g.sources[:1]
		for i := 0; i < 4 && !g.learned; i++ {
			g.receivers = toggle(g.receivers, string(w.anyHost()))
		}
		w.groups = append(w.groups, g)
	}
	for _, s := range r.net.Switches() {
		for port := range openflow.PortNo(2) {
			s.OnReceive(port+1, func(frame []byte) {
				if hostframe.IsMembership(frame) {
					w.answer(host(fmt.Sprintf("%s:%d", s, port+1)))
				}
			})
		}
	}
	w.lowerCeilings()
	return w
}

func (w *world) learned() *wish { return w.groups[len(w.groups)-1] }

func (w *world) anyHost() host {
	return host(fmt.Sprintf("s%d:%d", 1+w.rand.IntN(w.size), 1+w.rand.IntN(2)))
}

func pick[T any](w *world, from ...T) T { return from[w.rand.IntN(len(from))] }

func toggle[T comparable](set []T, x T) []T {
	if i := slices.Index(set, x); i >= 0 {
		return slices.Delete(slices.Clone(set), i, i+1)
	}
	return append(slices.Clone(set), x)
}

const (
	igmpReport = 0x16
	igmpLeave  = 0x17
)

func (r *rig) igmp(h host, kind byte, group netip.Addr) {
	p := hostframe.Packet{
		SrcMAC: [6]byte{2}, Src: r.address(h, group), Dst: group, HopLimit: 1, Protocol: hostframe.IGMP,
		Payload: append([]byte{kind, 0, 0, 0}, group.AsSlice()...),
	}
	if kind == igmpLeave {
		p.Dst = netip.MustParseAddr("224.0.0.2")
	}
	s, port := r.at(h)
	s.Inject(port, p.Frame())
}

func (r *rig) send(h host, group netip.Addr) {
	s, port := r.at(h)
	s.Inject(port, hostframe.Data(r.address(h, group), group, nil))
}

func (w *world) answer(h host) {
	w.mu.Lock()
	joined := w.joined[h]
	w.mu.Unlock()
	if joined {
		w.igmp(h, igmpReport, w.learned().address)
	}
}

// chatter keeps the learned group's senders alive, and the hosts of unicast known.
func (w *world) chatter() {
	if w.lan != nil {
		w.lan.announce()
	}
	for _, h := range w.learned().sending {
		w.send(h, w.learned().address)
	}
}

func (w *world) toml() string {
	var b strings.Builder
	b.WriteString("[openflow]\ngrace = \"200ms\"\n[snooping]\nsource_timeout = \"5s\"\n" +
		"query_interval = \"3s\"\nquery_response_interval = \"1s\"\nlast_member_interval = \"200ms\"\n")
	// These rates always fit, so they must change nothing that the checks see.
	rates := w.size%2 == 0
	if rates {
		b.WriteString("rate = \"2M\"\n")
	}
	if w.lan != nil {
		b.WriteString(withUnicast)
	}
	if w.protectionOff {
		b.WriteString(withoutProtection)
	}
	if w.cluster != nil {
		b.WriteString(clusterTable)
	}
	for _, n := range slices.Sorted(maps.Keys(w.caps)) {
		fmt.Fprintf(&b, "[[switch]]\nname = \"s%d\"\nmax_fanout = %d\n", n, w.caps[n])
		fmt.Fprintf(&b, "drain = %t\n", slices.Contains(w.drains, maintenance{sw: w.sw(n)}))
	}
	for _, m := range w.drains {
		if m.sw == nil || w.caps[int(m.sw.DPID())] == 0 {
			b.WriteString(m.table())
		}
	}
	for ends, weight := range w.weights {
		b.WriteString(weigh(ends[0], ends[1], weight))
	}
	for _, g := range w.groups {
		if g.learned || len(g.sending) == 0 {
			continue
		}
		receivers := slices.DeleteFunc(slices.Clone(g.receivers), func(r string) bool { return slices.Contains(g.sources, host(r)) })
		if len(receivers) == 0 {
			continue
		}
		table := declare(g.address.String(), g.address.String(), g.sending[0], receivers...)
		if len(g.sending) > 1 {
			table = strings.Replace(table, fmt.Sprintf("source = %q", g.sending[0]), fmt.Sprintf("source = [%q, %q]", g.sending[0], g.sending[1]), 1)
		}
		fmt.Fprintf(&b, "%sstretch = %.1f\nalgorithm = %q\nprotect = %t\n", table, g.stretch, g.algorithm, !g.unprotected)
		if rates && len(receivers) > 1 {
			fmt.Fprintf(&b, "rate = \"%dM\"\n", len(receivers))
		}
		if g.cap > 0 {
			fmt.Fprintf(&b, "max_fanout = %d\n", g.cap)
		}
	}
	return b.String()
}

// wanted lists who should get a source's packets, given a path.
func (w *world) wanted(f flow) []string {
	if !slices.Contains(f.group.sending, f.from) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(f.group.receivers), func(r string) bool {
		return host(r) == f.from || !f.group.learned && slices.Contains(f.group.sources, host(r))
	})
}

func (w *world) flows() (flows []flow) {
	for _, g := range w.groups {
		for _, h := range g.sources {
			flows = append(flows, flow{g, h})
		}
	}
	return flows
}

func (w *world) capOf(g *wish, n int) int {
	limit := noCap
	for _, c := range []int{w.caps[n], g.cap} {
		if c > 0 {
			limit = min(limit, c)
		}
	}
	return limit
}

func (w *world) lowerCeilings() {
	w.mu.Lock()
	w.ceiling = map[*wish]map[string]int{}
	for _, g := range w.groups {
		w.ceiling[g] = map[string]int{}
	}
	w.mu.Unlock()
	w.expectChange()
}

// expectChange tells the invariants of a new wish before the controller hears of it.
func (w *world) expectChange() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, g := range w.groups {
		for n := 1; n <= w.size; n++ {
			name := fmt.Sprint("s", n)
			w.ceiling[g][name] = max(w.ceiling[g][name], w.capOf(g, n))
		}
	}
	for f, receivers := range w.staying {
		wanted := w.wanted(f)
		w.staying[f] = slices.DeleteFunc(receivers, func(r string) bool { return !slices.Contains(wanted, r) })
	}
}

func (w *world) did(format string, args ...any) {
	w.history = append(w.history, time.Now().Format("15:04:05.000 ")+fmt.Sprintf(format, args...))
}

// edit changes one thing in the configuration.
func (w *world) edit() {
	g := pick(w, w.groups[:len(w.groups)-1]...)
	switch n := w.rand.IntN(11); {
	case w.maintained && w.rand.IntN(4) == 0:
		w.awaitNewsOfCuts()
		w.toggleDrain()
	case n == 10:
		w.awaitNewsOfCuts()
		g.unprotected, w.protectionOff = w.rand.IntN(3) == 0, w.rand.IntN(8) == 0
	case n < 4:
		g.receivers = toggle(g.receivers, string(w.anyHost()))
	case n == 4:
		g.sending = toggle(g.sending, pick(w, g.sources...))
	case n == 5:
		g.stretch, g.algorithm = pick(w, 1, 1.5, 2, 4), pick(w, "strict", "strict", "strict", "spt", "sim", "approx")
	case n == 6 && g.capped:
		g.cap = w.rand.IntN(4)
	case n == 7 && w.caps != nil:
		s := 1 + w.rand.IntN(w.size)
		if w.caps[s] = w.rand.IntN(4); w.caps[s] == 0 {
			delete(w.caps, s)
		}
	default:
		l := w.anyLink()
		w.weights[[2]int{int(l.A.DPID()), int(l.B.DPID())}] = pick(w, 1, 1, 2, 5, 20)
	}
	w.did("edit: %s from %v to %v, %s %g, cap %d, protect %v; protection %v, caps %v, weights %v",
		g.address, g.sending, g.receivers, g.algorithm, g.stretch, g.cap, !g.unprotected, !w.protectionOff, w.caps, w.weights)
	w.expectChange()
}

func (w *world) anyLink() simswitch.Link {
	l := pick(w, w.links...)
	return pick(w, l, l.Reverse())
}

// plannedEvent does something that must cost those who stay no packet.
func (w *world) plannedEvent() {
	if n := w.rand.IntN(42); n < 40 {
		w.planned(n)
		return
	}
	// The next daemon then has to keep the trees through a switch that it cannot read.
	w.stall(true)
	w.planned(38 + w.rand.IntN(2))
	time.Sleep(pick[time.Duration](w, 400, 600, 1500) * time.Millisecond)
}

func (w *world) stall(stalled bool) {
	s := pick(w, w.net.Switches()...)
	// After a restart, a switch that neither connects nor can bounce a probe looks just like a dead one.
	stalled = stalled && !slices.ContainsFunc(w.working(), func(l simswitch.Link) bool { return (l.A == s || l.B == s) && !l.Reverse().Carries() })
	// So does a stalled one whose entry for bouncing has been deleted by hand, and is not back yet.
	stalled = stalled && !time.Now().Before(w.auditedBy)
	w.did("stall %s: %v", s, stalled)
	s.Stall(stalled)
}

// demandOrCut changes who wants what, or which links there are, and leaves the switches and the daemon alone.
func (w *world) demandOrCut() {
	if n := w.rand.IntN(36); n < 30 {
		w.planned(n)
	} else {
		l, up := w.anyLink(), n < 32
		w.did("carrier of %s: %v", l, up)
		l.SetCarrier(up)
	}
}

func (w *world) planned(n int) {
	switch g := w.learned(); {
	case n < 20:
		w.edit()
		cfg := w.parse(w.toml())
		if w.must(w.c.Apply(cfg)); w.cluster != nil {
			w.must(w.cluster.standby.Apply(cfg))
		}
	case n < 28:
		h, kind := w.anyHost(), byte(igmpLeave)
		g.receivers = toggle(g.receivers, string(h))
		w.expectChange()
		w.mu.Lock()
		if w.joined[h] = !w.joined[h]; w.joined[h] {
			kind = igmpReport
		}
		w.mu.Unlock()
		w.did("IGMP %#x from %s", kind, h)
		w.igmp(h, kind, g.address)
	case n < 30:
		g.sending = toggle(g.sending, pick(w, g.sources...))
		w.did("learned senders %v", g.sending)
		w.expectChange()
	case n < 32:
		s, lag := pick(w, w.net.Switches()...), pick[time.Duration](w, 0, 20, 100, 250, 700)*time.Millisecond
		w.did("slow %s down by %v", s, lag)
		s.SetLag(lag)
	case n < 33:
		w.stall(pick(w, true, false))
	case n < 38:
		l := w.anyLink()
		w.did("mend %s", l)
		l.SetCarrier(true)
		l.Silence(false)
		l.Reverse().Silence(false)
	case n == 38 && w.cluster != nil:
		dies := pick(w, true, false)
		w.did("the standby takes over; the active daemon dies: %v", dies)
		w.takeOver(w.toml(), dies)
	default:
		if n == 39 {
			w.edit()
		}
		if w.cluster != nil {
			w.must(w.cluster.standby.Apply(w.parse(w.toml())))
		}
		w.did("restart the controller")
		w.launch(w.toml())
	}
}

func (w *world) fault() {
	s, l := pick(w, w.net.Switches()...), w.anyLink()
	switch n := w.rand.IntN(22); {
	case n >= 20 && w.lan != nil:
		i, to := n-20, w.anyHost()
		w.did("host %d moves to %s", i, to)
		w.lan.move(i, to)
	case n < 4:
		w.did("cut %s", l)
		l.SetCarrier(false)
	case n < 6:
		w.did("silence %s", l)
		l.Silence(true)
	case n < 8:
		w.did("disconnect %s", s)
		s.Disconnect()
	case n < 11:
		w.did("reconnect %s", s)
		s.Reconnect()
		s.Stall(false)
	case n < 12:
		w.did("stall %s", s)
		s.Stall(true)
	case n < 13 && len(w.dead) < 2:
		carrier := pick(w, true, false)
		w.did("kill %s, dropping carrier: %v", s, carrier)
		w.dead[s] = true
		s.Kill(carrier)
	case n < 17:
		for _, other := range w.net.Switches() {
			if w.dead[other] {
				s = other
			}
		}
		w.did("restart %s", s)
		delete(w.dead, s)
		s.Restart()
	case n < 18:
		w.did("fill %s", s)
		s.SetLimits(pick(w, simswitch.NoLimit, len(s.Flows())), len(s.Groups()))
	case n < 20 && w.transport == inMemory:
		// The audit takes seconds to come round, which only the simulated clock can afford.
		w.vandalise(s)
	}
}

func (w *world) vandalise(s *simswitch.Switch) {
	w.auditedBy = time.Now().Add(10 * time.Second)
	if groups := s.Groups(); len(groups) > 0 && w.rand.IntN(2) == 0 {
		g := pick(w, groups...)
		id := g.ID
		w.lacksFailover = w.lacksFailover || g.Type != openflow.GroupTypeAll
		w.did("delete group %#x of %s", id, s)
		w.must(s.Edit(openflow.GroupMod{Command: openflow.GroupDelete, ID: id}))
	} else if flows := s.Flows(); len(flows) > 0 {
		f := pick(w, flows...)
		w.did("delete flow %d %+v of %s", f.Priority, f.Match, s)
		w.must(s.Edit(openflow.FlowMod{Command: openflow.FlowDeleteStrict, Table: f.Table, Priority: f.Priority, Match: f.Match}))
	}
}
