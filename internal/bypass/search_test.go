package bypass

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/internal/topotest"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func randomNetwork(random *rand.Rand) *topology.Snapshot {
	size := 3 + random.IntN(9)
	n := topotest.New(size)
	for a := 1; a <= size; a++ {
		for b := a + 1; b <= size; b++ {
			if random.IntN(size) < 3 {
				n.Plug(a, b)
				n.Weigh(a, b, []float64{1, 1, 1, 2, 7, 0.1}[random.IntN(6)])
			}
		}
	}
	return n.Snapshot()
}

// cheapest is Bellman and Ford's algorithm, without one link.
func cheapest(net *topology.Snapshot, without topology.Link) float64 {
	costs := map[openflow.DPID]float64{without.From.Switch: 0}
	for range net.Switches {
		for _, sw := range net.Switches {
			for _, l := range sw.Links {
				from, reached := costs[sw.DPID]
				if to, known := costs[l.To.Switch]; reached && l != without && (!known || from+l.Weight < to) {
					costs[l.To.Switch] = from + l.Weight
				}
			}
		}
	}
	if cost, ok := costs[without.To.Switch]; ok {
		return cost
	}
	return math.Inf(1)
}

func TestSearchFindsTheCheapestWayRound(t *testing.T) {
	found, lacking := 0, 0
	for seed := range uint64(100) {
		net := randomNetwork(rand.New(rand.NewPCG(seed, 0)))
		s := newSearch(net, func(topology.Link) bool { return true })
		for _, sw := range net.Switches {
			for _, l := range sw.Links {
				link, want := Step{l.From, l.To}, cheapest(net, l)
				path := &Path{Steps: s.around(link, math.Inf(1))}
				if path.Steps == nil {
					if lacking++; !math.IsInf(want, 1) {
						t.Fatalf("seed %d: no way round %v, want one of cost %g", seed, link, want)
					}
					continue
				}
				found++
				at := l.From.Switch
				for _, step := range path.Steps {
					if step.From.Switch != at || step == link {
						t.Fatalf("seed %d: %v is no way round %v", seed, path.Steps, link)
					}
					at = step.To.Switch
					if least := s.through(slices.Values([]topology.Endpoint{step.From}))(link); least > want+1e-6 {
						t.Fatalf("seed %d: a way round %v by %v costs %g, below the bound of %g", seed, link, step, want, least)
					}
				}
				if at != l.To.Switch || !path.exists(net) || math.Abs(path.Cost(net)-want) > 1e-6 || s.around(link, want-1e-3) != nil {
					t.Fatalf("seed %d: the way round %v is %v, of cost %g; want %g", seed, link, path.Steps, path.Cost(net), want)
				}
			}
		}
	}
	if found < 100 || lacking < 10 {
		t.Errorf("only %d links had a way round, and %d none", found, lacking)
	}
}
