package controller_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/openflow"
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
	simulateFailures(t, 3, ring(3), func(r *rig) {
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

func TestStatusFindsAFlowThatTakesAStream(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1", "s3:1") + declare("radio", "239.9.9.9", "s1:1", "s2:1"))
		rival := openflow.FlowMod{Priority: 65000, Match: openflow.Match{EthType: 0x0800, IPDst: netip.MustParseAddr(video)}}
		r.must(r.sw(1).Edit(rival))
		time.Sleep(3 * time.Second)
		r.delivers("s1:1", video)
		r.warns("somebody's flow on s1 (table 0, priority 65000")
		if s := r.c.Status(); s.UnservedReceivers != 2 || s.Groups != (controller.GroupCounts{Installed: 1, Degraded: 1}) {
			t.Errorf("status is %+v", s)
		}
		rival.Command = openflow.FlowDeleteStrict
		r.must(r.sw(1).Edit(rival))
		time.Sleep(2 * time.Second)
		r.warnsOf()
	})
}

func TestRouterPortsAreShown(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start("[snooping]\nrouter_ports = [\"s2:2\", \"s2:9\"]\n" + declare("video", video, "s1:1") + "open = true\n")
		r.warns("router port s2:9 gets no streams: switch s2 has no port 9")
		time.Sleep(3 * time.Second)
		if routers := r.c.Topology().Switches[1].HostPorts[1].Routers; len(routers) == 0 || routers[0].LearnedBy != "configured" {
			t.Errorf("s2:2 has the routers %+v", routers)
		}
		if got := r.group("video").Trees[0].Receivers; len(got) != 1 || !got[0].Router {
			t.Errorf("the receivers are %+v", got)
		}
	})
}
