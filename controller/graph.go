package controller

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// graph is a topology as the solvers see it, a switch's index being its node.
// Its parts are built when first needed, off the loop, and shared by all trees.
type graph struct {
	net *topology.Snapshot
	// steady leaves out damped links, and all has them too. Neither has disconnected switches.
	steady, all func() *routes
	caps        func() capList
}

// routes is a graph with the shortest paths that have been asked for.
type routes struct {
	graph *dsmdst.Graph
	paths []atomic.Pointer[dsmdst.Paths]
}

type capList struct {
	of []int
	// binding is false if no cap is lower than its switch's number of ports.
	binding bool
}

func newGraph(net *topology.Snapshot, set *settings) *graph {
	g := &graph{net: net}
	g.steady = sync.OnceValue(func() *routes { return g.routes(false, nil, nil) })
	g.all = sync.OnceValue(func() *routes {
		for _, sw := range net.Switches {
			if slices.ContainsFunc(sw.Links, func(l topology.Link) bool { return l.Damped }) {
				return g.routes(true, nil, nil)
			}
		}
		return g.steady()
	})
	g.caps = sync.OnceValue(func() capList {
		caps := capList{of: make([]int, len(net.Switches))}
		for i, sw := range net.Switches {
			caps.of[i] = min(cmp.Or(set.capOf(sw), len(sw.Ports)), flows.MaxCopies)
			caps.binding = caps.binding || caps.of[i] < len(sw.Ports)
		}
		return caps
	})
	return g
}

// routes builds a graph without the switches that take no entries, save for the arcs in keep.
func (g *graph) routes(damped bool, avoid []openflow.DPID, keep []dsmdst.Arc) *routes {
	usable := make([]bool, len(g.net.Switches))
	size := len(keep)
	for i, sw := range g.net.Switches {
		usable[i] = sw.Connected && !slices.Contains(avoid, sw.DPID)
		size += len(sw.Links)
	}
	arcs := append(make([]dsmdst.Arc, 0, size), keep...)
	for i, sw := range g.net.Switches {
		for _, l := range sw.Links {
			if to, ok := g.node(l.To.Switch); ok && usable[i] && usable[to] && (damped || !l.Damped) {
				arcs = append(arcs, dsmdst.Arc{From: dsmdst.Node(i), To: to, Cost: min(l.Weight, maxWeight)})
			}
		}
	}
	built, err := dsmdst.NewGraph(len(usable), arcs)
	if err != nil {
		// Nodes are indexes, and weights are validated or derived from speeds and times.
		panic(err)
	}
	return &routes{graph: built, paths: make([]atomic.Pointer[dsmdst.Paths], len(usable))}
}

// maxWeight keeps sums of weights finite.
const maxWeight = 1e100

func (r *routes) from(source dsmdst.Node) *dsmdst.Paths {
	p := r.paths[source].Load()
	if p == nil {
		p = r.graph.ShortestPaths(source)
		r.paths[source].Store(p)
	}
	return p
}

func (g *graph) node(dpid openflow.DPID) (dsmdst.Node, bool) {
	i, ok := g.net.Index(dpid)
	return dsmdst.Node(i), ok
}

// cap is the most copies that a switch may make for a group with that max_fanout.
func (g *graph) cap(v dsmdst.Node, groupCap int) int {
	if groupCap > 0 {
		return min(g.caps().of[v], groupCap)
	}
	return g.caps().of[v]
}

// linkTo returns the link that feeds a hop, if it still exists.
func linkTo(net *topology.Snapshot, tree *flows.Tree, h *flows.Hop) (topology.Link, bool) {
	from, to := tree.Link(h)
	l, ok := net.Link(from)
	return l, ok && l.To == to
}

// currentGraph returns the graph for the present topology and settings.
func (c *Controller) currentGraph() *graph {
	if c.graph == nil {
		c.graph = newGraph(c.tracker.Snapshot(), c.set)
	}
	return c.graph
}
