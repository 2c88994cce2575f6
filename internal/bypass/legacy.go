package bypass

import (
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// legacy is what an earlier process left in the switches. It stays as it is, until discovery has shown how it fits together.
type legacy struct {
	// heads has the start of the path of each failover group, and legs all legs, each as a path of its own.
	heads map[*guard]*path
	legs  map[legKey]*path
	// found is when the last switch with any was read.
	found schedule.Instant
}

type legKey struct {
	in    topology.Endpoint
	label flows.Label
}

func newLegacy() legacy { return legacy{heads: map[*guard]*path{}, legs: map[legKey]*path{}} }

func (l *legacy) busy() bool { return len(l.heads)+len(l.legs) > 0 }

// Inherit takes what a switch held when it was first read.
func (k *Keeper) Inherit(dpid openflow.DPID, contents *flows.Contents) {
	failovers, legs := k.switches.tables.Table(dpid).AdoptBypasses(contents)
	if len(failovers)+len(legs) > 0 {
		k.legacy.found = k.clock.Now()
	}
	for _, l := range legs {
		p := &path{Path: &Path{Label: l.Label}, legs: []leg{{dpid, l}}}
		k.legacy.legs[legKey{topology.Endpoint{Switch: dpid, Port: l.In}, l.Label}] = k.paths.reserve(p)
	}
	for _, f := range failovers {
		from := topology.Endpoint{Switch: dpid, Port: f.Port}
		g := k.guards[from]
		if g == nil {
			g = k.newGuard(from)
		}
		g.failover = f
		k.legacy.heads[g] = k.paths.reserve(&path{Path: &Path{Label: f.Label}, guard: g, via: topology.Endpoint{Switch: dpid, Port: f.Via}})
		k.advance(g)
	}
}

// Inheriting reports whether a port is an end of a failed link, whose bypass from before
// the restart may be carrying packets through a switch that has not connected yet.
func (k *Keeper) Inheriting(at topology.Endpoint) bool {
	if g := k.guards[at]; k.legacy.heads[g] != nil {
		return g.failover.Via != 0 && k.hasFailed(g)
	}
	if _, linked := k.net.Link(at); linked {
		return false
	}
	for _, p := range k.legacy.legs {
		if l := p.legs[0]; l.dpid == at.Switch && l.As == at.Port {
			return true
		}
	}
	return false
}

func (k *Keeper) hasFailed(g *guard) bool {
	return !g.linked && (g.failover.BypassFirst || k.dead(g.From))
}

// adopt makes bypasses of what fits together, and removes the rest once no switch that is yet to connect can complete it.
func (k *Keeper) adopt() {
	patient := k.clock.Since(k.legacy.found) < schedule.MaxHold
	awaits := func(at topology.Endpoint) bool {
		_, linked := k.net.Link(at)
		return patient && !linked && k.MayBeLinked(at)
	}
	var carrying []*guard
	for g, head := range k.legacy.heads {
		steps, legs, end := k.trace(head)
		switch {
		case end.Port != 0 && awaits(end), !g.linked && !k.hasFailed(g) && awaits(g.From):
			// Trees keep room for as much of it as is known.
			if steps = append(steps, Step{From: end}); !slices.Equal(steps, head.Steps) {
				head.Path = &Path{Label: head.Label, Steps: steps}
				k.advance(g)
			}
			continue
		case end.Port == 0 && len(steps) > 0 && k.adoptPath(g, steps, legs):
			if k.hasFailed(g) && k.inUse(g) {
				carrying = append(carrying, g)
				continue
			}
		default:
			k.giveUpLegacy(g)
		}
		k.work.Add(g, replan)
		k.advance(g)
	}
	for _, g := range carrying {
		if g.path != nil {
			k.engage(g)
		}
		k.advance(g)
	}

	wait := len(k.legacy.heads) > 0 || k.clock.Since(k.legacy.found) <= k.Grace
	for key, p := range k.legacy.legs {
		// Every end is asked, since each takes its time to answer.
		wait = awaits(key.in) || wait
		if out := p.legs[0].Out; out != 0 {
			wait = awaits(topology.Endpoint{Switch: key.in.Switch, Port: out}) || wait
		}
	}
	if !wait {
		for key, p := range k.legacy.legs {
			delete(k.legacy.legs, key)
			k.paths.remove(p)
		}
	}
}

// trace follows a label from leg to leg. Unless it comes to a last one, end is the port beyond which it finds none.
func (k *Keeper) trace(head *path) (steps []Step, legs []*path, end topology.Endpoint) {
	for end = head.via; end.Port != 0 && len(legs) <= len(k.net.Switches); {
		l, linked := k.net.Link(end)
		next := k.legacy.legs[legKey{l.To, head.Label}]
		if !linked || next == nil {
			break
		}
		steps, legs = append(steps, Step{l.From, l.To}), append(legs, next)
		end = topology.Endpoint{Switch: l.To.Switch, Port: next.legs[0].Out}
	}
	return steps, legs, end
}

// adoptPath makes the legs a guard's path, if they end as its link does.
func (k *Keeper) adoptPath(g *guard, steps []Step, legs []*path) bool {
	last, head := legs[len(legs)-1].legs[0], k.legacy.heads[g]
	to, way := topology.Endpoint{Switch: last.dpid, Port: last.As}, &Path{Label: head.Label, Steps: steps}
	back, recabled := k.net.Link(to)
	if g.linked && (g.To != to || g.bridged != last.Bridged) || recabled && back.To != g.From || !way.exists(k.net) {
		return false
	}
	if l, linked := k.net.Link(g.From); linked && l.To != to {
		return false
	}
	for i, p := range legs {
		delete(k.legacy.legs, legKey{steps[i].To, head.Label})
		k.paths.release(p)
	}
	delete(k.legacy.heads, g)
	k.paths.release(head)
	g.To, g.bridged = to, last.Bridged
	g.path = k.paths.reserve(&path{Path: way, guard: g, legs: g.legs(way), via: head.via, carried: true})
	g.inForce = g.path
	return true
}

func (k *Keeper) giveUpLegacy(g *guard) {
	if head := k.legacy.heads[g]; head != nil {
		delete(k.legacy.heads, g)
		g.former = append(g.former, head)
	}
}

func (k *Keeper) forgetLegacy(dpid openflow.DPID) {
	for g := range k.legacy.heads {
		if g.From.Switch == dpid {
			k.giveUpLegacy(g)
		}
	}
	for key, p := range k.legacy.legs {
		if key.in.Switch == dpid {
			delete(k.legacy.legs, key)
			k.paths.remove(p)
		}
	}
}
