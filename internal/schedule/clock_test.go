package schedule

import (
	"testing"
	"time"
)

func newClock() *Clock { return NewClock(time.Unix(1_700_000_000, 0)) }

// pass moves a clock on in steps that count in full.
func pass(c *Clock, d time.Duration) {
	for ; d > 0; d -= LongestStep {
		c.Advance(c.Wall().Add(min(d, LongestStep)))
	}
}

func TestClockLeavesOutAFreeze(t *testing.T) {
	c := newClock()
	start, deadline := c.Wall(), c.In(time.Second)
	c.Advance(start.Add(Tick))
	c.Advance(start.Add(time.Hour))
	if ran := Tick + LongestStep; c.Now() != Instant(ran) || c.Since(deadline) != ran-time.Second || c.Wall().Sub(start) != time.Hour {
		t.Errorf("the clock has run for %v, and the time of day has moved by %v", time.Duration(c.Now()), c.Wall().Sub(start))
	}
}

func TestThrottleKeepsItsRateAndSavesUpOneTick(t *testing.T) {
	c := newClock()
	var throttle Throttle
	burst := func() (n int) {
		for ; throttle.Open(c); n++ {
			throttle.Spend(c, Tick/10)
		}
		return n
	}
	pass(c, time.Minute)
	if n := burst(); n != 11 {
		t.Errorf("after a rest it allows %d, want the 10 of a tick and the one that is due", n)
	}
	total := 0
	for range 100 {
		pass(c, Tick)
		total += burst()
	}
	if total != 1000 {
		t.Errorf("it allows %d in 100 ticks, want 1000", total)
	}
}
