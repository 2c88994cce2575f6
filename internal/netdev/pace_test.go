package netdev

import (
	"slices"
	"testing"
	"time"
)

func TestPollsBackOffOnlyWhileTheyStaySlow(t *testing.T) {
	for name, c := range map[string]struct{ tookMillis, waitSeconds []int }{
		"quick":                {[]int{0, 1, 2}, []int{1, 1, 1}},
		"held up once":         {[]int{1, 3000, 1}, []int{1, 2, 1}},
		"held up at the start": {[]int{3000, 1}, []int{1, 1}},
		"many interfaces":      {[]int{20, 20, 20, 20, 20, 20, 1}, []int{1, 2, 4, 8, 10, 10, 1}},
	} {
		var p pace
		var waits []int
		for _, took := range c.tookMillis {
			waits = append(waits, int(p.next(time.Duration(took)*time.Millisecond)/time.Second))
		}
		if !slices.Equal(waits, c.waitSeconds) {
			t.Errorf("%s: waits %d s, want %d", name, waits, c.waitSeconds)
		}
	}
}
