package route

import (
	"math"
	"slices"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// route turns a candidate's nodes and arcs into switches and ports.
func (s *solver) route(c *candidate, optimised bool) *Route {
	switches := s.Graph.Net.Switches
	tree := &flows.Tree{Stream: s.Demand.Stream, Idle: s.Demand.Idle, Hops: make([]flows.Hop, 1, len(c.tree.Edges)+1)}
	tree.Hops[0] = flows.Hop{Switch: s.Demand.Stream.In.Switch, In: s.Demand.Stream.In.Port, Parent: -1}
	index := make(map[dsmdst.Node]int32, len(c.tree.Edges)+1)
	index[s.source] = 0
	r := &Route{
		Tree: tree, Demand: s.Demand, Degree: c.tree.MaxOutDegree, LowerBound: c.tree.LowerBound, MaxStretch: 1,
		Shortfalls: slices.Clip(s.shortfalls), Solved: s.Now, Optimised: optimised, FollowUp: schedule.None, Reserves: len(s.spare) > 0, grafted: c.grafted,
	}

	for _, e := range c.tree.Edges {
		l, bypassed := s.standIns[e.To]
		if bypassed = bypassed && l.From.Switch == switches[e.From].DPID; !bypassed {
			l = s.link(e, optimised)
		}
		r.Bypassed, r.Drained = r.Bypassed || bypassed, r.Drained || l.Drains != 0
		parent := &tree.Hops[index[e.From]]
		parent.Children = append(parent.Children, l.From.Port)
		index[e.To] = int32(len(tree.Hops))
		tree.Hops = append(tree.Hops, flows.Hop{Switch: l.To.Switch, In: l.To.Port, Parent: index[e.From], Via: l.From.Port})
	}
	for i := range tree.Hops {
		slices.Sort(tree.Hops[i].Children)
	}
	for v := range s.frozen {
		if _, stays := index[v]; stays {
			r.Pinned = true
		}
	}

	fail := func(v dsmdst.Node, ports []openflow.PortNo, why Shortfall) {
		for _, port := range ports {
			why.Port = topology.Endpoint{Switch: switches[v].DPID, Port: port}
			r.Shortfalls = append(r.Shortfalls, why)
		}
	}
	for _, t := range c.tree.Served {
		v, n := t.Terminal, s.room(c, t.Terminal)
		hosts := slices.Clone(s.locals[v][:n])
		slices.Sort(hosts)
		tree.Hops[index[v]].Hosts = hosts
		fail(v, s.locals[v][n:], Shortfall{Cause: Capped, At: switches[v].DPID, Copies: len(s.locals[v]) + c.children[v] + s.spare[v], Cap: s.cap(v) + s.spare[v], Reserved: s.spare[v]})
		if n > 0 {
			r.MaxStretch = max(r.MaxStretch, Stretch(t.Cost, t.Shortest))
		}
		if s.tooLong(t) {
			fail(v, hosts, Shortfall{Cause: TooLong, Stretch: Stretch(t.Cost, t.Shortest)})
		}
	}
	for _, u := range c.tree.Unserved {
		fail(u.Terminal, s.locals[u.Terminal], s.explain(u))
	}
	s.blameFullLinks(r)
	return r
}

func (s *solver) explain(u dsmdst.Unserved) Shortfall {
	switch u.Reason {
	case dsmdst.OverStretch:
		return Shortfall{Cause: Dropped}
	case dsmdst.Capped:
		v := u.Blocker
		if v < 0 {
			v = s.source
		} else if s.isGate(v) {
			return Shortfall{Cause: NoRoom}
		}
		return Shortfall{Cause: Capped, At: s.Graph.Net.Switches[v].DPID, Copies: s.cap(v) + s.spare[v] + 1, Cap: s.cap(v) + s.spare[v], Reserved: s.spare[v]}
	}
	if at, ok := s.obstacle(u.Terminal); ok {
		return Shortfall{Cause: Stuck, At: at}
	}
	return Shortfall{Cause: Unreachable}
}

// obstacle finds a switch that takes no entries on a way to an unreachable terminal.
func (s *solver) obstacle(terminal dsmdst.Node) (openflow.DPID, bool) {
	switches := s.Graph.Net.Switches
	if len(s.Refusing) == 0 && !slices.ContainsFunc(switches, func(sw *topology.Switch) bool { return !sw.Connected }) {
		return 0, false
	}
	parent := map[dsmdst.Node]dsmdst.Node{s.source: -1}
	for queue := []dsmdst.Node{s.source}; len(queue) > 0; queue = queue[1:] {
		for _, l := range switches[queue[0]].Links {
			to, ok := s.Graph.node(l.To.Switch)
			if _, seen := parent[to]; ok && !seen {
				parent[to], queue = queue[0], append(queue, to)
			}
		}
	}
	if _, reached := parent[terminal]; reached {
		for v := terminal; v >= 0; v = parent[v] {
			if !s.takesEntries(v) {
				return switches[v].DPID, true
			}
		}
	}
	return 0, false
}

// link picks one of the parallel links behind an arc: the one in use if it will
// do, else the cheapest, ties going by the stream's seed.
func (s *solver) link(e dsmdst.Arc, exact bool) topology.Link {
	from, to := s.Graph.Net.Switches[e.From], s.Graph.Net.Switches[e.To].DPID
	var buffer [4]topology.Link
	cheapest, least := buffer[:0], math.Inf(1)
	was := s.before[e.To]
	for _, l := range from.Links {
		if l.To.Switch != to {
			continue
		}
		inUse := was != nil && was.In == l.To.Port && was.Via == l.From.Port
		usable := (s.mayTake(l) || inUse && s.Urgency.Quick()) && !s.isFull(l)
		if inUse && (len(s.frozen) > 0 || usable && (!exact || l.Weight <= e.Cost*(1+tolerance))) {
			return l
		}
		if !usable {
			continue
		}
		if l.Weight < least {
			cheapest, least = cheapest[:0], l.Weight
		}
		if l.Weight == least {
			cheapest = append(cheapest, l)
		}
	}
	return cheapest[(s.seed>>8)%uint64(len(cheapest))]
}
