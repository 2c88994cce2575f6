package e2e

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
)

func TestLateFloodFromAnAbsentSwitchMovesNoHost(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Ring(4), "[unicast]\nenabled = true\n")
	h1, unseen := l.Host("h1"), l.Spec().Between("s2", "s3")[0]
	allReachH1 := func() {
		t.Helper()
		for _, from := range []string{"h2", "h3", "h4"} {
			awaitPing(t, l.Host(from), h1.IPv4.String())
		}
	}
	warned := func(s controller.Status) bool {
		return slices.ContainsFunc(s.Warnings, func(w string) bool {
			return strings.HasPrefix(w, fmt.Sprintf("port %s leads to a switch that does not answer", unseen.A))
		})
	}

	must(t, l.LinkDown("s2", "s3"))
	d.awaitLinks(6)
	// A daemon that has never seen the link leaves no entry that shows it.
	d.stop(syscall.SIGKILL)
	d.start()
	d.awaitLinks(6)
	allReachH1()
	d.await("the routes are in the switches", atRest)
	d.stop(syscall.SIGKILL)
	must(t, l.CutControl("s3"))
	must(t, l.LinkUp("s2", "s3"))
	d.start()
	d.await("the other switches are known", func(s controller.Status) bool { return s.Settled })

	flood := fmt.Sprintf("in_port=controller,packet=ffffffffffff%x88b6%092x,actions=output:%d", []byte(h1.MAC), 0, unseen.B.Number)
	d.await("the port is named", func(s controller.Status) bool {
		_, err := l.Ofctl("packet-out", "s3", flood)
		must(t, err)
		return warned(s) || strings.Contains(d.log(), "has moved")
	})
	must(t, l.RestoreControl("s3"))
	d.awaitNetwork(l.Spec())
	d.await("the warning is gone", func(s controller.Status) bool { return !warned(s) })
	allReachH1()
	if strings.Contains(d.log(), "has moved") {
		t.Error("a host was taken to have moved")
	}
}
