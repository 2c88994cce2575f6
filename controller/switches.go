package controller

import (
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/fabric"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/rollout"
	"github.com/mcastd/mcastd/openflow"
)

// switchEvents is the fabric.Handler. It takes what the switches say to the stage that it concerns.
type switchEvents struct {
	*pipeline
	deposed func()
}

func (p switchEvents) Deposed()                           { p.deposed() }
func (p switchEvents) Arriving()                          { p.schedule.Unsettle() }
func (p switchEvents) Base(dpid openflow.DPID) flows.Base { return p.intent.Base(dpid) }
func (p switchEvents) Idle(key flows.Stream)              { p.intent.Idle(key) }

func (p switchEvents) Found(dpid openflow.DPID, contents *flows.Contents) {
	p.adopter.Inherit(dpid, contents)
}

func (p switchEvents) SwitchUp(sw fabric.Switch) {
	p.schedule.Unsettle()
	p.tracker.SwitchUp(p.clock.Wall(), sw.DPID, sw.Name, sw.Ports)
	p.rollout.SetCondition(sw.DPID, rollout.Answering)
	if sw.Name != "" && p.tracker.Snapshot().Switch(sw.DPID).Name == sw.DPID.String() {
		p.journal.Warn("switch %s goes by its datapath id %s, since another has its name; name it in a [[switch]] table", sw.Name, sw.DPID)
	}
}

func (p switchEvents) SwitchDown(dpid openflow.DPID) {
	p.tracker.SwitchDown(p.clock.Wall(), dpid)
	p.followTopology()
	if p.rollout.SetCondition(dpid, rollout.Disconnected); p.graph.Net.Switch(dpid) == nil {
		p.forget(dpid)
	}
}

func (p switchEvents) Stalled(dpid openflow.DPID, stalled bool) {
	if p.followTopology(); stalled {
		p.rollout.SetCondition(dpid, rollout.Stalled)
	} else {
		p.rollout.SetCondition(dpid, rollout.Answering)
	}
}

func (p switchEvents) Confirmed(dpid openflow.DPID, n int) {
	p.followTopology()
	p.rollout.Confirmed(dpid, n)
}

func (p switchEvents) PortStatus(dpid openflow.DPID, m openflow.PortStatus) {
	if m.Reason == openflow.PortDeleted {
		p.tracker.PortRemoved(p.clock.Wall(), dpid, m.Port.No)
	} else {
		p.tracker.PortChanged(p.clock.Wall(), dpid, m.Port)
	}
}

func (p switchEvents) PacketIn(in fabric.PacketIn) {
	if in.Kind == fabric.Probe && in.Exceeds == 0 {
		p.tracker.Receive(in.Received, in.At, in.Frame)
		return
	}
	switch p.followTopology(); {
	case in.Exceeds > 0:
		names := p.intent.Resolver()
		if (in.At.Port == openflow.PortLocal || names.Check(in.At) != intent.NoPort) && (in.Kind != fabric.Data || p.intent.Flooded(in.At, in.Frame)) {
			p.journal.Warn("port %s sends the controller more than %d packets a second; the excess is dropped (max_packet_ins_per_port)", names.PortName(in.At), in.Exceeds)
		}
	case in.Kind == fabric.Report:
		p.intent.Report(in.At, in.Frame)
	case in.Kind == fabric.Data:
		p.intent.FirstPacket(in.At, in.Frame)
	default:
		p.intent.Overhear(in.At, in.Frame)
	}
}
