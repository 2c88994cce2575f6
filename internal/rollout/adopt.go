package rollout

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/admission"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Adopter hands a Rollout the trees that an earlier process left in the switches, once discovery has shown how
// their hops fit together. Of a tree that runs through a switch that has not connected, it hands over the known part first.
type Adopter struct {
	// Bypassing, if set, reports whether a port is an end of a failed link, whose bypass may lead through a switch that has not connected.
	Bypassing func(topology.Endpoint) bool
	// RateOf, if set, gives the highest rate that a stream to a group address may have.
	RateOf func(netip.Addr) bitrate.Rate

	rollout *Rollout
	prober  Prober
	// locating tells whether a host that a group names may yet say where it is.
	locating func(netip.Addr) bool

	byVersion map[flows.Version]*inheritedTree
	looks     *schedule.Queue[*inheritedTree]
	echoes    map[topology.Endpoint]*echoTest
	reach     reach
}

// NewAdopter returns an Adopter that has found nothing.
func NewAdopter(r *Rollout, prober Prober, locating func(netip.Addr) bool) *Adopter {
	return &Adopter{
		rollout: r, prober: prober, locating: locating, byVersion: map[flows.Version]*inheritedTree{},
		looks: schedule.NewQueue[*inheritedTree](r.clock), echoes: map[topology.Endpoint]*echoTest{},
	}
}

// Busy counts the trees that are yet to be adopted or removed.
func (a *Adopter) Busy() int { return a.looks.Len() }

// Inherit takes what a switch held when it was first read.
func (a *Adopter) Inherit(dpid openflow.DPID, contents *flows.Contents) {
	r := a.rollout
	ours := func(v flows.Version) bool { return r.versions.taken[v] && a.byVersion[v] == nil }
	for _, f := range r.tables.Table(dpid).Adopt(dpid, contents, ours) {
		t := a.byVersion[f.Version]
		if t == nil {
			t = &inheritedTree{version: f.Version, stranded: map[openflow.DPID]flows.Found{}}
			if a.looks.Add(t, schedule.Change); f.Version != 0 {
				a.byVersion[f.Version], r.versions.taken[f.Version] = t, true
			}
		}
		t.found, t.stranded[dpid] = r.clock.Now(), f
		a.withhold(t)
		switch {
		case !f.First:
		case t.first != nil:
			// The version has a source already, so this entry is a leftover.
			r.closeEntrance(f.Stream)
		default:
			t.first, r.inherited[f.Stream] = &f, t
		}
	}
}

// Adopting reports whether there are such trees, beside those that wait for an absent switch.
func (a *Adopter) Adopting() bool {
	for _, t := range a.rollout.inherited {
		if t.heldAt == nil {
			return true
		}
	}
	return false
}

// withhold keeps room for the hops of a tree that no stream has yet. Otherwise a stream that was refused before the restart could take it.
func (a *Adopter) withhold(t *inheritedTree) {
	book := a.rollout.Book()
	book.Return(t.withheld, t.rate)
	t.withheld, t.rate = nil, 0
	for _, f := range t.stranded {
		if t.rate == 0 && a.RateOf != nil {
			t.rate = a.RateOf(f.Group)
		}
		if t.rate == 0 {
			return
		}
		if f.Parent = 0; f.First {
			f.Parent = -1
		}
		t.withheld = admission.AppendHop(t.withheld, &f.Hop)
	}
	book.Withhold(t.withheld, t.rate)
}

// Forget takes note of a switch whose table has been dropped.
func (a *Adopter) Forget(dpid openflow.DPID) {
	for t := range a.looks.Keys() {
		if delete(t.stranded, dpid); t.first != nil && t.first.Switch == dpid {
			a.rollout.release(t)
		}
	}
}

// Inherited reports whether a stream's tree is yet to be adopted whole. If that waits
// for a switch to connect, heldAt is the port beyond which the switch lies.
func (a *Adopter) Inherited(key flows.Stream) (heldAt *topology.Endpoint, ok bool) {
	if t := a.rollout.inherited[key]; t != nil {
		return t.heldAt, true
	}
	return nil, false
}

// Tick looks at the trees that are due. It is for every tick once discovery has settled.
func (a *Adopter) Tick() {
	maps.DeleteFunc(a.echoes, func(_ topology.Endpoint, e *echoTest) bool {
		return a.rollout.clock.Since(e.sent) > schedule.EchoMemory
	})
	if a.looks.Len() == 0 {
		a.reach = reach{}
	}
	budget := schedule.MaxAdoptions
	for t := range a.looks.Due() {
		if a.look(t) {
			a.looks.At(t, a.rollout.clock.In(schedule.AdoptEvery))
		} else {
			a.finish(t)
		}
		a.withhold(t)
		if budget--; budget == 0 {
			return
		}
	}
}

// look makes live what it can of a tree, and reports whether there is more to wait for.
func (a *Adopter) look(t *inheritedTree) (wait bool) {
	r := a.rollout
	age := r.clock.Since(t.found)
	switch {
	case t.first == nil:
		return age < schedule.MaxHold && a.mayHaveSource(t) || age <= r.Grace+r.strandedDrainTime(t)
	case r.graph.Net.Switch(t.first.Switch) == nil:
		return true
	}
	tree, loose := t.assemble(r.graph)
	locating := a.locating(tree.Group)
	wait = age < schedule.MaxHold && (a.hold(t, tree, loose) || locating)
	if !wait || t.heldAt != nil && !locating && (t.stream == nil || len(tree.Hops) > len(t.stream.Live.Tree.Hops)) {
		t.stream = r.resume(tree)
		for _, h := range tree.Hops {
			delete(t.stranded, h.Switch)
		}
	}
	if wait && t.stream != nil {
		t.noteReached()
		a.removeUnfed(t)
		a.serveStranded(t)
	}
	return wait
}

// removeUnfed frees for the live route the switches whose stranded hops get no packets.
func (a *Adopter) removeUnfed(t *inheritedTree) {
	r := a.rollout
	for dpid, h := range t.stranded {
		if route.HopAt(t.stream.Live.Tree, dpid) == nil && t.unfed(h, r.graph.Net) {
			delete(t.stranded, dpid)
			r.removeHop(nil, t.version, &flows.Hop{Switch: dpid}, schedule.Change)
			r.report(t.stream, schedule.Join)
		}
	}
}

// serveStranded adds the receivers that join beyond the absent switch. No route can, since none knows the way there.
func (a *Adopter) serveStranded(t *inheritedTree) {
	r, d := a.rollout, t.stream.Demand
	for i := 0; d != nil && i < len(d.Ports); i++ {
		at := d.Ports[i]
		found, ok := t.stranded[at.Switch]
		if !ok || slices.Contains(found.Hosts, at.Port) || found.Copies() >= r.graph.Cap(at.Switch, d.Policy.MaxFanout) {
			continue
		}
		found, tree := t.withReceiver(found, at)
		// What cannot be put is reported when the hop is adopted.
		if r.edit(at.Switch, schedule.Join, waiter{}).Put(tree, &found.Hop) == nil {
			t.stranded[at.Switch] = found
		}
	}
}

// finish removes the hops that are no part of the tree, if there is one, and leaves its stream to the Rollout.
func (a *Adopter) finish(t *inheritedTree) {
	r := a.rollout
	for dpid := range t.stranded {
		r.removeHop(nil, t.version, &flows.Hop{Switch: dpid}, schedule.Change)
	}
	clear(t.stranded)
	if delete(a.byVersion, t.version); t.stream == nil {
		delete(r.versions.taken, t.version)
	}
	r.release(t)
}
