package dsmdst

import (
	"cmp"
	"context"
	"math"
	"slices"
)

// thesis holds what APPROX and SIM share: the split of the nodes into covered
// (C) and uncovered (U), searches in G(U), and the set-cover step. Sections,
// lines and lemmas are those of Braga's thesis; see the package comment.
type thesis struct {
	ctx       context.Context
	g         *Graph
	paths     *Paths
	k         float64
	terminals []Node // T: reachable, without the source, nearest first
	terminal  []bool
	covered   []bool
	rootL     int // floor(√l)
	mcg       maxCoverage
	rounds    func(elements int) int

	iterations int // of SIM's loop, which Lemma 3.9 bounds

	// The last search in G(U).
	dist    []float64
	via     []link
	reached []Node
	queue   queue
}

func newThesis(ctx context.Context, p *Problem, paths *Paths, o Options) *thesis {
	n := p.Graph.Len()
	th := &thesis{
		ctx: ctx, g: p.Graph, paths: paths, k: p.Stretch, mcg: greedyCoverage, rounds: greedyRounds,
		terminal: make([]bool, n), covered: make([]bool, n), dist: slices.Repeat([]float64{inf}, n), via: make([]link, n),
	}
	if o.Cover == Continuous {
		r := random(o.Seed)
		th.mcg, th.rounds = continuousCoverage(&r), continuousRounds
	}
	for _, t := range p.Terminals {
		if t != p.Source && paths.dist[t] < inf && !th.terminal[t] {
			th.terminal[t], th.terminals = true, append(th.terminals, t)
		}
	}
	slices.SortFunc(th.terminals, paths.nearer)
	th.rootL = int(math.Sqrt(float64(len(th.terminals))))
	th.covered[p.Source] = true
	return th
}

// uncovered returns UT, nearest first.
func (th *thesis) uncovered() []Node {
	return slices.DeleteFunc(slices.Clone(th.terminals), func(t Node) bool { return th.covered[t] })
}

func (th *thesis) cover(arcs []Arc) {
	for _, a := range arcs {
		th.covered[a.From], th.covered[a.To] = true, true
	}
}

// bound is k * dist(s, t, G).
func (th *thesis) bound(t Node) float64 { return searchLimit(th.paths.dist[t], th.k) }

// search is Dijkstra's algorithm in G(U), along or against the arcs. It enters
// only nodes that admit accepts at their distance, and stops when visit is false.
func (th *thesis) search(adj *adjacency, from Node, admit, visit func(v Node, d float64) bool) {
	for _, v := range th.reached {
		th.dist[v] = inf
	}
	th.dist[from], th.reached = 0, append(th.reached[:0], from)
	th.queue = append(th.queue[:0], queued{0, int32(from)})
	for len(th.queue) > 0 {
		d, id := th.queue.pop()
		v := Node(id)
		if d > th.dist[v] {
			continue
		}
		if !visit(v, d) {
			return
		}
		for _, l := range adj.of(v) {
			if next := d + l.cost; next < th.dist[l.node] && !th.covered[l.node] && admit(l.node, next) {
				if th.dist[l.node] == inf {
					th.reached = append(th.reached, l.node)
				}
				th.dist[l.node], th.via[l.node] = next, link{v, l.cost}
				th.queue.push(next, int32(l.node))
			}
		}
	}
}

// pseudoNode is x(u,v): an arc from a covered node to an uncovered one.
type pseudoNode struct{ u, v Node }

// entry is a way to a terminal t: a pseudo node, with C(u,v) + dist(v, t, G(U)).
type entry struct {
	pseudoNode
	cost float64
}

// reach says whether a path from v that costs d may serve a terminal.
type reach func(v Node, d float64) bool

// entries lists the pseudo nodes from which t is within reach.
func (th *thesis) entries(t Node, within reach) []entry {
	var found []entry
	th.search(&th.g.in, t, within, func(v Node, d float64) bool {
		for _, l := range th.g.in.of(v) {
			if th.covered[l.node] && within(l.node, d+l.cost) {
				found = append(found, entry{pseudoNode{l.node, v}, d + l.cost})
			}
		}
		return true
	})
	return found
}

// coverStep solves the MSC instance in which terminal i has the edges ways[i],
// and returns Γ: for each terminal, the cheapest path from a pseudo node of the
// cover. These are lines 4-10 of Algorithm 1, and 7-14 of Algorithm 2.
// The text does not say which of two equally good groups goes first; ties does.
func (th *thesis) coverStep(terminals []Node, ways [][]entry, within func(t Node) reach, ties func(a, b Node) int) []Arc {
	members := map[pseudoNode][]int32{}
	var v1 []pseudoNode
	for i, entries := range ways {
		for _, e := range entries {
			set := members[e.pseudoNode]
			if set == nil {
				v1 = append(v1, e.pseudoNode)
			}
			members[e.pseudoNode] = append(set, int32(i))
		}
	}
	slices.SortFunc(v1, func(a, b pseudoNode) int { return cmp.Or(ties(a.u, b.u), int(a.u-b.u), int(a.v-b.v)) })
	system := setSystem{elements: len(terminals), sets: make([]coverSet, len(v1))}
	for i, x := range v1 {
		if i == 0 || x.u != v1[i-1].u {
			system.groups++
		}
		system.sets[i] = coverSet{int32(system.groups - 1), members[x]}
	}
	inCover := map[pseudoNode]bool{}
	for _, i := range system.multipleSetCover(th.mcg, th.rounds(len(terminals))) {
		inCover[v1[i]] = true
	}
	var gamma []Arc
	for i, t := range terminals {
		best := entry{cost: inf}
		for _, e := range ways[i] {
			if e.cost < best.cost && inCover[e.pseudoNode] {
				best = e
			}
		}
		first, _ := th.g.Cost(best.u, best.v)
		gamma = append(gamma, Arc{best.u, best.v, first})
		th.search(&th.g.in, t, within(t), func(v Node, _ float64) bool { return v != best.v })
		for v := best.v; v != t; v = th.via[v].node {
			gamma = append(gamma, Arc{v, th.via[v].node, th.via[v].cost})
		}
	}
	return gamma
}

// finish returns SPT(s, T, G_f) for the graph G_f of the given arcs. If the
// work was cut short, the terminals still uncovered get their shortest paths.
func (th *thesis) finish(arcs []Arc) []Arc {
	arcs = append(arcs, th.paths.treeTo(th.uncovered())...)
	return th.subgraphPaths(arcs).treeTo(th.terminals)
}

func (th *thesis) subgraphPaths(arcs []Arc) *Paths {
	return newGraph(th.g.Len(), arcs).ShortestPaths(th.paths.source)
}
