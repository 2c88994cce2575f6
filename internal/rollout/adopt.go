package rollout

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// inheritance is the trees that an earlier process left in the switches. They stay
// untouched until discovery has shown how their hops fit together.
type inheritance struct {
	byVersion map[flows.Version]*inheritedTree
	firsts    map[flows.Stream]*inheritedTree
	looks     *schedule.Queue[*inheritedTree]
	echoes    map[topology.Endpoint]*echoTest
}

type inheritedTree struct {
	version flows.Version
	first   *flows.Found
	hops    map[openflow.DPID]flows.Found
	// found is when its last hop was.
	found schedule.Instant
	// heldAt is the port beyond which it runs through a switch that is not connected.
	heldAt *topology.Endpoint
	// While it is held, restored is set once it has been reported as found, and served is the last demand that it has followed.
	restored bool
	served   *intent.Demand
}

// echoTest asks whether a switch that has not connected lies beyond a port.
type echoTest struct {
	// quietSince is the first probe or the latest echo, and sent the latest probe.
	quietSince, sent schedule.Instant
	heard            bool
}

// Prober sends probes that any of our switches bounces back, as a topology.Tracker does.
type Prober interface {
	Sound(time.Time, topology.Endpoint)
	Echoed(topology.Endpoint) bool
}

func newInheritance(clock *schedule.Clock) inheritance {
	return inheritance{
		byVersion: map[flows.Version]*inheritedTree{}, firsts: map[flows.Stream]*inheritedTree{},
		looks: schedule.NewQueue[*inheritedTree](clock), echoes: map[topology.Endpoint]*echoTest{},
	}
}

// Inherit takes what a switch held when it was first read.
func (r *Rollout) Inherit(dpid openflow.DPID, contents *flows.Contents) {
	in := &r.inherited
	for _, f := range r.tables.Table(dpid).Adopt(dpid, contents, func(v flows.Version) bool { return r.versions.taken[v] }) {
		t := in.byVersion[f.Version]
		if t == nil {
			t = &inheritedTree{version: f.Version, hops: map[openflow.DPID]flows.Found{}}
			if in.looks.Add(t, schedule.Change); f.Version != 0 {
				in.byVersion[f.Version] = t
			}
		}
		t.found, t.hops[dpid] = r.clock.Now(), f
		switch {
		case !f.First:
		case t.first != nil:
			// The version has a source already, so this entry is a leftover.
			r.closeEntrance(f.Stream)
		default:
			t.first, in.firsts[f.Stream] = &f, t
		}
	}
}

func (in *inheritance) forget(dpid openflow.DPID) {
	for t := range in.looks.Keys() {
		if delete(t.hops, dpid); t.first != nil && t.first.Switch == dpid {
			delete(in.firsts, t.first.Stream)
			t.first = nil
		}
	}
}

// Inherited reports whether a stream's tree is yet to be adopted. If that waits
// for a switch to connect, heldAt is the port beyond which the switch lies.
func (r *Rollout) Inherited(key flows.Stream) (heldAt *topology.Endpoint, ok bool) {
	if t := r.inherited.firsts[key]; t != nil {
		return t.heldAt, true
	}
	return nil, false
}

// Adopt looks at the inherited trees that are due. It is for every tick once discovery
// has settled. locating tells whether a host that a group names may yet say where it is.
func (r *Rollout) Adopt(prober Prober, locating func(netip.Addr) bool) {
	in, budget := &r.inherited, schedule.MaxAdoptions
	if in.looks.Len() == 0 {
		clear(in.echoes)
	}
	for t := range in.looks.Due() {
		age := r.clock.Since(t.found)
		var tree *flows.Tree
		var wait bool
		switch {
		case t.first == nil:
			wait = age <= r.Grace || age < schedule.MaxHold && r.mayHaveSource(t, prober)
		case r.graph.Net.Switch(t.first.Switch) == nil:
			wait = true
		default:
			var loose []topology.Endpoint
			tree, loose = t.assemble(r.graph.Net)
			wait = age < schedule.MaxHold && (r.hold(t, loose, prober) || locating(tree.Group))
			if wait && t.heldAt != nil && !locating(tree.Group) {
				r.serveWhileHeld(t, tree, loose)
			}
		}
		if wait {
			in.looks.At(t, r.clock.In(schedule.AdoptEvery))
		} else {
			r.adopt(t, tree)
		}
		if budget--; budget == 0 {
			return
		}
	}
}

// beyond reports whether a switch to which no link is known answers at a port, or may yet. It is sure when one has.
func (r *Rollout) beyond(at topology.Endpoint, prober Prober) (maybe, sure bool) {
	if p, ok := r.graph.Net.Port(at); !ok || !p.Up() {
		return false, false
	}
	e, now := r.inherited.echoes[at], r.clock.Now()
	if e == nil || r.clock.Since(e.sent) > schedule.EchoMemory {
		e = &echoTest{quietSince: now, sent: r.clock.In(-schedule.AdoptEvery)}
		r.inherited.echoes[at] = e
	}
	if r.clock.Since(e.sent) >= schedule.AdoptEvery {
		e.sent = now
		prober.Sound(r.clock.Wall(), at)
		// An empty edit shows whether the switch that is to send the probe is answering. If not, silence proves nothing.
		r.edit(at.Switch, schedule.Join, waiter{})
	}
	if r.target(at.Switch).condition != Answering {
		e.quietSince = now
	}
	if prober.Echoed(at) {
		e.quietSince, e.heard = now, true
	}
	maybe = r.clock.Since(e.quietSince) < schedule.EchoSilence
	return maybe, maybe && e.heard
}

// mayHaveSource reports whether the first switch of a version may be yet to connect.
func (r *Rollout) mayHaveSource(t *inheritedTree, prober Prober) (may bool) {
	for _, h := range t.hops {
		at := topology.Endpoint{Switch: h.Switch, Port: h.In}
		if p, _ := r.graph.Net.Port(at); !p.Linked {
			maybe, _ := r.beyond(at, prober)
			may = may || maybe
		}
	}
	return may
}

// hold reports whether a tree should wait for switches beyond its loose ends. One that is broken anyway does not.
func (r *Rollout) hold(t *inheritedTree, loose []topology.Endpoint, prober Prober) bool {
	wasHeld, held := t.heldAt != nil, len(loose) > 0
	t.heldAt = nil
	for i, at := range loose {
		// A link that is known only the other way may have a stalled switch at this end.
		if _, linked := r.graph.Net.Link(at); linked {
			held = false
			continue
		}
		maybe, sure := r.beyond(at, prober)
		if held = held && maybe; sure {
			t.heldAt = &loose[i]
		}
	}
	if wasHeld != (t.heldAt != nil) {
		r.journal.Changed()
	}
	return held
}

// assemble follows the hops from the first switch. It returns the tree, and the ports at which that ends too soon.
func (t *inheritedTree) assemble(net *topology.Snapshot) (tree *flows.Tree, loose []topology.Endpoint) {
	tree = &flows.Tree{Stream: t.first.Stream, Version: t.version, Idle: t.first.Idle, Hops: []flows.Hop{t.first.Hop}}
	seen := map[openflow.DPID]bool{t.first.Switch: true}
	for i := 0; i < len(tree.Hops); i++ {
		for _, port := range tree.Hops[i].Children {
			from := topology.Endpoint{Switch: tree.Hops[i].Switch, Port: port}
			l, linked := net.Link(from)
			next, found := t.hops[l.To.Switch]
			if !linked || !found || seen[next.Switch] || next.First || next.In != l.To.Port || next.Group != tree.Group {
				loose = append(loose, from)
				continue
			}
			seen[next.Switch] = true
			next.Parent, next.Via = int32(i), port
			tree.Hops = append(tree.Hops, next.Hop)
		}
	}
	return tree, loose
}

// adopt makes tree, unless it is nil, its stream's live route, and removes the version's other hops.
func (r *Rollout) adopt(t *inheritedTree, tree *flows.Tree) {
	delete(r.inherited.byVersion, t.version)
	for dpid := range t.hops {
		if t.version != 0 && (tree == nil || hopAt(tree, dpid) == nil) {
			r.removeHop(nil, t.version, &flows.Hop{Switch: dpid}, schedule.Change)
		}
	}
	if tree == nil {
		return
	}
	delete(r.inherited.firsts, tree.Stream)
	if tree.Version == 0 {
		tree.Version = r.versions.next(r.clock.Wall(), r.inherited.byVersion)
	}
	r.versions.taken[tree.Version] = true
	s := r.stream(tree.Stream)
	s.Live = &route.Route{Tree: tree, Demand: &intent.Demand{Stream: tree.Stream}, MaxStretch: 1}
	// Putting it all again mends whatever was altered while nobody watched.
	plan := flows.Plan(nil, tree, r.graph.Net)
	for _, step := range plan.Prepare {
		s.Live.Degree = max(s.Live.Degree, len(step.Hop.Children))
		r.ledger.hold(s, step.Hop)
	}
	for _, step := range append(plan.Prepare, plan.Commit...) {
		if err := plan.Do(step, r.edit(step.Hop.Switch, schedule.Change, waiter{})); err != nil {
			r.journal.Warn("%s", r.refusalText(step.Hop.Switch, err))
		}
	}
	r.out.Found = append(r.out.Found, tree)
	r.report(s, schedule.Join)
}
