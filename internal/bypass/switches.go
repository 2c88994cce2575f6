package bypass

import (
	"maps"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// switches knows what each switch has yet to confirm, and what it will not take.
type switches struct {
	clock   *schedule.Clock
	journal *journal.Journal
	tables  Tables
	all     map[openflow.DPID]*device
	// unable is replaced when it changes, since planners keep it.
	unable Abilities
	// retries has the switches that were full, by when to try them again.
	retries *schedule.Queue[openflow.DPID]
}

type device struct {
	// waiters has one for each edit that the switch has yet to confirm, oldest first.
	waiters []waiter
	// silent is set while it is stalled or disconnected.
	silent bool
	// shunned is set while its trees are to do without failover groups.
	shunned bool
	backoff time.Duration
	// ports has those that have had a guard or a path.
	ports map[openflow.PortNo]bool
}

// waiter is the guard whose group has been edited, or else the path.
type waiter struct {
	guard *guard
	path  *path
}

func (w waiter) count(n int) {
	if w.guard != nil {
		w.guard.unconfirmed += n
	} else {
		w.path.unconfirmed += n
	}
}

func newSwitches(clock *schedule.Clock, j *journal.Journal, tables Tables) switches {
	return switches{clock: clock, journal: j, tables: tables, all: map[openflow.DPID]*device{}, retries: schedule.NewQueue[openflow.DPID](clock)}
}

func (s *switches) of(dpid openflow.DPID) *device {
	if s.all[dpid] == nil {
		s.all[dpid] = &device{ports: map[openflow.PortNo]bool{}}
	}
	return s.all[dpid]
}

func (s *switches) note(at topology.Endpoint) { s.of(at.Switch).ports[at.Port] = true }

func (s *switches) stalled(dpid openflow.DPID) bool { return s.all[dpid] != nil && s.all[dpid].silent }
func (s *switches) shuns(dpid openflow.DPID) bool   { return s.all[dpid] != nil && s.all[dpid].shunned }

func (s *switches) edit(dpid openflow.DPID, u schedule.Urgency, w waiter) *flows.Table {
	table := s.tables.EditBypasses(dpid, u)
	if table != nil {
		d := s.of(dpid)
		d.waiters = append(d.waiters, w)
		w.count(1)
	}
	return table
}

// awaited reports whether a switch that answers has something to confirm.
func (s *switches) awaited() bool {
	for _, d := range s.all {
		if len(d.waiters) > 0 && !d.silent {
			return true
		}
	}
	return false
}

func (s *switches) setInability(dpid openflow.DPID, i Inability) {
	if s.unable[dpid] == i {
		return
	}
	unable := Abilities{}
	if maps.Copy(unable, s.unable); i == (Inability{}) {
		delete(unable, dpid)
	} else {
		unable[dpid] = i
	}
	s.unable = unable
	s.journal.Changed()
}

// Abilities tells which switches cannot take every entry of a bypass. It never changes.
func (k *Keeper) Abilities() Abilities { return k.switches.unable }

// SwitchUp reports a connection on which a switch has confirmed all that it should hold. It may take now what it has refused before.
func (k *Keeper) SwitchUp(dpid openflow.DPID, openVSwitch bool) {
	d := k.switches.of(dpid)
	d.silent, d.shunned, d.backoff = false, false, 0
	k.switches.retries.Remove(dpid)
	if k.planner = nil; openVSwitch {
		k.switches.setInability(dpid, Inability{})
		k.Refused(dpid)
	} else {
		k.evict(dpid, Lack{Cause: NotOpenVSwitch, At: dpid})
	}
}

// SetSilent reports a switch that has stalled or disconnected, or that answers again.
func (k *Keeper) SetSilent(dpid openflow.DPID, silent bool) {
	k.switches.of(dpid).silent = silent
	for g := range k.carrying {
		// It has not heard that it is to take the bypass, and its trees cannot wait for that.
		if silent && g.From.Switch == dpid && g.unconfirmed > 0 && !k.failedOver(g) {
			k.cut([]*path{g.path})
		}
	}
}

// Confirmed hears that a switch has answered its oldest n edits. Refused comes first.
func (k *Keeper) Confirmed(dpid openflow.DPID, n int) {
	d := k.switches.of(dpid)
	answered := d.waiters[:n]
	if d.waiters = d.waiters[n:]; len(d.waiters) == 0 {
		d.waiters = nil
	}
	for _, w := range answered {
		switch w.count(-1); {
		case w.guard != nil:
			k.work.Add(w.guard, advance)
		case w.path.unconfirmed > 0:
		case w.path.unused:
			k.paths.release(w.path)
		case w.path.guard != nil:
			k.work.Add(w.path.guard, advance)
		}
	}
}

// Forget takes note of a switch whose table has been dropped.
func (k *Keeper) Forget(dpid openflow.DPID) {
	k.forgetLegacy(dpid)
	k.cut(k.touching(dpid))
	k.Confirmed(dpid, len(k.switches.of(dpid).waiters))
	for _, g := range k.guardsAt(dpid) {
		g.failover = flows.Failover{}
		k.advance(g)
	}
	for at := range k.held {
		if at.Switch == dpid {
			delete(k.held, at)
		}
	}
	k.switches.setInability(dpid, Inability{})
	k.switches.retries.Remove(dpid)
	delete(k.switches.all, dpid)
}

// touching lists the paths that start at a switch, or have a leg there.
func (k *Keeper) touching(dpid openflow.DPID) (found []*path) {
	for port := range k.switches.of(dpid).ports {
		at := topology.Endpoint{Switch: dpid, Port: port}
		found = append(found, k.paths.entering[at]...)
		for _, p := range k.paths.leaving[at] {
			if p.via == at {
				found = append(found, p)
			}
		}
	}
	return found
}

func (k *Keeper) guardsAt(dpid openflow.DPID) (found []*guard) {
	for port := range k.switches.of(dpid).ports {
		if g := k.guards[topology.Endpoint{Switch: dpid, Port: port}]; g != nil {
			found = append(found, g)
		}
	}
	return found
}
