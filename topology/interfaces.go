package topology

import (
	"time"

	"github.com/mcastd/mcastd/openflow"
)

// InterfaceID tells which port an interface is. The name alone does not, since every machine may have an eth0.
type InterfaceID struct {
	Name string
	MAC  openflow.MAC
}

// Interface is what the controller's own machine knows of a network interface, and OpenFlow does not tell.
type Interface struct {
	// Speed is in bits a second, and 0 if unknown.
	Speed uint64
	// Nominal is set if Speed is a figure that the driver makes up, as a veth's is, and so limits nothing.
	Nominal bool
	// Rate is the most bits a second that tc lets out, or 0. Shaper is the kind of qdisc that decides it, such as "htb".
	Rate   uint64
	Shaper string
	// Delay is what netem adds to each packet that leaves.
	Delay time.Duration
	// Peer names a veth's other end if that is in another network namespace, and LocalPeer if it is in the same.
	Peer, LocalPeer string
}

// SetInterfaces reports all interfaces of the machine, in place of the last report. The map must not change afterwards.
func (t *Tracker) SetInterfaces(interfaces map[InterfaceID]Interface) {
	t.interfaces = interfaces
	var changed []*port
	for _, n := range t.order {
		for _, p := range n.ports {
			peer, speed := p.local().Peer, p.speed()
			if !p.findInterface(interfaces) {
				continue
			}
			if changed = append(changed, p); p.local().Peer != peer || p.speed() != speed {
				t.portChanged(p)
			}
		}
	}
	// A weight can depend on both ends, so all ports have their interfaces first.
	for _, p := range changed {
		t.reweighAt(p)
	}
	t.followReference()
}

// findInterface reports whether the port's interface differs from the one it had.
func (p *port) findInterface(interfaces map[InterfaceID]Interface) bool {
	found := interfaces[InterfaceID{p.info.Name, p.info.MAC}]
	if found == *p.local() {
		return false
	}
	p.iface = new(found)
	return true
}

var noInterface Interface

// local returns the port's interface, which is all zero for a port on another machine.
func (p *port) local() *Interface {
	if p.iface == nil {
		return &noInterface
	}
	return p.iface
}

// isVethPair reports whether the link is the two ends of one veth, with nothing between them.
func (l *link) isVethPair() bool {
	peer := l.from.local().LocalPeer
	return peer != "" && peer == l.to.info.Name && l.to.local().LocalPeer == l.from.info.Name
}
