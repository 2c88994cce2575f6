package dsmdst

import (
	"math"
	"slices"
)

// place is where a node stands.
type place uint8

const (
	free     place = iota // in no tree
	attached              // in the source's tree
	detached              // in a subtree that waits to be attached
)

// vertex is what a forest knows about a node.
type vertex struct {
	epoch    uint32 // the rest is stale unless this is the forest's
	place    place
	active   bool // a terminal that the tree is to serve, within limit
	pinned   bool // may have no parent but previous
	children int32
	cap      int32
	previous Node // its parent in the earlier tree

	parent, child, sibling Node
	index                  int32 // in forest.members

	cost   float64 // of the arc from its parent
	depth  float64 // the cost of its path from the source
	limit  float64 // the greatest depth allowed to it; +Inf unless active
	latest float64 // the greatest depth that keeps its whole subtree within limits
	price  float64 // rises while it stays overloaded

	visit
}

// forest is a tree under construction, and the subtrees cut from it. Its memory
// is reused without being cleared, so that work on a small tree in a large
// graph touches only the nodes that it meets.
type forest struct {
	g       *Graph
	source  Node
	capOf   func(Node) int
	epoch   uint32
	nodes   []vertex
	members []Node // the nodes that are not free
	degree  int32  // the out-degree aimed at
	crowded []Node // holds every overloaded node, and some that no longer are
	steps   int64  // work done so far
	stack   []Node
	journal journal
}

func (f *forest) reset(p *Problem) {
	if f.epoch++; f.epoch == 0 || len(f.nodes) < p.Graph.Len() {
		f.epoch, f.nodes = 1, make([]vertex, p.Graph.Len())
	}
	f.g, f.source, f.capOf = p.Graph, p.Source, p.Cap
	f.members, f.crowded, f.degree, f.steps = f.members[:0], f.crowded[:0], unlimited, 0
	f.enter(p.Source, attached)
}

func (f *forest) at(v Node) *vertex {
	n := &f.nodes[v]
	if n.epoch != f.epoch {
		f.initVertex(v)
	}
	return n
}

func (f *forest) initVertex(v Node) {
	n := &f.nodes[v]
	*n = vertex{}
	n.epoch, n.cap, n.limit = f.epoch, math.MaxInt32, inf
	n.previous, n.parent, n.child = none, none, none
	if f.capOf != nil {
		n.cap = int32(min(max(f.capOf(v), 0), math.MaxInt32))
	}
}

// budget is the number of children that a node may have without being overloaded.
func (f *forest) budget(n *vertex) int32 { return min(n.cap, f.degree) }

func (f *forest) overloaded(v Node) bool { return f.nodes[v].children > f.budget(&f.nodes[v]) }

// setTargetDegree sets the out-degree aimed at.
func (f *forest) setTargetDegree(degree int32) {
	f.degree, f.crowded = degree, f.crowded[:0]
	for _, v := range f.members {
		if f.overloaded(v) {
			f.crowded = append(f.crowded, v)
		}
	}
}

// raiseTargetDegree raises the degree aimed at to that of the overloaded nodes.
func (f *forest) raiseTargetDegree() {
	f.overload()
	for _, v := range f.crowded {
		f.degree = max(f.degree, f.nodes[v].children)
	}
}

// overload returns the number of children over budget, and brings crowded up to date.
func (f *forest) overload() int {
	excess, kept := 0, f.crowded[:0]
	for _, v := range f.crowded {
		if n := &f.nodes[v]; f.overloaded(v) && !slices.Contains(kept, v) {
			excess, kept = excess+int(n.children-f.budget(n)), append(kept, v)
		}
	}
	f.crowded = kept
	f.steps += int64(len(kept))
	return excess
}

func (f *forest) maxDegree() int32 {
	var degree int32
	for _, v := range f.members {
		degree = max(degree, f.nodes[v].children)
	}
	return degree
}

func (f *forest) enter(v Node, p place) {
	if n := f.at(v); n.place == free {
		n.place, n.latest, n.index = p, n.limit, int32(len(f.members))
		f.members = append(f.members, v)
	}
}

// leave frees a node that has neither parent nor children.
func (f *forest) leave(v Node) {
	n, last := &f.nodes[v], f.members[len(f.members)-1]
	f.members[n.index], f.nodes[last].index = last, n.index
	f.members, n.place = f.members[:len(f.members)-1], free
}

// link makes v, which has no parent, a child of u. It leaves depths and limits
// to settle and tighten.
func (f *forest) link(u, v Node, cost float64) {
	up := &f.nodes[u]
	f.enter(v, up.place)
	n := &f.nodes[v]
	n.parent, n.cost, n.sibling, up.child = u, cost, up.child, v
	n.depth = up.depth + cost
	f.journal.record(u, v, cost, true)
	if up.children++; up.children-1 == f.budget(up) {
		f.crowded = append(f.crowded, u)
	}
}

// unlink takes v from its parent, and returns the parent.
func (f *forest) unlink(v Node) Node {
	n := &f.nodes[v]
	u := n.parent
	up := &f.nodes[u]
	at := &up.child
	for *at != v {
		at = &f.nodes[*at].sibling
	}
	*at, n.parent = n.sibling, none
	up.children--
	f.journal.record(u, v, n.cost, false)
	return u
}

// prune frees v and its ancestors for as long as they lead to no terminal.
func (f *forest) prune(v Node) {
	for n := &f.nodes[v]; n.place != free; n = &f.nodes[v] {
		if n.children > 0 || n.active || v == f.source {
			f.tighten(v)
			return
		}
		f.leave(v)
		if n.parent == none {
			return
		}
		v = f.unlink(v)
	}
}

// tighten brings latest up to date from v to its root.
func (f *forest) tighten(v Node) {
	for ; v != none; v = f.nodes[v].parent {
		f.tightenOne(&f.nodes[v])
	}
}

// tightenBranch is tighten where the only change is a new branch from top down
// to v. It looks at no siblings, and goes no higher than the branch has an effect.
func (f *forest) tightenBranch(v, top Node) {
	above := false
	for n := &f.nodes[v]; n.parent != none; v, n = n.parent, &f.nodes[n.parent] {
		f.steps += 2
		above = above || v == top
		if up := &f.nodes[n.parent]; n.latest-n.cost < up.latest {
			up.latest = n.latest - n.cost
		} else if above {
			return
		}
	}
}

func (f *forest) tightenOne(n *vertex) {
	n.latest = n.limit
	for c := n.child; c != none; c = f.nodes[c].sibling {
		if l := f.nodes[c].latest - f.nodes[c].cost; l < n.latest {
			n.latest = l
		}
	}
	f.steps += 1 + int64(n.children)
}

// subtree lists v and the nodes below it, parents first. The list lasts until the next call.
func (f *forest) subtree(v Node) []Node {
	list := append(f.stack[:0], v)
	for i := 0; i < len(list); i++ {
		for c := f.nodes[list[i]].child; c != none; c = f.nodes[c].sibling {
			list = append(list, c)
		}
	}
	f.stack = list
	f.steps += int64(3 * len(list))
	return list
}

// settle gives v and the nodes below it the place and depths that follow from v's parent.
func (f *forest) settle(v Node) {
	for _, x := range f.subtree(v) {
		if n := &f.nodes[x]; n.parent != none {
			n.place, n.depth = f.nodes[n.parent].place, f.nodes[n.parent].depth+n.cost
		}
	}
}

// trim prunes the tree below root, and brings latest up to date in all of it.
func (f *forest) trim(root Node) {
	for _, v := range slices.Backward(f.subtree(root)) {
		if n := &f.nodes[v]; n.children > 0 || n.active || v == f.source {
			f.tightenOne(n)
		} else if f.leave(v); n.parent != none {
			f.unlink(v)
		}
	}
}

// cut detaches the subtree of v, and prunes the branch that led to it.
func (f *forest) cut(v Node) {
	f.prune(f.unlink(v))
	f.nodes[v].place = detached
	f.settle(v)
}

// freeRoot frees the root of a detached subtree, and appends its children to pieces.
func (f *forest) freeRoot(v Node, pieces []Node) []Node {
	for n := &f.nodes[v]; n.child != none; {
		pieces = append(pieces, n.child)
		f.unlink(n.child)
	}
	f.leave(v)
	return pieces
}

// freeSubtree frees a detached subtree, and appends its active terminals to orphans.
func (f *forest) freeSubtree(v Node, orphans []Node) []Node {
	for _, x := range f.subtree(v) {
		n := &f.nodes[x]
		if n.parent != none {
			f.journal.record(n.parent, x, n.cost, false)
		}
		n.parent, n.child, n.children = none, none, 0
		if f.leave(x); n.active {
			orphans = append(orphans, x)
		}
	}
	return orphans
}

// stem returns the first node from v downward that is a terminal or a fork.
func (f *forest) stem(v Node) Node {
	for n := &f.nodes[v]; !n.active && n.children == 1; n = &f.nodes[v] {
		v = n.child
	}
	return v
}

// snapshot is a copy of the attached tree, parents first.
type snapshot []savedNode

type savedNode struct {
	node, parent Node
	cost, limit  float64
	active       bool
}

func (f *forest) save(into snapshot) snapshot {
	into = into[:0]
	for _, v := range f.subtree(f.source)[1:] {
		n := &f.nodes[v]
		into = append(into, savedNode{v, n.parent, n.cost, n.limit, n.active})
	}
	return into
}

func (f *forest) restore(s snapshot) {
	for _, v := range f.members {
		n := &f.nodes[v]
		n.place, n.active, n.limit = free, false, inf
		n.parent, n.child, n.children = none, none, 0
	}
	f.members, f.crowded = f.members[:0], f.crowded[:0]
	f.enter(f.source, attached)
	for _, e := range s {
		f.link(e.parent, e.node, e.cost)
		f.nodes[e.node].limit, f.nodes[e.node].active = e.limit, e.active
	}
	f.trim(f.source)
}
