package topology

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

// quietTicks is how long nothing new must show before discovery has settled.
const quietTicks = int(300 * time.Millisecond / TickInterval)

// fastShare is the part of the budget that links in use may take.
const fastShare = 0.75

// Once a round of the links in use takes slowRound, probes leave only every
// burstTicks. They then come back together, and wake the daemon less often.
const (
	slowRound  = time.Second
	burstTicks = int(50 * time.Millisecond / TickInterval)
)

// schedule spreads routine probes over time, a switch's ports together so that they share a write.
// Links in use have their own share and turn, so that no number of idle ports delays them.
type schedule struct {
	last                   time.Time
	tokens, fastTokens     float64
	fastCursor, idleCursor int
	// sweeping is the switch whose idle ports are having their turn, and swept how many have had it.
	sweeping *node
	swept    int
	// joined is when a switch last connected. Only the others' probes show a one-way link into it.
	joined time.Time
	// ports is counted now and then; the intervals keep within the budget.
	ports                      int
	fastInterval, idleInterval time.Duration
}

func (t *Tracker) probeDue(now time.Time) {
	s, budget := &t.schedule, float64(t.settings.Budget)
	refill := func(tokens, rate float64) float64 { return min(tokens+now.Sub(s.last).Seconds()*rate, max(rate/10, 1)) }
	s.tokens, s.fastTokens, s.last = refill(s.tokens, budget), refill(s.fastTokens, fastShare*budget), now
	if t.ticks%50 == 1 {
		s.ports = 0
		for _, n := range t.order {
			if s.ports += len(n.ports); len(n.ports) > 0 && !n.ports[len(n.ports)-1].mayLink() {
				s.ports--
			}
		}
	}
	inUse := float64(len(t.inUse))
	s.fastInterval = max(t.settings.FastInterval, seconds(inUse/(fastShare*budget)))
	s.idleInterval = max(t.settings.Interval, s.fastInterval, seconds((float64(s.ports)-inUse)/(budget-inUse/s.fastInterval.Seconds())))
	if s.fastInterval >= slowRound && t.ticks%burstTicks != 0 {
		return
	}
	t.probeInUse(now)
	t.probeIdle(now)
}

// elapsed allows for ticks that come a little early, or every other round would slip a tick.
func elapsed(now, since time.Time, interval time.Duration) bool {
	return now.Sub(since)+TickInterval/2 >= interval
}

func (t *Tracker) probeInUse(now time.Time) {
	s := &t.schedule
	for left := len(t.order); left > 0 && s.fastTokens > 0; left-- {
		s.fastCursor = (s.fastCursor + 1) % len(t.order)
		n := t.order[s.fastCursor]
		if n.unresponsive() || !elapsed(now, n.lastFastProbe, s.fastInterval) {
			continue
		}
		n.lastFastProbe = now
		for _, p := range n.ports {
			if t.probedFast(p) && t.probeRoutinely(now, p) {
				s.tokens--
				s.fastTokens--
			}
		}
	}
}

func (t *Tracker) probeIdle(now time.Time) {
	s := &t.schedule
	for left := len(t.order); s.tokens > 0; {
		if n := s.sweeping; n != nil && !n.unresponsive() && s.swept < len(n.ports) {
			if p := n.ports[s.swept]; !t.probedFast(p) && t.probeRoutinely(now, p) {
				s.tokens--
			}
			s.swept++
			continue
		}
		if s.sweeping = nil; left == 0 {
			return
		}
		left--
		s.idleCursor = (s.idleCursor + 1) % len(t.order)
		if n := t.order[s.idleCursor]; !n.unresponsive() && (elapsed(now, n.lastIdleProbe, s.idleInterval) || n.lastIdleProbe.Before(s.joined)) {
			s.sweeping, s.swept, n.lastIdleProbe = n, 0, now
			if t.settings.Metric == Delay {
				n.ask(t, now)
			}
		}
	}
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

func (t *Tracker) probedFast(p *port) bool {
	l := p.out
	if l == nil {
		return false
	}
	// An unresponsive switch cannot probe its own links, so its neighbours bounce probes off it.
	return t.inUse[p.endpoint()] || l.to.node.unresponsive() && t.inUse[l.to.endpoint()] || l.delay.rising && t.settings.Metric == Delay
}

// probeRoutinely gives a port its turn, and reports whether that took a probe.
func (t *Tracker) probeRoutinely(now time.Time, p *port) bool {
	before := len(t.out.Probes)
	switch {
	case p.check.active:
	case p.out != nil && !p.unanswered.IsZero() && now.Sub(p.unanswered) > t.settings.FastInterval*3/2+2*p.out.delay.value():
		t.startCheck(now, p)
	default:
		t.send(now, p)
	}
	return len(t.out.Probes) > before
}

// send probes a port in the way that can be answered.
func (t *Tracker) send(now time.Time, p *port) {
	bounce := p.out != nil && p.out.to.node.unresponsive() && p.out.twoWay()
	if t.emit(now, p, bounce) && p.unanswered.IsZero() {
		p.unanswered = now
	}
}

// mayLink is false for the bridge's own port.
func (p *port) mayLink() bool { return p.info.No != openflow.PortLocal }

func (t *Tracker) emit(now time.Time, p *port, bounce bool) bool {
	if !p.node.connected || !p.info.Up() || !p.mayLink() {
		return false
	}
	frame := t.signer.encode(probe{bounce: bounce, from: p.endpoint(), stamp: t.signer.next(now)})
	t.out.Probes = append(t.out.Probes, Probe{From: p.endpoint(), Frame: p.overBridge(frame)})
	return true
}

// retry repeats the first probe of a port, since its far end often comes up a moment later.
type retry struct {
	active bool
	// initial is set if the port came with its switch, so that discovery waits for it.
	initial bool
	round   int
	due     int
	sync    int
}

// retryTicks are the pauses between those probes, each counted from the switch's answer.
var retryTicks = [...]int{5, 10, 10}

func (t *Tracker) probeNewPort(now time.Time, p *port) {
	if !p.mayLink() {
		return
	}
	t.send(now, p)
	if !p.retry.active {
		t.newPorts = append(t.newPorts, p)
	}
	p.retry = retry{active: true, initial: p.node.answered == 0, due: t.ticks + retryTicks[0], sync: p.node.ask(t, now)}
}

func (t *Tracker) retryNewPorts(now time.Time) {
	t.newPorts = slices.DeleteFunc(t.newPorts, func(p *port) bool {
		r := &p.retry
		switch {
		case !p.node.connected || !p.info.Up() || p.out != nil || r.round == len(retryTicks):
			*r = retry{}
			return true
		case p.node.answered < r.sync:
			r.due = t.ticks + retryTicks[r.round]
		case t.ticks >= r.due:
			if r.round++; r.round < len(retryTicks) {
				t.send(now, p)
				r.due, r.sync = t.ticks+retryTicks[r.round], p.node.ask(t, now)
			}
		}
		return false
	})
}
