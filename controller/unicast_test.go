package controller_test

import (
	"encoding/hex"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

func TestUnicastIsMendedWithinHalfASecond(t *testing.T) {
	for name, fail := range map[string]func(*rig){
		"carrier":       func(r *rig) { r.link(1, 2).SetCarrier(false) },
		"silent":        func(r *rig) { r.link(1, 2).Silence(true); r.link(2, 1).Silence(true) },
		"one direction": func(r *rig) { r.link(1, 2).Silence(true) },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 8, ring(8), func(r *rig) {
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

func TestRestartKeepsRoutesOverALinkThatIsSlowAndFull(t *testing.T) {
	simulate(t, 3, [][2]int{{1, 2}, {2, 3}}, func(r *rig) {
		l, full := r.populate(withUnicast), r.link(1, 2)
		l.watch(true)
		full.A.SetDelay(full.APort, 3*time.Second)
		full.B.SetDelay(full.BPort, 3*time.Second)
		r.launch(withUnicast)
		time.Sleep(5 * time.Second)
		// Linux solicits routers on every interface, a switch's ports included.
		full.A.Inject(full.APort, ethernet(openflow.MAC{0x33, 0x33, 5: 2}, full.B.Ports()[full.BPort-1].MAC, ""))
		full.B.SetDelay(full.BPort, 0)
		time.Sleep(5 * time.Second)
		full.A.Inject(full.APort, ethernet(broadcast, alice, ""))
		time.Sleep(20 * time.Second)
		r.expectHosts(3)
		full.A.SetDelay(full.APort, 0)
		r.rest()
		r.must(l.safe())
	})
}

func TestChangesWhileTheDaemonIsDownAreFollowed(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		l, w, dead := r.populate(withUnicast), r.tap(), r.link(1, 2)
		r.stop()
		dead.Silence(true)
		dead.Reverse().Silence(true)
		r.launch(withUnicast)
		time.Sleep(2 * time.Second)
		r.must(l.sound(r.c.Topology()))
		// A host has been plugged in where the link was.
		dead.A.Inject(dead.APort, w.frame(broadcast, alice))
		time.Sleep(time.Second)
		r.expectHosts(4)
	})
}

// The file has one flow a line, as a switch's name and the message that adds it. Every later release must adopt them.
func TestStoredUnicastEntriesAreAdopted(t *testing.T) {
	simulate(t, 2, [][2]int{{1, 2}}, func(r *rig) {
		r.start("")
		r.stop()
		stored, err := os.ReadFile("testdata/unicast-entries.txt")
		r.must(err)
		for line := range strings.Lines(string(stored)) {
			name, text, _ := strings.Cut(strings.TrimSpace(line), " ")
			entry, err := hex.DecodeString(text)
			r.must(err)
			r.must(r.net.Switch(name).Edit(openflow.Encoded(entry)))
		}
		l := newLAN(r, "s1:1", "s2:1")
		l.watch(true)
		r.start(withUnicast)
		r.expectHosts(2)
		r.must(l.sound(r.c.Topology()))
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
