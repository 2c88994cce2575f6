package intent

import (
	"net/netip"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/mrouter"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func memberPort(at topology.Endpoint, vlan topology.VLAN) membership.Port {
	return membership.Port{Switch: uint64(at.Switch), No: uint32(at.Port), VLAN: uint16(vlan)}
}

// PortOf returns a member's port in the topology's terms.
func PortOf(p membership.Port) topology.Endpoint {
	return topology.Endpoint{Switch: openflow.DPID(p.Switch), Port: openflow.PortNo(p.No)}
}

// Report takes an IGMP or MLD frame.
func (in *Intent) Report(at topology.Endpoint, frame []byte) {
	if !in.index.Snoops() || !in.Resolver().AdmitsTag(at, openflow.TagOf(frame)) {
		return
	}
	vlan, ok := in.classify(at, frame)
	if !ok || in.holdReport(at, vlan, frame) {
		return
	}
	at = in.Resolver().OutletIn(at, vlan)
	out := in.members.Receive(in.clock.Wall(), memberPort(at, vlan), frame)
	if out.Malformed {
		in.out.Malformed++
	}
	in.followMembers(out)
	if out.Query != nil {
		in.routers.hearQuery(routerKey(at, vlan, out.Querier), out, frame)
	} else if out.Other {
		in.routers.hearOtherIGMP(mrouter.Key{Port: memberPort(at, vlan)}, frame)
	}
	in.overhearReport(at, vlan, out)
}

func (in *Intent) followMembers(out membership.Output) {
	for _, f := range out.Frames {
		in.send(PortOf(f.Port), topology.VLAN(f.Port.VLAN), f.Data)
	}
	for _, addr := range out.Changed {
		in.reconsider(addr, schedule.Join)
	}
	for _, addr := range out.ChangedLinkLocal {
		in.routers.proxy.Changed(addr)
	}
	for range out.Ignored {
		in.policy.denials.Overflow(config.Join)
	}
	for _, r := range out.Refused {
		if in.out.Refusals++; r.First {
			in.journal.Warn("port %s joins more than max_%s allows; the excess is refused", in.Resolver().PortName(PortOf(r.Port)), r.Limit)
		}
	}
}

// queries reports whether a VLAN of a port is one whose hosts we ask what they have joined.
func (in *Intent) queries(at topology.Endpoint, vlan topology.VLAN) bool {
	return in.index.Snoops() && in.edges.known[at] && in.Resolver().OutletIn(at, vlan) == at
}

// queryVLAN starts querying one VLAN of a port, or starts afresh.
func (in *Intent) queryVLAN(at topology.Endpoint, vlan topology.VLAN) {
	if in.queries(at, vlan) {
		in.routers.table.Renew(memberPort(at, vlan))
		in.followMembers(in.members.PortUp(in.clock.Wall(), memberPort(at, vlan)))
	}
}

// askVLAN sends one query out of turn, which hosts answer within a second, whoever is the querier.
func (in *Intent) askVLAN(at topology.Endpoint, vlan topology.VLAN) {
	if in.queries(at, vlan) {
		in.followMembers(in.members.Ask(in.clock.Wall(), memberPort(at, vlan)))
	}
}

// dropMembers ends what was learned in one VLAN of a port.
func (in *Intent) dropMembers(at topology.Endpoint, vlan topology.VLAN) {
	in.followMembers(in.members.PortDown(in.clock.Wall(), memberPort(at, vlan)))
}

// QueryAgain soon queries the hosts of a switch, as if its ports had just come up.
func (in *Intent) QueryAgain(dpid openflow.DPID) {
	if sw := in.net.Switch(dpid); sw != nil {
		for _, p := range sw.Ports {
			if at := (topology.Endpoint{Switch: dpid, Port: p.No}); in.edges.known[at] {
				in.edges.unsure.At(at, in.clock.In(schedule.NewPortWait))
			}
		}
	}
}

func (in *Intent) membershipSettings() membership.Settings {
	sn := in.index.Snooping
	return membership.Settings{
		Querier: sn.Querier, FastLeave: sn.FastLeave, Robustness: sn.Robustness,
		QueryInterval: sn.QueryInterval, QueryResponseInterval: sn.QueryResponseInterval, LastMemberInterval: sn.LastMemberInterval,
		QuerierAddress: sn.QuerierAddress, MAC: topology.SourceMAC,
		MaxGroupsPerPort: sn.MaxGroupsPerPort, MaxSourcesPerGroup: sn.MaxSourcesPerGroup,
		// This reads the index as it is at each report, so that a reload need not disturb the hosts.
		Allow: func(group netip.Addr) bool { return in.index.joinable(group) },
		Denied: func(p membership.Port, group netip.Addr) bool {
			return in.Resolver().joinFilter(p, group).DeniesAll() != nil
		},
	}
}

func (in *Intent) reconfigureMembers() {
	if !in.index.Snoops() {
		for _, addr := range in.members.Groups() {
			in.reconsider(addr, schedule.Change)
		}
		in.members = membership.New(in.membershipSettings())
		return
	}
	out := in.members.Configure(in.clock.Wall(), in.membershipSettings())
	out.Frames = nil
	in.followMembers(out)
}

// queryEveryPort finds the hosts that have joined groups which were not allowed before.
func (in *Intent) queryEveryPort() {
	if in.edges.roundWanted, in.edges.nextRound = false, in.clock.In(schedule.QueryEveryPortEvery); in.index.Snoops() {
		for at := range in.edges.known {
			in.queryVLANs(at)
		}
	}
}

// queryIfWanted keeps a script that removes one group after another from making every host report each time.
func (in *Intent) queryIfWanted() {
	if in.edges.roundWanted && in.clock.Now() >= in.edges.nextRound {
		in.queryEveryPort()
	}
}
