package dsmdst

import (
	"math"
	"slices"
)

// reshape changes the tree so that the hubs have the arcs of the last solution. Other nodes
// may then be overloaded, for the local search to work off.
func (h *hubProver) reshape() {
	s, spare := h.s, h.spareEdges()
	allowed := func(from, to Node) bool { return h.whole(from, to) || spare[[2]Node{from, to}] }
	paths, before := h.pathsOver(allowed), s.save(nil)

	// A terminal that loses its path takes the shortest that is allowed.
	var tree snapshot
	displaced, taken := map[Node]bool{}, map[Node]bool{s.source: true}
	for _, e := range before {
		if displaced[e.node] = displaced[e.parent] || !allowed(e.parent, e.node); !displaced[e.node] || !e.active {
			continue
		}
		if paths.dist[e.node] == inf {
			return // the solution is inexact
		}
		first := len(tree)
		for v := e.node; !taken[v]; v = paths.parent[v] {
			cost, _ := s.g.Cost(paths.parent[v], v)
			n := s.at(v)
			taken[v], tree = true, append(tree, savedNode{v, paths.parent[v], cost, n.limit, n.active})
		}
		slices.Reverse(tree[first:])
	}
	// The others keep their edges. Where those meet the new paths, they only come nearer.
	for _, e := range before {
		if !displaced[e.node] && !taken[e.node] {
			tree = append(tree, e)
		}
	}
	if s.restore(tree); s.nodes[s.source].latest < 0 {
		s.restore(before)
	}
}

// spareEdges returns the edges of the tree that the solution leaves out, as far as their hubs have room for them.
func (h *hubProver) spareEdges() map[[2]Node]bool {
	spare := map[[2]Node]bool{}
	for i, u := range h.hubs {
		room := h.lp.groups[i].budget
		for _, c := range h.lp.groups[i].columns {
			room -= math.Round(h.lp.value[c])
		}
		for _, v := range h.s.childrenOf(u) {
			if room > 0 && !h.whole(u, v) {
				spare[[2]Node{u, v}], room = true, room-1
			}
		}
	}
	return spare
}
