package intent

import (
	"net/netip"

	"github.com/mcastd/mcastd/internal/access"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// site is what the parts of an Intent share: the configuration and the network as they are now, and the output.
// It has no group's state, so a part that holds only this and an interface cannot touch any.
type site struct {
	clock   *schedule.Clock
	journal *journal.Journal
	index   *Index
	net     *topology.Snapshot
	// directory belongs to net, and rules to both net and index.
	directory *directory
	rules     *access.List
	edges     edges
	// located has the ports of the hosts that are named by address.
	located map[netip.Addr]topology.Endpoint
	out     Output
}

// Resolver finds ports as things are now. It is valid until the next event.
func (s *site) Resolver() Resolver {
	return Resolver{Net: s.net, Hosts: s.located, index: s.index, directory: s.directory, access: s.rules}
}

// send has a frame leave a port in a VLAN, with the tag that this takes there, if the port is in that VLAN.
// Of the ports on one segment only the outlet sends, or our address would keep moving in the switch out there.
func (s *site) send(at topology.Endpoint, vlan topology.VLAN, frame []byte) (sent bool) {
	tag, carried := s.Resolver().tagFor(at, vlan)
	if sent = carried && s.Resolver().OutletIn(at, vlan) == at; sent {
		s.out.Frames = append(s.out.Frames, Frame{at, tag.Apply(frame)})
	}
	return sent
}

// listensAt reports whether a frame that came in at a port is surely from a host beyond it, and not flooded by one of our switches.
func (s *site) listensAt(at topology.Endpoint) bool {
	return s.edges.known[at] && !s.Resolver().attachment(at).Bridged
}

func (s *site) rebaseAll() {
	for _, sw := range s.net.Switches {
		s.out.Rebase = append(s.out.Rebase, sw.DPID)
	}
}
