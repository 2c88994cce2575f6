package controller_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/simswitch"
)

const video = "239.1.1.1"

var rim = []string{"s2:1", "s3:1", "s4:1", "s5:1", "s6:1", "s7:1", "s8:1"}

func TestEveryAlgorithmKeepsTheCap(t *testing.T) {
	for _, algorithm := range []string{"strict", "sim", "approx", "spt"} {
		t.Run(algorithm, func(t *testing.T) {
			simulate(t, 8, wheel(7), func(r *rig) {
				r.start(declare("video", video, "s1:1", rim...) + fmt.Sprintf("max_fanout = 3\nalgorithm = %q\n", algorithm))
				r.delivers("s1:1", video, rim...)
				trace, _ := r.trace("s1:1", r.group("video").Address)
				for name, copies := range trace.Copies {
					if copies > 3 {
						r.t.Errorf("%s makes %d copies", name, copies)
					}
				}
				r.expectState("video", controller.Degraded, "over the stretch")
			})
		})
	}
}

func TestCapsAndTheirReasons(t *testing.T) {
	star := [][2]int{{1, 2}, {2, 3}, {2, 4}, {2, 5}}
	group := declare("video", video, "s1:1", "s3:1", "s4:1", "s5:1")
	served := func(r *rig) int { _, arrivals := r.trace("s1:1", r.group("video").Address); return len(arrivals) }
	simulate(t, 5, star, func(r *rig) {
		for _, step := range []struct {
			toml   string
			served int
		}{
			{"[defaults]\nmax_fanout = 2\n" + group, 2},
			{"[defaults]\nmax_fanout = 2\n" + group + "max_fanout = 9\n", 2},
			{"[defaults]\nmax_fanout = 2\n[[switch]]\nname = \"s2\"\nmax_fanout = 3\n" + group, 3},
			{"[[switch]]\ndpid = 2\nmax_fanout = 1\n" + group, 1},
			{group + "max_fanout = 2\n", 2},
		} {
			if r.c == nil {
				r.start(step.toml)
			}
			r.reload(step.toml)
			if got := served(r); got != step.served {
				r.t.Errorf("%d are served, want %d, by\n%s", got, step.served, step.toml)
			}
		}
		r.expectState("video", controller.Degraded, "is unserved: s2 would need 3 copies, and its max_fanout is 2")
	})
}

func TestTreeOverALoweredCapIsPendingAtOnce(t *testing.T) {
	toml := declare("video", video, "s1:1", "s2:1", "s3:1")
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(toml)
		r.net.Hold()
		r.must(r.c.Apply(r.parse("[defaults]\nmax_fanout = 1\n" + toml)))
		r.expectState("video", controller.Pending, "")
		r.net.Release()
	})
}

func TestOverStretchDrop(t *testing.T) {
	simulate(t, 8, wheel(7), func(r *rig) {
		r.start(declare("video", video, "s1:1", rim...) + "max_fanout = 3\nover_stretch = \"drop\"\n")
		g := r.group("video")
		_, arrivals := r.trace("s1:1", g.Address)
		if len(arrivals) != 3 || len(g.Unserved) != 4 || g.Trees[0].MaxStretch != 1 {
			r.t.Errorf("%v are served by %+v", arrivals, g)
		}
	})
}

func TestWeightMovesOnlyTheTreeThatRunsThatWay(t *testing.T) {
	groups := declare("out", video, "s1:1", "s2:1") + declare("back", "239.1.1.2", "s2:1", "s1:1")
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(groups)
		back := r.group("back").Trees[0].Version
		r.keepsDelivering("s1:1", video, "s2:1")
		r.reload(weigh(1, 2, 10) + groups)
		r.must(sameSet("out", r.edges("out"), []string{"s1>s3", "s3>s2"}))
		r.must(sameSet("back", r.edges("back"), []string{"s2>s1"}))
		if now := r.group("back").Trees[0].Version; now != back {
			r.t.Errorf("the other tree went from version %s to %s", back, now)
		}
		r.reload(groups)
		r.must(sameSet("out", r.edges("out"), []string{"s1>s2"}))
		r.must(r.tidy())
	})
}

func TestOneWayAndParallelLinks(t *testing.T) {
	simulateFailures(t, 3, [][2]int{{1, 2}, {1, 2}}, func(r *rig) {
		r.links = append(r.links, r.net.AddLink(r.sw(2), r.sw(3), simswitch.LinkConfig{OneWay: true}))
		r.start(declare("out", video, "s1:1", "s3:1") + declare("back", "239.1.1.2", "s3:1", "s1:1", "s3:2"))
		r.delivers("s1:1", video, "s3:1")
		r.delivers("s3:1", "239.1.1.2", "s3:2")
		r.expectState("back", controller.Degraded, "s1:1 is unserved: unreachable: no path leads from s3 to s1")
		for _, cut := range r.links[:2] {
			cut.SetCarrier(false)
			r.rest()
			r.delivers("s1:1", video, "s3:1")
			cut.SetCarrier(true)
			r.rest()
		}
	})
}

func TestGroupWaitsForItsSwitch(t *testing.T) {
	simulateFailures(t, 3, ring(3), func(r *rig) {
		r.sw(3).Kill(true)
		r.start(declare("late", video, "s3:1", "s1:1") + declare("partly", "239.1.1.2", "s1:1", "s2:1", "s3:1", "s2:9", "s2:3"))
		r.expectState("late", controller.Pending, "switch s3 is not connected")
		r.delivers("s1:1", "239.1.1.2", "s2:1")
		var reasons []string
		for _, u := range r.group("partly").Unserved {
			reasons = append(reasons, u.Reason)
		}
		r.must(sameSet("reasons", reasons, []string{"switch s3 is not connected", "switch s2 has no port 9", "port s2:3 is cabled to switch s1, not to a host"}))
		r.sw(3).Restart()
		r.rest()
		r.delivers("s3:1", video, "s1:1")
		r.delivers("s1:1", "239.1.1.2", "s2:1", "s3:1")
		r.expectState("late", controller.Installed, "")
	})
}

func TestReloadTouchesOnlyWhatDiffers(t *testing.T) {
	kept := declare("kept", video, "s1:1", "s3:1", "s4:1")
	simulate(t, 6, ring(6), func(r *rig) {
		r.start(kept)
		writes, solves := r.writes(), r.c.Status().Counters.Solves
		r.reload("# a comment\n" + kept)
		r.reload(strings.Replace(kept, `"kept"`, `"renamed"`, 1))
		r.reload(kept)
		if now := r.c.Status().Counters.Solves; r.writes() != writes || now != solves {
			r.t.Errorf("reloads that change no tree cost %d messages and %d solves", r.writes()-writes, now-solves)
		}
		r.keepsDelivering("s1:1", video, "s3:1", "s4:1")
		r.reload(kept + declare("new", "ff05::1:3", "s2:1", "s5:1"))
		r.delivers("s2:1", "ff05::1:3", "s5:1")
		r.reload(declare("kept", video, "s1:1", "s3:1", "s4:1", "s6:2"))
		r.delivers("s1:1", video, "s3:1", "s4:1", "s6:2")
		r.delivers("s2:1", "ff05::1:3")
		r.reload(kept)
		r.delivers("s1:1", video, "s3:1", "s4:1")
		r.must(r.tidy())
	})
}

func TestBadReloadLeavesTheRunningConfiguration(t *testing.T) {
	toml := declare("video", video, "s1:1", "s2:1")
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(toml)
		bad := r.parse(toml)
		bad.Groups[0].Stretch = 0.5
		if _, ok := errors.AsType[config.Problems](r.c.Apply(bad)); !ok || !strings.Contains(r.c.Status().Config.Error, "stretch") {
			r.t.Errorf("status shows %+v", r.c.Status().Config)
		}
		r.rest()
		r.delivers("s1:1", video, "s2:1")
		r.reload("[openflow]\ntable = 3\n" + toml)
		if s := r.c.Status(); s.Config.Error != "" || !strings.Contains(fmt.Sprint(s.Warnings), "only after a restart") {
			r.t.Errorf("status shows %+v", s)
		}
		r.delivers("s1:1", video, "s2:1")
	})
}

func TestFailureRecomputesOnlyItsTrees(t *testing.T) {
	toml := declare("hit", video, "s1:1", "s2:1", "s6:1")
	for i := range 20 {
		toml += declare(fmt.Sprint("spared", i), fmt.Sprint("239.2.0.", i), "s4:1", "s5:1")
	}
	simulateFailures(t, 6, ring(6), func(r *rig) {
		r.start(toml)
		before := r.c.Status().Counters
		r.keepsDelivering("s1:1", video, "s6:1")
		r.link(1, 2).SetCarrier(false)
		r.rest()
		r.delivers("s1:1", video, "s2:1", "s6:1")
		r.link(1, 2).SetCarrier(true)
		r.rest()
		r.must(sameSet("edges", r.edges("hit"), []string{"s1>s2", "s1>s6"}))
		if solves := r.c.Status().Counters.Solves - before.Solves; solves > 4 {
			r.t.Errorf("one tree's link cost %d solves", solves)
		}
	})
}

func TestEquallyGoodTreeStays(t *testing.T) {
	simulateFailures(t, 4, ring(4), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s3:1"))
		via := 2
		if slices.Contains(r.edges("video"), "s1>s4") {
			via = 4
		}
		r.link(1, via).SetCarrier(false)
		r.rest()
		writes := r.treeWrites.Load()
		r.link(1, via).SetCarrier(true)
		r.rest()
		time.Sleep(time.Minute)
		if more := r.treeWrites.Load() - writes; more > 0 {
			r.t.Errorf("the link's return cost the tree %d messages", more)
		}
	})
}

func TestLinksThatHelpOnlyTogetherRestoreTheStretch(t *testing.T) {
	simulateFailures(t, 6, [][2]int{{1, 2}, {2, 3}, {3, 4}, {4, 5}, {1, 6}, {6, 5}}, func(r *rig) {
		r.link(6, 5).SetCarrier(false)
		r.start(declare("video", video, "s1:1", "s5:1"))
		for _, step := range []func(){
			func() { r.link(1, 6).SetCarrier(false) },
			func() { r.link(6, 5).SetCarrier(true) },
			func() { r.link(1, 6).SetCarrier(true) },
		} {
			time.Sleep(time.Second)
			step()
			r.rest()
		}
		r.must(sameSet("edges", r.edges("video"), []string{"s1>s6", "s6>s5"}))
	})
}

func TestFlappingLinkIsDamped(t *testing.T) {
	simulateFailures(t, 3, ring(3), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1"))
		before := r.c.Status().Counters.TreeChanges
		for range 30 {
			r.link(1, 2).SetCarrier(false)
			time.Sleep(300 * time.Millisecond)
			r.delivers("s1:1", video, "s2:1")
			r.link(1, 2).SetCarrier(true)
			time.Sleep(700 * time.Millisecond)
		}
		if changes := r.c.Status().Counters.TreeChanges - before; changes > 4 {
			r.t.Errorf("30 flaps moved the tree %d times", changes)
		}
		// A damped link is still better than none.
		r.link(3, 2).SetCarrier(false)
		r.rest()
		r.delivers("s1:1", video, "s2:1")
		r.link(3, 2).SetCarrier(true)
		time.Sleep(time.Minute)
		r.must(sameSet("edges", r.edges("video"), []string{"s1>s2"}))
	})
}
