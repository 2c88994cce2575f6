package intent

import (
	"iter"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Index is the declared groups and the policy for all others, arranged for look-up.
// It is built off the loop, from whichever places groups are declared in, and never changes.
type Index struct {
	Snooping config.Snooping
	groups   *sharedMap[netip.Addr, []*config.Group]
	slots    *sharedMap[string, slot]
	bySlot   *sharedMap[slot, *config.Group]
	lastSlot slot
	// users has, for each source or receiver, the groups that name it, in order.
	users *sharedMap[config.Endpoint, []slot]
	// longNames has the port names that OpenFlow would cut, by what is left of them. It keeps two at most.
	longNames map[string][]string
	// hosts are the endpoints that are named by address, and open the addresses of open groups.
	hosts, open []netip.Addr
	// vlans are those that groups name, and vlanUses counts those groups.
	vlans    map[topology.VLAN]bool
	vlanUses map[topology.VLAN]int
}

// NewIndex indexes valid groups, which the caller must not change afterwards.
func NewIndex(groups []config.Group, snooping config.Snooping) *Index {
	x := &Index{
		Snooping: snooping, groups: &sharedMap[netip.Addr, []*config.Group]{}, slots: &sharedMap[string, slot]{},
		bySlot: &sharedMap[slot, *config.Group]{}, users: &sharedMap[config.Endpoint, []slot]{},
		vlans: map[topology.VLAN]bool{}, vlanUses: map[topology.VLAN]int{},
	}
	users := map[config.Endpoint][]slot{}
	for i := range groups {
		g := &groups[i]
		at := x.enter(g)
		if x.groups.set(g.Address, append(x.Groups(g.Address), g)); g.Open {
			x.open = append(x.open, g.Address)
		}
		for e := range endpointsOf(g) {
			e = endpointKey(e)
			known := users[e]
			if len(known) == 0 && e.Addr.IsValid() {
				x.hosts = append(x.hosts, e.Addr)
			}
			if len(known) == 0 || known[len(known)-1] != at {
				users[e] = append(known, at)
			}
		}
	}
	for e, known := range users {
		x.users.set(e, known)
	}
	x.longNames = longNamesOf(x.declared())
	return x
}

// endpointsOf lists the sources and receivers of a group, which may be nil.
func endpointsOf(g *config.Group) iter.Seq[config.Endpoint] {
	return func(yield func(config.Endpoint) bool) {
		if g == nil {
			return
		}
		for _, list := range [][]config.Endpoint{g.Sources, g.Receivers} {
			for _, e := range list {
				if !yield(e) {
					return
				}
			}
		}
	}
}

// endpointKey spells an endpoint as the switches would.
func endpointKey(e config.Endpoint) config.Endpoint {
	e.Switch, e.PortName = SwitchKey(e.Switch), asReported(e.PortName)
	return e
}

func longNamesOf(groups []*config.Group) map[string][]string {
	names := map[string][]string{}
	for _, g := range groups {
		for e := range endpointsOf(g) {
			if cut := asReported(e.PortName); cut != e.PortName && len(names[cut]) < 2 && !slices.Contains(names[cut], e.PortName) {
				names[cut] = append(names[cut], e.PortName)
			}
		}
	}
	return names
}

// SwitchKey gives all spellings of a datapath id one form, and leaves a name as it is.
func SwitchKey(name string) string {
	if dpid, ok := asDPID(name); ok {
		return dpid.String()
	}
	return name
}

func asDPID(name string) (openflow.DPID, bool) {
	// Nearly every name fails this, which spares ParseDPID making an error for it.
	if len(name) < 16 && (len(name) < 3 || name[0] != '0') {
		return 0, false
	}
	dpid, err := config.ParseDPID(name)
	return openflow.DPID(dpid), err == nil
}

// Groups returns the groups that are declared at an address.
func (x *Index) Groups(addr netip.Addr) []*config.Group { return x.groups.get(addr) }

// Named returns the declared group of that name, or nil.
func (x *Index) Named(name string) *config.Group { return x.bySlot.get(x.slots.get(name)) }

// declared lists every group, in the order in which they were declared.
func (x *Index) declared() []*config.Group { return x.inSlots(slices.Sorted(x.bySlot.keys())) }

func (x *Index) inSlots(slots []slot) []*config.Group {
	groups := make([]*config.Group, len(slots))
	for i, at := range slots {
		groups[i] = x.bySlot.get(at)
	}
	return groups
}

func (x *Index) addresses() iter.Seq[netip.Addr] { return x.groups.keys() }

func (x *Index) naming(e config.Endpoint) []*config.Group { return x.inSlots(x.users.get(e)) }

func (x *Index) namesEndpoints() bool { return x.users.size > 0 }

// Switches returns the SwitchKey of every switch that has a source or a receiver.
func (x *Index) Switches() map[string]bool {
	named := map[string]bool{}
	for e := range x.users.keys() {
		named[e.Switch] = true
	}
	delete(named, "")
	return named
}

// NamesNewHosts reports whether x names a host by its address that old does not.
func (x *Index) NamesNewHosts(old *Index) bool {
	return slices.ContainsFunc(x.hosts, func(addr netip.Addr) bool { return old.users.get(config.Endpoint{Addr: addr}) == nil })
}

// Changed lists the addresses whose groups differ from those of old.
func (x *Index) Changed(old *Index) (changed []netip.Addr) {
	renamed := map[netip.Addr]bool{}
	for _, addr := range x.renamedSince(old) {
		renamed[addr] = true
	}
	for _, g := range x.declared() {
		if groups := x.Groups(g.Address); groups[0].Name == g.Name && (renamed[g.Address] || !slices.EqualFunc(old.Groups(g.Address), groups, sameGroup)) {
			changed = append(changed, g.Address)
		}
	}
	for addr := range old.addresses() {
		if x.Groups(addr) == nil {
			changed = append(changed, addr)
		}
	}
	return changed
}

// renamedSince lists the addresses of the groups whose long port name another group's has made ambiguous, or clear again.
func (x *Index) renamedSince(old *Index) (renamed []netip.Addr) {
	for cut, names := range x.longNames {
		if len(names) != len(old.longNames[cut]) {
			for _, g := range x.naming(config.Endpoint{PortName: cut}) {
				renamed = append(renamed, g.Address)
			}
		}
	}
	return renamed
}

// RateOf returns the highest rate that a stream to an address may have.
func (x *Index) RateOf(addr netip.Addr) (rate config.Rate) {
	if len(x.Groups(addr)) == 0 {
		return x.Snooping.Rate
	}
	for _, g := range x.Groups(addr) {
		rate = max(rate, g.Rate)
	}
	return rate
}

func sameGroup(a, b *config.Group) bool {
	return a.Name == b.Name && a.Open == b.Open && a.SourceIP == b.SourceIP && a.VLAN == b.VLAN && a.Policy == b.Policy && a.Unprotected == b.Unprotected &&
		a.Bandwidth == b.Bandwidth && slices.Equal(a.Sources, b.Sources) && slices.Equal(a.Receivers, b.Receivers)
}

// anyEndpoint reports whether a source or a receiver of the groups at an address passes a test.
func (x *Index) anyEndpoint(addr netip.Addr, test func(config.Endpoint) bool) bool {
	return len(x.hosts) > 0 && slices.ContainsFunc(x.Groups(addr), func(g *config.Group) bool {
		return slices.ContainsFunc(g.Sources, test) || slices.ContainsFunc(g.Receivers, test)
	})
}

// Snoops reports whether any group follows the hosts.
func (x *Index) Snoops() bool { return x.Snooping.Enabled || len(x.open) > 0 }

// Learns reports whether an address is undeclared, and follows the hosts.
func (x *Index) Learns(group netip.Addr) bool { return x.Groups(group) == nil && x.learnsIn(group, 0) }

// covers reports whether a group declares its address in a VLAN.
func covers(g *config.Group, vlan topology.VLAN) bool {
	return g.VLAN == 0 || topology.VLAN(g.VLAN) == vlan
}

// learnsIn is Learns for one VLAN.
func (x *Index) learnsIn(group netip.Addr, vlan topology.VLAN) bool {
	ranges := x.Snooping.Ranges
	return x.Snooping.Enabled && !slices.ContainsFunc(x.Groups(group), func(g *config.Group) bool { return covers(g, vlan) }) &&
		(len(ranges) == 0 || slices.ContainsFunc(ranges, func(p netip.Prefix) bool { return p.Contains(group) }))
}

// joinable reports whether hosts can join an address in some VLAN. No group is declared for VLAN 0 alone.
func (x *Index) joinable(group netip.Addr) bool {
	return x.learnsIn(group, 0) || slices.ContainsFunc(x.Groups(group), func(g *config.Group) bool { return g.Open })
}

func (x *Index) joinableIn(group netip.Addr, vlan topology.VLAN) bool {
	return x.learnsIn(group, vlan) || slices.ContainsFunc(x.Groups(group), func(g *config.Group) bool { return g.Open && covers(g, vlan) })
}

// HasLearnedGroup reports whether hosts have formed a group at an address, in the VLANs in which it is not declared.
func (x *Index) HasLearnedGroup(a *Address) bool {
	return slices.ContainsFunc(a.Demands, func(d *Demand) bool { return d.Idle > 0 && x.learnsIn(a.Addr, d.VLAN) }) ||
		slices.ContainsFunc(a.Members, func(m membership.Member) bool { return x.IsMember(a.Addr, nil, m) })
}

// IsMember reports whether a member at an address belongs to a declared group or, for nil, to the learned one.
func (x *Index) IsMember(group netip.Addr, declared *config.Group, m membership.Member) bool {
	if declared == nil {
		return x.learnsIn(group, topology.VLAN(m.Port.VLAN))
	}
	return declared.Open && covers(declared, topology.VLAN(m.Port.VLAN))
}

// openTo returns the place among an address's groups of the open one that takes a sender, or -1.
func (x *Index) openTo(group, source netip.Addr, vlan topology.VLAN) int {
	if i := slices.IndexFunc(x.Groups(group), func(g *config.Group) bool { return g.Open && covers(g, vlan) && g.SourceIP == source }); i >= 0 {
		return i
	}
	return slices.IndexFunc(x.Groups(group), func(g *config.Group) bool { return g.Open && covers(g, vlan) && !g.SourceIP.IsValid() })
}

var allMulticast = []netip.Prefix{netip.MustParsePrefix("224.0.0.0/4"), netip.MustParsePrefix("ff00::/8")}

// maxOpenEntries is how many open groups get an entry each on every switch.
// Beyond it all multicast is shown to the controller, which sorts it out.
const maxOpenEntries = 32

func (x *Index) base() flows.Base {
	b := flows.Base{
		Membership: x.Snoops(),
		Locate4:    slices.ContainsFunc(x.hosts, netip.Addr.Is4),
		Locate6:    slices.ContainsFunc(x.hosts, netip.Addr.Is6),
	}
	if x.Snooping.Enabled && len(x.Snooping.Ranges) == 0 || len(x.open) > maxOpenEntries {
		b.Learn = allMulticast
		return b
	}
	if x.Snooping.Enabled {
		b.Learn = slices.Clone(x.Snooping.Ranges)
	}
	// In order, so that changing one open group is no change of the base.
	for _, addr := range slices.SortedFunc(slices.Values(x.open), netip.Addr.Compare) {
		b.Learn = append(b.Learn, netip.PrefixFrom(addr, addr.BitLen()))
	}
	return b
}
