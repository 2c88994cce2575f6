package rollout

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/admission"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// inheritedTree is one version's hops, as an earlier process left them in the switches.
type inheritedTree struct {
	version flows.Version
	first   *flows.Found
	// stranded has the hops that are not part of a live route yet, and found is when the last was read.
	stranded map[openflow.DPID]flows.Found
	found    schedule.Instant
	// heldAt is the port beyond which it runs through a switch that is not connected.
	heldAt *topology.Endpoint
	// stream is set once the part up to there is live, and reached has the switches that this part has had since.
	stream  *Stream
	reached map[openflow.DPID]bool
	// withheld has the ports of the stranded hops, on which rate is kept free.
	withheld []admission.Port
	rate     bitrate.Rate
}

// assemble follows the hops from the first switch. It returns the tree, and the ports at which that ends too soon.
func (t *inheritedTree) assemble(g *route.Graph) (tree *flows.Tree, loose []topology.Endpoint) {
	tree = &flows.Tree{Stream: t.first.Stream, Version: t.version, Idle: t.first.Idle, Rate: t.first.Rate, Hops: []flows.Hop{t.first.Hop}}
	if t.stream != nil {
		tree = t.stream.Live.Clone().Tree
		tree.Forms = maps.Clone(tree.Forms)
	} else {
		keepForm(tree, *t.first)
	}
	seen := map[openflow.DPID]bool{}
	for _, h := range tree.Hops {
		seen[h.Switch] = true
	}
	for ends := route.LooseEnds(tree); len(ends) > 0; ends = ends[1:] {
		from := ends[0]
		l, linked := g.Net.Link(from)
		if b := g.Bypasses.Carrying(from); b != nil && route.HopAt(tree, from.Switch).Protects(from.Port) {
			l.To, linked = b.To, true
		}
		next, found := t.stranded[l.To.Switch]
		if !linked || !found || seen[next.Switch] || next.First || next.In != l.To.Port || next.Group != tree.Group {
			loose = append(loose, from)
			continue
		}
		seen[next.Switch] = true
		next.Parent, next.Via = int32(slices.IndexFunc(tree.Hops, func(h flows.Hop) bool { return h.Switch == from.Switch })), from.Port
		tree.Hops = append(tree.Hops, next.Hop)
		keepForm(tree, next)
		for _, port := range next.Children {
			ends = append(ends, topology.Endpoint{Switch: next.Switch, Port: port})
		}
	}
	return tree, loose
}

func keepForm(tree *flows.Tree, found flows.Found) {
	if found.Form == nil {
		return
	}
	if tree.Forms == nil {
		tree.Forms = map[openflow.DPID]*flows.Form{}
	}
	tree.Forms[found.Switch] = found.Form
}

// withReceiver returns a stranded hop that serves one more port, and a tree by which to Put it.
func (t *inheritedTree) withReceiver(found flows.Found, at topology.Endpoint) (flows.Found, *flows.Tree) {
	with := func(ports []openflow.PortNo) []openflow.PortNo {
		return slices.Sorted(slices.Values(append(slices.Clip(ports), at.Port)))
	}
	found.Hosts = with(found.Hosts)
	if tag := t.stream.Demand.Retag.At(at); tag != openflow.AnyTag {
		form := *cmp.Or(found.Form, &flows.Form{})
		form.Retagged, form.Tag, found.Form = with(form.Retagged), tag, &form
	}
	tree := &flows.Tree{Stream: t.stream.Key, Version: t.version}
	keepForm(tree, found)
	return found, tree
}

// unfed reports whether a stranded hop hangs on a known link, whose other end sends it nothing.
func (t *inheritedTree) unfed(h flows.Found, net *topology.Snapshot) bool {
	back, linked := net.Link(topology.Endpoint{Switch: h.Switch, Port: h.In})
	if !linked {
		return false
	}
	parent := route.HopAt(t.stream.Live.Tree, back.To.Switch)
	if parent == nil {
		parent = new(t.stranded[back.To.Switch].Hop)
	}
	return !slices.Contains(parent.Children, back.To.Port)
}

func (t *inheritedTree) noteReached() {
	if t.reached == nil {
		t.reached = map[openflow.DPID]bool{}
	}
	for _, h := range t.stream.Live.Tree.Hops {
		t.reached[h.Switch] = true
	}
}

// cutOff reports whether a failure has left a receiver of the live part with no way but by a stranded hop's switch.
func (t *inheritedTree) cutOff() bool {
	return t.stream != nil && slices.ContainsFunc(t.stream.Live.Shortfalls, func(f route.Shortfall) bool {
		_, stranded := t.stranded[f.At]
		return f.Cause == route.Stuck && stranded && t.reached[f.Port.Switch]
	})
}

// resume makes a tree that the switches hold already its stream's live route.
func (r *Rollout) resume(tree *flows.Tree) *Stream {
	if tree.Version == 0 {
		tree.Version = r.versions.next(r.clock.Wall())
	}
	r.versions.taken[tree.Version] = true
	s := r.stream(tree.Stream)
	before := s.Live
	s.Live = &route.Route{Tree: tree, Demand: &intent.Demand{Stream: tree.Stream}, MaxStretch: 1}
	// Putting it all again mends whatever was altered while nobody watched.
	plan := flows.Plan(nil, tree, r.graph.Net)
	for _, step := range plan.Prepare {
		s.Live.Degree = max(s.Live.Degree, len(step.Hop.Children))
		r.ledger.hold(s, step.Hop)
	}
	for i := 0; before != nil && i < len(before.Tree.Hops); i++ {
		r.ledger.release(s, &before.Tree.Hops[i])
	}
	for _, step := range append(plan.Prepare, plan.Commit...) {
		// A hop's switch may have been forgotten, with the repair yet to come.
		if table := r.edit(step.Hop.Switch, schedule.Change, waiter{}); table != nil {
			if err := plan.Do(step, table); err != nil {
				r.journal.Warn("%s", r.refusalText(step.Hop.Switch, err))
			}
		}
	}
	s.protection = protection{provisional: true}
	r.out.Found = append(r.out.Found, tree)
	r.report(s, schedule.Join)
	return s
}

// release ends a tree's claim on its stream. Whatever hops are still stranded have no source from then on.
func (r *Rollout) release(t *inheritedTree) {
	if t.first != nil {
		delete(r.inherited, t.first.Stream)
	}
	t.first, t.stream, t.reached = nil, nil, nil
}
