package topotest

import "github.com/mcastd/mcastd/topology"

// Join makes sorted ports one segment with a designated port. With aggregated, all take multicast in, as an LACP bond's members do.
func (n *Network) Join(designated topology.Endpoint, aggregated bool, ports ...topology.Endpoint) {
	segment := &topology.Segment{Ports: ports, Inlets: []topology.Endpoint{designated}}
	if aggregated {
		segment.Inlets = ports
	}
	for _, at := range ports {
		n.Attach(at, topology.Attachment{Designated: designated, Standby: !aggregated && at != designated, Segment: segment})
	}
}

// Attach says what is beyond a port.
func (n *Network) Attach(at topology.Endpoint, a topology.Attachment) {
	n.tracker.Attach(n.Now, at, a)
	n.discover()
}

// RemovePort deletes a port from its switch.
func (n *Network) RemovePort(at topology.Endpoint) {
	n.tracker.PortRemoved(n.Now, at.Switch, at.Port)
	n.discover()
}
