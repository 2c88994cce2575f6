package topology

import "time"

// measure takes the time that a probe needed from controller to controller.
func (t *Tracker) measure(now time.Time, l *link, age time.Duration) {
	t.timeLink(now, l, age)
	if t.settings.Metric == Delay {
		t.reweigh(l)
	}
}

// timeLink takes the control channels' share from a probe's age.
func (t *Tracker) timeLink(now time.Time, l *link, age time.Duration) {
	from, to := l.from.node, l.to.node
	l.delay.byLatestTrip.add(now, age-(from.lastTrip+to.lastTrip)/2)
	took := age - (from.roundTrip()+to.roundTrip())/2
	l.delay.add(now, took)
	t.noteTransit(now, l.from, to, took, l.delay.value())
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

// delayMargin is by how much a measurement must exceed a delay to count as longer.
func delayMargin(d time.Duration) time.Duration { return max(leastDelay, d/5) }

func (d *delay) add(now time.Time, sample time.Duration) {
	d.floor.add(now, max(sample, leastDelay))
	margin := delayMargin(d.steady)
	if v := d.value(); d.steady == 0 || min(v, d.byLatestTrip.value()) > d.steady+margin || v < d.steady-d.steady/5 {
		d.steady = v
	}
	d.rising = sample > d.steady+margin
}
