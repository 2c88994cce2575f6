package rollout

import (
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// serveWhileHeld lets receivers come and go on an inherited tree that runs through a switch that has not
// connected. known is the tree as far as that switch, and loose the ports at which it ends, which stay fed.
func (r *Rollout) serveWhileHeld(t *inheritedTree, known *flows.Tree, loose []topology.Endpoint) {
	s := r.streams[known.Stream]
	if !t.restored {
		t.restored, r.out.Found = true, append(r.out.Found, known)
	}
	if s == nil || s.Demand == nil || s.Demand == t.served || t.version == 0 {
		return
	}
	t.served = s.Demand
	// To the solver the loose ends are receivers. The hops beyond them must keep their ports, so it may not use those.
	demand := *s.Demand
	demand.Ports = slices.Compact(slices.SortedFunc(slices.Values(slices.Concat(demand.Ports, loose)), topology.Endpoint.Compare))
	request := route.Request{Demand: &demand, Graph: r.graph, Previous: &route.Route{Tree: known}}
	for dpid, found := range t.hops {
		if hopAt(known, dpid) != nil {
			continue
		}
		request.Refusing, found.Hosts = append(request.Refusing, dpid), slices.Clone(found.Hosts)
		for _, at := range s.Demand.Ports {
			if at.Switch == dpid && !slices.Contains(found.Hosts, at.Port) && found.Copies() < r.graph.Cap(dpid, demand.Policy.MaxFanout) {
				found.Hosts = append(found.Hosts, at.Port)
				slices.Sort(found.Hosts)
				r.putHeld(t, known, found.Hop)
			}
		}
	}
	request.Previous.Tree = new(*known)
	request.Previous.Tree.Hops = slices.Clone(known.Hops)
	for _, at := range loose {
		h := hopAt(request.Previous.Tree, at.Switch)
		movePort(at.Port, &h.Children, &h.Hosts)
	}
	next, err := request.Graft()
	if err != nil || flows.Moves(known, next.Tree, r.graph.Net) {
		return
	}
	for _, at := range loose {
		if h := hopAt(next.Tree, at.Switch); h == nil || !movePort(at.Port, &h.Hosts, &h.Children) {
			return
		}
	}
	next.Tree.Version = t.version
	plan := flows.Plan(known, next.Tree, r.graph.Net)
	for _, step := range slices.Concat(plan.Prepare, plan.Commit) {
		r.putHeld(t, known, *step.Hop)
	}
	for _, dpid := range plan.Retire {
		delete(t.hops, dpid)
		r.removeHop(nil, t.version, &flows.Hop{Switch: dpid}, schedule.Join)
	}
}

// putHeld changes a hop as if it had been found so. Adoption puts every hop again, and reports what cannot be.
func (r *Rollout) putHeld(t *inheritedTree, tree *flows.Tree, h flows.Hop) {
	found := t.hops[h.Switch]
	found.Hop, found.Version, found.Group = h, t.version, tree.Group
	if r.edit(h.Switch, schedule.Join, waiter{}).Put(tree, &h) != nil {
		return
	}
	if t.hops[h.Switch] = found; found.First {
		t.first = &found
	}
}

func movePort(port openflow.PortNo, from, to *[]openflow.PortNo) bool {
	i := slices.Index(*from, port)
	if i >= 0 {
		*from, *to = slices.Delete(slices.Clone(*from), i, i+1), slices.Sorted(slices.Values(append(slices.Clip(*to), port)))
	}
	return i >= 0
}
