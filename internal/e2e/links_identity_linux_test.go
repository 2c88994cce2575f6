package e2e

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

func TestSwitchesAndPortsChangeTheirNumbers(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Network(3, [2]int{1, 2}, [2]int{2, 3}), `
[[group]]
address = "239.1.1.1"
source = "s1:1"
receivers = ["s2:1", "s3:1"]

[[group]]
address = "239.1.1.2"
source = "s1-eth1"
receivers = ["s2-eth1", "s3-eth1"]
`)
	receivers := []string{"h2", "h3"}
	for _, h := range receivers {
		must(t, l.Host(h).Join(netip.MustParseAddr("239.1.1.3")))
	}
	var streams []*lab.Stream
	for i := range 3 {
		streams = append(streams, trickle(t, l, "h1", fmt.Sprint("239.1.1.", i+1), receivers...))
	}
	setID := func(sw string, id int) []string {
		return []string{"--", "set", "bridge", sw, fmt.Sprintf("other-config:datapath-id=%016x", id)}
	}
	// step makes a change after which the switches have these ids.
	step := func(name string, ids [3]int, change func()) {
		t.Helper()
		change()
		testenv.Eventually(t, patience, func() error {
			var got []string
			for _, sw := range d.topology().Switches {
				got = append(got, fmt.Sprint(sw.Name, " ", sw.DPID, " ", sw.Connected))
			}
			for i, id := range ids {
				if !slices.Contains(got, fmt.Sprintf("s%d %016x true", i+1, id)) || len(got) != len(ids) {
					return fmt.Errorf("%s: the switches are %q", name, got)
				}
			}
			return nil
		})
		d.awaitNetwork(l.Spec())
		d.await(name+": no fault", func(s controller.Status) bool { return s.DisconnectedSwitches+s.GoneSwitches+s.LostLinks == 0 })
		for _, s := range streams {
			must(t, s.Await(t.Context(), patience, receivers...))
		}
		for _, s := range streams {
			report := s.Checkpoint()
			must(t, report.CheckAllowingLoss(receivers...))
			t.Logf("%s: %v was cut off for %v", name, report.Group, max(report.Hosts["h2"].Outage, report.Hosts["h3"].Outage))
		}
	}
	step("on the way", [3]int{1, 0x22, 3}, func() { vsctl(t, l, setID("s2", 0x22)...) })
	step("at both ends", [3]int{0x11, 0x22, 0x33}, func() { vsctl(t, l, append(setID("s1", 0x11), setID("s3", 0x33)...)...) })
	step("a swap", [3]int{0x22, 0x11, 0x33}, func() { vsctl(t, l, append(setID("s1", 0x22), setID("s2", 0x11)...)...) })
	step("made again", [3]int{0x22, 2, 0x33}, func() {
		must(t, l.RemoveSwitch("s2", lab.CarrierKept))
		must(t, l.RestoreSwitch("s2"))
	})
	step("a port", [3]int{0x22, 2, 0x33}, func() { vsctl(t, l, "set", "interface", "s2-eth2", "ofport_request=7") })
	step("with no daemon", [3]int{0x22, 0x44, 0x33}, func() {
		d.stop(syscall.SIGKILL)
		vsctl(t, l, append(setID("s2", 0x44), "--", "set", "interface", "s2-eth3", "ofport_request=8")...)
		d.start()
	})
}

// The cable that joined s1 to s2 now ends on s3, and s2 cannot say so.
func TestCableMovesFromADisconnectedSwitch(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Network(3, [2]int{1, 2}, [2]int{2, 3}), slowConfig(1, `"s3:1"`))
	stream := labtest.Flowing(t, l, "h1", "239.1.1.1", "h3")
	must(t, l.CutControl("s2"))
	d.await("s2 to disconnect", func(controller.Status) bool { return strings.Contains(d.log(), "s2 disconnected") })
	vsctl(t, l, "del-port", "s2-eth2", "--", "add-port", "s3", "s2-eth2")
	d.awaitGroup("video", func(g controller.Group) bool { return len(g.Trees) == 1 && len(g.Trees[0].Edges) == 1 })
	must(t, stream.Await(t.Context(), patience, "h3"))
	report := stream.Stop()
	must(t, report.CheckAllowingLoss("h3"))
	t.Logf("h3 was cut off for %v", report.Hosts["h3"].Outage)
}
