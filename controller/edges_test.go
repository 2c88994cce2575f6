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
