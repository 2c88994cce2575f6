package dsmdst

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// Node names a node of a Graph. A graph of n nodes has the nodes 0 to n-1.
type Node int32

// none stands where a Node is called for and there is none.
const none Node = -1

// maxCost keeps the cost of any path, and of any tree, finite.
const maxCost = 1e290

var inf = math.Inf(1)

// Arc is a directed edge.
type Arc struct {
	From, To Node
	Cost     float64
}

// link is an arc as one of its ends sees it.
type link struct {
	node Node
	cost float64
}

// adjacency lists each node's links, ordered by the node at the other end.
type adjacency struct {
	start []int32
	links []link
}

func (a *adjacency) of(v Node) []link { return a.links[a.start[v]:a.start[v+1]] }

// transposed lists the same arcs by their other end.
func (a *adjacency) transposed() adjacency {
	n := len(a.start) - 1
	t := adjacency{start: make([]int32, n+1), links: make([]link, len(a.links))}
	for _, l := range a.links {
		t.start[l.node+1]++
	}
	for v := range n {
		t.start[v+1] += t.start[v]
	}
	next := slices.Clone(t.start)
	for v := range Node(n) {
		for _, l := range a.of(v) {
			t.links[next[l.node]] = link{v, l.cost}
			next[l.node]++
		}
	}
	return t
}

// Graph is a directed weighted graph. It is immutable, and safe for concurrent use.
type Graph struct {
	out, in           adjacency
	cheapest, dearest float64 // every arc's cost lies between them
}

// NewGraph builds a graph of the nodes 0 to nodes-1. Costs may be zero, but not
// negative, NaN or above 1e290. No tree has a use for a self-loop, or for any
// but the cheapest of parallel arcs, so those are left out. The order of the
// arcs has no effect on any result.
func NewGraph(nodes int, arcs []Arc) (*Graph, error) {
	if nodes < 0 || nodes >= math.MaxInt32 || len(arcs) >= math.MaxInt32 {
		return nil, fmt.Errorf("a graph of %d nodes and %d arcs: each count must be from 0 to %d", nodes, len(arcs), math.MaxInt32-1)
	}
	for i, a := range arcs {
		if a.From < 0 || int(a.From) >= nodes || a.To < 0 || int(a.To) >= nodes {
			return nil, fmt.Errorf("arc %d, from %d to %d: the graph has %d nodes, numbered from 0", i, a.From, a.To, nodes)
		}
		if !(a.Cost >= 0 && a.Cost <= maxCost) {
			return nil, fmt.Errorf("arc %d, from %d to %d: cost %v: must be from 0 to %v", i, a.From, a.To, a.Cost, maxCost)
		}
	}
	return newGraph(nodes, arcs), nil
}

func newGraph(nodes int, arcs []Arc) *Graph {
	start := make([]int32, nodes+1)
	for _, a := range arcs {
		start[a.From+1]++
	}
	for v := range nodes {
		start[v+1] += start[v]
	}
	links, next := make([]link, len(arcs)), slices.Clone(start)
	for _, a := range arcs {
		links[next[a.From]] = link{a.To, math.Abs(a.Cost)} // Abs turns -0 into 0
		next[a.From]++
	}
	out := adjacency{start: make([]int32, nodes+1), links: links[:0]}
	cheapest, dearest := maxCost, 0.0
	for v := range Node(nodes) {
		row := links[start[v]:start[v+1]]
		slices.SortFunc(row, func(a, b link) int {
			if a.node != b.node {
				return cmp.Compare(a.node, b.node)
			}
			return cmp.Compare(a.cost, b.cost)
		})
		last := none
		for _, l := range row {
			if l.node != v && l.node != last {
				out.links = append(out.links, l)
				cheapest, dearest = min(cheapest, l.cost), max(dearest, l.cost)
			}
			last = l.node
		}
		out.start[v+1] = int32(len(out.links))
	}
	return &Graph{out: out, in: out.transposed(), cheapest: cheapest, dearest: dearest}
}

// Len returns the number of nodes.
func (g *Graph) Len() int { return len(g.out.start) - 1 }

// Reverse returns the graph with every arc turned round. It takes constant time.
func (g *Graph) Reverse() *Graph {
	return &Graph{out: g.in, in: g.out, cheapest: g.cheapest, dearest: g.dearest}
}

// Cost returns the cost of the cheapest arc from one node to another, and
// whether there is such an arc.
func (g *Graph) Cost(from, to Node) (float64, bool) {
	if !g.has(from) {
		return 0, false
	}
	row := g.out.of(from)
	for len(row) > 4 { // slices.BinarySearchFunc would call a closure at each step
		if half := len(row) / 2; row[half].node <= to {
			row = row[half:]
		} else {
			row = row[:half]
		}
	}
	for _, l := range row {
		if l.node == to {
			return l.cost, true
		}
	}
	return 0, false
}

func (g *Graph) has(v Node) bool { return v >= 0 && int(v) < g.Len() }

// Paths holds the cost of the shortest path from one source to every node. It
// is immutable, and safe for concurrent use.
type Paths struct {
	graph  *Graph
	source Node
	dist   []float64
	parent []Node // in one shortest-path tree
}

// ShortestPaths runs Dijkstra's algorithm. From a source that is not in the
// graph nothing is reachable.
func (g *Graph) ShortestPaths(source Node) *Paths { return g.shortestPathsOver(source, nil) }

// shortestPathsOver keeps to the arcs that are allowed. Nil allows all.
func (g *Graph) shortestPathsOver(source Node, allowed func(from, to Node) bool) *Paths {
	n := g.Len()
	p := &Paths{graph: g, source: source, dist: make([]float64, n), parent: make([]Node, n)}
	for v := range n {
		p.dist[v], p.parent[v] = inf, none
	}
	if !g.has(source) {
		return p
	}
	q := make(queue, 0, min(n, 1024))
	p.dist[source] = 0
	q.push(0, int32(source))
	for len(q) > 0 {
		d, id := q.pop()
		u := Node(id)
		if d > p.dist[u] {
			continue
		}
		for _, l := range g.out.of(u) {
			if via := d + l.cost; via < p.dist[l.node] && (allowed == nil || allowed(u, l.node)) {
				p.dist[l.node], p.parent[l.node] = via, u
				q.push(via, int32(l.node))
			}
		}
	}
	return p
}

// Dist returns the cost of the shortest path to v, or +Inf if there is none.
func (p *Paths) Dist(v Node) float64 {
	if !p.graph.has(v) {
		return inf
	}
	return p.dist[v]
}

// nearer orders nodes by distance, and then by number.
func (p *Paths) nearer(a, b Node) int { return cmp.Or(cmp.Compare(p.dist[a], p.dist[b]), int(a-b)) }

// treeTo returns the arcs of the shortest paths to some reachable nodes.
func (p *Paths) treeTo(nodes []Node) []Arc {
	var arcs []Arc
	seen := make([]bool, len(p.dist))
	for _, v := range nodes {
		for ; v != p.source && !seen[v]; v = p.parent[v] {
			cost, _ := p.graph.Cost(p.parent[v], v)
			seen[v], arcs = true, append(arcs, Arc{p.parent[v], v, cost})
		}
	}
	return arcs
}
