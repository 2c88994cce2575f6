package controller_test

import (
	"slices"
	"strings"
	"testing"
	"time"
)

const unseenLinkWarning = "leads to a switch that does not answer the daemon"

// A link to a switch that does not answer cannot be discovered, so its near end looks like a host's port.
func TestNoHostIsLearnedFromASwitchThatIsAway(t *testing.T) {
	for name, hide := range map[string]func(*rig){
		"disconnected": func(r *rig) {
			r.link(2, 3).SetCarrier(false)
			// A daemon that has seen the link fail would remember where the port leads.
			r.start(withUnicast)
			time.Sleep(5 * time.Second)
			r.sw(3).Disconnect()
			time.Sleep(time.Second)
			r.link(2, 3).SetCarrier(true)
		},
		"late after a restart": func(r *rig) {
			r.link(2, 3).SetCarrier(false)
			r.rest()
			r.stop()
			r.sw(3).Disconnect()
			r.link(2, 3).SetCarrier(true)
			r.launch(withUnicast)
		},
		"beyond a link that was silent": func(r *rig) {
			l := r.link(2, 3)
			l.Silence(true)
			l.Reverse().Silence(true)
			time.Sleep(5 * time.Second)
			r.sw(3).Disconnect()
			r.launch(withUnicast)
			time.Sleep(5 * time.Second)
			l.Silence(false)
			l.Reverse().Silence(false)
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulateFailures(t, 4, ring(4), func(r *rig) {
				l, unseen := r.populate(withUnicast), r.link(2, 3)
				l.watch(false)
				hide(r)
				time.Sleep(2 * time.Second)
				for range 3 {
					// Such a switch still forwards, and may send the floods of an earlier daemon late.
					unseen.A.Inject(unseen.APort, ethernet(l.mac(1), l.mac(0), "forwarded"))
					unseen.A.Inject(unseen.APort, ethernet(broadcast, l.mac(0), "flooded"))
					time.Sleep(7 * time.Second)
				}
				if !r.hasWarning(unseenLinkWarning) {
					t.Errorf("the warnings are %q", r.c.Status().Warnings)
				}
				r.sw(3).Reconnect()
				r.rest()
				r.must(l.sound(r.c.Topology()))
				if strings.Contains(r.log.String(), "has moved") || r.hasWarning(unseenLinkWarning) {
					t.Errorf("a host has moved, or a warning is left: %q", r.c.Status().Warnings)
				}
			})
		})
	}
}

func TestNewHostIsHeardWhileASwitchIsAway(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		r.populate(withUnicast)
		w := r.tap()
		r.sw(3).Disconnect()
		time.Sleep(time.Second)
		others := slices.DeleteFunc(r.allBut("s1:2"), func(h string) bool { return strings.HasPrefix(h, "s3:") })
		first := w.frame(broadcast, alice)
		r.inject("s1:2", first)
		time.Sleep(600 * time.Millisecond)
		r.must(sameSet("arrivals of the first frame", w.arrivals(first), others))
		r.expectHosts(5)
		// Only a port's first host waits.
		w.reach("s1:2", w.frame(broadcast, bob), others...)
		r.expectHosts(6)
		if r.hasWarning(unseenLinkWarning) {
			t.Errorf("the warnings are %q", r.c.Status().Warnings)
		}
	})
}
