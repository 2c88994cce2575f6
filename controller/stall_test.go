package controller_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/simswitch"
)

// On the simulated clock, atOnce leaves no time to notice a stall, and noticed leaves enough.
const (
	atOnce  = 50 * time.Millisecond
	noticed = 400 * time.Millisecond
)

func (r *rig) join(h host) { r.igmp(h, igmpReport, netip.MustParseAddr(video)) }

func (r *rig) reachesWithin(limit time.Duration, receivers ...string) {
	r.t.Helper()
	r.within(limit, func() error { return r.reaches("s1:1", video, receivers...) })
}

// wakes ends a stall, and checks that all is then as if there had been none.
func (r *rig) wakes(n int, receivers ...string) {
	r.t.Helper()
	r.sw(n).Stall(false)
	r.reachesWithin(noticed, receivers...)
	r.rest()
	r.expectState("video", controller.Installed, "")
	r.must(r.tidy())
}

var fan = [][2]int{{1, 2}, {1, 3}, {1, 4}}

func TestJoinWaitsForNoJoinOnAStalledSwitch(t *testing.T) {
	for _, first := range []string{"s4:1", "s3:1"} {
		for _, pause := range []time.Duration{5 * time.Millisecond, time.Second} {
			simulate(t, 4, fan, func(r *rig) {
				r.start(declare("video", video, "s1:1", first) + "open = true\n")
				r.keepsDelivering("s1:1", video, first)
				r.sw(4).Stall(true)
				r.join("s4:2")
				time.Sleep(pause)
				r.join("s2:1")
				r.reachesWithin(atOnce, first, "s2:1")
				time.Sleep(noticed)
				r.expectState("video", controller.Pending, "switch s4 does not answer")
				r.wakes(4, first, "s2:1", "s4:2")
			})
		}
	}
}

func TestRevisionGrowsWhenAStallEndsBeforeTheChangeIsDone(t *testing.T) {
	simulate(t, 4, fan, func(r *rig) {
		r.start(declare("video", video, "s1:1", "s3:1") + "open = true\n")
		r.sw(4).Stall(true)
		r.join("s4:1")
		time.Sleep(noticed)
		r.sw(2).SetLag(100 * time.Millisecond)
		r.join("s2:1")
		time.Sleep(atOnce / 2)
		r.expectState("video", controller.Pending, "switch s4 does not answer")
		before := r.c.Revision()
		r.sw(4).Stall(false)
		time.Sleep(atOnce / 2)
		if r.expectState("video", controller.Pending, "being computed and installed"); r.c.Revision() == before {
			r.t.Error("the group's reason has changed, and the revision has not")
		}
	})
}

func TestSecondRepairWaitsForNoStalledSwitch(t *testing.T) {
	links := [][2]int{{1, 2}, {2, 3}, {2, 4}, {1, 5}, {5, 3}, {5, 4}, {1, 6}, {6, 3}}
	toml := declare("video", video, "s1:1", "s3:1", "s4:1") + "[[link]]\nfrom = \"s1\"\nto = \"s6\"\nweight = 1.2\n"
	for _, pause := range []time.Duration{20 * time.Millisecond, 200 * time.Millisecond, 3 * time.Second} {
		simulateFailures(t, 6, links, func(r *rig) {
			// The weights lead the tree through s2, and its first repair through s5.
			r.start(weigh(1, 5, 9) + toml)
			r.reload(toml)
			r.must(sameSet("edges", r.edges("video"), []string{"s1>s2", "s2>s3", "s2>s4"}))
			r.sw(4).Stall(true)
			r.link(1, 2).SetCarrier(false)
			time.Sleep(pause)
			r.link(5, 3).SetCarrier(false)
			if r.reaches("s1:1", video, "s3:1") == nil {
				r.t.Fatal("the first repair did not go by s5")
			}
			r.reachesWithin(atOnce, "s3:1")
			r.wakes(4, "s3:1", "s4:1")
		})
	}
}

// In a ring of five, the short way from s1 to s3 is by s2.
func TestWhateverCanGoRoundAStalledSwitchDoes(t *testing.T) {
	open := declare("video", video, "s1:1", "s1:2") + "open = true\n"
	for name, event := range map[string]func(*rig){
		"join":   func(r *rig) { r.join("s3:1") },
		"reload": func(r *rig) { r.must(r.c.Apply(r.parse(declare("video", video, "s1:1", "s1:2", "s3:1")))) },
	} {
		t.Run(name, func(t *testing.T) {
			simulateFailures(t, 5, ring(5), func(r *rig) {
				r.start(open + "stretch = 1.5\n")
				r.sw(2).Stall(true)
				event(r)
				r.reachesWithin(noticed, "s1:2", "s3:1")
				r.keepsDelivering("s1:1", video, "s1:2", "s3:1")
				time.Sleep(5 * time.Second)
				r.wakes(2, "s1:2", "s3:1")
			})
		})
	}
	t.Run("a link that comes later", func(t *testing.T) {
		simulateFailures(t, 5, ring(5), func(r *rig) {
			r.link(4, 5).SetCarrier(false)
			r.start(open)
			r.sw(2).Stall(true)
			r.join("s3:1")
			time.Sleep(3 * time.Second)
			r.link(4, 5).SetCarrier(true)
			r.reachesWithin(noticed, "s1:2", "s3:1")
		})
	})
	t.Run("repair", func(t *testing.T) {
		simulateFailures(t, 5, append(ring(5), [2]int{1, 3}), func(r *rig) {
			r.start(declare("video", video, "s1:1", "s3:1") + "stretch = 1\n")
			r.sw(2).Stall(true)
			r.link(1, 3).SetCarrier(false)
			r.reachesWithin(noticed, "s3:1")
			r.keepsDelivering("s1:1", video, "s3:1")
			r.wakes(2, "s3:1")
			r.must(sameSet("edges", r.edges("video"), []string{"s1>s2", "s2>s3"}))
		})
	})
}

func TestNewStreamWaitsForNoStalledReceiver(t *testing.T) {
	for name, begin := range map[string]func(*rig){
		"declared": func(r *rig) { r.must(r.c.Apply(r.parse(declare("video", video, "s1:1", "s2:1", "s4:1")))) },
		"learned":  func(r *rig) { r.join("s2:1"); r.join("s4:1"); r.send("s1:1", netip.MustParseAddr(video)) },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 4, fan, func(r *rig) {
				r.start("")
				r.sw(4).Stall(true)
				begin(r)
				r.reachesWithin(noticed, "s2:1")
				r.sw(4).Stall(false)
				r.reachesWithin(atOnce, "s2:1", "s4:1")
			})
		})
	}
}

func TestFirstPacketsWaitForASlowSwitchThatHasAllTheReceivers(t *testing.T) {
	simulate(t, 4, fan, func(r *rig) {
		var arrived atomic.Int32
		r.sw(4).OnReceive(1, func(frame []byte) {
			if _, _, data := hostframe.Flow(frame); data && !hostframe.IsMembership(frame) {
				arrived.Add(1)
			}
		})
		r.start("")
		r.sw(4).SetLag(time.Second)
		r.join("s4:1")
		time.Sleep(atOnce)
		for range 20 {
			r.send("s1:1", netip.MustParseAddr(video))
			time.Sleep(100 * time.Millisecond)
		}
		if n := arrived.Load(); n != 20 {
			r.t.Errorf("%d of 20 packets arrived", n)
		}
	})
}

func TestStalledRerouteKeepsAReceiverThatReturnedMeanwhile(t *testing.T) {
	toml := declare("video", video, "s1:1", "s2:1", "s4:1", "s5:1")
	simulate(t, 5, append(ring(3), [2]int{1, 4}, [2]int{1, 5}), func(r *rig) {
		r.start(toml)
		// A link that has flapped comes back damped, and so causes no review.
		for _, up := range []bool{false, true, false, true, false} {
			r.link(1, 5).SetCarrier(up)
			time.Sleep(time.Second)
		}
		r.sw(4).Stall(true)
		r.must(r.c.Apply(r.parse(weigh(1, 2, 10) + toml)))
		time.Sleep(noticed)
		r.link(1, 5).SetCarrier(true)
		r.reachesWithin(noticed, "s2:1", "s4:1", "s5:1")
		r.keepsDelivering("s1:1", video, "s2:1", "s4:1", "s5:1")
		r.wakes(4, "s2:1", "s4:1", "s5:1")
	})
}

func TestRerouteThatWaitsForAStalledSwitchHoldsUpNothingElse(t *testing.T) {
	toml := declare("video", video, "s1:1", "s2:1", "s4:1") + "open = true\n"
	simulate(t, 4, append(ring(3), [2]int{1, 4}), func(r *rig) {
		r.start(toml)
		r.keepsDelivering("s1:1", video, "s2:1", "s4:1")
		r.sw(4).Stall(true)
		r.must(r.c.Apply(r.parse(weigh(1, 2, 10) + strings.Replace(toml, `"s2:1"`, `"s2:1", "s2:2"`, 1))))
		r.reachesWithin(noticed, "s2:1", "s2:2", "s4:1")
		r.join("s3:1")
		r.reachesWithin(atOnce, "s2:1", "s2:2", "s3:1", "s4:1")
		r.wakes(4, "s2:1", "s2:2", "s3:1", "s4:1")
		r.must(sameSet("edges", r.edges("video"), []string{"s1>s3", "s3>s2", "s1>s4"}))
	})
}

func TestGroupsThroughAStalledSwitchHoldUpNoOther(t *testing.T) {
	var toml strings.Builder
	for i := range 1000 {
		toml.WriteString(declare(fmt.Sprint("g", i), fmt.Sprintf("239.2.%d.%d", i/250, i%250), "s1:2", "s4:1"))
	}
	simulate(t, 4, fan, func(r *rig) {
		r.start("")
		r.sw(4).Stall(true)
		r.must(r.c.Apply(r.parse(toml.String() + declare("video", video, "s1:1", "s2:1"))))
		r.reachesWithin(2*time.Second, "s2:1")
	})
}

func TestSwitchThatStallsAsItConnectsHoldsUpNoNewStream(t *testing.T) {
	// It stalls after each of the first messages in turn: in its handshake, its reading, or its first probes.
	for stallAt := time.Duration(0); stallAt < 120*time.Millisecond; stallAt += 8 * time.Millisecond {
		simulate(t, 3, ring(3), func(r *rig) {
			r.start("")
			late := r.net.AddSwitch(simswitch.SwitchConfig{})
			late.AddHost()
			time.Sleep(stallAt)
			late.Stall(true)
			r.join("s2:1")
			r.send("s1:1", netip.MustParseAddr(video))
			r.reachesWithin(1500*time.Millisecond, "s2:1")
		})
	}
}

func TestRestartTakesAStalledSwitchsSilenceForNoVerdictOnItsNeighbour(t *testing.T) {
	toml := declare("video", video, "s1:1", "s3:1")
	for _, absent := range []int{1, 3} {
		simulate(t, 3, [][2]int{{1, 2}, {2, 3}}, func(r *rig) {
			r.start(toml)
			r.keepsDelivering("s1:1", video, "s3:1")
			r.sw(absent).Disconnect()
			r.launch(toml)
			time.Sleep(2 * time.Second)
			r.sw(2).Stall(true)
			time.Sleep(3 * time.Second)
			r.sw(2).Stall(false)
			time.Sleep(time.Second)
			r.sw(absent).Reconnect()
			r.wakes(2, "s3:1")
		})
	}
}

func TestRestartKeepsATreeWhoseLinksAStalledSwitchHasYetToProbe(t *testing.T) {
	toml := declare("video", video, "s1:1", "s3:1")
	for stallAt := time.Duration(0); stallAt < 300*time.Millisecond; stallAt += 30 * time.Millisecond {
		simulate(t, 3, [][2]int{{1, 2}, {2, 3}}, func(r *rig) {
			r.start(toml)
			r.keepsDelivering("s1:1", video, "s3:1")
			r.sw(3).Disconnect()
			r.launch(toml)
			time.Sleep(stallAt)
			r.sw(2).Stall(true)
			r.sw(3).Reconnect()
			time.Sleep(3 * time.Second)
			r.wakes(2, "s3:1")
		})
	}
}

func TestSwitchThatIsGivenUpAsItReturnsKeepsItsStream(t *testing.T) {
	toml := declare("video", video, "s1:1", "s1:2")
	simulate(t, 1, nil, func(r *rig) {
		r.start(toml)
		r.keepsDelivering("s1:1", video, "s1:2")
		r.sw(1).Disconnect()
		time.Sleep(9500 * time.Millisecond)
		// The reload gives it entries to confirm as it reconnects, and it is slow to.
		r.must(r.c.Apply(r.parse("[snooping]\nenabled = false\n" + toml)))
		r.sw(1).SetLag(1500 * time.Millisecond)
		r.sw(1).Reconnect()
		time.Sleep(10 * time.Second)
		r.rest()
		r.expectState("video", controller.Installed, "")
	})
}

func TestSlowSwitchesStillComeToRest(t *testing.T) {
	// s2, s3 and s4 are three equal ways to s5.
	simulate(t, 5, [][2]int{{1, 2}, {1, 3}, {1, 4}, {2, 5}, {3, 5}, {4, 5}}, func(r *rig) {
		toml := declare("video", video, "s1:1", "s1:2") + "open = true\n"
		r.start(toml)
		for n := 2; n <= 5; n++ {
			r.sw(n).SetLag(400 * time.Millisecond)
		}
		r.join("s5:1")
		r.reachesWithin(3*time.Second, "s1:2", "s5:1")
		r.rest()
		r.keepsDelivering("s1:1", video, "s1:2", "s5:1")
		via := 2 + slices.IndexFunc([]string{"s1>s2", "s1>s3", "s1>s4"}, func(e string) bool { return slices.Contains(r.edges("video"), e) })
		r.reload(weigh(1, via, 10) + toml)
		if edges := r.edges("video"); slices.Contains(edges, fmt.Sprint("s1>s", via)) {
			r.t.Errorf("the tree has not moved: %v", edges)
		}
		r.must(r.tidy())
	})
}
