package intent

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Demand is what one stream's tree has to do. It never changes.
type Demand struct {
	Stream flows.Stream
	// Owner is the declared group's name, or empty.
	Owner string
	// Ports are the receivers, sorted.
	Ports []topology.Endpoint
	// VLAN is that of the packets, unless Stream.Tag is AnyTag. Retag is nil if all receivers get them with the tag that they came with.
	VLAN   topology.VLAN
	Retag  *flows.Retag
	Policy config.Policy
	config.Bandwidth
	// Unprotected is set if the tree is to use no bypass.
	Unprotected bool
	// Idle is set for a sender that was found by its packets: see flows.Tree.
	Idle uint16
	// Open is set if hosts can join.
	Open bool
	// Blocked marks a sender that belongs to no group. Its tree only drops its packets.
	Blocked bool
	// ForMembers marks the tree by which a declared source without a VLAN reaches one VLAN's members, as well as the declared receivers.
	ForMembers bool
	// denied is set if an access rule is what has Blocked it.
	denied bool
}

// GroupName names the stream's group as the operator knows it.
func (d *Demand) GroupName() string { return cmp.Or(d.Owner, d.Stream.Group.String()) }

// Rank is the stream's turn among planned work: by priority, and then by group address. A nil demand has the zero rank.
func (d *Demand) Rank() schedule.Rank {
	if d == nil {
		return schedule.Rank{}
	}
	group, source := d.Stream.Group.As16(), d.Stream.Source.As16()
	rest := uint32(d.Stream.In.Switch)<<20 + uint32(d.Stream.In.Port)<<12 + uint32(d.Stream.Tag) + binary.BigEndian.Uint32(source[12:]) //nolint:gosec // it only breaks ties
	return schedule.Rank{Priority: d.Priority, Place: uint64(binary.BigEndian.Uint32(group[12:]))<<32 | uint64(rest)}
}

// Wants reports whether a port is one of the receivers.
func (d *Demand) Wants(port topology.Endpoint) bool {
	_, found := slices.BinarySearchFunc(d.Ports, port, topology.Endpoint.Compare)
	return found
}

// After returns the work that d needs on a tree that was made for old, which may be nil. Other receivers alone need u.
func (d *Demand) After(old *Demand, u schedule.Urgency) schedule.Urgency {
	switch {
	case old == nil && (d.Idle > 0 || d.ForMembers):
		return schedule.Join
	case old == nil || old.Policy != d.Policy || old.Unprotected != d.Unprotected || old.Bandwidth != d.Bandwidth:
		return schedule.Change
	case old.Idle != d.Idle || !slices.Equal(old.Ports, d.Ports) || !old.Retag.Equal(d.Retag):
		return u
	}
	return schedule.None
}

// Address is all that is known of one group address.
type Address struct {
	Addr    netip.Addr
	Senders []flows.Stream
	Members []membership.Member
	// Routers get every open stream of their VLAN.
	Routers []membership.Port
	// Demands has the declared sources first, and then the senders.
	Demands []*Demand
	// Incomplete is set if a declared source or receiver cannot be used, and Stale if the demands may be out of date.
	Incomplete, Stale bool
	// HasDeniedSender is set if an access rule drops a sender's packets. Readers get no demand for it.
	HasDeniedSender bool

	// With byTag, a tree for any tag serves no members but those in kept: see handovers.
	byTag bool
	kept  map[flows.Stream][]topology.Endpoint
	// tooManyRouted is set if maxRoutedVLANs has left routers out.
	tooManyRouted bool
	// gate is that of the last Resolve. In an Address for readers, joined has the members with those that are denied.
	gate   *gate
	joined []membership.Member
}

// Resolve works out an address's demands from its groups, its senders and its members.
func (x *Index) Resolve(r Resolver, a Address) Address {
	a.Demands, a.Incomplete, a.Stale = nil, false, false
	a.gate = newGate(r, &a)
	declared := x.Groups(a.Addr)
	receivers := make([][]topology.Endpoint, len(declared))
	for i, g := range declared {
		for _, e := range g.Receivers {
			if at, f := r.Find(e); f == Usable && r.InVLAN(g, at) {
				receivers[i] = append(receivers[i], at)
			} else {
				a.Incomplete = true
			}
		}
		for _, e := range g.Sources {
			at, f := r.Find(e)
			a.Incomplete = a.Incomplete || f != Usable || !r.InVLAN(g, at)
			// The tree of a source whose port is down stays, ready for its return.
			if f == Usable || f == PortIsDown {
				a.addSource(r, g, at, receivers[i])
			}
		}
	}
	for _, key := range a.Senders {
		if declaredFor(a.Demands, key) || !r.AdmitsTag(key.In, key.Tag) {
			continue
		}
		vlan, taken := r.vlanOf(key.In, key.Tag)
		denied := !a.gate.maySend(key, vlan)
		taken = (taken || key.Tag == openflow.AnyTag) && !denied
		learned := taken && x.learnsIn(a.Addr, vlan)
		d := &Demand{Stream: key, VLAN: vlan, Policy: x.Snooping.Policy, Open: learned, Blocked: !learned, denied: denied, Idle: uint16(x.Snooping.SourceTimeout.Seconds())}
		if learned {
			d.Bandwidth = x.Snooping.Bandwidth
		}
		var ports []topology.Endpoint
		if i := x.openTo(a.Addr, key.Source, vlan); taken && i >= 0 {
			g := declared[i]
			d.Owner, d.Open, d.Blocked, d.Policy, d.Unprotected, ports = g.Name, true, false, g.Policy, g.Unprotected, receivers[i]
			d.Bandwidth = g.Bandwidth
		}
		d.serve(r, nil, append(a.learnedReceivers(r, d), ports...))
		a.Demands = append(a.Demands, d)
	}
	r.breakCircles(a.Demands)
	return a
}

// addSource adds the demands of a declared source.
func (a *Address) addSource(r Resolver, g *config.Group, at topology.Endpoint, receivers []topology.Endpoint) {
	demand := func(inlet topology.Endpoint, tag openflow.Tag, vlan topology.VLAN) *Demand {
		key := flows.Stream{In: inlet, Group: a.Addr, Source: g.SourceIP, Tag: tag}
		return &Demand{Stream: key, VLAN: vlan, Owner: g.Name, Open: g.Open, Policy: g.Policy, Bandwidth: g.Bandwidth, Unprotected: g.Unprotected}
	}
	inVLAN := func(vlan topology.VLAN) (demands []*Demand) {
		for _, inlet := range r.InletsIn(at, vlan) {
			for _, tag := range r.tagsInto(inlet, vlan) {
				demands = append(demands, demand(inlet, tag, vlan))
			}
		}
		return demands
	}
	add := func(d *Demand) {
		if !slices.ContainsFunc(a.Demands, func(o *Demand) bool { return o.Stream == d.Stream }) {
			a.Demands = append(a.Demands, d)
		}
	}
	if g.VLAN != 0 {
		for _, d := range inVLAN(topology.VLAN(g.VLAN)) {
			d.serve(r, nil, append(a.learnedReceivers(r, d), receivers...))
			add(d)
		}
		return
	}
	for _, inlet := range r.Inlets(at) {
		d := demand(inlet, openflow.AnyTag, 0)
		d.serve(r, receivers, a.learnedReceivers(r, d))
		add(d)
	}
	if !g.Open || !a.byTag {
		return
	}
	for _, vlan := range a.learnedVLANs(r, at) {
		for _, d := range inVLAN(vlan) {
			d.serve(r, receivers, nil)
			declared := len(d.Ports)
			if d.serve(r, receivers, a.learnedReceivers(r, d)); len(d.Ports) > declared {
				d.ForMembers = true
				add(d)
			}
		}
	}
}

// maxRoutedVLANs bounds the trees that routers can make of one declared source, whose VLAN is unknown.
const maxRoutedVLANs = 8

// learnedVLANs lists, in order, the VLANs of a source's port that have a member or a router.
func (a *Address) learnedVLANs(r Resolver, source topology.Endpoint) (vlans []topology.VLAN) {
	for _, router := range a.Routers {
		if _, ok := r.tagFor(source, topology.VLAN(router.VLAN)); ok {
			vlans = append(vlans, topology.VLAN(router.VLAN))
		}
	}
	slices.Sort(vlans)
	if vlans = slices.Compact(vlans); len(vlans) > maxRoutedVLANs {
		vlans, a.tooManyRouted = vlans[:maxRoutedVLANs], true
	}
	for _, m := range a.Members {
		vlans = append(vlans, topology.VLAN(m.Port.VLAN))
	}
	slices.Sort(vlans)
	return slices.Compact(vlans)
}

// learnedReceivers returns the members' and routers' ports that should get a stream.
func (a *Address) learnedReceivers(r Resolver, d *Demand) (ports []topology.Endpoint) {
	switch {
	case !d.Open:
	case d.Stream.Source.IsValid() && !hostframe.Unicast(d.Stream.Source):
		// Hosts and routers would discard its packets, and a tree that leads nowhere keeps them from us too.
	case d.Stream.Tag == openflow.AnyTag && a.byTag:
		ports = slices.DeleteFunc(slices.Clone(a.kept[d.Stream]), func(at topology.Endpoint) bool { return !a.gate.mayReceive(memberPort(at, d.VLAN), d.Stream) })
	default:
		for _, m := range a.Members {
			if topology.VLAN(m.Port.VLAN) == d.VLAN && listens(m, d.Stream.Source) && a.gate.mayReceive(m.Port, d.Stream) {
				ports = append(ports, PortOf(m.Port))
			}
		}
		for _, router := range a.Routers {
			if topology.VLAN(router.VLAN) == d.VLAN && a.gate.mayReceive(router, d.Stream) {
				ports = append(ports, PortOf(router))
			}
		}
	}
	return slices.DeleteFunc(ports, func(at topology.Endpoint) bool { return r.Check(at) != Usable })
}

// serve sets the receivers of a new demand. Those in asSent get its frames with the tag that they came with.
// Those in byVLAN get them with the tag that its VLAN has at their port, or not at all.
func (d *Demand) serve(r Resolver, asSent, byVLAN []topology.Endpoint) {
	source := r.outletFor(d.Stream.In, d.Stream.Tag, d.VLAN)
	d.Ports = make([]topology.Endpoint, 0, len(asSent)+len(byVLAN))
	for _, at := range asSent {
		if at = r.outletFor(at, d.Stream.Tag, d.VLAN); at != source {
			d.Ports = append(d.Ports, at)
		}
	}
	unchanged := d.Ports
	for _, at := range byVLAN {
		if at = r.outletFor(at, d.Stream.Tag, d.VLAN); at == source {
			continue
		}
		tag, carried := r.tagFor(at, d.VLAN)
		switch {
		case d.Stream.Tag == openflow.AnyTag:
		case !carried:
			continue
		case tag == d.Stream.Tag || slices.Contains(unchanged, at):
		case d.Retag == nil:
			// A VLAN's frames have its tag or none, so there is only one other form.
			d.Retag = &flows.Retag{To: tag, Ports: []topology.Endpoint{at}}
		default:
			d.Retag.Ports = append(d.Retag.Ports, at)
		}
		d.Ports = append(d.Ports, at)
	}
	if d.Ports = sortedPorts(d.Ports); d.Retag != nil {
		d.Retag.Ports = sortedPorts(d.Retag.Ports)
	}
}

// outletFor is OutletIn for a stream with a tag, and Outlet for one that takes any.
func (r Resolver) outletFor(at topology.Endpoint, tag openflow.Tag, vlan topology.VLAN) topology.Endpoint {
	if tag == openflow.AnyTag {
		return r.Outlet(at)
	}
	return r.OutletIn(at, vlan)
}

func sortedPorts(ports []topology.Endpoint) []topology.Endpoint {
	slices.SortFunc(ports, topology.Endpoint.Compare)
	return slices.Compact(ports)
}

// declaredFor reports whether a declared source takes a sender's packets.
func declaredFor(demands []*Demand, sender flows.Stream) bool {
	for _, d := range demands {
		if d.Idle > 0 {
			break
		}
		if includes(d.Stream, sender) {
			return true
		}
	}
	return false
}

// includes reports whether all of a narrow stream's packets belong to a wide one at the same address.
func includes(wide, narrow flows.Stream) bool {
	return wide.In == narrow.In && (!wide.Source.IsValid() || wide.Source == narrow.Source) && (wide.Tag == openflow.AnyTag || wide.Tag == narrow.Tag)
}

// overlap reports whether two streams at one address have packets in common.
func overlap(a, b flows.Stream) bool {
	return a.In == b.In && (!a.Source.IsValid() || !b.Source.IsValid() || a.Source == b.Source) &&
		(a.Tag == openflow.AnyTag || b.Tag == openflow.AnyTag || a.Tag == b.Tag)
}

// listens reports whether a member wants a source's packets or, with none given, those of any source at all.
func listens(m membership.Member, source netip.Addr) bool {
	return !source.IsValid() || slices.Contains(m.Sources, source) == (m.Mode == membership.Include)
}

// Foresee resolves the known addresses afresh, and all others that x declares.
func (x *Index) Foresee(r Resolver, known []Address) []Address {
	all, seen := make([]Address, 0, len(known)), make(map[netip.Addr]bool, len(known))
	for _, a := range known {
		if a.joined != nil {
			a.Members = a.joined
		}
		a.Members = slices.DeleteFunc(slices.Clone(a.Members), func(m membership.Member) bool { return r.Check(PortOf(m.Port)) != Usable })
		a = x.Resolve(r, a)
		a.hideDenied(r)
		all, seen[a.Addr] = append(all, a), true
	}
	for addr := range x.addresses() {
		if !seen[addr] {
			all = append(all, x.Resolve(r, Address{Addr: addr}))
		}
	}
	return all
}
