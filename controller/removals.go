package controller

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/written"
	"github.com/mcastd/mcastd/openflow"
)

// removals has what is left to wait for of each removed group. It belongs to the loop.
// They are kept by name, so that a request that is repeated after a time-out waits for the same thing.
type removals map[string]*removal

type removal struct {
	streams []flows.Stream
	// unknown is set, and the sources are kept, if those may not be all its streams, as just after a start.
	unknown  bool
	sources  []config.Endpoint
	barriers map[openflow.DPID]barrier
}

type barrier struct {
	// again is when it counts as lost with its connection.
	again    time.Time
	answered bool
}

// note takes the groups that are about to change, with nil for one that goes.
func (all *removals) note(groups map[string]*config.Group, p *pipeline) {
	if *all == nil || len(*all) > written.MaxGroups {
		*all = removals{}
	}
	for name, next := range groups {
		delete(*all, name)
		g := p.set.index.Named(name)
		if next != nil || g == nil {
			continue
		}
		r := &removal{barriers: map[openflow.DPID]barrier{}}
		for _, d := range p.intent.Addresses(false, g.Address)[0].Demands {
			if d.Owner == name {
				r.streams = append(r.streams, d.Stream)
			}
		}
		if r.unknown = len(r.streams) < max(1, len(g.Sources)); r.unknown {
			r.sources = slices.Clone(g.Sources)
		}
		(*all)[name] = r
	}
}

// pending says why a group that is not declared may still be forwarded, and is empty if it cannot be.
func (all removals) pending(name string, p *pipeline) string {
	if !p.schedule.Settled() || p.adopter.Busy() > 0 {
		return "the switches' entries from before the daemon started are still being read"
	}
	for _, sw := range p.graph.Net.Switches {
		if table := p.fabric.Table(sw.DPID); !sw.Connected && table != nil && table.Dirty() {
			return fmt.Sprintf("switch %s has lost its controller connection, and forwards as it did before the last change", sw.Name)
		}
	}
	r := all[name]
	if r != nil {
		if reason := r.pending(name, p); reason != "" {
			return reason
		}
	}
	// Which switches matter is not known, so all have to be at rest.
	if (r == nil || r.unknown) && (p.intent.Backlog() > 0 || p.fabric.Busy()) {
		return "the switches have yet to confirm the latest changes"
	}
	if r != nil {
		*r = removal{}
	}
	return ""
}

func (r *removal) pending(name string, p *pipeline) string {
	names := p.intent.Resolver()
	for _, source := range r.sources {
		if _, fault := names.Find(source); fault == intent.NoSwitch || fault == intent.NoPortNamed {
			return fmt.Sprintf("the switch of its source %s is not connected, and would keep any entries until it is", source)
		}
	}
	for _, key := range r.streams {
		if s := p.rollout.Stream(key); s != nil && s.Demand != nil && s.Demand.Owner == name {
			return "its trees are being removed"
		}
	}
	for _, key := range r.streams {
		if !r.confirmed(key.In.Switch, p) {
			return fmt.Sprintf("switch %s, where its source is, has yet to confirm the removal", names.SwitchName(key.In.Switch))
		}
	}
	return ""
}

// confirmed sends a barrier once the switch has been sent all its changes.
func (r *removal) confirmed(dpid openflow.DPID, p *pipeline) bool {
	b, now := r.barriers[dpid], time.Now()
	if table := p.fabric.Table(dpid); !b.answered && !now.Before(b.again) && table != nil && !table.Dirty() {
		r.barriers[dpid] = barrier{again: now.Add(schedule.FirstRetry)}
		barriers := r.barriers
		p.fabric.Ask(dpid, nil, func([]openflow.Message, time.Time) { barriers[dpid] = barrier{answered: true} })
	}
	return b.answered
}
