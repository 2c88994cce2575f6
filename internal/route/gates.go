package route

import (
	"math"
	"slices"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/internal/admission"
	"github.com/mcastd/mcastd/topology"
)

// A full link is not left out of the solvers' graph, since a receiver's stretch is still measured against the shortest path.
// It gets a gate instead: a node in its middle, numbered after the switches, that may have no children.

func (s *solver) isFull(l topology.Link) bool { return s.full[admission.Out(l.From)] }

func (s *solver) isGate(v dsmdst.Node) bool { return int(v) >= len(s.Graph.Net.Switches) }

// gateOf returns the test for links that need a gate, or nil if none does.
func (s *solver) gateOf() func(topology.Link) bool {
	for port := range s.full {
		if _, linked := s.Graph.Net.Link(port.Endpoint); linked && !port.In {
			return s.isFull
		}
	}
	return nil
}

// passable reports whether a path leads to a switch that crosses no gate.
func (s *solver) passable(v dsmdst.Node) bool {
	if s.arcs.open == nil {
		return !math.IsInf(s.paths.Dist(v), 1)
	}
	return !math.IsInf(s.arcs.open.from(s.source).Dist(v), 1)
}

// refuse notes a receiver for which some ports have no room.
func (s *solver) refuse(at topology.Endpoint, full ...admission.Port) {
	s.shortfalls = append(s.shortfalls, Shortfall{Port: at, Cause: NoRoom})
	if s.inWay == nil {
		s.inWay = map[topology.Endpoint]admission.Ports{}
	}
	s.inWay[at] = full
}

// fullEnds returns those of the source's port and a receiver's that have no room.
func (s *solver) fullEnds(receiver topology.Endpoint) (ports []admission.Port) {
	for _, port := range [...]admission.Port{admission.In(s.Demand.Stream.In), admission.Out(receiver)} {
		if s.full[port] {
			ports = append(ports, port)
		}
	}
	return ports
}

// refuseGated gives up the terminals to which every path crosses a gate, so that no search is spent on them.
func (s *solver) refuseGated() {
	if s.arcs.open == nil {
		return
	}
	s.terminals = slices.DeleteFunc(s.terminals, func(v dsmdst.Node) bool {
		if s.passable(v) || math.IsInf(s.paths.Dist(v), 1) {
			return false
		}
		s.refuseAll(v, s.cutBefore(v))
		return true
	})
}

// refuseOverbooking gives up the receivers behind a bypass that crosses a full link, if the tree is pinned. It could stay there for hours.
func (s *solver) refuseOverbooking() {
	if len(s.frozen) == 0 || len(s.standIns) == 0 || len(s.full) == 0 {
		return
	}
	tree := s.Previous.Tree
	inWay := make([][]admission.Port, len(tree.Hops))
	for i := 1; i < len(tree.Hops); i++ {
		h := &tree.Hops[i]
		inWay[i] = slices.Clone(inWay[h.Parent])
		if l := s.Graph.Bypass(tree, h); l != nil {
			for _, step := range l.Path.Steps {
				if port := admission.Out(step.From); s.full[port] {
					inWay[i] = append(inWay[i], port)
				}
			}
		}
		if v, known := s.Graph.node(h.Switch); known && len(inWay[i]) > 0 {
			s.refuseAll(v, admission.Set(inWay[i]))
			s.terminals = slices.DeleteFunc(s.terminals, func(t dsmdst.Node) bool { return t == v })
		}
	}
}

// refuseAll refuses the receivers on a switch.
func (s *solver) refuseAll(v dsmdst.Node, full admission.Ports) {
	for _, port := range s.locals[v] {
		s.refuse(topology.Endpoint{Switch: s.Graph.Net.Switches[v].DPID, Port: port}, full...)
	}
	delete(s.locals, v)
}

// cutBefore returns the full links at which the ways to a terminal leave the part of the network that has room.
func (s *solver) cutBefore(terminal dsmdst.Node) admission.Ports {
	if s.beyond == nil {
		s.beyond = map[dsmdst.Node][]listedLink{}
		for _, l := range s.Graph.links().links {
			if !s.passable(l.to) && !math.IsInf(s.paths.Dist(l.from), 1) {
				s.beyond[l.to] = append(s.beyond[l.to], l)
			}
		}
	}
	var cut []admission.Port
	seen := map[dsmdst.Node]bool{terminal: true}
	for queue := []dsmdst.Node{terminal}; len(queue) > 0; queue = queue[1:] {
		for _, l := range s.beyond[queue[0]] {
			if !s.passable(l.from) && !seen[l.from] {
				seen[l.from], queue = true, append(queue, l.from)
			} else if s.passable(l.from) && s.isFull(*l.Link) {
				cut = append(cut, admission.Out(l.From))
			}
		}
	}
	return admission.Set(cut)
}

// shortcuts returns the full links on the shortest paths to a switch.
func (s *solver) shortcuts(v dsmdst.Node) admission.Ports {
	var ports []admission.Port
	for _, l := range s.arcs.gates {
		from, _ := s.Graph.node(l.From.Switch)
		to, _ := s.Graph.node(l.To.Switch)
		if s.paths.Dist(from)+l.Weight+s.Graph.steady().from(to).Dist(v) <= s.paths.Dist(v)*(1+tolerance) {
			ports = append(ports, admission.Out(l.From))
		}
	}
	return admission.Set(ports)
}

// blameFullLinks gives a finished route the full ports that are in each receiver's way.
func (s *solver) blameFullLinks(r *Route) {
	if len(s.full) == 0 {
		return
	}
	full := map[topology.Endpoint]admission.Ports{}
	for _, f := range r.Shortfalls {
		ports, refused := s.inWay[f.Port]
		if v, known := s.Graph.node(f.Port.Switch); !refused && known && (f.Cause == NoRoom || f.Cause >= Dropped) {
			ports = s.shortcuts(v)
		}
		if len(ports) > 0 {
			full[f.Port] = ports
		}
	}
	if len(full) > 0 {
		r.Crowding = &Crowding{Full: full}
	}
}
