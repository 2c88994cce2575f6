package controller_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/simswitch"
)

const drainedGroup = "239.1.1.1"

func drainLink(from, to string) string {
	if to == "" {
		return fmt.Sprintf("[[link]]\nfrom = %q\ndrain = true\n", from)
	}
	return fmt.Sprintf("[[link]]\nfrom = %q\nto = %q\ndrain = true\n", from, to)
}

func drainSwitch(name string) string {
	return fmt.Sprintf("[[switch]]\nname = %q\ndrain = true\n", name)
}

// awaitDrains polls as the command does, and returns at the first moment at which no drain is draining.
func (r *rig) awaitDrains(want ...controller.DrainState) (drains []controller.DrainStatus) {
	r.t.Helper()
	draining := func(d controller.DrainStatus) bool { return d.State == controller.DrainDraining }
	for deadline := time.Now().Add(patience); ; time.Sleep(5 * time.Millisecond) {
		if drains = r.c.Drains(); !slices.ContainsFunc(drains, draining) || time.Now().After(deadline) {
			break
		}
	}
	if !slices.EqualFunc(drains, want, func(d controller.DrainStatus, state controller.DrainState) bool { return d.State == state }) {
		r.t.Fatalf("the drains are %+v, want %v", drains, want)
	}
	return drains
}

func (r *rig) drain(toml string, want ...controller.DrainState) []controller.DrainStatus {
	r.t.Helper()
	r.must(r.c.Apply(r.parse(toml)))
	return r.awaitDrains(want...)
}

func (r *rig) expectEdges(name string, want ...string) {
	r.t.Helper()
	r.must(sameSet("links of "+name, r.edges(name), want))
}

func (r *rig) expectStranded(d controller.DrainStatus, reason string, want ...string) {
	r.t.Helper()
	var got []string
	for _, s := range d.Stranded {
		if got = append(got, s.Group+" "+s.Receiver); !strings.Contains(s.Reason, reason) {
			r.t.Errorf("%+v lacks the reason %q", s, reason)
		}
	}
	r.must(sameSet("stranded", got, want))
}

func (r *rig) countEvents(text string) (n int) {
	for _, e := range r.c.Events(0) {
		if strings.Contains(e.Message, text) {
			n++
		}
	}
	return n
}

// expectUnused fails if a switch has any entry of a tree or a bypass that sends over a cable, beside that cable's own failover group.
func (r *rig) expectUnused(cable simswitch.Link) {
	r.t.Helper()
	for _, l := range []simswitch.Link{cable, cable.Reverse()} {
		for _, f := range l.B.Flows() {
			if f.Match.InPort == l.BPort && (isLeg(f.Match) || isTreeFlow(f.Table, f.Match)) {
				r.t.Errorf("%s still expects packets from %s: %+v", l.B, l.A, f.Match)
			}
		}
	}
}

func TestDrainedLinkIsEmptiedUnpluggedAndUsedAgain(t *testing.T) {
	for _, algorithm := range []string{"strict", "sim", "approx", "spt"} {
		t.Run(algorithm, func(t *testing.T) {
			simulateFailures(t, 6, ring(6), func(r *rig) {
				// The detour is five times as long as the drained link.
				groups := declare("tv", drainedGroup, "s1:1", "s2:1") + fmt.Sprintf("stretch = 1.0\nover_stretch = \"drop\"\nalgorithm = %q\n", algorithm)
				r.start(groups)
				r.keepsDelivering("s1:1", drainedGroup, "s2:1")
				r.drain(groups+drainLink("s2", "s1"), controller.DrainSafe)
				r.expectUnused(r.link(1, 2))
				r.link(1, 2).SetCarrier(false)
				r.delivers("s1:1", drainedGroup, "s2:1")
				r.rest()
				r.awaitDrains(controller.DrainSafe)
				status, lost := r.c.Status(), r.c.Topology().LostLinks
				if status.LostLinks+len(status.Warnings) > 0 || status.Counters.LinkFailures > 0 || len(lost) != 2 || !lost[0].Drained || !lost[1].Drained {
					t.Errorf("an unplugged drained link shows as %+v, with the status %+v", lost, status)
				}

				r.link(1, 2).SetCarrier(true)
				r.rest()
				r.expectEdges("tv", "s1>s6", "s6>s5", "s5>s4", "s4>s3", "s3>s2")
				r.expectState("tv", controller.Installed, "")
				r.expectUnused(r.link(1, 2))
				for _, l := range r.c.Topology().Links {
					if l.Drained != onCable(l, r.link(1, 2)) || r.moreTables == "" && !l.Drained && l.Protection.Reason != "the way round is drained" {
						t.Errorf("a link shows as %+v", l)
					}
				}
				r.reload(groups)
				r.expectEdges("tv", "s1>s2")
				if p := r.c.Status().Protection; p.Enabled && p.Links.Protected != 12 {
					t.Errorf("after the drain, the protection is %+v", p)
				}
				for _, event := range []string{"draining the link between s2 and s1", "safe to unplug", "no longer drained"} {
					if n := r.countEvents(event); n != 1 {
						t.Errorf("%d events say %q", n, event)
					}
				}
			})
		})
	}
}

func TestDrainedSwitchCanBeTurnedOff(t *testing.T) {
	simulateFailures(t, 6, append(ring(6), [2]int{1, 5}, [2]int{3, 5}), func(r *rig) {
		groups := withUnicast + weigh(1, 5, 50) + declare("tv", drainedGroup, "s1:1", "s3:1", "s4:1") + "algorithm = \"spt\"\n"
		r.start(groups)
		l := newLAN(r, "s1:1", "s3:1")
		l.announce()
		time.Sleep(50 * time.Millisecond)
		r.rest()
		if !slices.Contains(r.edges("tv"), "s1>s2") {
			t.Fatalf("the tree is %v", r.edges("tv"))
		}
		r.keepsDelivering("s1:1", drainedGroup, "s3:1", "s4:1")
		r.drain(groups+drainSwitch("s2"), controller.DrainSafe)
		for _, link := range r.c.Topology().Links {
			if link.From != "s2" && link.To != "s2" && slices.Contains(link.Protection.Bypass.Names(), "s2") {
				t.Errorf("a bypass passes through s2: %+v", link)
			}
		}
		r.sw(2).Kill(true)
		r.delivers("s1:1", drainedGroup, "s3:1", "s4:1")
		for _, p := range []lanPath{{"s1:1", 1}, {"s3:1", 0}} {
			if arrives, taken, _ := l.follow(p); !arrives {
				t.Errorf("unicast from %s ends after %v", p.from, taken)
			}
		}
		r.within(patience, func() error {
			if lost := r.c.Topology().LostSwitches; len(lost) != 1 || !lost[0].Gone || !lost[0].Drained {
				return fmt.Errorf("the lost switches are %+v", lost)
			}
			return nil
		})
		r.awaitDrains(controller.DrainSafe)
		if s := r.c.Status(); s.GoneSwitches+s.LostLinks+len(s.Warnings) > 0 {
			t.Errorf("the status is %+v", s)
		}
		r.reload(groups)
		if s := r.c.Status(); s.GoneSwitches != 1 || s.LostLinks != 4 {
			t.Errorf("undrained while it is away, the status is %+v", s)
		}
	})
}

func TestOnlyStrandedReceiversDependOnADrainedSwitch(t *testing.T) {
	for _, algorithm := range []string{"strict", "sim", "approx", "spt"} {
		t.Run(algorithm, func(t *testing.T) {
			// s7 hangs on s2 alone.
			simulate(t, 7, append(ring(6), [2]int{2, 7}), func(r *rig) {
				groups := declare("tv", drainedGroup, "s1:1", "s2:1", "s3:1", "s7:1") + fmt.Sprintf("algorithm = %q\n", algorithm)
				r.start(groups)
				r.keepsDelivering("s1:1", drainedGroup, "s2:1", "s3:1", "s7:1")
				d := r.drain(groups+drainSwitch("s2"), controller.DrainStranded)[0]
				r.expectEdges("tv", "s1>s2", "s2>s7", "s1>s6", "s6>s5", "s5>s4", "s4>s3")
				want := []controller.Stranded{{Group: "tv", Receiver: "s2:1", Reason: "it is attached there"}, {Group: "tv", Receiver: "s7:1", Reason: "no other path leads from s1 to s7"}}
				if !slices.Equal(d.Stranded, want) || d.Streams != 1 || !r.hasWarning("switch s2 is drained, but is not safe") {
					t.Errorf("the drain is %+v, with the warnings %q", d, r.c.Status().Warnings)
				}
				r.expectState("tv", controller.Installed, "")

				r.keepsDelivering("s1:1", drainedGroup, "s3:1")
				r.drain(declare("tv", drainedGroup, "s1:1", "s3:1")+drainSwitch("s2"), controller.DrainSafe)
				if r.hasWarning("drained") {
					t.Errorf("the warnings are %q", r.c.Status().Warnings)
				}
			})
		})
	}
}

func TestDrainStrandsTheReceiversOfASourceOnTheSwitch(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		const learned = "239.2.2.2"
		groups := declare("local", drainedGroup, "s1:1", "s1:2")
		r.start(groups)
		r.igmp("s3:1", igmpReport, netip.MustParseAddr(learned))
		r.send("s1:1", netip.MustParseAddr(learned))
		r.within(patience, func() error { return r.reaches("s1:1", learned, "s3:1") })
		r.keepsDelivering("s1:1", learned, "s3:1")
		drains := r.drain(groups+drainSwitch("s1")+drainLink("s1", "s3"), controller.DrainStranded, controller.DrainSafe)
		r.expectStranded(drains[0], "is attached there", "local s1:2", learned+" s3:1")
		r.expectEdges(learned, "s1>s2", "s2>s3")
		r.sw(1).Disconnect()
		time.Sleep(time.Second)
		if s := r.c.Status(); s.DisconnectedSwitches != 1 {
			t.Errorf("a switch that is still needed has disconnected, and the status is %+v", s)
		}
	})
}

func TestLaterDrainLeavesAnEarlierOneEmpty(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		groups := declare("tv", drainedGroup, "s1:1", "s2:1")
		r.start(groups)
		r.keepsDelivering("s1:1", drainedGroup, "s2:1")
		r.drain(groups+drainLink("s1", "s2"), controller.DrainSafe)
		drains := r.drain(groups+drainLink("s3", "s4")+drainLink("s1", "s2"), controller.DrainStranded, controller.DrainSafe)
		r.expectStranded(drains[0], "every other path from s1 to s2 is drained too", "tv s2:1")
	})
}

func TestDrainTellsParallelLinksApart(t *testing.T) {
	simulate(t, 3, [][2]int{{1, 2}, {1, 2}, {1, 3}, {3, 2}}, func(r *rig) {
		groups := declare("tv", drainedGroup, "s1:1", "s2:1")
		r.start(groups)
		r.keepsDelivering("s1:1", drainedGroup, "s2:1")
		for _, cable := range []simswitch.Link{r.links[0], r.links[1], r.links[0]} {
			r.drain(groups+drainLink(fmt.Sprint("s2:", cable.BPort), ""), controller.DrainSafe)
			r.expectUnused(cable)
			r.expectEdges("tv", "s1>s2")
		}
		r.drain(groups+drainLink("s1", "0x2"), controller.DrainSafe)
		r.expectEdges("tv", "s1>s3", "s3>s2")
	})
}

func TestDrainedLinkIsTheLastResortAfterAFailure(t *testing.T) {
	simulateFailures(t, 5, ring(5), func(r *rig) {
		groups := declare("tv", drainedGroup, "s1:1", "s2:1", "s4:1") + drainLink("s1", "s2")
		r.start(groups)
		r.awaitDrains(controller.DrainSafe)
		r.link(3, 4).SetCarrier(false)
		r.rest()
		r.delivers("s1:1", drainedGroup, "s2:1", "s4:1")
		r.expectStranded(r.awaitDrains(controller.DrainStranded)[0], "no other path", "tv s2:1")
		r.keepsDelivering("s1:1", drainedGroup, "s2:1", "s4:1")
		r.link(3, 4).SetCarrier(true)
		r.rest()
		r.awaitDrains(controller.DrainSafe)
		r.expectUnused(r.link(1, 2))
	})
}

func TestDrainKeepsReceiversThatACapOrAFullLinkShutsOut(t *testing.T) {
	t.Run("cap", func(t *testing.T) {
		// s2 can feed only one of s3 and s4, and s5 has a way round that needs no copy of s2's.
		simulate(t, 7, [][2]int{{1, 2}, {2, 3}, {2, 4}, {1, 4}, {1, 5}, {1, 6}, {6, 7}, {7, 5}}, func(r *rig) {
			groups := "[[switch]]\nname = \"s2\"\nmax_fanout = 1\n" + declare("tv", drainedGroup, "s1:1", "s3:1", "s4:1", "s5:1") + "over_stretch = \"drop\"\n"
			r.start(groups)
			r.keepsDelivering("s1:1", drainedGroup, "s3:1", "s4:1", "s5:1")
			drains := r.drain(groups+drainLink("s1", "s4")+drainLink("s1", "s5"), controller.DrainStranded, controller.DrainSafe)
			r.expectStranded(drains[0], "max_fanout", "tv s4:1")
			r.expectState("tv", controller.Installed, "")
		})
	})
	t.Run("full link", func(t *testing.T) {
		simulate(t, 3, ring(3), func(r *rig) {
			narrow := "[[link]]\nfrom = \"s1\"\nto = \"s3\"\ncapacity = \"10M\"\n" + drainLink("s1", "s2")
			tv := declare("tv", drainedGroup, "s1:1", "s2:1") + "rate = \"6M\"\npriority = 5\n"
			radio := declare("radio", "239.1.1.2", "s1:2", "s3:1") + "rate = \"6M\"\n"
			r.start(strings.Replace(narrow, "true", "false", 1) + tv + radio)
			r.keepsDelivering("s1:1", drainedGroup, "s2:1")
			r.expectStranded(r.drain(narrow+tv+radio, controller.DrainStranded)[0], "has room for its 6", "tv s2:1")
			r.expectState("radio", controller.Installed, "")
			r.reload(narrow + tv)
			r.awaitDrains(controller.DrainSafe)
		})
	})
}

func TestDrainIsNotSafeWhileASwitchPinsATree(t *testing.T) {
	for reason, hang := range map[string]func(*simswitch.Switch, bool){
		"switch s3 does not answer": (*simswitch.Switch).Stall,
		"switch s3 has lost its controller connection": func(s *simswitch.Switch, away bool) {
			if away {
				s.Disconnect()
			} else {
				s.Reconnect()
			}
		},
	} {
		t.Run(reason, func(t *testing.T) {
			// The way round, by s4, needs nothing of s3. A new version does.
			simulate(t, 4, [][2]int{{1, 2}, {1, 3}, {1, 4}, {4, 2}}, func(r *rig) {
				groups := declare("tv", drainedGroup, "s1:1", "s2:1", "s3:1")
				r.start(groups)
				r.keepsDelivering("s1:1", drainedGroup, "s2:1", "s3:1")
				hang(r.sw(3), true)
				time.Sleep(time.Second)
				r.must(r.c.Apply(r.parse(groups + drainLink("s1", "s2"))))
				time.Sleep(3 * time.Second)
				if d := r.c.Drains()[0]; d.State != controller.DrainDraining || d.Streams != 1 || !strings.Contains(d.Reason, reason) {
					t.Errorf("the drain is %+v", d)
				}
				hang(r.sw(3), false)
				r.awaitDrains(controller.DrainSafe)
				r.expectUnused(r.link(1, 2))
			})
		})
	}
}

func TestDrainWaitsForTheOldVersion(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		groups := "[openflow]\ngrace = \"3s\"\n" + withoutProtection + declare("tv", drainedGroup, "s1:1", "s2:1")
		r.start(groups)
		start := time.Now()
		if r.drain(groups+drainLink("s1", "s2"), controller.DrainSafe); time.Since(start) < 3*time.Second {
			t.Errorf("it is safe after %v, while packets may still be on the link", time.Since(start))
		}
	})
}

func TestDrainInForceAtAStart(t *testing.T) {
	simulateFailures(t, 5, append(ring(5), [2]int{2, 5}), func(r *rig) {
		groups := declare("tv", drainedGroup, "s1:1", "s2:1", "s3:1") + "over_stretch = \"drop\"\n"
		r.start(groups)
		r.keepsDelivering("s1:1", drainedGroup, "s2:1", "s3:1")
		r.launch(groups + drainLink("s1", "s2"))
		r.within(patience, func() error {
			if d := r.c.Drains()[0]; d.State != controller.DrainSafe {
				return fmt.Errorf("the drain is %+v", d)
			}
			return nil
		})
		r.expectUnused(r.link(1, 2))
		r.rest()
		writes := r.treeWrites.Load()
		r.start(groups + drainLink("s1", "s2"))
		if r.awaitDrains(controller.DrainSafe); r.treeWrites.Load() != writes {
			t.Error("a restart has changed the drained tree")
		}
	})
}

func TestTakeoverFinishesADrain(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		groups := clusterTable + declare("tv", drainedGroup, "s1:1", "s2:1")
		r.startPair(groups)
		r.keepsDelivering("s1:1", drainedGroup, "s2:1")
		groups += drainLink("s1", "s2")
		r.must(r.cluster.standby.Apply(r.parse(groups)))
		time.Sleep(5 * time.Second)
		if d := r.cluster.standby.Drains()[0]; d.State != controller.DrainDraining || !strings.Contains(d.Reason, "standby") {
			t.Errorf("the standby says %+v", d)
		}
		r.takeOver(groups, true)
		r.awaitDrains(controller.DrainSafe)
		r.expectUnused(r.link(1, 2))
	})
}

func TestDrainMovesTreesOffABypassInUse(t *testing.T) {
	simulate(t, 5, [][2]int{{1, 2}, {1, 3}, {3, 2}, {1, 4}, {4, 5}, {5, 2}}, func(r *rig) {
		groups := declare("tv", drainedGroup, "s1:1", "s2:1")
		r.start(groups)
		r.keepsDelivering("s1:1", drainedGroup, "s2:1")
		r.link(1, 2).SetCarrier(false)
		time.Sleep(5 * time.Millisecond)
		if len(r.c.Topology().Bypassed) == 0 {
			t.Fatal("no bypass is in use")
		}
		r.drain(groups+drainSwitch("s3"), controller.DrainSafe)
		r.sw(3).Kill(true)
		r.delivers("s1:1", drainedGroup, "s2:1")
	})
}

func TestDrainMovesUnicast(t *testing.T) {
	simulate(t, 6, append(ring(5), [2]int{3, 6}), func(r *rig) {
		l := r.populate(withUnicast)
		l.watch(true)
		r.drain(withUnicast+drainLink("s1", "s2"), controller.DrainSafe)
		r.link(1, 2).SetCarrier(false)
		r.must(l.safe())
		r.rest()
		r.link(1, 2).SetCarrier(true)
		r.rest()
		for tables, want := range map[string][]string{drainLink("s3", "s6"): {"s6:1"}, drainSwitch("s2"): {"s2:1"}, drainSwitch("s3"): {"s3:1", "s6:1"}} {
			var ports []string
			for _, h := range r.drain(withUnicast+tables, controller.DrainStranded)[0].StrandedHosts {
				ports = append(ports, h.Port)
			}
			r.must(sameSet("stranded hosts", ports, want))
		}
		r.reload(withUnicast)
		r.must(l.sound(r.c.Topology()))
	})
}

func TestDrainOfManyGroups(t *testing.T) {
	simulate(t, 5, ring(5), func(r *rig) {
		var groups strings.Builder
		address := func(i int) string { return fmt.Sprintf("239.1.%d.%d", i/250, 1+i%250) }
		const count = 1000
		for i := range count {
			groups.WriteString(declare(fmt.Sprint("g", i), address(i), "s1:1", "s2:1"))
		}
		r.start(groups.String())
		r.drain(groups.String()+drainLink("s1", "s2"), controller.DrainSafe)
		r.expectUnused(r.link(1, 2))
		r.link(1, 2).SetCarrier(false)
		for i := range count {
			r.delivers("s1:1", address(i), "s2:1")
		}
	})
}

func TestDrainsAreCheckedAndCompared(t *testing.T) {
	simulate(t, 4, [][2]int{{1, 2}, {2, 3}, {2, 3}, {3, 4}}, func(r *rig) {
		r.start(drainSwitch("s22"))
		parse := func(text string) config.Drain {
			from, to, _ := strings.Cut(text, " ")
			d, err := config.ParseDrain(from, to)
			r.must(err)
			return d
		}
		r.link(3, 4).SetCarrier(false)
		r.rest()
		for text, want := range map[string]string{
			"s1": "", "0x2": "", "s1:3": "", "s2 s1": "", "s1:3 s2:3": "", "s4 s3": "",
			"s22":     "no switch is named s22; the nearest name is s2",
			"s1 s33":  "the nearest name is s3",
			"s1:1":    "s1:1 is a host's port, and no end of a link; the links of s1 are at s1:3 (to s2)",
			"s1:9":    "s1 has no port 9",
			"s1 s3":   "s1 has links only to s2",
			"s1:1 s2": "these switches are joined by s1:3 -> s2:3",
		} {
			if err := r.c.CheckDrain(parse(text)); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", text, err, want)
			}
		}
		for pair, want := range map[[2]string]bool{
			{"s1 s2", "s1:3"}: true, {"s2:3", "s1:3"}: true, {"s1", "0x1"}: true, {"s8 s9", "s9 s8"}: true, {"s3 s4", "s4:3"}: true,
			{"s1", "s1:3"}: false, {"s2 s3", "s2:4"}: false, {"s8", "s9"}: false,
		} {
			if got := r.c.SameDrain(parse(pair[0]), parse(pair[1])); got != want {
				t.Errorf("%q are the same: %v", pair, got)
			}
		}
		if r.awaitDrains(controller.DrainUnmatched); !r.hasWarning("the drain of switch s22 matches nothing") || r.hasWarning("[[switch]]") {
			t.Errorf("the warnings are %q", r.c.Status().Warnings)
		}
		if r.reload(""); r.hasWarning("s22") {
			t.Errorf("the warnings are %q", r.c.Status().Warnings)
		}
	})
}

func TestPlanForeseesADrain(t *testing.T) {
	simulate(t, 5, ring(5), func(r *rig) {
		groups := declare("tv", drainedGroup, "s1:1", "s2:1", "s3:1")
		r.start(groups)
		plan, err := r.c.Plan(t.Context(), r.parse(groups+drainSwitch("s2")+drainLink("s1:1", "")), nil)
		r.must(err)
		if len(plan.Changes) != 1 || len(plan.Warnings) != 2 || !strings.Contains(plan.Warnings[0], `would still serve s2:1 of group "tv"`) || !strings.Contains(plan.Warnings[1], "matches nothing") {
			t.Fatalf("the plan is %+v", plan)
		}
		r.expectEdges("tv", "s1>s2", "s2>s3")
		r.reload(groups + drainSwitch("s2"))
		same := func(a, b controller.Link) bool {
			return a.From == b.From && a.To == b.To && a.Protection.State == b.Protection.State
		}
		if got, want := plan.Changes[0].After.Trees[0].Edges, r.group("tv").Trees[0].Edges; !slices.EqualFunc(got, want, same) {
			t.Errorf("the plan has %+v, and the network %+v", got, want)
		}
	})
}
