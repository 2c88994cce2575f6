package route

import (
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// fit gives a new route's hops the forms that their links and receivers call for.
func (q Request) fit(r *Route) {
	tree := r.Tree
	tree.Forms = nil
	q.Graph.splitPatchRuns(r)
	var before map[openflow.DPID]*flows.Form
	if q.Previous != nil {
		before = q.Previous.Tree.Forms
	}
	if q.Demand.Retag != nil || before != nil {
		q.retag(tree, before)
	}
	if q.Graph.limits().bridged || before != nil {
		q.Graph.bridge(tree, before)
	}
}

// formAt returns a hop's form for writing, while the tree is being made.
func formAt(tree *flows.Tree, dpid openflow.DPID) *flows.Form {
	if tree.Forms == nil {
		tree.Forms = map[openflow.DPID]*flows.Form{}
	}
	if tree.Forms[dpid] == nil {
		tree.Forms[dpid] = &flows.Form{}
	}
	return tree.Forms[dpid]
}

func (q Request) retag(tree *flows.Tree, before map[openflow.DPID]*flows.Form) {
	for _, h := range tree.Hops {
		for _, port := range h.Hosts {
			at := topology.Endpoint{Switch: h.Switch, Port: port}
			tag := q.Demand.Retag.At(at)
			// A disconnected switch keeps receivers of which the demand no longer knows.
			if was := before[h.Switch]; was != nil && !q.Demand.Wants(at) && slices.Contains(was.Retagged, port) {
				tag = was.Tag
			}
			if tag != openflow.AnyTag {
				f := formAt(tree, h.Switch)
				f.Retagged, f.Tag = append(f.Retagged, port), tag
			}
		}
	}
}

func (g *Graph) bridge(tree *flows.Tree, before map[openflow.DPID]*flows.Form) {
	for i, h := range tree.Hops {
		for _, port := range h.Children {
			if g.crossesBridge(topology.Endpoint{Switch: h.Switch, Port: port}, before[h.Switch]) {
				f := formAt(tree, h.Switch)
				f.Bridged = append(f.Bridged, port)
			}
		}
		if i > 0 {
			if parent := tree.Forms[tree.Hops[h.Parent].Switch]; parent != nil && slices.Contains(parent.Bridged, h.Via) {
				formAt(tree, h.Switch).BridgedIn = true
			}
		}
		if f := tree.Forms[h.Switch]; f != nil && (slices.Contains(f.Bridged, h.In) || f.BridgedIn && slices.Contains(h.Hosts, h.In)) {
			f.Hairpin = topology.PortMAC(topology.Endpoint{Switch: h.Switch, Port: h.In})
		}
	}
}

// crossesBridge reports whether the link from a port crosses an ordinary switch. Both
// ends must agree on that, so a link keeps the form that it had while either cannot be told.
func (g *Graph) crossesBridge(from topology.Endpoint, was *flows.Form) bool {
	l, linked := g.Net.Link(from)
	if to := g.Net.Switch(l.To.Switch); !linked || to == nil || !to.Connected || !g.Net.Switch(from.Switch).Connected {
		return was != nil && slices.Contains(was.Bridged, from.Port)
	}
	return bridged(g.Net.Switch(from.Switch), from.Port)
}

func bridged(sw *topology.Switch, no openflow.PortNo) bool {
	p, _ := sw.Port(no)
	return p.Attachment.Bridged
}
