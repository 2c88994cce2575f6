package intent

import (
	"fmt"
	"net/netip"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Resolver finds the ports that a configuration names.
type Resolver struct {
	Net   *topology.Snapshot
	Hosts map[netip.Addr]topology.Endpoint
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
		named := r.Net.PortsNamed(e.PortName)
		if len(named) == 0 {
			return at, NoPortNamed
		}
		if len(named) > 1 {
			return at, ManyPortsNamed
		}
		at = named[0]
	default:
		sw := r.Net.Named(e.Switch)
		if sw == nil {
			if dpid, ok := asDPID(e.Switch); ok {
				sw = r.Net.Switch(dpid)
			}
		}
		if sw == nil {
			return at, NoSwitch
		}
		at = topology.Endpoint{Switch: sw.DPID, Port: openflow.PortNo(e.Port)}
	}
	return at, r.Check(at)
}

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

// Explain puts what Find returned into words.
func (r Resolver) Explain(e config.Endpoint, at topology.Endpoint, f Fault) string {
	switch f {
	case NoSwitch:
		return fmt.Sprintf("switch %s is not connected", e.Switch)
	case NoPort:
		return fmt.Sprintf("switch %s has no port %d", r.SwitchName(at.Switch), at.Port)
	case NoPortNamed:
		return fmt.Sprintf("no connected switch has a port named %s", e.PortName)
	case ManyPortsNamed:
		named := r.Net.PortsNamed(e.PortName)
		return fmt.Sprintf("both %s and %s are named %s; write the one that you mean", r.PortName(named[0]), r.PortName(named[1]), e.PortName)
	case NoHost:
		return fmt.Sprintf("host %s has not been located: it answers on no port", e.Addr)
	case PortIsLink:
		return fmt.Sprintf("port %s leads to another switch, not to a host", r.PortName(at))
	case PortIsDown:
		return fmt.Sprintf("port %s is down", r.PortName(at))
	}
	return ""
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
	return fmt.Sprintf("%s:%d", r.SwitchName(at.Switch), at.Port)
}
