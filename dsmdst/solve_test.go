package dsmdst

import (
	"context"
	"math"
	"slices"
	"strings"
	"testing"
)

// eachSolvedCase checks the cases whose optimum is planted, and those of the data set if that is present.
func eachSolvedCase(t *testing.T, check func(*testing.T, treeCase)) {
	for name, cases := range map[string]func(testing.TB) []treeCase{"planted": plantedCases, "integer program": knownCases} {
		t.Run(name, func(t *testing.T) {
			for _, c := range cases(t) {
				check(t, c)
			}
		})
	}
}

func TestStrictAgreesWithTheKnownOptimum(t *testing.T) {
	eachSolvedCase(t, func(t *testing.T, c treeCase) {
		tree := solved(t, c.problem, Options{})
		if m := meritOf(c.problem, tree); m.late > 0 || m.degree < c.lower || m.degree > c.best+1 || tree.LowerBound > c.best {
			t.Errorf("%s: %+v with the bound %d, and the optimum is from %d to %d", c.name, m, tree.LowerBound, c.lower, c.best)
		}
	})
}

// A cap that some tree within the bound obeys forces nothing.
func TestALooseEnoughCapBreaksNoBound(t *testing.T) {
	eachSolvedCase(t, func(t *testing.T, c treeCase) {
		p := c.problem
		p.Cap = func(Node) int { return c.best }
		if tree := solved(t, p, Options{}); len(tree.Unserved) > 0 || meritOf(p, tree).late > 0 {
			t.Errorf("%s: a cap of %d leaves %d terminals unserved and %d over the bound", c.name, c.best, len(tree.Unserved), meritOf(p, tree).late)
		}
	})
}

// No tree of another seed may go below a lower bound. These graphs are beyond brute force.
func TestLowerBoundsHoldAcrossSeeds(t *testing.T) {
	for seed := range *seeds * 40 {
		r := seeded(seed)
		g := []*Graph{geometric(r, 60, 125), mesh(r, 60, 1+seed%4), oneWay(r, 100, 4), hypercube(5)}[seed%4]
		p := pick(r, g, g.Len(), 5+r.IntN(75), 1+float64(r.IntN(10))/10)
		a, b := solved(t, p, Options{}), solved(t, p, Options{Seed: 1})
		if max(a.LowerBound, b.LowerBound) > min(a.MaxOutDegree, b.MaxOutDegree) {
			t.Errorf("seed %d: degree %d with the bound %d, and %d with %d", seed, a.MaxOutDegree, a.LowerBound, b.MaxOutDegree, b.LowerBound)
		}
	}
}

func TestAnEndedContextStillGivesAValidTree(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, c := range assorted(t) {
		c.o.Effort = math.MaxInt
		tree, err := Solve(ctx, c.p, c.o)
		m := meritOf(c.p, verified(t, c.p, tree, err))
		if c.p.Cap == nil && c.o.Algorithm == Strict && (m.late > 0 || m.weight != meritOf(c.p, solved(t, c.p, Options{})).weight) {
			t.Errorf("%+v: %+v", c.o, m)
		}
	}
}

func TestEffortLengthensASearchThatIsUndecided(t *testing.T) {
	p := pick(seeded(0), fatTree(24), 288, 288, 2)
	var steps [2]int64
	for i, effort := range []int{4, 16} {
		s := newSolver(t.Context(), p, Options{Effort: effort, Hasty: true})
		if bound := s.strict(); bound == s.maxDegree() {
			t.Fatal("the case is too easy")
		}
		steps[i] = s.steps
		s.close()
	}
	if steps[1] < 2*steps[0] {
		t.Errorf("steps at the efforts 4 and 16: %v", steps)
	}
}

func TestStepsStayLinearOnAStarAndAChain(t *testing.T) {
	const n = 20_000
	var star, chain []Arc
	var all []Node
	for v := 1; v < n; v++ {
		star, chain, all = both(star, 0, v, 1), both(chain, v-1, v, 1), append(all, Node(v))
	}
	for want, arcs := range map[int][]Arc{n - 1: star, 1: chain} {
		s := newSolver(t.Context(), Problem{Graph: newGraph(n, arcs), Terminals: all, Stretch: 1.5}, Options{})
		if bound := s.strict(); int(bound) != want || s.maxDegree() != bound || s.steps > 3000*n {
			t.Errorf("degree %d with the bound %d after %d steps, want %d", s.maxDegree(), bound, s.steps, want)
		}
		s.close()
	}
}

func TestMalformedInputIsNamed(t *testing.T) {
	g := fatTree(2)
	solve := func(p Problem, o Options) error { _, err := Solve(t.Context(), p, o); return err }
	build := func(nodes int, a Arc) error { _, err := NewGraph(nodes, []Arc{a}); return err }
	_, graftErr := Graft(Problem{Graph: g, Source: -1, Stretch: 1}, 0)
	for want, err := range map[string]error{
		"no graph":             solve(Problem{}, Options{}),
		"source 5":             solve(Problem{Graph: g, Source: 5, Stretch: 1}, Options{}),
		"source -1":            graftErr,
		"terminal 9":           solve(Problem{Graph: g, Terminals: []Node{9}, Stretch: 1}, Options{}),
		"stretch 0.5":          solve(Problem{Graph: g, Stretch: 0.5}, Options{}),
		"stretch NaN":          solve(Problem{Graph: g, Stretch: math.NaN()}, Options{}),
		"another graph":        solve(Problem{Graph: g, Stretch: 1, Paths: g.ShortestPaths(1)}, Options{}),
		"unknown algorithm 4":  solve(Problem{Graph: g, Stretch: 1}, Options{Algorithm: 4}),
		"unknown cover -1":     solve(Problem{Graph: g, Stretch: 1}, Options{Cover: -1}),
		"a graph of -1 nodes":  build(-1, Arc{}),
		"from 0 to 2":          build(2, Arc{0, 2, 1}),
		"cost -1":              build(2, Arc{0, 1, -1}),
		"cost NaN":             build(2, Arc{0, 1, math.NaN()}),
		"cost +Inf":            build(2, Arc{0, 1, inf}),
		"one of strict, sim, ": new(Algorithm).UnmarshalText([]byte("best")),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestShortestPathsAgreeWithFloyd(t *testing.T) {
	for seed := range 100 {
		g := awkward(seeded(seed), 2+seed%20)
		want, forward, backward := floyd(g, nil), g.ShortestPaths(1), g.Reverse().ShortestPaths(1)
		for v := range Node(g.Len()) {
			if !near(forward.Dist(v), want[1][v]) || !near(backward.Dist(v), want[v][1]) {
				t.Errorf("seed %d: to node %d %v and back %v, want %v and %v", seed, v, forward.Dist(v), backward.Dist(v), want[1][v], want[v][1])
			}
		}
	}
}

func TestVerifyFindsEachFault(t *testing.T) {
	g := mustGraph(t, 6, []Arc{{0, 1, 1}, {0, 2, 1}, {1, 2, 1}, {1, 3, 1}, {2, 4, 1}})
	for want, spoil := range map[string]func(*Problem, *Tree){
		"starts at node 1":        func(_ *Problem, t *Tree) { t.Source = 1 },
		"not an arc":              func(_ *Problem, t *Tree) { t.Edges[0].To = 3 },
		"and the arc costs":       func(_ *Problem, t *Tree) { t.Edges[0].Cost = 2 },
		"no earlier edge":         func(_ *Problem, t *Tree) { slices.Reverse(t.Edges) },
		"in the tree already":     func(_ *Problem, t *Tree) { t.Edges = append(t.Edges, Arc{1, 2, 1}) },
		"cap of 1":                func(p *Problem, _ *Tree) { p.Cap = func(Node) int { return 1 } },
		"out-degree of 1":         func(_ *Problem, t *Tree) { t.MaxOutDegree = 1 },
		"lower bound 3":           func(_ *Problem, t *Tree) { t.LowerBound = 3 },
		"its edges cost":          func(_ *Problem, t *Tree) { t.Cost++ },
		"listed twice":            func(_ *Problem, t *Tree) { t.Served = append(t.Served, t.Served[0]) },
		"neither served nor":      func(_ *Problem, t *Tree) { t.Unserved = nil },
		"leaf 4":                  func(_ *Problem, t *Tree) { t.Edges, t.Cost = append(t.Edges, Arc{2, 4, 1}), 4 },
		"maximum stretch of 2":    func(_ *Problem, t *Tree) { t.MaxStretch = 2 },
		"does not reach it":       func(_ *Problem, t *Tree) { t.Served[0].Terminal = 5 },
		"claims a path of 7":      func(_ *Problem, t *Tree) { t.Served[0].Cost = 7 },
		"wrongly has OverStretch": func(_ *Problem, t *Tree) { t.Served[0].OverStretch = true },
		"the tree reaches it":     func(_ *Problem, t *Tree) { t.Served, t.Unserved[0].Terminal = t.Served[1:], 2 },
		"capped, is not true":     func(_ *Problem, t *Tree) { t.Unserved[0].Reason = Capped },
	} {
		p := Problem{Graph: g, Terminals: []Node{2, 3, 5}, Stretch: 1}
		tree := solved(t, p, Options{})
		spoil(&p, tree)
		if err := Verify(p, tree); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
