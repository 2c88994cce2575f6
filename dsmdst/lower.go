package dsmdst

// Most attempts are settled in their first turns, which therefore use only the methods that are cheap to start.
const quickTurns = 3

// attempt is one try at meeting the caps and the degree aimed at.
type attempt struct {
	*solver
	hubs   *hubProver
	until  int64
	resume bool // the prover can go on where it stopped

	fallback         snapshot // the tree that the hubs' choice has replaced
	fallbackOverload int
}

// lower tries to meet the caps and the degree aimed at. The local search and the provers
// take turns, and each turn is longer than the last.
func (s *solver) lower(hubs *hubProver, until int64) verdict {
	if s.degree == 1 {
		if v := s.chain((until - s.steps) / 4); v != undecided {
			return v
		}
		until = s.steps + (until-s.steps)/8 // a path through every terminal is rare
	}
	s.decayPrices(0)
	a := attempt{solver: s, hubs: hubs, until: until}
	for turn, moves := 0, 8+2*s.overload(); !s.spent(until); turn, moves = turn+1, 2*moves {
		start := s.steps
		if a.search(turn, moves) {
			return possible
		}
		steps := s.steps - start
		if turn == quickTurns && s.lacksParents(s.degree) {
			return impossible
		}
		if turn < quickTurns { // most proofs are short
			steps *= 8
		} else if v := a.askHubs(2 * steps); v != undecided {
			return v
		}
		if v := a.askProver(turn, steps); v != undecided {
			return v
		}
	}
	return undecided
}

// search gives the local search its turn, and says whether no overload is left.
func (a *attempt) search(turn, moves int) bool {
	if a.relieve(moves, a.until, moveRules{keepArcs: a.keepArcs && turn < quickTurns, noWorse: turn >= quickTurns}) {
		return true
	}
	if a.stranded {
		a.stranded = false
		a.restore(a.best)
	}
	if a.fallback != nil && a.overload() > a.fallbackOverload {
		a.restore(a.fallback)
	}
	a.fallback = nil
	return false
}

// askHubs gives the hub prover its turn. If that finds arcs for the hubs, the local search goes on from them.
func (a *attempt) askHubs(steps int64) verdict {
	v := a.hubs.decide(min(steps, a.until-a.steps))
	if v != possible {
		return v
	}
	a.fallback, a.fallbackOverload = a.save(nil), a.overload()
	if a.hubs.reshape(); a.overload() > 0 {
		return undecided
	}
	return possible
}

func (a *attempt) askProver(turn int, steps int64) (v verdict) {
	steps = min(steps, a.until-a.steps)
	switch {
	case turn == 0:
		v = a.prover.decide(a.solver, a.witnesses(), steps)
	case a.resume:
		v = a.prover.resume(a.solver, steps)
	default:
		v = a.prover.decide(a.solver, a.proofTerminals(proverTerminals), steps)
	}
	if v == impossible || v == possible && a.adoptProof(len(a.prover.goals)) {
		return v
	}
	a.resume = v == undecided && a.prover.surveyed && len(a.prover.goals) == len(a.served())
	return undecided
}
