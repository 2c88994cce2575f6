package flows

import (
	"github.com/mcastd/mcastd/openflow"
)

// meter is one of ours, as wanted and as the switch has confirmed it.
type meter struct {
	id         openflow.MeterID
	want, have kbps
	// installed is set while the switch is known to have it. If it was altered by hand, have is 0.
	installed bool
	// awaited is set while a message is unanswered. No other is sent until then: if the
	// id turns out to be taken, a second message would change somebody else's meter.
	awaited bool
	// sentInRead is the latest read that had begun when its last message was sent.
	sentInRead int
	// flow is the key of the flow that uses it, or did.
	flow openflow.Encoded
}

// meterTable has the ids of a switch's meters, and makes ours what they should be. Its zero value is a switch without meters.
type meterTable struct {
	support meterSupport
	ours    map[openflow.MeterID]*meter
	foreign map[openflow.MeterID]bool
	// No id above highestFree is free. They are given out from the top, since people number theirs from 1.
	highestFree openflow.MeterID
	dirty       []*meter
	// retired has those that are no longer wanted, but that a flow in the switch may still use.
	retired []*meter
	reads   int
}

// meterChange is a message about a meter.
type meterChange struct {
	meter   *meter
	command openflow.MeterCommand
	rate    kbps
}

func (t *meterTable) allocate(flow openflow.Encoded, rate kbps) (*meter, error) {
	for ; t.highestFree > 0; t.highestFree-- {
		if id := t.highestFree; t.ours[id] == nil && !t.foreign[id] {
			m := t.track(&meter{id: id, flow: flow})
			t.set(m, rate)
			return m, nil
		}
	}
	return nil, t.support.shortage()
}

func (t *meterTable) track(m *meter) *meter {
	if t.ours == nil {
		t.ours = map[openflow.MeterID]*meter{}
	}
	t.ours[m.id] = m
	return m
}

// forget drops a meter that the switch does not have.
func (t *meterTable) forget(m *meter) {
	if t.ours[m.id] == m {
		delete(t.ours, m.id)
		t.highestFree = max(t.highestFree, min(m.id, t.support.lastID))
	}
}

func (t *meterTable) markForeign(id openflow.MeterID) {
	if t.foreign == nil {
		t.foreign = map[openflow.MeterID]bool{}
	}
	t.foreign[id] = true
}

func (t *meterTable) set(m *meter, rate kbps) {
	if m.want != rate {
		m.want, t.dirty = rate, append(t.dirty, m)
	}
}

// retire has a meter deleted once its flow no longer uses it.
func (t *meterTable) retire(m *meter) { t.retired = append(t.retired, m) }

// dropRetired goes on to delete the retired meters whose flows are as they are wanted.
func (t *meterTable) dropRetired(inStep func(flow openflow.Encoded) bool) {
	var waiting []*meter
	for _, m := range t.retired {
		if inStep(m.flow) {
			m.want, t.dirty = 0, append(t.dirty, m)
		} else {
			waiting = append(waiting, m)
		}
	}
	t.retired = waiting
}

// flush returns the messages that are due, and takes them as sent.
func (t *meterTable) flush(l Layout) (changes []entryChange) {
	for _, m := range t.dirty {
		msg := openflow.MeterMod{Command: openflow.MeterAdd, Meter: l.meter(m.id, m.want)}
		switch {
		case m.awaited, t.ours[m.id] != m, m.want != 0 && m.want == m.have:
			continue
		case m.want == 0 && !m.installed:
			t.forget(m)
			continue
		case m.want == 0:
			msg = openflow.MeterMod{Command: openflow.MeterDelete, Meter: openflow.Meter{ID: m.id}}
		case m.installed:
			msg.Command = openflow.MeterModify
		}
		m.awaited, m.sentInRead = true, t.reads
		changes = append(changes, entryChange{meter: &meterChange{m, msg.Command, m.want}, msg: msg})
	}
	t.dirty = nil
	return changes
}

// taken notes that the switch has made a change.
func (t *meterTable) taken(c *meterChange) {
	m := c.meter
	m.awaited, m.installed, m.have = false, c.command != openflow.MeterDelete, c.rate
	if !m.installed {
		t.forget(m)
	} else if m.want != m.have {
		t.dirty = append(t.dirty, m)
	}
}

// refused notes that it has not. A meter that cannot be deleted is tried again after the next read.
func (t *meterTable) refused(c *meterChange, code openflow.ErrorCode) {
	m := c.meter
	m.awaited = false
	if code == openflow.ErrMeterExists {
		t.markForeign(m.id)
	}
	if c.command == openflow.MeterAdd || code == openflow.ErrUnknownMeter {
		m.installed, m.have = false, 0
		t.forget(m)
	} else if m.want == 0 && c.command != openflow.MeterDelete {
		t.dirty = append(t.dirty, m)
	}
}
