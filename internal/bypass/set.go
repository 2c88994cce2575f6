// Package bypass keeps a way round each link direction in the switches, which all trees share (RFC 4090's facility backup).
//
// A Keeper is a state machine: it takes the topology and confirmations, edits the switches' tables,
// and publishes what they hold as a Set, from which each tree takes what its caps have room for.
package bypass

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Step is one link of a Path.
type Step struct{ From, To topology.Endpoint }

// Path is a way round a link. It never changes.
type Path struct {
	Label flows.Label
	Steps []Step
}

// maxWeight keeps sums of weights finite.
const maxWeight = 1e100

// Cost sums the weights of the links that exist.
func (p *Path) Cost(net *topology.Snapshot) (cost float64) {
	for _, s := range p.Steps {
		l, _ := net.Link(s.From)
		cost += min(l.Weight, maxWeight)
	}
	return cost
}

func (p *Path) exists(net *topology.Snapshot) bool {
	return !slices.ContainsFunc(p.Steps, func(s Step) bool {
		l, ok := net.Link(s.From)
		return !ok || l.To != s.To || bridged(net, s.From)
	})
}

func bridged(net *topology.Snapshot, at topology.Endpoint) bool {
	p, _ := net.Port(at)
	return p.Attachment.Bridged
}

// Link is the protection of one link direction. It never changes.
type Link struct {
	Step
	// Offered is set if trees may point to the port's failover group.
	Offered bool
	// Path is the bypass that the switch has confirmed. If it is nil, Lack says why.
	Path *Path
	Lack Lack
	// Paths has every one that the group may use, before long if not now.
	Paths []*Path
	// Carrying is set if the link has failed, and Path takes its packets.
	Carrying bool
	// Untraced is set while its bypass from before a restart is not known yet. Trees then keep what protection they have.
	Untraced bool
}

func (l *Link) equal(o *Link) bool {
	return l == o || l != nil && o != nil && l.Step == o.Step && l.Offered == o.Offered && l.Path == o.Path &&
		l.Lack == o.Lack && l.Carrying == o.Carrying && l.Untraced == o.Untraced && slices.Equal(l.Paths, o.Paths)
}

// Releases reports whether trees may have room again that they kept for the link as it was. Either may be nil.
func (l *Link) Releases(was *Link) bool {
	return was != nil && slices.ContainsFunc(was.Paths, func(p *Path) bool {
		return l == nil || !slices.Contains(l.Paths, p) || was.Untraced && !l.Untraced || was.Carrying && !l.Carrying
	})
}

// Lack is why a link has no bypass.
type Lack struct {
	Cause Cause
	// At is the switch in the way, and Refusal what it said.
	At      openflow.DPID
	Refusal string
}

// Cause tells lacks apart.
type Cause uint8

// The causes. Another tree might avoid those from Disconnected on.
const (
	Pending Cause = iota
	Disabled
	Held
	// OnlyWay is a link that the network has no way round.
	OnlyWay
	// Drained is a link whose ways round all cross something that is drained.
	Drained
	Disconnected
	NotOpenVSwitch
	NotLive
	Refused
	NoLabel
	// Bridged is a link whose ways round all cross an ordinary switch.
	Bridged
)

// Explain puts a link's lack into words.
func (l *Link) Explain(name func(openflow.DPID) string) string {
	at, way := name(l.Lack.At), ""
	if l.Lack.At != l.From.Switch && l.Lack.At != l.To.Switch {
		way = fmt.Sprintf("the way round crosses %s, and ", at)
	}
	switch l.Lack.Cause {
	case Disabled:
		return "protection is off"
	case Held:
		return "its BFD session is being started or stopped"
	case OnlyWay:
		return fmt.Sprintf("no other way leads from %s to %s", name(l.From.Switch), name(l.To.Switch))
	case Drained:
		return "the way round is drained"
	case Disconnected:
		return fmt.Sprintf("%sswitch %s is not connected", way, at)
	case NotOpenVSwitch:
		return fmt.Sprintf("%sswitch %s lacks Open vSwitch's extensions, which mark a packet on a bypass", way, at)
	case NotLive:
		return fmt.Sprintf("%sswitch %s does not report its port as live, so it cannot tell when to fail over", way, at)
	case Refused:
		return fmt.Sprintf("%sswitch %s %s", way, at, l.Lack.Refusal)
	case NoLabel:
		return "so many bypasses share the way round that no label is left"
	case Bridged:
		return "the way round crosses an ordinary switch"
	}
	return "its bypass is being installed"
}

// Set is the protection of every link. It never changes, and nil is the empty set.
type Set struct {
	// Enabled is false while protection is off. Only bypasses that are on their way out are left then.
	Enabled bool
	// links has each switch's by port. Successive sets share the lists that stayed the same.
	links map[openflow.DPID][]portLink
}

// portLink repeats a link's port, so that a search follows no pointer.
type portLink struct {
	port openflow.PortNo
	*Link
}

func find(links []portLink, port openflow.PortNo) (int, bool) {
	return slices.BinarySearchFunc(links, port, func(l portLink, port openflow.PortNo) int { return cmp.Compare(l.port, port) })
}

// Link returns the protection of the link that leaves by a port, or nil.
func (s *Set) Link(from topology.Endpoint) *Link {
	if s != nil {
		links := s.links[from.Switch]
		if i, ok := find(links, from.Port); ok {
			return links[i].Link
		}
	}
	return nil
}

// Carrying returns that only if its bypass is taking the link's packets.
func (s *Set) Carrying(from topology.Endpoint) *Link {
	if l := s.Link(from); l != nil && l.Carrying {
		return l
	}
	return nil
}

// All yields every link, in no order.
func (s *Set) All(yield func(*Link) bool) {
	for _, links := range s.bySwitch() {
		for _, l := range links {
			if !yield(l.Link) {
				return
			}
		}
	}
}

func (s *Set) bySwitch() map[openflow.DPID][]portLink {
	if s == nil {
		return nil
	}
	return s.links
}

// Differences yields the ports whose protection is not as it was in an earlier set.
func (s *Set) Differences(earlier *Set) iter.Seq[topology.Endpoint] {
	return func(yield func(topology.Endpoint) bool) {
		if s == earlier {
			return
		}
		for _, pair := range [][2]*Set{{s, earlier}, {earlier, s}} {
			for dpid, links := range pair[0].bySwitch() {
				if others := pair[1].bySwitch()[dpid]; len(links) == len(others) && &links[0] == &others[0] {
					continue
				}
				for _, l := range links {
					if other := pair[1].Link(l.From); other != l.Link && (other == nil || pair[0] == s) && !yield(l.From) {
						return
					}
				}
			}
		}
	}
}

// With returns the set with some ports' protection replaced, or removed where that is nil.
func (s *Set) With(enabled bool, changes map[topology.Endpoint]*Link) *Set {
	next := &Set{Enabled: enabled, links: make(map[openflow.DPID][]portLink, len(s.bySwitch()))}
	maps.Copy(next.links, s.bySwitch())
	copied := map[openflow.DPID]bool{}
	for from, l := range changes {
		links := next.links[from.Switch]
		if !copied[from.Switch] {
			links, copied[from.Switch] = slices.Clone(links), true
		}
		switch i, known := find(links, from.Port); {
		case l != nil && known:
			links[i].Link = l
		case l != nil:
			links = slices.Insert(links, i, portLink{from.Port, l})
		case known:
			links = slices.Delete(links, i, i+1)
		}
		if next.links[from.Switch] = links; len(links) == 0 {
			delete(next.links, from.Switch)
		}
	}
	return next
}
