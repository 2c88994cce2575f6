package simswitch

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

// hiddenTable is Open vSwitch's own, and read-only.
const hiddenTable = 254

func (s *Switch) modifyFlows(m *openflow.FlowMod) error {
	s.listings = nil
	if err := s.checkFlow(m); err != nil {
		return err
	}
	switch m.Command {
	case openflow.FlowAdd:
		return s.addFlow(m)
	case openflow.FlowModify, openflow.FlowModifyStrict:
		for _, f := range s.selected(m) {
			s.unlink(f)
			f.mod.Actions, f.mod.OtherInstructions = m.Actions, m.OtherInstructions
			s.link(f)
			if m.Flags&openflow.FlowResetCounts != 0 {
				f.packets, f.bytes = 0, 0
			}
		}
	default:
		for _, f := range s.selected(m) {
			if f.sendsTo(m.OutPort, m.OutGroup) {
				s.removeFlow(f, openflow.RemovedDelete)
			}
		}
	}
	return nil
}

func (s *Switch) addFlow(m *openflow.FlowMod) error {
	t := s.tables[m.Table]
	if t == nil {
		t = &table{}
		s.tables[m.Table] = t
	}
	f := &flow{mod: m, added: time.Now()}
	if old := t.find(m); old != nil {
		if m.Flags&openflow.FlowResetCounts == 0 {
			f.packets, f.bytes = old.packets, old.bytes
		}
		s.dropFlow(old)
	} else if s.maxFlows != NoLimit && s.flowCount >= s.maxFlows {
		return openflow.ErrTableFull
	}
	m.CookieMask, m.OutPort, m.OutGroup = 0, 0, 0
	m.Flags &^= openflow.FlowCheckOverlap | openflow.FlowResetCounts
	f.used = f.added
	t.insert(f)
	s.flowCount++
	s.link(f)
	s.expire(f)
	return nil
}

// selected returns the flows that a modify or delete applies to.
func (s *Switch) selected(m *openflow.FlowMod) []*flow {
	var flows []*flow
	if m.Command == openflow.FlowModify || m.Command == openflow.FlowDelete {
		flows = slices.Collect(s.within(m.Table, &m.Match))
	} else {
		for id, t := range s.tables {
			if m.Table == id || m.Table == openflow.TableAll {
				flows = append(flows, t.find(m))
			}
		}
	}
	return slices.DeleteFunc(flows, func(f *flow) bool { return f == nil || !f.hasCookie(m.Cookie, m.CookieMask) })
}

func (f *flow) hasCookie(cookie, mask uint64) bool { return (f.mod.Cookie^cookie)&mask == 0 }

func (f *flow) sendsTo(no openflow.PortNo, id openflow.GroupID) bool {
	toPort := func(a openflow.Action) bool {
		out, ok := a.(openflow.Output)
		return ok && out.Port == no
	}
	return (no == 0 || slices.ContainsFunc(f.mod.Actions, toPort)) &&
		(id == 0 || slices.Contains(f.mod.Actions, openflow.Action(openflow.ToGroup{ID: id})))
}

// link notes f in the groups that it uses, whose deletion takes it along.
func (s *Switch) link(f *flow) {
	for _, a := range f.mod.Actions {
		if to, ok := a.(openflow.ToGroup); ok {
			s.groups[to.ID].flows = append(s.groups[to.ID].flows, f)
		}
	}
}

func (s *Switch) unlink(f *flow) {
	for _, a := range f.mod.Actions {
		if to, ok := a.(openflow.ToGroup); ok {
			g := s.groups[to.ID]
			// From the end, where a group's deletion takes them.
			for i, user := range slices.Backward(g.flows) {
				if user == f {
					g.flows = slices.Delete(g.flows, i, i+1)
					break
				}
			}
		}
	}
}

func (s *Switch) dropFlow(f *flow) {
	f.stopTimer()
	s.unlink(f)
	s.tables[f.mod.Table].remove(f)
	s.flowCount--
	s.listings = nil
}

func (s *Switch) removeFlow(f *flow, reason openflow.RemovedReason) {
	s.dropFlow(f)
	m := f.mod
	for _, c := range s.sessions {
		if m.Flags&openflow.FlowSendRemoved != 0 && c.wants(c.async.FlowRemoved, uint8(reason)) {
			c.send(0, openflow.FlowRemoved{
				Reason: reason, Table: m.Table, Priority: m.Priority, Cookie: m.Cookie, Match: m.Match,
				IdleTimeout: m.IdleTimeout, HardTimeout: m.HardTimeout,
				Duration: time.Since(f.added), Packets: f.packets, Bytes: f.bytes,
			})
		}
	}
}

func (f *flow) stopTimer() {
	if f.timer != nil {
		f.timer.Stop()
		f.timer = nil
	}
}

// expire removes f if its time is up, and otherwise arranges to look again then.
func (s *Switch) expire(f *flow) {
	idle, hard := time.Duration(f.mod.IdleTimeout), time.Duration(f.mod.HardTimeout)
	if idle == 0 && hard == 0 {
		return
	}
	left, reason := time.Until(f.added.Add(hard*s.net.opts.Second)), openflow.RemovedHardTimeout
	if unused := time.Until(f.used.Add(idle * s.net.opts.Second)); hard == 0 || idle != 0 && unused < left {
		left, reason = unused, openflow.RemovedIdleTimeout
	}
	if left <= 0 {
		s.removeFlow(f, reason)
		return
	}
	f.timer = s.net.after(left, func() {
		if f.timer != nil {
			s.expire(f)
		}
	})
}
