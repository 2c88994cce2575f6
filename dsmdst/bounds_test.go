package dsmdst

import (
	"slices"
	"testing"
)

// withTree returns a solver that has a first tree for p, and aims at a degree.
func withTree(t *testing.T, p Problem, degree int) *solver {
	s := newSolver(t.Context(), p, Options{})
	s.grow()
	s.setTargetDegree(int32(degree))
	return s
}

// eachSmallOptimum draws small problems, half of them with caps, whose first tree serves all within the bound.
func eachSmallOptimum(t *testing.T, cases int, check func(seed int, p Problem, optimum int)) {
	for seed := range *seeds * cases {
		r := seeded(seed)
		p := anyProblem(r, 4+r.IntN(6))
		if seed%2 == 1 {
			p = withCaps(r, p)
		}
		s := withTree(t, p, 1)
		if len(s.terminals) > 0 && !slices.ContainsFunc(s.terminals, func(v Node) bool { return !s.nodes[v].active || s.late(v) }) {
			check(seed, p, bruteForce(p).degree)
		}
		s.close()
	}
}

func TestMatchingAgreesWithHallsCondition(t *testing.T) {
	for seed := range *seeds * 500 {
		r := seeded(seed)
		budget, candidates := make([]int32, 1+r.IntN(6)), make([][]int32, r.IntN(10))
		for parent := range int32(len(budget)) {
			budget[parent] = r.Int32N(4)
			for child := range candidates {
				if r.IntN(2) == 0 {
					candidates[child] = append(candidates[child], parent)
				}
			}
		}
		want := true
		for set := range 1 << len(budget) {
			room := int32(0)
			for parent, b := range budget {
				room += b * int32(set>>parent&1)
			}
			for _, parents := range candidates {
				if !slices.ContainsFunc(parents, func(p int32) bool { return set>>p&1 == 0 }) {
					room--
				}
			}
			want = want && room >= 0
		}
		if got := newMatching(candidates, budget).complete(); got != want {
			t.Errorf("candidates %v with the budgets %v: complete is %v", candidates, budget, got)
		}
	}
}

func TestMatchingBoundNeverPassesTheOptimum(t *testing.T) {
	tight := 0
	eachSmallOptimum(t, 1500, func(seed int, p Problem, optimum int) {
		s := withTree(t, p, optimum)
		defer s.close()
		if bound := int(s.matchingBound(1, 10)); bound > optimum {
			t.Errorf("seed %d: the bound is %d, and the optimum %d", seed, bound, optimum)
		} else if bound == optimum && bound > 1 {
			tight++
		}
	})
	if tight < 100 {
		t.Errorf("the bound met an optimum above 1 only %d times", tight)
	}
}

// On shortest paths, a tree of degree 3 has 27 aggregation switches in other pods. Seven
// pods of 10 terminals need 4 each, though 70 terminals are fewer than 3 for each of 27.
func TestMatchingBoundCountsRelays(t *testing.T) {
	for pods, want := range map[int]int32{6: 3, 7: 4} {
		p := Problem{Graph: fatTree(20), Stretch: 1}
		for v := range Node(10 * pods) {
			p.Terminals = append(p.Terminals, 10+v)
		}
		s := withTree(t, p, 1)
		if got := s.matchingBound(1, 10); got != want {
			t.Errorf("%d pods: the bound is %d, want %d", pods, got, want)
		}
		s.close()
	}
}

// allHubs returns a prover that takes every node for a hub, and so relaxes nothing.
func allHubs(s *solver) *hubProver {
	h := &hubProver{s: s}
	h.start()
	for v := range Node(s.g.Len()) {
		s.at(v)
		h.addHub(v)
	}
	return h
}

func TestHubProverIsExactWhenEveryNodeIsAHub(t *testing.T) {
	eachSmallOptimum(t, 700, func(seed int, p Problem, optimum int) {
		s := withTree(t, p, optimum-1)
		defer s.close()
		h := allHubs(s)
		if v := h.decide(1e7); v != impossible {
			t.Errorf("seed %d: the verdict on degree %d is %d, and the optimum is %d", seed, optimum-1, v, optimum)
		}
		s.setTargetDegree(int32(optimum))
		if v := h.decide(1e7); v != possible {
			t.Fatalf("seed %d: the verdict on the optimum, %d, is %d", seed, optimum, v)
		}
		h.reshape()
		if got, want := meritOf(p, verified(t, p, s.report(0), nil)), bruteForce(p); got != want {
			t.Errorf("seed %d: the reshaped tree has %+v, want %+v", seed, got, want)
		}
	})
}

// triangles hangs triples of relays from the source, with a terminal behind each pair in a triple. Half of
// each relay would serve all terminals, and a tree needs two of every three: only branching shows that.
func triangles(count int) Problem {
	p := Problem{Stretch: 1}
	var arcs []Arc
	for i := range Node(3 * count) {
		relay, other, terminal := 1+i, 1+i/3*3+(i+1)%3, Node(1+3*count)+i
		arcs, p.Terminals = append(arcs, Arc{0, relay, 1}, Arc{relay, terminal, 1}, Arc{other, terminal, 1}), append(p.Terminals, terminal)
	}
	p.Graph = newGraph(1+6*count, arcs)
	return p
}

func TestHubProverBranchesWhereFractionsWouldDo(t *testing.T) {
	for degree, want := range map[int]verdict{6: impossible, 7: impossible, 8: possible} {
		s := withTree(t, triangles(4), degree)
		if got := allHubs(s).decide(1e7); got != want {
			t.Errorf("degree %d: the verdict is %d, want %d", degree, got, want)
		}
		s.close()
	}
}

// These graphs are beyond brute force. A tree that Verify accepts shows that its degree is possible.
func TestNoBoundRefutesATreeThatExists(t *testing.T) {
	for seed := range *seeds * 40 {
		r := seeded(seed)
		g := []*Graph{scaleFree(r, 90, 2, 20), mesh(r, 90, 1+seed%3), oneWay(r, 90, 3), fatTree(8), leafSpine(60, 5)}[seed%5]
		p := pick(r, g, g.Len(), 20+r.IntN(60), 1+float64(r.IntN(11))/10)
		degree := solved(t, p, Options{Hasty: true}).MaxOutDegree
		s := withTree(t, p, degree)
		if s.lacksParents(int32(degree)) || allHubs(s).decide(1e6) == impossible {
			t.Errorf("seed %d: degree %d is refuted, and a tree has it", seed, degree)
		}
		s.close()
	}
}
