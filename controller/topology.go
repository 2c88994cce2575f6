package controller

import (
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

// Link is one direction between two switches.
type Link struct {
	From     string  `json:"from"`
	FromPort uint32  `json:"from_port"`
	To       string  `json:"to"`
	ToPort   uint32  `json:"to_port"`
	Weight   float64 `json:"weight"`
	// Damped is true while a link that flapped is used only as a last resort.
	Damped bool `json:"damped,omitempty"`
}

// Topology returns the switches and links.
func (c *Controller) Topology() Topology {
	var graph *route.Graph
	c.call(func() { graph = c.network() })
	return describeTopology(graph)
}

func describeTopology(g *route.Graph) Topology {
	t := Topology{Switches: []Switch{}, Links: []Link{}}
	for _, sw := range slices.SortedFunc(slices.Values(g.Net.Switches), func(a, b *topology.Switch) int { return compareNames(a.Name, b.Name) }) {
		out := Switch{Name: sw.Name, DPID: sw.DPID.String(), Connected: sw.Connected, MaxFanout: g.Cap(sw.DPID, 0), Ports: make([]Port, len(sw.Ports))}
		for i, p := range sw.Ports {
			out.Ports[i] = Port{Number: uint32(p.No), Name: p.Name, Up: p.Up(), SpeedKbps: p.SpeedKbps}
		}
		t.Switches = append(t.Switches, out)
		for _, l := range sw.Links {
			t.Links = append(t.Links, describeLink(intent.Resolver{Net: g.Net}, l))
		}
	}
	return t
}

func describeLink(r intent.Resolver, l topology.Link) Link {
	return Link{
		From: r.SwitchName(l.From.Switch), FromPort: uint32(l.From.Port),
		To: r.SwitchName(l.To.Switch), ToPort: uint32(l.To.Port),
		Weight: l.Weight, Damped: l.Damped,
	}
}
