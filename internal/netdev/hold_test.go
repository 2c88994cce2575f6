package netdev

import (
	"maps"
	"testing"
	"time"

	"github.com/mcastd/mcastd/topology"
)

func TestHold(t *testing.T) {
	const ms = time.Millisecond
	one := func(megabits uint64, delay time.Duration) Interfaces {
		i := topology.Interface{Rate: megabits * 1e6, Delay: delay}
		if megabits > 0 {
			i.Shaper = "htb"
		}
		return Interfaces{{Name: "s1-eth1"}: i}
	}
	var h hold
	start := time.Unix(0, 0)
	for _, step := range []struct {
		what          string
		at, due       time.Duration
		reading, want Interfaces
	}{
		{"the first reading", 0, 0, one(100, 0), one(100, 0)},
		{"slower counts at once", 10 * ms, 0, one(10, 5*ms), one(10, 5*ms)},
		{"deleted", 100 * ms, 1300 * ms, one(0, 0), one(10, 5*ms)},
		{"half set again", 110 * ms, 1300 * ms, one(10, 0), one(10, 5*ms)},
		{"set again", 120 * ms, 1300 * ms, one(10, 5*ms), one(10, 5*ms)},
		{"faster", 1000 * ms, 1300 * ms, one(50, 9*ms), one(10, 9*ms)},
		{"an earlier change does not cut the hold short", 1300 * ms, 2200 * ms, one(50, 9*ms), one(10, 9*ms)},
		{"deleted just before its end", 2190 * ms, 2200 * ms, one(0, 0), one(10, 9*ms)},
		{"nor does a later one prolong it", 2200 * ms, 3390 * ms, one(0, 0), one(50, 9*ms)},
		{"unshaped", 3390 * ms, 0, one(0, 0), one(0, 0)},
		{"gone", 4000 * ms, 5200 * ms, Interfaces{}, one(0, 0)},
		{"forgotten", 5200 * ms, 0, Interfaces{}, Interfaces{}},
	} {
		if got := h.apply(start.Add(step.at), step.reading); !maps.Equal(got, step.want) {
			t.Errorf("%s: got %+v, want %+v", step.what, got, step.want)
		}
		if due := h.due(); due.IsZero() != (step.due == 0) || step.due > 0 && due.Sub(start) != step.due {
			t.Errorf("%s: due at %v, want %v", step.what, due.Sub(start), step.due)
		}
	}
}
