// Package schedule holds all of the controller's waiting and pacing: a clock, a
// keyed priority queue with deadlines, and the rules for when a tree's work may start.
//
// It has no goroutine or timer. The caller advances the clock, and asks what is due.
package schedule

import "time"

// Instant is the time for which a Clock has been running. Its zero is that
// clock's start, so no deadline is inherited from before a takeover.
type Instant time.Duration

// Clock leaves out the time for which the process was frozen, so that no switch
// or host is blamed for a silence that was ours.
type Clock struct {
	wall time.Time
	now  Instant
}

// NewClock returns a clock that starts at the given time of day.
func NewClock(wall time.Time) *Clock { return &Clock{wall: wall} }

// Advance sets the time of day. It must be called at least every Tick.
func (c *Clock) Advance(wall time.Time) {
	c.now += Instant(min(wall.Sub(c.wall), LongestStep))
	c.wall = wall
}

// Wall returns the time of day as of the last Advance.
func (c *Clock) Wall() time.Time { return c.wall }

// Now returns the present instant.
func (c *Clock) Now() Instant { return c.now }

// In returns the instant d from now.
func (c *Clock) In(d time.Duration) Instant { return c.now + Instant(d) }

// Since returns the time from t until now, which is negative if t is yet to come.
func (c *Clock) Since(t Instant) time.Duration { return time.Duration(c.now - t) }

// Throttle spaces work out, in bursts of at most one Tick. Its zero value is open.
type Throttle struct{ next Instant }

// Open reports whether the work so far has had its time.
func (t *Throttle) Open(c *Clock) bool { return t.next <= c.now }

// Spend notes work that is to be given the time d.
func (t *Throttle) Spend(c *Clock, d time.Duration) { t.next = max(t.next, c.In(-Tick)) + Instant(d) }
