package dsmdst

import "slices"

// approx is Algorithm 1. Its tree has an out-degree of at most
// 2√l + 2 + (log2 l + 1) d*, and reaches each terminal t within
// k (dist(s, t) + dist(s, t_max)) (Theorem 3.2).
func (th *thesis) approx() []Arc {
	roots, forest := th.compPar()              // line 1
	arcs := th.compGraphFirstPh(roots, forest) // line 2
	rest := th.uncovered()
	ways := make([][]entry, len(rest))
	for i, t := range rest { // line 3
		if th.ctx.Err() != nil {
			return th.finish(arcs)
		}
		ways[i] = th.entries(t, th.fromSource(t))
	}
	gamma := th.coverStep(rest, ways, th.fromSource, th.paths.nearer) // lines 4-10
	th.cover(gamma)
	return th.finish(append(arcs, gamma...)) // lines 11-12
}

// fromSource is the test of sections 3.1 and 3.1.3: dist(s, v, G) + d <= k * dist(s, t, G).
func (th *thesis) fromSource(t Node) reach {
	bound := th.bound(t)
	return func(v Node, d float64) bool { return th.paths.dist[v] < inf && th.paths.dist[v]+d <= bound }
}

// compPar is procedure CompPar. It covers nodes until none in U has more than
// √l terminals in its Δ-neighbourhood (Lemma 3.1), and returns the bad nodes
// that it met and the forest H that hangs from them.
//
// Neighbourhoods only shrink, so one pass over the nodes, nearest first, always
// takes the bad node nearest to the source.
func (th *thesis) compPar() (roots []Node, forest []Arc) {
	var order []Node
	for v := range Node(th.g.Len()) {
		if th.paths.dist[v] < inf {
			order = append(order, v)
		}
	}
	slices.SortFunc(order, th.paths.nearer)
	var atMost []int // bounds the neighbourhoods' sizes, to spare most nodes a search
	misses := 0
	for _, v := range order {
		if th.covered[v] || atMost != nil && atMost[v] <= th.rootL {
			continue
		}
		if th.ctx.Err() != nil {
			break
		}
		closest := th.neighbourhood(v, th.rootL+1)
		if len(closest) <= th.rootL { // line 2
			if misses++; misses > len(th.terminals)/4 {
				atMost, misses = th.neighbourhoodSizes(), 0
			}
			continue
		}
		th.covered[v], roots = true, append(roots, v)
		for _, t := range closest[:th.rootL] { // lines 3-5
			for x := t; !th.covered[x]; x = th.via[x].node {
				th.covered[x], forest = true, append(forest, Arc{th.via[x].node, x, th.via[x].cost})
			}
		}
	}
	return roots, forest
}

// neighbourhood returns the terminals of Δ-neigh(v) closest to v, up to a number.
func (th *thesis) neighbourhood(v Node, most int) []Node {
	if len(th.terminals) == 0 {
		return nil
	}
	var found []Node
	above, radius := th.paths.dist[v], th.bound(th.terminals[len(th.terminals)-1])
	th.search(&th.g.out, v, func(_ Node, d float64) bool { return above+d <= radius }, func(x Node, d float64) bool {
		if th.terminal[x] && above+d <= th.bound(x) {
			found = append(found, x)
		}
		return len(found) < most
	})
	return found
}

func (th *thesis) neighbourhoodSizes() []int {
	sizes := make([]int, th.g.Len())
	for _, t := range th.uncovered() {
		th.search(&th.g.in, t, th.fromSource(t), func(v Node, _ float64) bool {
			sizes[v]++
			return th.ctx.Err() == nil
		})
	}
	return sizes
}

// compGraphFirstPh is procedure CompGraphFirstPh. It joins the roots to the
// source, in a graph whose out-degree is at most 2√l + 2 (Lemma 3.3).
func (th *thesis) compGraphFirstPh(roots []Node, forest []Arc) []Arc {
	arcs := append(th.paths.treeTo(roots), forest...) // lines 1-2
	th.cover(arcs)                                    // line 3
	return arcs
}
