package membership

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/hostframe"
)

// Table holds the memberships of every edge port.
type Table struct {
	settings Settings
	ports    map[Port]*port
	physical map[Port]*physicalPort
	groups   [2]map[netip.Addr][]*member // by scope, sorted by port
	count    int                         // of routable groups' members
	alarms   alarms

	clock instant
	now   time.Time // the caller's time at clock
	out   Output    // of the call in progress
}

type port struct {
	id Port
	// up is set by PortUp. A port that was only heard from gets no general
	// queries, and is forgotten with its last timer.
	up       bool
	links    [2]link // by family
	physical *physicalPort
}

// physicalPort is what the VLANs of a port share, so that a host cannot multiply its limits by tagging.
type physicalPort struct {
	vlans       int
	groups      [3]int     // by allowance
	refusalEnds [2]instant // by Limit
}

type scope uint8

const (
	routable scope = iota
	onLink
)

func scopeOf(group netip.Addr) scope {
	if linkLocal(group) {
		return onLink
	}
	return routable
}

// allowance is which of its port's limits a member counts against.
type allowance uint8

const (
	forServed allowance = iota
	forLinkLocal
	forDenied
)

func (t *Table) allowanceFor(id Port, group netip.Addr) allowance {
	switch {
	case scopeOf(group) == onLink:
		return forLinkLocal
	case t.settings.Denied != nil && t.settings.Denied(id, group):
		return forDenied
	}
	return forServed
}

// Recount follows a change in what Settings.Denied says.
func (t *Table) Recount() {
	for group, members := range t.groups[routable] {
		for _, m := range members {
			t.tally(m, -1)
			m.allowance = t.allowanceFor(m.link.port.id, group)
			t.tally(m, 1)
		}
	}
}

// maxLinkLocal is the least allowance of a port for link-local groups, of which each IPv6 address behind it takes one.
const maxLinkLocal = 4096

func (p *port) groupCount() int { return len(p.links[ipv4].members) + len(p.links[ipv6].members) }

// New returns an empty table.
func New(s Settings) *Table {
	return &Table{
		settings: s.withDefaults(), ports: map[Port]*port{}, physical: map[Port]*physicalPort{},
		groups: [2]map[netip.Addr][]*member{{}, {}}, clock: 1,
	}
}

// advance moves the clock to now. A gap far longer than a tick means that we
// were frozen, neither asking nor listening, so it counts for less than any
// time that hosts are given to answer.
func (t *Table) advance(now time.Time) {
	if !now.After(t.now) {
		return
	}
	if !t.now.IsZero() {
		const longestTick = 60 * time.Millisecond
		answer := min(t.settings.LastMemberInterval, t.settings.QueryResponseInterval, quickResponse)
		t.clock = t.clock.add(min(now.Sub(t.now), max(answer/2, longestTick)))
	}
	t.now = now
}

// flush ends a call.
func (t *Table) flush() Output {
	out := t.out
	t.out = Output{}
	slices.SortFunc(out.Changed, netip.Addr.Compare)
	out.Changed = slices.Compact(out.Changed)
	return out
}

func (t *Table) port(id Port) *port {
	p := t.ports[id]
	if p == nil {
		if t.physical[id.Physical()] == nil {
			t.physical[id.Physical()] = &physicalPort{}
		}
		p = &port{id: id, physical: t.physical[id.Physical()]}
		p.physical.vlans++
		for f := range p.links {
			l := &p.links[f]
			l.port, l.family, l.alarm.owner = p, family(f), l
		}
		t.ports[id] = p
	}
	return p
}

// release forgets a port that is not up, once nothing on it is running.
func (t *Table) release(p *port) {
	if !p.up && p.groupCount() == 0 && p.links[ipv4].alarm.at == 0 && p.links[ipv6].alarm.at == 0 {
		t.forget(p)
	}
}

func (t *Table) forget(p *port) {
	if t.ports[p.id] != p {
		return
	}
	delete(t.ports, p.id)
	if p.physical.vlans--; p.physical.vlans == 0 {
		delete(t.physical, p.id.Physical())
	}
}

func (t *Table) allowed(group netip.Addr) bool {
	return hostframe.Routable(group) && (t.settings.Allow == nil || t.settings.Allow(group))
}

// Configure changes the settings. It drops the groups that are no longer
// allowed, and queries every port so that those newly allowed are learned.
func (t *Table) Configure(now time.Time, s Settings) Output {
	t.advance(now)
	old, oldTiming := t.settings, t.timing()
	t.settings = s.withDefaults()
	for _, group := range t.Groups() {
		if !t.allowed(group) {
			for _, m := range slices.Backward(t.groups[routable][group]) {
				t.drop(m)
			}
		}
	}
	retimed := t.timing() != oldTiming || s.Querier != old.Querier
	for _, id := range slices.SortedFunc(maps.Keys(t.ports), Port.Compare) {
		p := t.ports[id]
		for f := range p.links {
			l := &p.links[f]
			if l.otherQuerierPresent() && !t.outranks(l.other) {
				l.otherEnds = 0
			}
			l.start(t)
			if retimed {
				l.hold(t)
			}
		}
		t.release(p)
	}
	return t.flush()
}

// PortUp starts querying a port. On one that is up already, as when its switch
// has reconnected, it starts afresh and keeps the members until they can answer.
func (t *Table) PortUp(now time.Time, id Port) Output {
	t.advance(now)
	p := t.port(id)
	p.up = true
	for f := range p.links {
		p.links[f].start(t)
		p.links[f].hold(t)
	}
	return t.flush()
}

// Ask has the hosts of a port report within a second, as when one has moved in. It changes no timer.
func (t *Table) Ask(now time.Time, id Port) Output {
	p := t.ports[id]
	if p == nil || !p.up {
		return t.PortUp(now, id)
	}
	if t.advance(now); t.settings.Querier {
		for f := range p.links {
			p.links[f].askQuickly(t)
		}
	}
	return t.flush()
}

// PortDown forgets a port.
func (t *Table) PortDown(now time.Time, id Port) Output {
	t.advance(now)
	if p := t.ports[id]; p != nil {
		for f := range p.links {
			for _, m := range p.links[f].members {
				t.drop(m)
			}
			t.alarms.set(&p.links[f].alarm, 0)
		}
		t.forget(p)
	}
	return t.flush()
}

// Receive handles a frame from a port, which need not be up yet. It keeps no part of the frame.
func (t *Table) Receive(now time.Time, id Port, frame []byte) Output {
	t.advance(now)
	msg, ok := decode(frame)
	if !ok {
		return Output{Malformed: true}
	}
	if msg.from.MAC == t.settings.MAC {
		return Output{}
	}
	p := t.port(id)
	l := &p.links[familyOf(msg.from.Addr)]
	if msg.query != nil {
		t.out.Query, t.out.Querier = msg.query, msg.from.Addr
		l.handleQuery(t, msg.from.Addr, msg.query)
	}
	if msg.solicits || msg.query != nil && !msg.query.Group.IsValid() {
		l.answerWithAdvertisement(t)
	}
	t.out.Other = msg.query == nil && msg.version == 0
	if msg.version != 0 && hostframe.Unicast(msg.from.Addr) && msg.from.MAC[0]&1 == 0 {
		t.out.Sender, t.out.SenderMAC = msg.from.Addr, msg.from.MAC
	}
	for _, r := range msg.records {
		t.record(l, msg.version, r)
	}
	t.release(p)
	return t.flush()
}

// Joins reports whether a frame asks for a routable group of which a port is no member. It changes nothing.
func (t *Table) Joins(id Port, frame []byte) bool {
	msg, ok := decode(frame)
	if !ok || msg.from.MAC == t.settings.MAC {
		return false
	}
	p := t.ports[id]
	return slices.ContainsFunc(msg.records, func(r Record) bool {
		return t.heeds(msg.version, r) && r.joins() && !linkLocal(r.Group) &&
			(p == nil || p.links[familyOf(msg.from.Addr)].members[r.Group] == nil)
	})
}

func (t *Table) heeds(v Version, r Record) bool {
	if r.Type < IsInclude || r.Type > BlockSources || !linkLocal(r.Group) && !t.allowed(r.Group) {
		return false
	}
	return !sourceSpecific(r.Group) || !r.excludes() && v.Filters() // RFC 4604 section 3
}

func (r Record) excludes() bool { return r.Type == IsExclude || r.Type == ToExclude }

func (r Record) joins() bool {
	return r.excludes() || r.Type != BlockSources && slices.ContainsFunc(r.Sources, hostframe.Unicast)
}

func (t *Table) record(l *link, v Version, r Record) {
	if !t.heeds(v, r) {
		return
	}
	r.Sources = slices.DeleteFunc(r.Sources, func(s netip.Addr) bool { return !hostframe.Unicast(s) })
	joins := r.joins()
	m := l.members[r.Group]
	if m == nil && joins {
		m = t.admit(l, r.Group)
	}
	if m == nil {
		return
	}
	if joins {
		m.reported = true
		if t.out.Sender.IsValid() {
			m.reporter = t.out.Sender
		}
	}
	m.apply(t, v, r)
	m.wake(t)
}

// Restore holds a port as a listener to source, or with none to any source,
// until its hosts have had time to answer the start-up queries. It is for
// deliveries found in a switch after a restart. It has no effect on a source
// that reports already include or exclude.
func (t *Table) Restore(now time.Time, id Port, group, source netip.Addr) Output {
	t.advance(now)
	usable := !sourceSpecific(group)
	if source.IsValid() {
		usable = hostframe.Unicast(source) && familyOf(source) == familyOf(group)
	}
	if !usable || !t.allowed(group) {
		return Output{}
	}
	p := t.port(id)
	l := &p.links[familyOf(group)]
	m := l.members[group]
	if m == nil {
		m = t.admit(l, group)
	}
	if m != nil {
		m.restore(t, source)
		m.wake(t)
	}
	t.release(p)
	return t.flush()
}

// Tick runs the timers that are due, at a cost that depends on those alone.
// Call it every 10 to 50 ms: a much longer gap is taken for a freeze of the
// process, and timers do not run through it.
func (t *Table) Tick(now time.Time) Output {
	t.advance(now)
	for len(t.alarms) > 0 && t.alarms[0].at <= t.clock {
		t.alarms[0].owner.wake(t)
	}
	return t.flush()
}

// admit adds a member that wants nothing yet, or returns nil if the port is full.
func (t *Table) admit(l *link, group netip.Addr) *member {
	s, limit := scopeOf(group), t.settings.MaxGroupsPerPort
	if s == onLink {
		limit = max(limit, maxLinkLocal)
	}
	allowance := t.allowanceFor(l.port.id, group)
	if limit > 0 && l.port.physical.groups[allowance] >= limit {
		if allowance == forDenied {
			t.out.Ignored++
		} else {
			t.refuse(l, GroupsPerPort, group)
		}
		return nil
	}
	m := &member{link: l, group: group, allowance: allowance}
	m.alarm.owner = m
	if l.members == nil {
		l.members = map[netip.Addr]*member{}
	}
	l.members[group] = m
	t.groups[s][group] = slices.Insert(t.groups[s][group], t.place(m), m)
	t.tally(m, 1)
	return m
}

func (t *Table) drop(m *member) {
	t.alarms.set(&m.alarm, 0)
	delete(m.link.members, m.group)
	i, groups := t.place(m), t.groups[scopeOf(m.group)]
	if groups[m.group] = slices.Delete(groups[m.group], i, i+1); len(groups[m.group]) == 0 {
		delete(groups, m.group)
	}
	t.tally(m, -1)
	t.changed(m.group)
}

func (t *Table) tally(m *member, change int) {
	if m.link.port.physical.groups[m.allowance] += change; m.allowance != forLinkLocal {
		t.count += change
	}
}

// place returns where m is or belongs among its group's members.
func (t *Table) place(m *member) int {
	i, _ := slices.BinarySearchFunc(t.groups[scopeOf(m.group)][m.group], m.link.port.id, func(o *member, id Port) int {
		return o.link.port.id.Compare(id)
	})
	return i
}

func (t *Table) changed(group netip.Addr) {
	list := [...]*[]netip.Addr{&t.out.Changed, &t.out.ChangedLinkLocal}[scopeOf(group)]
	if n := len(*list); n == 0 || (*list)[n-1] != group {
		*list = append(*list, group)
	}
}

func (t *Table) refuse(l *link, limit Limit, group netip.Addr) {
	ends := &l.port.physical.refusalEnds[limit]
	t.out.Refused = append(t.out.Refused, Refusal{Port: l.port.id, Limit: limit, Group: group, First: *ends <= t.clock})
	*ends = t.clock.add(l.timing(t).lifetime())
}

// Groups returns, sorted, the routable groups that have members.
func (t *Table) Groups() []netip.Addr {
	return slices.SortedFunc(maps.Keys(t.groups[routable]), netip.Addr.Compare)
}

// AllGroups returns the link-local groups that have members, and then the routable ones, in no order.
func (t *Table) AllGroups() []netip.Addr {
	return slices.AppendSeq(slices.Collect(maps.Keys(t.groups[onLink])), maps.Keys(t.groups[routable]))
}

// Members returns a group's members, sorted by port.
func (t *Table) Members(group netip.Addr) []Member {
	var members []Member
	for _, m := range t.groups[scopeOf(group)][group] {
		members = append(members, m.describe(t))
	}
	return members
}

// Len returns the number of memberships: pairs of a port and a routable group.
func (t *Table) Len() int { return t.count }
