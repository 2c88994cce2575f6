package e2e

import (
	"bytes"
	"fmt"
	"net/netip"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
	"github.com/mcastd/mcastd/openflow"
)

// The ordinary switch snoops and queries, so it drops multicast for which it has heard no report. h2 is on a trunk.
func TestFullSizeFramesCrossASnoopingSwitchAndGainATag(t *testing.T) {
	t.Parallel()
	program(t)
	l := labtest.Up(t, lab.Network(2))
	between := addOrdinarySwitch(t, l, "between", "mcast_querier", "1", "mcast_query_response_interval", "10")
	for _, sw := range []string{"s1", "s2"} {
		end := lab.Port{Switch: sw, Number: 9}
		between.uplink(end)
		// Our queries would make it a router port, which gets all multicast.
		command(t, l.Namespace, "ip", "link", "set", outerEnd(end), "type", "bridge_slave", "mcast_router", "0")
	}
	vsctl(t, l, "set", "port", "s1-eth1", "tag=10")
	trunk := tapHost(t, l.Host("h2"))
	d := startDaemon(t, l, groupTable("video", "239.1.1.1", "s1:1", "s2:1")+"vlan = 10\n")
	must(t, l.SetControllers([]string{defaultTarget}))
	d.awaitLinks(2)
	d.awaitGroup("video", installed)

	d.stop(syscall.SIGKILL)
	d.start()
	must(t, l.RestoreControl())
	d.awaitLinks(2)
	d.awaitGroup("video", installed)
	if n := d.status().Counters.EntriesSent; n > 0 {
		t.Errorf("%d entries were written again", n)
	}

	const count = 20
	sender, frame := tapHost(t, l.Host("h1")), hostframe.Data(l.Host("h1").IPv4, netip.MustParseAddr("239.1.1.1"), make([]byte, 1472))
	for range count {
		_, err := sender.file.Write(frame)
		must(t, err)
	}
	want := openflow.Tagged(10).Apply(frame)
	testenv.Eventually(t, patience, func() error {
		if n := trunk.count(func(got []byte) bool { return bytes.Equal(got, want) }); n != count {
			return fmt.Errorf("h2 got %d of %d frames of %d bytes", n, count, len(want))
		}
		return nil
	})
}
