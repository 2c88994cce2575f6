package dsmdst

import (
	"cmp"
	"slices"
)

// load builds the forest from an earlier tree's edges: what still hangs from the
// source is attached, and the rest is returned as detached pieces. Edges that
// are no arcs, or that no tree could have, are passed over. Every terminal in the
// forest is active. Caps are not yet looked at, nor dead branches pruned.
func (s *solver) load(edges []Arc) (pieces []Node) {
	kept := s.left[:0]
	for _, e := range edges {
		if cost, ok := s.g.Cost(e.From, e.To); ok && e.To != s.source && s.dist[e.From] < inf {
			if n := s.at(e.To); n.previous == none {
				n.previous, n.cost, kept = e.From, cost, append(kept, e.To)
			}
		}
	}
	slices.Sort(kept) // so that the order of the edges has no effect
	for _, v := range kept {
		n := &s.nodes[v]
		s.enter(n.previous, detached)
		if !s.descends(n.previous, v) {
			s.enter(v, detached)
			s.link(n.previous, v, n.cost)
		}
	}
	s.left, s.keepArcs = kept, len(kept) > 0
	s.settle(s.source)
	for _, t := range s.terminals {
		if n := &s.nodes[t]; n.place != free {
			n.active, n.limit = true, s.bound(t)
		}
	}
	for _, v := range s.members[1:] {
		if s.nodes[v].parent == none {
			pieces = append(pieces, v)
		}
	}
	return pieces
}

// descends says whether v is top, or below it.
func (s *solver) descends(v, top Node) bool {
	if s.nodes[top].children == 0 {
		return v == top
	}
	for v != none && v != top {
		v = s.nodes[v].parent
	}
	return v == top
}

// obeyCaps detaches, from each node with too many children, those that lead to
// the least weight. It returns pieces with those added.
func (s *solver) obeyCaps(pieces []Node) []Node {
	s.setTargetDegree(unlimited)
	if s.overload() == 0 {
		return pieces
	}
	weight := map[Node]int{}
	for _, root := range append([]Node{s.source}, pieces...) {
		for _, v := range slices.Backward(slices.Clone(s.subtree(root))) {
			n := &s.nodes[v]
			children := s.childrenOf(v)
			shuffle(&s.random, children)
			slices.SortStableFunc(children, func(a, b Node) int { return cmp.Compare(weight[b], weight[a]) })
			for i, c := range children {
				if i < int(n.cap) {
					weight[v] += weight[c]
					continue
				}
				s.unlink(c)
				s.nodes[c].place, pieces = detached, append(pieces, c)
				s.settle(c)
			}
			if n.active {
				weight[v] += s.weight(v)
			}
		}
	}
	return pieces
}

func (s *solver) childrenOf(v Node) []Node {
	children := make([]Node, 0, s.nodes[v].children)
	for c := s.nodes[v].child; c != none; c = s.nodes[c].sibling {
		children = append(children, c)
	}
	return children
}

// adopt makes the loaded tree the one to build on.
func (s *solver) adopt(pieces []Node) {
	for _, t := range s.terminals {
		if n := &s.nodes[t]; n.place == attached {
			if n.limit = s.frozenLimit(t); s.p.DropOverStretch && s.late(t) {
				n.active, n.limit = false, inf
			}
		}
	}
	s.trim(s.source)
	for _, root := range pieces {
		s.trim(root)
	}
}

// rejoin attaches the pieces whole where that overloads no node, and lets go
// of the terminals in the others.
func (s *solver) rejoin(pieces []Node) {
	st := style{keepArcs: true, ceiling: overloadPrice}
	for _, root := range pieces {
		if s.nodes[root].place != detached {
			continue
		}
		for !s.nodes[root].active && s.nodes[root].children == 1 {
			root = s.freeRoot(root, s.left[:0])[0]
		}
		if !s.attach(root, st) {
			s.abandon(root)
		}
	}
}

// abandon frees a detached subtree, and stops serving its terminals.
func (s *solver) abandon(root Node) {
	s.left = s.freeSubtree(root, s.left[:0])
	for _, t := range s.left {
		s.release(t)
	}
}
