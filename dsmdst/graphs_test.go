package dsmdst

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/testenv"
)

var seeds = flag.Int("seeds", 1, "try this many times as many random cases")

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 1)) }

func mustGraph(tb testing.TB, nodes int, arcs []Arc) *Graph {
	tb.Helper()
	g, err := NewGraph(nodes, arcs)
	if err != nil {
		tb.Fatal(err)
	}
	return g
}

func arcsOf(g *Graph) []Arc {
	var arcs []Arc
	for v := range Node(g.Len()) {
		for _, l := range g.out.of(v) {
			arcs = append(arcs, Arc{v, l.node, l.cost})
		}
	}
	return arcs
}

func both(arcs []Arc, a, b int, cost float64) []Arc {
	return append(arcs, Arc{Node(a), Node(b), cost}, Arc{Node(b), Node(a), cost})
}

// geometric is the thesis's model: nodes in a square of side 500, linked within a range.
func geometric(r *rand.Rand, n int, reach float64) *Graph {
	x, y := make([]float64, n), make([]float64, n)
	var arcs []Arc
	for i := range n {
		x[i], y[i] = float64(r.IntN(500_000)), float64(r.IntN(500_000))
		for j := range i {
			if d := math.Sqrt((x[i]-x[j])*(x[i]-x[j])+(y[i]-y[j])*(y[i]-y[j])) / 1000; d <= reach {
				arcs = both(arcs, i, j, d)
			}
		}
	}
	return newGraph(n, arcs)
}

// fatTree returns a k-ary fat tree. Its first k*k/2 nodes are the edge switches, and its last k*k/4 the core.
func fatTree(k int) *Graph {
	half, layer := k/2, k*k/2
	var arcs []Arc
	for agg := range layer {
		for i := range half {
			arcs = both(arcs, layer+agg, agg/half*half+i, 1)
			arcs = both(arcs, layer+agg, 2*layer+agg%half*half+i, 1)
		}
	}
	return newGraph(2*layer+half*half, arcs)
}

func leafSpine(leaves, spines int) *Graph {
	var arcs []Arc
	for i := range leaves * spines {
		arcs = both(arcs, i/spines, leaves+i%spines, 1)
	}
	return newGraph(leaves+spines, arcs)
}

func hypercube(dimensions int) *Graph {
	var arcs []Arc
	for v := range Node(1 << dimensions) {
		for d := range dimensions {
			arcs = append(arcs, Arc{v, v ^ 1<<d, 1})
		}
	}
	return newGraph(1<<dimensions, arcs)
}

// oneWay has the given number of arcs out of each node, to anywhere, and a ring that connects it.
func oneWay(r *rand.Rand, n, degree int) *Graph {
	var arcs []Arc
	for i := range n * degree {
		to := r.IntN(n)
		if i%degree == 0 {
			to = (i/degree + 1) % n
		}
		arcs = append(arcs, Arc{Node(i / degree), Node(to), float64(10 + r.IntN(91))})
	}
	return newGraph(n, arcs)
}

// mesh is like an ISP's map: new nodes link to one to three others, and favour the well linked.
func mesh(r *rand.Rand, n, costs int) *Graph {
	arcs := both(nil, 0, 1, 1)
	for v := 2; v < n; v++ {
		for range 1 + r.IntN(3) {
			to := r.IntN(v)
			if r.IntN(2) == 0 {
				to = int(arcs[r.IntN(len(arcs))].From)
			}
			arcs = both(arcs, v, to, float64(1+r.IntN(costs)))
		}
	}
	return newGraph(n, arcs)
}

// awkward is a small directed graph with ties, zero costs, loops, parallel arcs and unreachable nodes.
func awkward(r *rand.Rand, n int) *Graph {
	var arcs []Arc
	costs := [][]float64{{1}, {0, 1, 2}, {1, 2, 3, 5, 9}, {0.1, 0.2, 0.3, 0.7}}[r.IntN(4)]
	for range n + r.IntN(3*n) {
		a := Arc{Node(r.IntN(n)), Node(r.IntN(n)), costs[r.IntN(len(costs))]}
		if r.IntN(4) == 0 {
			a.From = Node(r.IntN(2))
		}
		if arcs = append(arcs, a); r.IntN(3) == 0 {
			arcs = append(arcs, Arc{a.To, a.From, costs[r.IntN(len(costs))]})
		}
	}
	return newGraph(n, arcs)
}

// pick returns a problem whose source and terminals are drawn from the first nodes of g.
func pick(r *rand.Rand, g *Graph, among, terminals int, stretch float64) Problem {
	order := r.Perm(among)
	p := Problem{Graph: g, Source: Node(order[0]), Stretch: stretch}
	for _, t := range order[1:min(among, terminals+1)] {
		p.Terminals = append(p.Terminals, Node(t))
	}
	return p
}

// treeCase is a problem with bounds on its optimum, which are 0 if unknown.
type treeCase struct {
	name        string
	problem     Problem
	lower, best int
}

func number(tb testing.TB, s string) float64 {
	tb.Helper()
	x, err := strconv.ParseFloat(s, 64)
	if err != nil {
		tb.Fatal(err)
	}
	return x
}

func rows(tb testing.TB, path string) [][]string {
	tb.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	var rows [][]string
	for line := range strings.Lines(string(data)) {
		rows = append(rows, strings.Fields(line))
	}
	return rows
}

// knownCases reads the data set of cases that an integer program has solved.
func knownCases(tb testing.TB) []treeCase { return readCases(tb, "trees") }

// hardCases reads the data set of large cases, whose bounds do not all meet.
func hardCases(tb testing.TB) []treeCase { return readCases(tb, "hard") }

func readCases(tb testing.TB, set string) []treeCase {
	dir := testenv.Data(tb, set)
	graphs := map[string]*Graph{}
	var cases []treeCase
	for _, row := range rows(tb, filepath.Join(dir, "cases.tsv"))[1:] {
		if graphs[row[0]] == nil {
			var arcs []Arc
			var last Node
			for _, f := range rows(tb, filepath.Join(dir, "graphs", row[0]+".edges")) {
				a := Arc{Node(number(tb, f[0])), Node(number(tb, f[1])), number(tb, f[2])}
				arcs, last = append(arcs, a), max(last, a.From, a.To)
			}
			graphs[row[0]] = mustGraph(tb, int(last)+1, arcs)
		}
		p := Problem{Graph: graphs[row[0]], Source: Node(number(tb, row[1])), Stretch: number(tb, row[2])}
		for t := range strings.SplitSeq(row[8], ",") {
			p.Terminals = append(p.Terminals, Node(number(tb, t)))
		}
		cases = append(cases, treeCase{caseName(row[0], p), p, int(number(tb, row[3])), int(number(tb, row[4]))})
	}
	return cases
}

// planted returns a problem whose optimum is the given degree. It hides a tree of that degree among shortcuts,
// most of them out of three hubs, which are just dear enough to leave the tree within the bound.
// The source's children are terminals that no shortcut enters, so no tree does better.
func planted(r *rand.Rand, n, degree int, stretch float64) Problem {
	p := Problem{Stretch: stretch}
	depth, children := make([]float64, n), make([]int, n)
	var arcs []Arc
	for v := 1; v < n; v++ {
		parent := 0
		for children[parent] == degree {
			parent = r.IntN(v)
		}
		cost := float64(10 + r.IntN(20))
		children[parent]++
		depth[v], arcs = depth[parent]+cost, append(arcs, Arc{Node(parent), Node(v), cost})
		if v <= degree || r.IntN(2) == 0 {
			p.Terminals = append(p.Terminals, Node(v))
		}
	}
	for range 3 * n {
		from, to := r.IntN([]int{3, 3, n}[r.IntN(3)]), degree+1+r.IntN(n-degree-1)
		arcs = append(arcs, Arc{Node(from), Node(to), max(1, math.Ceil((depth[to]-depth[from])/stretch))})
	}
	p.Graph = newGraph(n, arcs)
	return p
}

// plantedCases are beyond brute force, and their optimum follows from how they are built.
func plantedCases(testing.TB) []treeCase {
	var cases []treeCase
	add := func(name string, p Problem, optimum int) {
		cases = append(cases, treeCase{caseName(name, p), p, optimum, optimum})
	}
	for seed := range 24 {
		degree := 2 + seed%3
		add(fmt.Sprint("planted-", seed), planted(seeded(seed), 40+5*seed, degree, []float64{1, 1.1, 1.5, 2}[seed%4]), degree)
	}
	// On shortest paths alone, the 4 spines share the terminals.
	for _, terminals := range []int{16, 22, 39} {
		add("leafspine", pick(seeded(terminals), leafSpine(40, 4), 40, terminals, 1), (terminals+3)/4)
	}
	// A Gray code is a path through every node.
	add("hypercube", pick(seeded(0), hypercube(5), 32, 31, 31), 1)
	return cases
}

func caseName(graph string, p Problem) string {
	return fmt.Sprintf("%s/k=%v/l=%d", graph, p.Stretch, len(p.Terminals))
}

// freshCases draws cases of the same kinds as knownCases.
func freshCases(seed int) []treeCase {
	r := seeded(seed)
	var cases []treeCase
	add := func(name string, g *Graph, among int, terminals []int, stretches ...float64) {
		for _, l := range terminals {
			for _, k := range stretches {
				p := pick(r, g, among, l, k)
				cases = append(cases, treeCase{name: caseName(fmt.Sprint(name, "-", g.Len()), p), problem: p})
			}
		}
	}
	for n := 60; n <= 300; n += 60 {
		add("geometric", geometric(r, n, 125), n, []int{10, 30, 50}, 1.05, 1.2, 1.5, 2)
	}
	for _, n := range []int{40, 50, 60, 80, 100, 140, 160, 300} {
		add("mesh", mesh(r, n, 10), n, []int{15, min(45, n/2)}, 1.1, 1.5, 2)
	}
	for _, k := range []int{4, 6, 8, 10, 12} {
		add("fattree", fatTree(k), k*k/2, []int{k * k / 3}, 1, 1.5, 2, 3)
	}
	add("leafspine", leafSpine(40, 4), 40, []int{22}, 1, 2, 3)
	add("hypercube", hypercube(6), 64, []int{30}, 1, 1.5, 2)
	for _, n := range []int{100, 400, 500} {
		add("oneway", oneWay(r, n, 8), n, []int{20, 50}, 1.2, 1.5, 2)
	}
	return cases
}
