package e2e

import (
	"net/netip"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

var videoAddress = netip.MustParseAddr("239.1.1.1")

// BFD at one end only stays down while probes and packets cross, so nothing but LIVE can have failed the link.
func TestLinkThatIsNotLive(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Ring(3), groupTable("video", videoAddress.String(), "s1:1", "s2:1"))
	vsctl(t, l, "set", "interface", "s1-eth2", "bfd:enable=true")
	for range 2 {
		d.awaitLinks(4)
		d.await("the cause", func(s controller.Status) bool { return databaseSays(s.Warnings, "s1:2 <-> s2:2", "s1:2 is not live") })
		if top := d.topology(); hasHostPort(top, "s1", 2) || hasHostPort(top, "s2", 2) {
			t.Error("an end of the link is a host port")
		}
		labtest.Delivers(t, l, "h1", videoAddress.String(), "h2")
		wantSame(t, "the ports by which s1 sends", busyPorts(t, l, "s1", "h1", videoAddress.String(), "h2"), []uint32{3})
		d.stop(syscall.SIGKILL)
		d.start()
	}
	vsctl(t, l, "set", "interface", "s2-eth2", "bfd:enable=true")
	d.awaitLinks(6)

	must(t, l.LinkDown("s2", "s3"))
	d.await("the true cause", func(s controller.Status) bool { return databaseSays(s.Warnings, "s2:3 <-> s3:2", "the port is down") })
}
