package intent_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

func generalQuery(from netip.Addr, v membership.Version) []byte {
	return membership.Host{MAC: [6]byte{2, 1}, Addr: from}.Query(membership.Query{Version: v, MaxResponse: time.Second})
}

func pimHello(from netip.Addr, holdSeconds byte) []byte {
	p := hostframe.Packet{Src: from, Dst: netip.MustParseAddr("224.0.0.13"), Protocol: 103, Payload: []byte{0x20, 0, 0, 0, 0, 1, 0, 2, 0, holdSeconds}}
	return p.Frame()
}

func isFrame(frame []byte) func([]byte) bool {
	return func(sent []byte) bool { return bytes.Equal(sent, frame) }
}

// reportedTo lets reports go out, and returns the ports that got one with a tag.
func (r *rig) reportedTo(tag openflow.Tag) []int {
	r.pass(2 * schedule.RouterPause)
	return slices.Compact(r.sentTo(func(frame []byte) bool {
		p, _ := hostframe.Parse(frame)
		return p.IsMembership() && openflow.TagOf(frame) == tag && slices.Contains([]byte{0x16, 0x22, 131, 143}, p.Payload[0])
	}))
}

func TestRouterStaysInItsVLAN(t *testing.T) {
	r, ten, twenty := newRig(t, ""), openflow.Tagged(10), openflow.Tagged(20)
	r.Report(port(11), ten.Apply(generalQuery(host(1), membership.IGMPv2)))
	r.Report(port(12), twenty.Apply(generalQuery(host(2), membership.IGMPv3)))
	r.Report(port(31), ten.Apply(membership.Host{MAC: [6]byte{2}}.Join(membership.IGMPv3, group)))
	equal(t, "reports", r.reportedTo(ten), []int{11})
	r.FirstPacket(port(21), twenty.Apply(hostframe.Data(host(7), group, nil)))
	r.updates("21/7.20 > 12 join")
	r.setPort(12, false)
	r.pass(schedule.RouterPause)
	r.updates("21/7.20 > join")
}

func TestRouterHearsNothingOfItsOwnHostsOrOfClosedGroups(t *testing.T) {
	r := newRig(t, declare("s2:1", "s3:1"))
	r.Report(port(11), generalQuery(host(1), membership.IGMPv3))
	r.Report(port(11), membership.Host{MAC: [6]byte{2}}.Join(membership.IGMPv3, group.Next()))
	equal(t, "reports", r.reportedTo(openflow.Untagged), []int{})
	r.updates("21 > 31 change")
	r.reload(declare("s2:1", "s3:1") + "open = true\n")
	equal(t, "reports of an open group", r.reportedTo(openflow.Untagged), []int{11})
}

func TestQuerierWithNoAddressGetsReportsButNoStreams(t *testing.T) {
	r := newRig(t, "")
	r.Report(port(11), generalQuery(netip.IPv4Unspecified(), membership.IGMPv2))
	r.Report(port(31), membership.Host{MAC: [6]byte{2}}.Join(membership.IGMPv3, netip.MustParseAddr("224.0.0.251")))
	equal(t, "reports", r.reportedTo(openflow.Untagged), []int{11})
	r.send(21, 7)
	r.updates("21/7 > join")
}

func TestWhoHearsARoutersMessages(t *testing.T) {
	query, hello := generalQuery(host(1), membership.IGMPv3), pimHello(host(1), 105)
	r := newRig(t, "")
	r.Overhear(port(31), pimHello(host(3), 105))
	r.Report(port(11), query)
	equal(t, "a query", r.sentTo(isFrame(query)), []int{31})
	r.Overhear(port(11), hello)
	equal(t, "a hello", r.sentTo(isFrame(hello)), []int{31})
	r.FloodsLinkLocal(true)
	r.Overhear(port(11), hello)
	equal(t, "a hello that is flooded anyway", r.sentTo(isFrame(hello)), []int{})
	r.reload("[snooping]\nquerier = false\n")
	r.Report(port(11), query)
	equal(t, "a query when we send none", r.sentTo(isFrame(query)), everyEdge[1:])
}

func TestHostCannotMakeUsFloodWithoutBound(t *testing.T) {
	r := newRig(t, "")
	for range 10_000 {
		r.igmp(11, netip.MustParseAddr("224.0.0.4"), 0x13, 1, 0, 0, 0, 0, 0, 0)
	}
	isDVMRP := func(frame []byte) bool { p, _ := hostframe.Parse(frame); return p.Payload[0] == 0x13 }
	if n := len(r.sentTo(isDVMRP)); n == 0 || n > int(schedule.PassOnBurst/schedule.PassOnPerCopy) {
		t.Errorf("%d copies", n)
	}
	r.igmp(12, netip.MustParseAddr("224.0.0.4"), 0x13, 1, 0, 0, 0, 0, 0, 0)
	equal(t, "copies of another port's", len(r.sentTo(isDVMRP)), len(everyEdge)-1)
}

func TestNewRouterReachesManyStreamsAFewAtATime(t *testing.T) {
	const streams = 10_000
	r, addr := newRig(t, fmt.Sprintf("[snooping]\nmax_sources_per_port = %d\n", streams)), group
	for range streams {
		addr = addr.Next()
		r.FirstPacket(port(21), hostframe.Data(host(7), addr, nil))
	}
	r.work()
	r.Overhear(port(11), pimHello(host(1), 105))
	updates := 0
	for range streams * schedule.RerouteEvery / schedule.Tick {
		r.out.Updates = nil
		r.pass(schedule.Tick)
		if updates += len(r.out.Updates); len(r.out.Updates) > int(schedule.Tick/schedule.RerouteEvery) {
			t.Fatalf("%d updates in one tick", len(r.out.Updates))
		}
	}
	equal(t, "updates", updates, streams)
}

func TestRoutersAreRecalledFromTheirNotes(t *testing.T) {
	before, after := newRig(t, ""), newRig(t, "")
	before.Report(port(11), generalQuery(host(1), membership.IGMPv2))
	notes := before.Base(1).Routers
	equal(t, "notes", notes, []flows.RouterNote{{Port: 1, Addr: host(1), Version: uint8(membership.IGMPv2), Hold: 250}})
	equal(t, "another switch's notes", len(before.Base(2).Routers), 0)
	after.RecallRouters(1, notes)
	after.pass(249 * time.Second)
	equal(t, "notes after a restart", after.Base(1).Routers, notes)
	after.pass(time.Second)
	equal(t, "routers that stayed silent", len(after.Routers()), 0)
}

func TestMLDIsTakenOnLeaseBesideAnotherQuerier(t *testing.T) {
	r := newRig(t, "")
	equal(t, "time-out", r.Base(3).MLDTimeout, 0)
	r.Report(port(11), generalQuery(netip.MustParseAddr("fe80::1"), membership.MLDv1))
	r.pass(schedule.Tick)
	for range 3 {
		was := r.Base(3).MLDTimeout
		r.out.Rebase = nil
		r.pass(schedule.RenewMLDEvery)
		equal(t, "renewed", was != 0 && r.Base(3).MLDTimeout != was && slices.Contains(r.out.Rebase, 3), true)
	}
	r.setPort(11, false)
	r.pass(schedule.RenewMLDEvery)
	equal(t, "time-out without the querier", r.Base(3).MLDTimeout, 0)
}

// advertisement is that of RFC 4286, with an interval of 20 s, or else the termination.
func advertisement(from netip.Addr, ends bool) []byte {
	p := hostframe.Packet{SrcMAC: [6]byte{2, 1}, Src: from, Dst: netip.MustParseAddr("224.0.0.106"), HopLimit: 1, Protocol: hostframe.IGMP}
	if p.Payload = []byte{0x30, 20, 0, 0, 0, 125, 0, 2}; from.Is6() {
		p.Dst, p.Protocol, p.Payload[0] = netip.MustParseAddr("ff02::6a"), hostframe.ICMPv6, 151
	}
	if ends {
		p.Payload = []byte{p.Payload[0] + 2, 0, 0, 0}
	}
	return p.Frame()
}

// hear passes a frame in as the controller does.
func (r *rig) hear(at int, frame []byte) {
	if hostframe.IsMembership(frame) {
		r.Report(port(at), frame)
	} else if _, _, isData := hostframe.Flow(frame); isData {
		r.FirstPacket(port(at), frame)
	} else {
		r.Overhear(port(at), frame)
	}
}

func TestRouterIsLearnedFromItsAdvertisements(t *testing.T) {
	for addr, group := range map[netip.Addr]netip.Addr{host(1): group, netip.MustParseAddr("fe80::1"): netip.MustParseAddr("ff15::1")} {
		r := newRig(t, "")
		served := func(want bool) {
			t.Helper()
			r.pass(schedule.RouterPause)
			equal(t, fmt.Sprint("the stream goes to ", addr), r.Addresses(false, group)[0].Demands[0].Wants(port(11)), want)
		}
		r.hear(21, hostframe.Data(addr.Next(), group, nil))
		r.hear(31, membership.Host{MAC: [6]byte{2}}.Report(membership.Record{Type: membership.ToExclude, Group: group}))
		r.hear(11, advertisement(addr, false))
		equal(t, "reports", r.reportedTo(openflow.Untagged), []int{11})
		r.pass(55 * time.Second)
		served(true)
		r.pass(5 * time.Second)
		served(false)
		r.hear(11, advertisement(addr, false))
		served(true)
		r.hear(11, advertisement(addr, true))
		served(false)
	}
}

func TestRoutersMessageThatComesBackIsIgnored(t *testing.T) {
	for name, frame := range map[string][]byte{
		"a query": generalQuery(host(1), membership.IGMPv3), "a hello": pimHello(host(1), 105), "an advertisement": advertisement(host(1), false),
	} {
		r := newRig(t, "[snooping]\nquerier = false\n")
		r.hear(11, frame)
		r.sentTo(isFrame(frame))
		r.pass(schedule.Tick)
		r.hear(31, frame)
		equal(t, name+" is passed on again", r.sentTo(isFrame(frame)), []int{})
		equal(t, "routers after "+name, len(r.Routers()), 1)
		r.hear(31, openflow.Tagged(10).Apply(frame))
		equal(t, "routers after the same in another VLAN", len(r.Routers()), 2)
		r.pass(schedule.CopyWithin)
		r.hear(31, frame)
		equal(t, "routers after it has moved", len(r.Routers()), 3)
	}
}

func TestRouterGetsNothingFromASourceWithNoAddress(t *testing.T) {
	r := newRig(t, "")
	r.hear(11, pimHello(host(1), 105))
	r.hear(21, hostframe.Data(netip.IPv4Unspecified(), group, nil))
	r.updates("21/0 > join")
}

func TestRouterInManyVLANsSoonHearsOfAllGroups(t *testing.T) {
	const vlans, groups = 200, 1000
	r, addr := newRig(t, ""), group
	for range groups {
		addr = addr.Next()
		r.hear(31, membership.Host{MAC: [6]byte{2}}.Join(membership.IGMPv2, addr))
	}
	for vlan := range uint16(vlans) {
		r.hear(11, openflow.Tagged(vlan).Apply(generalQuery(host(1), membership.IGMPv2)))
	}
	r.pass(schedule.RouterPause)
	reported := map[netip.Addr]bool{}
	r.sentTo(func(frame []byte) bool {
		if p, _ := hostframe.Parse(frame); p.Payload[0] == 0x16 {
			reported[p.Dst] = true
		}
		return false
	})
	equal(t, "groups reported", len(reported), groups)
}

func TestMLDIsNotSharedWithASnoopingBridgeWhileWeWouldFloodIt(t *testing.T) {
	r := newRig(t, "")
	r.setVLANs(portSetups{11: {BridgeSnoops: true}})
	equal(t, "shared", r.Base(1).OwnSnooping, true)
	r.work()
	r.out.Rebase = nil
	r.FloodsLinkLocal(true)
	r.work()
	equal(t, "shared with unicast on", r.Base(1).OwnSnooping, false)
	equal(t, "written again", slices.Contains(r.out.Rebase, 1), true)
}

func TestRoutersFollowSnoopingOffAndOn(t *testing.T) {
	r, query := newRig(t, ""), generalQuery(netip.MustParseAddr("fe80::1"), membership.MLDv2)
	r.hear(11, query)
	r.pass(schedule.RouterPause)
	r.reload("[snooping]\nenabled = false\n")
	r.sentTo(hostframe.IsMembership)
	r.hear(11, query)
	r.pass(5 * time.Minute)
	equal(t, "frames while off", r.sentTo(hostframe.IsMembership), []int{})
	equal(t, "notes and lease while off", len(r.Base(1).Routers)+int(r.Base(1).MLDTimeout), 0)
	r.reload("")
	r.hear(11, query)
	r.hear(31, membership.Host{MAC: [6]byte{2}}.Join(membership.MLDv2, netip.MustParseAddr("ff15::1")))
	equal(t, "reports", r.reportedTo(openflow.Untagged), []int{11})
}

func TestFramesThatAreCutShortMakeNoRouter(t *testing.T) {
	r, v6 := newRig(t, declare("10.0.0.1", "fe80::1")), netip.MustParseAddr("fe80::1")
	for _, frame := range [][]byte{
		generalQuery(host(1), membership.IGMPv3), generalQuery(v6, membership.MLDv2), advertisement(host(1), false), advertisement(v6, false),
		hostframe.Ask([6]byte{2}, host(1)), hostframe.Ask([6]byte{2}, v6), hostframe.Data(v6, netip.MustParseAddr("ff15::1"), nil),
	} {
		for _, tag := range []openflow.Tag{openflow.Untagged, openflow.Tagged(10), openflow.Tagged(4095)} {
			frame := tag.Apply(frame)
			for n := range frame {
				r.hear(11, frame[:n:n])
			}
		}
	}
	r.pass(time.Second)
	equal(t, "routers", len(r.Routers()), 0)
}

func TestVLANOfARecalledRouterIsQueried(t *testing.T) {
	r := newRig(t, "")
	r.RecallRouters(1, []flows.RouterNote{{Port: 1, VLAN: 10, Addr: host(1), Hold: 250}})
	equal(t, "queried", r.queriedWith(10, time.Second), everyEdge)
}

func TestQueriesAreChargedOnlyForThePortsOfTheirVLAN(t *testing.T) {
	const vlans = 400
	r, setups := newRig(t, "[snooping]\nquerier = false\n"), portSetups{}
	for _, at := range everyEdge[2:] {
		setups[at] = accessPort(4000)
	}
	r.setVLANs(setups)
	query := generalQuery(host(1), membership.IGMPv3)
	for vlan := range uint16(vlans) {
		r.hear(11, openflow.Tagged(vlan).Apply(query))
	}
	equal(t, "copies", len(r.sentTo(func(frame []byte) bool { return bytes.Equal(openflow.Untagged.Apply(frame), query) })), vlans)
}
