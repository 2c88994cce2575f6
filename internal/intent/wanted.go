package intent

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/mrouter"
	"github.com/mcastd/mcastd/topology"
)

// routerNetwork is the mrouter.Network: what members and declared receivers want from routers.
type routerNetwork struct{ *Intent }

func (n routerNetwork) Groups() []netip.Addr {
	return slices.AppendSeq(n.members.AllGroups(), n.index.addresses())
}

// Wanted leaves out the hosts on a router's own port, which it hears for itself.
func (n routerNetwork) Wanted(group netip.Addr) func(mrouter.Key) mrouter.Filter {
	r := n.Resolver()
	members := r.allowedMembers(group, n.members.Members(group))
	return func(router mrouter.Key) (f mrouter.Filter) {
		at, vlan := PortOf(router.Port), topology.VLAN(router.Port.VLAN)
		if !hostframe.Routable(group) || n.index.joinableIn(group, vlan) {
			for _, m := range members {
				if m.Port.VLAN == router.Port.VLAN && r.OutletIn(PortOf(m.Port), vlan) != at {
					f = f.Union(mrouter.Filter{Mode: m.Mode, Sources: m.Sources})
				}
			}
		}
		for _, g := range n.index.Groups(group) {
			switch {
			case !r.imports(g, at, vlan):
			case g.SourceIP.IsValid():
				f = f.Union(mrouter.Filter{Sources: []netip.Addr{g.SourceIP}})
			default:
				f = mrouter.Filter{Mode: membership.Exclude}
			}
		}
		return f
	}
}

// imports reports whether a group's declared receivers would get what a router sent in a VLAN of its port.
// A group that names no VLAN is asked for without a tag.
func (r Resolver) imports(g *config.Group, router topology.Endpoint, vlan topology.VLAN) bool {
	if port, _ := r.Net.Port(router); vlan != cmp.Or(topology.VLAN(g.VLAN), untaggedVLAN(port)) {
		return false
	}
	anyAt := func(endpoints []config.Endpoint, atRouter bool) bool {
		return slices.ContainsFunc(endpoints, func(e config.Endpoint) bool {
			at, f := r.Find(e)
			return f == Usable && (r.OutletIn(at, vlan) == router) == atRouter
		})
	}
	return (g.Open || anyAt(g.Sources, true)) && anyAt(g.Receivers, false)
}
