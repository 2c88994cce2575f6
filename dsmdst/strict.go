package dsmdst

import (
	"cmp"
	"slices"
)

// descend lowers the tree's degree one at a time, until that is proved
// impossible or the steps run out. It returns a lower bound on the degree.
func (s *solver) descend(until int) int32 {
	degree, bound := s.maxDegree(), s.pathBound()
	for degree > bound {
		s.best = s.save(s.best)
		s.aim(degree - 1)
		v := s.lower(until)
		if v == possible {
			degree = s.maxDegree()
			continue
		}
		if v == impossible {
			bound = degree
		}
		// The gap is open. Narrow it from below, where proofs are easier.
		for extra := s.steps / 16; v == undecided && s.degree > bound; {
			if s.degree--; s.prover.decide(s, s.suspects(proverTerminals), extra) == impossible {
				bound = s.degree + 1
			}
		}
		s.restore(s.best)
		break
	}
	s.stranded = false
	s.aim(degree)
	return bound
}

// lower tries to meet the degree aimed at. The local search and the prover
// take turns, and each turn is longer than the last.
func (s *solver) lower(until int) verdict {
	s.cool(0)
	moves := kFirst + 2*s.overload()
	for turn := 0; !s.spent(until); turn++ {
		start := s.steps
		if s.relieve(moves, until, s.loyal && turn < 3) {
			return possible
		}
		if s.stranded {
			s.stranded = false
			s.restore(s.best)
		}
		steps := (s.steps - start) * kProve / 100
		if turn < 3 {
			steps = max(steps, 40*len(s.g.in.links)<<turn)
		}
		suspects := s.witnesses()
		if turn > 0 {
			suspects = s.suspects(proverTerminals)
		}
		switch s.prover.decide(s, suspects, min(steps, until-s.steps)) {
		case impossible:
			return impossible
		case possible:
			if s.adoptProof(len(suspects)) {
				return possible
			}
		}
		moves *= 3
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

// suspects returns up to a number of active terminals: the witnesses, and then
// those that lie closest below nodes that have been overloaded.
func (s *solver) suspects(most int) []Node {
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

// pathBound is 2 if a quick count shows that no single path serves every
// terminal, and otherwise 1, or 0 for an empty tree. A path enters each terminal
// by an arc of its own, and does best to take them in the order of their limits.
func (s *solver) pathBound() int32 {
	terminals := s.served()
	slices.SortStableFunc(terminals, func(a, b Node) int { return cmp.Compare(s.nodes[a].limit, s.nodes[b].limit) })
	sum := 0.0
	for _, t := range terminals {
		least := inf
		for _, l := range s.g.in.of(t) {
			least = min(least, l.cost)
		}
		if sum += least; sum > s.nodes[t].limit*(1+tolerance) {
			return 2
		}
	}
	return int32(min(1, len(terminals)))
}
