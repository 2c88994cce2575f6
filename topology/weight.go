package topology

import (
	"math"
	"time"
)

// Metric is how a link's weight is found.
type Metric int

// The metrics.
const (
	// Bandwidth is 10 Gb/s over the sending port's speed, or 1 if that is unknown.
	Bandwidth Metric = iota
	// Hops is 1.
	Hops
	// Delay is the measured one-way delay in milliseconds, at least 1.
	Delay
)

const referenceKbps = 10_000_000

func (s Settings) weigh(l *link, fromName, toName string) float64 {
	if s.Weight != nil {
		if w, ok := s.Weight(NamedEndpoint{l.from.endpoint(), fromName}, NamedEndpoint{l.to.endpoint(), toName}); ok {
			return w
		}
	}
	switch speed := l.from.info.SpeedKbps; {
	case s.Metric == Delay:
		return math.Round(l.delay.steady.Seconds()*1e4) / 10
	case s.Metric == Bandwidth && speed > 0:
		return referenceKbps / float64(speed)
	}
	return 1
}

func (t *Tracker) reweigh(l *link) {
	w := t.settings.weigh(l, l.from.node.name, l.to.node.name)
	if w == l.weight {
		return
	}
	old := l.weight
	l.weight = w
	t.touch(l.from.node)
	t.report(Change{Kind: LinkReweighed, At: l.from.endpoint(), Link: l.describe(), OldWeight: old})
}

func (t *Tracker) reweighAll() {
	for _, n := range t.order {
		for _, p := range n.ports {
			if p.out != nil {
				t.reweigh(p.out)
			}
		}
	}
}

// measure takes the time that a probe needed from controller to controller.
func (t *Tracker) measure(now time.Time, l *link, age time.Duration) {
	l.time(now, age)
	if t.settings.Metric == Delay {
		t.reweigh(l)
	}
}

// time takes the control channels' share from a probe's age.
func (l *link) time(now time.Time, age time.Duration) {
	from, to := l.from.node, l.to.node
	l.delay.byLatestTrip.add(now, age-(from.lastTrip+to.lastTrip)/2)
	l.delay.add(now, age-(from.roundTrip()+to.roundTrip())/2)
}

// floor is the least of recent samples. Queues and scheduling only ever add to
// a delay, so the least sample is the truest. It rises only after two whole
// windows of higher ones.
type floor struct {
	current, previous time.Duration
	count             int
	opened            time.Time
}

const (
	windowSamples = 16
	windowTime    = 2 * time.Second
)

func (f *floor) add(now time.Time, sample time.Duration) {
	switch {
	case f.count == 0:
		*f = floor{current: sample, previous: sample, opened: now}
	case f.count >= windowSamples && now.Sub(f.opened) >= windowTime:
		*f = floor{current: sample, previous: f.current, opened: now}
	}
	f.current = min(f.current, sample)
	f.count++
}

func (f *floor) value() time.Duration { return min(f.current, f.previous) }

// delay is a link's floor, and the steady value that follows it only in real steps.
type delay struct {
	floor
	steady time.Duration
	// byLatestTrip goes by the channels' latest round trips, not their least. A rise
	// that it does not confirm comes from a channel that has become slower.
	byLatestTrip floor
	// rising is set while samples lie above the steady value; the link is then probed fast.
	rising bool
}

// leastDelay is below what probes through two control channels can tell apart.
const leastDelay = time.Millisecond

func (d *delay) add(now time.Time, sample time.Duration) {
	d.floor.add(now, max(sample, leastDelay))
	margin := max(leastDelay, d.steady/5)
	if v := d.value(); d.steady == 0 || min(v, d.byLatestTrip.value()) > d.steady+margin || v < d.steady-d.steady/5 {
		d.steady = v
	}
	d.rising = sample > d.steady+margin
}
