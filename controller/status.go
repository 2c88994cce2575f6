package controller

import (
	"fmt"

	"github.com/mcastd/mcastd/internal/schedule"
)

// Status returns the summary.
func (c *Controller) Status() Status {
	var s Status
	var p *picture
	var all bool
	c.tally.mu.Lock()
	defer c.tally.mu.Unlock()
	c.call(func() { s = c.status(); p, all = c.changes() })
	// A port that stops forwarding changes no stream, and may concern any.
	if !all && !p.obstacles().equal(c.tally.obstacles) {
		c.call(func() { s, c.pipeline.untallied = c.status(), nil; p, all = c.changes() })
	}
	c.tally.update(p, all)
	c.tally.addTo(&s, p)
	return s
}

func (c *Controller) status() Status {
	p, e, net := c.pipeline, c.election, c.pipeline.graph.Net
	s := Status{
		Role: Active, Started: c.started, Listen: c.Addr().String(), Settled: p.schedule.Settled(),
		Switches: len(net.Switches), Links: countLinks(net), Config: c.config, Counters: c.counters,
		Warnings:   append([]string{}, c.journal.Warnings()...),
		Busy:       p.intent.Backlog() + p.schedule.Waiting(schedule.Repair, schedule.Review) + p.schedule.Deferred() + p.rollout.Busy() + p.adopter.Busy(),
		Unpolished: p.schedule.Waiting(schedule.Polish, schedule.Polish),
	}
	for _, j := range p.jobs {
		if j.Urgency >= schedule.Balance {
			s.Unpolished++
		} else {
			s.Busy++
		}
	}
	if p.sweep.busy() || p.fabric.Busy() || p.bypasses.Busy() {
		s.Busy = max(s.Busy, 1)
	}
	p.addBalance(&s)
	p.addUnicast(&s)
	s.Warnings = append(s.Warnings, p.bypasses.Warnings(p.intent.Resolver().SwitchName)...)
	s.Warnings = append(s.Warnings, p.segments.Warnings()...)
	s.Warnings = append(s.Warnings, p.routerPortWarnings()...)
	s.Warnings = append(s.Warnings, p.intent.AccessWarnings()...)
	s.Warnings = append(s.Warnings, p.policingWarnings()...)
	s.Warnings = append(s.Warnings, p.overbookingWarnings()...)
	p.addBFD(&s)
	s.Access = p.access()
	s.Unseen = c.unseen()
	n, wire := &s.Counters, &c.server.Counters
	n.EntriesSent, n.EntriesRestored, n.EntriesPolished = wire.EntriesSent, wire.EntriesRestored, wire.EntriesPolished
	n.TableReads, n.OpenFlowErrors = wire.TableReads, wire.OpenFlowErrors
	n.PacketIns, n.DroppedPacketIns = wire.PacketIns.Load(), n.DroppedPacketIns+wire.DroppedPacketIns.Load()
	if !e.active {
		s.Role, s.Switches, s.Busy, s.Settled = Standby, len(c.server.Switches()), 0, true
	}
	if p.set.Cluster != nil {
		s.Cluster = &Cluster{Name: e.Name, Leader: e.Leader, Generation: e.Generation, ConfigDiffers: e.ConfigDiffers, EtcdReachable: e.EtcdReachable}
		if e.ConfigDiffers {
			s.Warnings = append(s.Warnings, fmt.Sprintf("the configuration differs from that of the active daemon, %s, so a takeover would change the network", e.Leader))
		}
		if !e.EtcdReachable {
			s.Warnings = append(s.Warnings, "etcd is unreachable: the active daemon carries on, but no standby can take over")
		}
	}
	return s
}

// routerPortWarnings names the entries of router_ports that lead nowhere.
func (p *pipeline) routerPortWarnings() (warnings []string) {
	if !p.schedule.Settled() || len(p.graph.Net.Switches) == 0 {
		return nil
	}
	r, unusable := p.intent.Resolver(), p.intent.UnusableRouterPorts()
	for _, e := range unusable[:min(len(unusable), maxPerWarning)] {
		at, f := r.Find(e)
		warnings = append(warnings, fmt.Sprintf("router port %s gets no streams: %s; mend that, or change router_ports in [snooping]", e, r.Explain(e, at, f)))
	}
	return warnings
}
