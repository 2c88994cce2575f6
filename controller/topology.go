package controller

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/topology"
)

// Topology is the network as discovered, sorted by switch name.
type Topology struct {
	Switches []Switch `json:"switches"`
	Links    []Link   `json:"links"`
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
}

// Port is one port of a switch.
type Port struct {
	Number uint32 `json:"number"`
	Name   string `json:"name"`
	Up     bool   `json:"up"`
	// SpeedKbps is 0 if unknown.
	SpeedKbps uint32 `json:"speed_kbps"`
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
}

// Topology returns the switches and links.
func (c *Controller) Topology() Topology {
	var graph *route.Graph
	var heard heardAddresses
	c.call(func() { graph, heard = c.network(), c.pipeline.intent.HeardAddresses() })
	return describeTopology(graph, heard)
}

type heardAddresses map[topology.Endpoint][]netip.Addr

func describeTopology(g *route.Graph, heard heardAddresses) Topology {
	t := Topology{Switches: []Switch{}, Links: []Link{}}
	for _, sw := range slices.SortedFunc(slices.Values(g.Net.Switches), func(a, b *topology.Switch) int { return compareNames(a.Name, b.Name) }) {
		out := Switch{Name: sw.Name, DPID: sw.DPID.String(), Connected: sw.Connected, MaxFanout: g.Cap(sw.DPID, 0), Ports: make([]Port, len(sw.Ports))}
		for i, p := range sw.Ports {
			out.Ports[i] = Port{Number: uint32(p.No), Name: p.Name, Up: p.Up(), SpeedKbps: p.SpeedKbps}
		}
		out.HostPorts = describeHostPorts(g.Net, sw, heard)
		t.Switches = append(t.Switches, out)
		for _, l := range sw.Links {
			link := describeLink(intent.Resolver{Net: g.Net}, l)
			link.WeightSource, link.WeightDetail = string(l.Origin.Source), l.Origin.Detail
			t.Links = append(t.Links, link)
		}
	}
	return t
}

func describeHostPorts(net *topology.Snapshot, sw *topology.Switch, heard heardAddresses) []HostPort {
	ports := []HostPort{}
	for _, p := range sw.Ports {
		if intent.LeadsToHosts(net, p) {
			addresses := append([]netip.Addr{}, heard[topology.Endpoint{Switch: sw.DPID, Port: p.No}]...)
			slices.SortFunc(addresses, netip.Addr.Compare)
			ports = append(ports, HostPort{Number: uint32(p.No), Host: intent.HostName(net, p), Interface: p.Peer, Addresses: addresses})
		}
	}
	return ports
}

func describeLink(r intent.Resolver, l topology.Link) Link {
	return Link{
		From: r.SwitchName(l.From.Switch), FromPort: uint32(l.From.Port),
		To: r.SwitchName(l.To.Switch), ToPort: uint32(l.To.Port),
		Weight: l.Weight, Damped: l.Damped,
	}
}
