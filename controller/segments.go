package controller

import (
	"time"

	"github.com/mcastd/mcastd/internal/fabric"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// drainTopology returns the tracker's output together with all that follows for the segments, so that no snapshot shows one without the other.
func (p *pipeline) drainTopology() topology.Output {
	out := p.tracker.Drain()
	for news := out.Changes; len(news) > 0; {
		p.segments.Follow(news)
		more := p.tracker.Drain()
		news = more.Changes
		out.Probes, out.Counts = append(out.Probes, more.Probes...), append(out.Counts, more.Counts...)
		out.Syncs, out.Changes = append(out.Syncs, more.Syncs...), append(out.Changes, more.Changes...)
	}
	return out
}

// followSegments sends the tests for ports that are joined outside our switches.
func (p *pipeline) followSegments() {
	for _, s := range p.intent.Suspects() {
		p.segments.Suspect(s.At, s.Tag)
	}
	out := p.segments.Drain()
	for _, dpid := range out.Rebase {
		p.fabric.Rebase(dpid)
	}
	for _, test := range out.Tests {
		messages := make([]openflow.Message, len(test.Frames))
		for i, frame := range test.Frames {
			messages[i] = packetOut(test.From.Port, frame)
		}
		if test.Confirm {
			p.fabric.Ask(test.From.Switch, messages, func([]openflow.Message, time.Time) { p.segments.Left(test.From, test.Tag) })
		} else {
			p.fabric.Send(test.From.Switch, messages...)
		}
	}
}

// receiveBridged takes one of our frames that cross ordinary switches.
func (p *pipeline) receiveBridged(in fabric.PacketIn) {
	if !p.segments.Receive(in.At, in.Frame) {
		p.tracker.ReceiveBridged(in.Received, in.At, in.Frame)
	}
}

// overhear takes a host's frame that is no report. All the ports of a segment get it, and it counts once, at the designated one.
func (p *pipeline) overhear(at topology.Endpoint, frame []byte) {
	port, _ := p.graph.Net.Port(at)
	switch a := port.Attachment.For(openflow.TagOf(frame)); {
	case a.Segment == nil:
		p.intent.Overhear(at, frame)
	case !a.Standby:
		p.intent.Overhear(a.Designated, frame)
	}
}
