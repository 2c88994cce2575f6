package topology

import (
	"math"
	"slices"
	"time"
)

// Damping. Each failure adds one to a link's score, which halves every
// halfLife. A link that returns with a score above dampFrom is held back.
const (
	halfLife = 60 * time.Second
	dampFrom = 1.5
	maxHold  = 30 * time.Second
)

type link struct {
	from, to *port
	basis    basis
	origin   WeightOrigin
	delay    delay
	drains   linkDrains
	// heldUntil is set while the link is damped, and absent is when it was last in full use.
	heldUntil, absent time.Time
}

func (l *link) describe() Link {
	return l.drains.mark(Link{From: l.from.endpoint(), To: l.to.endpoint(), Weight: l.basis.weight, Origin: l.origin, Damped: !l.heldUntil.IsZero()})
}

func (l *link) key() [2]Endpoint { return [2]Endpoint{l.from.endpoint(), l.to.endpoint()} }

// twoWay reports whether the opposite direction is known too, so that a bounced probe can return.
func (l *link) twoWay() bool { return l.to.out != nil && l.to.out.to == l.from }

// returnDelay is that of the opposite direction, if it is known.
func (l *link) returnDelay() time.Duration {
	if l.twoWay() {
		return l.to.out.delay.value()
	}
	return 0
}

type failures struct {
	score        float64
	last, absent time.Time
}

func (f failures) scoreAt(now time.Time) float64 {
	return f.score * math.Exp2(-float64(now.Sub(f.last))/float64(halfLife))
}

// candidateLink is a link seen once. It counts when a probe sent afterwards arrives
// at the same place, which a host that replays what it overheard cannot arrange.
type candidateLink struct {
	at    *port
	after stamp
	// took is the age of the first.
	took time.Duration
}

// confirmWithin is how soon that second probe must arrive. On a slow link it may also take twice as long as the first did.
const confirmWithin = 900 * time.Millisecond

// pending reports whether a port has a candidate that may yet be confirmed.
func (t *Tracker) pending(now time.Time, p *port) bool {
	c := p.candidateLink
	return c.at != nil && t.signer.age(now, c.after) <= confirmWithin+2*c.took
}

// corroborated reports whether something else speaks for a link: its other direction, or the entries in the switches.
// A slow link needs that, since a host has time to carry probes from one port to another at that pace.
func (t *Tracker) corroborated(now time.Time, from, to *port) bool {
	back := to.candidateLink
	return to.out != nil && to.out.to == from || back.at == from && t.signer.age(now, back.after) <= maxTransit || t.inEntries(from) && t.inEntries(to)
}

// consider takes a probe that has come a way which is no link yet.
func (t *Tracker) consider(now time.Time, from, to *port, sent stamp) {
	c, age := from.candidateLink, t.signer.age(now, sent)
	switch known := c.at == to && t.pending(now, from); {
	case known && sent <= c.after:
	case known && (t.signer.age(now, c.after) <= confirmWithin || t.corroborated(now, from, to)):
		t.connect(now, from, to, age)
	default:
		from.candidateLink = candidateLink{at: to, after: t.signer.next(now), took: age}
		// A bounced probe would not show who is there.
		t.emit(now, from, false)
		if to.out == nil {
			t.send(now, to)
		}
	}
}

// replayFloor has the stamps up to which a port's probes count no more. Bounced
// ones return on another connection than the rest, so the two kinds keep no order.
type replayFloor struct{ direct, bounced stamp }

func floorAt(s stamp) replayFloor { return replayFloor{s, s} }

// raise reports whether a probe is fresh, which from then on it is not.
func (f *replayFloor) raise(pr probe) bool {
	floor := &f.direct
	if pr.bounce {
		floor = &f.bounced
	}
	fresh := pr.stamp > *floor
	*floor = max(*floor, pr.stamp)
	return fresh
}

// Receive takes a frame that a switch handed over. It reports whether that was
// a fresh probe of ours, seen for the first time.
func (t *Tracker) Receive(now time.Time, at Endpoint, frame []byte) bool {
	pr, ok := t.signer.decode(frame)
	if !ok {
		return false
	}
	from, to := t.port(pr.from), t.port(at)
	age := t.signer.age(now, pr.stamp)
	if from == nil || to == nil || !to.mayLink() || pr.stamp > t.signer.last || pr.bounce != (from == to) {
		return false
	}
	if !pr.bounce && age <= maxProbeAge {
		t.recordReach(now, from, to)
	}
	if !from.replayFloor.raise(pr) {
		return false
	}
	if age > maxTransit {
		// It is too old to make a link, but it was not lost: the delay may well be ours.
		if l := from.out; l != nil && (pr.bounce || l.to == to) {
			from.probeArrived(now)
		}
		return false
	}
	if !from.info.Up() || !to.info.Up() || t.losses.knownDead(from, to) {
		return true
	}
	switch l := from.out; {
	case pr.bounce:
		from.echoed = true
		if l != nil {
			from.probeArrived(now)
			t.noteTransit(now, from, from.node, age-from.node.roundTrip(), l.delay.value()+l.returnDelay())
		}
	case l == nil && t.shareMedium(from, to):
		t.markShared(now, from)
	case l != nil && l.to == to:
		from.probeArrived(now)
		t.measure(now, l, age)
	case !from.yields(l) || !to.yields(to.in):
		// A cable may have moved. The link in the way must fail its own check first.
		for _, old := range []*link{l, to.in} {
			if old == nil {
				continue
			}
			t.startCheck(now, old.from)
			if c := &old.from.check; c.conflicting == nil || from != old.from {
				c.conflicting = from
			}
		}
	default:
		t.consider(now, from, to, pr.stamp)
	}
	return age <= maxProbeAge
}

func (p *port) probeArrived(now time.Time) {
	if p.check.active && p.check.arrivals.excused >= slowFor {
		p.transit.congestedAt = now
	}
	p.endCheck()
}

func (p *port) endCheck() {
	p.unanswered = time.Time{}
	p.check.active = false
}

func (t *Tracker) connect(now time.Time, from, to *port, age time.Duration) {
	ledElsewhere := to.out != nil
	t.recable(now, from, to)
	t.recable(now, to, from)
	if from.notLive || to.notLive {
		t.withhold(from, to)
		return
	}
	l := &link{from: from, to: to}
	l.drains = t.settings.drainsOf(l, from.node.name, to.node.name)
	from.out, to.in, from.candidateLink = l, l, candidateLink{}
	from.endCheck()
	t.endExpectation(from)
	t.endExpectation(to)
	if to.out == nil {
		if t.searchAt(to, searchTicks); ledElsewhere {
			t.send(now, to)
		}
	}
	t.timeLink(now, l, age)
	t.weigh(l)

	past, known := t.history[l.key()]
	l.absent = past.absent
	if !known {
		t.discovered = t.ticks
	}
	if score := past.scoreAt(now); score > dampFrom {
		hold := time.Duration(math.Exp2(min(score-1, 10)) * float64(time.Second))
		l.heldUntil = now.Add(min(hold, maxHold))
		t.damped = append(t.damped, l)
	}
	t.portChanged(from)
	t.portChanged(to)
	t.report(Change{Kind: LinkUp, At: from.endpoint(), Link: l.describe(), Absent: l.absent})
	t.followReference()
}

// unplug removes both directions at a port.
func (t *Tracker) unplug(now time.Time, p *port, cause string) {
	p.replayFloor, p.candidateLink, p.echoed, p.segment.reachedPorts = floorAt(t.signer.last), candidateLink{}, false, nil
	t.endExpectation(p)
	if p.out != nil {
		t.disconnect(now, p.out, cause)
	}
	if p.in != nil {
		t.disconnect(now, p.in, cause)
	}
}

func (t *Tracker) disconnect(now time.Time, l *link, cause string) {
	l.from.out, l.to.in = nil, nil
	l.from.endCheck()
	// A probe still on its way must not bring the link back.
	l.from.replayFloor = floorAt(t.signer.last)
	for _, n := range []*node{l.from.node, l.to.node} {
		if !n.connected {
			n.cut, t.reap = true, true
		}
	}

	past := t.history[l.key()]
	next := failures{score: past.scoreAt(now) + 1, last: now, absent: now}
	if !l.heldUntil.IsZero() {
		next.absent = l.absent
		t.damped = slices.DeleteFunc(t.damped, func(d *link) bool { return d == l })
	}
	t.remember(l.key(), next)

	t.report(Change{Kind: LinkDown, At: l.from.endpoint(), Link: l.describe(), Cause: cause, replaced: cause == causeNewID || cause == causeRecabled})
	t.portChanged(l.from)
	t.portChanged(l.to)
}

// maxHistory bounds the memory of links that are gone, far above any one network's links.
const maxHistory = 1 << 17

func (t *Tracker) remember(key [2]Endpoint, f failures) {
	if len(t.history) >= maxHistory {
		clear(t.history)
	}
	t.history[key] = f
}

func (t *Tracker) releaseDamped(now time.Time) {
	t.damped = slices.DeleteFunc(t.damped, func(l *link) bool {
		if now.Before(l.heldUntil) {
			return false
		}
		l.heldUntil = time.Time{}
		t.touch(l.from.node)
		t.report(Change{Kind: LinkUp, At: l.from.endpoint(), Link: l.describe(), Absent: l.absent})
		return true
	})
}

// Sound sends a probe that a switch beyond the port bounces back, even one that is not connected.
func (t *Tracker) Sound(now time.Time, at Endpoint) {
	if p := t.port(at); p != nil {
		t.emit(now, p, true)
	}
}

// Echoed reports whether a probe has bounced back to a port since the last call. A link that is not live gives no echo.
func (t *Tracker) Echoed(at Endpoint) bool {
	p := t.port(at)
	if p == nil || !p.echoed || p.notLive || t.losses.withheld(p) {
		return false
	}
	p.echoed = false
	return true
}
