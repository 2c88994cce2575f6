package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/cluster/etcdtest"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

func TestSwitchesWithClientCertificates(t *testing.T) {
	t.Parallel()
	const secureTarget = "ssl:127.0.0.1:6653"
	ours, switches := etcdtest.NewCertificates(t), etcdtest.NewCertificates(t)
	// Every address of the lab's own namespace, which leads nowhere else.
	const listen, group = "[openflow]\nlisten = \":6653\"\n", "[[group]]\nname = \"video\"\naddress = \"239.1.1.1\"\nsource = \"s1:1\"\nreceivers = \"s2:1\"\n"
	trusting := func(ca string) string {
		return fmt.Sprintf("%stls_cert = %q\ntls_key = %q\ntls_ca = %q\n%s", listen, ours.Cert, ours.Key, ca, group)
	}
	spec := lab.Network(2, [2]int{1, 2})
	spec.TLS = &lab.TLS{Key: switches.Key, Cert: switches.Cert, CA: ours.CA}
	program(t)
	l := labtest.Up(t, spec)
	d := startDaemon(t, l, listen+group)
	d.awaitWarningWith("beyond loopback without TLS")

	refused := func(target string, words ...string) {
		t.Helper()
		must(t, l.SetControllers([]string{target}))
		d.awaitWarningWith(words...)
		if n := d.status().Switches; n > 0 {
			t.Fatalf("%d switches got in", n)
		}
	}
	refused(secureTarget, "speaks TLS")
	d.reload(trusting(ours.CA))
	refused(secureTarget, "refused", "certificate")
	refused(defaultTarget, "refused", "without TLS", "ssl:")

	d.reload(trusting(switches.CA))
	must(t, l.SetControllers([]string{secureTarget}))
	d.awaitNetwork(l.Spec())
	d.awaitGroup("video", installed)
	labtest.Delivers(t, l, "h1", "239.1.1.1", "h2")
	d.await("the warning to go", func(s controller.Status) bool {
		return !slices.ContainsFunc(s.Warnings, func(w string) bool { return strings.Contains(w, "beyond loopback") })
	})
}
