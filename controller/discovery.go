package controller

import (
	"cmp"
	"log/slog"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/drain"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// followTopology sends what discovery asks for, and acts on what it has found.
func (p *pipeline) followTopology() {
	out := p.drainTopology()
	p.counters.ProbesSent += uint64(len(out.Probes))
	var batch []openflow.Message
	for i, probe := range out.Probes {
		batch = append(batch, packetOut(probe.From.Port, probe.Frame))
		if i+1 == len(out.Probes) || out.Probes[i+1].From.Switch != probe.From.Switch {
			p.fabric.Send(probe.From.Switch, batch...)
			batch = batch[:0]
		}
	}
	for _, at := range out.Counts {
		p.fabric.Ask(at.Switch, []openflow.Message{openflow.PortStatsRequest{Port: at.Port}}, func(replies []openflow.Message, _ time.Time) {
			for _, reply := range replies {
				if m, ok := reply.(openflow.PortStatsReply); ok && len(m.Ports) == 1 {
					p.tracker.CountedAll(at, m.Ports[0])
				}
			}
		})
	}
	for _, dpid := range out.Syncs {
		p.fabric.Ask(dpid, nil, func(_ []openflow.Message, at time.Time) { p.tracker.Synced(at, dpid) })
	}
	if p.followSegments(); len(out.Changes) > 0 {
		p.redraw(out.Changes)
	}
}

// redraw makes a new graph, after the topology or the caps have changed.
func (p *pipeline) redraw(events []topology.Change) {
	before, net := p.graph, p.tracker.Snapshot()
	p.bypasses.Follow(net, events)
	bypasses := p.bypasses.Drain()
	p.graph = route.NewGraph(net, p.set.caps).With(bypasses.Set)
	p.schedule.Switches = len(p.graph.Net.Switches)
	change := route.Compare(before, p.graph, events)
	if p.rollout.Follow(change); len(change.Revised()) > 0 {
		p.balancer.stale, p.balancer.pressing = true, p.balancer.pressing || change.Wide()
	}
	if p.sweep.note(change); p.unicast != nil {
		p.unicast.Follow(p.graph.Net, events)
	}
	if p.schedule.Settled() {
		// A receiver whose port comes back should not queue behind a large reload.
		p.intent.Follow(p.graph.Net, events, schedule.Join)
	} else {
		p.intent.Follow(p.graph.Net, events, schedule.Change)
	}
	for _, e := range events {
		p.followEvent(e, intent.Resolver{Net: before.Net}, intent.Resolver{Net: p.graph.Net})
	}
	p.noteBypasses(bypasses)
	p.journal.Changed()
}

func (p *pipeline) followEvent(e topology.Change, before, after intent.Resolver) {
	switch l := e.Link; e.Kind {
	case topology.LinkUp:
		level, damped := slog.LevelInfo, ""
		if !p.schedule.Settled() {
			level = slog.LevelDebug
		}
		if l.Damped {
			damped = ", but has been flapping, so for now it is a last resort"
		}
		p.journal.Note(level, "link %s -> %s is up%s", after.PortName(l.From), after.PortName(l.To), damped)
	case topology.LinkDown:
		if p.drains.list.Covers(namedEnd(before, l.From), namedEnd(before, l.To)) && !p.rollout.InUse(l.From) {
			p.journal.Note(slog.LevelInfo, "link %s -> %s, which is drained, is down: %s", before.PortName(l.From), before.PortName(l.To), e.Cause)
			return
		}
		p.counters.LinkFailures++
		p.journal.Note(slog.LevelWarn, "link %s -> %s is down: %s", before.PortName(l.From), before.PortName(l.To), e.Cause)
	case topology.LinkReweighed:
		// Measured delays and a reload can change thousands of weights at once. Somebody's tc command is news.
		level := slog.LevelDebug
		if l.Origin.Source == topology.SourceTC && p.schedule.Settled() {
			level = slog.LevelInfo
		}
		p.journal.Note(level, "link %s -> %s now weighs %g (%s)", after.PortName(l.From), after.PortName(l.To), l.Weight, cmp.Or(l.Origin.Detail, string(l.Origin.Source)))
	case topology.SwitchGone:
		if name := before.SwitchName(e.At.Switch); p.drains.list.Switch(e.At.Switch, name) != 0 {
			p.journal.Note(slog.LevelInfo, "switch %s, which is drained, is gone", name)
		} else {
			p.journal.Note(slog.LevelWarn, "switch %s is gone", name)
		}
		p.forget(e.At.Switch)
	case topology.SwitchUp:
		if e.Absent.IsZero() || p.clock.Wall().Sub(e.Absent) < p.set.Snooping.LastMemberInterval {
			return
		}
		// Memberships may have run out while nobody could hear this switch's hosts.
		for s := range p.rollout.Lacking() {
			for i := 0; s.Live != nil && s.Live.Pinned && s.Demand.Open && i < len(s.Live.Tree.Hops); i++ {
				if h := &s.Live.Tree.Hops[i]; h.Switch == e.At.Switch {
					p.intent.RestoreMembers(s.Key, h)
				}
			}
		}
	}
}

func namedEnd(names intent.Resolver, at topology.Endpoint) topology.NamedEndpoint {
	return topology.NamedEndpoint{Endpoint: at, Name: names.SwitchName(at.Switch)}
}

func (p *pipeline) forget(dpid openflow.DPID) {
	p.databases.bridges.forget(dpid)
	p.fabric.Forget(dpid)
	p.adopter.Forget(dpid)
	if p.fabric.Table(dpid) == nil {
		p.bypasses.Forget(dpid)
	}
	if p.rollout.Forget(dpid); p.unicast != nil && p.fabric.Table(dpid) == nil {
		p.unicast.Forget(dpid)
	}
}

// settle lets planned work begin once no more switches or links are showing up, and
// the links have their bypasses. Trees that came before those would have to be written twice.
func (p *pipeline) settle() {
	quiet := p.schedule.Settled() || !p.fabric.Arriving() && p.tracker.SettledBut(p.fabric.Hung) && p.segments.Settled()
	p.bypasses.Tick(quiet || p.schedule.Overdue())
	if p.schedule.Settled() || !p.schedule.Settle(quiet && !p.bypasses.Building()) {
		return
	}
	p.journal.Changed()
	if net := p.graph.Net; len(net.Switches) > 0 {
		p.journal.Note(slog.LevelInfo, "discovery has settled: %d switches, %d link directions", len(net.Switches), countLinks(net))
	}
}

func countLinks(net *topology.Snapshot) (n int) {
	for _, sw := range net.Switches {
		n += len(sw.Links)
	}
	return n
}

// discoveryWith takes the drains from the pipeline, which knows their order.
func (s *settings) discoveryWith(drains *drain.List) topology.Settings {
	d := s.discovery()
	if drains != nil {
		d.Drains = drains
	}
	return d
}

func (s *settings) discovery() topology.Settings {
	d := topology.Settings{
		Interval: s.Discovery.Interval, FastInterval: s.Discovery.FastInterval, Budget: s.Discovery.ProbeBudget,
		Names: map[openflow.DPID]string{},
	}
	switch s.Discovery.Metric {
	case config.MetricHops:
		d.Metric = topology.Hops
	case config.MetricDelay:
		d.Metric = topology.Delay
	}
	for _, sw := range s.Switches {
		if sw.HasDPID && sw.Name != "" {
			d.Names[openflow.DPID(sw.DPID)] = sw.Name
		}
	}
	if len(s.weights) > 0 {
		d.Weight = s.weights.Link
	}
	return d
}
