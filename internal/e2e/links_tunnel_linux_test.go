package e2e

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
)

// tunnel joins port 10+N of s1 to port 10 of sN, over a cable of its own. Its underlay is the interface that sends from s1.
type tunnel struct {
	kind string
	to   int
	// typeOffset is where a carried frame's Ethernet type is in the underlay's IP packets.
	typeOffset int
}

func (u tunnel) underlay() string { return fmt.Sprint("u", u.to, "a") }

func (u tunnel) ends() [2]lab.Port {
	return [2]lab.Port{{Switch: "s1", Number: uint32(10 + u.to)}, {Switch: fmt.Sprint("s", u.to), Number: 10}}
}

// dig makes a tunnel of Open vSwitch's own. Both ends are on one machine, which would not send to its own address
// over a cable. So each has a subnet of its own, and the bridge that is its underlay translates.
func (u tunnel) dig(t testing.TB, l *lab.Lab) {
	t.Helper()
	cable := [2]string{u.underlay(), fmt.Sprint("u", u.to, "b")}
	command(t, l.Namespace, "ip", "link", "add", cable[0], "up", "type", "veth", "peer", "name", cable[1])
	command(t, l.Namespace, "ip", "link", "set", cable[1], "up")
	for i, end := range u.ends() {
		const mac = "02:00:00:00:00:01"
		bridge, subnet := "br-"+cable[i], fmt.Sprintf("172.%d.%d.", 16+i, u.to)
		vsctl(t, l, strings.Fields(fmt.Sprintf("add-br %[1]s -- set bridge %[1]s datapath_type=netdev fail_mode=secure other-config:hwaddr=%[3]s "+
			"-- add-port %[1]s %[2]s -- set interface %[2]s ofport_request=1", bridge, cable[i], mac))...)
		command(t, l.Namespace, "ip", "address", "add", subnet+"1/24", "dev", bridge)
		command(t, l.Namespace, "ip", "link", "set", bridge, "up")
		for _, flow := range []string{"in_port=LOCAL,actions=1", fmt.Sprintf("in_port=1,ip,actions=mod_nw_src:%[1]s2,mod_nw_dst:%[1]s1,LOCAL", subnet)} {
			_, err := l.Ofctl("add-flow", bridge, flow)
			must(t, err)
		}
		vsctl(t, l, "add-port", end.Switch, end.Name(), "--", "set", "interface", end.Name(),
			"type="+u.kind, "options:remote_ip="+subnet+"2", fmt.Sprint("ofport_request=", end.Number))
		_, err := l.Appctl("tnl/neigh/set", bridge, subnet+"2", mac)
		must(t, err)
	}
}

// digInLinux makes a tunnel of two vxlan devices, whose underlay is a cable between two hosts.
func (u tunnel) digInLinux(t testing.TB, l *lab.Lab, d *daemon, hosts [2]*lab.Host) {
	t.Helper()
	switches := fmt.Sprint(d.cmd.Process.Pid)
	for i, end := range u.ends() {
		ip := func(format string, args ...any) {
			command(t, hosts[i].Namespace, "ip", strings.Fields(fmt.Sprintf(format, args...))...)
		}
		if i == 0 {
			ip("link add %s type veth peer name far netns %s", u.underlay(), switches)
			must(t, moveInto(l.Namespace, "far", hosts[1].Namespace))
		} else {
			ip("link set far name %s", u.underlay())
		}
		ip("address add 172.20.0.%d/24 dev %s", 1+i, u.underlay())
		ip("link set %s up", u.underlay())
		ip("link add %s type vxlan id 7 dstport 4789 remote 172.20.0.%d", end.Name(), 2-i)
		ip("link set %s netns %s", end.Name(), switches)
		command(t, l.Namespace, "ip", "link", "set", end.Name(), "up")
		vsctl(t, l, "add-port", end.Switch, end.Name(), "--", "set", "interface", end.Name(), fmt.Sprint("ofport_request=", end.Number))
	}
}

func moveInto(from *lab.Namespace, device string, to *lab.Namespace) error {
	var target *os.File
	if err := to.Do(func() (err error) { target, err = os.Open("/proc/thread-self/ns/net"); return err }); err != nil {
		return err
	}
	defer target.Close()
	return from.Do(func() error {
		link, err := netlink.LinkByName(device)
		if err != nil {
			return err
		}
		return netlink.LinkSetNsFd(link, int(target.Fd()))
	})
}

// Four tunnels leave s1. The hub s6 is a dearer way to each of their far ends.
func TestTunnels(t *testing.T) {
	t.Parallel()
	spec := lab.Network(6, [2]int{1, 6}, [2]int{6, 2}, [2]int{6, 3}, [2]int{6, 4}, [2]int{6, 5}).WithHost("h7", "s6", 0)
	spec.Userspace = true
	l, d := network(t, spec, `
[[link]]
from = "s1"
to = "s6"
weight = 100

[[group]]
name = "video"
address = "239.1.1.1"
source = "s1:1"
receivers = ["s2:1", "s3:1", "s4:1", "s5:1"]
algorithm = "spt"
`)
	receivers := []string{"h2", "h3", "h4", "h5"}
	native, inLinux := []tunnel{{"vxlan", 2, 48}, {"gre", 3, 36}, {"geneve", 4, 48}}, tunnel{to: 5, typeOffset: 48}
	underlays := map[tunnel]*lab.Namespace{inLinux: l.Host("h6").Namespace}
	for _, u := range native {
		u.dig(t, l)
		underlays[u] = l.Namespace
	}
	inLinux.digInLinux(t, l, d, [2]*lab.Host{l.Host("h6"), l.Host("h7")})
	d.awaitLinks(2 * (len(spec.Links) + len(underlays)))
	for _, k := range d.topology().Links {
		if k.FromPort >= 10 && k.Weight != 2 {
			t.Errorf("%+v should weigh twice as much as a veth", k)
		}
	}
	fromS1 := func(n int) func(controller.Group) bool {
		return func(g controller.Group) bool {
			return installed(g) && len(slices.DeleteFunc(g.Trees[0].Edges, func(k controller.Link) bool { return k.From != "s1" })) == n
		}
	}
	d.awaitGroup("video", fromS1(len(underlays)))
	stream := trickle(t, l, "h1", "239.1.1.1", receivers...)

	for u, ns := range underlays {
		loseProbes(t, ns, u.underlay(), "1mbit", u.typeOffset)
	}
	outlast(t, stream, 2*time.Second, receivers...)
	if n := d.status().Counters.LinkFailures; n > 0 {
		t.Errorf("%d congested tunnels were taken for failed", n)
	}
	must(t, stream.Checkpoint().Check(receivers...))

	for u, ns := range underlays {
		command(t, ns, "tc", "qdisc", "replace", "dev", u.underlay(), "root", "handle", "2:", "pfifo", "limit", "0")
	}
	d.awaitGroup("video", fromS1(1))
	must(t, stream.Await(t.Context(), patience, receivers...))
	report := stream.Stop()
	must(t, report.CheckAllowingLoss(receivers...))
	for _, h := range receivers {
		t.Logf("%s was cut off for %v", h, report.Hosts[h].Outage)
	}
}
