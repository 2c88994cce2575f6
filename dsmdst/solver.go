package dsmdst

import (
	"context"
	"slices"
	"sync"
)

// solver is the state of one call of Solve or Graft.
type solver struct {
	forest
	ctx           context.Context
	p             Problem
	paths         *Paths
	dist          []float64
	all           []Node // every terminal once, in ascending order
	terminals     []Node // those that need a path and can have one, nearest first
	keepArcs      bool   // there is an earlier tree to stay close to
	stranded      bool   // a move has lost a terminal, so the tree must be restored
	seed          uint64
	random        random
	effort        int64
	effortDivisor int64 // divides the allowances

	search uint32
	labels []label
	handed Node // the child that the last route takes over, if any
	queue  queue
	prover prover

	best                  snapshot
	branch                []Arc
	left, pieces, orphans []Node
}

var solvers = sync.Pool{New: func() any { return new(solver) }}

func newSolver(ctx context.Context, p Problem, o Options) *solver {
	s := solvers.Get().(*solver)
	s.reset(&p)
	s.ctx, s.p, s.paths = ctx, p, p.paths()
	s.dist, s.keepArcs, s.stranded, s.search = s.paths.dist, false, false, 0
	s.seed, s.random, s.effort = o.Seed, random(mix(o.Seed)), int64(min(max(o.Effort, 1), maxEffort))
	if s.effortDivisor = 1; o.Hasty {
		s.effortDivisor = 16
	}
	s.all = append(s.all[:0], p.Terminals...)
	slices.Sort(s.all)
	s.all = slices.Compact(s.all)
	s.terminals = s.terminals[:0]
	for _, t := range s.all {
		if s.at(t); t != p.Source && s.dist[t] < inf {
			s.terminals = append(s.terminals, t)
		}
	}
	slices.SortFunc(s.terminals, s.paths.nearer)
	return s
}

// close hands the solver's memory on, without what belongs to the caller.
func (s *solver) close() {
	s.ctx, s.p, s.paths, s.dist, s.g, s.capOf = nil, Problem{}, nil, nil, nil, nil
	solvers.Put(s)
}

func (s *solver) hasty() bool { return s.effortDivisor > 1 }

// spent says whether a search that may run until the given step must stop.
func (s *solver) spent(until int64) bool { return s.steps >= until || s.ctx.Err() != nil }

// bound is the greatest depth at which a search may put t and keep the stretch.
func (s *solver) bound(t Node) float64 { return searchLimit(s.dist[t], s.p.Stretch) }

// late says whether t, which is attached, lies over the stretch bound.
func (s *solver) late(t Node) bool { return s.nodes[t].depth > limit(s.dist[t], s.p.Stretch) }

// frozenLimit is the limit that lets t, which is attached, get no worse than it is.
func (s *solver) frozenLimit(t Node) float64 {
	if depth := s.nodes[t].depth; s.late(t) {
		return float64(depth * (1 + tolerance/1000))
	}
	return max(s.bound(t), s.nodes[t].depth)
}

func (s *solver) weight(t Node) int {
	if s.p.Weight == nil {
		return 1
	}
	return max(1, s.p.Weight(t))
}
