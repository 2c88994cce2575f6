package topology_test

import (
	"math"
	"testing"
	"time"

	of "github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// crowd loses a wire's probes for a time, while another packet gets through at each interval.
func (r *rig) crowd(from endpoint, length, interval time.Duration) {
	w := r.wires[from]
	w.silent = true
	for end := r.now.Add(length); r.now.Before(end); r.run(interval) {
		r.received[w.to]++
	}
	w.silent = false
}

func TestCongestionFailsNoLink(t *testing.T) {
	for _, interval := range []time.Duration{ms, 70 * ms} {
		r := ring(t, defaults(), 3)
		for range 5 {
			r.crowd(at(1, 1), 2900*ms, interval)
			r.run(100 * ms)
		}
		r.wantNo(topology.LinkDown)
	}
}

func TestCongestedLinkGoesSilent(t *testing.T) {
	r := ring(t, defaults(), 3)
	r.crowd(at(1, 1), time.Second, ms)
	r.wantNo(topology.LinkDown)
	r.wires[at(1, 1)].silent = true
	r.within(400*ms, "down", func() bool { return !r.has(at(1, 1)) })
}

func TestTrafficExcusesLostProbesOnlyForATime(t *testing.T) {
	r := ring(t, defaults(), 3)
	r.crowd(at(1, 1), 3500*ms, ms)
	if down := r.reported(topology.LinkDown); len(down) != 1 || down[0].At != at(1, 1) {
		t.Errorf("%+v", down)
	}
}

func TestCountersThatExcuseNothing(t *testing.T) {
	far := at(2, 2)
	for name, step := range map[string]func(*rig){
		"another port's":       func(r *rig) { r.received[at(2, 3)]++ },
		"one that is not kept": func(r *rig) { r.received[far] = math.MaxUint64 },
		"a port that is set to drop": func(r *rig) {
			r.received[far]++
			r.port(far).Config = of.PortConfigNoReceive
			r.PortChanged(r.now, far.Switch, *r.port(far))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := ring(t, defaults(), 3)
			r.wires[at(1, 1)].silent = true
			r.within(400*ms, "down", func() bool { step(r); return !r.has(at(1, 1)) })
		})
	}
}
