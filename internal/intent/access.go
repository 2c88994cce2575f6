package intent

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/access"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// The access rules act where demands are worked out. A denied member or sender stays known,
// so that a change of the rules takes effect without a word from the hosts, and can be foreseen.

// accessPorts returns all that an entry of a rule's ports may mean, with the port number 0 for a whole switch.
func (r Resolver) accessPorts(e config.Endpoint) []topology.Endpoint {
	sw := r.Switch(cmp.Or(e.Switch, e.PortName))
	if e.PortName == "" && sw == nil {
		return nil
	}
	var ports []topology.Endpoint
	if sw != nil {
		ports = append(ports, topology.Endpoint{Switch: sw.DPID, Port: openflow.PortNo(e.Port)})
	}
	if e.PortName != "" {
		ports = append(ports, r.portsNamed(e.PortName)...)
	}
	for _, at := range ports {
		ports = append(ports, r.bondMates(at)...)
	}
	return ports
}

// bondMates returns the other members of a port's bond, whether or not they are up and in its segment yet.
func (r Resolver) bondMates(at topology.Endpoint) (mates []topology.Endpoint) {
	port, _ := r.Net.Port(at)
	if port.Setup == nil || port.Setup.Bond == "" {
		return nil
	}
	for _, p := range r.Net.Switch(at.Switch).Ports {
		if p.No != at.Port && p.Setup != nil && p.Setup.Bond == port.Setup.Bond {
			mates = append(mates, topology.Endpoint{Switch: at.Switch, Port: p.No})
		}
	}
	return mates
}

// filter returns the rules for the hosts beyond a port, by whichever port of their segment they are named.
func (r Resolver) filter(o config.Operation, at topology.Endpoint, vlan topology.VLAN, group netip.Addr) access.Filter {
	if r.access == nil || !hostframe.Routable(group) {
		return access.Filter{}
	}
	ports := []topology.Endpoint{at}
	if segment := r.attachmentIn(at, vlan).Segment; segment != nil {
		ports = append(ports, segment.Ports...)
	}
	return r.access.For(access.Request{Operation: o, Ports: ports, VLAN: vlan, Group: group})
}

func (r Resolver) joinFilter(p membership.Port, group netip.Addr) access.Filter {
	return r.filter(config.Join, PortOf(p), topology.VLAN(p.VLAN), group)
}

// deniesSender returns the rule that drops a sender's packets, or nil.
func (r Resolver) deniesSender(key flows.Stream) *access.Rule {
	if r.access == nil {
		return nil
	}
	vlan, _ := r.vlanOf(key.In, key.Tag)
	return r.filter(config.Send, key.In, vlan, key.Group).Denies(key.Source)
}

// narrow takes the denied sources out of a member's list, and reports whether it may get any at all.
// One that asks for all sources but some stays as it is, since a report cannot exclude a prefix.
func narrow(m membership.Member, f access.Filter) (_ membership.Member, allowed bool) {
	if m.Mode == membership.Exclude {
		return m, f.DeniesAll() == nil
	}
	if denied := func(source netip.Addr) bool { return f.Denies(source) != nil }; slices.ContainsFunc(m.Sources, denied) {
		m.Sources = slices.DeleteFunc(slices.Clone(m.Sources), denied)
	}
	return m, len(m.Sources) > 0
}

// allowedMembers returns the members of a group as far as the rules allow them.
func (r Resolver) allowedMembers(group netip.Addr, members []membership.Member) (allowed []membership.Member) {
	if r.access == nil {
		return members
	}
	for _, m := range members {
		if m, ok := narrow(m, r.joinFilter(m.Port, group)); ok {
			allowed = append(allowed, m)
		}
	}
	return allowed
}

// hideDenied leaves an address as readers are to see it: a denied member or sender makes no group.
func (a *Address) hideDenied(r Resolver) {
	if r.access != nil {
		a.joined, a.Members = a.Members, r.allowedMembers(a.Addr, a.Members)
	}
	denied := func(d *Demand) bool { return d.denied }
	if a.HasDeniedSender = slices.ContainsFunc(a.Demands, denied); a.HasDeniedSender {
		a.Demands = slices.DeleteFunc(slices.Clone(a.Demands), denied)
	}
}

// gate applies the rules while one address is resolved, and collects what they deny.
type gate struct {
	Resolver
	group   netip.Addr
	filters map[membership.Port]access.Filter
	// joins has one denial for each member or router, and senders one for each sender.
	joins   map[membership.Port]access.Denial
	senders []access.Denial
}

// newGate returns nil, which lets everything pass, if there are no rules.
func newGate(r Resolver, a *Address) *gate {
	if r.access == nil {
		return nil
	}
	g := &gate{Resolver: r, group: a.Addr, filters: map[membership.Port]access.Filter{}, joins: map[membership.Port]access.Denial{}}
	for _, m := range a.Members {
		if !r.index.joinableIn(a.Addr, topology.VLAN(m.Port.VLAN)) {
			continue
		}
		f := g.filterAt(m.Port)
		if rule := f.DeniesAll(); rule != nil {
			g.denyJoin(m.Port, access.Denial{Rule: rule})
		} else if i := slices.IndexFunc(m.Sources, func(s netip.Addr) bool { return f.Denies(s) != nil }); i >= 0 && m.Mode == membership.Include {
			g.denyJoin(m.Port, access.Denial{Rule: f.Denies(m.Sources[i]), Source: m.Sources[i]})
		}
	}
	return g
}

func (g *gate) filterAt(p membership.Port) access.Filter {
	f, known := g.filters[p]
	if !known {
		f = g.joinFilter(p, g.group)
		g.filters[p] = f
	}
	return f
}

// denyJoin keeps a port's denial with the lowest source, so that the order of the streams does not matter.
func (g *gate) denyJoin(p membership.Port, d access.Denial) {
	if old, known := g.joins[p]; !known || d.Source.Less(old.Source) {
		d.Operation, d.Port, d.VLAN, d.Group = config.Join, PortOf(p), topology.VLAN(p.VLAN), g.group
		g.joins[p] = d
	}
}

// mayReceive reports whether a member or a router that wants a stream may have it.
func (g *gate) mayReceive(p membership.Port, stream flows.Stream) bool {
	if g == nil {
		return true
	}
	f := g.filterAt(p)
	rule := f.Denies(stream.Source)
	switch {
	case rule == nil:
		return true
	case g.OutletIn(stream.In, topology.VLAN(p.VLAN)) == PortOf(p):
		// No stream is sent back to where it came from, whatever the rules say.
	case !stream.Source.IsValid():
		g.denyJoin(p, access.Denial{Rule: rule, UnknownSource: f.DeniesAll() == nil})
	default:
		g.denyJoin(p, access.Denial{Rule: rule, Source: stream.Source})
	}
	return false
}

func (g *gate) maySend(key flows.Stream, vlan topology.VLAN) bool {
	if g == nil {
		return true
	}
	rule := g.deniesSender(key)
	if rule != nil {
		g.senders = append(g.senders, access.Denial{Operation: config.Send, Port: key.In, VLAN: vlan, Group: g.group, Source: key.Source, Rule: rule})
	}
	return rule == nil
}

// denials lists them in order. The joins of declared receivers are none, since those get their group regardless.
func (g *gate) denials() []access.Denial {
	if g == nil {
		return nil
	}
	all, declared := g.senders, map[topology.VLAN]map[topology.Endpoint]bool{}
	for _, d := range g.joins {
		if declared[d.VLAN] == nil {
			declared[d.VLAN] = g.declaredReceivers(g.group, d.VLAN)
		}
		if !declared[d.VLAN][d.Port] {
			all = append(all, d)
		}
	}
	slices.SortFunc(all, func(a, b access.Denial) int {
		return cmp.Or(cmp.Compare(a.Operation, b.Operation), a.Port.Compare(b.Port), cmp.Compare(a.VLAN, b.VLAN), a.Source.Compare(b.Source))
	})
	return all
}

func (r Resolver) declaredReceivers(group netip.Addr, vlan topology.VLAN) map[topology.Endpoint]bool {
	ports := map[topology.Endpoint]bool{}
	for _, g := range r.index.Groups(group) {
		for i := 0; g.Open && covers(g, vlan) && i < len(g.Receivers); i++ {
			if at, f := r.Find(g.Receivers[i]); f == Usable {
				ports[r.OutletIn(at, vlan)] = true
			}
		}
	}
	return ports
}

// maxAccessWarnings is how many are given of each kind.
const maxAccessWarnings = 8

// UnmatchedAccessPorts warns of the entries of the rules' ports that match no host's port, or perhaps the wrong one.
func (r Resolver) UnmatchedAccessPorts() (warnings []string) {
	more := 0
	for i := range r.index.Snooping.Access {
		rule := &r.index.Snooping.Access[i]
		for _, e := range rule.Ports {
			ports, effect := r.accessPorts(e), "matches nothing at"
			if len(e.PortName) > maxPortName && len(r.Net.PortsNamed(asReported(e.PortName))) > 1 {
				effect = "matches several ports for"
			} else if slices.ContainsFunc(ports, func(at topology.Endpoint) bool {
				return at.Port == 0 || r.Check(at) == Usable || r.Check(at) == PortIsDown
			}) {
				continue
			}
			if len(warnings) == maxAccessWarnings {
				more++
				continue
			}
			at, f := r.Find(e)
			warnings = append(warnings, fmt.Sprintf("%s %s %s: %s; mend that, or change its ports", rule.Title(i), effect, e, r.Explain(e, at, f)))
		}
	}
	if more > 0 {
		warnings = append(warnings, fmt.Sprintf("%d more ports of the access rules match nothing", more))
	}
	return warnings
}
