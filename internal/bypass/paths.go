package bypass

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// path is a Path's entries in the switches, from the first that is sent until the last is known to be gone.
type path struct {
	*Path
	// guard is nil for a leg from before a restart, whose bypass is not known yet.
	guard *guard
	legs  []leg
	// via is where the failover group sends its packets, unless it is such a leg.
	via         topology.Endpoint
	unconfirmed int
	// carried is set if packets may be on it. It is cleared once its legs are no longer wanted, and unused once no group sends to it.
	carried, cleared, unused bool
}

type leg struct {
	dpid openflow.DPID
	flows.Leg
}

// legs returns the entries of a way round a link.
func (g *guard) legs(p *Path) []leg {
	legs := make([]leg, len(p.Steps))
	for i, s := range p.Steps {
		legs[i] = leg{s.To.Switch, flows.Leg{In: s.To.Port, Label: p.Label}}
		if i+1 < len(p.Steps) {
			legs[i].Out = p.Steps[i+1].From.Port
		} else {
			legs[i].As, legs[i].Bridged = g.To.Port, g.bridged
		}
	}
	return legs
}

// paths has them all by the ports that they leave and enter by. No two have the same label
// there, so a marked packet has one way to go, which cannot loop or join another.
type paths struct {
	clock             *schedule.Clock
	switches          *switches
	leaving, entering map[topology.Endpoint][]*path
	retiring          *schedule.Queue[*path]
	// starved has the guards that found no label, and freed is set when one has become free.
	starved map[*guard]bool
	freed   bool
}

func newPaths(clock *schedule.Clock, s *switches) paths {
	return paths{
		clock: clock, switches: s, leaving: map[topology.Endpoint][]*path{}, entering: map[topology.Endpoint][]*path{},
		retiring: schedule.NewQueue[*path](clock), starved: map[*guard]bool{},
	}
}

func (x *paths) freeLabel(steps []Step) (flows.Label, bool) {
	var taken [256]bool
	for _, s := range steps {
		for _, list := range [...][]*path{x.leaving[s.From], x.entering[s.To]} {
			for _, p := range list {
				taken[p.Label] = true
			}
		}
	}
	for label := range flows.Labels {
		if !taken[label] {
			return label, true
		}
	}
	return 0, false
}

// ports visits each list that a path belongs in.
func (x *paths) ports(p *path, visit func(index map[topology.Endpoint][]*path, at topology.Endpoint)) {
	if p.via.Port != 0 {
		visit(x.leaving, p.via)
	}
	for _, l := range p.legs {
		if visit(x.entering, topology.Endpoint{Switch: l.dpid, Port: l.In}); l.Out != 0 {
			visit(x.leaving, topology.Endpoint{Switch: l.dpid, Port: l.Out})
		}
	}
}

func (x *paths) reserve(p *path) *path {
	x.ports(p, func(index map[topology.Endpoint][]*path, at topology.Endpoint) {
		index[at] = append(index[at], p)
		x.switches.note(at)
	})
	return p
}

func (x *paths) release(p *path) {
	x.ports(p, func(index map[topology.Endpoint][]*path, at topology.Endpoint) {
		if index[at] = slices.DeleteFunc(index[at], func(o *path) bool { return o == p }); len(index[at]) == 0 {
			delete(index, at)
		}
	})
	x.freed = true
}

func (x *paths) build(g *guard, way *Path) *path {
	p := x.reserve(&path{Path: way, guard: g, legs: g.legs(way), via: way.Steps[0].From})
	for _, l := range p.legs {
		if table := x.switches.edit(l.dpid, schedule.Change, waiter{path: p}); table != nil {
			_ = table.PutLeg(l.Leg) // only a message of over 64 KiB cannot be encoded
		}
	}
	return p
}

// clear removes a path's legs. Its label stays taken, since a failover group may still write it.
func (x *paths) clear(p *path) {
	for i := 0; !p.cleared && i < len(p.legs); i++ {
		if table := x.switches.edit(p.legs[i].dpid, schedule.Change, waiter{path: p}); table != nil {
			table.RemoveLeg(p.legs[i].Leg)
		}
	}
	p.cleared = true
}

// remove ends a path to which no group sends.
func (x *paths) remove(p *path) {
	if p.unused {
		return
	}
	x.retiring.Remove(p)
	x.clear(p)
	if p.unused = true; p.unconfirmed == 0 {
		x.release(p)
	}
}

// retire is remove, after the packets that may be on it have had time to arrive.
func (x *paths) retire(p *path, drain time.Duration) {
	if p.carried && !p.cleared {
		x.retiring.At(p, x.clock.In(drain))
	} else {
		x.remove(p)
	}
}

func (x *paths) tick() {
	for p := range x.retiring.Due() {
		x.remove(p)
	}
}

func (k *Keeper) drainTime(p *path) time.Duration {
	var sum time.Duration
	for i := 0; p.carried && i < len(p.Steps); i++ {
		_, most := k.Transit(k.clock.Wall(), p.Steps[i].From)
		sum += most
	}
	return k.Grace + min(sum, schedule.MaxDrain)
}
