package controller_test

import (
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
)

func TestStatusFollowsADisconnectionThatChangesNoStream(t *testing.T) {
	simulate(t, 3, [][2]int{{1, 2}, {2, 3}}, func(r *rig) {
		r.start(declare("video", video, "s1:1", "s1:2", "s3:1"))
		r.sw(2).Disconnect()
		time.Sleep(time.Minute)
		if s := r.c.Status(); s.DisconnectedSwitches != 1 || s.UnverifiedReceivers != 1 || s.UnservedReceivers != 0 || s.Groups.Degraded != 1 {
			t.Errorf("status is %+v", s)
		}
		r.summariesAgree()
		r.sw(2).Reconnect()
		time.Sleep(20 * time.Second)
		if s := r.c.Status(); s.DisconnectedSwitches+s.UnverifiedReceivers+len(s.Warnings) != 0 || s.Groups.Installed != 1 {
			t.Errorf("status is %+v", s)
		}
	})
}

func TestForgetLetsALostLinksEndHaveAHost(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:3"))
		r.link(1, 2).Silence(true)
		r.link(2, 1).Silence(true)
		r.rest()
		r.expectState("video", controller.Degraded, "run 'mcastd forget s2:3'")
		for _, wrong := range []string{"s3", "s2:4", "s2:1", "", "s2:", "10.0.0.1"} {
			if _, err := r.c.Forget("s2:3", wrong); err == nil || !strings.Contains(err.Error(), "neither a lost switch") || r.c.Status().LostLinks != 2 {
				t.Errorf("forgetting %q: %v", wrong, err)
			}
		}
		if forgotten, err := r.c.Forget("0x2:3"); err != nil || len(forgotten.LostLinks) != 2 {
			t.Errorf("forgot %+v, %v", forgotten, err)
		}
		r.rest()
		r.expectState("video", controller.Installed, "")
	})
}

func TestReceiverOnTheSourcesPortIsUnserved(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s1-eth1", "s2:1"))
		r.expectState("video", controller.Degraded, "s1-eth1 is unserved: the source is on port s1:1 too")
		if n := r.c.Status().UnservedReceivers; n != 1 {
			t.Errorf("status counts %d unserved", n)
		}
	})
}
