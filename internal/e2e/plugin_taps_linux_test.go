package e2e

import (
	"os/exec"
	"testing"

	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab/labtest"
)

// An OpenFlow 1.0 controller has no table-miss entry, and counts on a packet-in for each miss.
func TestBesideAnOpenFlow10Controller(t *testing.T) {
	t.Parallel()
	program(t)
	l := labtest.Up(t, forkSpec())
	for _, sw := range l.Spec().Switches {
		vsctl(t, l, "set", "bridge", sw.Name, "protocols=OpenFlow10,OpenFlow13")
	}
	runUnicast(t, l, exec.Command(testenv.NeedProgram(t, "ovs-testcontroller"), "-O", "OpenFlow10", "--unixctl=none", "ptcp:"+unicastPort+":127.0.0.1"))
	d := startDaemon(t, l, forkGroup)
	must(t, l.SetControllers([]string{unicastTarget, defaultTarget}))
	d.awaitNetwork(l.Spec())
	d.awaitGroup("video", withReceivers(2))

	pingsAcrossFork(t, l)
	labtest.Delivers(t, l, "h1", "239.1.1.1", "h3", "h4")
}
