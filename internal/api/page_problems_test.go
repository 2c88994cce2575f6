package api

import (
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api/browsertest"
	"github.com/mcastd/mcastd/internal/bitrate"
)

const pickedSwitches = cy + `.$(".switch.picked").map(n => n.data("name")).sort()`

// clickText clicks the first of some elements that holds a text.
func clickText(b *browsertest.Browser, selector, text string) {
	b.Await(fmt.Sprintf(`(e => e ? (e.click(), "clicked") : "missing")([...document.querySelectorAll(%q)].find(e => e.checkVisibility() && e.innerText.includes(%q)))`, selector, text), "clicked")
}

func linkBetween(f *fake, from, to string) *controller.Link {
	return &f.topology.Links[slices.IndexFunc(f.topology.Links, func(l controller.Link) bool { return l.From == from && l.To == to })]
}

func switchNamed(f *fake, name string) *controller.Switch {
	return &f.topology.Switches[slices.IndexFunc(f.topology.Switches, func(s controller.Switch) bool { return s.Name == name })]
}

// troubledFake is a leaf-spine fabric with one of each problem, and groups from leaf1 by way of spine2 to leaf2, leaf3 and leaf4.
func troubledFake(spines, leaves, groups int) *fake {
	f := leafSpine(spines, leaves).fake()
	tree := controller.Tree{Source: "leaf1:1", Version: "1", Edges: []controller.Link{*linkBetween(f, "leaf1", "spine2")},
		Nodes: []controller.Node{{Switch: "leaf1", Copies: 1, Cap: 3}, {Switch: "spine2", Copies: 3, Cap: 3}}}
	for _, leaf := range []string{"leaf2", "leaf3", "leaf4"} {
		tree.Edges, tree.Nodes = append(tree.Edges, *linkBetween(f, "spine2", leaf)), append(tree.Nodes, controller.Node{Switch: leaf, Copies: 1, Cap: 3})
		tree.Receivers = append(tree.Receivers, controller.Receiver{Receiver: leaf + ":1", Switch: leaf, Port: 1, Cost: 2, Stretch: 1})
	}
	tree.Edges[1].Protection = controller.LinkProtection{State: controller.Unprotected, Reason: "no room"}
	for i := range groups {
		f.groups = append(f.groups, controller.Group{Name: fmt.Sprint("tv", i), Address: netip.AddrFrom4([4]byte{239, 1, byte(i >> 8), byte(i)}),
			State: controller.Installed, Declared: true, Stretch: 1.5, Algorithm: "strict", Trees: []controller.Tree{tree}})
	}
	last := &f.groups[groups-1]
	last.State, last.Unserved = controller.Degraded, []controller.Unserved{{Receiver: "leaf5:1", Reason: "spine2 would need 4 copies"}}
	f.groups[1].State, f.groups[1].Reason = controller.Pending, "source leaf99:9: no such port"
	f.groups[2].State, f.groups[2].Reason = controller.Pending, "its tree is being computed and installed"

	for i, percent := range []config.Rate{0, 10, 50, 80} {
		leaf := fmt.Sprint("leaf", i+2)
		linkBetween(f, "spine3", leaf).Load.Measured, linkBetween(f, leaf, "spine3").Load.Measured = new(config.Rate(0)), new(percent*bitrate.Mbps)
	}
	bypassed := *linkBetween(f, "spine1", "leaf3")
	bypassed.Protection = controller.LinkProtection{State: controller.Bypassed, Bypass: controller.NewSwitchList("spine1", "leaf4", "spine2", "leaf3")}
	f.topology.Bypassed = []controller.Link{bypassed}
	failLink(f, "spine1", "leaf3", "no carrier")
	linkBetween(f, "leaf5", "spine1").Load.Measured = new(99 * bitrate.Mbps)
	linkBetween(f, "spine3", "leaf1").Drained, linkBetween(f, "leaf1", "spine3").Drained = true, true
	switchNamed(f, "leaf6").Drained, switchNamed(f, "leaf5").Connected = true, false
	f.topology.LostSwitches = []controller.LostSwitch{{Name: "leaf5"}}
	f.status.Warnings = []string{`group "tv0" has no other way than by leaf6, so do not unplug it.`}
	f.status.Config.Error = "config.toml:3: stretch is 0.5"
	return f
}

// countingSource counts the readings that cost a daemon most.
type countingSource struct {
	*fake
	lists atomic.Int64
}

func (s *countingSource) Summaries() []controller.Group {
	s.lists.Add(1)
	return s.fake.Summaries()
}

func TestPageLeadsToCauses(t *testing.T) {
	b := browsertest.Start(t)
	_, stop := openMap(t, b, troubledFake(3, 6, 5))
	b.Screenshot("troubles-9")
	expectStatesTellApart(t, b)
	expectProblemsLead(b, "tv4")
	expectReadable(t, b, "with hosts")
	b.Screenshot("troubles-9-tree")
	b.ClickAt(b.OnMap(`[name = "spine3"]`))
	b.AwaitText("#detail h2", "spine3")
	b.ClickAt(b.OnMap(`.link.drained:visible`))
	b.AwaitText("#detail", "Between")
	b.ClickAt(browsertest.Point{X: 3, Y: 90})
	b.AwaitText("#detail h2", "tv4")
	stop()

	source := &countingSource{fake: troubledFake(8, 192, 2000)}
	address, _ := serve(t, "127.0.0.1:0", source, Options{})
	b.Open(address)
	awaitSwitches(b, 200)
	b.Screenshot("troubles-200")
	expectProblemsLead(b, "tv1999")
	expectReadable(t, b, "with hosts, at size")
	b.Screenshot("troubles-200-tree")
	expectSearch(b)

	// However fast a large network changes, the page rests a second after each reading, and never asks for every tree.
	start, before := time.Now(), source.lists.Load()
	for source.lists.Load() < before+3 && time.Since(start) < time.Minute {
		source.change(func() {})
		time.Sleep(20 * time.Millisecond)
	}
	if n, took := source.lists.Load()-before, time.Since(start); n < 3 || took < 2*time.Second {
		t.Errorf("the page read the groups %d times in %v", n, took)
	}
	b.Await(`[...new Set(performance.getEntriesByType("resource").map(r => new URL(r.name)).filter(u => u.origin != location.origin || u.pathname.endsWith("/groups")).map(u => u.search))]`, "?summary=true")

	// A flood of one kind of problem hides no other.
	source.change(func() {
		for i := range source.groups[3:] {
			source.groups[3+i].State = controller.Degraded
		}
	})
	b.AwaitText("#problems", "and 1,967 more degraded groups")
	b.AwaitText("#problems", "Group tv1 is pending")
}

// expectStatesTellApart checks that a reader who sees no colours can still tell the states of links apart.
func expectStatesTellApart(t *testing.T, b *browsertest.Browser) {
	t.Helper()
	seen := map[string]string{}
	for _, state := range []string{".load0", ".load1", ".load2", ".load3", ".load4", ".down", ".drained", ".bypass"} {
		look := b.Eval(fmt.Sprintf(`(e => e && ["width", "line-style", "line-dash-pattern"].map(p => e.style(p)))(%s.$("edge%s:visible").filter(e => e.hasClass("drained") == %t)[0])`, cy, state, state == ".drained"))
		if other, same := seen[look]; same || look == "undefined" {
			t.Errorf("%s looks like %q: %s", state, other, look)
		}
		seen[look] = state
	}
}

func expectProblemsLead(b *browsertest.Browser, degraded string) {
	b.AwaitText("#problem-count", "6, and 1 warning")
	b.AwaitText("#problems li:first-child", "config.toml:3: stretch is 0.5")
	for _, c := range []struct{ problem, picked, detail string }{
		{"Switch leaf5 is disconnected", "leaf5", "disconnected"},
		{"is down: no carrier; bypassed via leaf4, spine2", "leaf3,spine1", "failed, and bypassed via leaf4, spine2"},
		{"is full", "leaf5,spine1", "99 Mb/s"},
		{"Switch leaf6 is drained", "leaf6", "Drained for maintenance"},
		{"leaf1:4 is drained", "leaf1,spine3", "Drained for maintenance"},
		{"Group tv1 is pending", "", "no such port"},
	} {
		clickText(b, "#problems .lead", c.problem)
		b.AwaitText("aside", c.detail)
		b.Await(pickedSwitches, c.picked)
	}
	clickText(b, "#warnings .lead", "leaf6")
	b.Await(pickedSwitches, "leaf6")
	clickText(b, "#warnings .lead", "tv0")
	b.AwaitText("#detail h2", "tv0")

	clickText(b, "#problems .lead", "Group "+degraded)
	clickText(b, "#why-answer .lead", "spine2")
	b.Await(pickedSwitches, "spine2")
	clickText(b, "#detail .lead", "Back to "+degraded)
	b.AwaitText("#why-answer", "spine2 would need 4 copies")
	// The tree is in front of the other links, and wider. Faults stay in sight.
	b.Await(`(cy => [cy.$(".link.tree:visible").length, cy.$(".switch").not(".faded").length, cy.$(".down:visible").length,
		["z-index", "width"].every(p => cy.$(".link.tree").min(e => e.numericStyle(p)).value > cy.$(".link").not(".tree").not(".overloaded").max(e => e.numericStyle(p)).value)])(`+cy+`)`, "4,7,1,true")
	b.Click("#fit")
}

func expectSearch(b *browsertest.Browser) {
	for text, want := range map[string]string{"leaf17": "leaf17", "AF192": "leaf192", "h108": "leaf100", "10.0.0.58": "leaf50", "leaf70:1": "leaf70", "leaf9-eth2": "leaf9,spine1", "00000000000000c8": "leaf192"} {
		b.Search(text + "\r")
		b.Await(pickedSwitches, want)
	}
	// What is found comes into view.
	for range 3 {
		b.Click("#zoom-in")
	}
	b.Search("leaf2\r")
	b.Await(`(cy => (p => p.x > 0 && p.y > 0 && p.x < cy.width() && p.y < cy.height())(cy.$('[name = "leaf2"]').renderedPosition()))(`+cy+`)`, "true")
	b.Screenshot("zoomed")
	b.Search("239.1.6.64\r")
	b.AwaitText("#detail h2", "tv1600")
	b.Search("tv123")
	b.Screenshot("search")
	clickText(b, "#found li", "tv1234")
	b.AwaitText("#detail h2", "tv1234")
	b.Search("nowhere")
	b.AwaitText("#found", "No switch, port, host or group matches")
}
