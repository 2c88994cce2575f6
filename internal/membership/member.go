package membership

import (
	"net/netip"
	"slices"
	"time"
)

// timer is a group timer or a source timer.
type timer struct {
	ends         instant // none once it has run out
	queries      int     // specific queries still to send about it
	leavePending bool    // lowered by a leave, and no host has answered
	restored     bool    // started by Restore, and no host has confirmed it
}

func (c *timer) running() bool { return c.ends != 0 }

// confirm restarts the timer on a host's word. Pending queries still go out,
// marked so that other routers ignore them (RFC 3376 section 6.6.3).
func (c *timer) confirm(ends instant) { *c = timer{ends: max(ends, c.ends), queries: c.queries} }

// member is the state of one group on one port (RFC 3376 section 6.2). It is in
// EXCLUDE mode while the group timer runs, and then the sources whose timers
// have run out are those excluded. In INCLUDE mode every source's timer runs.
type member struct {
	link       *link
	group      netip.Addr
	groupTimer timer
	sources    map[netip.Addr]*timer
	alarm      alarm
	nextQuery  instant

	v1Until, v2Until instant // older hosts are present; MLDv1 counts as version 2
	reporter         netip.Addr
	reported         bool
	allowance        allowance
}

// version is the compatibility mode.
func (m *member) version(t *Table) Version {
	switch {
	case !m.reported:
		return 0
	case m.v1Until > t.clock:
		return IGMPv1
	case m.v2Until > t.clock:
		return m.link.family.withLeaves()
	}
	return m.link.family.newest()
}

// lifetime is how long a report lasts.
func (m *member) lifetime(t *Table) time.Duration {
	c := m.link.timing(t)
	if m.v1Until > t.clock {
		c.response = max(c.response, v1Response)
	}
	return c.lifetime()
}

// apply follows the tables of RFC 3376 sections 6.4 and 7.3.2.
func (m *member) apply(t *Table, v Version, r Record) {
	if v == IGMPv1 {
		m.v1Until = t.clock + 1 // so that lifetime allows for this host
	}
	ends := t.clock.add(m.lifetime(t))
	switch {
	case v == IGMPv1:
		m.v1Until = ends
	case !v.Filters() && r.Type == IsExclude:
		m.v2Until = ends
	}
	mode := m.version(t)
	oldHosts := mode != 0 && !mode.Filters()

	switch r.Type {
	case IsInclude, AllowSources:
		m.include(t, r.Sources, ends)
	case ToInclude:
		m.include(t, r.Sources, ends)
		if mode == IGMPv1 {
			break // such a host would not answer in time
		}
		named := setOf(r.Sources)
		for addr, s := range m.sources {
			if !named[addr] {
				m.queryAfterLeave(t, s)
			}
		}
		m.queryAfterLeave(t, &m.groupTimer)
	case IsExclude:
		fresh := timer{ends: ends}
		if m.groupTimer.restored {
			fresh = m.groupTimer // no host is known to want these sources
		}
		m.exclude(t, r.Sources, fresh, ends)
	case ToExclude:
		if oldHosts {
			r.Sources = nil
		}
		m.exclude(t, r.Sources, m.groupTimer, ends)
		m.querySourcesAfterLeave(t, r.Sources)
	case BlockSources:
		if oldHosts {
			break
		}
		if m.groupTimer.running() {
			m.addSources(t, r.Sources, m.groupTimer)
		}
		m.querySourcesAfterLeave(t, r.Sources)
	}
}

func setOf(addrs []netip.Addr) map[netip.Addr]bool {
	set := make(map[netip.Addr]bool, len(addrs))
	for _, addr := range addrs {
		set[addr] = true
	}
	return set
}

// addSources starts a timer like the given one for each source that has none, up to the limit.
func (m *member) addSources(t *Table, addrs []netip.Addr, like timer) {
	for _, addr := range addrs {
		if m.sources[addr] != nil {
			continue
		}
		if limit := t.settings.MaxSourcesPerGroup; limit > 0 && len(m.sources) >= limit {
			t.refuse(m.link, SourcesPerGroup, m.group)
			return
		}
		if m.sources == nil {
			m.sources = map[netip.Addr]*timer{}
		}
		m.sources[addr] = &timer{ends: like.ends, restored: like.restored}
		if like.running() != m.groupTimer.running() {
			t.changed(m.group)
		}
	}
}

func (m *member) include(t *Table, addrs []netip.Addr, ends instant) {
	m.addSources(t, addrs, timer{ends: ends})
	for _, addr := range addrs {
		if s := m.sources[addr]; s != nil {
			if !s.running() {
				t.changed(m.group)
			}
			s.confirm(ends)
		}
	}
}

// exclude keeps only the named sources. Those that are new are excluded at once
// if nobody wanted them, and otherwise get a timer like fresh.
func (m *member) exclude(t *Table, addrs []netip.Addr, fresh timer, ends instant) {
	if !m.groupTimer.running() {
		fresh = timer{}
		t.changed(m.group)
	}
	named := setOf(addrs)
	for addr, s := range m.sources {
		if !named[addr] {
			if !s.running() {
				t.changed(m.group)
			}
			delete(m.sources, addr)
		}
	}
	m.addSources(t, addrs, fresh)
	m.groupTimer.confirm(ends)
}

// queryAfterLeave asks whether any host still wants what one has given up. A leave that
// is repeated meanwhile neither prolongs the wait nor causes more queries.
func (m *member) queryAfterLeave(t *Table, c *timer) {
	switch {
	case !c.running():
	case t.settings.FastLeave:
		c.ends = t.clock
	case !c.leavePending && !m.link.otherQuerierPresent(): // else the querier asks, and we overhear it
		c.queries, m.nextQuery = t.settings.Robustness, t.clock
		c.lower(t.clock.add(leaveWait(c.queries, t.settings.LastMemberInterval)))
	}
}

// leaveWait is how long hosts have to answer a run of specific queries. It is a little more than the RFCs' time,
// because Linux's timers fire up to an eighth late, and a query that finds an MLD report overdue delays it anew.
func leaveWait(queries int, interval time.Duration) time.Duration {
	const leastGrace = 50 * time.Millisecond
	return time.Duration(queries)*interval + max(interval/5, leastGrace)
}

func (c *timer) lower(ends instant) {
	if c != nil && c.running() {
		c.ends, c.leavePending = min(c.ends, ends), true
	}
}

func (m *member) querySourcesAfterLeave(t *Table, addrs []netip.Addr) {
	for _, addr := range addrs {
		if s := m.sources[addr]; s != nil {
			m.queryAfterLeave(t, s)
		}
	}
}

// applySpecificQuery lowers the timers that another router's specific query is about.
func (m *member) applySpecificQuery(t *Table, q *Query) {
	if m.version(t) == IGMPv1 {
		return
	}
	ends := t.clock.add(leaveWait(m.link.timing(t).robustness, max(q.MaxResponse, t.settings.LastMemberInterval)))
	for _, addr := range q.Sources {
		m.sources[addr].lower(ends)
	}
	if len(q.Sources) == 0 {
		m.groupTimer.lower(ends)
		// A restored source may stand for a host that had joined the whole group.
		for _, s := range m.sources {
			if s.restored {
				s.lower(ends)
			}
		}
	}
	m.wake(t)
}

func (m *member) restore(t *Table, source netip.Addr) {
	held := timer{ends: t.clock.add(m.link.learningTime(t)), restored: true}
	// One host's report does not speak for others that have yet to answer.
	if m.reported && m.link.port.up {
		held.ends = m.link.learnedBy
	}
	if held.ends <= t.clock || m.groupTimer.running() && !m.groupTimer.restored {
		return
	}
	switch {
	case source.IsValid():
		m.addSources(t, []netip.Addr{source}, held)
	case !m.groupTimer.running():
		m.groupTimer = held
		t.changed(m.group)
	}
}

// timers yields the source timers, and the group timer under no address.
func (m *member) timers(yield func(netip.Addr, *timer) bool) {
	for addr, s := range m.sources {
		if !yield(addr, s) {
			return
		}
	}
	yield(netip.Addr{}, &m.groupTimer)
}

// hold brings the timers that no leave has lowered within two bounds.
func (m *member) hold(t *Table, least, most instant) {
	for _, c := range m.timers {
		if c.running() && !c.leavePending {
			c.ends = min(max(c.ends, least), most)
		}
	}
	for _, until := range [...]*instant{&m.v1Until, &m.v2Until} {
		if *until > t.clock {
			*until = min(max(*until, least), most)
		}
	}
	m.schedule(t)
}

// wake does what is due, and sets the alarm for what comes next.
func (m *member) wake(t *Table) {
	m.expire(t)
	if !m.groupTimer.running() && len(m.sources) == 0 {
		t.drop(m)
		t.release(m.link.port)
		return
	}
	if m.nextQuery != 0 && m.nextQuery <= t.clock {
		m.ask(t)
	}
	m.schedule(t)
}

func (m *member) schedule(t *Table) {
	next := m.nextQuery
	for _, c := range m.timers {
		next = sooner(next, c.ends)
	}
	t.alarms.set(&m.alarm, next)
}

// expire follows RFC 3376 sections 6.3 and 6.5.
func (m *member) expire(t *Table) {
	for _, c := range m.timers {
		if c.running() && c.ends <= t.clock {
			*c = timer{}
			t.changed(m.group)
		}
	}
	if m.groupTimer.running() {
		return
	}
	m.v1Until, m.v2Until = 0, 0 // older hosts want every source, so they have gone
	for addr, s := range m.sources {
		if !s.running() {
			delete(m.sources, addr)
		}
	}
}

// ask sends one round of specific queries (RFC 3376 section 6.6.3).
func (m *member) ask(t *Table) {
	var doubted, confirmed []netip.Addr
	q := Query{Group: m.group, MaxResponse: t.settings.LastMemberInterval}
	m.nextQuery = 0
	for addr, c := range m.timers {
		if c.queries == 0 {
			continue
		}
		if c.queries--; c.queries > 0 {
			m.nextQuery = t.clock.add(q.MaxResponse)
		}
		switch {
		case !addr.IsValid():
			q.Suppress = !c.leavePending
			m.link.send(t, q)
		case c.leavePending:
			doubted = append(doubted, addr)
		default:
			confirmed = append(confirmed, addr)
		}
	}
	for i, sources := range [...][]netip.Addr{doubted, confirmed} {
		if len(sources) > 0 {
			slices.SortFunc(sources, netip.Addr.Compare)
			q.Sources, q.Suppress = sources, i == 1
			m.link.send(t, q)
		}
	}
}

func (m *member) describe(t *Table) Member {
	d := Member{Port: m.link.port.id, Reporter: m.reporter, Version: m.version(t)}
	if m.groupTimer.running() {
		d.Mode = Exclude
	}
	var last instant
	for addr, c := range m.timers {
		last = max(last, c.ends)
		d.Restored = d.Restored || c.restored
		if addr.IsValid() && c.running() == (d.Mode == Include) {
			d.Sources = append(d.Sources, addr)
		}
	}
	slices.SortFunc(d.Sources, netip.Addr.Compare)
	d.Expires = t.now.Add(time.Duration(last - t.clock))
	return d
}
