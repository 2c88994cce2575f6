package dsmdst

import (
	"cmp"
	"slices"
)

// descend lowers the tree's degree one at a time, until that is proved
// impossible or the steps run out. It returns a lower bound on the degree.
func (s *solver) descend() int32 {
	degree, bound := s.maxDegree(), s.levelBound()
	// The prover does as well for few terminals, and the tour for degree 1.
	if len(s.terminals) > proverTerminals && degree > 2 {
		bound = s.matchingBound(bound, degree)
	}
	hubs := hubProver{s: s}
	for degree > bound {
		s.best = s.save(s.best)
		s.setTargetDegree(degree - 1)
		v := s.lower(&hubs, s.steps+s.allowance())
		if v == possible {
			degree = s.maxDegree()
			continue
		}
		if v == impossible {
			bound = degree
		} else {
			bound = s.narrow(&hubs, bound, degree-1)
		}
		s.restore(s.best)
		break
	}
	s.stranded = false
	s.setTargetDegree(degree)
	return bound
}

// narrow raises a bound towards a degree that is undecided. Lower degrees are easier to refute.
func (s *solver) narrow(hubs *hubProver, bound, open int32) int32 {
	for until := s.steps + s.allowance()/8; bound < open && !s.spent(until); {
		s.degree = bound
		before := len(hubs.hubs)
		if hubs.decide(until-s.steps) == impossible {
			bound++
		} else if len(hubs.hubs) == before {
			break
		}
	}
	s.degree = open
	for extra := s.allowance() / 8; s.degree > bound && extra > 0 && s.ctx.Err() == nil; extra /= 2 {
		if s.degree--; s.prover.decide(s, s.proofTerminals(proverTerminals), extra) == impossible {
			bound = s.degree + 1
		}
	}
	return bound
}

// satisfy looks for a tree within the caps that leaves no terminal out or late.
func (s *solver) satisfy(steps int64) {
	if slices.ContainsFunc(s.terminals, func(t Node) bool { return !s.nodes[t].active || s.late(t) }) {
		s.meet(s.terminals, s.p.Stretch, steps)
		s.fill(1)
		s.freezeLimits()
	}
}

// meet looks for a tree within the caps that serves the given terminals within a stretch, in
// the way that descend looks for a lower degree. If it finds none, nothing changes.
func (s *solver) meet(terminals []Node, stretch float64, steps int64) bool {
	before, degree := s.save(nil), s.degree
	s.setTargetDegree(unlimited)
	for _, t := range terminals {
		if n, within := &s.nodes[t], searchLimit(s.dist[t], stretch); !n.active || n.limit != within {
			s.serve(t, within, style{depthWeight: 1, keepArcs: s.keepArcs, force: true})
		}
	}
	s.best = s.save(s.best)
	met := s.lower(&hubProver{s: s}, s.steps+steps) == possible
	if !met {
		s.restore(before)
	}
	s.stranded = false
	s.setTargetDegree(max(degree, s.maxDegree()))
	return met
}

// adoptProof takes the prover's tree if that serves every active terminal.
func (s *solver) adoptProof(goals int) bool {
	if goals < len(s.served()) {
		return false
	}
	before := s.save(nil)
	s.restore(s.prover.tree(s))
	// The prover's margin for rounding can let in a tree that is not good enough.
	if s.overload() == 0 && s.nodes[s.source].latest >= 0 {
		return true
	}
	s.restore(before)
	return false
}

// served lists the active terminals, nearest first.
func (s *solver) served() []Node {
	return slices.DeleteFunc(slices.Clone(s.terminals), func(t Node) bool { return !s.nodes[t].active })
}

// witnesses returns the few terminals that best explain the present overload:
// below each child of an overloaded node, the one with least room to spare.
func (s *solver) witnesses() []Node {
	var found []Node
	s.overload()
	for _, u := range s.crowded {
		for c := s.nodes[u].child; c != none && len(found) < proverTerminals; c = s.nodes[c].sibling {
			t := c
			for n := &s.nodes[t]; !n.active || n.latest < n.limit; n = &s.nodes[t] {
				t = s.tightestChild(t)
			}
			if !slices.Contains(found, t) {
				found = append(found, t)
			}
		}
	}
	return found
}

// proofTerminals returns up to a number of active terminals: the witnesses, and then
// those that lie closest below nodes that have been overloaded.
func (s *solver) proofTerminals(most int) []Node {
	all := s.served()
	if len(all) <= most {
		return all
	}
	heat := make(map[Node]float64, len(s.members))
	for _, v := range s.subtree(s.source) {
		if u := s.nodes[v].parent; u != none {
			heat[v] = float64(heat[u]/4) + s.nodes[u].price
		}
	}
	for _, t := range s.witnesses() {
		heat[t] = inf
	}
	slices.SortStableFunc(all, func(a, b Node) int { return cmp.Compare(heat[b], heat[a]) })
	return all[:most]
}
