package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
	"github.com/mcastd/mcastd/topology"
)

// guestARP builds a broadcast of ARP's format.
func guestARP(h *lab.Host, etherType [2]byte, operation byte, sender, target netip.Addr) []byte {
	return slices.Concat(bytes.Repeat([]byte{0xff}, 6), h.MAC, etherType[:], []byte{0, 1, 8, 0, 6, 4, 0, operation},
		h.MAC, sender.AsSlice(), h.MAC, target.AsSlice())
}

func TestGuestIsFollowedBetweenHypervisors(t *testing.T) {
	t.Parallel()
	program(t)
	l := labtest.Up(t, lab.Network(3, [2]int{1, 2}, [2]int{1, 3}).OnlyHosts("h1", "h2"))
	uplinks := []lab.Port{{Switch: "s2", Number: 7}, {Switch: "s3", Number: 7}}
	var hypervisors []*ordinarySwitch
	for i, uplink := range uplinks {
		hypervisors = append(hypervisors, addOrdinarySwitch(t, l, fmt.Sprint("hv", i), "mcast_snooping", "0"))
		hypervisors[i].uplink(uplink)
	}
	hypervisors[0].takeHost("h2")
	guest := l.Host("h2")
	for _, group := range []string{"239.1.1.1", "ff15::1"} {
		must(t, guest.Join(netip.MustParseAddr(group)))
	}

	// The guest was there first. No periodic query comes within the test's patience.
	d := startDaemon(t, l, "[snooping]\nquery_interval = \"1000s\"\n"+
		groupTable("to", "239.2.2.2", "s1:1", "10.0.0.2")+groupTable("from", "239.3.3.3", "10.0.0.2", "s1:1"))
	must(t, l.SetControllers([]string{defaultTarget}))
	d.awaitNetwork(l.Spec())
	streams := map[*lab.Stream]string{}
	for _, s := range [][3]string{{"h1", "239.1.1.1", "h2"}, {"h1", "ff15::1", "h2"}, {"h1", "239.2.2.2", "h2"}, {"h2", "239.3.3.3", "h1"}} {
		stream, err := l.Stream(lab.Traffic{From: s[0], Group: netip.MustParseAddr(s[1]), Rate: 50})
		must(t, err)
		defer stream.Stop()
		streams[stream] = s[2]
	}
	served := func(what string) {
		t.Helper()
		began := time.Now()
		for stream, receiver := range streams {
			if err := stream.Await(t.Context(), patience, receiver); err != nil {
				t.Fatalf("%s: %v", what, err)
			}
		}
		t.Logf("%s: served after %v", what, time.Since(began).Round(time.Millisecond))
	}
	served("there first")

	nobody, wire := netip.IPv4Unspecified(), tapHost(t, guest)
	advertisement := hostframe.Packet{
		SrcMAC: wire.MAC, Src: guest.IPv6, Dst: netip.IPv6LinkLocalAllNodes(), HopLimit: 255, Protocol: hostframe.ICMPv6,
		Payload: append([]byte{136, 4: 0x20, 7: 0}, guest.IPv6.AsSlice()...),
	}
	for i, sign := range []struct {
		name  string
		frame []byte
	}{
		{"RARP", guestARP(guest, [2]byte{0x80, 0x35}, 3, nobody, nobody)},
		{"gratuitous ARP", guestARP(guest, [2]byte{8, 6}, 1, guest.IPv4, guest.IPv4)},
		{"an advertisement", advertisement.Frame()},
	} {
		from, to := uplinks[i%2], (i+1)%2
		hypervisors[to].takeHost("h2")
		wire.send(sign.frame)
		served(sign.name)
		testenv.Eventually(t, patience, func() error {
			for _, group := range []string{"239.1.1.1", "ff15::1", "to"} {
				if g := d.group(group); len(g.Trees) != 1 || slices.ContainsFunc(g.Trees[0].Receivers, func(r controller.Receiver) bool { return r.Switch == from.Switch }) {
					return fmt.Errorf("%s still goes to %v: %+v", group, from, g)
				}
			}
			return nil
		})
	}
}

func TestNamedHostsAreFoundOnASegmentAndInAVLAN(t *testing.T) {
	t.Parallel()
	program(t)
	l := labtest.Up(t, lab.Network(3, [2]int{1, 2}, [2]int{1, 3}))
	outside := addOrdinarySwitch(t, l, "outside", "mcast_snooping", "0")
	outside.uplink(lab.Port{Switch: "s2", Number: 7})
	outside.uplink(lab.Port{Switch: "s2", Number: 8})
	outside.takeHost("h2")
	shared, trunk := tapHost(t, l.Host("h2")), tapHost(t, l.Host("h3"))
	d := startDaemon(t, l, groupTable("video", "239.1.1.1", "s1:1", "10.0.0.2")+groupTable("tagged", "239.2.2.2", "s1:1", "10.0.0.3")+"vlan = 10\n")
	must(t, l.SetControllers([]string{defaultTarget}))
	d.awaitNetwork(l.Spec())
	comesToDeliver(t, l, "h1", "239.1.1.1", "h2")

	// h3 has the address, but not in the VLAN, until the test speaks for it there.
	asksFor := func(h *lab.Host) func([]byte) bool {
		return func(frame []byte) bool {
			m, ok := hostframe.ReadARP(frame)
			return ok && m.Target == h.IPv4
		}
	}
	asked := shared.count(asksFor(l.Host("h2")))
	testenv.Eventually(t, patience, func() error {
		if trunk.countIn(10, asksFor(l.Host("h3"))) == 0 || shared.count(asksFor(l.Host("h2"))) < asked+3 {
			return errors.New("the hosts have not been asked")
		}
		return nil
	})
	wantSame(t, "sightings outside the VLAN", strings.Count(d.log(), "10.0.0.3 is at"), 0)
	answer := guestARP(l.Host("h3"), [2]byte{8, 6}, 2, l.Host("h3").IPv4, netip.IPv4Unspecified())
	copy(answer, topology.SourceMAC[:])
	trunk.sendIn(10, answer)
	d.awaitGroup("tagged", withReceivers(1))
	// It may have answered before the two ports were known to be one segment.
	if n := strings.Count(d.log(), "10.0.0.2 is at"); n > 2 {
		t.Errorf("h2 was located %d times", n)
	}
}
