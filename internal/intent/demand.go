package intent

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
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
	// Idle is set for a sender that was found by its packets: see flows.Tree.
	Idle uint16
	// Open is set if hosts can join.
	Open bool
	// Blocked marks a sender that belongs to no group. Its tree only drops its packets.
	Blocked bool
}

// GroupName names the stream's group as the operator knows it.
func (d *Demand) GroupName() string { return cmp.Or(d.Owner, d.Stream.Group.String()) }

// Wants reports whether a port is one of the receivers.
func (d *Demand) Wants(port topology.Endpoint) bool {
	_, found := slices.BinarySearchFunc(d.Ports, port, topology.Endpoint.Compare)
	return found
}

// After returns the work that d needs on a tree that was made for old, which may be nil. Other receivers alone need u.
func (d *Demand) After(old *Demand, u schedule.Urgency) schedule.Urgency {
	switch {
	case old == nil && d.Idle > 0:
		return schedule.Join
	case old == nil || old.Policy != d.Policy:
		return schedule.Change
	case old.Idle != d.Idle || !slices.Equal(old.Ports, d.Ports):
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
}

// Resolve works out an address's demands from its groups, its senders and its members.
func (x *Index) Resolve(r Resolver, a Address) Address {
	a.Demands, a.Incomplete, a.Stale = nil, false, false
	declared := x.groups[a.Addr]
	receivers := make([][]topology.Endpoint, len(declared))
	of := func(i int, key flows.Stream) *Demand {
		g := declared[i]
		return &Demand{Stream: key, Owner: g.Name, Open: g.Open, Policy: g.Policy, Ports: slices.Clone(receivers[i])}
	}
	add := func(d *Demand) {
		for _, m := range a.Members {
			if at := PortOf(m.Port); d.Open && listens(m, d.Stream.Source) && r.Check(at) == Usable {
				d.Ports = append(d.Ports, at)
			}
		}
		for _, router := range a.Routers {
			if at := PortOf(router); d.Open && r.Check(at) == Usable {
				d.Ports = append(d.Ports, at)
			}
		}
		for i, at := range d.Ports {
			d.Ports[i] = r.Outlet(at)
		}
		slices.SortFunc(d.Ports, topology.Endpoint.Compare)
		d.Ports = slices.DeleteFunc(slices.Compact(d.Ports), func(p topology.Endpoint) bool { return p == r.Outlet(d.Stream.In) })
		a.Demands = append(a.Demands, d)
	}

	for i, g := range declared {
		for _, e := range g.Receivers {
			if at, f := r.Find(e); f == Usable {
				receivers[i] = append(receivers[i], at)
			} else {
				a.Incomplete = true
			}
		}
		for _, e := range g.Sources {
			at, f := r.Find(e)
			a.Incomplete = a.Incomplete || f != Usable
			// The tree of a source whose port is down stays, ready for its return.
			if f != Usable && f != PortIsDown {
				continue
			}
			for _, inlet := range r.Inlets(at) {
				key := flows.Stream{In: inlet, Group: a.Addr, Source: g.SourceIP}
				if !slices.ContainsFunc(a.Demands, func(d *Demand) bool { return d.Stream == key }) {
					add(of(i, key))
				}
			}
		}
	}
	for _, key := range a.Senders {
		if declaredFor(a.Demands, key) || !r.Admits(key.In) {
			continue
		}
		d := &Demand{Stream: key, Policy: x.Snooping.Policy, Open: x.Learns(a.Addr), Blocked: !x.Learns(a.Addr)}
		if i := x.openTo(a.Addr, key.Source); i >= 0 {
			d = of(i, key)
		}
		d.Idle = uint16(x.Snooping.SourceTimeout.Seconds())
		add(d)
	}
	return a
}

// declaredFor reports whether a declared source takes a sender's packets.
func declaredFor(demands []*Demand, sender flows.Stream) bool {
	for _, d := range demands {
		if d.Idle > 0 {
			break
		}
		if d.Stream == sender || d.Stream.In == sender.In && !d.Stream.Source.IsValid() {
			return true
		}
	}
	return false
}

// listens reports whether a member wants a source's packets or, with none given, those of any source at all.
// Hosts would discard a source that is not unicast, and a tree that leads nowhere keeps its packets from us too.
func listens(m membership.Member, source netip.Addr) bool {
	return !source.IsValid() || hostframe.Unicast(source) && slices.Contains(m.Sources, source) == (m.Mode == membership.Include)
}

// Foresee resolves the known addresses afresh, and all others that x declares.
func (x *Index) Foresee(r Resolver, known []Address) []Address {
	all, seen := make([]Address, 0, len(known)), make(map[netip.Addr]bool, len(known))
	for _, a := range known {
		a.Members = slices.DeleteFunc(slices.Clone(a.Members), func(m membership.Member) bool { return r.Check(PortOf(m.Port)) != Usable })
		all, seen[a.Addr] = append(all, x.Resolve(r, a)), true
	}
	for addr := range x.groups {
		if !seen[addr] {
			all = append(all, x.Resolve(r, Address{Addr: addr}))
		}
	}
	return all
}
