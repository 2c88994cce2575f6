package e2e

import (
	"fmt"
	"regexp"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// multicastToController matches a cached flow that hands UDP multicast to a controller.
var multicastToController = regexp.MustCompile(`(?m)^.*dst=(01:00:5e|33:33):.*proto=17[,)].*actions:.*controller.*$`)

// noneRelayed returns an error while the datapath still leaves a stream to the daemon.
func noneRelayed(l *lab.Lab) error {
	cached, err := l.Appctl("dpctl/dump-flows")
	if flow := multicastToController.FindString(cached); flow != "" {
		return fmt.Errorf("packets still go by way of the daemon: %s", flow)
	}
	return err
}

// awaitSwitched waits until the switches alone carry streams that have begun to arrive, and starts their reports there.
// A learned source's first packets arrive by way of the daemon, so a test that stops it any sooner can lose some.
func awaitSwitched(t testing.TB, l *lab.Lab, streams ...*lab.Stream) {
	t.Helper()
	testenv.Eventually(t, patience, func() error { return noneRelayed(l) })
	for _, s := range streams {
		s.Mark()
	}
}

// Paused revalidators draw out the moment between a tree's installation and the datapath's following it.
func TestNewSourceNeedsTheDaemonUntilTheDatapathFollows(t *testing.T) {
	t.Parallel()
	for _, group := range []string{"239.1.1.1", "ff15::1"} {
		t.Run(group, func(t *testing.T) {
			t.Parallel()
			l, d := network(t, lab.Network(2, [2]int{1, 2}), "")
			joinGroup(t, l, group, "h2")
			d.awaitGroup(group, func(g controller.Group) bool { return len(g.Members) == 1 })
			appctl(t, l, "revalidator/pause")
			stream := labtest.Flowing(t, l, "h1", group, "h2")
			if noneRelayed(l) == nil {
				t.Errorf("no packets seem to go to the daemon:\n%s", appctl(t, l, "dpctl/dump-flows"))
			}
			appctl(t, l, "revalidator/resume")
			awaitSwitched(t, l, stream)
			d.stop(syscall.SIGKILL)
			wantWhole(t, stream, "h2")
		})
	}
}
