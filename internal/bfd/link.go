package bfd

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/schedule"
)

// link is the two ends of one that works in both directions.
type link [2]*port

func (l link) name() string { return l[0].name + " <-> " + l[1].name }

func (l link) either(holds func(*port) bool) bool { return slices.ContainsFunc(l[:], holds) }
func (l link) both(holds func(*port) bool) bool   { return holds(l[0]) && holds(l[1]) }

func (m *Manager) tendLink(l link) {
	if l.either(m.writing) {
		m.working()
		return
	}
	want, trouble := m.config.Interval, l.hindrance()
	if l.either(func(p *port) bool { return p.patch || p.inSegment }) {
		want = 0
	}
	shared := l.both(func(p *port) bool { return p.Enabled }) && l.either(func(p *port) bool { return p.Foreign })
	asWanted := l.both(func(p *port) bool { return p.Interval == want && !p.changing() && p.marked() == (want > 0) })
	m.found.waiting = m.found.waiting || l.either(func(p *port) bool { return p.failure.trouble != "" })
	switch {
	case m.config == Config{}, shared, l.either(func(p *port) bool { return !p.connected }):
		m.conclude(l)
	case want > 0 && trouble == "":
		m.turnOn(l, want)
	case want == 0 && l.unreachable() == "" && l.failure() == "":
		m.turnOff(l)
	case asWanted:
	default:
		m.report(trouble, l.name())
		m.conclude(l)
	}
}

// conclude ends a change that is not to go on, by the shorter way.
func (m *Manager) conclude(l link) {
	switch {
	case !l.either((*port).changing):
	case l.both((*port).working):
		m.finish(l)
	default:
		m.turnOff(l)
	}
}

func (m *Manager) turnOn(l link, interval time.Duration) {
	switch {
	case l.both(func(p *port) bool { return p.Mark == Running && p.Enabled }):
		// The ends agree on a new interval by themselves (RFC 5880, 6.8.3).
		m.writeBoth(l, Running, interval)
	case l.either((*port).changing) && l.both((*port).working):
		m.finish(l)
	case !l.both((*port).changing):
		m.markChanging(l)
	case l.both(m.overdue):
		trouble := noSession
		if !l.both(func(p *port) bool { return p.Enabled }) {
			trouble = notHeld
		}
		l[0].failure = failure{trouble, m.clock.In(schedule.BFDRetrySession)}
		m.working()
	default:
		if m.working(); m.safe(l) {
			m.writeBoth(l, Changing, interval)
		}
	}
}

func (m *Manager) turnOff(l link) {
	switch {
	case l.both(func(p *port) bool { return p.Interval == 0 }):
		for i, p := range l {
			if p.marked() && !p.Away && m.unmark(p) && (i == 0 || !l[0].marked()) {
				m.found.stopped = append(m.found.stopped, l.name())
			}
		}
	case l.either(func(p *port) bool { return p.Interval > 0 && !p.changing() }):
		m.markChanging(l)
	case m.safe(l):
		for _, p := range l {
			if p.Interval > 0 {
				m.write(p, Setting{Mark: Changing, Peer: p.far})
			} else if p.marked() && !p.Away {
				m.unmark(p)
			}
		}
	case l.both(func(p *port) bool { return p.connected }):
		m.working()
	}
}

func (m *Manager) markChanging(l link) {
	if m.working(); !l.either(m.crossed) {
		for _, p := range l {
			m.write(p, Setting{Changing, p.far, p.Interval})
		}
	}
}

// finish marks a session as running, once it has had the time to reach its full speed.
func (m *Manager) finish(l link) {
	if l.either(func(p *port) bool { return p.changing() && !p.Away }) {
		m.working()
	}
	if !l.both(func(p *port) bool { return m.steady(p, schedule.BFDSteady) }) {
		return
	}
	for _, p := range l {
		if p.Foreign {
			m.write(p, Setting{})
		} else if p.changing() {
			m.write(p, Setting{Running, p.far, p.Interval})
		}
	}
	if l.both(func(p *port) bool { return m.writing(p) && !p.Foreign }) {
		m.found.started = append(m.found.started, l.name())
	}
}

func (m *Manager) writeBoth(l link, mark Mark, interval time.Duration) {
	for _, p := range l {
		m.write(p, Setting{mark, p.far, interval})
	}
}

// safe reports whether no packet depends on the liveness of the link's ends.
func (m *Manager) safe(l link) bool {
	m.found.waiting = true
	return !l.either(m.crossed) && l.both(func(p *port) bool { return !p.changing() || m.failover.Held(p.at) })
}

func (m *Manager) crossed(p *port) bool { return m.failover.Crosses(p.at) }

// overdue allows for a handshake of three frames, which Open vSwitch sends an interval apart if that is over a second.
func (m *Manager) overdue(p *port) bool {
	return m.clock.Since(p.writtenAt) >= schedule.BFDPatience+3*p.Interval
}
