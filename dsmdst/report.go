package dsmdst

import "slices"

// report turns the attached tree into a Tree.
func (s *solver) report(bound int32) *Tree {
	tree := &Tree{Source: s.source, MaxStretch: 1, MaxOutDegree: int(s.maxDegree())}
	tree.LowerBound = min(max(int(bound), 1), tree.MaxOutDegree)
	tree.Edges, tree.Served = make([]Arc, 0, len(s.members)-1), make([]Served, 0, len(s.all))
	// Breadth first with siblings in ascending order, so that equal trees are equal lists.
	order := append(s.stack[:0], s.source)
	for i := 0; i < len(order); i++ {
		first := len(order)
		for c := s.nodes[order[i]].child; c != none; c = s.nodes[c].sibling {
			order = append(order, c)
		}
		slices.Sort(order[first:])
	}
	for _, v := range order[1:] {
		n := &s.nodes[v]
		tree.Edges, tree.Cost = append(tree.Edges, Arc{n.parent, v, n.cost}), tree.Cost+n.cost
	}
	s.stack = order
	s.setTargetDegree(unlimited)
	for _, t := range s.all {
		n := &s.nodes[t]
		if n.place != attached || s.p.DropOverStretch && s.late(t) {
			tree.Unserved = append(tree.Unserved, s.explain(t))
			continue
		}
		tree.Served = append(tree.Served, Served{t, n.depth, s.dist[t], s.late(t)})
		tree.MaxStretch = max(tree.MaxStretch, ratio(n.depth, s.dist[t]))
	}
	return tree
}

// explain says why t is not served.
func (s *solver) explain(t Node) Unserved {
	if s.dist[t] == inf {
		return Unserved{t, Unreachable, none}
	}
	blocker := s.paths.parent[t]
	for blocker != none && s.at(blocker).children < s.at(blocker).cap {
		blocker = s.paths.parent[blocker]
	}
	if s.p.DropOverStretch && (blocker == none || s.nodes[t].place == attached || s.nodes[t].pinned || s.route(t, inf, style{firstFit: true}) >= 0) {
		return Unserved{t, OverStretch, none}
	}
	return Unserved{t, Capped, blocker}
}
