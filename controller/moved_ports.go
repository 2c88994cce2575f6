package controller

import (
	"github.com/mcastd/mcastd/internal/fabric"
	"github.com/mcastd/mcastd/internal/netdev"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// doubtfulPort is one that may be an internal port in another network namespace. The userspace datapath reports such a port
// with no address, by which the tracker knows it. The kernel's reports it exactly like an internal port that is disabled.
type doubtfulPort struct {
	since schedule.Instant
	// heard is set once a frame has come in on it, and moved if the tracker has been told that it is elsewhere.
	heard, moved bool
}

func isDoubtful(p openflow.Port) bool {
	return p.No != openflow.PortLocal && p.Config&openflow.PortConfigDown != 0 && p.State&openflow.PortStateLinkDown != 0 &&
		p.SpeedKbps == 0 && p.MAC != openflow.MAC{}
}

// locate returns a port as the tracker is to see it: without its address if it is in another namespace.
func (b *bridges) locate(br *bridge, p openflow.Port) openflow.Port {
	at := br.at(p.No)
	if !isDoubtful(p) {
		delete(b.doubtful, at)
		return p
	}
	d := b.doubtful[at]
	if d == nil {
		d = &doubtfulPort{since: b.clock.Now()}
		b.doubtful[at] = d
	}
	if d.moved = d.heard || b.isElsewhere(br, p); d.moved {
		p.MAC = openflow.MAC{}
	}
	return p
}

func (b *bridges) isElsewhere(br *bridge, p openflow.Port) bool {
	onThisMachine := func(p openflow.Port) bool {
		_, ok := b.interfaces[topology.InterfaceID{Name: p.Name, MAC: p.MAC}]
		return ok
	}
	if onThisMachine(br.ports[openflow.PortLocal]) {
		return !onThisMachine(p)
	}
	// On another machine nothing tells the two apart, and sending to a disabled port does no harm.
	setup := br.setup(p)
	return setup != nil && setup.Type == "internal"
}

func (b *bridges) setInterfaces(interfaces netdev.Interfaces) {
	b.interfaces = interfaces
	b.relocateAll()
}

func (b *bridges) relocateAll() {
	for at := range b.doubtful {
		b.relocate(at)
	}
}

func (b *bridges) relocate(at topology.Endpoint) {
	br, was := b.switches[at.Switch], b.doubtful[at].moved
	_, held := b.held[at]
	if p := b.locate(br, br.ports[at.Port]); b.doubtful[at].moved != was && !held {
		b.Handler.PortStatus(at.Switch, openflow.PortStatus{Reason: openflow.PortModified, Port: p})
	}
}

// PacketIn takes a frame for proof that its port works, unless it may have been on its way when the port was disabled.
func (b *bridges) PacketIn(in fabric.PacketIn) {
	if d := b.doubtful[in.At]; d != nil && !d.moved && b.clock.Since(d.since) >= schedule.LateFrameWithin {
		d.heard = true
		b.relocate(in.At)
	}
	b.Handler.PacketIn(in)
}
