package e2e

import (
	"fmt"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/lab"
)

// ordinarySwitch is a Linux bridge beside a lab's switches, which the daemon does not control.
type ordinarySwitch struct {
	t    testing.TB
	lab  *lab.Lab
	name string
}

// addOrdinarySwitch takes the options of "ip link add type bridge". Without any, the bridge snoops.
func addOrdinarySwitch(t testing.TB, l *lab.Lab, name string, options ...string) *ordinarySwitch {
	t.Helper()
	command(t, l.Namespace, "ip", append([]string{"link", "add", name, "up", "type", "bridge"}, options...)...)
	return &ordinarySwitch{t, l, name}
}

// cable makes a cable from the bridge, and returns the name of its loose end, which is that of the port.
func (o *ordinarySwitch) cable(to lab.Port) string {
	o.t.Helper()
	command(o.t, o.lab.Namespace, "ip", "link", "add", to.Name(), "up", "type", "veth", "peer", "name", outerEnd(to))
	command(o.t, o.lab.Namespace, "ip", "link", "set", outerEnd(to), "master", o.name, "up")
	return to.Name()
}

// outerEnd names the ordinary switch's end of the cable to a port.
func outerEnd(p lab.Port) string { return p.Name() + "o" }

// uplink cables the bridge to a new port of one of the lab's switches.
func (o *ordinarySwitch) uplink(to lab.Port) {
	o.t.Helper()
	vsctl(o.t, o.lab, "add-port", to.Switch, o.cable(to), "--", "set", "interface", to.Name(), fmt.Sprint("ofport_request=", to.Number))
}

// takeHost moves a host behind the bridge, from its own port or from another bridge. The host sees no loss of carrier.
func (o *ordinarySwitch) takeHost(name string) {
	o.t.Helper()
	hosts := o.lab.Spec().Hosts
	cable := hosts[slices.IndexFunc(hosts, func(h lab.HostSpec) bool { return h.Name == name })].Port.Name()
	vsctl(o.t, o.lab, "--if-exists", "del-port", cable)
	command(o.t, o.lab.Namespace, "ip", "link", "set", cable, "master", o.name, "up")
}

func command(t testing.TB, ns *lab.Namespace, program string, args ...string) string {
	t.Helper()
	out, err := ns.Output(t.Context(), program, args...)
	must(t, err)
	return out
}

func vsctl(t testing.TB, l *lab.Lab, args ...string) string {
	t.Helper()
	out, err := l.Vsctl(args...)
	must(t, err)
	return out
}

func appctl(t testing.TB, l *lab.Lab, args ...string) string {
	t.Helper()
	out, err := l.Appctl(args...)
	must(t, err)
	return out
}
