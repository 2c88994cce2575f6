package controller

import (
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"math"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// job asks for one stream's tree. It holds only what never changes, so it runs off the loop.
type job struct {
	stream flows.Stream
	demand demand
	graph  *graph
	prev   *outcome
	// avoid lists switches that have refused this stream's entries.
	avoid []openflow.DPID
	// quick keeps what still works of prev and mends the rest, leaving improvement for later.
	quick bool
	// hasty cuts a search short, because many others are waiting.
	hasty bool

	urgency urgency

	// These are for the loop.
	owner *stream
	epoch int
}

// outcome is a tree and how well it does. It never changes once it is a stream's.
type outcome struct {
	tree          *flows.Tree
	policy        config.Policy
	degree, lower int
	maxStretch    float64
	shortfalls    []shortfall
	// optimised is set if a full search found nothing better.
	optimised bool
	// pinned is set if some switch of the tree takes no entries, so that it can only change in place.
	pinned bool
}

// shortfall is a receiver that is unserved, or served by too long a path.
type shortfall struct {
	port  topology.Endpoint
	cause cause
	// at is the switch in the way, which would have to make copies and may make cap.
	at          openflow.DPID
	copies, cap int
	stretch     float64
}

type cause int

const (
	unreachable cause = iota
	// stuck is a receiver that needs an entry on a switch that takes none.
	stuck
	capped
	dropped
	// tooLong is the only cause for a receiver that is served.
	tooLong
)

// tolerance absorbs rounding when costs are compared.
const tolerance = 1e-9

// solver is a job in the graph's terms.
type solver struct {
	job
	routes *routes
	source dsmdst.Node
	paths  *dsmdst.Paths
	seed   uint64
	// locals are each switch's receivers, those already served first.
	locals    map[dsmdst.Node][]openflow.PortNo
	terminals []dsmdst.Node
	before    map[dsmdst.Node]*flows.Hop
	previous  []dsmdst.Arc
	// frozen switches can keep what they do for this tree, but do no more.
	frozen     map[dsmdst.Node]bool
	damped     bool
	shortfalls []shortfall
}

// candidate is one answer, with the figures by which answers are compared.
type candidate struct {
	tree     *dsmdst.Tree
	children map[dsmdst.Node]int
	served   int
	// over counts terminals beyond the stretch, worst is the greatest such stretch, and total sums the paths.
	over         int
	worst, total float64
	// short is set if a receiver that has a path is not served.
	short bool
}

func (j *job) run(ctx context.Context) (*outcome, error) {
	s, err := j.prepare()
	if err != nil {
		return nil, err
	}
	var kept *candidate
	if j.prev != nil && (j.quick || len(s.frozen) > 0 || sameMethod(j.prev.policy, j.demand.policy)) {
		if kept, err = s.graft(); err != nil {
			return nil, err
		}
		if len(s.frozen) > 0 || j.quick && !kept.short {
			return s.outcome(kept, false), nil
		}
	}
	best, err := s.search(ctx)
	if err != nil {
		return nil, err
	}
	if kept != nil && !s.better(best, kept) {
		if kept.served == best.served {
			kept.tree.LowerBound = min(best.tree.LowerBound, kept.tree.MaxOutDegree)
		}
		best = kept
	}
	if j.urgency == polish {
		if best, err = s.compact(ctx, best); err != nil {
			return nil, err
		}
	}
	return s.outcome(best, true), nil
}

func sameMethod(a, b config.Policy) bool { return a.Algorithm == b.Algorithm && a.Cover == b.Cover }

func (j *job) prepare() (*solver, error) {
	g := j.graph
	s := &solver{job: *j, locals: map[dsmdst.Node][]openflow.PortNo{}, before: map[dsmdst.Node]*flows.Hop{}}
	var ok bool
	if s.source, ok = g.node(j.stream.In.Switch); !ok {
		return nil, errors.New("the source's switch is gone")
	}
	// Each stream breaks ties in its own way, which spreads groups over equal paths.
	h := fnv.New64a()
	fmt.Fprint(h, j.stream.In.Switch, j.stream.In.Port, j.stream.Group, j.stream.Source)
	s.seed = h.Sum64()

	frozenArcs := s.recall()
	s.gather()

	choose := func(damped bool, shared func() *routes) {
		s.damped = damped
		if len(s.frozen)+len(j.avoid) > 0 {
			s.routes = g.routes(damped, j.avoid, frozenArcs)
		} else {
			s.routes = shared()
		}
		s.paths = s.routes.from(s.source)
	}
	choose(false, g.steady)
	// A link that flaps is still better than none.
	reached := func(v dsmdst.Node) bool { return !math.IsInf(s.paths.Dist(v), 1) }
	if slices.ContainsFunc(s.terminals, func(v dsmdst.Node) bool { return !reached(v) }) {
		cutOff := slices.DeleteFunc(slices.Clone(s.terminals), reached)
		if choose(true, g.all); !slices.ContainsFunc(cutOff, reached) {
			choose(false, g.steady)
		}
	}
	return s, nil
}

func (s *solver) takesEntries(v dsmdst.Node) bool {
	sw := s.graph.net.Switches[v]
	return sw.Connected && !slices.Contains(s.avoid, sw.DPID)
}

// recall puts the previous tree in the graph's terms, and returns its arcs that touch frozen switches.
func (s *solver) recall() (frozenArcs []dsmdst.Arc) {
	if s.prev == nil {
		return nil
	}
	tree := s.prev.tree
	for i := range tree.Hops {
		h := &tree.Hops[i]
		v, ok := s.graph.node(h.Switch)
		if !ok {
			continue
		}
		s.before[v] = h
		if !s.takesEntries(v) {
			if s.frozen == nil {
				s.frozen = map[dsmdst.Node]bool{}
			}
			s.frozen[v] = true
		}
		if i == 0 {
			continue
		}
		l, alive := linkTo(s.graph.net, tree, h)
		from, known := s.graph.node(tree.Hops[h.Parent].Switch)
		if !known {
			continue
		}
		// A dead link counts too: a parallel one may stand in for it.
		arc := dsmdst.Arc{From: from, To: v, Cost: min(l.Weight, maxWeight)}
		s.previous = append(s.previous, arc)
		if alive && (s.frozen[from] || s.frozen[v]) {
			frozenArcs = append(frozenArcs, arc)
		}
	}
	return frozenArcs
}

func (s *solver) served(v dsmdst.Node, port openflow.PortNo) bool {
	h := s.before[v]
	return h != nil && slices.Contains(h.Hosts, port)
}

func (s *solver) gather() {
	for _, already := range []bool{true, false} {
		for _, p := range s.demand.ports {
			v, ok := s.graph.node(p.Switch)
			switch {
			case !ok && !already:
				// Should its switch return before the demand is worked out again, nothing else would notice.
				s.shortfalls = append(s.shortfalls, shortfall{port: p, cause: unreachable})
			case !ok || s.served(v, p.Port) != already:
			case !already && !s.takesEntries(v):
				s.shortfalls = append(s.shortfalls, shortfall{port: p, cause: stuck, at: p.Switch})
			default:
				s.locals[v] = append(s.locals[v], p.Port)
			}
		}
	}
	for v := range s.frozen {
		// Nobody hears the reports of a disconnected switch's hosts, so their silence is no leave.
		if hosts := s.before[v].Hosts; s.demand.follows && len(hosts) > 0 && !s.graph.net.Switches[v].Connected {
			s.locals[v] = hosts
		}
	}
	for v := range s.locals {
		s.terminals = append(s.terminals, v)
	}
	slices.Sort(s.terminals)
}

func (s *solver) cap(v dsmdst.Node) int { return s.graph.cap(v, s.demand.policy.MaxFanout) }

// problem states the job with some of each switch's copies reserved for its own receivers.
func (s *solver) problem(reserved map[dsmdst.Node]int) dsmdst.Problem {
	p := dsmdst.Problem{
		Graph: s.routes.graph, Source: s.source, Paths: s.paths, Terminals: s.terminals, Previous: s.previous,
		Stretch: s.demand.policy.Stretch,
	}
	if s.graph.caps().binding || s.demand.policy.MaxFanout > 0 {
		p.Cap = func(v dsmdst.Node) int { return s.cap(v) - reserved[v] }
		p.Weight = func(v dsmdst.Node) int { return min(len(s.locals[v]), s.cap(v)) }
	}
	return p
}

// graft mends the previous tree. A newcomer on a full switch displaces nobody.
func (s *solver) graft() (*candidate, error) {
	reserved := make(map[dsmdst.Node]int, len(s.locals))
	for v, ports := range s.locals {
		reserved[v] = min(len(ports), s.cap(v))
		if h := s.before[v]; h != nil {
			staying := 0
			for staying < len(ports) && s.served(v, ports[staying]) {
				staying++
			}
			reserved[v] = min(reserved[v], max(staying, s.cap(v)-len(h.Children)))
		}
	}
	p := s.problem(reserved)
	if s.demand.policy.Algorithm == dsmdst.SPT {
		p.Stretch = 1
	}
	var left []dsmdst.Unserved
	for {
		tree, err := dsmdst.Graft(p, s.seed)
		if err != nil {
			return nil, err
		}
		if err := verify(p, tree); err != nil {
			return nil, err
		}
		keep := make([]dsmdst.Node, 0, len(p.Terminals))
		for _, v := range p.Terminals {
			i, ok := slices.BinarySearchFunc(tree.Served, v, func(t dsmdst.Served, v dsmdst.Node) int { return int(t.Terminal - v) })
			if ok && s.demand.policy.OverStretch == config.OverStretchDrop && s.tooLong(tree.Served[i]) {
				left = append(left, dsmdst.Unserved{Terminal: v, Reason: dsmdst.OverStretch})
			} else {
				keep = append(keep, v)
			}
		}
		if len(keep) == len(p.Terminals) {
			tree.Unserved = append(tree.Unserved, left...)
			return s.rate(tree), nil
		}
		p.Terminals, p.Previous = keep, tree.Edges
	}
}

func verify(p dsmdst.Problem, tree *dsmdst.Tree) error {
	if err := dsmdst.Verify(p, tree); err != nil {
		return fmt.Errorf("the computed tree failed verification, which is a bug in mcastd: %w", err)
	}
	return nil
}

func (s *solver) tooLong(t dsmdst.Served) bool {
	return t.Cost > s.demand.policy.Stretch*t.Shortest*(1+tolerance)
}

// stretchOf stays finite, since JSON has no infinity.
func stretchOf(cost, shortest float64) float64 {
	if cost <= shortest {
		return 1
	}
	return min(cost/shortest, maxWeight)
}

// room is how many of a switch's receivers fit beside its children.
func (s *solver) room(c *candidate, v dsmdst.Node) int {
	return max(0, min(len(s.locals[v]), s.cap(v)-c.children[v]))
}

func (s *solver) rate(tree *dsmdst.Tree) *candidate {
	c := &candidate{tree: tree, children: make(map[dsmdst.Node]int, len(tree.Edges))}
	for _, e := range tree.Edges {
		c.children[e.From]++
	}
	for _, t := range tree.Served {
		n := s.room(c, t.Terminal)
		c.served += n
		c.total += t.Cost
		c.short = c.short || n < len(s.locals[t.Terminal])
		if s.tooLong(t) {
			c.over++
			c.worst = max(c.worst, stretchOf(t.Cost, t.Shortest))
		}
	}
	c.short = c.short || slices.ContainsFunc(tree.Unserved, func(u dsmdst.Unserved) bool { return u.Reason != dsmdst.Unreachable })
	return c
}
