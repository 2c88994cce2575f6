package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
	"github.com/mcastd/mcastd/topology"
)

// routerHears waits until the reports that have reached a wire add up to this for a group, as in "IGMPv3 include [10.0.0.9]".
func routerHears(t *testing.T, w *hostWire, group, want string) {
	t.Helper()
	testenv.Eventually(t, patience, func() error {
		table, got := membership.New(membership.Settings{FastLeave: true}), ""
		w.count(func(frame []byte) bool { return table.Receive(time.Now(), membership.Port{}, frame).Malformed })
		for _, m := range table.Members(netip.MustParseAddr(group)) {
			got = fmt.Sprint(m.Version, " ", m.Mode, " ", m.Sources)
		}
		if got != want {
			return fmt.Errorf("the router at %s hears %q of %s, want %q", w.Addr, got, group, want)
		}
		return nil
	})
}

// routerFrame builds a message from a wire's host to a link-local group.
func routerFrame(w *hostWire, to string, protocol hostframe.Protocol, payload ...byte) []byte {
	p := hostframe.Packet{SrcMAC: w.MAC, Src: w.Addr, Dst: netip.MustParseAddr(to), HopLimit: 1, Protocol: protocol, Payload: payload}
	if p.Dst.Is6() {
		p.Src = hostframe.LinkLocal(w.MAC)
	}
	return p.Frame()
}

func routerHello(w *hostWire, to string, holdSeconds byte) []byte {
	return routerFrame(w, to, 103, 0x20, 0, 0, 0, 0, 1, 0, 2, 0, holdSeconds)
}

func routerSentIt(frame []byte) func([]byte) bool {
	return func(seen []byte) bool { return bytes.HasPrefix(seen, frame) }
}

func TestRoutersGetTheMembershipAndTheOpenStreams(t *testing.T) {
	t.Parallel()
	closed := groupTable("closed", "239.2.0.1", "s2:1", "s3:1") + groupTable("imported", "239.2.0.2", "s1:1", "s3:1")
	l, d := network(t, lab.Ring(4), quickQueries+closed)
	first, second, host := tapHost(t, l.Host("h1")), tapHost(t, l.Host("h4")), tapHost(t, l.Host("h2"))
	query := membership.Query{Version: membership.IGMPv3, MaxResponse: time.Second, Robustness: 2, Interval: 125 * time.Second}

	t.Run("by a query", func(t *testing.T) {
		joinGroup(t, l, "239.1.1.1", "h2", "h3")
		must(t, l.Host("h3").Join(netip.MustParseAddr("232.1.1.1"), l.Host("h1").IPv4))
		comesToDeliver(t, l, "h2", "239.1.1.2")
		first.send(first.Query(query))
		routerHears(t, first, "239.1.1.1", "IGMPv3 exclude []")
		routerHears(t, first, "232.1.1.1", "IGMPv3 include [10.0.0.1]")
		routerHears(t, first, "239.2.0.2", "IGMPv3 exclude []")
		routerHears(t, first, "239.2.0.1", "")
		comesToDeliver(t, l, "h2", "239.1.1.2", "h1")
		comesToDeliver(t, l, "h1", "239.1.1.1", "h2", "h3")
		labtest.Delivers(t, l, "h2", "239.2.0.1", "h3")
		labtest.Delivers(t, l, "h2", "ff15::1")
	})

	t.Run("the last member's leave", func(t *testing.T) {
		leaveGroup(t, l, "239.1.1.1", "h2")
		comesToDeliver(t, l, "h1", "239.1.1.1", "h3")
		routerHears(t, first, "239.1.1.1", "IGMPv3 exclude []")
		leaveGroup(t, l, "239.1.1.1", "h3")
		routerHears(t, first, "239.1.1.1", "")
	})

	t.Run("a second router, by its hellos", func(t *testing.T) {
		second.send(routerHello(second, "224.0.0.13", 105), routerHello(second, "ff02::d", 105))
		joinGroup(t, l, "ff15::2", "h3")
		routerHears(t, second, "232.1.1.1", "IGMPv3 include [10.0.0.1]")
		routerHears(t, second, "ff15::2", "MLDv2 exclude []")
		comesToDeliver(t, l, "h2", "239.1.1.2", "h1", "h4")
		comesToDeliver(t, l, "h2", "ff15::1", "h4")
		for _, frame := range [][]byte{first.Query(query), routerHello(first, "224.0.0.13", 105)} {
			first.send(frame)
			awaitFrames(t, second, "the other router's message", 1, routerSentIt(frame))
		}
		second.send(routerHello(second, "224.0.0.13", 0), routerHello(second, "ff02::d", 0))
		comesToDeliver(t, l, "h2", "ff15::1")
	})

	t.Run("IGMP of an unknown type", func(t *testing.T) {
		probe := routerFrame(second, "224.0.0.4", hostframe.IGMP, 0x13, 1, 0, 0, 0, 0x0e, 0xff, 3, 0, 0, 0, 1)
		second.send(probe)
		for _, w := range []*hostWire{first, host} {
			awaitFrames(t, w, "DVMRP's probe", 1, routerSentIt(probe))
		}
		wantSame(t, "probes that came back", second.count(routerSentIt(probe)), 0)
	})

	t.Run("a restart", func(t *testing.T) {
		joinGroup(t, l, "239.1.1.2", "h3")
		stream := labtest.Flowing(t, l, "h2", "239.1.1.2", "h1", "h3")
		awaitSwitched(t, l, stream)
		testenv.Eventually(t, patience, func() error {
			entries, err := l.Entries("s1")
			if must(t, err); !strings.Contains(strings.Join(entries, "\n"), "dl_dst=72:") {
				return errors.New("s1 has no note of its router")
			}
			return nil
		})
		d.stop(syscall.SIGKILL)
		leaveGroup(t, l, "239.1.1.2", "h3")
		d.start()
		d.awaitNetwork(l.Spec())
		// When the member that left has gone, so would a router that was taken for one.
		awaitMembers(t, d, "239.1.1.2")
		must(t, stream.Await(t.Context(), patience, "h1"))
		wantSame(t, "packets that the router lost", stream.Stop().Hosts["h1"].Lost, 0)
		labtest.Delivers(t, l, "h2", "239.1.1.3", "h1")
	})

	t.Run("on a trunk", func(t *testing.T) {
		group := netip.MustParseAddr("239.1.10.1")
		second.sendIn(10, second.Query(query))
		packet := hostframe.Data(host.Addr, group.Next(), nil)
		isData := func(frame []byte) bool { _, to, _ := hostframe.Flow(frame); return to == group.Next() }
		testenv.Eventually(t, patience, func() error {
			host.sendIn(10, host.Join(membership.IGMPv3, group), packet)
			reports := second.countIn(10, func(frame []byte) bool { return bytes.HasSuffix(frame, group.AsSlice()) })
			if packets := second.countIn(10, isData); reports == 0 || packets == 0 {
				return fmt.Errorf("the router has %d reports and %d packets in VLAN 10", reports, packets)
			}
			return nil
		})
		routerHears(t, first, group.String(), "")
		wantSame(t, "packets at the router of another VLAN", first.count(isData), 0)
	})

	t.Run("in the configuration", func(t *testing.T) {
		d.reload(quickQueries + "router_ports = ['s4:1']\n" + closed)
		comesToDeliver(t, l, "h2", "ff15::1", "h4")
		joinGroup(t, l, "ff15::3", "h3")
		routerHears(t, second, "ff15::3", "MLDv2 exclude []")
	})

	wantSame(t, "reports that reached a host", host.count(func(frame []byte) bool {
		p, ok := hostframe.Parse(frame)
		return ok && p.IsMembership() && slices.Contains([]byte{0x12, 0x16, 0x17, 0x22, 131, 132, 143}, p.Payload[0])
	}), 0)
	wantSame(t, "queries that older Linux drops", host.count(func(frame []byte) bool {
		p, ok := hostframe.Parse(frame)
		return ok && p.SrcMAC == topology.SourceMAC && p.Src.IsUnspecified() && hostframe.Routable(p.Dst)
	}), 0)
}

// addQuickSnooper adds a Linux bridge that snoops, and that forgets a listener 2.5 s after its last report.
func addQuickSnooper(t *testing.T, l *lab.Lab, name string, number int, options ...string) *ordinarySwitch {
	t.Helper()
	bridge := addOrdinarySwitch(t, l, name, "mcast_query_interval", "100", "mcast_startup_query_interval", "100",
		"mcast_query_response_interval", "50", "mcast_membership_interval", "250", "mcast_querier_interval", "250")
	must(t, l.Sysctl("net.ipv6.conf."+name+".addr_gen_mode", "1"))
	must(t, l.Sysctl("net.ipv6.conf."+name+".disable_ipv6", "0"))
	command(t, l.Namespace, "ip", "address", "add", fmt.Sprintf("10.0.0.%d/32", number), "dev", name)
	command(t, l.Namespace, "ip", "address", "add", fmt.Sprintf("fe80::%d/64", number), "dev", name, "nodad")
	// A new querier floods for one response interval, so that is shortened first.
	command(t, l.Namespace, "ip", append([]string{"link", "set", name, "type", "bridge", "mcast_snooping", "1"}, options...)...)
	return bridge
}

// wantStreamsBothWays has a member behind an outside switch and one on ours, and a sender on each side.
func wantStreamsBothWays(t *testing.T, l *lab.Lab, sender, member string, groups ...string) {
	t.Helper()
	speak(t, l.Host(member), 2, 1)
	for _, group := range groups {
		joinGroup(t, l, group, "h1", member)
		// This one comes first, since it passes only once the outside switch has stopped flooding.
		comesToDeliver(t, l, "h2", group, "h1", member)
		comesToDeliver(t, l, sender, group, "h1", member)
	}
}

func TestSnoopingBridgesExchangeStreamsWithOurSwitches(t *testing.T) {
	t.Parallel()
	kinds := []struct {
		name    string
		options []string
	}{
		{"listens", nil},
		{"queries", []string{"mcast_querier", "1"}},
		{"wins", []string{"mcast_querier", "1", "mcast_query_use_ifaddr", "1"}},
	}
	spec := lab.Network(2, [2]int{1, 2})
	for n := range 2 * len(kinds) {
		spec = spec.WithHost(fmt.Sprint("h", 10+n), "s2", uint32(10+n))
	}
	l, d := network(t, spec, quickQueries+"querier_address = '10.0.0.250'\n")
	for n, kind := range kinds {
		t.Run(kind.name, func(t *testing.T) {
			sender, member, uplink := fmt.Sprint("h", 10+2*n), fmt.Sprint("h", 11+2*n), lab.Port{Switch: "s2", Number: uint32(30 + n)}
			bridge := addQuickSnooper(t, l, kind.name, 200+n, kind.options...)
			bridge.takeHost(sender)
			bridge.takeHost(member)
			bridge.uplink(uplink)
			d.awaitLinks(2)
			wantStreamsBothWays(t, l, sender, member, fmt.Sprint("239.1.1.", n), fmt.Sprint("ff15::1:", n))
			vsctl(t, l, "del-port", uplink.Name())
		})
	}
}

// Open vSwitch's own snooping follows RFC 4541: a query from 0.0.0.0 makes no router port. It would take one by MLD.
func TestSwitchThatSnoopsOnlyIGMPExchangesStreamsWithOurs(t *testing.T) {
	t.Parallel()
	l, _ := network(t, lab.Network(2, [2]int{1, 2}).WithHost("h3", "s2", 3).WithHost("h4", "s2", 4), quickQueries)
	uplink, datapath := lab.Port{Switch: "s2", Number: 9}, strings.TrimSpace(vsctl(t, l, "get", "bridge", "s2", "datapath_type"))
	vsctl(t, l, "add-br", "outer", "--", "set", "bridge", "outer", "datapath_type="+datapath, "mcast_snooping_enable=true",
		"--", "del-port", "s2-eth3", "--", "del-port", "s2-eth4", "--", "add-port", "outer", "s2-eth3", "--", "add-port", "outer", "s2-eth4")
	_, err := l.Ofctl("add-flow", "outer", "icmp6,actions=drop")
	must(t, err)
	command(t, l.Namespace, "ip", "link", "add", uplink.Name(), "up", "type", "veth", "peer", "name", outerEnd(uplink))
	command(t, l.Namespace, "ip", "link", "set", outerEnd(uplink), "up")
	vsctl(t, l, "add-port", "outer", outerEnd(uplink), "--", "add-port", "s2", uplink.Name())
	wantStreamsBothWays(t, l, "h3", "h4", "239.1.1.1")
}

func TestNeighbourDiscoveryCrossesAnMLDQuerier(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Network(1).WithHost("h2", "s1", 2), "")
	_, err := l.Ofctl("add-flow", "s1", "priority=0,actions=normal")
	must(t, err)
	bridge, uplink := addQuickSnooper(t, l, "outer", 200, "mcast_querier", "1"), lab.Port{Switch: "s1", Number: 9}
	bridge.takeHost("h2")
	bridge.uplink(uplink)
	// Only reports, then, make it send us solicitations.
	command(t, l.Namespace, "bridge", "link", "set", "dev", outerEnd(uplink), "mcast_router", "0")

	behind := tapHost(t, l.Host("h2"))
	findsNeighbour := func() {
		t.Helper()
		isQuery := func(frame []byte) bool {
			p, ok := hostframe.Parse(frame)
			return ok && p.IsMembership() && p.Src.Is6() && p.SrcMAC != topology.SourceMAC && p.Payload[0] == 130
		}
		awaitFrames(t, behind, "the bridge's queries", behind.count(isQuery)+4, isQuery)
		testenv.Eventually(t, patience, func() error {
			for _, h := range l.Hosts() {
				command(t, h.Namespace, "ip", "neighbour", "flush", "dev", h.Interface)
			}
			_, err := l.Host("h2").Output(t.Context(), "ping", "-c1", "-W1", l.Host("h1").IPv6.String())
			return err
		})
	}
	findsNeighbour()
	d.stop(syscall.SIGKILL)
	findsNeighbour()
}
