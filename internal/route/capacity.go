package route

import (
	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/topology"
)

// LinkTable has what [[link]] tables give for each direction, with switches written as by intent.SwitchKey. A host's port has no second end.
type LinkTable[V float64 | bitrate.Rate] map[[2]config.LinkEnd]V

// Link finds the most precise entry for a link.
func (t LinkTable[V]) Link(from, to topology.NamedEndpoint) (V, bool) {
	for _, a := range linkEnds(from) {
		for _, b := range linkEnds(to) {
			if v, ok := t[[2]config.LinkEnd{a, b}]; ok {
				return v, true
			}
		}
	}
	return 0, false
}

// HostPort finds the entry for a host's port.
func (t LinkTable[V]) HostPort(at topology.NamedEndpoint) (V, bool) {
	for _, a := range linkEnds(at) {
		if v, ok := t[[2]config.LinkEnd{a}]; ok {
			return v, true
		}
	}
	return 0, false
}

// linkEnds lists the ways to write one end of a link, the most precise first.
func linkEnds(e topology.NamedEndpoint) [4]config.LinkEnd {
	dpid, port := e.Switch.String(), uint32(e.Port)
	return [4]config.LinkEnd{{Switch: e.Name, Port: port}, {Switch: dpid, Port: port}, {Switch: e.Name}, {Switch: dpid}}
}

// Capacity returns what a port can carry, or 0 if nobody knows, and who says so. A host's port counts as equally fast both ways.
func (g *Graph) Capacity(at topology.Endpoint) (bitrate.Rate, topology.WeightSource) {
	sw := g.Net.Switch(at.Switch)
	if sw == nil {
		return 0, topology.SourceUnknown
	}
	if table := g.caps.Capacities; len(table) > 0 {
		from := topology.NamedEndpoint{Endpoint: at, Name: sw.Name}
		rate, set := table.HostPort(from)
		if l, linked := sw.Link(at.Port); linked && g.Net.Switch(l.To.Switch) != nil {
			rate, set = table.Link(from, topology.NamedEndpoint{Endpoint: l.To, Name: g.Net.Switch(l.To.Switch).Name})
		}
		if set {
			return rate, topology.SourceConfig
		}
	}
	if p, _ := sw.Port(at.Port); p.Capacity > 0 {
		return p.Capacity, p.CapacitySource
	}
	return 0, topology.SourceUnknown
}
