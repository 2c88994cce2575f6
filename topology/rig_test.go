package topology_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	of "github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

const ms = time.Millisecond

type endpoint = topology.Endpoint

func at(dpid of.DPID, no of.PortNo) endpoint { return endpoint{Switch: dpid, Port: no} }

var (
	epoch = time.Unix(1_700_000_000, 0)
	key   = []byte("a key for tests")
)

func defaults() topology.Settings {
	d := config.Default().Discovery
	return topology.Settings{Interval: d.Interval, FastInterval: d.FastInterval, Budget: d.ProbeBudget}
}

// queue is a channel that keeps its order and takes time.
type queue []event

type event struct {
	due time.Time
	run func()
}

func (q *queue) push(due time.Time, run func()) { *q = append(*q, event{due, run}) }

func (q *queue) runDue(now time.Time) {
	for len(*q) > 0 && !(*q)[0].due.After(now) {
		e := (*q)[0]
		*q = (*q)[1:]
		e.run()
	}
}

// box is a switch and its control connection.
type box struct {
	dpid      of.DPID
	name      string
	ports     []of.Port
	latency   time.Duration // of the connection, each way
	down, up  queue
	connected bool
	stalled   bool // it forwards, but its connection stands still
	dead      bool // it does not forward
	floods    bool // it lacks our entries, and another controller floods for it
	// flooding is that controller's backlog, and slowness the most that it takes over a frame.
	flooding queue
	slowness time.Duration
}

// wire is one direction of a cable.
type wire struct {
	to     endpoint
	delay  time.Duration
	silent bool
	queue
}

// rig runs a Tracker on a network in simulated time, a millisecond at a step.
type rig struct {
	*topology.Tracker
	t      testing.TB
	now    time.Time
	random *rand.Rand
	boxes  []*box // by dpid, from 1
	wires  map[endpoint]*wire
	order  []*wire
	jitter time.Duration // the most that is added to each message on a connection
	frozen bool          // the caller does nothing at all

	received map[endpoint]uint64       // the ports' counters
	stats    map[endpoint]of.PortStats // what some ports report in their place

	changes []topology.Change
	probes  []topology.Probe
}

// newRig makes switches that are not connected yet.
func newRig(t testing.TB, settings topology.Settings, switches, ports int) *rig {
	r := &rig{
		Tracker: topology.NewTracker(epoch, key, settings), t: t, now: epoch,
		random: rand.New(rand.NewPCG(1, 2)), wires: map[endpoint]*wire{}, received: map[endpoint]uint64{}, stats: map[endpoint]of.PortStats{},
	}
	for i := 1; i <= switches; i++ {
		b := &box{dpid: of.DPID(i), name: fmt.Sprint("s", i), latency: ms}
		for no := 1; no <= ports; no++ {
			b.ports = append(b.ports, of.Port{No: of.PortNo(no), Name: fmt.Sprintf("s%d-eth%d", i, no)})
		}
		r.boxes = append(r.boxes, b)
	}
	return r
}

// ring returns a discovered ring, each port 1 cabled to the next port 2, with every link in use. Port 3 has a host.
func ring(t testing.TB, settings topology.Settings, switches int) *rig {
	t.Helper()
	r := newRig(t, settings, switches, 3)
	r.closeRing()
	r.start()
	r.useAll()
	return r
}

func (r *rig) closeRing() {
	for i := range r.boxes {
		r.cable(at(of.DPID(i+1), 1), at(of.DPID((i+1)%len(r.boxes)+1), 2))
	}
}

func (r *rig) useAll() {
	for from := range r.wires {
		r.SetInUse(from, true)
	}
}

func (r *rig) box(dpid of.DPID) *box { return r.boxes[dpid-1] }

func (r *rig) port(e endpoint) *of.Port { return &r.box(e.Switch).ports[e.Port-1] }

func (r *rig) oneWay(from, to endpoint) {
	r.wires[from] = &wire{to: to}
	r.order = append(r.order, r.wires[from])
}

func (r *rig) cable(a, b endpoint) {
	r.oneWay(a, b)
	r.oneWay(b, a)
}

func (r *rig) connect(dpid of.DPID) {
	b := r.box(dpid)
	b.connected, b.stalled, b.dead, b.floods, b.down, b.up = true, false, false, false, nil, nil
	r.SwitchUp(r.now, dpid, b.name, b.ports)
	r.drain()
}

func (r *rig) disconnect(dpid of.DPID) {
	b := r.box(dpid)
	b.connected, b.down, b.up = false, nil, nil
	r.SwitchDown(r.now, dpid)
	r.drain()
}

// start connects every switch, and wants the whole network known once discovery has settled.
func (r *rig) start() {
	r.t.Helper()
	for _, b := range r.boxes {
		r.connect(b.dpid)
	}
	r.within(5*time.Second, "settled", r.Settled)
	r.wantTruth()
	r.changes = nil
}

// carrier plugs or unplugs the cable at a port.
func (r *rig) carrier(e endpoint, up bool) {
	ends := []endpoint{e}
	if w := r.wires[e]; w != nil {
		ends = append(ends, w.to)
	}
	for _, end := range ends {
		p := r.port(end)
		if p.State = of.PortStateLinkDown; up {
			p.State = 0
		}
		info := *p
		r.tell(r.box(end.Switch), func() { r.PortChanged(r.now, end.Switch, info) })
	}
}

func (r *rig) upTo(most time.Duration) time.Duration {
	return time.Duration(r.random.Int64N(int64(most) + 1))
}

func (r *rig) crossing(b *box) time.Time { return r.now.Add(b.latency + r.upTo(r.jitter)) }

func (r *rig) tell(b *box, run func()) {
	if b.connected && !b.dead {
		b.up.push(r.crossing(b), run)
	}
}

func (r *rig) transmit(from endpoint, frame []byte) {
	if w := r.wires[from]; w != nil && !w.silent && !r.box(from.Switch).dead && r.port(from).Up() {
		w.push(r.now.Add(w.delay), func() { r.arrive(w.to, frame) })
	}
}

func (r *rig) arrive(e endpoint, frame []byte) {
	r.received[e]++
	switch b := r.box(e.Switch); {
	case b.floods:
		b.flooding.push(r.now.Add(r.upTo(b.slowness)), func() {
			for _, p := range b.ports {
				if p.No != e.Port {
					r.transmit(at(b.dpid, p.No), frame)
				}
			}
		})
	case of.MAC(frame) == topology.BounceMAC:
		r.transmit(e, slices.Concat(topology.ProbeMAC[:], frame[6:]))
	default:
		r.tell(b, func() { r.Receive(r.now, e, frame) })
	}
}

func (r *rig) drain() {
	out := r.Drain()
	r.changes, r.probes = append(r.changes, out.Changes...), append(r.probes, out.Probes...)
	for _, p := range out.Probes {
		if b := r.box(p.From.Switch); b.connected {
			b.down.push(r.crossing(b), func() { r.transmit(p.From, p.Frame) })
		}
	}
	for _, e := range out.Counts {
		if b := r.box(e.Switch); b.connected {
			b.down.push(r.crossing(b), func() {
				if stats, ok := r.stats[e]; ok {
					r.tell(b, func() { r.CountedAll(e, stats) })
					return
				}
				n := r.received[e]
				r.tell(b, func() { r.Counted(e, n) })
			})
		}
	}
	for _, dpid := range out.Syncs {
		if b := r.box(dpid); b.connected {
			b.down.push(r.crossing(b), func() { r.tell(b, func() { r.Synced(r.now, dpid) }) })
		}
	}
}

func (r *rig) run(d time.Duration) {
	for end := r.now.Add(d); r.now.Before(end); {
		r.now = r.now.Add(ms)
		for _, b := range r.boxes {
			b.flooding.runDue(r.now)
			if !b.stalled {
				b.down.runDue(r.now)
			}
		}
		for _, w := range r.order {
			w.runDue(r.now)
		}
		if r.frozen {
			continue
		}
		if r.now.Sub(epoch)%topology.TickInterval == 0 {
			r.Tick(r.now)
		}
		for _, b := range r.boxes {
			if !b.stalled {
				b.up.runDue(r.now)
			}
		}
		r.drain()
	}
}

func (r *rig) freeze(d time.Duration) {
	r.frozen = true
	r.run(d)
	r.frozen = false
}

// within runs until done holds, and returns how long that took.
func (r *rig) within(limit time.Duration, what string, done func() bool) time.Duration {
	r.t.Helper()
	start := r.now
	for !done() {
		if r.now.Sub(start) >= limit {
			r.t.Fatalf("not %s within %v", what, limit)
		}
		r.run(ms)
	}
	return r.now.Sub(start)
}

func (r *rig) has(from endpoint) bool {
	_, ok := r.Snapshot().Link(from)
	return ok
}

func (r *rig) link(from endpoint) topology.Link {
	r.t.Helper()
	l, ok := r.Snapshot().Link(from)
	if !ok {
		r.t.Fatalf("no link from %v", from)
	}
	return l
}

func links(s *topology.Snapshot) map[endpoint]endpoint {
	all := map[endpoint]endpoint{}
	for _, sw := range s.Switches {
		for _, l := range sw.Links {
			all[l.From] = l.To
		}
	}
	return all
}

// wantTruth wants exactly the wires that carry frames.
func (r *rig) wantTruth() {
	r.t.Helper()
	want := map[endpoint]endpoint{}
	for from, w := range r.wires {
		if !w.silent && r.port(from).Up() && r.port(w.to).Up() && !r.box(from.Switch).dead && !r.box(w.to.Switch).dead {
			want[from] = w.to
		}
	}
	if got := links(r.Snapshot()); !maps.Equal(got, want) {
		r.t.Fatalf("links:\n got %v\nwant %v", got, want)
	}
}

func (r *rig) reported(kind topology.ChangeKind) []topology.Change {
	return slices.DeleteFunc(slices.Clone(r.changes), func(c topology.Change) bool { return c.Kind != kind })
}

func (r *rig) wantNo(kinds ...topology.ChangeKind) {
	r.t.Helper()
	for _, kind := range kinds {
		if got := r.reported(kind); len(got) > 0 {
			r.t.Fatalf("%d changes of kind %d, first %+v", len(got), kind, got[0])
		}
	}
}

// nextProbe runs until a probe is sent from a port.
func (r *rig) nextProbe(from endpoint) []byte {
	r.t.Helper()
	r.probes = nil
	i := -1
	r.within(2*time.Second, "probed", func() bool {
		i = slices.IndexFunc(r.probes, func(p topology.Probe) bool { return p.From == from })
		return i >= 0
	})
	return r.probes[i].Frame
}
