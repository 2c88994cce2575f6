package topology_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/mcastd/mcastd/topology"
)

func (r *rig) countProbes(d time.Duration) map[endpoint]int {
	r.probes = nil
	r.run(d)
	counts := map[endpoint]int{}
	for _, p := range r.probes {
		counts[p.From]++
	}
	return counts
}

func TestProbeRates(t *testing.T) {
	r := ring(t, defaults(), 3)
	r.SetInUse(at(1, 2), false)
	r.run(time.Second)
	if got := r.countProbes(10 * time.Second); got[at(1, 1)] != 200 || got[at(1, 2)] != 10 || got[at(1, 3)] != 10 {
		t.Errorf("in 10 s: %v", got)
	}
}

func TestBudgetHoldsAndStarvesNoPort(t *testing.T) {
	for _, c := range []struct{ switches, ports, budget int }{{60, 48, 2000}, {30, 3, 100}, {3, 3000, 2000}, {3, 3, 1}} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			settings := defaults()
			settings.Budget = c.budget
			r := newRig(t, settings, c.switches, c.ports)
			r.closeRing()
			r.start()
			r.useAll()
			probed := map[endpoint]bool{}
			for range 15 {
				for e := range r.countProbes(2 * time.Second) {
					probed[e] = true
				}
				// A tenth of a second's worth can be saved up, and one switch's links go together.
				if most := c.budget*22/10 + 3; len(r.probes) > most {
					t.Fatalf("%d probes in 2 s, want at most %d", len(r.probes), most)
				}
			}
			if len(probed) != c.switches*c.ports {
				t.Errorf("%d of %d ports were probed", len(probed), c.switches*c.ports)
			}
			r.wantNo(topology.LinkDown)
		})
	}
}

func TestIdlePortsDoNotDelayLinksInUse(t *testing.T) {
	for _, c := range []struct{ switches, ports int }{{100, 48}, {3, 3000}} {
		r := newRig(t, defaults(), c.switches, c.ports)
		r.closeRing()
		r.start()
		r.SetInUse(at(1, 1), true)
		for range 30 {
			if got := r.countProbes(200 * ms)[at(1, 1)]; got < 3 {
				t.Fatalf("%+v: %d probes in 200 ms, %v after the start", c, got, r.now.Sub(epoch))
			}
		}
		r.wires[at(1, 1)].silent = true
		r.within(400*ms, "down", func() bool { return !r.has(at(1, 1)) })
	}
}
