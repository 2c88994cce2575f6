package controller_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/openflow"
)

func TestFloodsStayInTheirNetwork(t *testing.T) {
	simulate(t, 4, [][2]int{{1, 2}, {3, 4}}, func(r *rig) {
		r.start(withUnicast)
		w := r.tap()
		w.reach("s1:1", w.frame(broadcast, alice), "s1:2", "s2:1", "s2:2")
		w.reach("s3:1", w.frame(alice, bob))
	})
}

func TestHostThatSpeaksAsItsPortComesUpIsHeard(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.sw(3).SetCarrier(1, false)
		r.start(withUnicast)
		w := r.tap()
		announcement := w.frame(broadcast, alice)
		w.reach("s1:1", announcement, r.allBut("s1:1", "s3:1")...)
		r.sw(1).SetCarrier(1, false)
		r.sw(3).SetCarrier(1, true)
		r.inject("s3:1", announcement)
		time.Sleep(20 * time.Millisecond)
		// Until the port has had time to show a link, the host is reached by flooding.
		w.reach("s2:1", w.frame(alice, bob), r.allBut("s1:1", "s2:1")...)
		time.Sleep(300 * time.Millisecond)
		w.reach("s2:1", w.frame(alice, bob), "s3:1")
		r.must(sameSet("announcements", w.arrivals(announcement), slices.Concat(r.allBut("s1:1", "s3:1"), r.allBut("s1:1", "s3:1"))))
	})
}

func TestHostThatOnlyListensIsAsked(t *testing.T) {
	// Some hosts answer only a sender with no address, and others only one with an address.
	for _, answersProbes := range []bool{false, true} {
		simulate(t, 3, ring(3), func(r *rig) {
			r.start(withUnicast)
			w := r.tap()
			w.behave("s3:2", func(frame []byte) {
				if m, isARP := hostframe.ReadARP(frame); isARP && m.Probes() == answersProbes && openflow.MAC(frame) == bob {
					r.inject("s3:2", slices.Concat(frame[6:12], bob[:], frame[12:]))
				}
			})
			packet := hostframe.Data(netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2"), nil)
			copy(packet, bob[:])
			w.reach("s1:1", packet, r.allBut("s1:1")...)
			w.reach("s1:1", w.frame(bob, alice), "s3:2")
		})
	}
}

func TestSilentHostsAreForgotten(t *testing.T) {
	simulate(t, 2, [][2]int{{1, 2}}, func(r *rig) {
		r.start(withUnicast + "host_timeout = \"10s\"\n")
		empty := r.net.Stats().Flows
		carol := openflow.MAC{2, 5: 0xc}
		r.inject("s1:1", ethernet(broadcast, alice, ""))
		for range 10 {
			r.inject("s2:1", ethernet(alice, bob, ""))
			r.inject("s2:2", slices.Concat(bob[:], carol[:], []byte{0x08, 0x06}))
			time.Sleep(3 * time.Second)
			if r.c.Status().Unicast.Hosts < 2 {
				t.Fatal("a host that sends, if only ARP, is forgotten")
			}
		}
		r.expectHosts(2)
		time.Sleep(25 * time.Second)
		if r.expectHosts(0); r.net.Stats().Flows != empty {
			t.Errorf("%d flows are left, and there were %d", r.net.Stats().Flows, empty)
		}
	})
}

func TestInventedAddressesKeepNobodyOut(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(withUnicast + "max_hosts = 20\nmax_hosts_per_port = 12\n")
		w := r.tap()
		w.reach("s1:1", w.frame(broadcast, alice), r.allBut("s1:1")...)
		genuine := openflow.MAC{2, 3}
		w.reach("s2:1", w.frame(alice, genuine), "s1:1")
		for i := range 200 {
			r.inject("s2:1", ethernet(alice, openflow.MAC{2, 1, 5: byte(i)}, ""))
			r.inject("s2:2", ethernet(alice, openflow.MAC{2, 2, 5: byte(i)}, ""))
			time.Sleep(time.Millisecond)
		}
		if r.expectHosts(20); !r.hasWarning("port s2:1 has more hosts than max_hosts") {
			t.Errorf("warnings: %q", r.c.Status().Warnings)
		}
		w.reach("s3:1", w.frame(alice, bob), "s1:1")
		w.reach("s1:1", w.frame(bob, alice), "s3:1")
		// A host beyond the limit is still reached, with everybody else.
		w.reach("s1:1", w.frame(openflow.MAC{2, 1, 5: 199}, alice), r.allBut("s1:1")...)
		r.expectHosts(20)

		r.reload(withUnicast + "max_hosts = 5\n")
		r.expectHosts(5)
		w.reach("s1:1", w.frame(genuine, alice), "s2:1")
		w.reach("s1:1", w.frame(bob, alice), "s3:1")
	})
}

func TestOneAddressOnTwoPortsIsReportedAndCostsLittle(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(withUnicast)
		w, written := r.tap(), r.writes()
		for range 500 {
			r.inject("s1:1", w.frame(bob, alice))
			time.Sleep(time.Millisecond)
			r.inject("s2:1", w.frame(bob, alice))
			time.Sleep(time.Millisecond)
		}
		if n := r.writes() - written; n > 100 || !r.hasWarning("keeps moving between ports s1:1 and s2:1") {
			t.Errorf("%d changes; warnings: %q", n, r.c.Status().Warnings)
		}
		time.Sleep(time.Second)
		w.reach("s3:1", w.frame(alice, bob), "s2:1")
	})
}

func TestLoopsOutsideTheSwitchesMakeNoStorm(t *testing.T) {
	for _, c := range []struct {
		name    string
		joined  [][2]host
		blocked []host
	}{
		{"two ports", [][2]host{{"s1:2", "s2:2"}, {"s2:2", "s1:2"}}, []host{"s2:2"}},
		{"two pairs", [][2]host{{"s1:2", "s2:2"}, {"s2:2", "s1:2"}, {"s3:1", "s3:2"}, {"s3:2", "s3:1"}}, []host{"s2:2", "s3:2"}},
		{"one way, back to the sender's port", [][2]host{{"s2:2", "s1:1"}}, []host{"s2:2"}},
		{"a port that reflects", [][2]host{{"s2:2", "s2:2"}}, []host{"s2:2"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			simulate(t, 3, ring(3), func(r *rig) {
				r.start(withUnicast)
				w := r.tap()
				for _, ends := range c.joined {
					w.join(ends[0], ends[1])
				}
				first := w.frame(broadcast, alice)
				r.inject("s1:1", first)
				time.Sleep(10 * time.Second)
				if n := len(w.arrivals(first)); n > 100 || !r.hasWarning("s2:2") {
					t.Errorf("%d copies; warnings: %q", n, r.c.Status().Warnings)
				}
				w.reach("s1:1", w.frame(broadcast, alice), r.allBut(append(c.blocked, "s1:1")...)...)
				w.reach("s2:1", w.frame(alice, bob), "s1:1")

				for _, ends := range c.joined {
					w.behave(ends[0], nil)
				}
				time.Sleep(5 * time.Second)
				if w.reach("s1:1", w.frame(broadcast, alice), r.allBut("s1:1")...); r.hasWarning("are joined") || r.hasWarning("come back in") {
					t.Errorf("warnings: %q", r.c.Status().Warnings)
				}
			})
		})
	}
}

func TestLoopInOneVLANMakesNoStorm(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(withUnicast)
		w := r.tap()
		for from, to := range map[host]host{"s1:2": "s2:2", "s2:2": "s1:2"} {
			w.behave(from, func(frame []byte) {
				if frame[12] == 0x81 {
					time.AfterFunc(time.Millisecond, func() { r.inject(to, frame) })
				}
			})
		}
		frame := slices.Insert(w.frame(broadcast, alice), 12, 0x81, 0, 0, 10)
		r.inject("s1:2", frame)
		time.Sleep(10 * time.Second)
		if n := len(w.arrivals(frame)); n > 100 || !r.hasWarning("ports s1:2 and s2:2 are joined") {
			t.Errorf("%d copies; warnings: %q", n, r.c.Status().Warnings)
		}
	})
}

func TestHostsReachEachOtherAcrossAnOrdinarySwitch(t *testing.T) {
	simulate(t, 2, nil, func(r *rig) {
		w := r.tap()
		w.join("s1:2", "s2:2")
		w.join("s2:2", "s1:2")
		r.launch(withUnicast)
		time.Sleep(3 * time.Second)
		w.reach("s1:1", w.frame(broadcast, alice), "s1:2", "s2:1")
		w.reach("s2:1", w.frame(alice, bob), "s1:1")
		w.reach("s1:1", w.frame(bob, alice), "s2:1")
		if !r.hasWarning("no cable joins the two sides") {
			t.Errorf("warnings: %q", r.c.Status().Warnings)
		}
	})
}

func TestLinkThatComesUpDoublesNoFloodAndIsNoLoop(t *testing.T) {
	for _, delay := range []time.Duration{0, 300 * time.Millisecond, 1200 * time.Millisecond} {
		simulate(t, 3, [][2]int{{1, 2}, {2, 3}}, func(r *rig) {
			l, w := r.populate(withUnicast), r.tap()
			r.net.AddLink(r.sw(1), r.sw(3), simswitch.LinkConfig{Delay: delay})
			var frames [][]byte
			for i := range 300 {
				frames = append(frames, w.frame(broadcast, l.mac(2)))
				r.inject("s3:1", frames[len(frames)-1])
				if time.Sleep(20 * time.Millisecond); i == 3 {
					// This host then falls silent, so nothing would undo a move that the echo caused.
					r.inject("s2:1", w.frame(broadcast, l.mac(1)))
				}
			}
			time.Sleep(5 * time.Second)
			for _, frame := range frames {
				r.must(sameSet(fmt.Sprint("arrivals with a delay of ", delay), w.arrivals(frame), r.allBut("s3:1")))
			}
			r.must(l.sound(r.c.Topology()))
			if delay < time.Second && strings.Contains(r.log.String(), "are joined") {
				t.Errorf("a link with a delay of %v is reported as a loop", delay)
			}
		})
	}
}

func TestHostThatMovesAndRepeatsItselfIsFollowed(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(withUnicast)
		w := r.tap()
		announcement := w.frame(broadcast, alice)
		r.inject("s1:1", announcement)
		time.Sleep(600 * time.Millisecond)
		r.inject("s3:1", announcement)
		time.Sleep(time.Second)
		w.reach("s2:1", w.frame(alice, bob), "s3:1")
	})
}

func TestHostThatMovesToAFullPortIsStillReached(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		l, w := r.populate(withUnicast+"max_hosts_per_port = 1\n"), r.tap()
		r.inject("s3:1", w.frame(l.mac(1), bob))
		for range 12 {
			time.Sleep(100 * time.Millisecond)
			r.inject("s3:1", w.frame(l.mac(1), l.mac(0)))
		}
		time.Sleep(50 * time.Millisecond)
		w.reach("s2:1", w.frame(l.mac(0), l.mac(1)), r.allBut("s2:1")...)
	})
}

func TestRepeatedBroadcastsAllArrive(t *testing.T) {
	simulate(t, 2, [][2]int{{1, 2}}, func(r *rig) {
		r.start(withUnicast)
		w := r.tap()
		frame := w.frame(broadcast, alice)
		for range 100 {
			r.inject("s1:1", frame)
			time.Sleep(20 * time.Millisecond)
		}
		r.must(sameSet("arrivals", w.arrivals(frame), slices.Repeat(r.allBut("s1:1"), 100)))
	})
}

func TestOnePortsBroadcastsDoNotStarveAnothers(t *testing.T) {
	simulate(t, 60, ring(60), func(r *rig) {
		r.start(withUnicast)
		w := r.tap()
		for range 900 {
			r.inject("s1:1", w.frame(broadcast, alice))
		}
		w.reach("s2:1", w.frame(broadcast, bob), r.allBut("s2:1")...)
		if !r.hasWarning("port s1:1 sends more broadcasts") {
			t.Errorf("warnings: %q", r.c.Status().Warnings)
		}
	})
}

func TestFullTableIsReportedAndFramesStillArrive(t *testing.T) {
	simulate(t, 3, [][2]int{{1, 2}, {2, 3}}, func(r *rig) {
		r.start(withUnicast)
		w := r.tap()
		r.sw(2).SetLimits(len(r.sw(2).Flows()), simswitch.NoLimit)
		w.reach("s1:1", w.frame(broadcast, alice), r.allBut("s1:1")...)
		if w.reach("s3:1", w.frame(alice, bob), "s1:1"); !r.hasWarning("switch s2 refused one of the entries that unicast needs") {
			t.Errorf("warnings: %q", r.c.Status().Warnings)
		}
	})
}

func TestUnicastOnASwitchThatIsNotOpenVSwitch(t *testing.T) {
	simulate(t, 1, nil, func(r *rig) {
		plain := r.net.AddSwitch(simswitch.SwitchConfig{Plain: true})
		plain.AddHost()
		plain.AddHost()
		r.links = append(r.links, r.net.AddLink(r.sw(1), plain, simswitch.LinkConfig{}))
		r.populate(withUnicast)
		w := r.tap()
		w.reach("s2:2", w.frame(broadcast, alice), r.allBut("s2:2")...)
	})
}
