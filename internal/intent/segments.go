package intent

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func outlet(at topology.Endpoint, a topology.Attachment) topology.Endpoint {
	if a.Segment == nil {
		return at
	}
	return a.Designated
}

func inlets(at topology.Endpoint, a topology.Attachment) []topology.Endpoint {
	if a.Segment == nil {
		return []topology.Endpoint{at}
	}
	return a.Segment.Inlets
}

func (r Resolver) attachment(at topology.Endpoint) topology.Attachment {
	port, _ := r.Net.Port(at)
	return port.Attachment
}

// attachmentIn is for one VLAN, since two trunks may share only some of theirs.
func (r Resolver) attachmentIn(at topology.Endpoint, vlan topology.VLAN) topology.Attachment {
	port, _ := r.Net.Port(at)
	if port.Attachment.Segment == nil {
		return port.Attachment
	}
	tag, _ := port.Egress(vlan)
	return port.Attachment.For(tag)
}

// Outlet returns the port by which multicast leaves for the hosts beyond a port. That is another one if both lead to one segment.
func (r Resolver) Outlet(at topology.Endpoint) topology.Endpoint { return outlet(at, r.attachment(at)) }

// OutletIn is Outlet for one VLAN.
func (r Resolver) OutletIn(at topology.Endpoint, vlan topology.VLAN) topology.Endpoint {
	return outlet(at, r.attachmentIn(at, vlan))
}

// Inlets returns the ports at which the packets of a source that is declared at a port are taken in.
func (r Resolver) Inlets(at topology.Endpoint) []topology.Endpoint {
	return inlets(at, r.attachment(at))
}

// InletsIn is Inlets for one VLAN.
func (r Resolver) InletsIn(at topology.Endpoint, vlan topology.VLAN) []topology.Endpoint {
	return inlets(at, r.attachmentIn(at, vlan))
}

// sameWayIn reports whether two streams enter at one port, or at ports that take one segment's multicast in together.
func (r Resolver) sameWayIn(a, b flows.Stream) bool {
	return slices.Contains(inlets(b.In, r.attachment(b.In).For(b.Tag)), a.In)
}

// Admits reports whether the reports and the multicast that come in at a port count.
func (r Resolver) Admits(at topology.Endpoint) bool { return r.AdmitsTag(at, openflow.AnyTag) }

// AdmitsTag is Admits for the frames that have one tag.
func (r Resolver) AdmitsTag(at topology.Endpoint, tag openflow.Tag) bool {
	return r.Check(at) == Usable && !r.attachment(at).For(tag).Standby
}

// standIn is Check for a port that the configuration names. One that is down gives way to another that leads to its segment.
func (r Resolver) standIn(at topology.Endpoint) (topology.Endpoint, Fault) {
	f := r.Check(at)
	if f == PortIsDown && r.Check(r.Outlet(at)) == Usable {
		return r.Outlet(at), Usable
	}
	return at, f
}

// followSegments gives the members to the port that is now to serve their segment, before a port that has failed loses them.
func (in *Intent) followSegments(before Resolver, changes []topology.Change) {
	after, rejoined := in.Resolver(), map[topology.Endpoint]bool{}
	for _, c := range changes {
		if c.Kind == topology.PortChanged && before.attachment(c.At) != after.attachment(c.At) {
			rejoined[c.At] = true
		}
	}
	if len(rejoined) == 0 {
		return
	}
	in.handOverMembers(before, after, rejoined)
	for at := range rejoined {
		for _, vlan := range in.vlansAt(at) {
			switch was, is := before.OutletIn(at, vlan), after.OutletIn(at, vlan); {
			case is != at:
				in.dropMembers(at, vlan)
			case was != at && in.edges.known[at]:
				// A snooping switch out there sends streams and reports only to a port that it has had a query from.
				in.edges.unsure.At(at, in.clock.Now())
			}
		}
		for key := range in.senders.byPort[at] {
			in.reconsider(key.Group, schedule.Join)
		}
	}
}

func (in *Intent) handOverMembers(before, after Resolver, rejoined map[topology.Endpoint]bool) {
	for _, group := range in.members.Groups() {
		for _, m := range in.members.Members(group) {
			at, vlan := PortOf(m.Port), topology.VLAN(m.Port.VLAN)
			if !rejoined[at] {
				continue
			}
			// The hosts may be at any port that has left the segment, and are there until a query shows otherwise.
			for _, heir := range after.heirs(before, at, vlan) {
				if heir != at {
					in.copyMember(m, group, heir, vlan)
				}
			}
		}
	}
}

// unchangedMates returns the other ports of a segment that is as it was. The groups that name them use the port too.
func (in *Intent) unchangedMates(at topology.Endpoint, before *topology.Snapshot) []topology.Endpoint {
	a := in.Resolver().attachment(at)
	if a.Segment == nil || a != (Resolver{Net: before}).attachment(at) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(a.Segment.Ports), func(mate topology.Endpoint) bool { return mate == at })
}

// heirs returns the usable outlets of all that a VLAN of a port led to before. The port's own comes first.
func (r Resolver) heirs(before Resolver, at topology.Endpoint, vlan topology.VLAN) (heirs []topology.Endpoint) {
	ports := []topology.Endpoint{at}
	if old := before.attachmentIn(at, vlan).Segment; old != nil {
		ports = append(ports, old.Ports...)
	}
	for _, port := range ports {
		if heir := r.OutletIn(port, vlan); r.Check(heir) == Usable && !slices.Contains(heirs, heir) {
			heirs = append(heirs, heir)
		}
	}
	return heirs
}

// copyMember has a VLAN of a port want what a member does, until its hosts have had time to answer a query.
func (in *Intent) copyMember(m membership.Member, group netip.Addr, to topology.Endpoint, vlan topology.VLAN) {
	sources := m.Sources
	if m.Mode != membership.Include {
		sources = []netip.Addr{{}}
	}
	for _, source := range sources {
		in.restoreMember(to, vlan, group, source)
	}
}

// StreamsAt counts the streams that enter or leave at a port. It looks at every stream.
func (in *Intent) StreamsAt(at topology.Endpoint) (n int) {
	for _, a := range in.addresses {
		for _, d := range a.demands {
			if d.Stream.In == at && len(d.Ports) > 0 || d.Wants(at) {
				n++
			}
		}
	}
	return n
}

// breakCircles takes from an address's demands the ports at which their packets would come back in as a declared source's.
func (r Resolver) breakCircles(demands []*Demand) {
	for _, entrance := range demands {
		s := entrance.Stream
		if entrance.Idle > 0 || !r.attachment(s.In).For(s.Tag).Reflects {
			continue
		}
		for _, d := range demands {
			if !s.Source.IsValid() || !d.Stream.Source.IsValid() || s.Source == d.Stream.Source {
				d.Ports = slices.DeleteFunc(d.Ports, func(at topology.Endpoint) bool { return at == s.In })
			}
		}
	}
}
