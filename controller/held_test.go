package controller_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
)

func TestJoinsGoOnWhileATreeWaitsForAStalledSwitch(t *testing.T) {
	for name, toml := range map[string]string{"declared": declare("video", video, "s1:1", "s4:1") + "open = true\n", "learned": ""} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 5, [][2]int{{1, 2}, {2, 3}, {3, 4}, {2, 5}}, func(r *rig) {
				group := netip.MustParseAddr(video)
				r.startPair(clusterTable + toml)
				r.join("s4:1")
				r.send("s1:1", group)
				r.reachesWithin(time.Second, "s4:1")
				r.keepsDelivering("s1:1", video, "s4:1")
				r.sw(3).Stall(true)
				r.takeOver(clusterTable+toml, true)
				time.Sleep(2 * time.Second)
				served := []string{"s4:1"}
				for _, h := range []host{"s1:2", "s2:1", "s5:1", "s4:2"} {
					r.join(h)
					served = append(served, string(h))
					r.reachesWithin(noticed, served...)
				}
				r.igmp("s5:1", igmpLeave, group)
				r.reachesWithin(3*time.Second, "s4:1", "s1:2", "s2:1", "s4:2")
				r.keepsDelivering("s1:1", video, "s4:1", "s1:2", "s2:1", "s4:2")
				r.expectState(video, controller.Pending, "until the switch beyond s2:4 connects")
				r.sw(3).Stall(false)
				r.rest()
				r.expectState(video, controller.Installed, "")
				r.must(r.tidy())
			})
		})
	}
}

// restartWithout restarts the daemon while a switch forwards, but cannot connect.
func (r *rig) restartWithout(n int, toml string) {
	r.sw(n).Disconnect()
	r.launch(toml)
	time.Sleep(2 * time.Second)
}

func (r *rig) returns(n int, receivers ...string) {
	r.t.Helper()
	r.sw(n).Reconnect()
	r.wakes(n, receivers...)
}

// In these networks the tree is s1 > s2 > s3 > s4, and s3 is absent.
var chain = [][2]int{{1, 2}, {2, 3}, {3, 4}}

func TestHeldTreeIsRepairedForThoseBeyondTheAbsentSwitchToo(t *testing.T) {
	toml := declare("video", video, "s1:1", "s2:1", "s4:1") + "stretch = 1\nover_stretch = \"drop\"\n"
	simulateFailures(t, 5, append(chain[:3:3], [2]int{1, 5}, [2]int{5, 2}), func(r *rig) {
		r.start(toml)
		r.restartWithout(3, toml)
		r.link(1, 2).SetCarrier(false)
		r.reachesWithin(atOnce, "s2:1", "s4:1")
		r.keepsDelivering("s1:1", video, "s2:1", "s4:1")
		// The path is now over the stretch, but no better one can be installed.
		r.link(1, 2).SetCarrier(true)
		time.Sleep(2 * time.Second)
		r.expectState("video", controller.Pending, "until the switch beyond s2:4 connects")
		r.returns(3, "s2:1", "s4:1")
	})
}

func TestHeldTreeGivesWayToARepairThatNeedsItsFarSwitches(t *testing.T) {
	toml := weigh(1, 4, 50) + declare("video", video, "s1:1", "s4:1", "s5:1")
	simulateFailures(t, 5, append(chain[:3:3], [2]int{1, 5}, [2]int{1, 4}, [2]int{4, 5}), func(r *rig) {
		r.start(weigh(5, 4, 50) + weigh(4, 5, 50) + toml)
		r.must(sameSet("edges", r.edges("video"), []string{"s1>s2", "s2>s3", "s3>s4", "s1>s5"}))
		r.restartWithout(3, toml)
		r.link(1, 5).SetCarrier(false)
		r.reachesWithin(noticed, "s4:1", "s5:1")
		r.returns(3, "s4:1", "s5:1")
	})
}

func TestHeldTreeGrowsAsItsSwitchesConnect(t *testing.T) {
	toml := declare("video", video, "s1:1", "s5:1") + "open = true\n"
	simulate(t, 5, append(chain[:3:3], [2]int{4, 5}), func(r *rig) {
		r.start(toml)
		r.keepsDelivering("s1:1", video, "s5:1")
		r.sw(2).Disconnect()
		r.restartWithout(4, toml)
		r.sw(2).Reconnect()
		time.Sleep(2 * time.Second)
		r.expectState("video", controller.Pending, "until the switch beyond s3:4 connects")
		r.join("s2:1")
		r.reachesWithin(atOnce, "s2:1", "s5:1")
		r.returns(4, "s2:1", "s5:1")
	})
}

func TestHeldTreeOfARemovedGroupStopsAtOnce(t *testing.T) {
	toml := declare("video", video, "s1:1", "s2:1", "s4:1")
	simulate(t, 4, chain, func(r *rig) {
		r.start(toml)
		r.restartWithout(3, toml)
		r.must(r.c.Apply(r.parse("")))
		r.reachesWithin(noticed)
		r.sw(3).Reconnect()
		r.rest()
		r.must(r.tidy())
	})
}

func TestHeldTreeStaysForAGroupThatIsNowDeclared(t *testing.T) {
	simulate(t, 4, chain, func(r *rig) {
		r.start("")
		r.join("s4:1")
		r.send("s1:1", netip.MustParseAddr(video))
		r.reachesWithin(time.Second, "s4:1")
		r.keepsDelivering("s1:1", video, "s4:1")
		r.restartWithout(3, declare("video", video, "s1:1", "s4:1"))
		time.Sleep(2 * time.Second)
		r.returns(3, "s4:1")
	})
}

// The daemon dies in the middle of a join on s5, when only one of its two edits has been applied.
func TestHeldTreeSurvivesAJoinThatWasCutShort(t *testing.T) {
	toml := declare("video", video, "s1:1", "s4:1") + "open = true\n"
	for _, slow := range []int{1, 5} {
		simulate(t, 5, append(chain[:3:3], [2]int{1, 5}), func(r *rig) {
			r.start(toml)
			r.keepsDelivering("s1:1", video, "s4:1")
			r.sw(slow).Stall(true)
			r.join("s5:1")
			time.Sleep(atOnce)
			r.stop()
			r.sw(slow).Disconnect()
			r.sw(slow).Stall(false)
			r.sw(slow).Reconnect()
			r.restartWithout(3, toml)
			r.join("s5:1")
			r.reachesWithin(atOnce, "s4:1", "s5:1")
			r.returns(3, "s4:1", "s5:1")
		})
	}
}
