package bypass

import (
	"slices"

	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Follow takes a change of the topology. The trees on a link that has failed are sent round it at once, by one change of its group.
func (k *Keeper) Follow(net *topology.Snapshot, events []topology.Change) {
	before := k.net
	k.net, k.planner = net, nil
	// Links that fail together must not be sent round each other.
	for _, e := range events {
		if e.Kind == topology.LinkDown {
			k.cut(k.paths.leaving[e.Link.From])
		}
	}
	for _, e := range events {
		switch l, exists := net.Link(e.At); e.Kind {
		case topology.LinkDown:
			if g := k.guards[e.At]; g != nil && g.linked && (!exists || l.To != g.To) {
				k.linkDown(g)
			}
		case topology.LinkUp:
			if exists {
				k.linkUp(l)
			}
		case topology.LinkReweighed, topology.LinkDrainChanged:
			k.gains.note(e.At)
			k.review(k.paths.leaving[e.At])
		case topology.PortChanged:
			was, _ := before.Port(e.At)
			if port, _ := net.Port(e.At); exists && (reportsLive(port) != reportsLive(was) || port.Attachment.Bridged != was.Attachment.Bridged) {
				k.linkUp(l)
			}
		case topology.SwitchUp:
			k.open(e.At.Switch)
		case topology.SwitchDisconnected:
			k.dropUnconfirmed(e.At.Switch)
		}
	}
}

func (k *Keeper) review(paths []*path) {
	for _, p := range paths {
		if p.guard != nil && k.guards[p.guard.From] == p.guard {
			k.work.Add(p.guard, replan)
		}
	}
}

// cut gives up paths that no longer lead round their links.
func (k *Keeper) cut(paths []*path) {
	for _, p := range slices.Clone(paths) {
		if g := p.guard; g != nil && !p.cleared && k.legacy.heads[g] != p {
			k.abandon(g, p)
			k.advance(g)
		}
	}
}

func (k *Keeper) abandon(g *guard, p *path) {
	switch p {
	case g.next:
		k.dropNext(g)
	case g.path:
		k.dropPath(g)
	}
	if k.paths.clear(p); g.inForce == p {
		g.inForce = nil
	}
	if k.guards[g.From] == g {
		k.work.Add(g, replan)
	}
}

func (k *Keeper) linkDown(g *guard) {
	if g.linked = false; g.path != nil && k.inUse(g) && k.willFailOver(g) {
		k.engage(g)
	}
	k.advance(g)
}

// willFailOver reports whether a link's switch can be told to take the bypass, or must have seen the failure itself.
func (k *Keeper) willFailOver(g *guard) bool {
	sw := k.net.Switch(g.From.Switch)
	return sw != nil && (sw.Connected && !k.switches.stalled(sw.DPID) || k.failedOver(g))
}

// failedOver trusts the far end only for a loss of carrier. A port that is disabled or removed there may leave this end up.
func (k *Keeper) failedOver(g *guard) bool {
	far, exists := k.net.Port(g.To)
	dark := exists && !g.bridged && far.State&openflow.PortStateLinkDown != 0 && far.Config&openflow.PortConfigDown == 0
	return g.inForce == g.path && g.failover.Via != 0 && (k.dead(g.From) || dark)
}

func (k *Keeper) dead(at topology.Endpoint) bool {
	port, exists := k.net.Port(at)
	return !exists || port.Dead()
}

func (k *Keeper) engage(g *guard) {
	k.setCarrying(g, true)
	// See plans.
	k.cut(k.paths.entering[g.From])
	k.out.Engaged = append(k.out.Engaged, k.describe(g))
}

func (k *Keeper) linkUp(l topology.Link) {
	k.gains.note(l.From)
	isBridged := bridged(k.net, l.From)
	if isBridged {
		k.cut(k.paths.leaving[l.From])
	}
	for g := range k.carrying {
		if g.To == l.To && g.From != l.From {
			k.cut([]*path{g.path})
		}
	}
	g := k.guards[l.From]
	switch {
	case g == nil && !k.enabled:
		return
	case g == nil:
		g = k.newGuard(l.From)
	case g.To != l.To || g.bridged != isBridged:
		// Its paths end as the link once did.
		for _, p := range append([]*path{g.next, g.path}, g.former...) {
			if p != nil {
				k.abandon(g, p)
			}
		}
	}
	g.Step, g.linked, g.bridged = Step{l.From, l.To}, true, isBridged
	k.setCarrying(g, false)
	k.work.Add(g, replan)
	k.advance(g)
}

// open notes that a switch takes entries which it did not before.
func (k *Keeper) open(dpid openflow.DPID) {
	k.planner = nil
	if sw := k.net.Switch(dpid); sw != nil {
		for _, l := range sw.Links {
			k.gains.note(l.From, l.To)
			if g := k.guards[l.From]; g != nil {
				k.work.Add(g, replan)
			}
		}
	}
}

// dropUnconfirmed gives up the paths that wait for a switch, so that others are tried.
func (k *Keeper) dropUnconfirmed(dpid openflow.DPID) {
	var waiting []*path
	for _, w := range k.switches.of(dpid).waiters {
		if w.path != nil && w.path.guard != nil && w.path.guard.next == w.path {
			waiting = append(waiting, w.path)
		}
	}
	k.cut(waiting)
}
