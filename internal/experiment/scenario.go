package experiment

import (
	"math"
	"math/rand/v2"

	"github.com/mcastd/mcastd/dsmdst"
)

// The field and the radio range of section 4.1.
const (
	fieldSide  = 500.0
	radioRange = 125.0
)

// scenario is a random network with its nodes in random order: the source,
// then terminals for as long as they are wanted.
type scenario struct {
	graph *dsmdst.Graph
	order []dsmdst.Node
}

// newScenario draws networks until one is connected. It depends on nothing but
// its arguments, so every terminal count, factor and algorithm meets the same
// networks, and a short experiment is a part of a long one.
func newScenario(seed uint64, nodes, run int) (scenario, error) {
	rng := rand.New(rand.NewPCG(seed, uint64(nodes)<<32|uint64(run)))
	for {
		graph, err := dsmdst.NewGraph(nodes, randomArcs(rng, nodes))
		if err != nil {
			return scenario{}, err
		}
		s := scenario{graph: graph}
		for _, v := range rng.Perm(nodes) {
			s.order = append(s.order, dsmdst.Node(v))
		}
		if s.connected() {
			return s, nil
		}
	}
}

func randomArcs(rng *rand.Rand, nodes int) []dsmdst.Arc {
	var arcs []dsmdst.Arc
	x, y := make([]float64, nodes), make([]float64, nodes)
	for v := range dsmdst.Node(nodes) {
		x[v], y[v] = rng.Float64()*fieldSide, rng.Float64()*fieldSide
		for u := range v {
			// The conversions forbid fused operations, which would make costs differ by machine.
			dx, dy := x[u]-x[v], y[u]-y[v]
			if d := math.Sqrt(float64(dx*dx) + float64(dy*dy)); d <= radioRange {
				arcs = append(arcs, dsmdst.Arc{From: u, To: v, Cost: d}, dsmdst.Arc{From: v, To: u, Cost: d})
			}
		}
	}
	return arcs
}

func (s scenario) connected() bool {
	paths := s.graph.ShortestPaths(s.order[0])
	for _, v := range s.order {
		if math.IsInf(paths.Dist(v), 1) {
			return false
		}
	}
	return true
}

func (s scenario) problem(at Setting) dsmdst.Problem {
	return dsmdst.Problem{Graph: s.graph, Source: s.order[0], Terminals: s.order[1 : 1+at.Terminals], Stretch: at.Stretch}
}
