package controller_test

import (
	"testing"
	"time"
)

func TestRestartOverASlowLinkToALateSwitch(t *testing.T) {
	for _, source := range []host{"s1:1", "s2:1"} {
		simulate(t, 2, [][2]int{{1, 2}}, func(r *rig) {
			toml := declare("video", "239.1.1.1", source, "s1:2", "s2:2")
			link := r.link(1, 2)
			link.A.SetDelay(link.APort, 2*time.Second)
			link.B.SetDelay(link.BPort, 2*time.Second)
			r.start(toml)
			r.within(patience, func() error { return r.reaches(source, "239.1.1.1", "s1:2", "s2:2") })
			r.rest()

			r.keepsDelivering(source, "239.1.1.1", "s1:2", "s2:2")
			r.sw(2).Disconnect()
			r.launch(toml)
			time.Sleep(15 * time.Second)
			r.sw(2).Reconnect()
			r.rest()
			if n := r.c.Status().Counters.TreeChanges; n > 0 {
				t.Errorf("from %s, %d trees changed", source, n)
			}
		})
	}
}

func TestRestartWaitsForNoDeadLinkThatHasAWayRound(t *testing.T) {
	simulateFailures(t, 3, ring(3), func(r *rig) {
		toml := declare("video", "239.1.1.1", "s1:1", "s2:1")
		r.start(toml)
		r.stop()
		r.link(1, 2).Silence(true)
		r.launch(toml)
		r.within(3*time.Second, func() error { return r.reaches("s1:1", "239.1.1.1", "s2:1") })
	})
}
