package controller_test

import (
	"context"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/openflow"
)

func TestRestartAdoptsWithoutWriting(t *testing.T) {
	toml := declare("video", video, "s1:1", rim...) + "stretch = 2\n" + declare("six", "ff05::6", "s2:2", "s6:2")
	simulate(t, 8, wheel(7), func(r *rig) {
		r.start(toml)
		writes := r.writes()
		r.start(toml)
		time.Sleep(time.Minute)
		if r.writes() != writes {
			r.t.Errorf("the restart cost %d messages", r.writes()-writes)
		}
		r.expectState("video", controller.Installed, "")
	})
}

// The controller stops after each message of an update in turn.
func TestRestartInMidUpdate(t *testing.T) {
	group := declare("video", video, "s1:1", "s2:1", "s3:1")
	for steps := range 16 {
		simulate(t, 5, ring(5), func(r *rig) {
			r.start(group + declare("dropped", "239.1.1.2", "s4:1", "s2:2"))
			r.keepsDelivering("s1:1", video, "s2:1", "s3:1")
			r.net.Hold()
			r.must(r.c.Apply(r.parse(weigh(1, 2, 50) + group)))
			for range steps {
				time.Sleep(20 * time.Millisecond)
				r.net.Step()
			}
			r.stop()
			for _, s := range r.net.Switches() {
				s.Disconnect()
				s.Reconnect()
			}
			r.net.Release()
			r.start(weigh(1, 2, 50) + group)
			r.must(sameSet("edges", r.edges("video"), []string{"s1>s5", "s5>s4", "s4>s3", "s3>s2"}))
			r.must(r.tidy())
		})
	}
}

func TestRestartWaitsForASlowSwitch(t *testing.T) {
	toml := declare("video", video, "s1:1", "s3:1", "s4:1")
	for slow := 1; slow <= 4; slow++ {
		simulate(t, 4, [][2]int{{1, 2}, {2, 3}, {3, 4}}, func(r *rig) {
			r.start(toml)
			r.keepsDelivering("s1:1", video, "s3:1", "s4:1")
			r.sw(slow).Disconnect()
			r.launch(toml)
			time.Sleep(20 * time.Second)
			r.sw(slow).Reconnect()
			r.rest()
			r.expectState("video", controller.Installed, "")
			r.must(r.tidy())
		})
	}
}

func TestRestartWithAnotherTableMovesTheEntries(t *testing.T) {
	toml := declare("video", video, "s1:1", "s2:1")
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(toml)
		flows := r.net.Stats().Flows
		r.start("[openflow]\npriority = 100\n" + toml)
		r.delivers("s1:1", video, "s2:1")
		if now := r.net.Stats().Flows; now != flows {
			r.t.Errorf("%d flows, and %d before", now, flows)
		}
	})
}

func TestDisconnectedSwitchKeepsForwarding(t *testing.T) {
	simulate(t, 5, ring(5), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1", "s3:1"))
		r.keepsDelivering("s1:1", video, "s3:1")
		r.sw(2).Disconnect()
		time.Sleep(5 * time.Minute)
		r.delivers("s1:1", video, "s2:1", "s3:1")
		r.reload(declare("video", video, "s1:1", "s2:2", "s3:1", "s5:1"))
		r.expectState("video", controller.Degraded, "s2:2 is unserved: switch s2 has lost its controller connection")
		r.delivers("s1:1", video, "s2:1", "s3:1", "s5:1")
		r.sw(2).Reconnect()
		r.within(patience, func() error { return r.reaches("s1:1", video, "s2:2", "s3:1", "s5:1") })
		r.rest()
		r.must(r.tidy())
	})
}

func TestLostSwitch(t *testing.T) {
	for _, dropCarrier := range []bool{true, false} {
		simulateFailures(t, 5, ring(5), func(r *rig) {
			r.start(declare("video", video, "s1:1", "s2:1", "s3:1"))
			r.sw(2).Kill(dropCarrier)
			r.within(time.Second, func() error { return r.reaches("s1:1", video, "s3:1") })
			r.rest()
			r.expectState("video", controller.Degraded, "s2:1 is unserved")
			r.sw(2).Restart()
			r.rest()
			r.delivers("s1:1", video, "s2:1", "s3:1")
			r.must(r.tidy())
		})
	}
}

func TestSwitchReturnsBeforeItsTreeCouldChange(t *testing.T) {
	simulateFailures(t, 3, [][2]int{{1, 2}, {1, 3}}, func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1", "s3:1"))
		r.sw(1).SetLimits(0, 0)
		r.sw(1).Restart()
		r.sw(3).Kill(true)
		time.Sleep(15 * time.Second)
		r.sw(3).Restart()
		time.Sleep(time.Second)
		r.sw(1).SetLimits(simswitch.NoLimit, simswitch.NoLimit)
		r.within(patience, func() error { return r.reaches("s1:1", video, "s2:1", "s3:1") })
	})
}

func TestEntriesChangedByHandComeBack(t *testing.T) {
	simulate(t, 3, [][2]int{{1, 2}, {2, 3}}, func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1", "s3:1"))
		s := r.sw(2)
		entries := func() string {
			flows := s.Flows()
			text := fmt.Sprint(s.Groups())
			for _, f := range flows {
				text += fmt.Sprintln(f.Priority, f.Match, f.Actions)
			}
			return text
		}
		want, id := entries(), s.Groups()[0].ID
		toHost := []openflow.Bucket{{Actions: []openflow.Action{openflow.Output{Port: 2}}}}
		for _, edit := range []openflow.Message{
			openflow.GroupMod{Command: openflow.GroupDelete, ID: id},
			openflow.GroupMod{Command: openflow.GroupModify, Type: openflow.GroupTypeAll, ID: id, Buckets: toHost},
			openflow.GroupMod{Command: openflow.GroupAdd, Type: openflow.GroupTypeAll, ID: id + 99, Buckets: toHost},
			openflow.FlowMod{Command: openflow.FlowModify, Match: openflow.Match{InPort: 3}},
			openflow.FlowMod{Command: openflow.FlowDelete, Table: openflow.TableAll},
		} {
			time.Sleep(20 * time.Second)
			r.must(s.Edit(edit))
			if entries() == want {
				r.t.Fatalf("%+v changed nothing", edit)
			}
			time.Sleep(10 * time.Second)
			if got := entries(); got != want {
				r.t.Errorf("10 s after %+v:\n%s\nwant\n%s", edit, got, want)
			}
			r.delivers("s1:1", video, "s2:1", "s3:1")
		}
		if n := r.c.Status().Counters.LinkFailures; n != 0 {
			r.t.Errorf("a wiped table passed for %d link failures", n)
		}
	})
}

func TestAuditsReadNoTableThatIsInOrder(t *testing.T) {
	simulate(t, 5, ring(5), func(r *rig) {
		r.start("")
		for i := 2; i <= 5; i++ {
			r.reload(declare("video", video, "s1:1", fmt.Sprintf("s%d:1", i), "10.0.0.9") + declare("six", "ff05::6", "s2:2", fmt.Sprintf("s%d:1", i)))
			r.sw(i).Disconnect()
			r.sw(i).Reconnect()
			time.Sleep(10 * time.Second)
		}
		if n := r.c.Status().Counters.TableReads; n != 5 {
			r.t.Errorf("5 switches were read %d times", n)
		}
	})
}

func TestRefusedEntryLeavesTheOldTree(t *testing.T) {
	simulate(t, 4, [][2]int{{1, 2}, {1, 3}, {3, 2}, {3, 4}}, func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1"))
		r.keepsDelivering("s1:1", video, "s2:1")
		r.sw(3).SetLimits(simswitch.NoLimit, 0)
		r.reload(declare("video", video, "s1:1", "s2:1", "s4:1"))
		r.expectState("video", controller.Degraded, "switch s3 refused an entry: out of groups")
		r.sw(3).SetLimits(simswitch.NoLimit, simswitch.NoLimit)
		r.within(patience, func() error { return r.reaches("s1:1", video, "s2:1", "s4:1") })
		r.rest()
		r.expectState("video", controller.Installed, "")
		r.must(r.tidy())
	})
}

func TestFullSwitchIsRoutedAround(t *testing.T) {
	simulate(t, 5, ring(5), func(r *rig) {
		r.start("")
		r.sw(2).SetLimits(len(r.sw(2).Flows()), simswitch.NoLimit)
		r.reload(declare("video", video, "s1:1", "s3:1"))
		r.delivers("s1:1", video, "s3:1")
	})
}

// A switch that stalls applies what it was sent long after the controller has given up on it.
func TestTimedOutChangeIsReadBack(t *testing.T) {
	simulate(t, 3, [][2]int{{1, 2}, {2, 3}}, func(r *rig) {
		r.start("")
		r.sw(2).Stall(true)
		r.must(r.c.Apply(r.parse(declare("video", video, "s1:1", "s3:1"))))
		time.Sleep(2 * time.Minute)
		r.sw(2).Stall(false)
		r.within(patience, func() error { return r.reaches("s1:1", video, "s3:1") })
		r.rest()
		r.must(r.tidy())
	})
}

func TestCleanupRemovesOnlyOurs(t *testing.T) {
	toml := declare("video", video, "s1:1", "s2:1")
	simulate(t, 3, ring(3), func(r *rig) {
		theirs := openflow.Match{EthType: 0x0800, IPDst: netip.MustParseAddr("10.0.0.9")}
		r.must(r.sw(1).Edit(openflow.GroupMod{Command: openflow.GroupAdd, Type: openflow.GroupTypeAll, ID: 7}))
		r.must(r.sw(1).Edit(openflow.FlowMod{Command: openflow.FlowAdd, Priority: 40004, Cookie: 1, Match: theirs}))
		r.start(toml)
		r.stop()
		const ours = 3 // the tree's, and a failover group for each link
		ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
		defer cancel()
		cleaned, err := controller.Cleanup(ctx, r.parse(toml), r.listen(&r.dial), controller.WithLogger(r.logger()))
		r.must(err)
		if s := r.net.Stats(); len(cleaned) != 3 || cleaned[0].Groups != ours || s.Flows != 1 || s.Groups != 1 {
			r.t.Errorf("cleaned %+v, leaving %+v", cleaned, s)
		}
	})
}
