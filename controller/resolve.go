package controller

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// resolver finds the ports that a configuration names.
type resolver struct {
	net   *topology.Snapshot
	hosts map[netip.Addr]topology.Endpoint
}

// fault is why an endpoint cannot be used.
type fault int

const (
	noFault fault = iota
	noSwitch
	noPort
	noPortNamed
	manyPortsNamed
	noHost
	portIsLink
	portIsDown
)

// find returns an endpoint's port, which is valid with no fault and with the last two.
func (r resolver) find(e config.Endpoint) (topology.Endpoint, fault) {
	var at topology.Endpoint
	switch {
	case e.Addr.IsValid():
		var ok bool
		if at, ok = r.hosts[e.Addr]; !ok {
			return at, noHost
		}
	case e.PortName != "":
		named := r.net.PortsNamed(e.PortName)
		if len(named) == 0 {
			return at, noPortNamed
		}
		if len(named) > 1 {
			return at, manyPortsNamed
		}
		at = named[0]
	default:
		sw := r.net.Named(e.Switch)
		if sw == nil {
			if dpid, ok := asDPID(e.Switch); ok {
				sw = r.net.Switch(dpid)
			}
		}
		if sw == nil {
			return at, noSwitch
		}
		at = topology.Endpoint{Switch: sw.DPID, Port: openflow.PortNo(e.Port)}
	}
	return at, r.check(at)
}

func (r resolver) check(at topology.Endpoint) fault {
	switch port, ok := r.net.Port(at); {
	case !ok:
		return noPort
	case port.Linked:
		return portIsLink
	case !port.Up():
		return portIsDown
	}
	return noFault
}

func (r resolver) explain(e config.Endpoint, at topology.Endpoint, f fault) string {
	switch f {
	case noSwitch:
		return fmt.Sprintf("switch %s is not connected", e.Switch)
	case noPort:
		return fmt.Sprintf("switch %s has no port %d", r.switchName(at.Switch), at.Port)
	case noPortNamed:
		return fmt.Sprintf("no connected switch has a port named %s", e.PortName)
	case manyPortsNamed:
		named := r.net.PortsNamed(e.PortName)
		return fmt.Sprintf("both %s and %s are named %s; write the one that you mean", r.portName(named[0]), r.portName(named[1]), e.PortName)
	case noHost:
		return fmt.Sprintf("host %s has not been located: it answers on no port", e.Addr)
	case portIsLink:
		return fmt.Sprintf("port %s leads to another switch, not to a host", r.portName(at))
	case portIsDown:
		return fmt.Sprintf("port %s is down", r.portName(at))
	}
	return ""
}

func (r resolver) switchName(dpid openflow.DPID) string {
	if sw := r.net.Switch(dpid); sw != nil {
		return sw.Name
	}
	return dpid.String()
}

func (r resolver) portName(at topology.Endpoint) string {
	return fmt.Sprintf("%s:%d", r.switchName(at.Switch), at.Port)
}

// demand is what one stream's tree has to do.
type demand struct {
	// owner is the declared group's name, or empty.
	owner string
	// blocked marks a sender that belongs to no group. Its tree only drops its packets.
	blocked bool
	// follows is set if hosts can join.
	follows bool
	// ports are the receivers, sorted.
	ports  []topology.Endpoint
	policy config.Policy
	// idle is set for a sender that was found by its packets.
	idle uint16
}

// needs is what one group address asks of the network.
type needs struct {
	streams map[flows.Stream]demand
	// complete is set if every declared source and receiver can be used.
	complete bool
}

// listeners gives the ports that joined for a source, or with none given, for any source at all.
type listeners func(source netip.Addr) []topology.Endpoint

// needs works out the streams of an address from its groups, its senders and who has joined.
func (r resolver) needs(set *settings, addr netip.Addr, senders []flows.Stream, joined listeners) needs {
	n := needs{streams: map[flows.Stream]demand{}, complete: true}
	declared := set.groups[addr]
	receivers := make([][]topology.Endpoint, len(declared))
	of := func(i int, key flows.Stream) demand {
		g := declared[i]
		d := demand{owner: g.Name, follows: g.Open, policy: g.Policy, ports: slices.Clone(receivers[i])}
		if g.Open {
			d.ports = append(d.ports, joined(key.Source)...)
		}
		return d
	}
	add := func(key flows.Stream, d demand) {
		slices.SortFunc(d.ports, topology.Endpoint.Compare)
		d.ports = slices.DeleteFunc(slices.Compact(d.ports), func(p topology.Endpoint) bool { return p == key.In })
		n.streams[key] = d
	}

	for i, g := range declared {
		for _, e := range g.Receivers {
			at, f := r.find(e)
			if f == noFault {
				receivers[i] = append(receivers[i], at)
			}
			n.complete = n.complete && f == noFault
		}
		for _, e := range g.Sources {
			at, f := r.find(e)
			n.complete = n.complete && f == noFault
			// The tree of a source whose port is down stays, ready for its return.
			key := flows.Stream{In: at, Group: addr, Source: g.SourceIP}
			if _, taken := n.streams[key]; !taken && (f == noFault || f == portIsDown) {
				add(key, of(i, key))
			}
		}
	}

	for _, key := range senders {
		if n.covers(key) || r.check(key.In) != noFault {
			continue
		}
		d := demand{blocked: true, policy: set.Snooping.Policy}
		if i := openTo(declared, key.Source); i >= 0 {
			d = of(i, key)
		} else if set.learns(addr) {
			d = demand{follows: true, policy: set.Snooping.Policy, ports: joined(key.Source)}
		}
		d.idle = uint16(set.Snooping.SourceTimeout.Seconds())
		add(key, d)
	}
	return n
}

// covers reports whether a declared source already takes a sender's packets.
func (n needs) covers(key flows.Stream) bool {
	_, exact := n.streams[key]
	_, anySender := n.streams[flows.Stream{In: key.In, Group: key.Group}]
	return exact || anySender
}

// openTo returns the index of the open group that takes a sender, or -1.
func openTo(declared []*config.Group, source netip.Addr) int {
	if i := slices.IndexFunc(declared, func(g *config.Group) bool { return g.Open && g.SourceIP == source }); i >= 0 {
		return i
	}
	return slices.IndexFunc(declared, func(g *config.Group) bool { return g.Open && !g.SourceIP.IsValid() })
}
