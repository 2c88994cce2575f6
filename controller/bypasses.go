package controller

import (
	"log/slog"
	"strings"

	"github.com/mcastd/mcastd/internal/bypass"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
)

func (p *pipeline) configureProtection() {
	p.bypasses.Grace = p.set.OpenFlow.Grace
	p.bypasses.Enable(!p.set.Protection.Disabled)
	p.followBypasses()
}

// bypassesDue reports whether there is work on the bypasses, and no repair that it would delay.
func (p *pipeline) bypassesDue() bool {
	return p.bypasses.Due() && len(p.inbox.Express) == 0 && p.schedule.Waiting(schedule.Repair, schedule.Repair) == 0
}

// followBypasses tells the trees of bypasses that have changed while the topology has not.
func (p *pipeline) followBypasses() {
	out := p.bypasses.Drain()
	if before := p.graph; out.Set != before.Bypasses {
		p.graph = before.With(out.Set)
		change := route.Compare(before, p.graph, nil)
		p.rollout.Follow(change)
		p.sweep.note(change)
		p.balancer.stale = true
		p.journal.Changed()
	}
	p.noteBypasses(out)
}

func (p *pipeline) noteBypasses(out bypass.Output) {
	for _, from := range out.Links {
		p.setInUse(from)
	}
	for _, l := range out.Engaged {
		names := intent.Resolver{Net: p.graph.Net}
		p.counters.Bypasses++
		p.journal.Note(slog.LevelInfo, "the bypass %s carries the trees of link %s -> %s until they have moved",
			strings.Join(switchesOf(names, l.Path), " -> "), names.PortName(l.From), names.PortName(l.To))
	}
}
