package flows

import (
	"slices"

	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Update is the way from one tree to another, in three phases. Each begins when
// the switches have confirmed the one before; within one, order does not matter.
type Update struct {
	// Old is nil for a new stream.
	Old, New *Tree
	// Prepare builds what no packet reaches yet.
	Prepare []Step
	// Commit sends packets the new way.
	Commit []Step
	// Retire lists the switches from which to Remove Old's version.
	Retire []openflow.DPID
}

// Step is a change to one switch.
type Step struct {
	// Hop is New's hop there, and was Old's of the same version, if any.
	Hop, was *Hop
	// put and admit say what to do with Hop.
	put, admit bool
}

// Moves reports whether next takes a switch that old still reaches by another way,
// or in another form. Changing that in place would lose or double packets on their way.
func Moves(old, next *Tree, net *topology.Snapshot) bool {
	return MovesFrom(old, next, old.Intact(net))
}

// MovesFrom is Moves, given which of old's hops still get packets.
func MovesFrom(old, next *Tree, intact []bool) bool {
	before := old.index()
	for i := 1; i < len(next.Hops); i++ {
		h := &next.Hops[i]
		if j, ok := before[h.Switch]; ok && intact[j] && (old.Hops[j].In != h.In || old.form(h).BridgedIn != next.form(h).BridgedIn) {
			return true
		}
	}
	return false
}

func (t *Tree) index() map[openflow.DPID]int {
	index := make(map[openflow.DPID]int, len(t.Hops))
	for i := range t.Hops {
		index[t.Hops[i].Switch] = i
	}
	return index
}

// Plan works out an update. Trees of different versions stand side by side
// until the first switch flips. Those of one version are changed in place, new
// branches before the switches that feed them, which is lossless unless it Moves.
func Plan(old, next *Tree, net *topology.Snapshot) *Update {
	u := &Update{Old: old, New: next}
	if old == nil || old.Version != next.Version {
		u.Prepare = make([]Step, len(next.Hops))
		for i := range next.Hops {
			u.Prepare[i] = Step{Hop: &next.Hops[i], put: true}
		}
		u.Commit = []Step{{Hop: &next.Hops[0], admit: true}}
		if old != nil {
			for i := range old.Hops {
				u.Retire = append(u.Retire, old.Hops[i].Switch)
			}
		}
		return u
	}

	before, intact := old.index(), old.Intact(net)
	for i := range next.Hops {
		h := &next.Hops[i]
		j, existed := before[h.Switch]
		delete(before, h.Switch)
		switch {
		case !existed:
			u.Prepare = append(u.Prepare, Step{Hop: h, put: true})
		case h.sameEntries(&old.Hops[j]) && next.form(h).equal(old.form(h)) && (i > 0 || old.Idle == next.Idle && inKbps(old.Rate) == inKbps(next.Rate)):
		case intact[j]:
			u.Commit = append(u.Commit, Step{Hop: h, was: &old.Hops[j], put: true, admit: i == 0})
		default:
			u.Prepare = append(u.Prepare, Step{Hop: h, was: &old.Hops[j], put: true})
		}
	}
	for i := range old.Hops {
		if _, gone := before[old.Hops[i].Switch]; gone {
			u.Retire = append(u.Retire, old.Hops[i].Switch)
		}
	}
	return u
}

// Refill adds a step for each hop that needs no change, but that its switch's table has lost.
func (u *Update) Refill(holds func(openflow.DPID) bool) {
	if u.Old == nil || u.Flips() {
		return
	}
	for i := range u.New.Hops {
		h := &u.New.Hops[i]
		if holds(h.Switch) {
			continue
		}
		if at := func(s Step) bool { return s.Hop == h }; !slices.ContainsFunc(u.Prepare, at) && !slices.ContainsFunc(u.Commit, at) {
			u.Prepare = append(u.Prepare, Step{Hop: h, put: true, admit: i == 0})
		}
	}
}

// Flips reports whether the update replaces one version with another.
func (u *Update) Flips() bool { return u.Old != nil && u.Old.Version != u.New.Version }

// Empty reports whether the update changes no entry.
func (u *Update) Empty() bool { return len(u.Prepare)+len(u.Commit)+len(u.Retire) == 0 }

// Do takes a step on its switch's table.
func (u *Update) Do(s Step, t *Table) error {
	if s.put {
		if err := t.Put(u.New, s.Hop); err != nil {
			return err
		}
	}
	if s.admit {
		return t.Admit(u.New)
	}
	return nil
}

// Undo takes a step back. It is harmless for one that was not taken.
func (u *Update) Undo(s Step, t *Table) error {
	switch {
	case s.was != nil:
		if err := t.Put(u.Old, s.was); err != nil {
			return err
		}
	case s.put:
		t.Remove(u.New.Version)
	}
	switch {
	case !s.admit:
	case u.Old == nil, s.put && s.was == nil: // there is no first hop to go back to
		t.Close(u.New.Stream)
	default:
		return t.Admit(u.Old)
	}
	return nil
}
