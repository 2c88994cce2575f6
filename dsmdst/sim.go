package dsmdst

import (
	"cmp"
	"slices"
)

// sim is Algorithm 2, Sliced and Iterative MSC. It promises no degree. Its tree
// reaches each terminal t within (floor(√l) + 2) k dist(s, t) (Theorem 3.3).
func (th *thesis) sim() []Arc {
	var tree []Arc
	var nodes []Node                   // C, less the source
	marked := make([]bool, th.g.Len()) // line 1
	for th.ctx.Err() == nil {
		next := th.uncovered()
		if next = next[:min(len(next), th.rootL)]; len(next) == 0 { // line 2
			break
		}
		th.iterations++
		degree := make([]int, th.g.Len())
		for _, a := range tree {
			degree[a.From]++
		}
		ways := make([][]entry, len(next))
		for i, t := range next {
			ways[i] = preferUnmarked(th.entries(t, th.fromTree(t)), marked, degree) // lines 3-6
		}
		fewerChildren := func(a, b Node) int { return degree[a] - degree[b] }
		gamma := th.coverStep(next, ways, th.fromTree, fewerChildren) // lines 7-14
		for _, a := range gamma {
			marked[a.From] = marked[a.From] || th.covered[a.From] // line 11
			nodes = append(nodes, a.To)
		}
		th.cover(gamma) // line 15
		// Line 16. Paths of one round may cross; a node keeps the parent that brings it nearest.
		tree = th.subgraphPaths(append(tree, gamma...)).treeTo(nodes)
	}
	return th.finish(tree)
}

// fromTree is the test of section 3.2.1, which leaves out the way from the source.
func (th *thesis) fromTree(t Node) reach {
	bound := th.bound(t)
	return func(_ Node, d float64) bool { return d <= bound }
}

// preferUnmarked returns the entries that leave unmarked nodes or, if there are
// none, the one that leaves the marked node of least out-degree.
func preferUnmarked(entries []entry, marked []bool, degree []int) []entry {
	fallback := slices.MinFunc(entries, func(a, b entry) int {
		return cmp.Or(degree[a.u]-degree[b.u], cmp.Compare(a.cost, b.cost))
	})
	if entries = slices.DeleteFunc(entries, func(e entry) bool { return marked[e.u] }); len(entries) == 0 {
		return []entry{fallback}
	}
	return entries
}
