package drain

import (
	"iter"
	"maps"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Scope is what one drain names in a network, including what is lost.
type Scope struct {
	// Switch is set if IsSwitch is.
	IsSwitch bool
	Switch   openflow.DPID
	// Ends has both ends of each link, or of each of the switch's links.
	Ends map[topology.Endpoint]bool
	// Bridged is set if one of the links crosses an ordinary switch, so that its ends may have hosts too.
	Bridged bool
}

// Find returns a drain's scope.
func Find(d config.Drain, net *topology.Snapshot, lost topology.Losses) Scope {
	s := Scope{Ends: map[topology.Endpoint]bool{}}
	named := func(at topology.Endpoint, last string) topology.NamedEndpoint {
		if sw := net.Switch(at.Switch); sw != nil {
			last = sw.Name
		}
		return topology.NamedEndpoint{Endpoint: at, Name: last}
	}
	first := intent.Resolver{Net: net}.Switch(d.From.Switch)
	if d.IsSwitch() && first != nil {
		s.IsSwitch, s.Switch = true, first.DPID
	} else if i := slices.IndexFunc(lost.Switches, func(sw topology.LostSwitch) bool { return sw.Gone && namesSwitch(d.From, sw.DPID, sw.Name) }); d.IsSwitch() && i >= 0 {
		s.IsSwitch, s.Switch = true, lost.Switches[i].DPID
	}
	add := func(from, to topology.NamedEndpoint) {
		if namesLink(d, from, to) || s.IsSwitch && (from.Switch == s.Switch || to.Switch == s.Switch) {
			port, _ := net.Port(from.Endpoint)
			s.Ends[from.Endpoint], s.Ends[to.Endpoint], s.Bridged = true, true, s.Bridged || port.Attachment.Bridged
		}
	}
	for i := 0; first != nil && i < len(net.Switches); i++ {
		for _, l := range net.Switches[i].Links {
			if l.From.Switch == first.DPID || l.To.Switch == first.DPID {
				add(named(l.From, ""), named(l.To, ""))
			}
		}
	}
	for _, l := range lost.Links {
		add(named(l.From.Endpoint, l.From.Name), named(l.To.Endpoint, l.To.Name))
	}
	return s
}

// Empty reports whether the drain names nothing.
func (s Scope) Empty() bool { return !s.IsSwitch && len(s.Ends) == 0 }

// Equal reports whether two drains name the same.
func (s Scope) Equal(o Scope) bool {
	return s.IsSwitch == o.IsSwitch && s.Switch == o.Switch && maps.Equal(s.Ends, o.Ends)
}

// Holds reports whether the hosts on a port would be unplugged with it.
func (s Scope) Holds(at topology.Endpoint) bool {
	if s.IsSwitch {
		return at.Switch == s.Switch
	}
	return s.Ends[at]
}

// Dependents yields the receivers that a tree would no longer reach without it.
func (s Scope) Dependents(tree *flows.Tree) iter.Seq[topology.Endpoint] {
	return func(yield func(topology.Endpoint) bool) {
		behind := make([]bool, len(tree.Hops))
		for i := range tree.Hops {
			h := &tree.Hops[i]
			behind[i] = s.Holds(topology.Endpoint{Switch: h.Switch, Port: h.In}) || i > 0 && behind[h.Parent]
			for _, port := range h.Hosts {
				if at := (topology.Endpoint{Switch: h.Switch, Port: port}); (behind[i] || s.Holds(at)) && !yield(at) {
					return
				}
			}
		}
	}
}

// Carries reports whether a tree has any Dependents.
func (s Scope) Carries(tree *flows.Tree) bool {
	for range s.Dependents(tree) {
		return true
	}
	return false
}
