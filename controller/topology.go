package controller

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/internal/admission"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/topology"
)

// Topology is the network as discovered, sorted by switch name.
type Topology struct {
	Switches []Switch `json:"switches"`
	Links    []Link   `json:"links"`
	// Bypassed lists the links that have failed, and whose bypasses carry trees in their place. They are not among Links.
	Bypassed []Link `json:"bypassed,omitempty"`
	Losses
}

// Switch is one switch.
type Switch struct {
	Name string `json:"name"`
	// DPID is the datapath id as 16 hexadecimal digits.
	DPID  string `json:"dpid"`
	Ports []Port `json:"ports"`
	// HostPorts lists those of Ports that do not lead to another switch.
	HostPorts []HostPort `json:"host_ports"`
	// Connected is false for a switch that lost its controller connection but may still forward.
	Connected bool `json:"connected"`
	// MaxFanout is the switch's cap on copies of one packet.
	MaxFanout int `json:"max_fanout"`
	// Drained is true for a switch that carries only what has no other way.
	Drained bool `json:"drained,omitempty"`
}

// Port is one port of a switch.
type Port struct {
	Number uint32 `json:"number"`
	Name   string `json:"name"`
	Up     bool   `json:"up"`
	// SpeedKbps is 0 if unknown.
	SpeedKbps uint32 `json:"speed_kbps"`
	// Bond names the bond of which it is a member, if OVSDB tells.
	Bond string `json:"bond,omitempty"`
	// Outlet is set if the port is joined to others outside mcastd's switches. It is the one of them by which streams leave, as "switch:port".
	Outlet string `json:"outlet,omitempty"`
}

// HostPort is a port that can have sources and receivers, and what is known of the hosts on it.
type HostPort struct {
	Number uint32 `json:"number"`
	// Host is the name of a Mininet host, such as "h1", and Interface that of the cable's other end,
	// such as "h1-eth0". They are known only for a port on the daemon's own machine.
	Host      string `json:"host,omitempty"`
	Interface string `json:"interface,omitempty"`
	// Addresses are the last few that were heard on the port, sorted.
	Addresses []netip.Addr `json:"addresses"`
	// Routers are the multicast routers and queriers beyond the port.
	Routers []Router `json:"routers,omitempty"`
	// Faults say why a port that is up drops packets, or keeps joins from mcastd, and the way out.
	Faults []string `json:"faults,omitempty"`
	// VLANMode is "access", "trunk", "native-tagged" or "native-untagged", Tag the access or native VLAN, and Trunks
	// the other VLANs, unless it carries all. They come from OVSDB, and are empty for a trunk of all VLANs.
	VLANMode string   `json:"vlan_mode,omitempty"`
	Tag      uint16   `json:"tag,omitempty"`
	Trunks   []uint16 `json:"trunks,omitempty"`
	// Out is the load towards the hosts, and In that from them.
	Out Load `json:"out,omitzero"`
	In  Load `json:"in,omitzero"`
}

// Router is a multicast router or a querier, in one VLAN and one version of IP.
type Router struct {
	VLAN uint16 `json:"vlan,omitempty"`
	IPv6 bool   `json:"ipv6"`
	// Address is unset until one has been heard.
	Address netip.Addr `json:"address,omitzero"`
	// LearnedBy lists the signs of it, such as "queries, PIM" or "configured".
	LearnedBy string `json:"learned_by"`
	// QuerierOnly is set for a snooping switch, which gets the reports but no streams.
	QuerierOnly bool `json:"querier_only,omitempty"`
}

// Link is one direction between two switches.
type Link struct {
	From     string  `json:"from"`
	FromPort uint32  `json:"from_port"`
	To       string  `json:"to"`
	ToPort   uint32  `json:"to_port"`
	Weight   float64 `json:"weight"`
	// WeightSource says where the weight came from, and WeightDetail gives the figure behind it,
	// such as "htb 10 Mb/s". A Topology has them, and a Tree's edges do not.
	WeightSource string `json:"weight_source,omitempty"`
	WeightDetail string `json:"weight_detail,omitempty"`
	// Damped is true while a link that flapped is used only as a last resort.
	Damped bool `json:"damped,omitempty"`
	// Drained is true, in a Topology, for a link that carries only what has no other way. The links of a drained switch are.
	Drained bool `json:"drained,omitempty"`
	// Bridged is true, in a Topology, for a link that crosses an ordinary switch.
	Bridged bool `json:"bridged,omitempty"`
	// Protection, in a Tree, is that tree's, and in a Topology what the link offers to all.
	Protection LinkProtection `json:"protection,omitzero"`
	// Load is set in a Topology.
	Load Load `json:"load,omitzero"`
}

// Topology returns the switches and links.
func (c *Controller) Topology() Topology {
	var net networkPicture
	c.call(func() { net = c.networkPicture() })
	return net.describe()
}

// networkPicture is what a Topology is made from, off the loop.
type networkPicture struct {
	graph   *route.Graph
	heard   map[topology.Endpoint][]netip.Addr
	routers map[topology.Endpoint][]Router
	lost    losses

	loads    loads
	measured measurements
}

func (c *Controller) networkPicture() networkPicture {
	p := c.pipeline
	n := networkPicture{graph: c.network(), heard: p.intent.HeardAddresses(), routers: map[topology.Endpoint][]Router{}, lost: p.losses()}
	n.loads, n.measured = p.loads(), p.ports.measurements(p.clock.Wall())
	for _, r := range p.intent.Routers() {
		at := intent.PortOf(r.Port)
		n.routers[at] = append(n.routers[at], Router{VLAN: r.Port.VLAN, IPv6: r.IPv6, Address: r.Addr, LearnedBy: r.LearnedBy.String(), QuerierOnly: !r.Streams})
	}
	return n
}

func (n networkPicture) describe() Topology {
	g, names := n.graph, intent.Resolver{Net: n.graph.Net}
	t, found := Topology{Switches: []Switch{}, Links: []Link{}, Losses: n.lost.describe()}, findObstacles(names)
	for _, sw := range slices.SortedFunc(slices.Values(g.Net.Switches), func(a, b *topology.Switch) int { return compareNames(a.Name, b.Name) }) {
		out := Switch{Name: sw.Name, DPID: sw.DPID.String(), Connected: sw.Connected, Drained: sw.Drained, MaxFanout: g.Cap(sw.DPID, 0), Ports: []Port{}, HostPorts: []HostPort{}}
		for _, p := range sw.Ports {
			if out.Ports = append(out.Ports, describePort(names, &p)); intent.LeadsToHosts(g.Net, p) {
				out.HostPorts = append(out.HostPorts, n.describeHostPort(topology.Endpoint{Switch: sw.DPID, Port: p.No}, &p, found))
			}
		}
		t.Switches = append(t.Switches, out)
		for _, l := range sw.Links {
			link := describeLink(names, l)
			from, _ := sw.Port(l.From.Port)
			link.WeightSource, link.WeightDetail, link.Bridged = string(l.Origin.Source), l.Origin.Detail, from.Attachment.Bridged
			link.Drained = sw.Drained || l.Drains != 0
			link.Protection, link.Load = describeProtection(g, l.From), n.loads.at(g, admission.Out(l.From))
			t.Links = append(t.Links, link)
		}
	}
	t.Bypassed = bypassedLinks(g)
	n.measured.fill(&t, g.Net)
	return t
}

var vlanModes = map[topology.VLANMode]string{
	topology.Trunk: "trunk", topology.Access: "access", topology.NativeTagged: "native-tagged", topology.NativeUntagged: "native-untagged",
}

func describePort(names intent.Resolver, p *topology.Port) Port {
	out := Port{Number: uint32(p.No), Name: p.Name, Up: p.Up(), SpeedKbps: p.SpeedKbps}
	if p.Setup != nil {
		out.Bond = p.Setup.Bond
	}
	if outlet := p.Attachment.Designated; outlet != (topology.Endpoint{}) {
		out.Outlet = names.PortName(outlet)
	}
	return out
}

func (n networkPicture) describeHostPort(at topology.Endpoint, p *topology.Port, found *obstacles) HostPort {
	out := HostPort{
		Number: uint32(p.No), Host: intent.HostName(n.graph.Net, *p), Interface: p.Peer,
		Addresses: append([]netip.Addr{}, n.heard[at]...), Routers: n.routers[at],
		Out: n.loads.at(n.graph, admission.Out(at)), In: n.loads.at(n.graph, admission.In(at)),
	}
	slices.SortFunc(out.Addresses, netip.Addr.Compare)
	if o, ok := found.out[at]; ok {
		out.Faults = append(out.Faults, o.String())
	}
	if deaf := deafness(intent.Resolver{Net: n.graph.Net}, at, p); deaf != "" {
		out.Faults = append(out.Faults, deaf)
	} else if o, ok := found.in[at]; ok && o != found.out[at] {
		out.Faults = append(out.Faults, o.String())
	}
	if s := p.Setup; s != nil && (s.Mode != topology.Trunk || len(s.Trunks) > 0) {
		out.VLANMode, out.Tag = vlanModes[s.Mode], uint16(s.Tag)
		for _, vlan := range s.Trunks {
			out.Trunks = append(out.Trunks, uint16(vlan))
		}
	}
	return out
}

func describeLink(r intent.Resolver, l topology.Link) Link {
	return Link{
		From: r.SwitchName(l.From.Switch), FromPort: uint32(l.From.Port),
		To: r.SwitchName(l.To.Switch), ToPort: uint32(l.To.Port),
		Weight: l.Weight, Damped: l.Damped,
	}
}
