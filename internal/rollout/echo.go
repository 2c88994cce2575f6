package rollout

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// Prober sends probes that any of our switches bounces back, as a topology.Tracker does.
type Prober interface {
	Sound(time.Time, topology.Endpoint)
	Echoed(topology.Endpoint) bool
}

// echoTest asks whether a switch that has not connected lies beyond a port.
type echoTest struct {
	// quietSince is the first probe or the latest echo, and sent the latest probe.
	quietSince, sent schedule.Instant
	heard            bool
}

// beyond reports whether a switch to which no link is known answers at a port, or may yet. It is sure when one has.
func (a *Adopter) beyond(at topology.Endpoint) (maybe, sure bool) {
	r := a.rollout
	if p, ok := r.graph.Net.Port(at); !ok || !p.Up() {
		return false, false
	}
	e, now := a.echoes[at], r.clock.Now()
	if e == nil {
		e = &echoTest{quietSince: now, sent: r.clock.In(-schedule.AdoptEvery)}
		a.echoes[at] = e
	}
	if r.clock.Since(e.sent) >= schedule.AdoptEvery {
		e.sent = now
		a.prober.Sound(r.clock.Wall(), at)
		// An empty edit shows whether the switch that is to send the probe is answering. If not, silence proves nothing.
		r.edit(at.Switch, schedule.Join, waiter{})
	}
	if r.target(at.Switch).condition != Answering {
		e.quietSince = now
	}
	if a.prober.Echoed(at) {
		e.quietSince, e.heard = now, true
	}
	maybe = r.clock.Since(e.quietSince) < schedule.EchoSilence
	return maybe, maybe && e.heard
}

// MayBeBeyond reports whether a switch that has not connected answers at a port, or may yet. It is to be asked on every tick.
func (a *Adopter) MayBeBeyond(at topology.Endpoint) bool {
	maybe, _ := a.beyond(at)
	return maybe
}

// mayHaveSource reports whether the first switch of a version may be yet to connect.
func (a *Adopter) mayHaveSource(t *inheritedTree) (may bool) {
	for _, h := range t.stranded {
		at := topology.Endpoint{Switch: h.Switch, Port: h.In}
		if p, _ := a.rollout.graph.Net.Port(at); !p.Linked {
			maybe, _ := a.beyond(at)
			may = may || maybe
		}
	}
	return may
}

// hold reports whether a tree should wait for switches beyond its loose ends. One that has lost a link to them does not.
func (a *Adopter) hold(t *inheritedTree, loose []topology.Endpoint) bool {
	wasHeld, held := t.heldAt != nil, !t.cutOff()
	t.heldAt = nil
	// An end with a known link leads nowhere: a join was cut short. One that is known only the other way may have a stalled switch at this end.
	loose = slices.DeleteFunc(loose, func(at topology.Endpoint) bool {
		_, linked := a.rollout.graph.Net.Link(at)
		return linked
	})
	for i, at := range loose {
		maybe, sure := a.beyond(at)
		if held = held && maybe; sure {
			t.heldAt = &loose[i]
		}
	}
	if wasHeld != (t.heldAt != nil) {
		a.rollout.journal.Changed()
	}
	return held && len(loose) > 0
}
