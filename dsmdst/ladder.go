package dsmdst

import "math"

const (
	ladderRungs     = 8    // the most stretches that the bisection tries
	ladderPrecision = 1.01 // two stretches in this ratio are not worth a rung between them
	rungShare       = 8    // a search on one rung gets the allowance divided by this
)

// stretchLadder looks for a better tree when the caps allow none within the stretch bound.
// A tree that was grown for a bound that it cannot keep can be far worse than one grown for
// a looser bound. So the ladder asks for looser bounds itself.
type stretchLadder struct {
	*fitter
	improved bool
}

// climb says whether it has found a better tree. If not, the tree is as it was.
func (l *stretchLadder) climb() bool {
	if l.assess(); len(l.missing) > 0 && !l.p.DropOverStretch {
		l.try(func() { l.regrow(inf) })
	}
	for stretch := math.Floor(l.p.Stretch) + 1; stretch <= l.now.worst && stretch < l.p.Stretch+2; stretch++ {
		l.try(func() { l.regrow(stretch) })
	}
	failed := l.p.Stretch
	for rungs := ladderRungs; rungs > 0 && l.now.worst > failed*ladderPrecision; rungs-- {
		middle := math.Sqrt(failed * l.now.worst)
		if rung := l.roundDown(middle); rung <= failed || !l.reach(rung) {
			failed = middle
		}
	}
	return l.improved
}

// roundDown returns the least stretch that allows the same paths, if all arcs cost the same.
func (l *stretchLadder) roundDown(stretch float64) float64 {
	hop, least := l.g.cheapest, 1.0
	if hop != l.g.dearest || hop == 0 {
		return stretch
	}
	for _, t := range l.wanted {
		least = max(least, math.Floor(limit(l.dist[t], stretch)/hop)*hop/l.dist[t])
	}
	return least
}

// reach tries for a tree within a stretch: from the present tree, which changes less, and then from nothing.
func (l *stretchLadder) reach(stretch float64) bool {
	reached := func() bool { return l.now.worst <= stretch*(1+tolerance) }
	l.try(func() {
		if l.meet(l.served(), stretch, l.allowance()/rungShare) {
			l.fill(1)
		}
	})
	if !reached() {
		l.try(func() { l.regrow(stretch) })
	}
	return reached()
}

// regrow replaces the tree by the one that a request for another stretch would start with.
func (l *stretchLadder) regrow(stretch float64) {
	p := l.p
	p.Stretch, p.Previous, p.Paths = stretch, nil, l.paths
	looser := newSolver(l.ctx, p, Options{Seed: l.seed, Effort: int(l.effort)})
	looser.grow()
	looser.satisfy(looser.allowance() / rungShare)
	l.restore(looser.save(nil))
	l.steps += looser.steps
	looser.close()
}

// try keeps a change only if it serves more, or has less stretch. The degree is left to descend.
func (l *stretchLadder) try(change func()) {
	if l.ctx.Err() != nil {
		return
	}
	before, record, degree := l.save(nil), l.now, l.degree
	record.degree = 0
	change()
	if l.assess(); l.now.beats(record) {
		l.improved = true
	} else {
		l.restore(before)
		l.assess()
	}
	l.freezeLimits()
	l.setTargetDegree(max(degree, l.maxDegree()))
}
