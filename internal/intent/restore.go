package intent

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/topology"
)

// RestoreMembers takes the ports that a hop serves for members, until their hosts have had time to answer a query.
func (in *Intent) RestoreMembers(key flows.Stream, h *flows.Hop) {
	if !in.index.joinable(key.Group) {
		return
	}
	r := in.Resolver()
	for _, port := range h.Hosts {
		at := topology.Endpoint{Switch: h.Switch, Port: port}
		declared := slices.ContainsFunc(in.index.groups[key.Group], func(g *config.Group) bool {
			return slices.ContainsFunc(g.Receivers, func(e config.Endpoint) bool {
				found, f := r.Find(e)
				return f == Usable && found == at
			})
		})
		if !declared && r.Check(at) == Usable {
			in.restoreMember(at, 0, key.Group, key.Source)
		}
	}
}

// restoreMember holds a port as a member in a VLAN, if it is in that VLAN, until its hosts have had time to answer a query.
func (in *Intent) restoreMember(at topology.Endpoint, vlan topology.VLAN, group, source netip.Addr) {
	if _, ok := in.Resolver().tagFor(at, vlan); ok && in.Resolver().Check(at) == Usable && in.hear(witness{at: at}, vlan) {
		in.followMembers(in.members.Restore(in.clock.Wall(), memberPort(at, vlan), group, source))
	}
}
