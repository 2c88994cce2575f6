package config

import (
	"net/netip"
	"strings"
)

// network checks the switches, links and groups, each alone and against the others.
func (v *validator) network() {
	c := v.config
	endpoints := 0
	for i := range c.Groups {
		endpoints += len(c.Groups[i].Sources) + len(c.Groups[i].Receivers)
	}
	switch {
	case len(c.Switches) > MaxSwitches:
		v.tooMany(0, "switch", len(c.Switches), MaxSwitches)
	case len(c.Links) > MaxLinks:
		v.tooMany(0, "link", len(c.Links), MaxLinks)
	case len(c.Groups) > MaxGroups:
		v.tooMany(0, "group", len(c.Groups), MaxGroups)
	case endpoints > MaxEndpoints:
		v.addf(0, "the groups have %d sources and receivers in all, and the limit is %d", endpoints, MaxEndpoints)
	default:
		known := v.switches()
		v.links(known)
		v.groups(known)
		v.endpoints(place{table: "snooping", key: "router_ports"}, c.Snooping.RouterPorts, MaxReceivers, known)
	}
}

// aliases maps the name of each declared switch to its dpid, if given, or else to itself.
type aliases map[string]string

// resolve gives every way to write a switch the same result.
func (a aliases) resolve(sw string) string {
	if id, ok := a[sw]; ok {
		return id
	}
	return canonicalSwitch(sw)
}

func (v *validator) switches() aliases {
	known, names, dpids := aliases{}, map[string]place{}, map[uint64]place{}
	checkFields := fieldChecker(v, (*Switch).fields)
	for i := range v.config.Switches {
		p, s := place{table: "switch", index: i}, &v.config.Switches[i]
		checkFields(p, s)
		if s.Name == "" && !s.HasDPID && v.unreported(p, "name", "dpid") {
			v.problem(p, "it needs a name, a dpid or both")
		}
		if s.Name != "" {
			if first, taken := names[s.Name]; taken {
				v.problem(p.at("name"), "the name is already used by %s", v.other(first))
			} else {
				names[s.Name], known[s.Name] = p, canonicalSwitch(s.Name)
			}
		}
		if s.HasDPID {
			if first, taken := dpids[s.DPID]; taken {
				v.problem(p.at("dpid"), "dpid %#x is already used by %s", s.DPID, v.other(first))
				continue
			}
			dpids[s.DPID] = p
			if s.Name != "" {
				known[s.Name] = formatDPID(s.DPID)
			}
		}
	}
	return known
}

func (v *validator) groups(known aliases) {
	names, taken, checkFields := map[string]place{}, claims{}, fieldChecker(v, (*Group).fields)
	sharers := map[netip.Addr]int{}
	for i := range v.config.Groups {
		sharers[v.config.Groups[i].Address]++
	}
	for i := range v.config.Groups {
		p, g := place{table: "group", index: i}, &v.config.Groups[i]
		checkFields(p, g)
		v.group(p, g, known)
		first, repeated := names[g.Name]
		switch {
		case g.Name == "":
			if v.tables == nil {
				v.problem(p, "name is missing")
			}
		case repeated:
			v.problem(p.at("name"), "the name %s is already used by %s; give each group its own", quote(g.Name), v.other(first))
		default:
			names[g.Name] = p
		}
		if sharers[g.Address] > 1 && v.unreported(p, "address", "source_ip", "vlan") {
			if rival, ok := taken.add(p, g, known); ok {
				v.problem(p.at("address"), "address %q: %s claims the same packets; "+
					"groups that share an address need different source_ip or vlan values, or to be closed with no source in common",
					g.Address, v.other(rival))
			}
		}
	}
}

func (v *validator) group(p place, g *Group, known aliases) {
	if len(g.Sources) == 0 && !g.Open && v.unreported(p, "source", "open") {
		v.problem(p.at("source"), `source is missing; name one like "s1:1", or set open = true to let any host send`)
	}
	if g.SourceIP.IsValid() && v.unreported(p, "address", "source_ip") && g.SourceIP.Is4() != g.Address.Is4() {
		v.problem(p.at("source_ip"), "source_ip %q: want the same IP version as the address %q", g.SourceIP, g.Address)
	}
	v.endpoints(p.at("source"), g.Sources, MaxSources, known)
	v.endpoints(p.at("receivers"), g.Receivers, MaxReceivers, known)
}

func (v *validator) endpoints(p place, all []Endpoint, limit int, known aliases) {
	if len(all) > limit {
		v.problem(p, "%s has %d entries, and the limit is %d", p.key, len(all), limit)
	}
	var bare map[string]bool
	for _, e := range all {
		if _, isSwitch := known[e.PortName]; isSwitch {
			if bare == nil {
				bare = map[string]bool{}
			}
			bare[e.PortName] = true
		}
	}
	complain := func(line int, name string) {
		if bare[name] {
			v.addf(line, "%s%s %q: that is a switch; add a port, like %q, or %q for the bridge's own",
				v.label(p), strings.ReplaceAll(strings.TrimSuffix(p.key, "s"), "_", " "), name, name+":1", name+":"+localName)
		}
	}
	if n := v.node(p); n != nil && n.isList() {
		for _, item := range n.items {
			complain(item.line, item.text)
		}
		return
	}
	for _, e := range all {
		complain(v.line(p), e.PortName)
	}
}

// claim is a set of packets that a group takes. A zero source, sender or VLAN stands
// for all of them. Each claim is also filed with someSource, someSender and someVLAN in
// their place, so that a claim on all finds its rivals in one look-up.
type claim struct {
	address    netip.Addr
	source     Endpoint
	sender     netip.Addr
	vlan       uint16
	someVLAN   bool
	someSource bool
	someSender bool
}

type claims map[claim]place

// add files a group's claims, and returns an earlier group whose claims overlap them.
func (cs claims) add(p place, g *Group, known aliases) (rival place, found bool) {
	sources := g.Sources
	if g.Open {
		sources = []Endpoint{{}}
	}
	for _, source := range sources {
		source.Switch = known.resolve(source.Switch)
		const anySource, anySender, anyVLAN, combinations = 1, 2, 4, 8
		for loose := range combinations {
			seek, file := claim{address: g.Address}, claim{address: g.Address}
			if loose&anySource == 0 {
				seek.source, file.source = source, source
			} else {
				seek.someSource, file.someSource = g.Open, true
			}
			if loose&anySender == 0 {
				seek.sender, file.sender = g.SourceIP, g.SourceIP
			} else {
				seek.someSender, file.someSender = !g.SourceIP.IsValid(), true
			}
			if loose&anyVLAN == 0 {
				seek.vlan, file.vlan = g.VLAN, g.VLAN
			} else {
				seek.someVLAN, file.someVLAN = g.VLAN == 0, true
			}
			if first, ok := cs[seek]; ok && first != p && !found {
				rival, found = first, true
			}
			if _, ok := cs[file]; !ok {
				cs[file] = p
			}
		}
	}
	return rival, found
}
