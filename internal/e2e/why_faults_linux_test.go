package e2e

import (
	"fmt"
	"io"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// awaitCommand repeats a command until it exits as wanted and says all of want.
func awaitCommand(t *testing.T, l *lab.Lab, line string, exit int, want ...string) {
	t.Helper()
	testenv.Eventually(t, patience, func() error {
		var out strings.Builder
		cmd := exec.Command(program(t), append(strings.Fields(line), "--api", "127.0.0.1:8653")...)
		cmd.Stdout, cmd.Stderr = &out, &out
		must(t, l.Start(cmd))
		_ = cmd.Wait() // its status is checked below
		if cmd.ProcessState.ExitCode() != exit || slices.ContainsFunc(want, func(w string) bool { return !strings.Contains(out.String(), w) }) {
			return fmt.Errorf("mcastd %s: %v, want exit %d and %q:\n%s", line, cmd.ProcessState, exit, want, &out)
		}
		return nil
	})
}

// awaitGauges waits for lines of /metrics, such as "lost_links 2".
func (d *daemon) awaitGauges(want ...string) {
	d.t.Helper()
	testenv.Eventually(d.t, patience, func() error {
		response, err := d.client.Get("http://" + d.api + "/metrics")
		if err != nil {
			return err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		for _, line := range want {
			if !strings.Contains(string(body), "\nmcastd_"+line+"\n") {
				return fmt.Errorf("the metrics lack mcastd_%s", line)
			}
		}
		return err
	})
}

func hasHostPort(t controller.Topology, sw string, port uint32) bool {
	return slices.ContainsFunc(t.Switches, func(s controller.Switch) bool {
		return s.Name == sw && slices.ContainsFunc(s.HostPorts, func(p controller.HostPort) bool { return p.Number == port })
	})
}

func TestLostLinksStayFaults(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Ring(4), groupTable("video", "239.1.1.1", "s1:1", "s3:1")+groupTable("wrong", "239.1.1.2", "s1:1", "s2:2"))
	must(t, l.Silence("s1", "s2"))
	awaitCommand(t, l, "status", 0, "Warning: link s1:2 -> s2:2 is down", "mcastd forget")
	d.awaitGauges("lost_links 1")

	must(t, l.Silence("s2", "s1"))
	d.awaitGauges("lost_links 2")
	if net := d.topology(); hasHostPort(net, "s1", 2) || hasHostPort(net, "s2", 2) {
		t.Error("the ends of a silent link have become host ports")
	}
	awaitCommand(t, l, "topology", 0, "LOST LINK", "probes no longer arrive")
	awaitCommand(t, l, "why wrong s2:2", 1, "its link to s1:2 is down", "mcastd forget s2:2")
	must(t, l.LinkUp("s1", "s2"))
	d.awaitGauges("lost_links 0")

	// The port is made anew, for a host. That needs no word from the operator.
	must(t, l.LinkDown("s1", "s2"))
	d.awaitGauges("lost_links 2")
	command(t, l.Namespace, "ip", "link", "del", "s2-eth2")
	vsctl(t, l, "del-port", "s2-eth2")
	access := addOrdinarySwitch(t, l, "access", "mcast_snooping", "0")
	access.takeHost("h4")
	access.uplink(lab.Port{Switch: "s2", Number: 2})
	d.awaitGroup("wrong", installed)
	labtest.Delivers(t, l, "h1", "239.1.1.2", "h4")
	d.awaitGauges("lost_links 0")

	must(t, l.LinkDown("s2", "s3"))
	d.awaitGauges("lost_links 2")
	awaitCommand(t, l, "forget s2-eth3", 0, "s2:3")
	d.awaitGauges("lost_links 0")
	if !hasHostPort(d.topology(), "s2", 3) {
		t.Error("the end of a forgotten link is no host port")
	}
}

func TestLostSwitchesStayFaults(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Ring(4), groupTable("video", "239.1.1.1", "s1:1", "s2:1", "s4:1"))
	d.awaitGroup("video", installed)
	must(t, l.CutControl("s4"))
	awaitCommand(t, l, "status", 0, "Warning: switch s4 has lost its controller connection")
	d.awaitGauges("disconnected_switches 1", "unverified_receivers 1", `groups{state="degraded"} 1`)
	awaitCommand(t, l, "groups", 0, "degraded  1        1", "s4:1 is unverified", "reconnect")
	awaitCommand(t, l, "why video s4:1 --interval 100ms", 1, "is unknown")
	must(t, l.RestoreControl("s4"))
	d.awaitGauges("disconnected_switches 0", "unverified_receivers 0", `groups{state="installed"} 1`)

	must(t, l.RemoveSwitch("s3", lab.CarrierKept))
	d.awaitGauges("gone_switches 1", "lost_links 4")
	awaitCommand(t, l, "status", 0, "Warning: switch s3 is gone", "mcastd forget s3")
	must(t, l.RestoreSwitch("s3"))
	d.awaitGauges("gone_switches 0", "lost_links 0")

	must(t, l.RemoveSwitch("s3", lab.CarrierLost))
	d.awaitGauges("gone_switches 1")
	awaitCommand(t, l, "forget s3", 0, "Forgot")
	d.awaitGauges("gone_switches 0", "lost_links 0")
}

// A daemon may outlive several networks whose switches have the same ids.
func TestAnotherNetworkInheritsNoFaults(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Ring(4), "")
	for _, sw := range []string{"s1", "s2", "s3", "s4"} {
		must(t, l.RemoveSwitch(sw, lab.CarrierLost))
	}
	d.await("every switch to be lost", func(s controller.Status) bool {
		return !slices.ContainsFunc(d.topology().Switches, func(sw controller.Switch) bool { return sw.Connected }) && len(s.Warnings) > 0
	})
	must(t, l.RestoreSwitch("s1"))
	must(t, l.RestoreSwitch("s2"))
	d.await("the smaller network", func(s controller.Status) bool { return s.Switches == 2 && s.Links == 2 })
	d.awaitGauges("gone_switches 0", "disconnected_switches 0", "lost_links 0")
}

func TestPortsThatDropAreNamed(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Network(3, [2]int{1, 2}, [2]int{2, 3}), groupTable("video", "239.1.1.1", "s1:1", "s3:1")+"open = true\n")
	joinGroup(t, l, "239.1.1.1", "h2")
	stream := labtest.Flowing(t, l, "h1", "239.1.1.1", "h2", "h3")
	ofctl := func(line string) {
		t.Helper()
		_, err := l.Ofctl(strings.Fields(line)...)
		must(t, err)
	}
	for _, c := range []struct{ set, clear, receiver, says, unserved string }{
		{"s3 1 no-forward", "s3 1 forward", "s3:1", "port s3:1 is set to NO_FWD", "1"},
		{"s2 1 no-forward", "s2 1 forward", "s2:1", "port s2:1 is set to NO_FWD", "1"},
		{"s1 1 no-receive", "s1 1 receive", "s3:1", "port s1:1 is set to NO_RECV", "2"},
	} {
		ofctl("mod-port " + c.set)
		awaitCommand(t, l, "why video "+c.receiver, 1, c.says, "mod-port "+c.clear)
		awaitCommand(t, l, "groups", 0, "degraded", c.says, "mod-port "+c.clear)
		awaitCommand(t, l, "status", 0, c.says, "mod-port "+c.clear)
		d.awaitGauges("unserved_receivers " + c.unserved)
		sent := d.status().Counters.EntriesSent
		ofctl("mod-port " + c.clear)
		must(t, stream.Await(t.Context(), patience, "h2", "h3"))
		d.awaitGauges("unserved_receivers 0")
		if d.status().Counters.EntriesSent != sent {
			t.Errorf("after %s the tree had to change", c.clear)
		}
	}

	vsctl(t, l, "set", "interface", "s3-eth1", "bfd:enable=true")
	awaitCommand(t, l, "why video s3:1", 1, "port s3:1", "BFD")
	vsctl(t, l, "set", "interface", "s3-eth1", "bfd:enable=false", "--", "set", "port", "s2-eth1", "protected=true", "--", "set", "port", "s2-eth2", "protected=true")
	awaitCommand(t, l, "why video s2:1", 1, "ports s2:2 and s2:1 are both protected")
	vsctl(t, l, "set", "port", "s2-eth1", "protected=false", "--", "set", "port", "s3-eth2", "other_config:stp-enable=false", "--", "set", "bridge", "s3", "stp_enable=true")
	awaitCommand(t, l, "status", 0, "port s3:1 does not forward: STP is listening")
	awaitCommand(t, l, "why video s3:1", 1, "STP is listening")
	vsctl(t, l, "set", "bridge", "s3", "stp_enable=false")
	ofctl("mod-port s3 1 no-packet-in")
	awaitCommand(t, l, "status", 0, "s3:1", "NO_PACKET_IN")
	d.awaitGauges("unserved_receivers 0")
}

// These show in no port's flags, but only in counters and tables.
func TestWhyFindsHiddenDrops(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Network(2, [2]int{1, 2}), groupTable("video", "239.1.1.1", "s1:1", "s2:1")+groupTable("quiet", "239.1.1.2", "s1:1", "s2:1"))
	d.awaitGroup("video", installed)
	labtest.Flowing(t, l, "h1", "239.1.1.1", "h2")
	command(t, l.Namespace, "tc", "qdisc", "add", "dev", "s2-eth1", "root", "pfifo", "limit", "0")
	awaitCommand(t, l, "why video s2:1", 1, "port s2:1 sent", "tc -s qdisc show dev s2-eth1")
	awaitCommand(t, l, "why quiet s2:1 --interval 100ms", 1, "port s2:1 sent", "test frames")
	command(t, l.Namespace, "tc", "qdisc", "del", "dev", "s2-eth1", "root")
	awaitCommand(t, l, "why video s2:1", 0, "s2:1 gets video")
	command(t, l.Namespace, "ip", "link", "set", "s2-eth1", "mtu", "500")
	large, err := l.Stream(lab.Traffic{From: "h1", Group: netip.MustParseAddr("239.1.1.2"), Size: 1200})
	must(t, err)
	defer large.Stop()
	// The port goes on sending the other group's small packets.
	awaitCommand(t, l, "why quiet s2:1", 1, "port s2:1 sent only", "MTU")

	_, err = l.Ofctl("add-flow", "s1", "cookie=0x77,priority=65000,ip,nw_dst=239.1.0.0/16,actions=drop")
	must(t, err)
	awaitCommand(t, l, "why video s2:1 --interval 100ms", 1, "on s1", "priority 65000", "cookie 0x77")
	awaitCommand(t, l, "status", 0, "0 installed", "Warning: somebody's flow on s1", "dump-flows s1")
	_, err = l.Ofctl("del-flows", "s1", "cookie=0x77/-1")
	must(t, err)
	d.awaitGauges("unserved_receivers 0")
}

func TestWhyKnowsVLANsSegmentsAndTheBridgesOwnPort(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Network(3, [2]int{1, 2}, [2]int{2, 3}), groupTable("video", "239.1.1.1", "s1:1", "s2:LOCAL", "s3:8", "s3:9")+
		groupTable("office", "239.1.1.2", "s1:1", "s2:1")+"vlan = 100\n")
	awaitCommand(t, l, "why video s2:LOCAL", 1, "port s2:LOCAL is down", "ip link set")
	command(t, l.Namespace, "ip", "link", "set", "s2", "up")
	access := addOrdinarySwitch(t, l, "access", "mcast_snooping", "0")
	access.takeHost("h3")
	access.uplink(lab.Port{Switch: "s3", Number: 8})
	access.uplink(lab.Port{Switch: "s3", Number: 9})
	awaitCommand(t, l, "topology", 0, "s2:LOCAL", "joined outside to s3:")
	d.awaitGroup("video", installed)
	awaitCommand(t, l, "why video s2:LOCAL --interval 100ms", 0, "the source sends nothing")
	labtest.Flowing(t, l, "h1", "239.1.1.1", "h3")
	for _, port := range []string{"s2:LOCAL", "s3:8", "s3:9"} {
		awaitCommand(t, l, "why video "+port, 0, port+" gets video")
	}
	awaitCommand(t, l, "groups video", 0, "out of s2:LOCAL")

	vsctl(t, l, "set", "port", "s1-eth1", "tag=100", "--", "set", "port", "s2-eth1", "tag=200")
	awaitCommand(t, l, "topology", 0, "access in VLAN 100")
	awaitCommand(t, l, "why office s2:1", 1, "port s2:1 is not in VLAN 100")
	joinGroup(t, l, "239.2.2.2", "h2")
	labtest.Flowing(t, l, "h1", "239.2.2.2")
	awaitCommand(t, l, "why 239.2.2.2 s2:1", 1, "joined in VLAN 200", "sends in VLAN 100")
	awaitCommand(t, l, "groups", 0, "s2:1 in VLAN 200", "239.1.1.2 in VLAN 100")
}

func TestWhyFindsSpanningTreeWithoutTheDatabase(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Network(1).WithHost("h2", "s1", 2), "[ovsdb]\naddress = []\n"+groupTable("video", "239.1.1.1", "s1:1", "s1:2"))
	d.awaitGroup("video", installed)
	awaitCommand(t, l, "why video s1:2 --interval 100ms", 0, "the source sends nothing")
	vsctl(t, l, "set", "port", "s1-eth1", "other_config:stp-enable=false", "--", "set", "bridge", "s1", "stp_enable=true", "other_config:stp-forward-delay=30")
	awaitCommand(t, l, "why video s1:2 --interval 100ms", 1, "port s1:2 sent", "spanning tree")
	vsctl(t, l, "set", "port", "s1-eth1", "other_config:stp-enable=true", "--", "set", "port", "s1-eth2", "other_config:stp-enable=false")
	awaitCommand(t, l, "why video s1:2 --interval 100ms", 1, "port s1:1 sent", "spanning tree")
}
