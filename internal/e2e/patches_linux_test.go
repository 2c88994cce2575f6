package e2e

import (
	"net/netip"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
)

// Open vSwitch takes a packet through 32 patched bridges in one translation, and through seven translations at most.
func TestLongChainOfPatchPorts(t *testing.T) {
	t.Parallel()
	const bridges = 7*32 + 1
	var links [][2]int
	for sw := 2; sw <= bridges; sw++ {
		links = append(links, [2]int{sw - 1, sw})
	}
	spec := lab.Network(bridges, links...).OnlyHosts("h1", "h32", "h33", "h224", "h225")
	spec.Patch = true
	l, d := network(t, spec, groupTable("four", "239.1.1.1", "s1:1", "s32:1", "s33:1", "s224:1")+
		groupTable("six", "ff3e::1", "s1:1", "s32:1", "s33:1", "s224:1", "s225:1"))

	delivers := func() {
		t.Helper()
		for _, group := range []string{"239.1.1.1", "ff3e::1"} {
			report, err := l.Send(t.Context(), lab.Traffic{From: "h1", Group: netip.MustParseAddr(group), Count: 20, Rate: 100, Size: 1452})
			must(t, err)
			must(t, report.Check("h32", "h33", "h224"))
		}
	}
	d.awaitGroup("four", installed)
	comesToDeliver(t, l, "h1", "239.1.1.1", "h32", "h33", "h224")
	delivers()
	if g := d.group("six"); g.State != controller.Degraded || len(g.Unserved) != 1 || !strings.Contains(g.Unserved[0].Reason, "veth pair") {
		t.Errorf("the group is %s, with the unserved %+v", g.State, g.Unserved)
	}

	d.stop(syscall.SIGKILL)
	d.start()
	must(t, l.RestoreControl())
	d.awaitNetwork(l.Spec())
	d.awaitGroup("four", installed)
	delivers()
	if n := d.status().Counters.EntriesSent; n > 0 {
		t.Errorf("%d entries were written again", n)
	}
}
