package intent_test

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/topotest"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// label gives some ports a name of their own, or with a leading ">" a peer. It undoes the labels before it.
func (r *rig) label(labels map[int]string, changed ...int) {
	net := topotest.New(3, [2]int{1, 2}, [2]int{2, 3}).Snapshot()
	for n, label := range labels {
		p := &net.Switch(port(n).Switch).Ports[port(n).Port-1]
		if peer, ok := strings.CutPrefix(label, ">"); ok {
			p.Peer = peer
		} else {
			p.Name = label
		}
		changed = append(changed, n)
	}
	var changes []topology.Change
	for _, n := range changed {
		changes = append(changes, topology.Change{Kind: topology.PortChanged, At: port(n)})
	}
	r.Follow(net, changes, schedule.Join)
}

// find returns an endpoint's port, or what is wrong with it.
func (r *rig) find(name string) string {
	r.t.Helper()
	e, err := config.ParseEndpoint(name)
	if err != nil {
		r.t.Fatal(err)
	}
	at, f := r.Resolver().Find(e)
	if f != intent.Usable {
		return r.Resolver().Explain(e, at, f)
	}
	return r.Resolver().PortName(at)
}

func TestNamesOfHostsAndPorts(t *testing.T) {
	r := newRig(t, "")
	equal(t, "without peers", r.find("h1"), "no port is named h1, and mcastd cannot see the hosts' names")
	r.label(map[int]string{
		11: ">h1-eth0", 12: ">r1-eth0", 21: ">r1-eth1", 13: ">web-eth0", 22: "web", 14: ">eth0", 23: ">s3-eth4",
		31: "patch-to-br-int", 32: "patch-to-provid", 33: "patch-to-provid",
	})
	for name, want := range map[string]string{
		"h1":      "s1:1",
		"h1-eth0": "s1:1",
		"r1-eth1": "s2:1",
		"r1":      "host r1 is on both s1:2 and s2:1; write the port that you mean",
		"web":     "s2:2",
		"s3-eth4": "s3:4",
		"s3":      "s3 is a switch, not one of its ports",
		"eth0":    "no connected switch has a port or a host named eth0",
		"h2":      "no connected switch has a port or a host named h2",
		"H1":      "no connected switch has a port or a host named H1; did you mean h1?",
		"h1:1":    "h1 is a host, not a switch; write it without a port",
		"sw2:1":   "switch sw2 is not connected; did you mean s2?",
		"s4:1":    "switch s4 is not connected",

		"patch-to-br-int":      "s3:1",
		"patch-to-br-internal": "s3:1",
		"patch-to-provider-a":  "OpenFlow cuts port names to 15 bytes, so both s3:2 and s3:3 are named patch-to-provid; write the port that you mean",
	} {
		equal(t, name, r.find(name), want)
	}
}

func TestNamesOfBondsAndOfTheBridgesOwnPort(t *testing.T) {
	r := newRig(t, "")
	equal(t, "while it is down", r.find("s1:local"), "port s1:LOCAL is down")
	net := r.Resolver().Net
	for _, sw := range net.Switches {
		sw.Ports = append(sw.Ports, topology.Port{Port: openflow.Port{No: openflow.PortLocal, Name: sw.Name}})
	}
	s1, s2 := net.Switch(port(11).Switch), net.Switch(port(21).Switch)
	s1.Ports[1].Setup, s1.Ports[2].Setup = &topology.PortSetup{Bond: "uplink"}, &topology.PortSetup{Bond: "uplink"}
	s1.Ports[3].Setup, s2.Ports[3].Setup = &topology.PortSetup{Bond: "bond0"}, &topology.PortSetup{Bond: "bond0"}
	r.Follow(net, nil, schedule.Join)
	for name, want := range map[string]string{
		"s1:Local": "s1:LOCAL",
		"uplink":   "s1:2",
		"bond0":    "both s1:4 and s2:4 are named bond0; write the port that you mean",
	} {
		equal(t, name, r.find(name), want)
	}
}

func TestGroupFollowsAHostsName(t *testing.T) {
	r := newRig(t, declare("h1", "h2-eth0", "h3"))
	r.updates()
	r.label(map[int]string{11: ">h1-eth0", 21: ">h2-eth0"})
	r.updates("11 > 21 change")
	r.label(map[int]string{11: ">h1-eth0", 22: ">h2-eth0", 31: ">h3-eth0"}, 21)
	r.updates("11 > 22 31 join")
	r.label(map[int]string{11: ">h1-eth0", 22: ">h2-eth0"}, 31)
	r.updates("11 > 22 join")
}

func TestLongPortNames(t *testing.T) {
	const second = "[[group]]\naddress = \"239.2.2.2\"\nsource = \"s9:1\"\nreceivers = \"patch-to-provider-b\"\n"
	first := declare("s1:1", "patch-to-provider-a")
	r := newRig(t, first)
	r.updates("11 > change")
	r.label(map[int]string{21: "patch-to-provid"})
	r.updates("11 > 21 join")

	// The one port could be either, and must not get the other's stream.
	r.reload(first + second)
	r.updates("11 > change")
	equal(t, "the fault", r.find("patch-to-provider-b"),
		"OpenFlow cuts port names to 15 bytes, so s2:1 could be patch-to-provider-a or patch-to-provider-b; write the port that you mean")
	r.reload(first)
	r.updates("11 > 21 change")
}

func TestAddressesAreHeardAndForgotten(t *testing.T) {
	r := newRig(t, "")
	heard := func(what string, want map[topology.Endpoint][]netip.Addr) {
		t.Helper()
		equal(t, what, r.HeardAddresses(), want)
	}
	r.join(21)
	r.send(11, 1)
	r.arp(21, false)
	r.FirstPacket(topotest.At(1, topotest.Toward(2)), hostframe.Data(host(9), group, nil))
	heard("a report, a packet and ARP", map[topology.Endpoint][]netip.Addr{port(11): {host(1)}, port(21): {host(21), host(7)}})
	at, err := r.Locate(config.Endpoint{Addr: host(7)})
	equal(t, "located", []any{at, err}, []any{port(21), nil})

	r.setPort(15, true)
	r.arp(15, false)
	r.setPort(11, false)
	heard("a new port and a dead one", map[topology.Endpoint][]netip.Addr{port(21): {host(21), host(7)}})

	r.pass(schedule.ForgetAddressAfter / 2)
	r.arp(15, false)
	heard("a move", map[topology.Endpoint][]netip.Addr{port(15): {host(7)}, port(21): {host(21)}})
	r.pass(schedule.ForgetAddressAfter / 2)
	heard("silence", map[topology.Endpoint][]netip.Addr{port(15): {host(7)}})

	for n := 100; n < 200; n++ {
		r.send(31, n)
	}
	all := r.HeardAddresses()
	equal(t, "a router's port", []any{len(all[port(31)]), all[port(31)][15], all[port(15)]}, []any{16, host(199), []netip.Addr{host(7)}})
}
