package controller

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/schedule"
)

func TestOnlyRoundsThatPayFollowEachOtherAtOnce(t *testing.T) {
	for name, c := range map[string]struct {
		took         time.Duration
		peak         float64
		upset, still bool
		rest         time.Duration
	}{
		"short":                        {took: time.Second, peak: 0.5},
		"long, with relief":            {took: 40 * time.Second, peak: 0.49},
		"long, with hardly any":        {took: 40 * time.Second, peak: 0.499, rest: 1000 * time.Second},
		"long, while a link came back": {took: 40 * time.Second, peak: 0.5, upset: true},
		"long, without a move":         {took: 40 * time.Second, peak: 0.5, still: true, rest: time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			clock := schedule.NewClock(time.Unix(0, 0))
			b := balancer{running: true, peak: 0.5}
			if b.looked(c.took, !c.still); c.upset {
				b.upset()
			}
			b.finish(clock, c.peak)
			for clock.Since(0) < time.Hour && !b.begin(clock, true) {
				clock.Advance(clock.Wall().Add(schedule.Tick))
			}
			if rest := clock.Since(0); rest != c.rest {
				t.Errorf("the rest lasts %v, want %v", rest, c.rest)
			}
		})
	}
}
