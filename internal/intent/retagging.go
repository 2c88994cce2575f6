package intent

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// sameVLANs reports whether two ports put every frame into the same VLAN, and give it the same tag.
func sameVLANs(a, b topology.Port) bool {
	var x, y topology.PortSetup
	if a.Setup != nil {
		x = *a.Setup
	}
	if b.Setup != nil {
		y = *b.Setup
	}
	return x.Mode == y.Mode && x.Tag == y.Tag && slices.Equal(x.Trunks, y.Trunks)
}

// retaggedPorts returns, as they were before, the ports whose VLANs have changed. One that comes or goes counts if it has any.
func (in *Intent) retaggedPorts(before *topology.Snapshot, changes []topology.Change) map[topology.Endpoint]topology.Port {
	var retagged map[topology.Endpoint]topology.Port
	for _, ch := range changes {
		if ch.Kind != topology.PortChanged {
			continue
		}
		was, _ := before.Port(ch.At)
		if is, _ := in.net.Port(ch.At); !sameVLANs(was, is) {
			if retagged == nil {
				retagged = map[topology.Endpoint]topology.Port{}
			}
			retagged[ch.At] = was
		}
	}
	return retagged
}

// followRetagging moves the members on such ports to the VLANs that their frames are in now. The hosts know nothing of
// the change, and there may be none: the switch's database may only just have answered.
func (in *Intent) followRetagging(retagged map[topology.Endpoint]topology.Port) {
	// Only a port that was up, and still is, has anything to move.
	queried := map[topology.Endpoint][]topology.VLAN{}
	for at, was := range retagged {
		if was.No == at.Port && was.Up() && in.Resolver().Check(at) == Usable {
			queried[at] = in.vlans.at(at, was)
		}
	}
	if len(queried) > 0 {
		in.moveMembers(retagged)
	}
	in.nameVLANs()
	for at, was := range retagged {
		in.routers.retag(at, was)
		port, _ := in.net.Port(at)
		for vlan := range in.vlans.heard[at] {
			if !port.Carries(vlan) {
				delete(in.vlans.heard[at], vlan)
				in.dropMembers(at, vlan)
			}
		}
		for _, vlan := range queried[at] {
			in.dropUnused(at, vlan)
		}
		if in.edges.known[at] {
			in.queryVLANs(at)
		}
		for key := range in.senders.byPort[at] {
			in.reconsider(key.Group, schedule.Join)
		}
	}
	if slices.ContainsFunc(in.routers.streamPorts(), func(p membership.Port) bool { _, ok := retagged[PortOf(p)]; return ok }) {
		for addr := range in.addresses {
			in.reconsider(addr, schedule.Join)
		}
	}
}

func (in *Intent) moveMembers(retagged map[topology.Endpoint]topology.Port) {
	type move struct {
		group  netip.Addr
		member membership.Member
		to     topology.VLAN
	}
	var moves []move
	for _, group := range in.members.Groups() {
		for _, m := range in.members.Members(group) {
			at, from := PortOf(m.Port), topology.VLAN(m.Port.VLAN)
			if was, ok := retagged[at]; ok {
				in.reconsider(group, schedule.Join)
				tag, _ := was.Egress(from)
				if to, ok := in.Resolver().vlanOf(at, tag); ok && to != from {
					moves = append(moves, move{group, m, to})
				}
			}
		}
	}
	// A port's members may leave a VLAN that others enter.
	for _, m := range moves {
		in.dropMembers(PortOf(m.member.Port), topology.VLAN(m.member.Port.VLAN))
	}
	for _, m := range moves {
		in.copyMember(m.member, m.group, PortOf(m.member.Port), m.to)
	}
}
