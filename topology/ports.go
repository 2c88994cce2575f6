package topology

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/openflow"
)

// Port is a port and its part in the graph.
type Port struct {
	openflow.Port
	// Linked is set if a link starts or ends here, or several switches share the port's medium. Other ports lead to hosts.
	Linked bool
	// Peer is the name of the interface at the cable's other end, such as "h1-eth0", where the daemon's machine can tell.
	Peer string
	// Moved is set for an internal port that is in another network namespace. Its switch reports it down whatever its state; here it is up.
	Moved bool
	// NotLive is set if the port is up, and its switch, which sets LIVE on other ports, says that it is not live. See PortSetup.LivenessPending.
	NotLive bool
	// Setup is what the switch's database says of the port, or nil if that cannot be read.
	Setup      *PortSetup
	Attachment Attachment
	// Capacity is the most that it can send, in bits a second, or 0 if nobody knows. CapacitySource says who does.
	Capacity       bitrate.Rate
	CapacitySource WeightSource
}

func (p *port) describe() Port {
	speed := p.speed()
	return Port{
		Port: p.info, Linked: p.linked(), Peer: p.local().Peer, Moved: p.moved, NotLive: p.notLive, Setup: p.setup, Attachment: p.attachment,
		Capacity: bitrate.Rate(speed.bitsPerSecond), CapacitySource: speed.source,
	}
}

// PortChanged reports a new port, or a port's new state. The switch's own
// port, openflow.PortLocal, is in the graph only while it is up, since most switches never use it.
func (t *Tracker) PortChanged(now time.Time, dpid openflow.DPID, info openflow.Port) {
	n := t.nodes[dpid]
	if n == nil || info.No == 0 || info.No > openflow.PortMax && info.No != openflow.PortLocal {
		return
	}
	if info.No == openflow.PortLocal {
		t.losses.identifyBridge(dpid, info.MAC)
	}
	t.noteLiveness(now, n, info)
	moved := t.isMoved(Endpoint{dpid, info.No}, info)
	if moved {
		info.Config &^= openflow.PortConfigDown
		info.State &^= openflow.PortStateLinkDown
	}
	if info.No == openflow.PortLocal && !info.Up() {
		t.PortRemoved(now, dpid, info.No)
		return
	}
	i, known := n.find(info.No)
	if !known {
		if len(n.ports) >= MaxPorts {
			return
		}
		n.ports = slices.Insert(n.ports, i, &port{node: n, replayFloor: floorAt(t.signer.last)})
	}
	p := n.ports[i]
	defer t.followLiveness(now, p)
	if p.info == info && p.moved == moved {
		return
	}
	old := p.info
	p.info, p.moved = info, moved
	p.findInterface(t.interfaces)
	p.setup = t.setups[p.endpoint()]
	if !known || old.Name != info.Name {
		t.dir = nil
	}
	t.portChanged(p)
	switch {
	case !info.Up():
		t.portDown(now, p, "the port is down")
	case !known || !old.Up():
		t.probeNewPort(now, p)
	default:
		t.reweighAt(p)
		t.followReference()
	}
}

// isMoved knows an internal port in another network namespace by what Open vSwitch says of an interface that it cannot find:
// disabled, with no carrier, no address and no speed. A cable that is being deleted looks the same for a moment.
// The kernel's datapath goes on reporting the true state of such a port, until ovs-vswitchd restarts.
func (t *Tracker) isMoved(at Endpoint, info openflow.Port) bool {
	if info.Config&openflow.PortConfigDown == 0 || info.State&openflow.PortStateLinkDown == 0 || info.MAC != (openflow.MAC{}) || info.SpeedKbps != 0 {
		return false
	}
	if setup := t.setups[at]; setup != nil {
		return setup.Type == internalPort
	}
	p := t.port(at)
	return p == nil || p.moved || p.out == nil && p.in == nil
}

// PortRemoved reports a deleted port.
func (t *Tracker) PortRemoved(now time.Time, dpid openflow.DPID, no openflow.PortNo) {
	n := t.nodes[dpid]
	if n == nil {
		return
	}
	i, ok := n.find(no)
	if !ok {
		return
	}
	p := n.ports[i]
	p.info.State |= openflow.PortStateLinkDown
	t.portDown(now, p, "the port was removed")
	n.ports = slices.Delete(n.ports, i, i+1)
	t.dir = nil
	t.portChanged(p)
	t.reference.setShare(p, 0)
	t.followReference()
}
