package labcheck

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// The tree is s1 to s2, and its bypass through s3 is made by hand.
func TestCutsSeeEveryKindOfWrongBypass(t *testing.T) {
	l := labtest.Up(t, lab.Mesh(3))
	must := func(_ string, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	must(l.Ofctl("add-group", "s1", "group_id=1,type=ff,bucket=watch_port:2,output:2,bucket=watch_port:3,output:3"))
	must(l.Ofctl("add-flow", "s2", "udp,actions=1"))
	protection := controller.LinkProtection{State: controller.Protected}
	deliveries := Deliveries{{Group: "g", Address: netip.MustParseAddr("239.1.1.1"), Source: "h1", Receivers: []string{"h2"}, tree: &controller.Tree{
		Nodes: []controller.Node{{Switch: "s1", Cap: 1}, {Switch: "s2", Cap: 2}},
		Edges: []controller.Link{{From: "s1", FromPort: 2, To: "s2", ToPort: 2, Protection: protection}},
	}}}
	for _, c := range []struct{ source, transit, want string }{
		{"group:1", "3", ""},
		{"group:1", "drop", "on the bypass: h2 lost"},
		{"group:1", "3,3", "doubled"},
		{"group:1", "1,3", "stray"},
		{"group:1", "3,in_port", "s3 made 2 copies, and may make 1"},
		{"group:1,3", "drop", "s1 made 2 copies, and may make 1"},
	} {
		must(l.Ofctl("add-flow", "s1", "udp,in_port=1,actions="+c.source))
		must(l.Ofctl("add-flow", "s3", "udp,actions="+c.transit))
		must(l.Appctl("revalidator/purge"))
		wait := 30 * time.Second
		if c.transit == "drop" {
			wait = time.Second // it is waited out
		}
		cuts, err := deliveries.CutProtectedLinks(t.Context(), l, Failover{Count: 20, Rate: 1000, Wait: wait})
		if err != nil || len(cuts) != 1 || cuts.OK() != (c.want == "") || !strings.Contains(fmt.Sprint(cuts[0].Problems), c.want) || cuts[0].Sent < 20 {
			t.Errorf("%+v: got %+v, %v", c, cuts, err)
		}
	}
	deliveries[0].tree.Edges[0].Protection.State = controller.Unprotected
	if _, err := deliveries.CutProtectedLinks(t.Context(), l, Failover{}); !strings.Contains(fmt.Sprint(err), "nothing to cut") {
		t.Errorf("with no protected link: %v", err)
	}
}

func TestManyStreamsAreSlowedDown(t *testing.T) {
	tenCopies := Delivery{Receivers: make([]string, 4), tree: &controller.Tree{Edges: make([]controller.Link, 6)}}
	for _, c := range []struct{ streams, asked, want int }{{0, 1000, 1000}, {1, 100, 100}, {2, 1000, 200}, {1000, 1000, 20}, {1000, 5, 5}} {
		if got := (Failover{Rate: c.asked}).Sustainable(slices.Repeat(Deliveries{tenCopies}, c.streams)).Rate; got != c.want {
			t.Errorf("%+v: got %d packets a second", c, got)
		}
	}
}
