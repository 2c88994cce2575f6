package bypass

import (
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// guard is the state of one link direction's protection.
//
// A bypass changes without a gap. The next path is built beside the present one, and published so that trees make room
// for it. Then one change of the failover group takes it into use, and the former path goes once that is confirmed.
type guard struct {
	Step
	// linked is set while the link is in the topology, and bridged if it crosses an ordinary switch.
	linked, bridged bool
	next, path      *path
	former          []*path
	// inForce is the path that the switch has last confirmed, while that is whole.
	inForce *path
	lack    Lack

	// failover is the wanted group, or zero. The switch has yet to answer so many edits of it, and has the group if offered is set.
	failover    flows.Failover
	unconfirmed int
	offered     bool
	view        *Link
}

func (k *Keeper) newGuard(from topology.Endpoint) *guard {
	k.guards[from] = &guard{Step: Step{From: from}}
	k.switches.note(from)
	return k.guards[from]
}

func (k *Keeper) inUse(g *guard) bool {
	table := k.switches.tables.Table(g.From.Switch)
	return table != nil && table.FailoverInUse(g.From.Port)
}

// plan starts on a path, if the link has none or there is a better one.
func (k *Keeper) plan(g *guard) {
	if !g.linked || !k.enabled || k.legacy.heads[g] != nil {
		return
	}
	if k.drained(g.next) {
		k.dropNext(g)
	}
	// A path across a drain protects the link until the next is in place, but no longer if there is to be none.
	defer func() {
		if g.next == nil && k.drained(g.path) {
			k.dropPath(g)
		}
	}()
	var current *Path
	if g.next != nil {
		current = g.next.Path
	} else if g.path != nil && !k.drained(g.path) {
		current = g.path.Path
	}
	var steps []Step
	if steps, g.lack = k.plans().plan(g.Step, current); steps == nil {
		return
	}
	label, ok := k.paths.freeLabel(steps)
	if !ok {
		g.lack = Lack{Cause: NoLabel}
		k.paths.starved[g] = true
		return
	}
	k.dropNext(g)
	g.next = k.paths.build(g, &Path{Label: label, Steps: steps})
}

func (k *Keeper) plans() *planner {
	if k.planner == nil {
		// A link that has failed one way is crossed by no bypass the other way either, which lets two bypasses share one copy of a cap.
		k.planner = newPlanner(k.net, k.switches.unable, func(at topology.Endpoint) bool { return k.carrying[k.guards[at]] })
	}
	return k.planner
}

func (k *Keeper) dropNext(g *guard) {
	if g.next != nil {
		k.paths.remove(g.next)
		g.next = nil
	}
	delete(k.waiting, g)
}

// dropPath takes the present path out of the failover group, at the next advance.
func (k *Keeper) dropPath(g *guard) {
	if g.path != nil {
		k.setCarrying(g, false)
		g.former, g.path = append(g.former, g.path), nil
	}
}

func (k *Keeper) setCarrying(g *guard, carrying bool) {
	if k.carrying[g] == carrying {
		return
	}
	if k.planner = nil; carrying {
		k.carrying[g], g.path.carried = true, true
	} else {
		delete(k.carrying, g)
		if _, oneWay := k.net.Link(g.To); oneWay {
			k.gains.note(g.To)
		}
	}
	for _, s := range g.path.Steps {
		k.out.Links = append(k.out.Links, s.From)
	}
}

// advance takes a guard as far as it can go now.
func (k *Keeper) advance(g *guard) {
	if k.guards[g.From] != g {
		return
	}
	if k.legacy.heads[g] == nil {
		if k.carrying[g] && !k.inUse(g) {
			k.setCarrying(g, false)
		}
		if !g.linked || !k.enabled {
			if k.dropNext(g); !k.carrying[g] {
				k.dropPath(g)
			}
		}
		k.promote(g)
		k.writeFailover(g)
	}
	if g.unconfirmed == 0 {
		if g.offered, g.inForce = g.failover.Port != 0, nil; g.failover.Via != 0 {
			g.inForce = g.path
		}
		for _, p := range g.former {
			k.paths.retire(p, k.drainTime(p))
		}
		g.former = nil
	}
	if !g.offered && g.unconfirmed == 0 && (!g.linked || !k.enabled) {
		k.discard(g)
	} else {
		k.publish(g, k.describe(g))
	}
}

func (k *Keeper) discard(g *guard) {
	delete(k.guards, g.From)
	delete(k.paths.starved, g)
	k.work.Remove(g)
	k.publish(g, nil)
}

// promote takes the next path into use, once its switches have it and the trees have room for it.
func (k *Keeper) promote(g *guard) {
	if g.next == nil || g.next.unconfirmed > 0 {
		return
	}
	if k.inUse(g) {
		room := Soon
		if g.view != nil && slices.Contains(g.view.Paths, g.next.Path) {
			room = k.Room(g.view)
		}
		if k.waiting[g] = room; room != Free {
			return
		}
	}
	k.dropPath(g)
	g.path, g.next = g.next, nil
	delete(k.waiting, g)
}

func (k *Keeper) writeFailover(g *guard) {
	var want flows.Failover
	port, _ := k.net.Port(g.From)
	switch {
	case g.path != nil && (k.carrying[g] || !k.held[g.From] && (g.failover.Via != 0 || reportsLive(port))):
		want = flows.Failover{Port: g.From.Port, Via: g.path.Steps[0].From.Port, Label: g.path.Label, BypassFirst: k.carrying[g]}
	case g.failover.Port != 0 && g.linked && k.enabled && !k.switches.shuns(g.From.Switch):
		// The group stays, so that the trees need not change twice.
		want.Port = g.From.Port
	}
	if want == g.failover {
		return
	}
	urgency := schedule.Change
	if want.BypassFirst {
		urgency = schedule.Repair
	}
	table := k.switches.edit(g.From.Switch, urgency, waiter{guard: g})
	switch {
	case table == nil:
		want = flows.Failover{}
	case want.Port == 0:
		table.RemoveFailover(g.From.Port)
	default:
		if err := table.PutFailover(want); err != nil {
			k.refuseFailover(g, err)
			return
		}
	}
	g.failover, g.offered = want, g.offered && want.Port != 0
}

func (k *Keeper) describe(g *guard) *Link {
	l := &Link{Step: g.Step, Offered: g.offered, Lack: g.lack, Carrying: k.carrying[g], Untraced: k.legacy.heads[g] != nil}
	for _, p := range slices.Concat(g.former, []*path{g.path, g.next, k.legacy.heads[g]}) {
		if p != nil && (p != g.next || p.unconfirmed == 0) {
			l.Paths = append(l.Paths, p.Path)
		}
	}
	switch {
	case l.Carrying:
		l.Path = g.path.Path
	case !k.enabled:
		l.Lack = Lack{Cause: Disabled}
	case g.path == nil:
	case k.held[g.From]:
		l.Lack = Lack{Cause: Held}
	case g.failover.Via == 0:
		l.Lack = Lack{Cause: NotLive, At: g.From.Switch}
	case g.inForce != nil:
		l.Path = g.inForce.Path
	}
	if l.Path != nil {
		l.Lack = Lack{}
	}
	return l
}

func (k *Keeper) publish(g *guard, l *Link) {
	if l.equal(g.view) {
		return
	}
	if k.published == nil {
		k.published = map[topology.Endpoint]*Link{}
	}
	g.view, k.published[g.From] = l, l
}
