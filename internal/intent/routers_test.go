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
