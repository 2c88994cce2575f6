package controller_test

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

// A router has the same Ethernet address in all its VLANs, and they need not be on one port.
func TestOneAddressInTwoVLANsIsTwoHosts(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(withUnicast)
		w := r.tap()
		homes := map[openflow.Tag]host{openflow.Untagged: "s1:1", openflow.Tagged(10): "s2:1", openflow.Tagged(20): "s2:2"}
		for tag, home := range homes {
			w.reach(home, tag.Apply(w.frame(broadcast, alice)), r.allBut(home)...)
		}
		r.expectHosts(len(homes))
		time.Sleep(time.Second)
		check := func() {
			for tag, home := range homes {
				w.reach("s3:1", tag.Apply(w.frame(alice, bob)), string(home))
			}
		}
		check()
		if r.hasWarning("keeps moving") {
			t.Errorf("warnings: %q", r.c.Status().Warnings)
		}
		r.stop()
		check()
		r.start(withUnicast)
		check()
	})
}
