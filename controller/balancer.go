package controller

import (
	"time"

	"github.com/mcastd/mcastd/internal/schedule"
)

// worthwhileRelief is the share of its load that a long round must take off the busiest link.
const worthwhileRelief = 0.01

// balancer decides when the trees are looked at for quieter links. That is done in
// rounds, one tree at a time, until a whole round has moved none. Then nothing moves until the load or the network changes.
type balancer struct {
	// stale is set if the load has changed since the last round began, and pressing if the network or the configuration has.
	stale, pressing bool
	running, moved  bool
	// took is the processor time of the round, and next the earliest start of one that is not pressing.
	took time.Duration
	next schedule.Instant
	// peak is the utilisation of the busiest link when the round began.
	peak float64
	// rushed is set from a rush of work until that has drained, and calm is the earliest start of a round after it.
	rushed bool
	calm   schedule.Instant
}

// upset asks for a round soon.
func (b *balancer) upset() { b.stale, b.pressing = true, true }

// looked notes one tree's turn.
func (b *balancer) looked(took time.Duration, moved bool) {
	b.took, b.moved = b.took+took, b.moved || moved
}

// finish ends a round. One that has found nothing is followed by a long rest, or hosts that keep joining would keep a core busy.
// So is a long one that has not helped the busiest link: among thousands of trees, some keep finding small gains for many rounds.
func (b *balancer) finish(clock *schedule.Clock, peak float64) {
	if b.running = false; b.moved {
		b.stale = true
		b.pressing = b.pressing || b.took < schedule.LongRound || peak < b.peak*(1-worthwhileRelief)
	}
	b.next = clock.In(b.took * schedule.PolishShare)
}

// follow delays the next round until the switches have finished with a rush. Under constant churn they never do, so that wait is bounded.
func (b *balancer) follow(clock *schedule.Clock, rush, busy bool) {
	switch {
	case rush:
		b.rushed, b.calm = true, clock.In(schedule.MaxBalanceWait)
	case b.rushed && !busy:
		b.rushed, b.calm = false, clock.In(schedule.BalanceAfter)
	}
}

// begin reports whether a round starts.
func (b *balancer) begin(clock *schedule.Clock, crowded bool) bool {
	if !b.stale || crowded && (clock.Now() < b.calm || !b.pressing && clock.Now() < b.next) {
		return false
	}
	*b = balancer{running: true}
	return true
}

// balanceIfDue starts a round when all other work is done. Among many streams it waits a little longer, since a reload is often followed by another.
func (p *pipeline) balanceIfDue() {
	b := &p.balancer
	if p.set.Balance.Disabled {
		b.stale = false
	}
	b.follow(p.clock, p.pace() != schedule.Calm, p.rollout.Busy()+p.schedule.Waiting(schedule.Repair, schedule.Review) > 0)
	if !b.stale && !b.running || p.schedule.Waiting(schedule.Repair, schedule.Balance) > 0 || !p.schedule.Settled() {
		return
	}
	for _, j := range p.jobs {
		if j.Urgency != schedule.Polish {
			return
		}
	}
	if b.running {
		b.finish(p.clock, p.rollout.PeakLoad(p.graph))
	}
	// A few trees wait for all that could change their choice, so that a plan can tell where they end up.
	crowded := p.rollout.Crowded()
	if p.adopter.Adopting() || !crowded && (p.sweep.busy() || p.bypasses.Busy() || p.schedule.Underway(schedule.Repair, schedule.Balance) > 0) || !b.begin(p.clock, crowded) {
		return
	}
	b.peak = p.rollout.PeakLoad(p.graph)
	for s := range p.rollout.Streams() {
		if s.Live != nil && s.Live.Movable() {
			p.ask(s, schedule.Balance)
		}
	}
}

// addBalance counts the trees that are yet to be looked at. A few are done at once, and many at leisure.
func (p *pipeline) addBalance(s *Status) {
	waiting := p.schedule.Waiting(schedule.Balance, schedule.Balance)
	if b := &p.balancer; b.running || b.stale && !p.set.Balance.Disabled {
		waiting = max(waiting, 1)
	}
	if p.rollout.Crowded() {
		s.Unpolished += waiting
	} else {
		s.Busy += waiting
	}
}
