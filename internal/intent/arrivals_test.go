package intent_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/schedule"
)

func reverseARP(from byte) []byte {
	frame := hostARP(everybody, from, 3, netip.IPv4Unspecified(), netip.IPv4Unspecified())
	frame[12], frame[13] = 0x80, 0x35
	return frame
}

func isIGMPQueryTo(to netip.Addr) func([]byte) bool {
	return func(frame []byte) bool {
		p, ok := hostframe.Parse(frame)
		return ok && p.Protocol == hostframe.IGMP && p.Dst == to && (to == group || p.Src.IsUnspecified()) // a general query has two forms
	}
}

var asksEveryHost = isIGMPQueryTo(netip.MustParseAddr("224.0.0.1"))

const igmpJoin, igmpLeave = 0x16, 0x17

func (r *rig) guestJoins(at int) { r.guestReports(host(7), at, igmpJoin) }

func (r *rig) guestReports(from netip.Addr, at int, kind byte) {
	p := hostframe.Packet{SrcMAC: [6]byte{2, 5: 7}, Src: from, Dst: group, HopLimit: 1, Protocol: hostframe.IGMP, Payload: []byte{kind, 0, 0, 0, 239, 1, 1, 1}}
	r.Report(port(at), p.Frame())
}

const rareQueries = "[snooping]\nquery_interval = \"1000s\"\n"

// guestRig has an open group from s1:1, which the guest has joined at s2:1.
func guestRig(t *testing.T) *rig {
	r := newRig(t, rareQueries+"fast_leave = true\n"+declare("s1:1")+"open = true\n")
	r.guestJoins(21)
	r.work()
	r.out.Updates, r.out.Frames = nil, nil
	return r
}

func TestMemberIsFollowed(t *testing.T) {
	for name, sign := range map[string][]byte{
		"RARP":           reverseARP(7),
		"gratuitous ARP": hostARP(everybody, 7, 1, host(7), host(7)),
		"ordinary ARP":   hostARP(everybody, 7, 1, host(7), host(1)),
		"a solicitation": hostframe.Ask([6]byte{2, 5: 7}, netip.MustParseAddr("fd00::1")),
	} {
		for stays, want := range map[bool][]string{false: {"11 > 31 join"}, true: nil} {
			r := guestRig(t)
			r.Overhear(port(31), sign)
			equal(t, name+": the old port", r.sentTo(isIGMPQueryTo(group)), []int{21})
			r.pass(schedule.Tick)
			equal(t, name+": the new port", r.sentTo(asksEveryHost), []int{31})
			r.guestJoins(31)
			r.pass(schedule.EchoWait)
			if r.updates("11 > 21 31 join"); stays {
				r.join(21)
			}
			r.pass(3 * time.Second)
			r.updates(want...)
		}
	}
}

func TestQueriesForArrivalsAreBounded(t *testing.T) {
	const minute = int(time.Minute / (10 * schedule.Tick))
	for name, c := range map[string]struct {
		frame       func(i int) []byte
		least, most int
	}{
		"one host's ARP":            {func(int) []byte { return hostARP(everybody, 7, 1, host(7), host(1)) }, 1, 1},
		"a router's gratuitous ARP": {func(int) []byte { return hostARP(everybody, 7, 1, host(7), host(7)) }, 6, 10},
		"a crowd's ARP":             {func(i int) []byte { return hostARP(everybody, byte(i/3), 1, host(7), host(1)) }, 6, 10},
		"an evacuation":             {func(i int) []byte { return reverseARP(byte(i / 3)) }, 55, 60},
	} {
		r := newRig(t, rareQueries)
		r.out.Frames = nil
		for i := range minute {
			r.Overhear(port(21), c.frame(i))
			r.Overhear(port(35), c.frame(i))
			r.pass(10 * schedule.Tick)
		}
		if got := r.sentTo(asksEveryHost); len(got) < c.least || len(got) > c.most || got[len(got)-1] != 21 {
			t.Errorf("%s: queried %v, want s2:1 %d to %d times", name, got, c.least, c.most)
		}
	}
}

func TestRARPFindsANamedHost(t *testing.T) {
	r := newRig(t, noSnooping+declare("s1:1", "10.0.0.7"))
	r.pass(10 * time.Second)
	r.out.Frames = nil
	r.Overhear(port(21), reverseARP(7))
	r.pass(schedule.Tick)
	equal(t, "a missing host", r.sentTo(isQuestion), []int{21})

	r.arp(21, true)
	r.Overhear(port(31), reverseARP(7))
	r.pass(2*schedule.HostAnswer + 2*schedule.Tick)
	equal(t, "one that has moved", slices.Contains(r.sentTo(isQuestion), 31), true)
}
