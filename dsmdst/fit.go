package dsmdst

import (
	"cmp"
	"math"
	"slices"
)

// fill serves every terminal that the caps leave a way to: within the stretch
// if it can, and raising the degree aimed at only where it must. It returns how
// many it added.
func (s *solver) fill(toward float64) (added int) {
	for again := true; again; {
		before, failed := added, false
		for _, relaxed := range []bool{false, true} {
			for _, t := range s.terminals {
				if s.nodes[t].active {
					continue
				}
				if !s.fillOne(t, relaxed, toward) {
					failed = true
					continue
				}
				added++
				s.raiseTargetDegree()
			}
			if !failed || s.p.DropOverStretch {
				break
			}
		}
		// A new path may have moved others, and so have made room.
		again = failed && added > before
	}
	return added
}

// sparseTree is the size up to which a hasty search does not look around for the tree.
// In a large network it would visit hundreds of nodes before it met one of so few.
const sparseTree = 9

func (s *solver) fillOne(t Node, relaxed bool, toward float64) bool {
	if !relaxed {
		direct := s.hasty() && !s.keepArcs && len(s.members) <= sparseTree
		return s.serve(t, s.bound(t), style{depthWeight: toward, keepArcs: s.keepArcs, splice: true, brief: true, direct: direct})
	}
	if !s.serve(t, inf, style{depthWeight: 1, urgent: true, splice: true}) {
		return false
	}
	s.serve(t, s.frozenLimit(t), style{})
	return true
}

// worstStretch stands in for the infinite stretch of a terminal at distance 0.
const worstStretch = 1e6

// quality measures a tree by what matters most, in order.
type quality struct {
	weight int     // served
	worst  float64 // the greatest stretch over the bound, or 0
	late   int     // terminals over the bound
	excess float64 // the sum of their stretches
	degree int32
}

func (a *quality) addLate(depth, shortest float64) {
	r := min(ratio(depth, shortest), worstStretch)
	a.worst, a.late, a.excess = max(a.worst, r), a.late+1, a.excess+r
}

func (a quality) beats(b quality) bool {
	differ := func(x, y float64) int {
		if math.Abs(x-y) <= tolerance*min(x, y) {
			return 0
		}
		return cmp.Compare(x, y)
	}
	return cmp.Or(b.weight-a.weight, differ(a.worst, b.worst), a.late-b.late, differ(a.excess, b.excess), int(a.degree-b.degree)) < 0
}

// fitter searches for the best quality when the caps keep some terminal from
// being served, or from being served within the stretch.
type fitter struct {
	*solver
	lowDegree     bool
	grafting      bool          // the prover cannot be used, as it knows nothing of pinned nodes
	stretchExempt map[Node]bool // terminals whose stretch is to be left as it is
	wanted        []Node        // the terminals that some tree might serve
	now           quality
	missing       []Node
	lateTerminals []Node
}

// assess takes the measure of the present tree.
func (f *fitter) assess() {
	f.now, f.missing, f.lateTerminals = quality{}, f.missing[:0], f.lateTerminals[:0]
	for _, t := range f.wanted {
		n := &f.nodes[t]
		if !n.active {
			f.missing = append(f.missing, t)
			continue
		}
		f.now.weight += f.weight(t)
		if f.late(t) && !n.pinned && !f.stretchExempt[t] {
			f.now.addLate(n.depth, f.dist[t])
			f.lateTerminals = append(f.lateTerminals, t)
		}
	}
	if f.lowDegree {
		f.now.degree = f.maxDegree()
	}
	f.steps += int64(4 * len(f.wanted))
}

func (f *fitter) satisfied() bool { return len(f.missing)+len(f.lateTerminals) == 0 }

// depthLimit is the greatest depth at which t may be served at all.
func (s *solver) depthLimit(t Node) float64 {
	if s.p.DropOverStretch {
		return s.bound(t)
	}
	return inf
}

// run improves the tree, and says whether it did. It stops after so many steps
// without gain, or a few times that in all.
func (f *fitter) run(patience int64) (improved bool) {
	f.wanted = f.terminals
	if f.assess(); f.satisfied() {
		return false
	}
	degree := f.degree
	f.wanted = slices.DeleteFunc(slices.Clone(f.terminals), func(t Node) bool {
		n := &f.nodes[t]
		return !n.active && (n.place == attached && n.pinned || f.route(t, f.depthLimit(t), style{force: true, firstFit: true}) < 0)
	})
	f.assess()
	f.best = f.save(f.best)
	best, current, standingOfCurrent := f.now, f.save(nil), f.now
	until, last := f.steps+patience, f.steps+4*patience
	for round := 0; !f.satisfied() && !f.spent(until); round++ {
		f.steps += 200
		kept := f.round(round, min(until, f.steps+patience/4))
		if kept {
			f.assess()
		}
		if kept && f.now.beats(best) {
			best, f.best, until, improved = f.now, f.save(f.best), min(f.steps+patience, last), true
		}
		// Another choice of as many terminals is worth a look, though it starts out worse.
		switch wander := f.now.weight >= best.weight && len(f.missing) > 0 && f.random.chance(20); {
		case kept && (wander || !standingOfCurrent.beats(f.now)):
			current, standingOfCurrent = f.save(current), f.now
			continue
		case f.random.chance(10):
			current, standingOfCurrent = append(current[:0], f.best...), best
		}
		f.restore(current)
		f.assess()
	}
	if !f.satisfied() && !f.grafting && f.exhaust(best, patience) {
		improved = true
	}
	f.restore(f.best)
	f.setTargetDegree(max(degree, f.maxDegree()))
	return improved
}

// round demands more of the tree than it gives, lets the local search work off
// the overload, and sheds what overload is left. It is false if the tree is broken.
func (f *fitter) round(round int, until int64) bool {
	f.stranded = false
	f.decayPrices(0)
	f.setTargetDegree(unlimited)
	if f.now.degree > 1 && round > 1 && f.random.chance(20) {
		f.setTargetDegree(f.now.degree - 1)
	}
	limitOf, add := f.chooseTargets(round)
	if round > 1 && len(f.missing) > 0 && f.random.chance(25) {
		f.dropRandomSubtree()
	}
	keepArcs := f.keepArcs && f.random.chance(50)
	for _, t := range f.wanted {
		if f.nodes[t].active && !f.stretchExempt[t] {
			f.serve(t, limitOf(t), f.anyStyle(keepArcs))
		}
	}
	for _, t := range add {
		f.serve(t, limitOf(t), f.anyStyle(keepArcs))
	}
	moves := 4 << f.random.below(5)
	if round < 2 {
		moves = 32 + 8*len(f.wanted)
	}
	start := f.steps
	if !f.relieve(moves+2*f.overload(), until, moveRules{keepArcs: keepArcs}) && !f.construct(f.steps-start) {
		if f.stranded || !f.shed(f.steps+f.fitAllowance()) {
			f.stranded = false
			return false
		}
	}
	f.setTargetDegree(unlimited)
	f.fill(1)
	f.shortenLate()
	return true
}

// construct asks the prover for the tree that the local search has not found.
func (f *fitter) construct(steps int64) bool {
	served := f.served()
	if f.stranded || f.grafting || len(served) > proverTerminals {
		return false
	}
	return f.prover.decide(f.solver, served, steps) == possible && f.adoptProof(len(served))
}

// dropRandomSubtree gives up a random subtree, in case another choice of terminals does better.
func (f *fitter) dropRandomSubtree() {
	if v := f.members[f.random.below(len(f.members))]; v != f.source && !f.nodes[v].pinned {
		f.cut(v)
		f.abandon(v)
	}
}

// chooseTargets picks the limits to hold the terminals to, and those to add. The first
// two rounds ask for everything, with and without the stretch.
func (f *fitter) chooseTargets(round int) (limitOf func(Node) float64, add []Node) {
	under := func(stretch float64) func(Node) float64 {
		return func(t Node) float64 { return max(f.bound(t), searchLimit(f.dist[t], stretch)) }
	}
	switch {
	case round == 0:
		return f.bound, f.missing
	case round == 1 && len(f.missing) > 0:
		return f.depthLimit, f.missing
	case len(f.missing) > 0 && (len(f.lateTerminals) == 0 || f.random.chance(50)):
		shuffle(&f.random, f.missing)
		add = f.missing[:1+f.random.below(min(len(f.missing), 3))]
		if f.random.chance(30) {
			return under(f.now.worst), add
		}
		return f.depthLimit, add
	case f.random.chance(50):
		gap := f.now.worst - f.p.Stretch
		return under(float64(f.now.worst*(1-1e-6)) - float64(gap*max(0, fraction(f.random.next())-0.5))), nil
	}
	one, spare := f.lateTerminals[f.random.below(len(f.lateTerminals))], under(f.now.worst)
	target := float64(f.nodes[one].depth * (1 - 1e-6))
	if f.random.chance(50) {
		target = 0
	}
	anyone := f.random.chance(25)
	return func(t Node) float64 {
		if t == one {
			return max(target, f.bound(t))
		}
		if anyone || slices.Contains(f.lateTerminals, t) {
			return spare(t)
		}
		return f.bound(t)
	}, nil
}

// shed gives up subtrees, mostly light ones, until no node is overloaded.
// It is false if it has not got there by the given step.
func (f *fitter) shed(until int64) bool {
	for f.overload() > 0 {
		if f.spent(until) {
			return false
		}
		lightest, least := none, inf
		for _, c := range f.childrenOf(f.crowded[f.random.below(len(f.crowded))]) {
			weight := 0
			for _, v := range f.subtree(c) {
				if f.nodes[v].active {
					weight += f.weight(v)
				}
			}
			if w := float64(weight) * (0.5 + fraction(f.random.next())); w < least && !f.nodes[c].pinned {
				lightest, least = c, w
			}
		}
		f.cut(lightest)
		f.abandon(lightest)
	}
	return true
}

// shortenLate brings late terminals as near as it can without overload, and holds
// every terminal to what it then has.
func (f *fitter) shortenLate() {
	for _, t := range f.wanted {
		if n := &f.nodes[t]; n.active && f.late(t) && !f.stretchExempt[t] {
			f.serve(t, float64(n.depth*(1-1e-6)), style{depthWeight: 1})
		}
	}
	f.freezeLimits()
}

// freezeLimits limits every active terminal to the bound, or to its depth if that is more.
func (s *solver) freezeLimits() {
	for _, t := range s.terminals {
		if n := &s.nodes[t]; n.active {
			n.limit = s.frozenLimit(t)
		}
	}
	s.trim(s.source)
}
