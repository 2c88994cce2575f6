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

func (p switchEvents) Deposed() { p.deposed() }

func (p switchEvents) Arriving() {
	p.schedule.Unsettle()
	p.bypasses.Unsettle()
}

func (p switchEvents) Base(dpid openflow.DPID) flows.Base {
	base := p.intent.Base(dpid)
	base.Segments = p.segments.Junctions(dpid)
	return base
}

func (p switchEvents) Idle(dpid openflow.DPID, m openflow.FlowRemoved) {
	if key, ok := flows.StreamOf(dpid, m.Match); ok {
		p.intent.Idle(key)
	} else if p.unicast != nil {
		p.unicast.Idle(dpid, m)
	}
}

func (p switchEvents) Found(sw fabric.Device, contents *flows.Contents) {
	p.segments.Inherit(contents.Segments(sw.DPID))
	p.intent.RecallRouters(sw.DPID, contents.RouterNotes())
	p.bypasses.Inherit(sw.DPID, contents)
	if p.adopter.Inherit(sw.DPID, contents); p.unicast != nil {
		p.unicast.Add(sw.DPID, contents, sw.OpenVSwitch, sw.Unconfirmed.Unicast)
	}
}

func (p switchEvents) SwitchUp(sw fabric.Switch) {
	p.Arriving()
	p.ports.forget(sw.DPID)
	p.bypasses.SwitchUp(sw.DPID, p.fabric.OpenVSwitch(sw.DPID))
	p.tracker.SwitchUp(p.clock.Wall(), sw.DPID, sw.Name, sw.Ports)
	p.rollout.SetCondition(sw.DPID, rollout.Answering)
	if sw.Name != "" && p.tracker.Snapshot().Switch(sw.DPID).Name == sw.DPID.String() {
		p.journal.Warn("switch %s goes by its datapath id %s, since another has its name; name it in a [[switch]] table", sw.Name, sw.DPID)
	}
}

func (p switchEvents) SwitchDown(dpid openflow.DPID) {
	p.ports.forget(dpid)
	p.tracker.SwitchDown(p.clock.Wall(), dpid)
	p.followTopology()
	p.bypasses.SetSilent(dpid, true)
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
	if p.bypasses.SetSilent(dpid, stalled); p.unicast != nil {
		p.unicast.Stalled(dpid, stalled)
	}
}

func (p switchEvents) Confirmed(dpid openflow.DPID, n fabric.Edits) {
	if p.followTopology(); n.Trees > 0 {
		p.rollout.Confirmed(dpid, n.Trees)
	}
	if n.Bypasses > 0 {
		p.bypasses.Confirmed(dpid, n.Bypasses)
	}
	if n.Unicast > 0 && p.unicast != nil {
		p.unicast.Confirmed(dpid, n.Unicast)
	}
}

func (p switchEvents) Refused(dpid openflow.DPID) {
	p.followTopology()
	p.bypasses.Refused(dpid)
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
		if !p.tracker.Receive(in.Received, in.At, in.Frame) {
			p.segments.Receive(in.At, in.Frame)
		}
		return
	}
	if in.Kind == fabric.Bridged && in.Exceeds == 0 {
		p.receiveBridged(in)
		return
	}
	p.segments.Saw(in.At, openflow.TagOf(in.Frame))
	switch p.followTopology(); {
	case in.Exceeds > 0 && in.Kind == fabric.Sighting:
		// The switch has forwarded these itself, so nothing is lost.
	case in.Exceeds > 0:
		names := p.intent.Resolver()
		if (in.At.Port == openflow.PortLocal || names.Check(in.At) != intent.NoPort) && (in.Kind != fabric.Data || p.intent.Flooded(in.At, in.Frame)) {
			p.journal.Warn("port %s sends the controller more than %d packets a second; the excess is dropped (max_packet_ins_per_port)", names.PortName(in.At), in.Exceeds)
		}
	case in.Kind == fabric.Report:
		p.intent.Report(in.At, in.Frame)
	case in.Kind == fabric.Data:
		p.intent.FirstPacket(in.At, in.Frame)
	case in.Kind == fabric.Other:
		p.overhear(in.At, in.Frame)
		p.unicastPacketIn(in)
	default:
		p.unicastPacketIn(in)
	}
}
