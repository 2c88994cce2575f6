package dsmdst

import (
	"math"
	"slices"
	"testing"
)

// eachThesis checks a property on directed graphs with asymmetric costs, ties,
// zero costs and unreachable nodes, under both covers.
func eachThesis(t *testing.T, maxNodes int, check func(seed int, p Problem, th *thesis)) {
	t.Helper()
	for seed := range *seeds * 400 {
		r := seeded(seed)
		n := 3 + r.IntN(maxNodes-2)
		p := anyProblem(r, n)
		if p.Stretch = min(p.Stretch, 10); seed%3 == 0 {
			p.Graph = oneWay(r, n, 3)
		}
		if th := newThesis(t.Context(), &p, p.paths(), Options{Cover: Cover(seed % 2), Seed: uint64(seed)}); len(th.terminals) > 0 {
			check(seed, p, th)
		}
	}
}

func rootOfL(th *thesis) float64 { return math.Sqrt(float64(len(th.terminals))) }

func within(cost, bound float64) bool { return cost <= bound*(1+1e-9) }

// outDegree counts an arc that is listed twice once.
func outDegree(nodes int, arcs []Arc) float64 {
	g, most := newGraph(nodes, arcs), 0
	for v := range Node(nodes) {
		most = max(most, len(g.out.of(v)))
	}
	return float64(most)
}

// treeDepths fails unless the arcs are an arborescence that reaches every terminal.
func treeDepths(t *testing.T, seed int, th *thesis, arcs []Arc) []float64 {
	t.Helper()
	depth, entered := th.subgraphPaths(arcs).dist, map[Node]bool{th.paths.source: true}
	for _, a := range arcs {
		if cost, ok := th.g.Cost(a.From, a.To); !ok || cost != a.Cost || entered[a.To] || depth[a.To] == inf {
			t.Fatalf("seed %d: arc %v does not belong in the arborescence %v", seed, a, arcs)
		}
		entered[a.To] = true
	}
	for _, terminal := range th.terminals {
		if !entered[terminal] {
			t.Fatalf("seed %d: terminal %d is not reached", seed, terminal)
		}
	}
	return depth
}

// Lemmas 3.1, 3.2 and 3.3.
func TestFirstPhaseMakesAPartitionOfLowDegree(t *testing.T) {
	allRoots := 0
	eachThesis(t, 40, func(seed int, p Problem, th *thesis) {
		roots, forest := th.compPar()
		allRoots += len(roots)
		inU, dist := floyd(p.Graph, th.covered), floyd(p.Graph, nil)[p.Source]
		for v := range p.Graph.Len() {
			neighbours := slices.DeleteFunc(th.uncovered(), func(t Node) bool { return dist[v]+inU[v][t] > p.Stretch*dist[t] })
			if !th.covered[v] && float64(len(neighbours)) > rootOfL(th) {
				t.Errorf("seed %d: node %d is still bad, with the terminals %v", seed, v, neighbours)
			}
		}
		if float64(len(roots)) > rootOfL(th)+2 {
			t.Errorf("seed %d: %d roots for %d terminals", seed, len(roots), len(th.terminals))
		}
		arcs := th.compGraphFirstPh(roots, forest)
		if degree := outDegree(p.Graph.Len(), arcs); degree > 2*rootOfL(th)+2 {
			t.Errorf("seed %d: degree %v for %d terminals", seed, degree, len(th.terminals))
		}
		depth := th.subgraphPaths(arcs)
		// The text says this of every terminal of the first phase, but one that is only met on the way can be late.
		for _, a := range forest {
			leaf := !slices.ContainsFunc(forest, func(b Arc) bool { return b.From == a.To })
			if leaf && (!th.terminal[a.To] || !within(depth.Dist(a.To), p.Stretch*dist[a.To])) {
				t.Errorf("seed %d: leaf %d of the first phase is no terminal within the bound", seed, a.To)
			}
		}
	})
	if allRoots == 0 {
		t.Error("no case had a bad node")
	}
}

// Lemmas 3.4 and 3.5, with the instance built from its definition in 3.1.3.
func TestSecondPhaseCoversWithFewArcsFromEachNode(t *testing.T) {
	eachThesis(t, 8, func(seed int, p Problem, th *thesis) {
		th.compGraphFirstPh(th.compPar())
		rest, inU, dist := th.uncovered(), floyd(p.Graph, th.covered), th.paths.dist
		system := setSystem{elements: len(rest), groups: p.Graph.Len()}
		ways := make([][]entry, len(rest))
		for i, terminal := range rest {
			ways[i] = th.entries(terminal, th.fromSource(terminal))
		}
		for _, a := range arcsOf(p.Graph) {
			set := coverSet{group: int32(a.From)}
			for i, terminal := range rest {
				want := th.covered[a.From] && !th.covered[a.To] && within(dist[a.From]+a.Cost+inU[a.To][terminal], p.Stretch*dist[terminal])
				if got := slices.ContainsFunc(ways[i], func(e entry) bool { return e.pseudoNode == pseudoNode{a.From, a.To} }); got != want {
					t.Fatalf("seed %d: x(%d,%d) covers %d: got %v, want %v", seed, a.From, a.To, terminal, got, want)
				}
				if want {
					set.members = append(set.members, int32(i))
				}
			}
			if set.members != nil {
				system.sets = append(system.sets, set)
			}
		}
		optimum := bruteForce(p).degree
		if least := leastValue(&system); least > optimum {
			t.Errorf("seed %d: the best cover has the value %d, and the best tree the degree %d", seed, least, optimum)
		}
		gamma := th.coverStep(rest, ways, th.fromSource, th.paths.nearer)
		gamma = slices.DeleteFunc(gamma, func(a Arc) bool { return !th.covered[a.From] })
		if got := outDegree(p.Graph.Len(), gamma); got > (math.Log2(float64(len(th.terminals)))+1)*float64(optimum) {
			t.Errorf("seed %d: %v arcs leave one node, and the best tree has the degree %d", seed, got, optimum)
		}
	})
}

// Lemmas 3.6 and 3.7, and Theorem 3.2. Strict's lower bound stands in for d*, which makes the test no easier.
func TestApproxKeepsItsGuarantees(t *testing.T) {
	eachThesis(t, 60, func(seed int, p Problem, th *thesis) {
		arcs, dist := th.approx(), th.paths.dist
		depth, furthest := treeDepths(t, seed, th, arcs), dist[th.terminals[len(th.terminals)-1]]
		for _, terminal := range th.terminals {
			if !within(depth[terminal], p.Stretch*(dist[terminal]+furthest)) {
				t.Errorf("seed %d: terminal %d lies at %v, and its distance is %v", seed, terminal, depth[terminal], dist[terminal])
			}
		}
		optimum := float64(solved(t, p, Options{}).LowerBound)
		if got := outDegree(p.Graph.Len(), arcs); got > 2*rootOfL(th)+2+(math.Log2(float64(len(th.terminals)))+1)*optimum {
			t.Errorf("seed %d: degree %v for %d terminals and an optimum of %v", seed, got, len(th.terminals), optimum)
		}
	})
}

// Lemmas 3.8, 3.9 and 3.10, and Theorem 3.3.
func TestSIMKeepsItsGuarantees(t *testing.T) {
	eachThesis(t, 60, func(seed int, p Problem, th *thesis) {
		depth, most := treeDepths(t, seed, th, th.sim()), math.Floor(rootOfL(th))+2
		if th.iterations < 1 || float64(th.iterations) > most {
			t.Errorf("seed %d: %d iterations for %d terminals", seed, th.iterations, len(th.terminals))
		}
		for _, terminal := range th.terminals {
			if !within(depth[terminal], most*p.Stretch*th.paths.dist[terminal]) {
				t.Errorf("seed %d: terminal %d lies at %v, and its distance is %v", seed, terminal, depth[terminal], th.paths.dist[terminal])
			}
		}
	})
}

// The bounds above are loose on random graphs. Here a shortest-path tree breaks them.
func TestThesisAlgorithmsAvoidAStar(t *testing.T) {
	const l = 100
	p := Problem{Stretch: 1.5}
	var arcs []Arc
	for v := Node(1); v <= l; v++ {
		p.Terminals, arcs = append(p.Terminals, v), append(arcs, Arc{0, v, 1000}, Arc{v, v%l + 1, 1})
	}
	p.Graph = mustGraph(t, l+1, arcs)
	if got := solved(t, p, Options{Algorithm: SPT}).MaxOutDegree; got != l {
		t.Errorf("spt: degree %d, want %d", got, l)
	}
	for _, o := range []Options{{Algorithm: Approx}, {Algorithm: SIM}, {Algorithm: Approx, Cover: Continuous}, {Algorithm: SIM, Cover: Continuous}} {
		if got := solved(t, p, o).MaxOutDegree; got > 2*10+2+7 {
			t.Errorf("%+v: degree %d breaks Theorem 3.2's bound", o, got)
		}
	}
}
