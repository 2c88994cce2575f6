package dsmdst

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/testenv"
)

func TestHardCasesComeCloseToTheirKnownBounds(t *testing.T) {
	testenv.Long(t, "solves 20 large cases")
	for _, c := range hardCases(t) {
		tree := solved(t, c.problem, Options{})
		if m := meritOf(c.problem, tree); m.late > 0 || m.degree < c.lower || m.degree > c.best+1 || tree.LowerBound < c.lower-2 || tree.LowerBound > c.best {
			t.Errorf("%s: %+v with the bound %d, and the optimum is from %d to %d", c.name, m, tree.LowerBound, c.lower, c.best)
		}
	}
}

// Each optimum follows from how the case is built, and takes more than 64 terminals to show.
func TestLargeOptimaAreFoundAndProved(t *testing.T) {
	for _, c := range []treeCase{
		{name: "8 spines share 199 leaves", problem: pick(seeded(0), leafSpine(200, 8), 200, 199, 3), best: 25},
		{name: "each ring needs an arc from the hub", problem: hubOfRings(90, 4), best: 90},
	} {
		if tree := solved(t, c.problem, Options{}); tree.MaxOutDegree != c.best || tree.LowerBound != c.best {
			t.Errorf("%s: degree %d with the bound %d, want %d", c.name, tree.MaxOutDegree, tree.LowerBound, c.best)
		}
	}
}

// hubOfRings links the source to every node of some rings. A matching lets a ring's nodes be each other's parents.
func hubOfRings(rings, size int) Problem {
	p := Problem{Stretch: 2}
	var arcs []Arc
	for v := range rings * size {
		arcs = both(both(arcs, 0, 1+v, float64(size)), 1+v, 1+v/size*size+(v+1)%size, 1)
		p.Terminals = append(p.Terminals, Node(1+v))
	}
	p.Graph = newGraph(1+rings*size, arcs)
	return p
}

func BenchmarkTargetHardCases(b *testing.B) {
	above, below := 0, 0
	measureProofs(b, hardCases(b), func(c treeCase, tree *Tree) {
		above, below = max(above, tree.MaxOutDegree-c.best), max(below, c.lower-tree.LowerBound)
	})
	atMost(b, "furthest above the best known degree", float64(above), 1)
	atMost(b, "furthest below the best known bound", float64(below), 2)
}

func BenchmarkTargetLargeCases(b *testing.B) {
	var cases []treeCase
	for seed := range 5 {
		cases = append(cases, largeCases(101+seed)...)
	}
	atLeast(b, "proved optimal, %", measureProofs(b, cases, func(treeCase, *Tree) {}), 85)
}

// The graphs of the data sets, with terminals drawn afresh.
func BenchmarkTargetLargeCasesOnKnownGraphs(b *testing.B) {
	var cases []treeCase
	r, seen := seeded(101), map[*Graph]bool{}
	for _, c := range slices.Concat(hardCases(b), knownCases(b)) {
		if g := c.problem.Graph; g.Len() > 100 && !seen[g] {
			seen[g] = true
			for _, stretch := range largeStretches {
				cases = append(cases, treeCase{problem: pick(r, g, g.Len(), largeCount(r, g.Len()), stretch)})
			}
		}
	}
	atLeast(b, "proved optimal, %", measureProofs(b, cases, func(treeCase, *Tree) {}), 85)
}

// measureProofs returns the percentage of the cases that are proved optimal.
func measureProofs(b *testing.B, cases []treeCase, each func(treeCase, *Tree)) float64 {
	var times []float64
	proved, gap := 0.0, 0
	for _, c := range cases {
		start := time.Now()
		tree := solved(b, c.problem, Options{})
		times, gap = append(times, time.Since(start).Seconds()), max(gap, tree.MaxOutDegree-tree.LowerBound)
		if tree.LowerBound == tree.MaxOutDegree {
			proved += 100 / float64(len(cases))
		}
		each(c, tree)
	}
	fmt.Printf("\n%d cases, %.1f%% proved optimal\n", len(cases), proved)
	show("widest gap between degree and bound", float64(gap), "")
	show("median time, ms", 1000*median(times), fmt.Sprintf("longest %.0f", 1000*slices.Max(times)))
	return proved
}
