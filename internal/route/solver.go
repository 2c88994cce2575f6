package route

import (
	"errors"
	"fmt"
	"hash/fnv"
	"math"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/admission"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// tolerance absorbs rounding when costs are compared.
const tolerance = 1e-9

// solver is a request in the graph's terms.
type solver struct {
	Request
	arcs   *arcs
	source dsmdst.Node
	paths  *dsmdst.Paths
	seed   uint64
	// locals are each switch's receivers, those already served first.
	locals    map[dsmdst.Node][]openflow.PortNo
	terminals []dsmdst.Node
	before    map[dsmdst.Node]*flows.Hop
	kept      []dsmdst.Arc
	// frozen switches can keep what they do for this tree, but do no more.
	frozen map[dsmdst.Node]bool
	// spare has the copies that switches keep free for bypasses, and standIns, by where they end, the failed links that the tree keeps.
	spare      map[dsmdst.Node]int
	standIns   map[dsmdst.Node]topology.Link
	damped     bool
	shortfalls []Shortfall
	// inWay has the full ports before each receiver that is refused, and beyond the links into the switches that only gates lead to.
	inWay  map[topology.Endpoint]admission.Ports
	beyond map[dsmdst.Node][]listedLink
	// tolls is nil unless drains may be crossed. held is set if the previous tree crosses one, and has to stay for now.
	tolls []topology.DrainSet
	held  bool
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
	// grafted is set if it is the previous tree, mended.
	grafted bool
}

func newSolver(q Request) (*solver, error) {
	g, key := q.Graph, q.Demand.Stream
	s := &solver{Request: q, locals: map[dsmdst.Node][]openflow.PortNo{}, before: map[dsmdst.Node]*flows.Hop{}}
	var ok bool
	if s.source, ok = g.node(key.In.Switch); !ok {
		return nil, errors.New("the source's switch is gone")
	}
	s.seed = seedOf(key)
	fixed := s.holdPrevious(s.recall())
	s.gather()
	// A stream leaves a bypass by a flip, for which a join does not wait, and which a pinned tree cannot make.
	if q.Urgency.Quick() || len(s.frozen) > 0 {
		fixed = s.keepBypasses(fixed)
		s.refuseOverbooking()
	}

	choose := func(damped bool, shared func() *arcs) {
		s.damped = damped
		if full := s.gateOf(); len(s.frozen)+len(s.Refusing)+len(fixed) > 0 || full != nil {
			s.arcs = g.arcs(choice(damped), full, s.Refusing, fixed)
		} else {
			s.arcs = shared()
		}
		s.paths = s.arcs.from(s.source)
	}
	choose(false, g.steady)
	// A link that flaps is still better than none.
	var cutOff []dsmdst.Node
	if slices.ContainsFunc(s.terminals, func(v dsmdst.Node) bool { return !s.passable(v) }) {
		cutOff = slices.DeleteFunc(slices.Clone(s.terminals), s.passable)
		if choose(true, g.all); !slices.ContainsFunc(cutOff, s.passable) {
			choose(false, g.steady)
		}
	}
	// So is one that is drained.
	if s.held || q.waived != 0 || slices.ContainsFunc(cutOff, func(v dsmdst.Node) bool { return !s.passable(v) }) && g.drains() != 0 {
		s.crossDrains(fixed)
	}
	// So is a bypass through switches that take no new entries.
	if s.standIns == nil && slices.ContainsFunc(cutOff, func(v dsmdst.Node) bool { return math.IsInf(s.paths.Dist(v), 1) && s.before[v] != nil }) {
		if fixed = s.keepBypasses(fixed); s.standIns != nil && s.tolls != nil {
			s.crossDrains(fixed)
		} else if s.standIns != nil {
			choose(s.damped, nil)
		}
	}
	s.refuseGated()
	s.reserve()
	return s, nil
}

// seedOf lets each stream break ties in its own way.
func seedOf(key flows.Stream) uint64 {
	h := fnv.New64a()
	fmt.Fprint(h, key.In.Switch, key.In.Port, key.Group, key.Source)
	return h.Sum64()
}

// keepBypasses adds an arc for each failed link whose bypass carries the previous tree.
func (s *solver) keepBypasses(fixed []dsmdst.Arc) []dsmdst.Arc {
	for i := 1; s.Previous != nil && i < len(s.Previous.Tree.Hops); i++ {
		tree := s.Previous.Tree
		if h := &tree.Hops[i]; s.Graph.Bypass(tree, h) != nil {
			l, _ := s.Graph.Feed(tree, h)
			from, ok1 := s.Graph.node(l.From.Switch)
			if to, ok2 := s.Graph.node(l.To.Switch); ok1 && ok2 {
				if s.standIns == nil {
					s.standIns = map[dsmdst.Node]topology.Link{}
				}
				s.standIns[to], fixed = l, append(fixed, dsmdst.Arc{From: from, To: to, Cost: min(l.Weight, MaxWeight)})
			}
		}
	}
	return fixed
}

// reserve keeps room for the bypasses that the tree cannot give up.
func (s *solver) reserve() {
	links := slices.DeleteFunc(slices.Clone(s.Protected), func(from topology.Endpoint) bool {
		v, ok := s.Graph.node(from.Switch)
		l := s.Graph.Bypasses.Link(from)
		return !ok || l == nil || s.takesEntries(v) && !l.Untraced && (s.standIns == nil || !l.Carrying)
	})
	for dpid, copies := range s.Graph.reservations(links, s.Demand.Policy.MaxFanout) {
		if v, ok := s.Graph.node(dpid); ok {
			if s.spare == nil {
				s.spare = map[dsmdst.Node]int{}
			}
			s.spare[v] = copies
		}
	}
}

func (s *solver) takesEntries(v dsmdst.Node) bool {
	sw := s.Graph.Net.Switches[v]
	return sw.Connected && !slices.Contains(s.Refusing, sw.DPID)
}

// recall puts the previous tree in the graph's terms, and returns those of its arcs that may stay though
// no new path would take them: at a frozen switch or, for a quick request, over a damped link.
func (s *solver) recall() (fixed []dsmdst.Arc) {
	if s.Previous == nil {
		return nil
	}
	tree := s.Previous.Tree
	for i := range tree.Hops {
		h := &tree.Hops[i]
		v, ok := s.Graph.node(h.Switch)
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
		l, alive := LinkTo(s.Graph.Net, tree, h)
		from, known := s.Graph.node(tree.Hops[h.Parent].Switch)
		if !known {
			continue
		}
		// A dead link counts too: a parallel one may stand in for it.
		arc := dsmdst.Arc{From: from, To: v, Cost: min(l.Weight, MaxWeight)}
		s.kept = append(s.kept, arc)
		if alive && (s.frozen[from] || s.frozen[v] || l.Damped && s.Urgency.Quick() && !s.isFull(l)) {
			fixed = append(fixed, arc)
		}
	}
	return fixed
}

func (s *solver) served(v dsmdst.Node, port openflow.PortNo) bool {
	h := s.before[v]
	return h != nil && slices.Contains(h.Hosts, port)
}

func (s *solver) gather() {
	for _, already := range []bool{true, false} {
		for _, p := range s.Demand.Ports {
			v, ok := s.Graph.node(p.Switch)
			switch {
			case !ok && !already:
				// Should its switch return before the demand is worked out again, nothing else would notice.
				s.shortfalls = append(s.shortfalls, Shortfall{Port: p, Cause: Unreachable})
			case !ok || s.served(v, p.Port) != already:
			case !already && !s.takesEntries(v):
				s.shortfalls = append(s.shortfalls, Shortfall{Port: p, Cause: Stuck, At: p.Switch})
			case len(s.full) > 0 && s.fullEnds(p) != nil:
				s.refuse(p, s.fullEnds(p)...)
			default:
				s.locals[v] = append(s.locals[v], p.Port)
			}
		}
	}
	for v := range s.frozen {
		// Nobody hears the reports of a disconnected switch's hosts, so their silence is no leave.
		if hosts := s.before[v].Hosts; s.Demand.Open && len(hosts) > 0 && !s.Graph.Net.Switches[v].Connected {
			s.locals[v] = hosts
		}
	}
	for v := range s.locals {
		s.terminals = append(s.terminals, v)
	}
	slices.Sort(s.terminals)
}

// copies is the most that a switch may make of the stream's packets.
func (q *Request) copies(v dsmdst.Node) int {
	most := q.Graph.cap(v, q.Demand.Policy.MaxFanout)
	if q.Demand.Retag != nil {
		most = min(most, flows.MaxRetaggedCopies)
	}
	return most
}

func (s *solver) cap(v dsmdst.Node) int {
	if s.isGate(v) {
		return 0
	}
	most := s.copies(v)
	if spare := s.spare[v]; spare > 0 {
		least := 0
		if h := s.before[v]; h != nil && s.kept != nil {
			least = h.Copies()
		}
		most = min(most, max(least, s.Graph.configuredCap(v, s.Demand.Policy.MaxFanout)-spare))
	}
	return most
}

// problem states the request with some of each switch's copies reserved for its own receivers.
func (s *solver) problem(reserved map[dsmdst.Node]int) dsmdst.Problem {
	p := dsmdst.Problem{
		Graph: s.arcs.graph, Source: s.source, Paths: s.paths, Terminals: s.terminals, Previous: s.kept,
		Stretch: s.Demand.Policy.Stretch,
	}
	if s.Graph.limits().binding || s.Demand.Policy.MaxFanout > 0 || s.spare != nil || s.arcs.gates != nil {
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
	if s.Demand.Policy.Algorithm == dsmdst.SPT {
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
		s.discountDrains(tree)
		keep := make([]dsmdst.Node, 0, len(p.Terminals))
		for _, v := range p.Terminals {
			i, ok := slices.BinarySearchFunc(tree.Served, v, func(t dsmdst.Served, v dsmdst.Node) int { return int(t.Terminal - v) })
			if ok && s.Demand.Policy.OverStretch == config.OverStretchDrop && s.tooLong(tree.Served[i]) {
				left = append(left, dsmdst.Unserved{Terminal: v, Reason: dsmdst.OverStretch})
			} else {
				keep = append(keep, v)
			}
		}
		if len(keep) == len(p.Terminals) {
			tree.Unserved = append(tree.Unserved, left...)
			c := s.rate(tree)
			c.grafted = true
			return c, nil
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
	return t.Cost > s.Demand.Policy.Stretch*t.Shortest*(1+tolerance)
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
			c.worst = max(c.worst, Stretch(t.Cost, t.Shortest))
		}
	}
	c.short = c.short || slices.ContainsFunc(tree.Unserved, func(u dsmdst.Unserved) bool { return u.Reason != dsmdst.Unreachable })
	return c
}
