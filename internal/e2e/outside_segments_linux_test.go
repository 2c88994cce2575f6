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

const outsideNoDatabase = "ovsdb.address = []\n"

func outsidePort(sw string, no uint32) lab.Port { return lab.Port{Switch: sw, Number: no} }

func outsideGroup(address string, sources []string, receivers ...string) string {
	quoted := func(ports []string) string { return "['" + strings.Join(ports, "', '") + "']" }
	return fmt.Sprintf("[[group]]\naddress = %q\nsource = %s\nreceivers = %s\n", address, quoted(sources), quoted(receivers))
}

// outsideStart runs a daemon on a lab that has been cabled, and waits for so many link directions.
func outsideStart(t *testing.T, l *lab.Lab, links int, toml string) *daemon {
	t.Helper()
	d := startDaemon(t, l, toml)
	must(t, l.SetControllers([]string{defaultTarget}))
	d.await("the whole network", func(s controller.Status) bool {
		return s.Switches == len(l.Spec().Switches) && s.Links == links && atRest(s)
	})
	return d
}

func outsideLab(t *testing.T, spec lab.Spec) *lab.Lab {
	t.Helper()
	t.Parallel()
	program(t)
	return labtest.Up(t, spec)
}

// outsideDelivers waits until a stream arrives, and then wants each of 100 packets once.
func outsideDelivers(t *testing.T, d *daemon, l *lab.Lab, from, group string, receivers ...string) {
	t.Helper()
	labtest.Flowing(t, l, from, group, receivers...).Stop()
	d.await("rest", atRest)
	labtest.Delivers(t, l, from, group, receivers...)
}

func outsideAwaitLog(d *daemon, text string) {
	d.t.Helper()
	testenv.Eventually(d.t, patience, func() error {
		if !strings.Contains(d.log(), text) {
			return fmt.Errorf("the log does not say %q", text)
		}
		return nil
	})
}

func outsideAwaitWarning(d *daemon, text string) {
	d.t.Helper()
	d.await("a warning with "+text, func(s controller.Status) bool {
		return slices.ContainsFunc(s.Warnings, func(w string) bool { return strings.Contains(w, text) })
	})
}

// outsideBond makes a bond of cables that exist.
func outsideBond(t *testing.T, l *lab.Lab, members []lab.Port, settings ...string) {
	t.Helper()
	args, numbers := []string{"add-bond", members[0].Switch, members[0].Switch + "-bond"}, []string{}
	for _, p := range members {
		args = append(args, p.Name())
		numbers = append(numbers, "--", "set", "interface", p.Name(), fmt.Sprint("ofport_request=", p.Number))
	}
	vsctl(t, l, slices.Concat(args, settings, numbers)...)
}

// outsideCables makes a cable for each port, whose other end is the port's outerEnd.
func outsideCables(t *testing.T, l *lab.Lab, ports ...lab.Port) {
	t.Helper()
	for _, p := range ports {
		command(t, l.Namespace, "ip", "link", "add", p.Name(), "up", "type", "veth", "peer", "name", outerEnd(p))
		command(t, l.Namespace, "ip", "link", "set", outerEnd(p), "up")
	}
}

// outsidePlug adds the port whose cable exists.
func outsidePlug(t *testing.T, l *lab.Lab, p lab.Port) {
	t.Helper()
	vsctl(t, l, "add-port", p.Switch, p.Name(), "--", "set", "interface", p.Name(), fmt.Sprint("ofport_request=", p.Number))
}

// outsideNormalBridge adds a bridge of the lab's Open vSwitch that has no controller, and gives it hosts' cables.
func outsideNormalBridge(t *testing.T, l *lab.Lab, name string, cables ...[]string) {
	t.Helper()
	vsctl(t, l, "add-br", name, "--", "set", "bridge", name, "datapath_type="+datapathOf(l))
	for _, cable := range cables {
		vsctl(t, l, "--if-exists", "del-port", cable[0])
		vsctl(t, l, append([]string{"add-port", name}, cable...)...)
	}
}

func TestPortsOnOneSegmentDeliverOnce(t *testing.T) {
	t.Parallel()
	first, second, third := outsidePort("s1", 8), outsidePort("s1", 9), outsidePort("s2", 9)
	bond := func(mode string) func(*ordinarySwitch) {
		return func(o *ordinarySwitch) {
			o.cable(first)
			o.cable(second)
			outsideBond(o.t.(*testing.T), o.lab, []lab.Port{first, second}, "bond_mode="+mode)
		}
	}
	for name, c := range map[string]struct {
		cable func(*ordinarySwitch)
		links int
		toml  string
	}{
		"a bond, without the database": {bond("active-backup"), 2, outsideNoDatabase},
		"a balancing bond":             {bond("balance-slb"), 2, ""},
		"a switch that passes LLDP": {func(o *ordinarySwitch) {
			command(o.t, o.lab.Namespace, "ip", "link", "set", o.name, "type", "bridge", "group_fwd_mask", "8")
			o.uplink(first)
			o.uplink(second)
		}, 4, ""},
		"three ports of two switches": {func(o *ordinarySwitch) { o.uplink(first); o.uplink(second); o.uplink(third) }, 4, ""},
	} {
		t.Run(name, func(t *testing.T) {
			l := outsideLab(t, lab.Network(2, [2]int{1, 2}).WithHost("h3", "s1", 7))
			o := addOrdinarySwitch(t, l, "outside")
			o.takeHost("h3")
			c.cable(o)
			d := outsideStart(t, l, c.links, c.toml+outsideGroup("239.2.0.1", []string{"s1:1"}, "s1:8")+
				outsideGroup("239.2.0.2", []string{"s1:9"}, "s2:1", "s1:8"))

			joinGroup(t, l, "239.1.0.1", "h3", "h2")
			outsideDelivers(t, d, l, "h1", "239.1.0.1", "h2", "h3")
			joinGroup(t, l, "239.1.0.2", "h1", "h2")
			outsideDelivers(t, d, l, "h3", "239.1.0.2", "h1", "h2")
			labtest.Delivers(t, l, "h3", "239.2.0.2", "h2")

			joinGroup(t, l, "239.2.0.1", "h3")
			learned, declared := labtest.Flowing(t, l, "h1", "239.1.0.1", "h2", "h3"), labtest.Flowing(t, l, "h1", "239.2.0.1", "h3")
			d.stop(syscall.SIGKILL)
			labtest.Delivers(t, l, "h3", "239.1.0.2", "h1", "h2")
			d.start()
			must(t, l.SetControllers([]string{defaultTarget}))
			d.await("both switches", func(s controller.Status) bool { return s.Switches == 2 && s.Links == c.links && atRest(s) })
			must(t, learned.Checkpoint().Check("h2", "h3"))
			must(t, declared.Checkpoint().Check("h3"))

			for _, p := range []lab.Port{first, second} {
				command(t, l.Namespace, "ip", "link", "set", outerEnd(p), "down")
				outsideDelivers(t, d, l, "h3", "239.2.0.2", "h2")
				must(t, learned.Await(t.Context(), patience, "h3"))
				must(t, declared.Await(t.Context(), patience, "h3"))
				command(t, l.Namespace, "ip", "link", "set", outerEnd(p), "up")
				outsideDelivers(t, d, l, "h3", "239.1.0.2", "h1", "h2")
				report := learned.Checkpoint()
				t.Logf("while %s was down, the member lost packets for %v", p.Name(), report.Hosts["h3"].Outage)
				must(t, report.CheckAllowingLoss("h2", "h3"))
			}
			must(t, declared.Stop().CheckAllowingLoss("h3"))
			learned.Stop()
		})
	}
}

// outsideOpenLoop puts h3 on an ordinary switch at s1:9, which also forwards to s1:8 once the loop is closed.
// The ports stay up throughout, as they do when the spanning tree out there lets one forward at last.
func outsideOpenLoop(t *testing.T) (l *lab.Lab, closeLoop, openLoop func()) {
	t.Helper()
	l = outsideLab(t, lab.Network(2, [2]int{1, 2}).WithHost("h3", "s1", 7))
	o, late := addOrdinarySwitch(t, l, "outside", "mcast_snooping", "0"), outsidePort("s1", 8)
	o.takeHost("h3")
	o.uplink(outsidePort("s1", 9))
	o.uplink(late)
	closeLoop = func() { command(t, l.Namespace, "ip", "link", "set", outerEnd(late), "master", o.name) }
	openLoop = func() { command(t, l.Namespace, "ip", "link", "set", outerEnd(late), "nomaster") }
	openLoop()
	return l, closeLoop, openLoop
}

func TestLoopThatClosesUnderRunningStreamsIsCut(t *testing.T) {
	l, closeLoop, openLoop := outsideOpenLoop(t)
	d := outsideStart(t, l, 2, outsideGroup("239.2.0.1", []string{"s1:8", "s1:9"}, "s1:8", "s1:9", "s2:1"))
	joinGroup(t, l, "239.1.0.1", "h3", "h2")
	s := labtest.Flowing(t, l, "h1", "239.1.0.1", "h2", "h3")

	closeLoop()
	outsideAwaitLog(d, "ports s1:8 and s1:9 are joined outside mcastd's switches; multicast for the hosts there leaves by s1:9")
	outsideDelivers(t, d, l, "h3", "239.2.0.1", "h2")
	must(t, s.Checkpoint().Check("h2", "h3"))
	if strings.Contains(d.log(), "has moved") {
		t.Error("an echo moved its sender")
	}

	openLoop()
	outsideAwaitLog(d, "port s1:8 is no longer joined")
	must(t, s.Stop().Check("h2", "h3"))
}

// No stream runs whose echo could show the loop, so the report is the first thing to reach both ports.
func TestJoinThatComesRoundANewLoopIsServedOnce(t *testing.T) {
	l, closeLoop, _ := outsideOpenLoop(t)
	d := outsideStart(t, l, 2, outsideGroup("239.2.0.1", []string{"s1:1"}, "s2:1")+"open = true\n")
	joinGroup(t, l, "239.1.0.1", "h3")
	outsideDelivers(t, d, l, "h1", "239.1.0.1", "h3")

	closeLoop()
	joinGroup(t, l, "239.2.0.1", "h3")
	d.awaitGroup("239.2.0.1", func(g controller.Group) bool { return len(g.Members) > 0 })
	d.await("rest", atRest)
	labtest.Delivers(t, l, "h1", "239.2.0.1", "h2", "h3")
	outsideAwaitLog(d, "multicast for the hosts there leaves by s1:9")
}

func TestHairpinMakesNoStream(t *testing.T) {
	l := outsideLab(t, lab.Network(2, [2]int{1, 2}).WithHost("h3", "s1", 7))
	o, uplink := addOrdinarySwitch(t, l, "outside", "mcast_snooping", "0"), outsidePort("s1", 9)
	o.takeHost("h3")
	o.uplink(uplink)
	command(t, l.Namespace, "ip", "link", "set", outerEnd(uplink), "type", "bridge_slave", "hairpin", "on")
	d := outsideStart(t, l, 2, outsideGroup("239.2.0.1", []string{"s1:1", "s1:9"}, "s1:9", "s2:1"))
	joinGroup(t, l, "239.1.0.1", "h3", "h2")
	outsideDelivers(t, d, l, "h1", "239.1.0.1", "h2", "h3")
	outsideAwaitWarning(d, "what leaves port s1:9 comes back in there")
	labtest.Delivers(t, l, "h1", "239.2.0.1", "h2")
	joinGroup(t, l, "239.1.0.2", "h2")
	outsideDelivers(t, d, l, "h3", "239.1.0.2", "h2")
}

func TestRepeaterThatPassesNoTestsMakesNoStream(t *testing.T) {
	l := outsideLab(t, lab.Network(2, [2]int{1, 2}))
	out, back := outsidePort("s1", 8), outsidePort("s2", 9)
	outsideCables(t, l, out, back)
	outsideNormalBridge(t, l, "outside", []string{outerEnd(out)}, []string{outerEnd(back)})
	vsctl(t, l, "set-fail-mode", "outside", "secure")
	_, err := l.Ofctl("add-flow", "outside", "udp,actions=all")
	must(t, err)
	for _, p := range []lab.Port{out, back} {
		outsidePlug(t, l, p)
	}
	d := outsideStart(t, l, 2, "[snooping]\nrouter_ports = ['s1:8']\n")
	joinGroup(t, l, "239.1.0.1", "h2")
	d.awaitGroup("239.1.0.1", func(g controller.Group) bool { return len(g.Members) > 0 })
	report, err := l.Send(t.Context(), lab.Traffic{From: "h1", Group: netip.MustParseAddr("239.1.0.1"), Rate: 200, Count: 300})
	must(t, err)
	must(t, report.Check("h2"))
	outsideAwaitWarning(d, "port s2:9 brings in copies")
}

func TestTrunksThatShareOneVLANServeTheOthersApart(t *testing.T) {
	l := outsideLab(t, lab.Network(2, [2]int{1, 2}).WithHost("h3", "s1", 5).WithHost("h4", "s1", 6).WithHost("h5", "s1", 7))
	a, b := outsidePort("s1", 8), outsidePort("s1", 9)
	outsideCables(t, l, a, b)
	outsideNormalBridge(t, l, "outside", []string{outerEnd(a), "trunks=10,20"}, []string{outerEnd(b), "trunks=10,30"},
		[]string{"s1-eth5", "tag=10"}, []string{"s1-eth6", "tag=20"}, []string{"s1-eth7", "tag=30"})
	for _, p := range []lab.Port{a, b} {
		outsidePlug(t, l, p)
	}
	d := outsideStart(t, l, 2, "")
	for i, host := range []string{"h3", "h4", "h5"} {
		tag, group := fmt.Sprint("tag=", 10*(i+1)), fmt.Sprint("239.1.0.", i+1)
		vsctl(t, l, "set", "port", "s2-eth1", tag)
		joinGroup(t, l, group, host)
		outsideDelivers(t, d, l, "h2", group, host)
		group = fmt.Sprint("239.1.1.", i+1)
		joinGroup(t, l, group, "h2")
		outsideDelivers(t, d, l, host, group, "h2")
	}
}

func TestAccessPortsThatASegmentJoinsLeakNothing(t *testing.T) {
	l := outsideLab(t, lab.Network(2, [2]int{1, 2}).WithHost("h3", "s1", 7))
	o := addOrdinarySwitch(t, l, "outside", "mcast_snooping", "0")
	o.takeHost("h3")
	o.uplink(outsidePort("s1", 8))
	o.uplink(outsidePort("s1", 9))
	for port, tag := range map[string]string{"s1-eth1": "100", "s1-eth8": "100", "s1-eth9": "200", "s2-eth1": "200"} {
		vsctl(t, l, "set", "port", port, "tag="+tag)
	}
	d := outsideStart(t, l, 2, "")
	joinGroup(t, l, "239.1.0.1", "h2", "h3")
	outsideDelivers(t, d, l, "h1", "239.1.0.1", "h3")
	outsideAwaitWarning(d, "VLAN 100 of port s1:8 and VLAN 200 of port s1:9 are joined")
}

func TestLACPBondIsOnePort(t *testing.T) {
	l := outsideLab(t, lab.Network(2, [2]int{1, 2}).WithHost("h3", "s1", 7))
	members := []lab.Port{outsidePort("s1", 8), outsidePort("s1", 9)}
	lacp := []string{"lacp=active", "bond_mode=balance-tcp", "other_config:lacp-time=fast"}
	outsideCables(t, l, members...)
	outsideNormalBridge(t, l, "outside", []string{"s1-eth7"})
	vsctl(t, l, append([]string{"add-bond", "outside", "outside-bond", outerEnd(members[0]), outerEnd(members[1])}, lacp...)...)
	outsideBond(t, l, members, lacp...)
	// The partner chooses a member by a hash, so some of these groups come in by each.
	const groups = 6
	toml := ""
	for i := range groups {
		toml += outsideGroup(fmt.Sprint("239.2.0.", i+1), []string{"s1:8"}, "s2:1", "s1:9")
	}
	d := outsideStart(t, l, 2, toml+outsideGroup("239.2.1.1", []string{"s2:1"}, "s1:8", "s1:9"))
	outsideDelivers(t, d, l, "h2", "239.2.1.1", "h3")
	for i := range groups {
		labtest.Delivers(t, l, "h3", fmt.Sprint("239.2.0.", i+1), "h2")
	}
	joinGroup(t, l, "239.1.0.1", "h2", "h3")
	outsideDelivers(t, d, l, "h3", "239.1.0.1", "h2")
	for _, p := range members {
		command(t, l.Namespace, "ip", "link", "set", outerEnd(p), "down")
		outsideDelivers(t, d, l, "h1", "239.1.0.1", "h2", "h3")
		command(t, l.Namespace, "ip", "link", "set", outerEnd(p), "up")
	}
}

func TestBondBetweenOurSwitchesIsTwoLinks(t *testing.T) {
	l := outsideLab(t, lab.Network(2))
	var near, far []lab.Port
	for _, no := range []uint32{8, 9} {
		near, far = append(near, outsidePort("s1", no)), append(far, outsidePort("s2", no))
		command(t, l.Namespace, "ip", "link", "add", near[len(near)-1].Name(), "up", "type", "veth", "peer", "name", far[len(far)-1].Name())
		command(t, l.Namespace, "ip", "link", "set", far[len(far)-1].Name(), "up")
	}
	outsideBond(t, l, near, "lacp=active", "bond_mode=balance-tcp")
	outsideBond(t, l, far, "lacp=active", "bond_mode=balance-tcp")
	d := outsideStart(t, l, 4, outsideGroup("239.2.0.1", []string{"s1:1"}, "s2:1"))
	labtest.Delivers(t, l, "h1", "239.2.0.1", "h2")
	command(t, l.Namespace, "ip", "link", "set", near[0].Name(), "down")
	d.awaitLinks(2)
	labtest.Delivers(t, l, "h1", "239.2.0.1", "h2")
}

func TestLinkAcrossAnOrdinarySwitch(t *testing.T) {
	l := outsideLab(t, lab.Network(3).WithHost("h4", "s1", 7))
	o := addOrdinarySwitch(t, l, "outside")
	o.takeHost("h4")
	o.uplink(outsidePort("s1", 9))
	o.uplink(outsidePort("s2", 9))
	d := outsideStart(t, l, 2, outsideGroup("239.2.0.1", []string{"s1:1"}, "s2:1"))
	// The form in which a stream crosses is flooded to h4, whose interface ignores it.
	once := func(r lab.Report, receivers ...string) {
		t.Helper()
		beside := r.Hosts["h4"]
		beside.Misaddressed = 0
		r.Hosts["h4"] = beside
		must(t, r.Check(receivers...))
	}
	delivers := func(from, group string, receivers ...string) {
		t.Helper()
		labtest.Flowing(t, l, from, group, receivers...).Stop()
		d.await("rest", atRest)
		r, err := l.Send(t.Context(), lab.Traffic{From: from, Group: netip.MustParseAddr(group)})
		must(t, err)
		once(r, receivers...)
	}
	delivers("h1", "239.2.0.1", "h2")
	hosts := []string{"h1", "h2", "h4"}
	joinGroup(t, l, "239.1.0.1", hosts...)
	for i, from := range hosts {
		delivers(from, "239.1.0.1", slices.Delete(slices.Clone(hosts), i, i+1)...)
	}

	s := labtest.Flowing(t, l, "h2", "239.1.0.1", "h1", "h4")
	for _, absent := range []string{"s1", "s2"} {
		d.stop(syscall.SIGKILL)
		must(t, l.CutControl(absent))
		d.start()
		d.await("the others", func(s controller.Status) bool { return s.Switches >= 2 && s.Settled })
		must(t, l.RestoreControl(absent))
		d.await("all", func(s controller.Status) bool { return s.Switches == 3 && s.Links == 2 && atRest(s) })
		once(s.Checkpoint(), "h1", "h4")
	}
	once(s.Stop(), "h1", "h4")

	command(t, l.Namespace, "ip", "link", "set", outerEnd(outsidePort("s2", 9)), "nomaster")
	d.awaitLinks(0)
	delivers("h1", "239.1.0.1", "h4")
	command(t, l.Namespace, "ip", "link", "set", outerEnd(outsidePort("s2", 9)), "master", o.name)
	d.awaitLinks(2)
	delivers("h1", "239.2.0.1", "h2")

	o.uplink(outsidePort("s3", 9))
	outsideAwaitWarning(d, "no multicast passes between s1 and s3")
	delivers("h1", "239.2.0.1", "h2")
}

func TestCableThatStopsPassingLLDPIsStillALink(t *testing.T) {
	l := outsideLab(t, lab.Network(2, [2]int{1, 2}))
	d := outsideStart(t, l, 2, outsideGroup("239.2.0.1", []string{"s1:1"}, "s2:1"))
	// Open vSwitch then takes every LLDP frame for itself.
	vsctl(t, l, "set", "interface", "s1-eth2", "lldp:enable=true", "--", "set", "interface", "s2-eth2", "lldp:enable=true")
	outsideAwaitLog(d, "ports s1:2 and s2:2 are joined")
	d.await("the link", func(s controller.Status) bool { return s.Links == 2 && s.LostLinks == 0 })
	outsideDelivers(t, d, l, "h1", "239.2.0.1", "h2")
}

func TestSwitchThatFloodsUntilItConnectsLeavesNoSegment(t *testing.T) {
	l := outsideLab(t, lab.Network(3, [2]int{1, 2}, [2]int{2, 3}))
	vsctl(t, l, "set-fail-mode", "s2", "standalone")
	d := startDaemon(t, l, outsideGroup("239.2.0.1", []string{"s1:1"}, "s3:1"))
	must(t, l.SetControllers([]string{defaultTarget}, "s1", "s3"))
	d.awaitLinks(2)
	must(t, l.SetControllers([]string{defaultTarget}, "s2"))
	d.awaitNetwork(l.Spec())
	outsideDelivers(t, d, l, "h1", "239.2.0.1", "h3")
	if s := d.status(); s.LostLinks > 0 {
		t.Errorf("a link is missed: %q", s.Warnings)
	}
	for _, sw := range []string{"s1", "s3"} {
		if flows, err := l.Ofctl("dump-flows", sw, "ipv6,ipv6_dst=100::/8"); err != nil || strings.Contains(flows, "actions=") {
			t.Errorf("%s still stores a segment: %s %v", sw, flows, err)
		}
	}
}
