package route

import (
	"context"
	"math"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/dsmdst"
)

// maxTrades bounds the further searches of one request.
const maxTrades = 24

// search solves afresh. Where a cap shuts receivers out, it tries giving up a
// receiver on a full switch for a branch that serves more.
func (s *solver) search(ctx context.Context) (*candidate, error) {
	reserved := make(map[dsmdst.Node]int, len(s.locals))
	for v, ports := range s.locals {
		reserved[v] = min(len(ports), s.cap(v))
	}
	best, err := s.solve(ctx, reserved)
	tries := 0
	trade := func(at ...dsmdst.Node) bool {
		if err != nil || tries >= maxTrades || len(at) == 0 {
			return false
		}
		tries++
		for _, v := range at {
			reserved[v]--
		}
		var c *candidate
		if c, err = s.solve(ctx, reserved); err == nil && c.served > best.served {
			best = c
			return true
		}
		for _, v := range at {
			reserved[v]++
		}
		return false
	}
	for err == nil && slices.ContainsFunc(best.tree.Unserved, func(u dsmdst.Unserved) bool { return u.Reason != dsmdst.Unreachable }) {
		var full, deadEnds []dsmdst.Node
		for _, t := range best.tree.Served {
			if v := t.Terminal; reserved[v] > 0 && best.children[v]+reserved[v] >= s.cap(v) {
				full = append(full, v)
			}
		}
		for _, v := range s.terminals {
			if reserved[v] > 0 && reserved[v] >= s.cap(v) {
				deadEnds = append(deadEnds, v)
			}
		}
		// Switches whose receivers take all their copies may have to open together, to form a chain.
		if !slices.ContainsFunc(full, func(v dsmdst.Node) bool { return trade(v) }) && !trade(deadEnds...) {
			break
		}
	}
	return best, err
}

func (s *solver) solve(ctx context.Context, reserved map[dsmdst.Node]int) (*candidate, error) {
	p := s.problem(reserved)
	p.DropOverStretch = s.Demand.Policy.OverStretch == config.OverStretchDrop
	tree, err := dsmdst.Solve(ctx, p, dsmdst.Options{Algorithm: s.Demand.Policy.Algorithm, Cover: s.Demand.Policy.Cover, Seed: s.seed, Hasty: s.Hasty})
	if err == nil {
		err = verify(p, tree)
	}
	if err != nil {
		return nil, err
	}
	s.discountDrains(tree)
	return s.rate(tree), nil
}

// compact returns a fresh tree if that is as good, adds no more to the load, and crosses at least 5% fewer switches.
// Repairs and joins keep detours, which over months would fill the switches' tables.
func (s *solver) compact(ctx context.Context, c *candidate) (*candidate, error) {
	s.kept, s.Hasty = nil, true
	fresh, err := s.search(ctx)
	if err != nil || s.better(c, fresh) || 20*len(fresh.tree.Edges) >= 19*len(c.tree.Edges) || len(s.gaps(fresh)) > len(s.gaps(c)) ||
		s.busier(s.route(fresh, true), s.route(c, true)) {
		return c, err
	}
	if fresh.served == c.served {
		fresh.tree.LowerBound = min(max(fresh.tree.LowerBound, c.tree.LowerBound), fresh.tree.MaxOutDegree)
	}
	return fresh, nil
}

// better reports whether a is worth moving live traffic for.
func (s *solver) better(a, b *candidate) bool {
	switch {
	case a.served != b.served:
		return a.served > b.served
	case math.Abs(a.worst-b.worst) > tolerance*b.worst:
		return a.worst < b.worst
	case a.over != b.over:
		return a.over < b.over
	case s.Demand.Policy.Algorithm == dsmdst.SPT:
		return a.total < b.total*(1-tolerance)
	}
	return a.tree.MaxOutDegree < b.tree.MaxOutDegree
}
