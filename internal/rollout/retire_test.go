package rollout_test

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/topotest"
	"github.com/mcastd/mcastd/topology"
)

// queues has the time that each slow link takes.
type queues map[topology.Endpoint]time.Duration

func (q queues) Transit(_ time.Time, from topology.Endpoint) (usual, most time.Duration) {
	return q[from], q[from]
}

var fromS1ToS2 = topotest.At(1, topotest.Toward(2))

func TestOldVersionStaysForItsPackets(t *testing.T) {
	const second = time.Second
	for name, c := range map[string]struct {
		atFlip, later  time.Duration
		stale, sending bool
		// freshAfter is when a stale cache follows.
		freshAfter, stays time.Duration
	}{
		"a quick link":            {stays: grace},
		"a queue that drains":     {atFlip: 4 * second, stays: grace + 5*second},
		"a queue that grows":      {later: 4 * second, stays: grace + 5*second},
		"a cache that is late":    {stale: true, sending: true, freshAfter: 2700 * time.Millisecond, stays: 2800*time.Millisecond + grace},
		"a cache that never does": {stale: true, sending: true, freshAfter: time.Hour, stays: schedule.MaxCacheAge},
		"a silent source":         {stale: true, freshAfter: time.Hour, stays: grace},
	} {
		t.Run(name, func(t *testing.T) {
			r := triangle(t)
			r.deliver(2)
			links := queues{fromS1ToS2: c.atFlip}
			r.Links, r.sending = links, c.sending
			r.net.Weigh(1, 2, 10)
			r.follow()
			r.install(schedule.Change)
			r.answerAll()
			r.wait(schedule.FlipPause)
			r.answerAll()
			links[fromS1ToS2] = c.later
			var stayed time.Duration
			for ; r.InUse(fromS1ToS2) && stayed < time.Minute; stayed += schedule.Tick {
				r.staleCache = c.stale && stayed < c.freshAfter
				r.wait(schedule.Tick)
			}
			if stayed < c.stays || stayed > c.stays+schedule.CacheCheck {
				t.Errorf("it stayed for %v, want %v", stayed, c.stays)
			}
		})
	}
}

func TestRepairBehindASlowLinkTakesANewVersion(t *testing.T) {
	for _, wait := range []time.Duration{0, time.Second} {
		r := triangle(t)
		r.deliver(2, 3)
		r.ledger("1>2", "1>3")
		r.Links = queues{fromS1ToS2: wait}
		before := r.admitted()
		r.net.Cut(1, 3)
		r.follow()
		r.install(schedule.Repair)
		r.answerAll()
		if flipped := r.admitted() != before; flipped != (wait > 0) || !r.InUse(topotest.At(2, topotest.Toward(3))) {
			t.Errorf("behind a queue of %v, flipped: %v", wait, flipped)
		}
	}
}
