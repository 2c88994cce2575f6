package dsmdst

import (
	"math"
	"slices"
	"sort"
)

// relayRounds is the most hops above the terminals at which parentBound counts relays.
const relayRounds = 6

// parentBound is a lower bound on the degree for any number of terminals. Each terminal
// needs a parent that is near enough to the source, which is a bipartite matching.
//
// Where m children share a pool of parents, at least m/d of the pool are in a tree of
// degree d, rounded up. Those that are no terminals are relays, and need parents in turn.
type parentBound struct {
	s        *solver
	number   map[Node]int32 // in parents
	parents  []candidateParent
	children [][]int32 // the candidates of each terminal, and then of each relay
}

type candidateParent struct {
	node   Node
	latest float64 // the greatest depth at which it is of use to a child
	pool   int32   // leads to the parent that stands for its pool
}

// parentPool is a set of parents that shares no child with any other.
type parentPool struct {
	children int32
	budget   int32             // the largest of any parent
	present  int32             // the parents that every tree has
	optional []candidateParent // the others
}

// matchingBound returns the least degree from bound up to most that parentBound allows.
func (s *solver) matchingBound(bound, most int32) int32 {
	if bound >= most || !s.lacksParents(bound) {
		return bound
	}
	bound++
	return bound + int32(sort.Search(int(most-bound), func(i int) bool { return !s.lacksParents(bound + int32(i)) }))
}

// lacksParents says whether parentBound refutes a degree.
func (s *solver) lacksParents(degree int32) bool {
	b := parentBound{s: s, number: map[Node]int32{}}
	for _, t := range s.served() {
		b.children = append(b.children, b.candidates(nil, t, s.deadline(t)))
	}
	terminals := len(b.children)
	for round := 0; round < relayRounds && s.ctx.Err() == nil; round++ {
		budget := make([]int32, len(b.parents))
		for i, p := range b.parents {
			budget[i] = min(s.nodes[p.node].cap, degree)
		}
		m := newMatching(b.children, budget)
		complete := m.complete()
		if s.steps += m.steps; !complete {
			return true
		}
		before := len(b.children)
		if b.children = append(b.children[:terminals], b.relays(degree)...); len(b.children) == before {
			break
		}
	}
	return false
}

// candidates appends the parents that can bring v into a tree at a depth of at most latest.
func (b *parentBound) candidates(list []int32, v Node, latest float64) []int32 {
	links := b.s.g.in.of(v)
	b.s.steps += int64(8 + 4*len(links))
	for _, l := range links {
		if b.s.dist[l.node]+l.cost > min(latest, math.MaxFloat64) || b.s.at(l.node).cap == 0 {
			continue
		}
		i, known := b.number[l.node]
		if !known {
			i = int32(len(b.parents))
			b.number[l.node], b.parents = i, append(b.parents, candidateParent{node: l.node, pool: i})
		}
		b.parents[i].latest = max(b.parents[i].latest, latest-l.cost)
		list = append(list, i)
	}
	return list
}

func (b *parentBound) poolOf(i int32) int32 {
	for p := b.parents; p[i].pool != i; i = p[i].pool {
		p[i].pool = p[p[i].pool].pool
	}
	return i
}

// relays returns the candidates of each relay that the present children call for.
func (b *parentBound) relays(degree int32) (relays [][]int32) {
	for _, candidates := range b.children {
		for _, i := range candidates[1:] {
			b.parents[b.poolOf(i)].pool = b.poolOf(candidates[0])
		}
		b.s.steps += int64(2 * len(candidates))
	}
	pools := make([]parentPool, len(b.parents))
	for _, candidates := range b.children {
		pools[b.poolOf(candidates[0])].children++
	}
	for i, p := range b.parents {
		pool, n := &pools[b.poolOf(int32(i))], &b.s.nodes[p.node]
		if pool.budget = max(pool.budget, min(n.cap, degree)); n.active || p.node == b.s.source {
			pool.present++
		} else {
			pool.optional = append(pool.optional, p)
		}
	}
	for _, pool := range pools {
		if pool.children == 0 {
			continue
		}
		needed := (pool.children-1)/pool.budget + 1 - pool.present
		if needed <= 0 {
			continue
		}
		var candidates []int32
		for _, p := range pool.optional {
			candidates = b.candidates(candidates, p.node, p.latest)
		}
		slices.Sort(candidates)
		candidates = slices.Compact(candidates)
		// Leaving relays out only weakens the bound, and keeps the work in proportion to the graph.
		if int(needed)*len(candidates) > 2*len(b.s.g.in.links) {
			continue
		}
		for range needed {
			relays = append(relays, candidates)
		}
	}
	return relays
}
