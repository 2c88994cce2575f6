package controller_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/hostframe"
)

func TestMeasuredLoadFollowsTheTraffic(t *testing.T) {
	simulate(t, 2, [][2]int{{1, 2}}, func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1"))
		group := netip.MustParseAddr(video)
		frame := hostframe.Data(r.address("s1:1", group), group, make([]byte, 1250-42))
		// after sends 1 Mb/s for a time, and lists the load in tenths of that, which hides the probes.
		after := func(d time.Duration, want string) {
			r.t.Helper()
			for range d / (10 * time.Millisecond) {
				r.sw(1).Inject(1, frame)
				time.Sleep(10 * time.Millisecond)
			}
			tenths := func(rate *config.Rate) string {
				if rate == nil {
					return "?"
				}
				return fmt.Sprint(uint64(*rate+50_000) / 100_000)
			}
			t, got := r.c.Topology(), ""
			for _, sw := range t.Switches {
				got += fmt.Sprintf("%s:1 in %s out %s, ", sw.Name, tenths(sw.HostPorts[0].In.Measured), tenths(sw.HostPorts[0].Out.Measured))
			}
			if got += fmt.Sprintf("link %s back %s", tenths(t.Links[0].Load.Measured), tenths(t.Links[1].Load.Measured)); got != want {
				r.t.Errorf("the load is %q, want %q", got, want)
			}
		}
		const all, withoutS2 = "s1:1 in 10 out 0, s2:1 in 0 out 10, link 10 back 0", "s1:1 in 10 out 0, s2:1 in ? out ?, link 10 back ?"
		after(4*time.Second, all)
		revision := r.c.Revision()
		if after(4*time.Second, all); r.c.Revision() != revision || r.c.Status().Busy > 0 {
			r.t.Error("measuring counts as a change")
		}

		r.sw(2).Stall(true)
		after(2500*time.Millisecond, withoutS2)
		// The request that it has not answered ends with its connection.
		r.sw(2).Disconnect()
		r.sw(2).Stall(false)
		after(100*time.Millisecond, withoutS2)
		r.sw(2).Reconnect()
		after(5*time.Second, all)
	})
}
