package balance

import (
	"math"
	"slices"

	"github.com/mcastd/mcastd/dsmdst"
)

const noLink LinkID = -1

// place tells where a node stands while a tree is in pieces.
type place uint8

const (
	unused place = iota
	attached
	// loose is the root of a piece, and hanging any other node of one.
	loose
	hanging
)

type node struct {
	// via is the link from its parent, and keptVia that in the tree that was last kept.
	via, keptVia LinkID
	children     []dsmdst.Node
	// limit is negative unless it is a terminal.
	limit float64
	// delay is the cost of the path to an attached node, and slack the most that the path to a loose one may cost.
	delay, slack float64
	place        place
	fixed, known bool
}

func (n *node) terminal() bool { return n.limit >= 0 }

// forest is a tree that can be taken apart, and put back as it was.
type forest struct {
	net   *Network
	nodes []node
	// touched lists the nodes that may not be blank, and kept the links of the tree that was last kept, sorted.
	touched []dsmdst.Node
	kept    []LinkID
	root    dsmdst.Node
}

func newForest(net *Network) forest {
	f := forest{net: net, nodes: make([]node, len(net.into))}
	for i := range f.nodes {
		f.nodes[i].blank()
	}
	return f
}

func (n *node) blank() { *n = node{via: noLink, keptVia: noLink, children: n.children[:0], limit: -1} }

func (f *forest) touch(v dsmdst.Node) *node {
	n := &f.nodes[v]
	if !n.known {
		n.known, f.touched = true, append(f.touched, v)
	}
	return n
}

func (f *forest) plant(p *Problem) {
	f.root = p.Source
	f.touch(p.Source)
	for _, t := range p.Terminals {
		f.touch(t.Node).limit = t.Limit
	}
	for _, v := range p.Fixed {
		f.touch(v).fixed = true
	}
	for _, id := range p.Tree {
		f.touch(f.net.links[id].To).via = id
	}
	f.keep()
}

func (f *forest) clear() {
	for _, v := range f.touched {
		f.nodes[v].blank()
	}
	f.touched = f.touched[:0]
}

// keep makes the present tree the one to revert to.
func (f *forest) keep() {
	f.kept = f.kept[:0]
	for _, v := range f.touched {
		n := &f.nodes[v]
		if n.keptVia = n.via; n.via != noLink {
			f.kept = append(f.kept, n.via)
		}
	}
	slices.Sort(f.kept)
	f.revert()
}

func (f *forest) revert() {
	f.touched = slices.DeleteFunc(f.touched, func(v dsmdst.Node) bool {
		n := &f.nodes[v]
		n.via, n.children, n.place = n.keptVia, n.children[:0], unused
		if n.via != noLink || v == f.root {
			return false
		}
		n.blank()
		return true
	})
	for _, id := range f.kept {
		l := &f.net.links[id]
		f.nodes[l.From].children = append(f.nodes[l.From].children, l.To)
	}
}

func (f *forest) parent(v dsmdst.Node) dsmdst.Node { return f.net.links[f.nodes[v].via].From }

// idle reports whether a node leads to no terminal.
func (f *forest) idle(v dsmdst.Node) bool {
	n := &f.nodes[v]
	return len(n.children) == 0 && !n.terminal() && !n.fixed
}

// detach takes a node from its parent, and returns the link that was between them.
func (f *forest) detach(v dsmdst.Node) LinkID {
	above, id := &f.nodes[f.parent(v)], f.nodes[v].via
	i := slices.Index(above.children, v)
	above.children, f.nodes[v].via = slices.Delete(above.children, i, i+1), noLink
	return id
}

// settle gives every node its place, once the tree has been cut into pieces.
func (f *forest) settle(source dsmdst.Node, pieces []dsmdst.Node) {
	f.attach(source, 0)
	for _, root := range pieces {
		f.nodes[root].slack, f.nodes[root].place = f.hang(root), loose
	}
}

func (f *forest) attach(v dsmdst.Node, delay float64) {
	n := &f.nodes[v]
	n.place, n.delay = attached, delay
	for _, child := range n.children {
		f.attach(child, delay+f.net.links[f.nodes[child].via].Cost)
	}
}

// hang returns the most that the path to a node may cost, for the sake of the terminals from there down.
func (f *forest) hang(v dsmdst.Node) float64 {
	n, slack := &f.nodes[v], math.Inf(1)
	if n.place = hanging; n.terminal() {
		slack = n.limit
	}
	for _, child := range n.children {
		slack = min(slack, f.hang(child)-f.net.links[f.nodes[child].via].Cost)
	}
	return slack
}

// graft adds a path that starts at an attached node.
func (f *forest) graft(path []LinkID) {
	for _, id := range path {
		l := &f.net.links[id]
		f.nodes[l.From].children, f.touch(l.To).via = append(f.nodes[l.From].children, l.To), id
	}
	first := &f.net.links[path[0]]
	f.attach(first.To, f.nodes[first.From].delay+first.Cost)
}

// ordered lists the links of the tree, parents before children.
func (f *forest) ordered() []LinkID {
	links := make([]LinkID, 0, len(f.kept))
	for at, v := 0, f.root; ; at++ {
		for _, child := range f.nodes[v].children {
			links = append(links, f.nodes[child].via)
		}
		if at == len(links) {
			return links
		}
		v = f.net.links[links[at]].To
	}
}
