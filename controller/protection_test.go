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
	"github.com/mcastd/mcastd/openflow"
)

// protects checks a group's links, each written as "s1>s2 protected" or with words from the reason.
func (r *rig) protects(name string, want ...string) {
	r.t.Helper()
	r.must(r.protection(r.group(name), want...))
}

func (r *rig) protection(g controller.Group, want ...string) error {
	var got []string
	for _, e := range g.Trees[0].Edges {
		got = append(got, fmt.Sprintf("%s>%s %s %s", e.From, e.To, e.Protection.State, e.Protection.Reason))
	}
	slices.Sort(got)
	if !slices.EqualFunc(got, want, func(got, want string) bool {
		link, words, _ := strings.Cut(want, " ")
		return strings.HasPrefix(got, link) && strings.Contains(got, " "+words)
	}) {
		return fmt.Errorf("the links of %s are %q, want %q", g.Name, got, want)
	}
	return nil
}

func numbered(i int) string { return fmt.Sprintf("239.2.%d.%d", i/250, 1+i%250) }

func manyGroups(n int, source host, receivers ...string) (toml string) {
	for i := range n {
		toml += declare(numbered(i), numbered(i), source, receivers...)
	}
	return toml
}

func (r *rig) bypassEntries() (n int) {
	for _, s := range r.net.Switches() {
		n += len(s.Groups()) - len(treeGroups(s))
		for _, f := range s.Flows() {
			if isLeg(f.Match) {
				n++
			}
		}
	}
	return n
}

func TestBypassesGrowWithLinksAndWorkWithoutTheDaemon(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		// Each of 8 link directions has a group, and two flows on each of three switches.
		const want = 8 * (1 + 2*3)
		for _, groups := range []int{0, 150} {
			if r.start(manyGroups(groups, "s1:1", "s2:1")); r.bypassEntries() != want {
				r.t.Errorf("%d groups come with %d entries of bypasses, want %d", groups, r.bypassEntries(), want)
			}
		}
		r.igmp("s2:2", igmpReport, netip.MustParseAddr("239.9.9.9"))
		r.send("s1:2", netip.MustParseAddr("239.9.9.9"))
		r.within(time.Second, func() error { return r.reaches("s1:2", "239.9.9.9", "s2:2") })
		r.stop()
		for _, up := range []bool{false, true, false} {
			r.link(1, 2).SetCarrier(up)
			r.delivers("s1:2", "239.9.9.9", "s2:2")
			for i := range 150 {
				r.delivers("s1:1", numbered(i), "s2:1")
			}
		}
	})
}

func TestTreesAreWrittenOnceAtStart(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1"))
		if r.protects("video", "s1>s2 protected"); r.treeWrites.Load() != 4 {
			r.t.Errorf("a tree of two switches took %d messages", r.treeWrites.Load())
		}
	})
}

func TestSilentLinkIsMendedByOneGroupChange(t *testing.T) {
	const groups = 40
	simulate(t, 4, ring(4), func(r *rig) {
		r.start(manyGroups(groups, "s1:1", "s2:1"))
		var mended atomic.Bool
		before := r.treeWrites.Load()
		watch := func() {
			served := 0
			for i := range groups {
				if r.reaches("s1:1", numbered(i), "s2:1") == nil {
					served++
				}
			}
			if served > 0 && !mended.Swap(true) && r.treeWrites.Load() != before || served < groups && mended.Load() {
				r.t.Errorf("%d of %d groups are served, after %d changes of trees", served, groups, r.treeWrites.Load()-before)
			}
		}
		r.link(1, 2).Silence(true)
		r.watcher.Store(&watch)
		r.rest()
		if got := r.edges(numbered(0)); !mended.Load() || len(got) != 3 || r.c.Status().Counters.Bypasses != 1 {
			r.t.Errorf("mended: %v; the tree is %v, and the counters are %+v", mended.Load(), got, r.c.Status().Counters)
		}
	})
}

func TestUnprotectedLinksSayWhy(t *testing.T) {
	simulate(t, 4, append(ring(3), [2]int{3, 4}), func(r *rig) {
		r.start(declare("tail", "239.1.1.1", "s1:1", "s4:1") +
			declare("capped", "239.1.1.2", "s1:1", "s2:1", "s3:1", "s3:2") + "stretch = 1\nmax_fanout = 2\n" +
			declare("plain", "239.1.1.3", "s1:1", "s2:1") + "protect = false\n")
		r.protects("tail", "s1>s3 protected", "s3>s4 no other way leads from s3 to s4")
		r.protects("capped", "s1>s2 s3 would need 3 copies, and its max_fanout is 2", "s1>s3 protected")
		r.protects("plain", "s1>s2 protect = false")
		want := controller.Protection{
			Enabled: true, Links: controller.ProtectionCounts{Protected: 6, Unprotected: 2}, TreeLinks: controller.ProtectionCounts{Protected: 2, Unprotected: 3},
		}
		if s := r.c.Status(); s.Protection != want || s.Groups.Installed != 3 {
			r.t.Errorf("the status has %+v and %+v", s.Protection, s.Groups)
		}
	})
}

// On a ring every bypass crosses every switch, yet no two of them can be in use there at once.
func TestBypassesThatExcludeEachOtherShareACopy(t *testing.T) {
	simulate(t, 10, ring(10), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s5:1") + "max_fanout = 2\n")
		r.protects("video", "s1>s2 protected", "s2>s3 protected", "s3>s4 protected", "s4>s5 protected")
	})
}

func TestReceiverTakesTheCopyOfABypass(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		toml := func(more ...string) string {
			return declare("video", video, "s1:1", append(more, "s2:1", "s3:1")...) + "stretch = 1\nmax_fanout = 2\n"
		}
		r.start(toml())
		r.protects("video", "s1>s2 protected", "s1>s3 protected")
		// Were s1>s2 to fail before s1 has heard, its bypass would take s3 over the cap.
		r.sw(1).SetLag(100 * time.Millisecond)
		watch := func() {
			_, arrivals := r.trace("s1:1", netip.MustParseAddr(video))
			buckets := treeGroups(r.sw(1))[0].Buckets
			if _, protected := buckets[0].Actions[0].(openflow.ToGroup); protected && len(arrivals) > 2 {
				r.t.Errorf("%v are served while s1 has %+v", arrivals, buckets)
			}
		}
		r.watcher.Store(&watch)
		r.reload(toml("s3:2"))
		r.delivers("s1:1", video, "s2:1", "s3:1", "s3:2")
		r.protects("video", "s1>s2 s3 would need 3 copies", "s1>s3 protected")
		r.reload(toml())
		r.protects("video", "s1>s2 protected", "s1>s3 protected")
	})
}

func refusing(code openflow.ErrorCode, refused func(openflow.Message) bool) func(openflow.Message) error {
	return func(m openflow.Message) error {
		if refused(m) {
			return code
		}
		return nil
	}
}

var (
	noFailover = refusing(openflow.ErrBadGroupType, func(m openflow.Message) bool {
		g, _ := m.(openflow.GroupMod)
		return g.Type == openflow.GroupTypeFastFailover
	})
	noLegs = refusing(openflow.ErrBadActionExperimenter, func(m openflow.Message) bool {
		f, _ := m.(openflow.FlowMod)
		return f.Command == openflow.FlowAdd && isLeg(f.Match)
	})
	noChains = refusing(openflow.ErrInvalidGroup, func(m openflow.Message) bool {
		g, _ := m.(openflow.GroupMod)
		return slices.ContainsFunc(g.Buckets, func(b openflow.Bucket) bool {
			_, chained := b.Actions[0].(openflow.ToGroup)
			return chained
		})
	})
)

func TestSwitchThatRefusesProtectionWorksWithout(t *testing.T) {
	for name, c := range map[string]struct {
		refuse func(openflow.Message) error
		links  []string
	}{
		"failover": {noFailover, []string{"s1>s2 protected", "s2>s3 switch s2 refused a fast-failover group"}},
		"marking":  {noLegs, []string{"s1>s2 switch s2 refused the flow for a marked packet", "s2>s3 protected"}},
		"chaining": {noChains, []string{"s1>s2 switch s2 refused a tree", "s2>s3 switch s2 refused a tree"}},
	} {
		for _, late := range []bool{false, true} {
			t.Run(fmt.Sprint(name, "/after a restart: ", late), func(t *testing.T) {
				simulate(t, 5, ring(5), func(r *rig) {
					toml := declare("video", video, "s1:1", "s3:1") + "stretch = 1\n"
					if late {
						r.start(toml)
					}
					if r.sw(2).Refuse(c.refuse); late {
						r.sw(2).Restart()
					} else {
						r.launch(toml)
					}
					time.Sleep(10 * time.Second)
					r.rest()
					r.delivers("s1:1", video, "s3:1")
					r.protects("video", c.links...)
					r.expectState("video", controller.Installed, "")
					writes := r.writes()
					time.Sleep(2 * time.Minute)
					if warnings := r.c.Status().Warnings; r.writes() != writes || len(warnings) != 1 || !strings.HasPrefix(warnings[0], "switch s2 refused") {
						r.t.Errorf("%d more messages, and the warnings %q", r.writes()-writes, warnings)
					}
					r.link(2, 3).SetCarrier(false)
					r.within(100*time.Millisecond, func() error { return r.reaches("s1:1", video, "s3:1") })
				})
			})
		}
	}
}

func TestSwitchWithoutExtensionsIsNamed(t *testing.T) {
	simulate(t, 2, [][2]int{{1, 2}}, func(r *rig) {
		plain := r.net.AddSwitch(simswitch.SwitchConfig{Plain: true})
		r.links = append(r.links, r.net.AddLink(r.sw(1), plain, simswitch.LinkConfig{}), r.net.AddLink(r.sw(2), plain, simswitch.LinkConfig{}))
		r.start(declare("video", video, "s1:1", "s2:1"))
		r.protects("video", "s1>s2 the way round crosses s3, and switch s3 lacks Open vSwitch's extensions")
		if refused := plain.Stats().Refused; refused > 0 {
			r.t.Errorf("s3 was sent %d messages that it refused", refused)
		}
	})
}

func TestEqualTreeThatCanBeProtectedIsPreferred(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		r.sw(2).Refuse(noFailover)
		r.start(manyGroups(12, "s1:1", "s3:1"))
		for i := range 12 {
			r.protects(numbered(i), "s1>s4 protected", "s4>s3 protected")
		}
	})
}

func TestBypassesMakeRoomForTrees(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.sw(1).SetLimits(simswitch.NoLimit, 3)
		r.start(manyGroups(1, "s1:1", "s2:1"))
		r.keepsDelivering("s1:1", numbered(0), "s2:1")
		r.protects(numbered(0), "s1>s2 protected")
		r.must(r.c.Apply(r.parse(manyGroups(3, "s1:1", "s2:1"))))
		r.within(4*time.Second, func() error {
			if s := r.c.Status(); s.Groups.Installed != 3 {
				return fmt.Errorf("the groups are %+v", s.Groups)
			}
			return nil
		})
		r.protects(numbered(2), "s1>s2 switch s1 needs all its room for trees")
		r.sw(1).SetLimits(simswitch.NoLimit, simswitch.NoLimit)
		r.within(patience, func() error { return r.protection(r.group(numbered(2)), "s1>s2 protected") })
	})
}

func TestBypassesMakeRoomInANarrowRangeOfGroupIDs(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.launch("[openflow]\nfirst_group_id = 1\nlast_group_id = 3\n" + manyGroups(3, "s1:1", "s2:1"))
		r.within(5*time.Second, func() error {
			if s := r.c.Status(); s.Groups.Installed != 3 {
				return fmt.Errorf("the groups are %+v", s.Groups)
			}
			return nil
		})
	})
}

func TestPinnedTreeStaysOnItsBypassAndShowsIt(t *testing.T) {
	simulate(t, 5, append(ring(4), [2]int{2, 5}), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1", "s5:1"))
		r.keepsDelivering("s1:1", video, "s2:1", "s5:1")
		r.sw(5).Disconnect()
		time.Sleep(time.Second)
		r.link(1, 2).SetCarrier(false)
		time.Sleep(time.Second)
		r.reload(declare("video", video, "s1:1", "s2:1", "s5:1", "s4:1"))
		r.delivers("s1:1", video, "s2:1", "s5:1", "s4:1")
		r.protects("video", "s1>s2 bypassed", "s1>s4 no other way", "s2>s5 no other way")
		g, bypassed := r.group("video"), r.c.Topology().Bypassed
		i := slices.IndexFunc(g.Trees[0].Receivers, func(rc controller.Receiver) bool { return rc.Switch == "s2" })
		if rc := g.Trees[0].Receivers[i]; !rc.Bypassed || rc.Cost != 3 || len(bypassed) != 1 || fmt.Sprint(bypassed[0].Protection.Bypass) != "[s1 s4 s3 s2]" {
			r.t.Errorf("the receiver is %+v, and the bypassed links are %+v", rc, bypassed)
		}
		r.sw(5).Reconnect()
		r.within(patience, func() error {
			return sameSet("links", r.edges("video"), []string{"s1>s4", "s4>s3", "s3>s2", "s2>s5"})
		})
		if r.rest(); r.bypassEntries() > 6 {
			r.t.Errorf("%d entries of bypasses are left, with no way round any link", r.bypassEntries())
		}
	})
}

func TestStretchIncludesABypassInUse(t *testing.T) {
	simulate(t, 4, [][2]int{{1, 2}, {2, 3}, {1, 3}, {3, 4}}, func(r *rig) {
		r.start(weigh(1, 3, 3) + declare("video", video, "s1:1", "s4:1") + "stretch = 1\n")
		r.sw(4).Stall(true)
		r.link(2, 3).SetCarrier(false)
		time.Sleep(time.Second)
		// s1 s2 s1 s3 s4 costs 6, and the shortest way that is left 4.
		if tree, status := r.group("video").Trees[0], r.c.Status(); tree.MaxStretch != 1.5 || status.MaxStretch != 1.5 || status.Protection.TreeLinks.Bypassed != 1 {
			r.t.Errorf("the tree is %+v, and the status %+v", tree, status)
		}
	})
}

func TestRestartWhileABypassCarriesThroughALateSwitch(t *testing.T) {
	for late := 1; late <= 4; late++ {
		simulate(t, 4, ring(4), func(r *rig) {
			toml := declare("video", video, "s1:1", "s2:1")
			r.start(toml)
			r.stop()
			r.keepsDelivering("s1:1", video, "s2:1")
			r.link(1, 2).SetCarrier(false)
			r.sw(late).Disconnect()
			r.launch(toml)
			time.Sleep(8 * time.Second)
			r.sw(late).Reconnect()
			r.rest()
			r.protects("video", "s1>s4 no other way", "s3>s2 no other way", "s4>s3 no other way")
			r.must(r.tidy())
		})
	}
}

// Until the daemon gives up on the silent link, its old bypass may need the one copy that s3 has.
func TestReceiverGetsTheCopyOfABypassFromBeforeARestart(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		const capped = "max_fanout = 1\n"
		r.start(declare("video", video, "s1:1", "s2:1") + capped)
		r.protects("video", "s1>s2 protected")
		r.stop()
		r.link(1, 2).Silence(true)
		r.link(2, 1).Silence(true)
		r.start(declare("video", video, "s1:1", "s3:1") + capped)
		r.delivers("s1:1", video, "s3:1")
	})
}

func TestStrayMarkedPacketIsNoSender(t *testing.T) {
	simulate(t, 2, [][2]int{{1, 2}}, func(r *rig) {
		r.start("")
		group := netip.MustParseAddr(video)
		r.igmp("s2:1", igmpReport, group)
		stray := hostframe.Data(r.address("s1:1", group), group, nil)
		stray[0] = 0x73
		r.sw(1).Inject(1, stray)
		time.Sleep(time.Second)
		r.delivers("s1:1", video)
	})
}

func TestProtectionIsTurnedOnAndOffWithoutLoss(t *testing.T) {
	simulate(t, 5, wheel(4), func(r *rig) {
		toml := declare("video", video, "s2:1", "s3:1", "s4:1")
		r.start(withoutProtection + toml)
		r.keepsDelivering("s2:1", video, "s3:1", "s4:1")
		version := r.group("video").Trees[0].Version
		for _, change := range []func(string){r.start, r.reload} {
			if r.bypassEntries() > 0 {
				r.t.Errorf("with protection off there are %d entries of bypasses", r.bypassEntries())
			}
			change(toml)
			if g := r.group("video"); g.Protection.Protected != 2 || g.Trees[0].Version != version {
				r.t.Errorf("the group is %+v", g)
			}
			writes := r.writes()
			if r.start(toml); r.writes() != writes {
				r.t.Errorf("a restart cost %d messages", r.writes()-writes)
			}
			change(withoutProtection + toml)
		}
	})
}

func TestPlanShowsWhatBecomesUnprotected(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1"))
		for _, c := range []struct {
			toml    string
			without []string
			want    string
		}{
			{declare("video", video, "s1:1", "s2:1"), []string{fmt.Sprint("s3:", r.link(3, 4).APort)}, "s1>s2 no other way"},
			{declare("video", video, "s1:1", "s2:1") + "protect = false\n", nil, "s1>s2 protect = false"},
		} {
			plan, err := r.c.Plan(t.Context(), r.parse(c.toml), c.without)
			if r.must(err); len(plan.Changes) != 1 {
				r.t.Fatalf("the plan is %+v", plan)
			}
			r.must(r.protection(*plan.Changes[0].Before, "s1>s2 protected"))
			r.must(r.protection(*plan.Changes[0].After, c.want))
		}
		if plan, err := r.c.Plan(t.Context(), nil, nil); err != nil || plan.Unchanged != 1 {
			r.t.Errorf("with no change the plan is %+v, %v", plan, err)
		}
	})
}

func TestRepairThatNeedsABypassesCopyWaitsForNoOtherSwitch(t *testing.T) {
	for _, cut := range [][2]int{{1, 2}, {1, 3}, {2, 5}, {3, 5}} {
		simulate(t, 5, [][2]int{{1, 2}, {1, 3}, {2, 3}, {2, 4}, {3, 5}, {2, 5}}, func(r *rig) {
			toml := func(more ...string) string {
				return declare("video", video, "s1:1", append(more, "s4:1", "s3:1", "s5:1")...) + "max_fanout = 2\n"
			}
			r.start(toml())
			r.sw(4).Stall(true)
			r.must(r.c.Apply(r.parse(toml("s4:2"))))
			time.Sleep(time.Second)
			r.link(cut[0], cut[1]).SetCarrier(false)
			r.within(100*time.Millisecond, func() error { return r.reaches("s1:1", video, "s4:1", "s3:1", "s5:1") })
		})
	}
}

func TestFailureThatADisconnectedSwitchCannotSeeIsRepaired(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1", "s4:1") + "stretch = 1\n")
		r.sw(1).Disconnect()
		time.Sleep(2 * time.Second)
		l := r.link(1, 2)
		l.Silence(true)
		l.B.SetLive(l.BPort, false)
		r.within(100*time.Millisecond, func() error { return r.reaches("s1:1", video, "s2:1", "s4:1") })
	})
}

func TestFailoverGroupOutlivesAHopThatCannotBeChanged(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1"))
		r.keepsDelivering("s1:1", video, "s2:1")
		r.sw(1).Refuse(refusing(openflow.ErrOutOfBuckets, func(m openflow.Message) bool {
			g, ok := m.(openflow.GroupMod)
			return ok && g.Command != openflow.GroupDelete
		}))
		r.must(r.c.Apply(r.parse(declare("video", video, "s1:1", "s2:1", "s1:2"))))
		time.Sleep(70 * time.Second)
		r.delivers("s1:1", video, "s2:1")
	})
}

func TestBypassOverASlowLinkOutlivesARestart(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		slow, toml := r.link(3, 4), declare("video", video, "s1:1", "s2:1")
		slow.A.SetDelay(slow.APort, 600*time.Millisecond)
		slow.B.SetDelay(slow.BPort, 600*time.Millisecond)
		r.start(toml)
		writes := r.writes()
		if r.start(toml); r.writes() != writes {
			r.t.Errorf("a restart cost %d messages", r.writes()-writes)
		}
		r.stop()
		r.link(1, 2).SetCarrier(false)
		r.keepsDelivering("s1:1", video, "s2:1")
		r.start(toml)
		r.must(sameSet("links", r.edges("video"), []string{"s1>s4", "s4>s3", "s3>s2"}))
	})
}

func TestStalledSwitchHoldsUpNoOtherLinksBypass(t *testing.T) {
	simulate(t, 6, append(wheel(4), [2]int{1, 6}), func(r *rig) {
		toml := declare("video", video, "s2:1", "s3:1") + "stretch = 1\n"
		r.start(toml + manyGroups(400, "s1:1", "s6:1"))
		r.sw(6).Stall(true)
		r.must(r.c.Apply(r.parse(toml + manyGroups(400, "s1:1", "s6:1", "s6:2"))))
		time.Sleep(2 * time.Second)
		r.link(2, 1).SetCarrier(false)
		time.Sleep(time.Second)
		r.protects("video", "s2>s3 protected")
	})
}
