package dsmdst

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"
)

// These benchmarks print each figure beside its target, and fail if one is missed:
//
//	go test ./dsmdst -run '^$' -bench Target -benchtime 1x

func atMost(b *testing.B, what string, got, target float64) {
	b.Helper()
	judge(b, what, got, fmt.Sprint("at most ", target), got <= target)
}

func atLeast(b *testing.B, what string, got, target float64) {
	b.Helper()
	judge(b, what, got, fmt.Sprint("at least ", target), got >= target)
}

func judge(b *testing.B, what string, got float64, target string, met bool) {
	b.Helper()
	if show(what, got, "target: "+target); !met {
		b.Errorf("%s: %.4g misses the target, %s", what, got, target)
	}
}

func show(what string, got float64, remark string) {
	fmt.Printf("  %-62s %9.2f   %s\n", what, got, remark)
}

// fastest returns the least time of a few runs, in seconds, since other work on the machine only adds.
func fastest(runs int, f func()) float64 {
	least := inf
	for range runs {
		start := time.Now()
		f()
		least = min(least, time.Since(start).Seconds())
	}
	return least
}

func gonumGraph(g *Graph) *simple.WeightedDirectedGraph {
	other := simple.NewWeightedDirectedGraph(0, inf)
	for v := range g.Len() {
		other.AddNode(simple.Node(v))
	}
	for _, a := range arcsOf(g) {
		other.SetWeightedEdge(other.NewWeightedEdge(simple.Node(a.From), simple.Node(a.To), a.Cost))
	}
	return other
}

// unit is the time of gonum's Dijkstra on the problem's graph.
func unit(p Problem) float64 {
	g := gonumGraph(p.Graph)
	return fastest(5, func() { path.DijkstraFrom(simple.Node(p.Source), g) })
}

func timed(b *testing.B, runs int, p Problem, o Options) (*Tree, float64) {
	b.Helper()
	var tree *Tree
	var err error
	took := fastest(runs, func() { tree, err = Solve(b.Context(), p, o) })
	return verified(b, p, tree, err), took
}

func median(xs []float64) float64 { return slices.Sorted(slices.Values(xs))[len(xs)/2] }

func mean(xs []float64) float64 {
	sum := 0.0
	for _, x := range xs {
		sum += x
	}
	return sum / float64(len(xs))
}

func BenchmarkTargetKnownCases(b *testing.B) { measureCases(b, knownCases(b)) }

// No optimum is known for fresh cases. Their best is that of ten times the effort with another seed.
func BenchmarkTargetFreshCases(b *testing.B) {
	cases := slices.Concat(freshCases(101), freshCases(102), freshCases(103))
	for i, c := range cases {
		cases[i].best = solved(b, c.problem, Options{Seed: 1, Effort: 10}).MaxOutDegree
	}
	measureCases(b, cases)
}

func measureCases(b *testing.B, cases []treeCase) {
	var broken, matched, proved, above float64
	var degrees, times, repairs, moved []float64
	r := seeded(1)
	for _, c := range cases {
		one := unit(c.problem)
		tree, took := timed(b, 3, c.problem, Options{})
		if meritOf(c.problem, tree).late > 0 {
			broken++
		}
		if tree.MaxOutDegree <= c.best {
			matched++
		}
		if tree.MaxOutDegree == tree.LowerBound {
			proved++
		}
		above = max(above, float64(tree.MaxOutDegree-c.best))
		degrees, times = append(degrees, float64(tree.MaxOutDegree)), append(times, took/one)
		for _, kind := range []change{join, leave, failure} {
			p := changed(r, c.problem, tree, kind)
			repaired, took := timed(b, 3, p, Options{})
			repairs, moved = append(repairs, took/one), append(moved, float64(newEdges(tree.Edges, repaired.Edges)))
		}
	}
	n := float64(len(cases))
	fmt.Printf("\n%d cases; a unit is one gonum Dijkstra on the same graph\n", len(cases))
	atMost(b, "cases with a broken stretch bound", broken, 0)
	atLeast(b, "degree equal to the best known or lower, %", 100*matched/n, 97)
	atMost(b, "furthest above the best known", above, 1)
	atLeast(b, "proved optimal, %", 100*proved/n, 50)
	atMost(b, "median time, units", median(times), 20)
	atMost(b, "longest time, units", slices.Max(times), 2000)
	atMost(b, "median repair after a join, leave or failure, units", median(repairs), 3)
	show("mean degree", mean(degrees), "")
	show("new edges in a repair, median", median(moved), "")
	show("new edges in a repair, mean", mean(moved), "")
}

func BenchmarkTargetThesisSpeed(b *testing.B) {
	fmt.Println("\n300 nodes and 50 terminals, the slowest of 12 cases")
	for _, a := range []Algorithm{SIM, Approx} {
		slowest := 0.0
		for seed := range 12 {
			r := seeded(seed)
			p := pick(r, geometric(r, 300, 125), 300, 50, []float64{1, 1.25, 1.5, 2}[seed%4])
			_, took := timed(b, 3, p, Options{Algorithm: a})
			slowest = max(slowest, took/unit(p))
		}
		atMost(b, a.String()+", units", slowest, 50)
	}
}

func BenchmarkTargetScale(b *testing.B) {
	fmt.Println("\n10,000 nodes, 100,000 arcs and 1,000 terminals against a tenth of each, 9 graphs of a kind")
	kinds := []struct {
		name  string
		graph func(seed, n int) *Graph
	}{
		{"one-way", func(seed, n int) *Graph { return oneWay(seeded(seed), n, 10) }},
		{"two-way", func(seed, n int) *Graph {
			g := oneWay(seeded(seed), n, 5)
			return newGraph(n, append(arcsOf(g), arcsOf(g.Reverse())...))
		}},
		{"geometric", func(seed, n int) *Graph { return geometric(seeded(seed), n, 500*math.Sqrt(10.2/math.Pi/float64(n))) }},
	}
	for _, kind := range kinds {
		var small, large []float64
		var memory uint64
		for seed := range 9 {
			// Ten runs last about as long as one large one, so a busy machine slows both alike.
			tenth := pick(seeded(seed), kind.graph(seed, 1000), 1000, 100, 1.5)
			small = append(small, fastest(3, func() {
				for range 10 {
					_, _ = Solve(b.Context(), tenth, Options{}) // checked below
				}
			})/10)
			solved(b, tenth, Options{})
			p := pick(seeded(seed), kind.graph(seed, 10_000), 10_000, 1000, 1.5)
			memory = max(memory, allocated(func() {
				p.Graph = newGraph(10_000, arcsOf(p.Graph))
				solved(b, p, Options{})
			}))
			_, took := timed(b, 3, p, Options{})
			large = append(large, took)
		}
		atMost(b, kind.name+": all memory allocated, MB", float64(memory)/1e6, 200)
		atMost(b, kind.name+": ratio of the median times", median(large)/median(small), 20)
		show(kind.name+": median time, ms", 1000*median(large), "")
	}
}

func allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pool
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func BenchmarkTargetController(b *testing.B) {
	fmt.Println("\n300 groups of 20 terminals, stretch 1.5, shortest paths given")
	for _, pair := range smallAndLarge() {
		var joins [2][]float64
		var solves, capped []float64
		for seed := range 300 {
			for i, net := range pair {
				p, joined := net.group(seed)
				o := Options{Seed: uint64(seed)}
				tree, took := timed(b, 2, p, o)
				joined.Previous = tree.Edges
				joins[i] = append(joins[i], fastest(5, func() { grafted(b, joined, o.Seed) }))
				if i == 1 {
					p.Cap = func(Node) int { return 2 }
					_, tookCapped := timed(b, 1, p, o)
					solves, capped = append(solves, took), append(capped, tookCapped)
				}
			}
		}
		spread := func(what string, times []float64, scale float64) {
			show(pair[1].name+": "+what, scale*mean(times), fmt.Sprintf("median %.2f, longest %.1f", scale*median(times), scale*slices.Max(times)))
		}
		spread("Solve, mean ms", solves, 1e3)
		spread("Solve with caps of 2, mean ms", capped, 1e3)
		spread("Graft and Verify a join, mean µs", joins[1], 1e6)
		atMost(b, "median join against that in the "+pair[0].name, median(joins[1])/median(joins[0]), 2)
		show("mean join against that in the "+pair[0].name, mean(joins[1])/mean(joins[0]), "")
	}
}
