package route

import (
	"cmp"
	"container/heap"
	"context"
	"math"
	"math/bits"
	"slices"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// A drained link, or one into a drained switch, is a last resort. A switch's toll is the least sum of drains on any path to it,
// and the solver gets only the links that keep to the tolls. So no tree in that graph makes a receiver depend on a drain that it
// can do without, whatever the algorithm, and stretch is measured against the shortest of the paths that are left.

// noPath is the toll of a switch that cannot be reached.
const noPath topology.DrainSet = math.MaxUint64

// drainsOn returns the drains that a tree crosses.
func (g *Graph) drainsOn(tree *flows.Tree) (set topology.DrainSet) {
	for i := 1; g.drains() != 0 && i < len(tree.Hops); i++ {
		if l, alive := LinkTo(g.Net, tree, &tree.Hops[i]); alive {
			set |= l.Drains
		}
	}
	return set
}

// holdPrevious adds the arcs of a previous tree that crosses a drain, if that cannot move now. It leaves by a flip.
func (s *solver) holdPrevious(fixed []dsmdst.Arc) []dsmdst.Arc {
	s.held = s.Previous != nil && (s.Urgency.Quick() || len(s.frozen) > 0) && s.Graph.drainsOn(s.Previous.Tree) != 0
	for i := 1; s.held && i < len(s.Previous.Tree.Hops); i++ {
		if l, alive := LinkTo(s.Graph.Net, s.Previous.Tree, &s.Previous.Tree.Hops[i]); alive && !s.isFull(l) {
			from, _ := s.Graph.node(l.From.Switch)
			to, _ := s.Graph.node(l.To.Switch)
			fixed = append(fixed, dsmdst.Arc{From: from, To: to, Cost: min(l.Weight, MaxWeight)})
		}
	}
	return fixed
}

// mayTake reports whether a new path may take a link.
func (s *solver) mayTake(l topology.Link) bool {
	switch {
	case l.Damped && !s.damped:
		return false
	case s.tolls == nil:
		return l.Drains == 0
	}
	from, _ := s.Graph.node(l.From.Switch)
	to, _ := s.Graph.node(l.To.Switch)
	return s.tolls[to] == noPath || s.tolls[from] != noPath && s.tolls[from]+l.Drains&^s.waived <= s.tolls[to]
}

// crossDrains opens the drained links that some switch cannot do without. A link that flaps is taken sooner.
func (s *solver) crossDrains(fixed []dsmdst.Arc) {
	s.tolls = s.findTolls(s.damped, fixed)
	if !s.damped && s.Graph.all() != s.Graph.steady() {
		if tolls := s.findTolls(true, fixed); slices.ContainsFunc(s.terminals, func(v dsmdst.Node) bool { return tolls[v] < s.tolls[v] }) {
			s.damped, s.tolls = true, tolls
		}
	}
	s.arcs = s.Graph.arcs(s.mayTake, s.gateOf(), s.Refusing, fixed)
	s.paths = s.arcs.from(s.source)
}

// findTolls is Dijkstra's algorithm, over the links that have room.
func (s *solver) findTolls(damped bool, fixed []dsmdst.Arc) []topology.DrainSet {
	list, kept := s.Graph.links(), map[dsmdst.Node][]dsmdst.Node{}
	for _, arc := range fixed {
		kept[arc.From] = append(kept[arc.From], arc.To)
	}
	tolls := slices.Repeat([]topology.DrainSet{noPath}, len(list.first))
	var next tollHeap
	reach := func(v dsmdst.Node, toll topology.DrainSet) {
		if toll < tolls[v] {
			tolls[v] = toll
			heap.Push(&next, tolledNode{v, toll})
		}
	}
	for reach(s.source, 0); len(next) > 0; {
		v := heap.Pop(&next).(tolledNode)
		if v.toll > tolls[v.node] {
			continue
		}
		for _, l := range list.links[list.first[v.node]:][:len(s.Graph.Net.Switches[v.node].Links)] {
			if (damped || !l.Damped) && s.takesEntries(l.from) && s.takesEntries(l.to) && !s.isFull(*l.Link) {
				reach(l.to, v.toll+l.Drains&^s.waived)
			}
		}
		for _, to := range kept[v.node] {
			l, _ := LinkTo(s.Graph.Net, s.Previous.Tree, s.before[to])
			reach(to, v.toll+l.Drains&^s.waived)
		}
	}
	return tolls
}

type tolledNode struct {
	node dsmdst.Node
	toll topology.DrainSet
}

// tollHeap is a container/heap.
type tollHeap []tolledNode

func (h tollHeap) Len() int           { return len(h) }
func (h tollHeap) Less(i, j int) bool { return h[i].toll < h[j].toll }
func (h tollHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *tollHeap) Push(x any)        { *h = append(*h, x.(tolledNode)) }
func (h *tollHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

// discountDrains keeps a drained link that is in the graph for some receivers from making the others' paths look too long.
func (s *solver) discountDrains(tree *dsmdst.Tree) {
	for i := 0; (s.held || s.waived != 0) && i < len(tree.Served); i++ {
		t := &tree.Served[i]
		t.Shortest = max(t.Shortest, s.Graph.steady().from(s.source).Dist(t.Terminal))
	}
}

// maxUnwaived bounds the searches for a route that does without one drain more.
const maxUnwaived = 8

// spareDrains computes a route that crosses a drain only for the receivers that have no other way. Paths
// alone do not tell who they are if a cap or the stretch shuts some out, so drains are then waived, as few as will do.
func (q Request) spareDrains(ctx context.Context) (*Route, error) {
	plain, err := q.fitted(ctx)
	if err != nil || q.Graph.drains() == 0 {
		return plain, err
	}
	i := slices.IndexFunc(plain.Shortfalls, func(f Shortfall) bool { return f.Cause >= TooDeep && f.Cause <= Dropped })
	if i < 0 {
		return plain, nil
	}
	waived := q.Graph.drains()
	best, err := q.waive(ctx, waived, plain)
	if err != nil || q.compareService(best, plain) <= 0 {
		return plain, err
	}
	if q.Hasty && (q.Previous == nil || q.Previous.Hindrance == Unreachable) {
		// Haste is no reason to use a drained link.
		q.Hasty = false
		return q.spareDrains(ctx)
	}
	for left, tries := waived, 0; left != 0 && tries < maxUnwaived; {
		oldest := topology.DrainSet(1) << (bits.Len64(uint64(left)) - 1)
		if left &^= oldest; q.Graph.drainsOn(best.Tree)&oldest == 0 {
			waived &^= oldest
		} else if tries++; waived != oldest {
			r, err := q.waive(ctx, waived&^oldest, plain)
			if err != nil {
				return nil, err
			}
			if q.compareService(r, best) >= 0 {
				best, waived = r, waived&^oldest
			}
		}
	}
	best.Hindrance = plain.Shortfalls[i].Cause
	return best, nil
}

// fitted computes a route with its forms.
func (q Request) fitted(ctx context.Context) (*Route, error) {
	r, err := q.solve(ctx)
	if err == nil {
		q.fit(r)
	}
	return r, err
}

// waive returns the better of two routes that may cross some drains: one that disregards them, and plain with the receivers that it lacks.
func (q Request) waive(ctx context.Context, drains topology.DrainSet, plain *Route) (*Route, error) {
	q.waived = drains
	r, err := q.fitted(ctx)
	if err != nil || q.Urgency.Quick() || plain.Pinned || plain.Bypassed || r.Pinned {
		return r, err
	}
	onto := q
	onto.Previous, onto.Urgency = plain, schedule.Join
	grown, err := onto.mend()
	if err != nil {
		return nil, err
	}
	grown.grafted, grown.Optimised, grown.LowerBound = false, true, min(r.LowerBound, grown.Degree)
	if q.fit(grown); cmp.Or(q.compareService(grown, r), q.Graph.behindDrains(r.Tree)-q.Graph.behindDrains(grown.Tree)) > 0 {
		return grown, nil
	}
	return r, nil
}

// compareService is above 0 if a serves more receivers than b, or as many, and more of those that have the stream now.
func (q Request) compareService(a, b *Route) int {
	staying := func(r *Route) (n int) {
		for i := 0; q.Previous != nil && i < len(r.Tree.Hops); i++ {
			h := &r.Tree.Hops[i]
			for j := 0; j < len(h.Hosts); j++ {
				if was := HopAt(q.Previous.Tree, h.Switch); was != nil && slices.Contains(was.Hosts, h.Hosts[j]) {
					n++
				}
			}
		}
		return n
	}
	return cmp.Or(a.served()-b.served(), staying(a)-staying(b))
}

// behindDrains counts the receivers whose paths cross a drain.
func (g *Graph) behindDrains(tree *flows.Tree) (n int) {
	behind := make([]bool, len(tree.Hops))
	for i := 1; i < len(behind); i++ {
		h := &tree.Hops[i]
		l, _ := LinkTo(g.Net, tree, h)
		if behind[i] = behind[h.Parent] || l.Drains != 0; behind[i] {
			n += len(h.Hosts)
		}
	}
	return n
}
