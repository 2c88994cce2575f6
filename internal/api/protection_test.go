package api

import (
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api/browsertest"
)

// bypassedFake has lost the link from s1 to s2, whose bypass crosses s4. The link on to s3 has none.
func bypassedFake() *fake {
	f := newFake()
	f.addSwitch("s4")
	f.connect(0, 3)
	f.connect(3, 1)
	g := &f.groups[0]
	tree := &g.Trees[0]
	tree.Edges[0].Protection = controller.LinkProtection{State: controller.Bypassed, Bypass: controller.NewSwitchList("s1", "s4", "s2"), BypassCost: 2}
	tree.Edges[1].Protection = controller.LinkProtection{State: controller.Unprotected, Reason: "no other way leads to s3"}
	tree.Receivers[0].Bypassed, tree.Receivers[0].Cost, tree.Receivers[0].Stretch = true, 3, 1.5
	f.topology.Links, f.topology.Bypassed = f.topology.Links[2:], slices.Clone(tree.Edges[:1])
	f.topology.Links[0].Protection = tree.Edges[1].Protection
	f.topology.LostLinks = []controller.LostLink{{From: "s1", FromPort: 2, To: "s2", ToPort: 2}}
	g.Protection = controller.ProtectionCounts{Unprotected: 1, Bypassed: 1}
	f.status.Protection = controller.Protection{Enabled: true, Links: controller.ProtectionCounts{Protected: 5, Unprotected: 1, Bypassed: 1}, TreeLinks: g.Protection}
	return f
}

func TestWhyBehindABypass(t *testing.T) {
	f := bypassedFake()
	f.groups[0].State, f.groups[0].Reason = controller.Pending, "the tree is being installed"
	got, err := explain(t.Context(), f, "video", "s3:1", MinInterval)
	if err != nil || got.Verdict != Delivered || !strings.HasSuffix(got.Cause, "they bypass the failed link s1:2 -> s2:2 via s4, at stretch 1.50") {
		t.Errorf("got %+v, %v", got.Finding, err)
	}

	f.count = func(n uint64, _ controller.Tree, sw string) controller.Count {
		return controller.Count{Packets: map[string]uint64{"s1": n}[sw]}
	}
	got, err = explain(t.Context(), f, "video", "s3:1", MinInterval)
	if err != nil || got.Verdict != Stopped || !strings.Contains(got.Cause, "stop on the bypass via s4") || strings.Contains(got.Remedy, "tunnel") {
		t.Errorf("with a broken bypass, got %+v, %v", got.Finding, err)
	}
}

// The tree keeps its version when a bypass takes over, so only the link's state shows that the answer is stale.
func TestWhyNoticesABypassThatTakesOverMeanwhile(t *testing.T) {
	f, later := newFake(), bypassedFake()
	f.count = func(n uint64, _ controller.Tree, _ string) controller.Count {
		f.change(func() { f.groups = later.groups })
		return controller.Count{Packets: 100 * n}
	}
	if got, err := explain(t.Context(), f, "video", "s3:1", MinInterval); err != nil || !strings.Contains(got.Cause, "via s4") {
		t.Errorf("got %+v, %v", got.Finding, err)
	}
}

// expectBypassOnPage is a part of TestPage, which has the browser.
func expectBypassOnPage(b *browsertest.Browser) {
	const drawn = `["edge.bypass", "edge.unprotected"].map(s => ` + cy + `.$(s).map(e => e.source().data("name") + e.target().data("name")))`
	b.AwaitText("#summary", "5 protected")
	b.AwaitText("#summary", "1 bypass carries traffic")
	b.AwaitText("#groups", "on a bypass")
	b.Await(drawn, "s1s4,s4s2,s2s3")
	b.Click("#groups a")
	b.AwaitText("#detail h3", "On a bypass, at a stretch of up to 1.50")
	b.AwaitText("#detail td", "unprotected: no other way leads to s3")
	b.Await(drawn, "s1s4,s4s2,s2s3")
	b.Type("#why-receiver", "s3:1\r")
	b.AwaitText("#why-answer", "s2:3 → s3:2 is unprotected")
	b.Screenshot("bypass")
	b.Type("#find", "s1")
	b.AwaitText("#detail", "dpid")
	b.AwaitText("#detail td", "failed, and bypassed via s4 at cost 2")
}
