package controller_test

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
)

func TestTreeThatLeavesADisconnectedSwitchMovesAgain(t *testing.T) {
	simulate(t, 4, append(ring(3), [2]int{1, 4}), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1", "s4:1"))
		r.keepsDelivering("s1:1", video, "s2:1")
		r.sw(4).Disconnect()
		time.Sleep(time.Second)
		r.reload(weigh(1, 2, 10) + declare("video", video, "s1:1", "s2:1", "s4:1"))
		r.expectState("video", controller.Degraded, "cannot move")
		r.reload(weigh(1, 2, 10) + declare("video", video, "s1:1", "s2:1"))
		r.expectState("video", controller.Installed, "")
		r.must(sameSet("edges", r.edges("video"), []string{"s1>s3", "s3>s2"}))
	})
}

func TestUnreachableReceiverLeavesDampingOn(t *testing.T) {
	simulate(t, 4, ring(3), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1", "s4:1"))
		before := r.c.Status().Counters.TreeChanges
		for range 30 {
			r.link(1, 2).SetCarrier(false)
			time.Sleep(300 * time.Millisecond)
			r.link(1, 2).SetCarrier(true)
			time.Sleep(700 * time.Millisecond)
		}
		if changes := r.c.Status().Counters.TreeChanges - before; changes > 4 {
			r.t.Errorf("30 flaps moved the tree %d times", changes)
		}
	})
}

func TestRepairDoesNotWaitForAJoinOnAStalledSwitch(t *testing.T) {
	simulate(t, 4, append(ring(3), [2]int{1, 4}), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1", "s4:1"))
		r.sw(4).Stall(true)
		r.must(r.c.Apply(r.parse(declare("video", video, "s1:1", "s2:1", "s4:1", "s4:2"))))
		time.Sleep(time.Second)
		r.link(1, 2).SetCarrier(false)
		r.within(100*time.Millisecond, func() error { return r.reaches("s1:1", video, "s2:1", "s4:1") })
		r.sw(4).Stall(false)
		r.rest()
		r.delivers("s1:1", video, "s2:1", "s4:1", "s4:2")
		r.must(r.tidy())
	})
}
