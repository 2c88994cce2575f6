package unicast

import (
	"slices"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// bondOf returns the members of the aggregated bond in which a port is enabled, if there is one. The far
// side spreads each host's frames over them, so a host that shows on another member has not moved.
func bondOf(p topology.Port) []topology.Endpoint {
	if s := p.Attachment.Segment; s != nil && len(s.Inlets) > 1 && p.Setup != nil && p.Setup.Enabled {
		return s.Inlets
	}
	return nil
}

// leadsWhere reports whether two ports are one to the hosts beyond them.
func (p *port) leadsWhere(other *port) bool {
	return p == other || p.bond != nil && slices.Contains(other.bond, p.Endpoint)
}

// setBond forgets the hosts beyond a port's bond if that has changed, or is about to get other VLANs.
func (t *hosts) setBond(p *port, info topology.Port) {
	bond := bondOf(info)
	if !slices.Equal(bond, p.bond) || !vlansOf(info).equal(p.vlans) {
		for _, at := range p.bond {
			if member := t.portAt(at); member != nil {
				t.forgetAll(member)
			}
		}
	}
	p.bond = bond
}

// addMember gives a host a source entry at another member of its bond.
func (t *hosts) addMember(h *host, p *port) {
	if p != h.port && !slices.Contains(h.members, p) {
		h.members = append(h.members, p)
		t.putSource(h, schedule.Join)
	}
}

func (t *hosts) removeMember(h *host, p *port) {
	if i := slices.Index(h.members, p); i >= 0 {
		h.members = slices.Delete(h.members, i, i+1)
		t.remove(p.device, schedule.Change, t.entries.source(h.station, p, h.wire, 0))
	}
}
