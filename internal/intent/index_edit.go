package intent

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// slot numbers the groups from 1, in the order in which they were declared. A group keeps its slot when it is changed.
type slot int

// Edit is the change of one group. A nil Group removes it.
type Edit struct {
	Name  string
	Group *config.Group
}

// Amendment is what some edits ask of the pipeline.
type Amendment struct {
	// Changed addresses need a full search. At Joined ones, receivers have only been added or only removed, as when a host joins or leaves.
	Changed, Joined []netip.Addr
}

// Edited returns the index that follows some edits, at most one for each name. Its cost does not grow with the number of other groups.
func (x *Index) Edited(edits []Edit) (*Index, Amendment) {
	next := *x
	next.groups, next.slots, next.bySlot, next.users = x.groups.fork(), x.slots.fork(), x.bySlot.fork(), x.users.fork()
	next.vlanUses, next.vlans = maps.Clone(x.vlanUses), maps.Clone(x.vlans)
	var a Amendment
	renames := false
	for _, edit := range edits {
		old := x.Named(edit.Name)
		if old == nil && edit.Group == nil {
			continue
		}
		next.replace(old, edit.Group)
		renames = renames || !maps.Equal(longNamesIn(old), longNamesIn(edit.Group))
		if len(edits) < schedule.Crowd && likeAJoin(old, edit.Group) {
			a.Joined = append(a.Joined, old.Address)
			continue
		}
		for _, g := range []*config.Group{old, edit.Group} {
			if g != nil && !slices.Contains(a.Changed, g.Address) {
				a.Changed = append(a.Changed, g.Address)
			}
		}
	}
	if renames {
		// A long port name can make other groups' names ambiguous, and is rare enough to be looked for in all.
		next.longNames = longNamesOf(next.declared())
		a.Changed = append(a.Changed, next.renamedSince(x)...)
	}
	return &next, a
}

// likeAJoin is false for a group with a rate, since only a full search may displace other streams.
func likeAJoin(old, g *config.Group) bool {
	if old == nil || g == nil || old.Address != g.Address || g.Rate > 0 {
		return false
	}
	others := *old
	others.Receivers = g.Receivers
	return sameGroup(&others, g) && (isSubsequence(old.Receivers, g.Receivers) || isSubsequence(g.Receivers, old.Receivers))
}

func isSubsequence(part, whole []config.Endpoint) bool {
	for _, e := range whole {
		if len(part) > 0 && part[0] == e {
			part = part[1:]
		}
	}
	return len(part) == 0
}

// replace changes a fork. Either group may be nil. The lists that it changes may be shared, so it makes new ones.
func (x *Index) replace(old, g *config.Group) {
	name := cmp.Or(old, g).Name
	at := x.slots.get(name)
	if old != nil {
		rest := slices.DeleteFunc(slices.Clone(x.Groups(old.Address)), func(other *config.Group) bool { return other == old })
		if x.groups.set(old.Address, rest); len(rest) == 0 {
			x.groups.remove(old.Address)
		}
		if x.countVLAN(old, -1); old.Open {
			x.open = without(x.open, slices.Index(x.open, old.Address))
		}
	}
	if g == nil {
		x.slots.remove(name)
		x.bySlot.remove(at)
	} else {
		at = x.enter(g)
		sharers := append(slices.Clone(x.Groups(g.Address)), g)
		slices.SortFunc(sharers, func(a, b *config.Group) int { return cmp.Compare(x.slots.get(a.Name), x.slots.get(b.Name)) })
		if x.groups.set(g.Address, sharers); g.Open {
			x.open = append(slices.Clip(x.open), g.Address)
		}
	}
	before, after := endpointKeys(old), endpointKeys(g)
	for e := range before {
		if !after[e] {
			x.unname(e, at)
		}
	}
	for e := range after {
		if !before[e] {
			x.name(e, at)
		}
	}
}

// enter gives a group its slot, and counts its VLAN.
func (x *Index) enter(g *config.Group) slot {
	at := x.slots.get(g.Name)
	if at == 0 {
		x.lastSlot++
		at = x.lastSlot
		x.slots.set(g.Name, at)
	}
	x.bySlot.set(at, g)
	x.countVLAN(g, 1)
	return at
}

func (x *Index) countVLAN(g *config.Group, by int) {
	if vlan := topology.VLAN(g.VLAN); vlan != 0 {
		if x.vlanUses[vlan] += by; x.vlanUses[vlan] > 0 {
			x.vlans[vlan] = true
		} else {
			delete(x.vlans, vlan)
		}
	}
}

func (x *Index) name(e config.Endpoint, at slot) {
	users := x.users.get(e)
	i, _ := slices.BinarySearch(users, at)
	if x.users.set(e, slices.Concat(users[:i], []slot{at}, users[i:])); len(users) == 0 && e.Addr.IsValid() {
		x.hosts = append(slices.Clip(x.hosts), e.Addr)
	}
}

func (x *Index) unname(e config.Endpoint, at slot) {
	users := x.users.get(e)
	if i, _ := slices.BinarySearch(users, at); len(users) > 1 {
		x.users.set(e, without(users, i))
		return
	}
	if x.users.remove(e); e.Addr.IsValid() {
		x.hosts = without(x.hosts, slices.Index(x.hosts, e.Addr))
	}
}

func without[T any](list []T, i int) []T { return slices.Concat(list[:i], list[i+1:]) }

func endpointKeys(g *config.Group) map[config.Endpoint]bool {
	keys := map[config.Endpoint]bool{}
	for e := range endpointsOf(g) {
		keys[endpointKey(e)] = true
	}
	return keys
}

func longNamesIn(g *config.Group) map[string]bool {
	names := map[string]bool{}
	for e := range endpointsOf(g) {
		if asReported(e.PortName) != e.PortName {
			names[e.PortName] = true
		}
	}
	return names
}

// Rejoin has the receivers of some addresses served as promptly as a host that joins. It follows Configure.
func (in *Intent) Rejoin(addresses []netip.Addr) {
	for _, addr := range addresses {
		in.reconsider(addr, schedule.Join)
	}
}

// Serves reports whether any stream to an address has a receiver, or is still to be removed.
func (in *Intent) Serves(addr netip.Addr) bool {
	a := in.addresses[addr]
	return a != nil && (len(a.unwanted) > 0 || slices.ContainsFunc(a.demands, func(d *Demand) bool { return len(d.Ports) > 0 }))
}
