// Package topology learns the directed, weighted graph of a network of
// OpenFlow switches from LLDP probes and port events.
//
// A Tracker is a state machine: it takes events and the time, and collects what
// to send and what changed. It owns no socket, goroutine or clock.
package topology

import (
	"cmp"
	"slices"
	"sync"

	"github.com/mcastd/mcastd/openflow"
)

// Endpoint is one port of one switch.
type Endpoint struct {
	Switch openflow.DPID
	Port   openflow.PortNo
}

// Compare orders endpoints by switch, then port.
func (e Endpoint) Compare(o Endpoint) int {
	return cmp.Or(cmp.Compare(e.Switch, o.Switch), cmp.Compare(e.Port, o.Port))
}

// Link is one direction between two ports.
type Link struct {
	From, To Endpoint
	Weight   float64
	// Origin says where the weight came from.
	Origin WeightOrigin
	// Damped is set for a while on a link that has failed repeatedly.
	Damped bool
	// Drained is set if a drain names the link itself. Drains has all that a packet meets by taking it, so also those of the switch beyond.
	Drained bool
	Drains  DrainSet
}

// Switch is a switch with its ports and outgoing links, both by port number.
type Switch struct {
	DPID openflow.DPID
	Name string
	// Connected is false for a switch that cannot be programmed but may still forward.
	Connected bool
	// Drained is set for a switch that is to be emptied of traffic.
	Drained bool
	Ports   []Port
	Links   []Link
}

// Port finds a port by number.
func (s *Switch) Port(no openflow.PortNo) (Port, bool) {
	i, ok := slices.BinarySearchFunc(s.Ports, no, func(p Port, no openflow.PortNo) int { return cmp.Compare(p.No, no) })
	if !ok {
		return Port{}, false
	}
	return s.Ports[i], true
}

// Link finds the link that leaves by a port.
func (s *Switch) Link(no openflow.PortNo) (Link, bool) {
	i, ok := slices.BinarySearchFunc(s.Links, no, func(l Link, no openflow.PortNo) int { return cmp.Compare(l.From.Port, no) })
	if !ok {
		return Link{}, false
	}
	return s.Links[i], true
}

// Snapshot is the graph at one moment. It never changes and must not be
// changed: successive snapshots share the switches that stayed the same.
type Snapshot struct {
	// Switches are in order of datapath id.
	Switches []*Switch
	dir      *directory
}

// directory indexes what changes far less often than links do.
type directory struct {
	once   sync.Once
	byDPID map[openflow.DPID]int
	byName map[string]int

	portsOnce sync.Once
	ports     map[string][]Endpoint
}

func (s *Snapshot) directory() *directory {
	d := s.dir
	d.once.Do(func() {
		d.byDPID = make(map[openflow.DPID]int, len(s.Switches))
		d.byName = make(map[string]int, len(s.Switches))
		for i, sw := range s.Switches {
			d.byDPID[sw.DPID], d.byName[sw.Name] = i, i
		}
	})
	return d
}

// Index returns a switch's position in Switches.
func (s *Snapshot) Index(dpid openflow.DPID) (int, bool) {
	i, ok := s.directory().byDPID[dpid]
	return i, ok
}

// Switch returns a switch, or nil.
func (s *Snapshot) Switch(dpid openflow.DPID) *Switch {
	if i, ok := s.Index(dpid); ok {
		return s.Switches[i]
	}
	return nil
}

// Named returns the switch of that name, or nil.
func (s *Snapshot) Named(name string) *Switch {
	if i, ok := s.directory().byName[name]; ok {
		return s.Switches[i]
	}
	return nil
}

// PortsNamed returns the ports of that name. Switches on different machines can each have one.
func (s *Snapshot) PortsNamed(name string) []Endpoint {
	d := s.dir
	d.portsOnce.Do(func() {
		d.ports = map[string][]Endpoint{}
		for _, sw := range s.Switches {
			for _, p := range sw.Ports {
				d.ports[p.Name] = append(d.ports[p.Name], Endpoint{sw.DPID, p.No})
			}
		}
	})
	return d.ports[name]
}

// Port finds a port.
func (s *Snapshot) Port(at Endpoint) (Port, bool) {
	if sw := s.Switch(at.Switch); sw != nil {
		return sw.Port(at.Port)
	}
	return Port{}, false
}

// Link finds the link that leaves by a port.
func (s *Snapshot) Link(from Endpoint) (Link, bool) {
	if sw := s.Switch(from.Switch); sw != nil {
		return sw.Link(from.Port)
	}
	return Link{}, false
}

// Snapshot returns the current graph. It is cheap when little has changed.
func (t *Tracker) Snapshot() *Snapshot {
	if t.snapshot != nil {
		return t.snapshot
	}
	if t.dir == nil {
		t.dir = new(directory)
	}
	t.snapshot = &Snapshot{Switches: make([]*Switch, len(t.order)), dir: t.dir}
	for i, n := range t.order {
		if n.view == nil {
			n.view = n.describe()
		}
		t.snapshot.Switches[i] = n.view
	}
	return t.snapshot
}

// Preview returns the graph as it would be under other settings, and without
// the links at some ports. It changes nothing.
func (t *Tracker) Preview(settings Settings, without []Endpoint) *Snapshot {
	names := t.names(settings)
	reference := t.referenceUnder(settings, names)
	s := &Snapshot{Switches: make([]*Switch, len(t.order)), dir: new(directory)}
	for i, n := range t.order {
		sw := n.describe()
		sw.Name, sw.Drained = names[n], settings.drainsSwitch(n.dpid, names[n])
		sw.Links = slices.DeleteFunc(sw.Links, func(l Link) bool {
			return slices.Contains(without, l.From) || slices.Contains(without, l.To)
		})
		for j := range sw.Links {
			l := n.port(sw.Links[j].From.Port).out
			b, _ := settings.weigh(l, names[n], names[l.to.node], reference)
			sw.Links[j].Weight, sw.Links[j].Origin = b.weight, b.origin()
			sw.Links[j] = settings.drainsOf(l, names[n], names[l.to.node]).mark(sw.Links[j])
		}
		for j := range sw.Ports {
			if slices.Contains(without, Endpoint{n.dpid, sw.Ports[j].No}) {
				sw.Ports[j].State |= openflow.PortStateLinkDown
			}
		}
		s.Switches[i] = sw
	}
	return s
}

func (n *node) describe() *Switch {
	sw := &Switch{DPID: n.dpid, Name: n.name, Connected: n.connected, Drained: n.drained, Ports: make([]Port, len(n.ports))}
	for i, p := range n.ports {
		sw.Ports[i] = p.describe()
		sw.Ports[i].Linked = sw.Ports[i].Linked || p.expected() && p.attachment.Segment == nil
		if p.out != nil {
			sw.Links = append(sw.Links, p.out.describe())
		}
	}
	return sw
}

// touch discards what snapshots remember of a switch.
func (t *Tracker) touch(n *node) { n.view, t.snapshot = nil, nil }
