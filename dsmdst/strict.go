package dsmdst

import (
	"cmp"
	"slices"
)

// descend lowers the tree's degree one at a time, until that is proved
// impossible or the steps run out. It returns a lower bound on the degree.
func (s *solver) descend() int32 {
	degree, bound := s.maxDegree(), s.levelBound()
	for degree > bound {
		s.best = s.save(s.best)
		s.setTargetDegree(degree - 1)
		v := s.lower(s.steps + s.allowance())
		if v == possible {
			degree = s.maxDegree()
			continue
		}
		if v == impossible {
			bound = degree
		}
		// The gap is open. Narrow it from below, where proofs are easier.
		for extra := s.allowance() / 8; v == undecided && s.degree > bound && extra > 0 && s.ctx.Err() == nil; extra /= 2 {
			if s.degree--; s.prover.decide(s, s.proofTerminals(proverTerminals), extra) == impossible {
				bound = s.degree + 1
			}
		}
		s.restore(s.best)
		break
	}
	s.stranded = false
	s.setTargetDegree(degree)
	return bound
}

// satisfy looks for a tree within the caps that leaves no terminal out or late, as
// hard as descend looks for a lower degree. If it finds none, nothing changes.
func (s *solver) satisfy() {
	if !slices.ContainsFunc(s.terminals, func(t Node) bool { return !s.nodes[t].active || s.late(t) }) {
		return
	}
	before, degree := s.save(nil), s.degree
	s.setTargetDegree(unlimited)
	for _, t := range s.terminals {
		if !s.nodes[t].active || s.late(t) {
			s.serve(t, s.bound(t), style{depthWeight: 1, keepArcs: s.keepArcs, force: true})
		}
	}
	if s.best = s.save(s.best); s.lower(s.steps+s.allowance()) != possible {
		s.restore(before)
	}
	s.stranded = false
	s.setTargetDegree(max(degree, s.maxDegree()))
	s.fill(1)
	s.freezeLimits()
}

// lower tries to meet the caps and the degree aimed at. The local search and the prover
// take turns, and each turn is longer than the last.
func (s *solver) lower(until int64) verdict {
	if s.degree == 1 {
		if v := s.chain((until - s.steps) / 4); v != undecided {
			return v
		}
		until = s.steps + (until-s.steps)/8 // a path through every terminal is rare
	}
	s.decayPrices(0)
	moves, resume := 8+2*s.overload(), false
	for turn := 0; !s.spent(until); turn++ {
		start := s.steps
		if s.relieve(moves, until, s.keepArcs && turn < 3) {
			return possible
		}
		if s.stranded {
			s.stranded = false
			s.restore(s.best)
		}
		steps := s.steps - start
		if turn < 3 { // most proofs are short
			steps *= 8
		}
		steps = min(steps, until-s.steps)
		var v verdict
		switch {
		case turn == 0:
			v = s.prover.decide(s, s.witnesses(), steps)
		case resume:
			v = s.prover.resume(s, steps)
		default:
			v = s.prover.decide(s, s.proofTerminals(proverTerminals), steps)
		}
		if v == impossible || v == possible && s.adoptProof(len(s.prover.goals)) {
			return v
		}
		resume = v == undecided && s.prover.surveyed && len(s.prover.goals) == len(s.served())
		moves *= 2
	}
	return undecided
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
