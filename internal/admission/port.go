// Package admission keeps the book of reserved bandwidth: who has been granted each port, and who may still be on it.
//
// The two differ while streams move. A grant is given at once, and may displace lower priorities. The
// stream that has it takes the port only when those have left. So neither sum ever exceeds a port's capacity.
package admission

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Port is one direction of a switch's port: out of the switch, unless In is set. A link is the port by which it leaves.
type Port struct {
	topology.Endpoint
	In bool
}

// Out returns the direction out of a switch.
func Out(at topology.Endpoint) Port { return Port{Endpoint: at} }

// In returns the direction from a source into its switch.
func In(at topology.Endpoint) Port { return Port{Endpoint: at, In: true} }

// Both returns the two directions of a port.
func Both(dpid openflow.DPID, no openflow.PortNo) []Port {
	at := topology.Endpoint{Switch: dpid, Port: no}
	return []Port{Out(at), In(at)}
}

// Compare orders ports by switch and number, and the way in after the way out.
func (p Port) Compare(o Port) int {
	switch {
	case p.Endpoint != o.Endpoint || p.In == o.In:
		return p.Endpoint.Compare(o.Endpoint)
	case p.In:
		return 1
	}
	return -1
}

// Ports is a sorted set of them.
type Ports []Port

// Set sorts a list, and drops what it repeats.
func Set(ports []Port) Ports {
	slices.SortFunc(ports, Port.Compare)
	return slices.Compact(ports)
}

// Has reports whether a port is in the set.
func (ps Ports) Has(p Port) bool {
	_, found := slices.BinarySearchFunc(ps, p, Port.Compare)
	return found
}

// AppendHop adds the ports that a hop, which may be nil, puts packets on. A first hop that drops them all has none.
func AppendHop(ports []Port, h *flows.Hop) []Port {
	if h == nil {
		return ports
	}
	for _, no := range h.Children {
		ports = append(ports, Out(topology.Endpoint{Switch: h.Switch, Port: no}))
	}
	for _, no := range h.Hosts {
		ports = append(ports, Out(topology.Endpoint{Switch: h.Switch, Port: no}))
	}
	if h.Parent < 0 && h.Copies() > 0 {
		ports = append(ports, In(topology.Endpoint{Switch: h.Switch, Port: h.In}))
	}
	return ports
}

// AppendTree is AppendHop for all hops of a tree.
func AppendTree(ports []Port, tree *flows.Tree) []Port {
	for i := range tree.Hops {
		ports = AppendHop(ports, &tree.Hops[i])
	}
	return ports
}

// Of returns the ports of a tree.
func Of(tree *flows.Tree) Ports { return Set(AppendTree(nil, tree)) }

// Rank says what it would take for a stream to have a port. Between Clearing and
// Closed, it is the highest priority that would have to be displaced.
type Rank int64

// The ranks that are no priority.
const (
	Free Rank = math.MinInt64
	// Clearing is a port that has room once the streams that are leaving it have left.
	Clearing      = Free + 1
	Closed   Rank = math.MaxInt64
)

// sender is what a rate is reserved for. It may have a tree for each VLAN tag, and those share its packets between them.
type sender struct {
	in            topology.Endpoint
	group, source netip.Addr
	vlan          topology.VLAN
}

func senderOf(d *intent.Demand) sender {
	s := sender{d.Stream.In, d.Stream.Group, d.Stream.Source, d.VLAN}
	if d.ForMembers {
		s.vlan = 0
	}
	return s
}

func (s sender) compare(o sender) int {
	if c := s.group.Compare(o.group); c != 0 {
		return c
	}
	return cmp.Or(s.in.Compare(o.in), s.source.Compare(o.source), cmp.Compare(s.vlan, o.vlan))
}
