package dsmdst

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// merit is what Problem's priorities make of a tree.
type merit struct {
	weight int
	worst  float64 // the greatest stretch over the bound, or 0
	late   int
	excess float64
	degree int
}

func roughly(a, b float64) int {
	if a == b || math.Abs(a-b) < 1e-6 {
		return 0
	}
	return cmp.Compare(a, b)
}

func (a merit) compare(b merit) int {
	return cmp.Or(b.weight-a.weight, roughly(a.worst, b.worst), a.late-b.late, roughly(a.excess, b.excess), a.degree-b.degree)
}

func (m *merit) add(p Problem, t Node, cost, shortest float64) {
	late := cost > shortest*p.Stretch*(1+1e-9)
	if late && p.DropOverStretch {
		return
	}
	if m.weight++; p.Weight != nil {
		m.weight += p.Weight(t) - 1
	}
	if late {
		r := min(cost/shortest, 1e6)
		m.worst, m.late, m.excess = max(m.worst, r), m.late+1, m.excess+r
	}
}

func meritOf(p Problem, tree *Tree) merit {
	m := merit{degree: tree.MaxOutDegree}
	for _, s := range tree.Served {
		m.add(p, s.Terminal, s.Cost, s.Shortest)
	}
	return m
}

// bruteForce tries every arborescence within the caps.
func bruteForce(p Problem) merit {
	n, shortest := p.Graph.Len(), floyd(p.Graph, nil)[p.Source]
	terminals := slices.Compact(slices.Sorted(slices.Values(p.Terminals)))
	depth, children := slices.Repeat([]float64{inf}, n), make([]int, n)
	best := merit{weight: -1}
	var grow func(frontier []Arc)
	leaving := func(v Node) []Arc {
		return slices.DeleteFunc(arcsOf(p.Graph), func(a Arc) bool { return a.From != v })
	}
	out := make([][]Arc, n)
	for v := range out {
		out[v] = leaving(Node(v))
	}
	grow = func(frontier []Arc) {
		m := merit{degree: slices.Max(children)}
		for _, t := range terminals {
			if depth[t] < inf {
				m.add(p, t, depth[t], shortest[t])
			}
		}
		if m.compare(best) < 0 {
			best = m
		}
		for i, a := range frontier {
			if depth[a.To] == inf && (p.Cap == nil || children[a.From] < p.Cap(a.From)) {
				depth[a.To] = depth[a.From] + a.Cost
				children[a.From]++
				grow(slices.Concat(frontier[i+1:], out[a.To]))
				depth[a.To] = inf
				children[a.From]--
			}
		}
	}
	depth[p.Source] = 0
	grow(out[p.Source])
	return best
}

// floyd returns all distances in the graph less the nodes that are left out.
func floyd(g *Graph, leftOut []bool) [][]float64 {
	d := make([][]float64, g.Len())
	for v := range d {
		d[v] = slices.Repeat([]float64{inf}, g.Len())
		d[v][v] = 0
	}
	for _, a := range arcsOf(g) {
		if leftOut == nil || !leftOut[a.From] && !leftOut[a.To] {
			d[a.From][a.To] = a.Cost
		}
	}
	for via := range d {
		for from := range d {
			for to := range d {
				d[from][to] = min(d[from][to], d[from][via]+d[via][to])
			}
		}
	}
	return d
}

func anyProblem(r *rand.Rand, n int) Problem {
	p := Problem{Graph: awkward(r, n), Stretch: []float64{1, 1.2, 1.5, 2, 4, inf}[r.IntN(6)]}
	for range 1 + r.IntN(2*n) {
		p.Terminals = append(p.Terminals, Node(r.IntN(n)))
	}
	return p
}

// withCaps adds tight caps, and sometimes weights and dropping.
func withCaps(r *rand.Rand, p Problem) Problem {
	caps, weights := make([]int, p.Graph.Len()), make([]int, p.Graph.Len())
	choices := [][]int{{1}, {2}, {0, 1, 1, 2, 2}, {1, 2, 3}}[r.IntN(4)]
	for v := range caps {
		caps[v], weights[v] = choices[r.IntN(len(choices))], 1+r.IntN(4)
	}
	p.Cap, p.DropOverStretch = func(v Node) int { return caps[v] }, r.IntN(3) == 0
	if r.IntN(3) == 0 {
		p.Weight = func(v Node) int { return weights[v] }
	}
	return p
}

func solved(tb testing.TB, p Problem, o Options) *Tree {
	tb.Helper()
	tree, err := Solve(tb.Context(), p, o)
	return verified(tb, p, tree, err)
}

func grafted(tb testing.TB, p Problem, seed uint64) *Tree {
	tb.Helper()
	tree, err := Graft(p, seed)
	return verified(tb, p, tree, err)
}

func verified(tb testing.TB, p Problem, tree *Tree, err error) *Tree {
	tb.Helper()
	if err == nil {
		err = Verify(p, tree)
	}
	if err != nil {
		tb.Fatalf("%v\nproblem %+v\narcs %v\ntree %+v", err, p, arcsOf(p.Graph)[:min(100, len(p.Graph.out.links))], tree)
	}
	return tree
}

func TestStrictIsOptimalAndProvesItOnSmallGraphs(t *testing.T) {
	for seed := range *seeds * 1000 {
		r := seeded(seed)
		p := anyProblem(r, 2+r.IntN(8))
		tree := solved(t, p, Options{Seed: uint64(seed)})
		if got, want := meritOf(p, tree), bruteForce(p); got != want || tree.LowerBound != want.degree {
			t.Errorf("seed %d: got %+v with the bound %d, want %+v", seed, got, tree.LowerBound, want)
		}
	}
}

func TestStrictIsOptimalUnderCapsOnSmallGraphs(t *testing.T) {
	for seed := range *seeds * 700 {
		r := seeded(seed)
		p := withCaps(r, anyProblem(r, 3+r.IntN(8)))
		tree := solved(t, p, Options{Seed: uint64(seed)})
		if got, want := meritOf(p, tree), bruteForce(p); got.compare(want) != 0 {
			t.Errorf("seed %d: got %+v, want %+v", seed, got, want)
		}
	}
}

func TestEveryAlgorithmServesAllThatTheCapsAllow(t *testing.T) {
	for seed := range *seeds * 250 {
		r := seeded(seed)
		p := withCaps(r, anyProblem(r, 3+r.IntN(8)))
		want := bruteForce(p).weight
		for _, a := range []Algorithm{SPT, SIM, Approx} {
			if got := meritOf(p, solved(t, p, Options{Algorithm: a, Cover: Cover(seed % 2)})).weight; got != want {
				t.Errorf("seed %d: %v serves a weight of %d, want %d", seed, a, got, want)
			}
		}
	}
}
