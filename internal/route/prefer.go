package route

import (
	"context"
	"maps"
	"slices"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/topology"
)

// otherSeeds is how many differently seeded searches look for a tree that is easier to protect.
const otherSeeds = 4

// gaps lists a candidate's unprotected links that another tree might do without.
func (s *solver) gaps(c *candidate) []Gap {
	if !s.mayHaveGaps() {
		return nil
	}
	return s.gapsOf(s.route(c, true))
}

func (q Request) mayHaveGaps() bool {
	return !q.Demand.Unprotected && q.Graph.Protects() && (q.Graph.capped(q.Demand.Policy.MaxFanout) || q.Graph.lacksBypasses())
}

// gapsOf is gaps for a route, with the protection that it would get as a new version.
func (q Request) gapsOf(r *Route) []Gap {
	if !q.mayHaveGaps() || len(r.Tree.Hops) == 1 {
		return nil
	}
	tree := r.Clone().Tree
	q.Graph.Protect(tree, q.Demand, Exposure{})
	return slices.DeleteFunc(q.Graph.Gaps(tree, q.Demand), func(gap Gap) bool { return !gap.avoidable() })
}

// preferProtected returns a tree that is as good as best and has fewer unprotected links, if a few quick searches find one.
// They depend only on the gaps, so that the tree which they end with is one that they would not move again.
func (s *solver) preferProtected(ctx context.Context, best *candidate) *candidate {
	gaps := s.gaps(best)
	for improved := true; improved && len(gaps) > 0; {
		improved = false
		for _, other := range s.variants(gaps) {
			c, err := other.search(ctx)
			if err != nil {
				continue
			}
			// A variant's own shortest paths may be longer than the true ones.
			for i := range c.tree.Served {
				c.tree.Served[i].Shortest = s.paths.Dist(c.tree.Served[i].Terminal)
			}
			if c = s.rate(c.tree); c.short || len(c.tree.Unserved) > len(best.tree.Unserved) || s.better(best, c) {
				continue
			}
			if left := s.gaps(c); len(left) < len(gaps) {
				c.tree.LowerBound = min(best.tree.LowerBound, c.tree.MaxOutDegree)
				best, gaps, improved = c, left, true
				break
			}
		}
	}
	return best
}

// variants returns solvers that do without the unprotected links, that leave room on the full switches, and that only break ties otherwise.
func (s *solver) variants(gaps []Gap) (all []*solver) {
	variant := func() *solver {
		v := *s
		v.kept, v.Hasty = nil, true
		all = append(all, &v)
		return &v
	}
	without := variant()
	without.arcs = s.Graph.arcs(func(l topology.Link) bool {
		return s.mayTake(l) && !slices.ContainsFunc(gaps, func(gap Gap) bool { return gap.From == l.From })
	}, s.gateOf(), s.Refusing, nil)
	without.paths = without.arcs.from(s.source)

	if slices.ContainsFunc(gaps, func(gap Gap) bool { return gap.Excess != nil }) {
		roomy := variant()
		roomy.spare = map[dsmdst.Node]int{}
		for _, gap := range gaps {
			if gap.Excess != nil {
				if v, ok := s.Graph.node(gap.Excess.At); ok {
					roomy.spare[v] = 1
				}
			}
		}
		maps.Copy(roomy.spare, s.spare)
	}
	for i := range uint64(otherSeeds) {
		variant().seed += i + 1
	}
	return all
}
