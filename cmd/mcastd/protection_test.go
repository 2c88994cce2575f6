package main

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/controller"
)

const noRoom = "s3 would need 3 copies, and its max_fanout is 2"

func protectedVia(bypass ...string) controller.LinkProtection {
	return controller.LinkProtection{State: controller.Protected, Bypass: controller.NewSwitchList(bypass...), BypassCost: float64(len(bypass) - 1)}
}

func bypassedVia(bypass ...string) controller.LinkProtection {
	p := protectedVia(bypass...)
	p.State = controller.Bypassed
	return p
}

func unprotectedFor(reason string) controller.LinkProtection {
	return controller.LinkProtection{State: controller.Unprotected, Reason: reason}
}

// protectedFork is a forkedGroup in good health, with the protection of its two links.
func protectedFork(name string, first, second controller.LinkProtection) *controller.Group {
	g := forkedGroup(name, "s1")
	g.State, g.Reason, g.Unserved, g.Members = controller.Installed, "", nil, nil
	g.Trees[0].Edges[0].Protection, g.Trees[0].Edges[1].Protection = first, second
	return &g
}

func TestGroupsShowsProtection(t *testing.T) {
	video := protectedFork("video", bypassedVia("s1", "s4", "s5", "s2"), unprotectedFor(noRoom))
	video.Protection = controller.ProtectionCounts{Unprotected: 1, Bypassed: 1}
	video.Trees[0].Receivers[0].Bypassed, video.Trees[0].Receivers[0].Stretch = true, 1.1
	expectScreen(t, func(s *screen) { showGroupTree(s, *video, video.Trees[0]) }, `
Source s1:1: out-degree 2 (lower bound 1), stretch 1.25, cost 3.5
s1                       copies 2 of 3  in at s1:1
├─ s2                    copies 1 of 4  s1:2 -> s2:2              failed, and bypassed via s4, s5 at cost 3
│  └─ receiver 10.0.0.2  stretch 1.10   out of s2:1               behind a bypass
└─ s3                    copies 1 of 4  s1:3 -> s3:2, weight 2.5  unprotected: `+noRoom+`
   └─ receiver s3:1      stretch 1.25   out of s3:1
`)
	radio := protectedFork("radio", protectedVia("s1", "s2"), protectedVia("s1", "s2", "s3"))
	radio.Protection.Protected = 2
	expectScreen(t, func(s *screen) { showGroups(s, []controller.Group{*radio, *video}, oneSwitch, screenNow) }, `
GROUP  ADDRESS    STATE      SOURCES  SERVED  UNSERVED  OUT-DEGREE  FAN-OUT  STRETCH      PROTECTED
radio  239.1.1.1  installed  1        2       0         2           2        1.25 of 1.5  2 of 2
video  239.1.1.1  installed  1        2       0         2           2        1.25 of 1.5  0 of 2, 1 bypassed

Link s1:2 -> s2:2 has failed, and its bypass via s4, s5 carries video, at a stretch of up to 1.10.
`)
}

func TestCableBypass(t *testing.T) {
	for _, c := range []struct {
		out, back controller.LinkProtection
		way, note string
	}{
		{protectedVia("a", "x", "y", "b"), protectedVia("b", "y", "x", "a"), "via x, y", ""},
		{protectedVia("a", "x", "b"), protectedVia("b", "y", "a"), "via x; back: via y", ""},
		{protectedVia("a", "b"), controller.LinkProtection{}, "via a parallel link", ""},
		{protectedVia("a", "x", "b"), unprotectedFor("two"), "via x; back: none", "no bypass back: two"},
		{unprotectedFor("one"), protectedVia("b", "y", "a"), "none; back: via y", "no bypass: one"},
		{unprotectedFor("from a to b"), unprotectedFor("from b to a"), "none", "no bypass: from a to b"},
		{unprotectedFor("one"), unprotectedFor("two"), "none", "no bypass: one; back: two"},
	} {
		if way, note := cableBypass(c.out, c.back); way != c.way || note != c.note {
			t.Errorf("got %q and %q, want %q and %q", way, note, c.way, c.note)
		}
	}
}

func TestPlanShowsProtection(t *testing.T) {
	via := protectedVia("s1", "s4", "s2")
	plan := func(groups int, after func(i int, name string) *controller.Group) func(*screen) {
		var p controller.Plan
		for i := range groups {
			name := fmt.Sprint("g", i)
			p.Changes = append(p.Changes, controller.Change{Name: name, Before: protectedFork(name, via, unprotectedFor("old")), After: after(i, name)})
		}
		return func(s *screen) { showPlan(s, p) }
	}
	// What is unprotected already is no news.
	expectScreen(t, plan(1000, func(_ int, name string) *controller.Group {
		return protectedFork(name, unprotectedFor(noRoom), unprotectedFor("old"))
	}), `
~ g0, g1, g2, g3, g4, g5 and 994 more would change only in protection

! s1:2 -> s2:2 would be unprotected for g0, g1, g2, g3, g4, g5 and 994 more: `+noRoom+`

0 to add, 1000 to change, 0 to remove, 0 unchanged. Nothing was applied.
`)
	expectScreen(t, plan(3, func(i int, name string) *controller.Group {
		moved := protectedFork(name, via, unprotectedFor(noRoom))
		moved.Trees[0].Edges[1].FromPort = 7
		return []*controller.Group{moved, protectedFork(name, via, via), protectedFork(name, controller.LinkProtection{}, controller.LinkProtection{})}[i]
	}), `
~ g0 (239.1.1.1) would change
    - link s1:3 -> s3:2
    + link s1:7 -> s3:2

~ g1 and g2 would change only in protection

! s1:7 -> s3:2 would be unprotected for g0: `+noRoom+`
! s1:2 -> s2:2 would be unprotected for g2: protection would be off
1 of the trees' links would become protected.

0 to add, 3 to change, 0 to remove, 0 unchanged. Nothing was applied.
`)

	// Many links are merged by their reason, and many reasons are cut.
	for reasons, want := range map[int]string{1: "and 997 more would be unprotected for g0, g1", 50: "And 30 more causes"} {
		got := onScreen(t, plan(1000, func(i int, name string) *controller.Group {
			g := protectedFork(name, via, unprotectedFor(fmt.Sprint("reason ", i%reasons)))
			g.Trees[0].Edges[1].FromPort = uint32(10 + i)
			return g
		}))
		if n := strings.Count(got, "would be unprotected"); n != min(reasons, maxCauses) || !strings.Contains(got, want) {
			t.Errorf("with %d reasons, %d lines, and it should say %q:\n%s", reasons, n, want, got[len(got)-1000:])
		}
	}
}

func TestOperatorSeesProtection(t *testing.T) {
	// The tree is s1 -> s2 -> s8 and s1 -> s5. The weights leave one best way round s1 -> s2.
	const text = `
[discovery]
interval = "1m"
fast_interval = "1m"

[[link]]
from = "s1"
to = "s7"
weight = 2

[[group]]
name = "video"
address = "239.1.1.1"
source = "s1:1"
receivers = ["s5:1", "s8:1"]
stretch = 1.2
`
	const why = "why --interval 100ms video s8:1"
	d := startOperatorDesk(t, text)
	d.plugIn()
	d.send("239.1.1.1")
	d.expect("status", 0, "Protection  24 of 26 links, and 2 of the trees' 3\n")
	d.expect("topology", 0, "BYPASS", "via s3", "no bypass: no other way leads from s2 to s8\n")
	d.expect("topology --dot", 0, `port 2 to port 2, protected via s3"`, "color=orange")
	d.expect("groups", 0, "1.00 of 1.2  2 of 3\n")
	d.expect("groups video", 0, "s1:2 -> s2:2, weight 1  protected via s3", "s2:3 -> s8:2, weight 1  unprotected: no other way leads from s2 to s8")
	d.await(why, "s8:1 gets video")
	d.expect(why, 0, "protected via s3", "unprotected: ")

	next := filepath.Join(t.TempDir(), "new.toml")
	for more, reason := range map[string]string{"protect = false": "protect = false", "[protection]\nenabled = false": "protection would be off"} {
		d.save(next, text+more)
		d.expect("plan --config "+next, 0, "~ video would change only in protection", "! s1:2 -> s2:2 would be unprotected for video: ", reason)
	}
	d.expect("plan --without s2:4 --without s2:5", 0, "! s1:2 -> s2:2 would be unprotected for video: ")

	// A switch without its controller pins the tree, which therefore stays on the bypass.
	d.network.Switch("s5").Disconnect()
	d.awaitLog("s5 disconnected")
	d.links[0].SetCarrier(false)
	d.await("status", "1 bypass carries traffic")
	d.expect("topology", 0, "carries traffic via s3")
	d.expect("topology --dot", 0, `"s1" -> "s2" [label="down, bypassed via s3"`)
	d.expect("groups", 0, "1 bypassed", "Link s1:2 -> s2:2 has failed, and its bypass via s3 carries video, at a stretch of up to ")
	d.expect("groups video", 0, "failed, and bypassed via s3 at cost 2", "behind a bypass")
	d.expect(why, 0, "s8:1 gets video", "they bypass the failed link s1:2 -> s2:2 via s3, at stretch 1.00")
	d.expect("plan --config "+d.path, 0, "No group would change")

	// The stretch is measured against the shortest path that is left, so a cheaper way round raises it.
	d.reload(strings.Replace(text, "weight = 2", "weight = 0.25", 1))
	d.await(why, "via s3, at stretch 1.33")
	d.await("status", "worst stretch 1.33")
	d.expect("groups", 0, "at a stretch of up to 1.33", "s8:1 is over the stretch")
}
