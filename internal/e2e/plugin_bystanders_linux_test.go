package e2e

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/cluster/etcdtest"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

func addFlowEverywhere(t testing.TB, l *lab.Lab, flow string) {
	t.Helper()
	for _, sw := range l.Spec().Switches {
		_, err := l.Ofctl("add-flow", sw.Name, flow)
		must(t, err)
	}
}

// bystandersFrames has a frame of each protocol that is none of mcastd's business.
func bystandersFrames(t testing.TB, from *lab.Host) map[string][]byte {
	mac := func(text string) []byte {
		addr, err := net.ParseMAC(text)
		must(t, err)
		return addr
	}
	ethernet := func(to string, kind uint16) []byte {
		return slices.Concat(mac(to), from.MAC, []byte{byte(kind >> 8), byte(kind)}, make([]byte, 46))
	}
	ip := func(to string, protocol hostframe.Protocol, start ...byte) []byte {
		dst := netip.MustParseAddr(to)
		p := hostframe.Packet{SrcMAC: [6]byte(from.MAC), Src: addressFor(from, dst), Dst: dst, HopLimit: 255, Protocol: protocol, Payload: append(start, make([]byte, 32)...)}
		return p.Frame()
	}
	via := func(to string, frame []byte) []byte { return append(mac(to), frame[6:]...) }
	const router = "02:00:00:00:00:99"
	return map[string][]byte{
		"VRRP": ip("224.0.0.18", 112), "VRRP for IPv6": ip("ff02::12", 112),
		"OSPF": ip("224.0.0.5", 89), "OSPFv3": ip("ff02::5", 89),
		"mDNS": ip("224.0.0.251", hostframe.UDP), "DHCPv6": ip("ff02::1:2", hostframe.UDP),
		"PIM": ip("224.0.0.13", 103, 0x21), "PIM for IPv6": ip("ff02::d", 103, 0x21),
		"a router's advertisement": ip("ff02::1", hostframe.ICMPv6, 134), "a neighbour's": ip("ff02::1", hostframe.ICMPv6, 136),
		"unicast mtrace": via(router, ip("10.0.0.99", hostframe.IGMP, 0x1f)), "unicast MLD": via(router, ip("fd00::99", hostframe.ICMPv6, 130)),
		"IGMP in GRE": via(router, ip("10.0.0.99", 47, append([]byte{0, 0, 8, 0}, ip("224.0.0.22", hostframe.IGMP, 0x22)[14:]...)...)),
		"ARP":         hostframe.Ask([6]byte(from.MAC), netip.MustParseAddr("10.0.0.99")), "RARP": ethernet("ff:ff:ff:ff:ff:ff", 0x8035),
		"802.1X": ethernet("01:80:c2:00:00:03", 0x888e), "LLDP": ethernet("01:80:c2:00:00:0e", 0x88cc), "LLDP beside our probes": ethernet("01:80:c2:00:00:03", 0x88cc),
		"LACP": ethernet("01:80:c2:00:00:02", 0x8809), "CFM": ethernet("01:80:c2:00:00:30", 0x8902), "STP": ethernet("01:80:c2:00:00:00", 46),
		"a cluster's own protocol": ethernet("6f:00:00:00:00:01", 0x88b5), "a cluster's shared address": via("6f:00:00:00:00:01", ip("10.0.0.99", hostframe.UDP)),
	}
}

func TestOtherProtocolsPassAsWithoutUs(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		settings string
		flows    []string
	}{
		"by hand": {flows: []string{"priority=5,in_port=1,actions=output:2", "priority=5,in_port=2,actions=output:1"}},
		"by action sets in a later table": {settings: "[openflow]\ntable = 3\n", flows: []string{
			"priority=0,actions=goto_table:3", "table=3,priority=0,actions=goto_table:4",
			"table=4,in_port=1,actions=write_actions(output:2)", "table=4,in_port=2,actions=write_actions(output:1)",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			program(t)
			spec := lab.Network(2, [2]int{1, 2})
			spec.Patch = true
			l := labtest.Up(t, spec)
			d := startDaemon(t, l, c.settings+groupTable("video", "239.1.1.1", "s1:1", "s2:1"))
			must(t, l.SetControllers([]string{defaultTarget}))
			for _, flow := range c.flows {
				addFlowEverywhere(t, l, flow)
			}
			d.awaitNetwork(l.Spec())

			from, to, frames := tapHost(t, l.Host("h1")), tapHost(t, l.Host("h2")), bystandersFrames(t, l.Host("h1"))
			for _, frame := range frames {
				from.send(frame)
			}
			const injected = "another controller's ARP"
			frames[injected] = hostframe.Ask([6]byte{2}, netip.MustParseAddr("10.0.0.98"))
			_, err := l.Ofctl("packet-out", "s1", fmt.Sprintf("in_port=1 packet=%x actions=table", frames[injected]))
			must(t, err)
			// A relay's site-wide address is a group like any other.
			must(t, l.Host("h2").Join(netip.MustParseAddr("ff05::1:3")))
			comesToDeliver(t, l, "h1", "ff05::1:3", "h2")
			testenv.Eventually(t, patience, func() error {
				for name, frame := range frames {
					if n := to.count(func(got []byte) bool { return bytes.Equal(got, frame) }); n != 1 {
						return fmt.Errorf("%s arrived %d times", name, n)
					}
				}
				return nil
			})
		})
	}
}

func TestTheSwitchesOwnProtocolsRun(t *testing.T) {
	t.Parallel()
	program(t)
	l := labtest.Up(t, lab.Network(2, [2]int{1, 2}))
	for n, sw := range []string{"s1", "s2"} {
		vsctl(t, l, "set", "interface", sw+"-eth2", "bfd:enable=true", fmt.Sprint("cfm_mpid=", n+1), "other_config:cfm_interval=300",
			"--", "set", "interface", sw+"-eth1", "lldp:enable=true",
			"--", "set", "port", sw+"-eth1", "other_config:rstp-port-admin-edge=true",
			"--", "set", "port", sw+"-eth2", "other_config:rstp-admin-p2p-mac=1", "--", "set", "bridge", sw, "rstp_enable=true")
	}
	d := startDaemon(t, l, groupTable("video", "239.1.1.1", "s1:1", "10.0.0.2"))
	must(t, l.SetControllers([]string{defaultTarget}))
	d.awaitNetwork(l.Spec())
	testenv.Eventually(t, patience, func() error {
		state := vsctl(t, l, "get", "interface", "s1-eth2", "bfd_status", "cfm_remote_mpids", "--", "get", "port", "s1-eth2", "rstp_status", "--", "get", "port", "s2-eth2", "rstp_status")
		for _, want := range []string{" state=up", "[2]", "rstp_port_role=Root"} {
			if !strings.Contains(state, want) {
				return fmt.Errorf("%q is not in %s", want, state)
			}
		}
		return nil
	})
	comesToDeliver(t, l, "h1", "239.1.1.1", "h2")
}

// Open vSwitch tells a service controller only what it asks for. Asking by a miss length would reset the bridge's treatment of fragments.
func TestAsServiceControllers(t *testing.T) {
	t.Parallel()
	program(t)
	l := labtest.Up(t, lab.Network(1))
	p := startClusterPair(t, l, etcdtest.New(t, etcdtest.Options{}), groupTable("video", "239.1.1.1", "10.0.0.1", "s1:LOCAL"))
	_, err := l.Ofctl("set-frags", "s1", "nx-match")
	must(t, err)
	must(t, l.SetControllers(nil))
	p.standby.await("no switch", func(s controller.Status) bool { return s.Switches == 0 })
	var args []string
	for i, m := range []*clusterMember{p.active, p.standby} {
		args = append(args, "--", fmt.Sprint("--id=@", i), "create", "controller", `target="`+m.target+`"`, "type=service", "connection_mode=out-of-band")
	}
	vsctl(t, l, append(args, "--", "set", "bridge", "s1", "controller=@0,@1")...)
	p.standby.await("the switch", func(s controller.Status) bool { return s.Switches == 1 })
	located := func(port string) {
		t.Helper()
		p.active.awaitGroup("video", func(g controller.Group) bool { return len(g.Trees) == 1 && g.Trees[0].Source == port })
	}
	must(t, l.MoveHost("h1", lab.Port{Switch: "s1", Number: 9}))
	located("s1:9")

	p.active.stop(syscall.SIGTERM)
	p.swap(l)
	located("s1:9")
	fragments, err := l.Ofctl("get-frags", "s1")
	must(t, err)
	wantSame(t, "the treatment of fragments", strings.TrimSpace(fragments), "nx-match")
}

// Open vSwitch follows a frame through at most 64 lookups, of which a copy to us takes one more.
func TestUnicastCrossesALongChainOfPatchPorts(t *testing.T) {
	t.Parallel()
	const bridges = 40
	var links [][2]int
	for n := 1; n < bridges; n++ {
		links = append(links, [2]int{n, n + 1})
	}
	spec := lab.Network(bridges, links...).OnlyHosts("h1", "h40")
	spec.Patch = true
	l, d := network(t, spec, groupTable("video", "239.1.1.1", "s1:1", "10.0.0.40"))
	addFlowEverywhere(t, l, "priority=0,actions=normal")
	for _, to := range []netip.Addr{l.Host("h40").IPv4, l.Host("h40").IPv6} {
		must(t, pingAfresh(t, l, "h1", to))
	}
	wantSame(t, "link failures", d.status().Counters.LinkFailures, 0)
}

// A bridge that floods no group without listeners needs their reports, or neighbour discovery stops.
func TestBesideTheBridgesOwnSnooping(t *testing.T) {
	t.Parallel()
	l, _ := network(t, lab.Network(1).WithHost("h2", "s1", 2), "")
	vsctl(t, l, "set", "bridge", "s1", "mcast_snooping_enable=true", "other_config:mcast-snooping-disable-flood-unregistered=true")
	addFlowEverywhere(t, l, "priority=0,actions=normal")
	h2, addr := l.Host("h2"), netip.MustParseAddr("fd00::77")
	command(t, h2.Namespace, "ip", "address", "add", addr.String()+"/64", "dev", h2.Interface, "nodad")
	must(t, pingAfresh(t, l, "h1", addr))
}
