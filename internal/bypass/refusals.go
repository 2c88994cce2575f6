package bypass

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

// full reports whether a refusal is for want of room, which may pass.
func full(err error) bool {
	_, noID := errors.AsType[flows.NoGroupIDError](err)
	return noID || errors.Is(err, openflow.ErrTableFull) || errors.Is(err, openflow.ErrOutOfGroups) || errors.Is(err, openflow.ErrOutOfBuckets)
}

// Refused hears that a switch has refused some entry. The bypasses that lack one are given up, and the switch is asked for no more of its kind.
func (k *Keeper) Refused(dpid openflow.DPID) {
	table := k.switches.tables.Table(dpid)
	if table == nil || !table.HasRefusals() {
		return
	}
	for _, p := range k.touching(dpid) {
		for _, l := range p.legs {
			if l.dpid != dpid || p.cleared {
				continue
			}
			if err := table.LegRefusal(l.Leg); err != nil {
				unable := k.switches.unable[dpid]
				unable.Leg = k.noteRefusal(dpid, "the flow for a marked packet", err)
				k.switches.setInability(dpid, unable)
				k.cut([]*path{p})
			}
		}
	}
	for _, g := range k.guardsAt(dpid) {
		if err := table.FailoverRefusal(g.From.Port); err != nil && g.failover.Port != 0 {
			k.refuseFailover(g, err)
			k.advance(g)
		}
	}
	for err, protected := range table.OtherRefusals {
		if full(err) {
			k.MakeRoom(dpid, err)
			return
		} else if protected && k.enabled {
			k.evict(dpid, Lack{Cause: Refused, At: dpid, Refusal: fmt.Sprintf("refused a tree that points to a fast-failover group: %v", err)})
			k.switches.retries.Remove(dpid)
			return
		}
	}
}

func (k *Keeper) refuseFailover(g *guard, err error) {
	dpid := g.From.Switch
	unable := k.switches.unable[dpid]
	unable.Failover = k.noteRefusal(dpid, "a fast-failover group", err)
	k.switches.setInability(dpid, unable)
	k.giveUpLegacy(g)
	for _, p := range []*path{g.next, g.path} {
		if p != nil {
			k.abandon(g, p)
		}
	}
	if table := k.switches.edit(dpid, schedule.Change, waiter{guard: g}); table != nil {
		table.RemoveFailover(g.From.Port)
	}
	g.failover, g.offered, g.lack = flows.Failover{}, false, *unable.Failover
}

func (k *Keeper) noteRefusal(dpid openflow.DPID, what string, err error) *Lack {
	k.planner = nil
	if s := &k.switches; full(err) && s.retries.Asked(dpid) == 0 {
		d := s.of(dpid)
		d.backoff = min(max(2*d.backoff, schedule.FirstRetry), schedule.LastRetry)
		s.retries.At(dpid, k.clock.In(d.backoff))
	}
	return &Lack{Cause: Refused, At: dpid, Refusal: fmt.Sprintf("refused %s: %v", what, err)}
}

// MakeRoom takes the bypasses off a switch that is too full for another entry, since serving receivers comes first.
func (k *Keeper) MakeRoom(dpid openflow.DPID, err error) {
	if forGood := k.switches.shuns(dpid) && k.switches.retries.Asked(dpid) == 0; k.enabled && !forGood {
		k.evict(dpid, Lack{Cause: Refused, At: dpid, Refusal: fmt.Sprintf("needs all its room for trees: %v", err)})
		k.switches.retries.Remove(dpid)
		k.switches.retries.At(dpid, k.clock.In(schedule.EvictBypassesFor))
	}
}

// evict takes every bypass off a switch, save those that are carrying packets.
func (k *Keeper) evict(dpid openflow.DPID, why Lack) {
	d := k.switches.of(dpid)
	if d.shunned {
		return
	}
	d.shunned, k.planner = true, nil
	k.switches.setInability(dpid, Inability{&why, &why})
	k.cut(slices.DeleteFunc(k.touching(dpid), func(p *path) bool { return k.carrying[p.guard] }))
	for _, g := range k.guardsAt(dpid) {
		k.work.Add(g, replan)
		k.advance(g)
	}
}

// admit tries a switch again that was full.
func (k *Keeper) admit(dpid openflow.DPID) {
	d := k.switches.of(dpid)
	if k.switches.unable[dpid] == (Inability{}) {
		d.backoff = 0
		return
	}
	d.shunned = false
	k.switches.setInability(dpid, Inability{})
	k.open(dpid)
}

// Warnings names the switches that refuse bypasses, which is a fault, unlike a network that has no way round.
func (k *Keeper) Warnings(name func(openflow.DPID) string) (warnings []string) {
	const most = 3
	if !k.enabled {
		return nil
	}
	for _, dpid := range slices.Sorted(maps.Keys(k.switches.unable)) {
		unable := k.switches.unable[dpid]
		lack := unable.Leg
		if unable.Failover != nil {
			lack = unable.Failover
		}
		if lack.Cause == Refused && len(warnings) < most {
			warnings = append(warnings, fmt.Sprintf("switch %s %s; the links that it leaves unprotected are repaired only while mcastd runs, "+
				"and 'mcastd topology' lists them", name(dpid), lack.Refusal))
		}
	}
	return warnings
}
