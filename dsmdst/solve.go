package dsmdst

import (
	"context"
	"errors"
	"math"
)

const (
	unlimited = math.MaxInt32 - 1 // as a degree
	maxEffort = 1 << 20
)

// Solve finds a tree by the chosen algorithm, and brings it within the caps.
//
// Strict keeps the stretch bound unless the caps are in the way. Given
// p.Previous it repairs that tree, and returns it as it is unless it finds one
// that serves more, has less stretch over the bound, or has a lower degree. SPT
// keeps the previous edges that still lie on shortest paths. SIM and Approx take
// no notice of p.Previous.
//
// The same problem and options give the same tree on any machine, unless ctx
// ends first: that cuts the search short, and the best valid tree so far is
// returned. An error means that p or o is malformed.
func Solve(ctx context.Context, p Problem, o Options) (*Tree, error) {
	if err := errors.Join(p.check(), algorithms.check(o.Algorithm), covers.check(o.Cover)); err != nil {
		return nil, err
	}
	s := newSolver(ctx, p, o)
	var bound int32
	switch o.Algorithm {
	case Strict:
		bound = s.strict()
	case SPT:
		s.spt()
	case SIM:
		s.conform(newThesis(ctx, &p, s.paths, o).sim())
	case Approx:
		s.conform(newThesis(ctx, &p, s.paths, o).approx())
	}
	tree := s.report(bound)
	s.close()
	return tree, nil
}

// allowance is the number of steps that Strict may spend on one degree. It grows with
// the graph and the terminals, to about half a second's work. A hasty search with more
// terminals than the prover takes falls back to a few passes over the graph.
func (s *solver) allowance() int64 {
	size, l := int64(len(s.g.in.links)+4*s.g.Len()), int64(len(s.terminals))
	within := min(l, proverTerminals)
	most := 2_000_000 + 20_000*within*within
	steps := min(8000*size, most)
	switch {
	case l <= within:
	case s.hasty():
		steps = steps * within / l * within / l
	default:
		steps = min(steps*l/within, most)
	}
	if s.hasty() {
		// Those who wait are no more patient in a large graph.
		steps = min(steps, 5_000_000)
	}
	return s.effort * max(steps, 40*size, 1_000_000) / s.effortDivisor
}

// fitAllowance is the number of steps that may go by without gain when the caps are in the way.
func (s *solver) fitAllowance() int64 {
	return s.effort * 40_000 * int64(5+min(len(s.terminals), 100)) / s.effortDivisor
}

func (s *solver) strict() (bound int32) {
	s.grow()
	s.satisfy(s.allowance())
	f := fitter{solver: s, lowDegree: true}
	f.run(s.fitAllowance())
	if ladder := (stretchLadder{fitter: &f}); !s.hasty() && !f.satisfied() && ladder.climb() {
		f.run(s.fitAllowance())
	}
	bound = s.descend()
	s.finish()
	return bound
}

// grow builds a first tree, on what is left of the previous one.
func (s *solver) grow() {
	pieces := s.obeyCaps(s.load(s.p.Previous))
	s.adopt(pieces)
	if s.keepArcs {
		s.setTargetDegree(max(1, s.maxDegree()))
	} else {
		s.setTargetDegree(2)
	}
	s.rejoin(pieces)
	s.fill(balanced)
	s.freezeLimits()
}

// finish polishes the tree, and serves any terminal that this makes room for.
func (s *solver) finish() {
	s.freezeLimits()
	s.polish(s.steps + s.effort*(20_000+2000*int64(len(s.terminals))))
	s.fill(1)
}

func (s *solver) spt() {
	var shortest []Arc
	for _, e := range s.p.Previous {
		if cost, ok := s.g.Cost(e.From, e.To); ok && s.dist[e.From]+cost <= searchLimit(s.dist[e.To], 1) {
			shortest = append(shortest, e)
		}
	}
	pieces := s.obeyCaps(s.load(shortest))
	s.adopt(pieces)
	for _, root := range pieces {
		if s.nodes[root].place == detached {
			s.abandon(root)
		}
	}
	for _, t := range s.terminals {
		if s.serve(t, searchLimit(s.dist[t], 1), style{keepArcs: s.keepArcs}) {
			s.serve(t, s.bound(t), style{})
		}
	}
	s.fill(1)
	if f := (fitter{solver: s}); f.run(s.fitAllowance()) {
		s.fill(1)
	}
}

// conform takes the tree of SIM or Approx, and changes only what the caps and
// DropOverStretch demand.
func (s *solver) conform(edges []Arc) {
	pieces := s.load(edges)
	f := fitter{solver: s, stretchExempt: map[Node]bool{}}
	for _, t := range s.terminals {
		f.stretchExempt[t] = s.late(t) && !s.p.DropOverStretch
	}
	if !s.p.DropOverStretch {
		s.freezeLimits()
	}
	pieces = s.obeyCaps(pieces)
	s.adopt(pieces)
	degree := max(1, s.maxDegree())
	s.setTargetDegree(degree)
	s.rejoin(pieces)
	s.fill(balanced)
	if f.run(s.fitAllowance()) {
		s.finish()
	}
}

// Graft is the quick repair of a live tree after a join, a leave or a failure.
//
// It keeps the edges of p.Previous that still hang from the source within the
// caps, less the branches that lead to no terminal, and gives none of their nodes
// another parent, even if they are now over the stretch bound. It attaches the
// other terminals within the caps: within the bound if it can, then raising the
// degree least, then with the fewest new edges, so that subtrees that were cut
// off are used again. It does no work on LowerBound.
//
// Given p.Paths, its time depends on the tree and on the neighbourhood that it
// searches, and not on the size of the graph.
func Graft(p Problem, seed uint64) (*Tree, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	s := newSolver(context.Background(), p, Options{Seed: seed})
	pieces := s.obeyCaps(s.load(p.Previous))
	for _, v := range s.members {
		s.nodes[v].pinned = s.nodes[v].place == attached
	}
	s.adopt(pieces)
	degree := max(1, s.maxDegree())
	s.setTargetDegree(degree)
	s.rejoin(pieces)
	s.fill(0)
	s.rearrange(degree)
	tree := s.report(0)
	s.close()
	return tree, nil
}

// rearrange lets the terminals that Graft has had to place make room for each other.
func (s *solver) rearrange(degree int32) {
	movable := 0
	for _, t := range s.terminals {
		if n := &s.nodes[t]; !n.pinned || n.place != attached {
			movable++
		}
	}
	if movable < 2 {
		return
	}
	steps := 5000 * int64(movable)
	f := fitter{solver: s, grafting: true}
	moved := f.run(steps)
	for until := s.steps + steps; s.maxDegree() > degree; moved = true {
		s.best = s.save(s.best)
		if s.setTargetDegree(s.maxDegree() - 1); !s.relieve(4*movable, until, moveRules{keepArcs: s.keepArcs}) {
			s.restore(s.best)
			break
		}
	}
	if s.setTargetDegree(max(degree, s.maxDegree())); moved {
		s.finish()
	}
}
