package controller_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/openflow"
)

// wires records what arrives at the host ports.
type wires struct {
	*rig
	mu  sync.Mutex
	got map[string][]string
	// behaviour is what a port's far end does with a frame, besides counting it.
	behaviour map[host]func([]byte)
	sent      int
}

func (r *rig) tap() *wires {
	w := &wires{rig: r, got: map[string][]string{}, behaviour: map[host]func([]byte){}}
	for _, s := range r.net.Switches() {
		w.watch(s, 1)
		w.watch(s, 2)
	}
	return w
}

func (w *wires) watch(s *simswitch.Switch, port openflow.PortNo) {
	h := host(fmt.Sprintf("%s:%d", s, port))
	s.OnReceive(port, func(frame []byte) {
		w.mu.Lock()
		w.got[string(frame)] = append(w.got[string(frame)], string(h))
		behave := w.behaviour[h]
		w.mu.Unlock()
		if behave != nil {
			behave(frame)
		}
	})
}

func (w *wires) behave(h host, f func([]byte)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.behaviour[h] = f
}

// join has what leaves one port come in at another a millisecond later, as through an ordinary switch, which passes no LLDP.
func (w *wires) join(from, to host) {
	w.behave(from, func(frame []byte) {
		if frame[0] != 0x01 {
			time.AfterFunc(time.Millisecond, func() { w.inject(to, frame) })
		}
	})
}

func (w *wires) arrivals(frame []byte) []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.got[string(frame)])
}

func (w *wires) frame(to, from openflow.MAC) []byte {
	w.sent++
	return ethernet(to, from, fmt.Sprint(w.sent))
}

// reach sends a frame, and checks where it has arrived after a moment.
func (w *wires) reach(from host, frame []byte, want ...string) {
	w.t.Helper()
	w.inject(from, frame)
	time.Sleep(50 * time.Millisecond)
	w.must(sameSet(fmt.Sprintf("arrivals of % x from %s", frame[:14], from), w.arrivals(frame), want))
}

func (r *rig) allBut(hosts ...host) (ports []string) {
	for _, s := range r.net.Switches() {
		for _, h := range []host{host(s.Name() + ":1"), host(s.Name() + ":2")} {
			if !slices.Contains(hosts, h) {
				ports = append(ports, string(h))
			}
		}
	}
	return ports
}

func (r *rig) hasWarning(text string) bool {
	return slices.ContainsFunc(r.c.Status().Warnings, func(w string) bool { return strings.Contains(w, text) })
}

func (r *rig) expectHosts(want int) {
	r.t.Helper()
	if got := r.c.Status().Unicast.Hosts; got != want {
		r.t.Errorf("%d hosts are known, want %d", got, want)
	}
}

// populate starts the daemon, and has it learn a host on port 1 of every switch.
func (r *rig) populate(toml string) *lan {
	r.start(toml)
	l := newLAN(r)
	for _, s := range r.net.Switches() {
		l.homes = append(l.homes, host(s.Name()+":1"))
	}
	l.announce()
	time.Sleep(50 * time.Millisecond)
	r.rest()
	r.must(l.sound(r.c.Topology()))
	return l
}

// watch fails the test if, after any message from now on, a frame would loop, or would no longer arrive although the change is planned.
func (l *lan) watch(planned bool) {
	l.promise(planned)
	var once sync.Once
	check := func() {
		if err := l.safe(); err != nil {
			once.Do(func() { l.t.Error(err) })
		}
	}
	l.watcher.Store(&check)
}

var alice, bob = openflow.MAC{2, 5: 0xa}, openflow.MAC{2, 5: 0xb}

func TestUnicastIsMendedWithinHalfASecond(t *testing.T) {
	for name, fail := range map[string]func(*rig){
		"carrier":       func(r *rig) { r.link(1, 2).SetCarrier(false) },
		"silent":        func(r *rig) { r.link(1, 2).Silence(true); r.link(2, 1).Silence(true) },
		"one direction": func(r *rig) { r.link(1, 2).Silence(true) },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 12, ring(12), func(r *rig) {
				l := r.populate(withUnicast)
				l.watch(false)
				fail(r)
				time.Sleep(500 * time.Millisecond)
				for _, p := range l.paths() {
					if arrives, taken, _ := l.follow(p); !arrives {
						t.Errorf("%v goes by %v", p, taken)
					}
				}
			})
		})
	}
}

func TestUnicastGoesRoundASwitchThatStallsInARepair(t *testing.T) {
	simulate(t, 5, append(ring(4), [2]int{1, 5}, [2]int{5, 3}), func(r *rig) {
		l := r.populate(withUnicast + weigh(1, 4, 2) + weigh(1, 5, 9) + weigh(4, 3, 5))
		l.watch(false)
		r.sw(4).Stall(true)
		r.link(2, 3).SetCarrier(false)
		time.Sleep(500 * time.Millisecond)
		if arrives, taken, _ := l.follow(lanPath{"s2:1", 2}); !arrives {
			t.Errorf("frames from s2 to s3 go by %v", taken)
		}
	})
}

func TestUnicastRepairMakesNoLoopThroughASlowSwitch(t *testing.T) {
	// Frames for s4 go s3, s1, s2, s4. After the cut they go s2, s3, s1, s4, which is a circle until s1 has changed.
	simulate(t, 4, append(ring(3), [2]int{2, 4}, [2]int{1, 4}), func(r *rig) {
		l := r.populate(withUnicast + weigh(1, 4, 20) + weigh(2, 1, 9) + weigh(3, 2, 9))
		l.watch(false)
		r.sw(1).SetLag(100 * time.Millisecond)
		r.link(2, 4).SetCarrier(false)
		r.rest()
		r.must(l.sound(r.c.Topology()))
	})
}

func TestSlowSwitchesAreNotGivenMoreToDoForBeingSlow(t *testing.T) {
	const switches, hosts = 13, 200
	simulate(t, switches, wheel(switches-1), func(r *rig) {
		r.start(withUnicast)
		for i, s := range r.net.Switches() {
			s.SetLag(time.Duration(200+20*i) * time.Millisecond)
		}
		written := r.writes()
		for i := range hosts {
			r.sw(1+i%switches).Inject(1, ethernet(broadcast, openflow.MAC{2, 1, 5: byte(i)}, ""))
			time.Sleep(10 * time.Millisecond)
		}
		if r.rest(); r.writes()-written != hosts*(switches+1) {
			t.Errorf("%d changes for %d entries", r.writes()-written, hosts*(switches+1))
		}
	})
}

func TestUnicastLosesNoFrameInFlightWhenALinkReturns(t *testing.T) {
	simulate(t, 6, ring(6), func(r *rig) {
		for _, l := range r.working() {
			l.A.SetDelay(l.APort, 80*time.Millisecond)
		}
		r.link(1, 2).SetCarrier(false)
		l, w := r.populate(withUnicast), r.tap()
		r.link(1, 2).SetCarrier(true)
		var frames [][]byte
		for range 1000 {
			frames = append(frames, w.frame(l.mac(0), l.mac(1)))
			r.inject("s2:1", frames[len(frames)-1])
			time.Sleep(5 * time.Millisecond)
		}
		time.Sleep(time.Second)
		for i, frame := range frames {
			r.must(sameSet(fmt.Sprint("frame ", i), w.arrivals(frame), []string{"s1:1"}))
		}
		r.must(l.sound(r.c.Topology()))
	})
}

func TestUnicastEntriesGrowWithHostsAndOutliveARestart(t *testing.T) {
	simulate(t, 7, wheel(6), func(r *rig) {
		l := r.populate(withUnicast)
		before := r.net.Stats().Flows
		r.inject("s3:2", ethernet(broadcast, alice, ""))
		time.Sleep(time.Second)
		if added := r.net.Stats().Flows - before; added != 7+1 {
			t.Errorf("one more host takes %d more flows on 7 switches", added)
		}

		l.watch(true)
		written := r.writes()
		r.sw(1).Disconnect()
		r.sw(3).Disconnect()
		r.launch(withUnicast)
		time.Sleep(20 * time.Second)
		r.must(l.safe())
		r.sw(1).Reconnect()
		r.sw(3).Reconnect()
		r.rest()
		if r.expectHosts(8); r.writes() != written {
			t.Errorf("a restart with two late switches sent %d changes", r.writes()-written)
		}
	})
}

func TestUnicastFollowsTheSetting(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start("")
		without := r.net.Stats().Flows
		for _, change := range []func(string){r.reload, r.start} {
			// Quick changes leave edits of one forwarder to be confirmed to the next.
			r.must(r.c.Apply(r.parse(withUnicast)))
			r.must(r.c.Apply(r.parse("")))
			change(withUnicast)
			l := newLAN(r, "s1:1", "s2:1")
			l.announce()
			time.Sleep(time.Second)
			r.must(l.sound(r.c.Topology()))
			if change(""); r.net.Stats().Flows != without {
				t.Errorf("%d flows are left, and there were %d", r.net.Stats().Flows, without)
			}
		}
	})
}

func TestAdviceOnUnicastIsGivenOnlyWhereNobodyForwards(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		advised := func() bool {
			time.Sleep(4 * time.Second)
			return strings.Contains(r.c.Status().Unicast.Advice, "--unicast")
		}
		if r.start(""); !advised() {
			t.Error("no advice")
		}
		if r.reload(withUnicast); advised() {
			t.Error("advice although unicast is on")
		}
		r.reload("")
		r.must(r.sw(2).Edit(openflow.FlowMod{Actions: []openflow.Action{openflow.Output{Port: openflow.PortController}}}))
		if advised() {
			t.Error("advice beside another controller")
		}
	})
}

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
		time.Sleep(300 * time.Millisecond)
		w.reach("s2:1", w.frame(alice, bob), "s3:1")
		r.must(sameSet("announcements", w.arrivals(announcement), slices.Concat(r.allBut("s1:1", "s3:1"), r.allBut("s1:1", "s3:1"))))
	})
}

func TestHostThatOnlyListensIsAsked(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(withUnicast)
		w := r.tap()
		w.behave("s3:2", func(frame []byte) {
			if isARP := frame[12] == 0x08 && frame[13] == 0x06; isARP && openflow.MAC(frame) == bob {
				r.inject("s3:2", slices.Concat(frame[6:12], bob[:], frame[12:]))
			}
		})
		packet := hostframe.Data(netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2"), nil)
		copy(packet, bob[:])
		w.reach("s1:1", packet, r.allBut("s1:1")...)
		w.reach("s1:1", w.frame(bob, alice), "s3:2")
	})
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
				if w.reach("s1:1", w.frame(broadcast, alice), r.allBut("s1:1")...); r.hasWarning("s2:2") {
					t.Errorf("warnings: %q", r.c.Status().Warnings)
				}
			})
		})
	}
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
