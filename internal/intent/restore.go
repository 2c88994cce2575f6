package intent

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// RestoreMembers takes the ports that a hop serves for members, until their hosts have had time to answer a query.
func (in *Intent) RestoreMembers(key flows.Stream, h *flows.Hop) {
	in.restoreMembers(key, in.undeclared(key, hostPorts(*h)))
}

// restoreReceivers is RestoreMembers for a whole tree that was found in the switches.
func (in *Intent) restoreReceivers(tree *flows.Tree) {
	key, ports := tree.Stream, in.undeclared(tree.Stream, hostPorts(tree.Hops...))
	vlan, _ := in.Resolver().vlanOf(key.In, key.Tag)
	switch {
	case key.Tag != openflow.AnyTag && tree.Idle == 0:
		// Whoever made this tree had seen a VLAN.
		in.separateVLANs()
	case key.Tag != openflow.AnyTag:
		in.hear(witness{key.In, true}, vlan)
	default:
		in.inherit(key, ports)
	}
	in.restoreMembers(key, ports)
}

func (in *Intent) restoreMembers(key flows.Stream, ports []topology.Endpoint) {
	vlan, ok := in.Resolver().vlanOf(key.In, key.Tag)
	if !ok || !in.index.joinableIn(key.Group, vlan) || key.Tag == openflow.AnyTag && in.handovers.byTag {
		return
	}
	for _, at := range ports {
		if !in.routers.routesGroup(at, vlan, key.Group) {
			in.restoreMember(at, vlan, key.Group, key.Source)
		}
	}
}

// restoreMember holds a port as a member in a VLAN, if it is in that VLAN, until its hosts have had time to answer a query.
func (in *Intent) restoreMember(at topology.Endpoint, vlan topology.VLAN, group, source netip.Addr) {
	if _, ok := in.Resolver().tagFor(at, vlan); ok && in.Resolver().Check(at) == Usable && in.hear(witness{at: at}, vlan) {
		in.followMembers(in.members.Restore(in.clock.Wall(), memberPort(at, vlan), group, source))
	}
}

func hostPorts(hops ...flows.Hop) (ports []topology.Endpoint) {
	for _, h := range hops {
		for _, port := range h.Hosts {
			ports = append(ports, topology.Endpoint{Switch: h.Switch, Port: port})
		}
	}
	return ports
}

// undeclared returns those of the ports that lead to no declared receiver of the groups at a stream's address and in its VLAN.
func (in *Intent) undeclared(stream flows.Stream, ports []topology.Endpoint) []topology.Endpoint {
	r, declared := in.Resolver(), map[topology.Endpoint]bool{}
	vlan, _ := r.vlanOf(stream.In, stream.Tag)
	for _, g := range in.index.Groups(stream.Group) {
		for i := 0; covers(g, vlan) && i < len(g.Receivers); i++ {
			if at, f := r.Find(g.Receivers[i]); f == Usable {
				declared[r.outletFor(at, stream.Tag, vlan)] = true
			}
		}
	}
	return slices.DeleteFunc(slices.Clone(ports), func(at topology.Endpoint) bool { return declared[at] })
}
