package flows

import (
	"github.com/mcastd/mcastd/openflow"
)

// Batch is messages that bring a switch in line, in the order in which they must take effect.
type Batch struct {
	Messages []openflow.Message
	// Changes counts those that are not barriers.
	Changes int
	changes []entryChange
}

// entryChange is the entry that a message is about, and what the message makes of it.
type entryChange struct {
	flow  openflow.Encoded
	group openflow.GroupID
	meter *meterChange
	slot  slot
	msg   openflow.Message
}

// Dirty reports whether Flush may have something to send.
func (t *Table) Dirty() bool {
	return len(t.flows.dirty)+len(t.groups.dirty)+len(t.policing.meters.dirty) > 0
}

// Flush returns what makes the switch have the wanted entries, and takes it as done.
//
// Old flows go first, so that a version never enters by two ports. Groups come
// before the flows that use them, and go last, since deleting one takes its
// flows with it. Meters need no order: see policing.
func (t *Table) Flush() *Batch {
	var oldFlows, oldGroups []entryChange
	newFlows, newGroups := make([]entryChange, 0, len(t.flows.dirty)), make([]entryChange, 0, len(t.groups.dirty))
	t.flows.flush(func(key openflow.Encoded, sl slot) {
		if sl.want == "" {
			oldFlows = append(oldFlows, entryChange{flow: key, slot: sl, msg: key})
		} else {
			newFlows = append(newFlows, entryChange{flow: key, slot: sl, msg: sl.want})
		}
	})
	t.groups.flush(func(id openflow.GroupID, sl slot) {
		switch {
		case sl.want == "":
			oldGroups = append(oldGroups, entryChange{group: id, slot: sl, msg: openflow.GroupMod{Command: openflow.GroupDelete, ID: id}})
		case sl.have == "":
			newGroups = append(newGroups, entryChange{group: id, slot: sl, msg: sl.want})
		default:
			newGroups = append(newGroups, entryChange{group: id, slot: sl, msg: modification(sl.want)})
		}
	})
	newGroups = append(newGroups, t.policing.meters.flush(t.layout)...)

	const barriers = 3
	b := &Batch{}
	if n := len(oldFlows) + len(newGroups) + len(newFlows) + len(oldGroups); n > 0 {
		b.Messages, b.changes = make([]openflow.Message, 0, n+barriers), make([]entryChange, 0, n+barriers)
	}
	for _, stage := range [][]entryChange{oldFlows, newGroups, newFlows, oldGroups} {
		if len(stage) > 0 && len(b.Messages) > 0 {
			b.Messages, b.changes = append(b.Messages, openflow.BarrierRequest{}), append(b.changes, entryChange{})
		}
		for _, s := range stage {
			b.Messages = append(b.Messages, s.msg)
		}
		b.changes = append(b.changes, stage...)
		b.Changes += len(stage)
	}
	return b
}

// modification turns the message that adds a group into the one that modifies it.
func modification(add openflow.Encoded) openflow.Encoded {
	const command = 9 // the low byte of ofp_group_mod.command
	b := []byte(add)
	b[command] = byte(openflow.GroupModify)
	return openflow.Encoded(b)
}

// Refused records the switch's errors for a batch, which may be none. It reports whether they show
// that the switch does not hold what we thought, so that it should be read again.
// While the table Polices, it must hear of every batch, and may be Dirty afterwards.
func (t *Table) Refused(b *Batch, refusals []openflow.Refusal) (mistaken bool) {
	for i := 0; t.HasRefusals() && i < len(b.changes); i++ {
		// An entry that was tried again is judged anew.
		if s := b.changes[i]; s.flow != "" {
			delete(t.flows.refused, s.flow)
		} else if s.msg != nil && s.meter == nil {
			delete(t.groups.refused, s.group)
		}
	}
	if t.Polices() {
		refusals, mistaken = t.policing.answeredBatch(b, refusals)
	}
	for _, r := range refusals {
		if r.Index < 0 || r.Index >= len(b.changes) || b.changes[r.Index].msg == nil {
			continue
		}
		s := b.changes[r.Index]
		switch {
		case s.flow != "":
			t.flows.refuse(s.flow, s.slot, unknown, r.Error)
		case r.Error.Code == openflow.ErrGroupExists:
			t.groups.retry(s.group, unknown)
			mistaken = true
		case r.Error.Code == openflow.ErrUnknownGroup && s.slot.want != "":
			t.groups.retry(s.group, "")
			mistaken = true
		case s.slot.have == "":
			t.groups.refuse(s.group, s.slot, "", r.Error)
		default:
			t.groups.refuse(s.group, s.slot, unknown, r.Error)
		}
	}
	return mistaken
}

// refuse notes that a change did not happen, unless a later one has taken its place.
func (s *slots[K]) refuse(key K, tried slot, have openflow.Encoded, err openflow.Error) {
	now := s.all[key]
	if now.have != tried.want {
		return
	}
	s.have(key, have)
	if now.want == tried.want && now.want != "" {
		s.refused[key] = err
	}
}

func (s *slots[K]) retry(key K, have openflow.Encoded) {
	s.have(key, have)
	s.dirty = append(s.dirty, key)
}
