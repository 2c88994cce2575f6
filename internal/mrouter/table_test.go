package mrouter

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
)

var (
	ip     = netip.MustParseAddr
	k1, k2 = Key{Port: membership.Port{Switch: 1, No: 1}}, Key{Port: membership.Port{Switch: 1, No: 2}}
)

func equal(t *testing.T, what string, got, want any) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func pass(clock *schedule.Clock, d time.Duration, tick func()) {
	for ; d > 0; d -= schedule.Tick {
		clock.Advance(clock.Wall().Add(schedule.Tick))
		tick()
	}
}

func audible(membership.Port) bool { return true }

func newClock() *schedule.Clock { return schedule.NewClock(time.Unix(1e9, 0)) }

func queryOf(from string, v membership.Version) Sighting {
	return OfQuery(ip(from), &membership.Query{Version: v, MaxResponse: 10 * time.Second}, time.Second)
}

func TestReadHellosAndRouterDiscovery(t *testing.T) {
	for _, c := range []struct {
		name, from, to string
		protocol       hostframe.Protocol
		payload        []byte
		want           string
	}{
		{"hello", "10.0.0.1", "224.0.0.13", protocolPIM, []byte{0x20, 0, 0, 0, 0, 19, 0, 4, 0, 0, 0, 1, 0, 1, 0, 2, 0, 7}, "PIM 7s"},
		{"no hold time", "fe80::1", "ff02::d", protocolPIM, []byte{0x20, 0, 0, 0}, "PIM 1m45s"},
		{"goodbye", "10.0.0.1", "224.0.0.13", protocolPIM, []byte{0x20, 0, 0, 0, 0, 1, 0, 2, 0, 0}, "PIM 0s"},
		{"option cut short", "10.0.0.1", "224.0.0.13", protocolPIM, []byte{0x20, 0, 0, 0, 0, 1, 0, 2, 0}, ""},
		{"assert", "10.0.0.1", "224.0.0.13", protocolPIM, []byte{0x25, 0, 0, 0}, ""},
		{"advertisement", "10.0.0.1", "224.0.0.106", hostframe.IGMP, []byte{0x30, 20, 0, 0, 0, 125, 0, 2}, "MRD 1m1.5s"},
		{"of a switch", "0.0.0.0", "224.0.0.106", hostframe.IGMP, []byte{0x30, 20, 0, 0, 0, 125, 0, 2}, ""},
		{"over IPv6", "fe80::1", "ff02::6a", hostframe.ICMPv6, []byte{151, 40, 0, 0, 0, 125, 0, 2}, "MRD 2m3s"},
		{"from beyond the link", "fd00::1", "ff02::6a", hostframe.ICMPv6, []byte{151, 40, 0, 0, 0, 125, 0, 2}, ""},
		{"termination", "10.0.0.1", "224.0.0.106", hostframe.IGMP, []byte{0x32, 0, 0, 0}, "MRD 0s"},
		{"solicitation", "10.0.0.1", "224.0.0.2", hostframe.IGMP, []byte{0x31, 0, 0, 0}, ""},
	} {
		built := hostframe.Packet{Src: ip(c.from), Dst: ip(c.to), HopLimit: 1, Protocol: c.protocol, Payload: c.payload}
		frame, got := built.Frame(), ""
		for n := range len(frame) + 1 { // what is cut short must not panic
			p, _ := hostframe.Parse(frame[:n])
			if s, ok := Read(&p); ok && n == len(frame) {
				got = fmt.Sprint(s.Sign, " ", s.Hold)
			}
		}
		equal(t, c.name, got, c.want)
	}
}

func TestEachRouterOnAPortHasItsOwnHoldTime(t *testing.T) {
	clock := newClock()
	table := NewTable(clock)
	describe := func() string { r, _ := table.At(k1); return fmt.Sprint(r.Streams, " ", r.Version, " ", r.LearnedBy) }
	table.Hear(k1, queryOf("0.0.0.0", membership.IGMPv2))
	equal(t, "a snooping switch", describe(), "false IGMPv2 queries")
	table.Hear(k1, Sighting{Addr: ip("10.0.0.1"), Sign: Hellos, Hold: 300 * time.Second})
	table.Hear(k1, Sighting{Addr: ip("10.0.0.2"), Sign: Hellos, Hold: time.Hour})
	table.Hear(k1, Sighting{Addr: ip("10.0.0.2"), Sign: Hellos})
	pass(clock, 255*time.Second-schedule.Tick, func() { table.Tick(audible) })
	equal(t, "after one's goodbye", describe(), "true IGMPv2 queries, PIM")
	pass(clock, schedule.Tick, func() { table.Tick(audible) })
	equal(t, "without the old querier", describe(), "true IGMPv3 PIM")
	pass(clock, 45*time.Second, func() { table.Tick(audible) })
	equal(t, "left over", len(table.Routers())+len(table.ports)+table.expiry.Len(), 0)
}

func TestLoserOfAnElectionStaysUntilItCouldSpeakAgain(t *testing.T) {
	clock := newClock()
	table, winner := NewTable(clock), queryOf("10.0.0.1", membership.IGMPv3)
	table.Hear(k2, queryOf("10.0.0.2", membership.IGMPv3))
	var silentUntil schedule.Instant
	for clock.Now() < schedule.Instant(1000*time.Second) {
		table.Hear(k1, winner)
		for _, peer := range table.Peers(k1) {
			table.PassedOn(peer, winner)
			silentUntil = clock.In(winner.Hold)
		}
		pass(clock, defaultQueryInterval, func() {
			if table.Tick(audible); clock.Now() <= silentUntil && !table.Has(k2.Port) {
				t.Fatalf("forgotten at %v, while it keeps silent for the winner", time.Duration(clock.Now()))
			}
		})
	}
	equal(t, "a router that never spoke again is kept", table.Has(k2.Port), false)
}

func TestWhatAPortCanClaimIsBounded(t *testing.T) {
	table, from := NewTable(newClock()), ip("10.0.0.1")
	for vlan := range uint16(2 * MaxPerPort) {
		key := Key{Port: membership.Port{Switch: 1, No: 1, VLAN: vlan}}
		for range 2 * maxSightings {
			from = from.Next()
			equal(t, "taken", table.Hear(key, Sighting{Addr: from, Sign: Hellos, Hold: time.Hour}), vlan < MaxPerPort)
		}
	}
	equal(t, "claims", table.expiry.Len(), MaxPerPort*maxSightings)
	equal(t, "another port is heard", table.Hear(k2, queryOf("10.0.0.2", membership.IGMPv3)), true)
}

func TestRoutersGetReportsFromTheirSubnet(t *testing.T) {
	for routers, want := range map[[2]string]string{
		{"10.0.0.1", "10.0.0.1"}: "10.0.0.2", {"10.0.0.254", "10.0.0.254"}: "10.0.0.253", {"10.0.0.1", "10.0.0.2"}: "10.0.0.5",
	} {
		table := NewTable(newClock())
		for _, addr := range routers {
			table.Hear(k1, queryOf(addr, membership.IGMPv2))
		}
		equal(t, fmt.Sprint("beside ", routers), table.Routers()[0].reporter, want)
	}
}

func TestRouterOutlastsItsSwitchsAbsence(t *testing.T) {
	clock := newClock()
	table := NewTable(clock)
	table.Hear(k1, Sighting{Addr: ip("10.0.0.1"), Sign: Hellos, Hold: 10 * time.Second})
	pass(clock, 29*time.Second, func() { table.Tick(func(membership.Port) bool { return false }) })
	table.Renew(k1.Port)
	pass(clock, 9*time.Second, func() { table.Tick(audible) })
	equal(t, "kept", table.Has(k1.Port), true)
	pass(clock, time.Second, func() { table.Tick(audible) })
	equal(t, "kept beyond its hold time", table.Has(k1.Port), false)
}
