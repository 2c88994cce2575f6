package membership

import (
	"maps"
	"net/netip"
	"slices"
	"time"
)

// Departed takes word that a host has gone from a port without leaving its groups. Those
// that it was the last to report are queried as after a leave, and end if nobody answers.
func (t *Table) Departed(now time.Time, id Port, host netip.Addr) Output {
	t.advance(now)
	p := t.ports[id]
	if p == nil || p.links[familyOf(host)].otherQuerierPresent() {
		return Output{}
	}
	members := p.links[familyOf(host)].members
	for _, group := range slices.SortedFunc(maps.Keys(members), netip.Addr.Compare) {
		// An IGMPv1 host would not answer in time.
		if m := members[group]; m.reporter == host && m.version(t) != IGMPv1 {
			m.doubt(t)
		}
	}
	return t.flush()
}

// doubt asks even with FastLeave, since no host has said that it is leaving.
func (m *member) doubt(t *Table) {
	for _, c := range m.timers {
		if c.running() && !c.leavePending {
			c.queries, m.nextQuery = t.settings.Robustness, t.clock
			c.lower(t.clock.add(leaveWait(c.queries, t.settings.LastMemberInterval)))
		}
	}
	m.wake(t)
}
