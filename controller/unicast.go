package controller

import (
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/fabric"
	"github.com/mcastd/mcastd/internal/unicast"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// configureUnicast starts, adjusts or stops the forwarding of unicast, as the settings say.
func (p *pipeline) configureUnicast() {
	p.intent.FloodsLinkLocal(p.set.Unicast.Enabled)
	switch settings := p.set.Unicast; {
	case settings.Enabled && p.unicast == nil:
		p.unicast = unicast.New(p.clock, p.journal, p.fabric, p.set.fabric.Layout, settings, p.graph.Net)
		for _, sw := range p.fabric.Devices() {
			p.unicast.Add(sw.DPID, nil, sw.OpenVSwitch, sw.Unconfirmed.Unicast)
		}
	case settings.Enabled:
		p.unicast.Configure(settings)
	case p.unicast != nil:
		p.unicast.Stop()
		p.followUnicast()
		p.unicast = nil
	}
	if p.unicast != nil {
		p.unicast.Grace = p.set.OpenFlow.Grace
	}
}

func (p *pipeline) tickUnicast() {
	if p.unicast != nil {
		p.unicast.Tick(p.schedule.Settled(), p.adopter.Beyond, p.segments.Undecided)
		p.followUnicast()
	} else if p.schedule.Settled() {
		if dpid, due := p.survey.Due(p.clock, p.graph.Net); due {
			p.countFlows(dpid, p.set.fabric.Layout)
		}
	}
}

func (p *pipeline) countFlows(dpid openflow.DPID, layout flows.Layout) {
	// Ours come first, so that one which times out in between does not pass for somebody else's.
	requests := []openflow.Message{openflow.AggregateRequest(layout.Flows()), openflow.AggregateRequest{Table: openflow.TableAll}}
	p.fabric.Ask(dpid, requests, func(replies []openflow.Message, _ time.Time) {
		var counts []uint32
		for _, reply := range replies {
			if m, ok := reply.(openflow.AggregateReply); ok {
				counts = append(counts, m.Flows)
			}
		}
		if len(counts) == len(requests) && p.survey.Counted(counts[1], counts[0]) {
			p.journal.Changed()
		}
	})
}

func (p *pipeline) unicastDue() bool { return p.unicast != nil && p.unicast.Due() }

func (p *pipeline) unicastBacklog() int {
	if p.unicast == nil {
		return 0
	}
	return p.unicast.Backlog()
}

func (p *pipeline) followUnicast() {
	if p.unicast == nil {
		return
	}
	out := p.unicast.Drain()
	p.counters.DroppedPacketIns += out.Dropped
	for _, from := range out.Links {
		p.setInUse(from)
	}
	for _, f := range out.Frames {
		actions := make([]openflow.Action, len(f.Ports))
		for i, port := range f.Ports {
			actions[i] = openflow.Output{Port: port}
		}
		if !p.fabric.Relay(f.Switch, openflow.PacketOut{Actions: actions, Data: f.Data}) {
			p.counters.DroppedPacketIns++
		}
	}
	for _, s := range out.Suspects {
		p.segments.Suspect(s.At, s.Tag)
	}
	for _, frame := range out.Heard {
		p.overhear(frame.At, frame.Data)
	}
}

// setInUse has a link probed fast for as long as a tree, a bypass in use or a host's route takes it.
func (p *pipeline) setInUse(from topology.Endpoint) {
	p.tracker.SetInUse(from, p.rollout.InUse(from) || p.bypasses.Crosses(from) || p.unicast != nil && p.unicast.InUse(from))
}

// unicastPacketIn takes what the tables of unicast hand over, and the answers to its questions.
func (p *pipeline) unicastPacketIn(in fabric.PacketIn) {
	switch {
	case p.unicast == nil:
	case in.Kind == fabric.Unrouted:
		p.unicast.Relay(in.At, in.Frame)
	case in.Kind == fabric.Sighting, len(in.Frame) >= 6 && openflow.MAC(in.Frame) == topology.SourceMAC:
		p.unicast.Sight(in.At, in.Frame)
	}
}

func (p *pipeline) addUnicast(s *Status) {
	if p.unicast == nil {
		s.Unicast.Advice = p.survey.Advice(p.graph.Net)
		return
	}
	s.Unicast, s.Warnings = Unicast{Enabled: true, Hosts: p.unicast.Hosts()}, append(s.Warnings, p.unicast.Warnings()...)
	if p.unicast.Busy() {
		s.Busy = max(s.Busy, 1)
	}
}
