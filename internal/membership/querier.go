package membership

import (
	"cmp"
	"net/netip"
	"time"
)

// quickResponse is the time that the first start-up query gives hosts to answer.
const quickResponse = time.Second

// timing is the rhythm of a querier.
type timing struct {
	robustness         int
	interval, response time.Duration
}

// lifetime is the Group Membership Interval.
func (c timing) lifetime() time.Duration {
	return time.Duration(c.robustness)*c.interval + c.response
}

func (c timing) startupInterval() time.Duration { return c.interval / 4 }

func (t *Table) timing() timing {
	return timing{t.settings.Robustness, t.settings.QueryInterval, t.settings.QueryResponseInterval}
}

// lastResort has, by family, a source of queries that loses every election, so that no router ever falls silent for us.
var lastResort = [...]netip.Addr{netip.MustParseAddr("223.255.255.254"), netip.MustParseAddr("fe80::ffff:ffff:ffff:fffe")}

func (t *Table) address(f family) netip.Addr {
	return [...]netip.Addr{t.settings.QuerierAddress, lastResort[ipv6]}[f]
}

// outranks reports whether a querier wins the election against us. One without
// an address is a snooping switch, and never does (RFC 4541 section 2.1.1).
func (t *Table) outranks(querier netip.Addr) bool {
	own := t.address(familyOf(querier))
	return !querier.IsUnspecified() && (!t.settings.Querier || own.IsUnspecified() || querier.Less(own))
}

// link is one address family on one port: its querier and its members.
type link struct {
	port    *port
	family  family
	members map[netip.Addr]*member
	alarm   alarm

	nextQuery   instant // none unless we are the querier
	startupLeft int     // start-up queries still to send
	learnedBy   instant // when every host will have answered them

	other        netip.Addr // the querier that we have yielded to
	otherEnds    instant    // none unless we have
	otherTiming  timing
	otherVersion Version

	nextAnswer instant // before which no frame makes us advertise again
}

func (l *link) otherQuerierPresent() bool { return l.otherEnds != 0 }

func (l *link) timing(t *Table) timing {
	if l.otherQuerierPresent() {
		return l.otherTiming
	}
	return t.timing()
}

// learningTime is how long it takes, from a start, to have surely heard every host.
func (l *link) learningTime(t *Table) time.Duration {
	c := l.timing(t)
	if l.otherQuerierPresent() || !t.settings.Querier {
		return c.lifetime()
	}
	// The margin is for an answer sent at the last moment.
	margin := min(c.startupInterval(), quickResponse)
	return time.Duration(c.robustness-1)*c.startupInterval() + c.response + margin
}

// start begins the start-up queries. Beside a better querier it sends only the
// first, since that one does not know that we have something to learn.
func (l *link) start(t *Table) {
	l.nextQuery = 0
	l.learnedBy = t.clock.add(l.learningTime(t))
	if t.settings.Querier && l.port.up {
		l.askQuickly(t)
		if !l.otherQuerierPresent() {
			l.nextQuery, l.startupLeft = t.clock, t.settings.Robustness
			l.planQuery(t)
		}
	}
	t.alarms.set(&l.alarm, sooner(l.nextQuery, l.otherEnds))
}

func (l *link) askQuickly(t *Table) {
	l.send(t, Query{MaxResponse: min(quickResponse, t.settings.QueryResponseInterval)})
}

// planQuery sets the time of the general query that follows the one just sent.
func (l *link) planQuery(t *Table) {
	pause := t.settings.QueryInterval
	switch {
	case l.startupLeft > 1:
		pause = t.timing().startupInterval()
	case l.startupLeft == 1:
		// Ports come up together. Shortening one interval by up to a quarter
		// keeps their hosts from answering together ever after.
		const mix = 0x9e3779b97f4a7c15
		share := (l.port.id.Switch*mix + uint64(l.port.id.No)) * mix >> 54
		pause -= pause / 4096 * time.Duration(share)
	}
	l.startupLeft = max(l.startupLeft-1, 0)
	l.nextQuery = max(l.nextQuery.add(pause), t.clock+1)
}

// hold refits the members' timers when the querier or its rhythm has changed:
// none ends before the hosts have been asked, or outlasts a fresh report.
func (l *link) hold(t *Table) {
	l.learnedBy = t.clock.add(l.learningTime(t))
	for _, m := range l.members {
		m.hold(t, l.learnedBy, max(l.learnedBy, t.clock.add(m.lifetime(t))))
	}
}

func (l *link) wake(t *Table) {
	if l.otherQuerierPresent() {
		l.otherEnds = 0
		l.start(t)
		if l.nextQuery != 0 {
			l.hold(t)
		}
		t.release(l.port)
		return
	}
	l.send(t, Query{MaxResponse: t.settings.QueryResponseInterval})
	l.planQuery(t)
	t.alarms.set(&l.alarm, l.nextQuery)
}

// send completes a query and sends it, in as many frames as its sources need.
func (l *link) send(t *Table, q Query) {
	c := l.timing(t)
	q.Version, q.Robustness, q.Interval = l.family.newest(), c.robustness, c.interval
	if !q.Group.IsValid() {
		l.advertise(t) // first, so that a snooping switch passes us the answers
		if l.otherQuerierPresent() {
			q.Version = max(l.otherVersion, IGMPv2) // version 1 would give hosts 10 s
		}
	}
	for rest := q.Sources; ; {
		n := min(len(rest), maxQuerySources[l.family])
		q.Sources, rest = rest[:n], rest[n:]
		for _, source := range l.sources(t) {
			t.out.Frames = append(t.out.Frames, Frame{Port: l.port.id, Data: Host{t.settings.MAC, source}.Query(q)})
		}
		if len(rest) == 0 {
			return
		}
	}
}

// sources returns the addresses from which each query is sent.
func (l *link) sources(t *Table) []netip.Addr {
	own := t.address(l.family)
	switch {
	case !own.IsUnspecified():
		return []netip.Addr{own}
	case !l.otherQuerierPresent():
		// Only 0.0.0.0 passes every host's reverse-path filter, but it makes no router port (RFC 4541 section 2.1.1).
		return []netip.Addr{own, lastResort[ipv4]}
	case l.other.As4()[3] < 254:
		// Linux's bridge would yield to 0.0.0.0. The querier's neighbour loses to it, and is in the hosts' subnet.
		return []netip.Addr{l.other.Next()}
	}
	return []netip.Addr{lastResort[ipv4]}
}

// advertise has snooping switches send us all reports and streams, whoever is the querier.
func (l *link) advertise(t *Table) {
	from := Host{t.settings.MAC, t.address(l.family)}
	t.out.Frames = append(t.out.Frames, Frame{Port: l.port.id, Data: from.advertisement(l.family, l.timing(t))})
}

// answerWithAdvertisement is advertise, at most once a second.
func (l *link) answerWithAdvertisement(t *Table) {
	if l.port.up && l.nextAnswer <= t.clock {
		l.nextAnswer = t.clock.add(quickResponse)
		l.advertise(t)
	}
}

// handleQuery handles another router's query (RFC 3376 section 6.6).
func (l *link) handleQuery(t *Table, from netip.Addr, q *Query) {
	if q.Group.IsValid() {
		if m := l.members[q.Group]; m != nil && !q.Suppress {
			m.applySpecificQuery(t, q)
		}
		return
	}
	if !t.outranks(from) || l.otherQuerierPresent() && l.other.Less(from) {
		return
	}
	own := t.timing()
	c := timing{robustness: cmp.Or(q.Robustness, own.robustness), interval: cmp.Or(q.Interval, own.interval)}
	c.response = max(own.response, min(q.MaxResponse, c.interval))
	retimed := !l.otherQuerierPresent() || c != l.otherTiming
	l.other, l.otherTiming, l.otherVersion, l.nextQuery = from, c, q.Version, 0
	l.otherEnds = t.clock.add(c.lifetime() - c.response/2)
	t.alarms.set(&l.alarm, l.otherEnds)
	if retimed {
		l.hold(t)
	}
}
