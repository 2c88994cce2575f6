package intent

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// edges are the ports that lead to hosts. Those in unsure have just come up, and may yet show a link.
type edges struct {
	clock  *schedule.Clock
	known  map[topology.Endpoint]bool
	unsure *schedule.Queue[topology.Endpoint]
}

func newEdges(clock *schedule.Clock) edges {
	return edges{clock: clock, known: map[topology.Endpoint]bool{}, unsure: schedule.NewQueue[topology.Endpoint](clock)}
}

func (e *edges) set(at topology.Endpoint, usable bool) {
	if !usable {
		delete(e.known, at)
		e.unsure.Remove(at)
	} else if !e.known[at] {
		e.unsure.At(at, e.clock.In(schedule.NewPortWait))
	}
}

func memberPort(at topology.Endpoint) membership.Port {
	return membership.Port{Switch: uint64(at.Switch), No: uint32(at.Port)}
}

// PortOf returns a member's port in the topology's terms.
func PortOf(p membership.Port) topology.Endpoint {
	return topology.Endpoint{Switch: openflow.DPID(p.Switch), Port: openflow.PortNo(p.No)}
}

// Report takes an IGMP or MLD frame.
func (in *Intent) Report(at topology.Endpoint, frame []byte) {
	if !in.index.Snoops() || in.Resolver().Check(at) != Usable {
		return
	}
	out := in.members.Receive(in.clock.Wall(), memberPort(at), frame)
	if out.Malformed {
		in.out.Malformed++
	}
	in.followMembers(out)
	in.sighted(out.Sender, at, false)
}

func (in *Intent) followMembers(out membership.Output) {
	for _, f := range out.Frames {
		in.out.Frames = append(in.out.Frames, Frame{PortOf(f.Port), f.Data})
	}
	for _, addr := range out.Changed {
		in.reconsider(addr, schedule.Join)
	}
	for _, r := range out.Refused {
		if in.out.Refusals++; r.First {
			in.journal.Warn("port %s joins more than max_%s allows; the excess is refused", in.Resolver().PortName(PortOf(r.Port)), r.Limit)
		}
	}
}

// query asks the hosts on a port, if it is an edge, what they have joined.
func (in *Intent) query(at topology.Endpoint) {
	if in.index.Snoops() && in.edges.known[at] {
		in.followMembers(in.members.PortUp(in.clock.Wall(), memberPort(at)))
	}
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
	}
}

// reconfigureMembers queries the hosts too, who may have joined groups that were not allowed before.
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
	for at := range in.edges.known {
		in.query(at)
	}
}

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
			in.followMembers(in.members.Restore(in.clock.Wall(), memberPort(at), key.Group, key.Source))
		}
	}
}

// Locate finds a receiver's port. A host that no group names is found if it has been heard.
func (in *Intent) Locate(e config.Endpoint) (topology.Endpoint, error) {
	r := in.Resolver()
	at, f := r.Find(e)
	switch {
	case f == Usable || f == PortIsDown || f == PortIsLink:
		return at, nil
	case f != NoHost || in.hosts.named[e.Addr] != nil:
		return at, errors.New(r.Explain(e, at, f))
	}
	if at, ok := in.sightings.port[e.Addr]; ok {
		return at, nil
	}
	for _, group := range in.members.Groups() {
		for _, m := range in.members.Members(group) {
			if m.Reporter == e.Addr {
				return PortOf(m.Port), nil
			}
		}
	}
	return at, fmt.Errorf("mcastd has heard nothing from %s, and looks only for hosts that the configuration names", e.Addr)
}
