package rollout

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Prober sends probes that any of our switches bounces back, and searches for the links that entries show, as a topology.Tracker does.
type Prober interface {
	Sound(time.Time, topology.Endpoint)
	Echoed(topology.Endpoint) bool
	Expect(time.Time, topology.Endpoint) topology.Signs
}

// echoTest asks whether a switch that has not connected lies beyond a port.
type echoTest struct {
	// quietSince is the first probe or the latest echo, and sent the latest probe.
	quietSince, sent schedule.Instant
	heard            bool
}

// Beyond reports whether a switch to which no link is known answers at a port, or may yet. It is sure when one has.
// It is to be asked on every tick.
func (a *Adopter) Beyond(at topology.Endpoint) (maybe, sure bool) {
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

// MayBeLinked is Beyond for a port that entries show to be a link's end. That link may also be slow.
func (a *Adopter) MayBeLinked(at topology.Endpoint) bool {
	maybe, _ := a.Beyond(at)
	return maybe || a.mayBeSlow(at, schedule.SlowEcho)
}

func (a *Adopter) bypassing(at topology.Endpoint) bool { return a.Bypassing != nil && a.Bypassing(at) }

// mayBeSlow reports whether a port that gives no echo may only be slow to.
func (a *Adopter) mayBeSlow(at topology.Endpoint, patience time.Duration) bool {
	p, ok := a.rollout.graph.Net.Port(at)
	return ok && !p.Dead() && a.rollout.clock.Since(a.echoes[at].quietSince) < patience
}

// mayHaveSource reports whether the first switch of a version may be yet to connect, or its packets be on a link that is yet to show.
func (a *Adopter) mayHaveSource(t *inheritedTree) (may bool) {
	for _, h := range t.stranded {
		at := topology.Endpoint{Switch: h.Switch, Port: h.In}
		if a.bypassing(at) {
			may = true
		} else if signs := a.prober.Expect(a.rollout.clock.Wall(), at); !signs.Reached {
			maybe, _ := a.Beyond(at)
			may = may || maybe || a.mayBeSlow(at, schedule.SlowEcho)
		}
	}
	return may
}

// hold reports whether a tree should wait for links and switches beyond its loose ends. One that has lost a link to them does not.
//
// Silence at a loose end does not tell a dead link from a slow one. So the tree
// is given up soon only if its other hops get no packets, and there is another way to them.
func (a *Adopter) hold(t *inheritedTree, known *flows.Tree, loose []topology.Endpoint) bool {
	r := a.rollout
	wasHeld, held := t.heldAt != nil, !t.cutOff()
	t.heldAt = nil
	// An end with a known link leads nowhere: a join was cut short. One that is known only the other way may have a stalled switch at this end.
	loose = slices.DeleteFunc(loose, func(at topology.Endpoint) bool {
		_, linked := r.graph.Net.Link(at)
		return linked
	})
	patience, starved := schedule.SlowEcho, false
	if len(loose) > 0 {
		var fed bool
		if fed, starved = a.feeding(t, known); fed {
			patience = schedule.SlowestLink
		}
	}
	for i, at := range loose {
		sighted := a.prober.Expect(r.clock.Wall(), at).Sighted
		maybe, sure := a.Beyond(at)
		if route.HopAt(known, at.Switch).Protects(at.Port) && a.bypassing(at) {
			maybe, sure = true, true
		}
		slow := !maybe && (sighted || !starved && a.mayBeSlow(at, patience))
		if held = held && (maybe || slow); sure || slow {
			t.heldAt = &loose[i]
		}
	}
	if wasHeld != (t.heldAt != nil) {
		r.journal.Changed()
	}
	return held && len(loose) > 0
}

// feeding looks at the stranded hops to which no known link leads. It reports whether
// all of them get packets, or whether one does not and a repair could do something about that.
func (a *Adopter) feeding(t *inheritedTree, known *flows.Tree) (fed, starved bool) {
	r, silent := a.rollout, false
	for dpid, h := range t.stranded {
		if h.First {
			continue
		}
		if signs := a.prober.Expect(r.clock.Wall(), topology.Endpoint{Switch: dpid, Port: h.In}); !signs.Reached {
			fed, silent = true, silent || !signs.Receiving && r.target(dpid).condition == Answering
		}
	}
	if !silent {
		return fed, false
	}
	reached := a.reach.from(t.first.Switch, r.graph.Net)
	for dpid := range t.stranded {
		if reached[dpid] && route.HopAt(known, dpid) == nil {
			return false, true
		}
	}
	return false, false
}

// reach remembers the switches to which there is a path from a source, in one snapshot.
type reach struct {
	net      *topology.Snapshot
	bySource map[openflow.DPID]map[openflow.DPID]bool
}

func (x *reach) from(source openflow.DPID, net *topology.Snapshot) map[openflow.DPID]bool {
	if x.net != net {
		*x = reach{net, map[openflow.DPID]map[openflow.DPID]bool{}}
	}
	if x.bySource[source] == nil {
		reached := map[openflow.DPID]bool{source: true}
		for queue := []openflow.DPID{source}; len(queue) > 0; queue = queue[1:] {
			for _, l := range net.Switch(queue[0]).Links {
				if !reached[l.To.Switch] {
					reached[l.To.Switch], queue = true, append(queue, l.To.Switch)
				}
			}
		}
		x.bySource[source] = reached
	}
	return x.bySource[source]
}
