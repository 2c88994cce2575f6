package intent

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/access"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Resolver finds the ports that a configuration names. Find and Explain need one that an Index has made.
type Resolver struct {
	Net   *topology.Snapshot
	Hosts map[netip.Addr]topology.Endpoint

	index     *Index
	directory *directory
	access    *access.List
}

// Resolver returns one for the endpoints of x in a topology, with the hosts that have been located.
func (x *Index) Resolver(net *topology.Snapshot, hosts map[netip.Addr]topology.Endpoint) Resolver {
	return Resolver{Net: net, Hosts: hosts, directory: newDirectory(net)}.under(x)
}

// under returns a resolver for the same topology and another index.
func (r Resolver) under(x *Index) Resolver {
	r.index, r.access = x, access.NewList(x.Snooping.Access, r.accessPorts)
	return r
}

// Fault is why an endpoint cannot be used.
type Fault int

// The faults.
const (
	Usable Fault = iota
	NoSwitch
	NoPort
	NoPortNamed
	ManyPortsNamed
	ManyNamesForPort
	NoHost
	PortIsLink
	PortIsDown
)

// Find returns an endpoint's port, which is valid if it is Usable, PortIsLink or PortIsDown.
func (r Resolver) Find(e config.Endpoint) (topology.Endpoint, Fault) {
	var at topology.Endpoint
	switch {
	case e.Addr.IsValid():
		var ok bool
		if at, ok = r.Hosts[e.Addr]; !ok {
			return at, NoHost
		}
	case e.PortName != "":
		named := r.portsNamed(e.PortName)
		switch {
		case len(named) == 0:
			return at, NoPortNamed
		case len(named) > 1:
			return at, ManyPortsNamed
		case len(e.PortName) > maxPortName && len(r.index.longNames[asReported(e.PortName)]) > 1:
			return at, ManyNamesForPort
		}
		at = named[0]
	default:
		sw := r.Switch(e.Switch)
		if sw == nil {
			return at, NoSwitch
		}
		at = topology.Endpoint{Switch: sw.DPID, Port: openflow.PortNo(e.Port)}
	}
	return r.standIn(at)
}

// Switch finds a switch by its name or its datapath id, or returns nil.
func (r Resolver) Switch(name string) *topology.Switch {
	if sw := r.Net.Named(name); sw != nil {
		return sw
	}
	if dpid, ok := asDPID(name); ok {
		return r.Net.Switch(dpid)
	}
	return nil
}

// portsNamed returns the switch ports of that name, or else a member of the bond, or else the ports of the host or the host's interface.
func (r Resolver) portsNamed(name string) []topology.Endpoint {
	if named := r.Net.PortsNamed(asReported(name)); len(named) > 0 {
		// A bridge on another machine may have the name of a port, which is then what is meant.
		if others := slices.DeleteFunc(slices.Clone(named), isLocal); len(others) > 0 {
			return others
		}
		return named
	}
	if members := r.directory.bonds()[name]; len(members) > 0 {
		return members
	}
	return r.directory.hosts()[name]
}

func isLocal(at topology.Endpoint) bool { return at.Port == openflow.PortLocal }

// Check tells whether a port can have a source or a receiver.
func (r Resolver) Check(at topology.Endpoint) Fault {
	switch port, ok := r.Net.Port(at); {
	case !ok:
		return NoPort
	case port.Linked:
		return PortIsLink
	case !port.Up():
		return PortIsDown
	}
	return Usable
}

// SwitchName returns a switch's name, or the datapath id of one that is gone.
func (r Resolver) SwitchName(dpid openflow.DPID) string {
	if sw := r.Net.Switch(dpid); sw != nil {
		return sw.Name
	}
	return dpid.String()
}

// PortName writes a port as in "s1:2".
func (r Resolver) PortName(at topology.Endpoint) string {
	return config.Endpoint{Switch: r.SwitchName(at.Switch), Port: uint32(at.Port)}.String()
}
