package topology_test

import (
	"math"
	"testing"
	"time"

	"github.com/mcastd/mcastd/topology"
)

func TestWeights(t *testing.T) {
	r := newRig(t, defaults(), 2, 2)
	r.cable(at(1, 1), at(2, 1))
	r.cable(at(1, 2), at(2, 2))
	r.port(at(1, 1)).SpeedKbps, r.port(at(2, 1)).SpeedKbps, r.port(at(1, 2)).SpeedKbps = 100_000, 1_000_000, 40_000_000
	r.start()
	want := func(changes int, weights ...float64) {
		t.Helper()
		for i, from := range []endpoint{at(1, 1), at(2, 1), at(1, 2), at(2, 2)} {
			if got := r.link(from).Weight; got != weights[i] {
				t.Errorf("from %v: %v, want %v", from, got, weights[i])
			}
		}
		if r.drain(); len(r.reported(topology.LinkReweighed)) != changes {
			t.Errorf("want %d new weights: %+v", changes, r.changes)
		}
		r.changes = nil
	}
	want(0, 100, 10, 0.25, 200)

	r.port(at(1, 1)).SpeedKbps = 10_000
	r.PortChanged(r.now, 1, *r.port(at(1, 1)))
	if r.drain(); r.reported(topology.LinkReweighed)[0].OldWeight != 100 {
		t.Errorf("%+v", r.changes)
	}
	want(2, 1000, 10, 0.25, 20)

	settings := defaults()
	settings.Metric = topology.Hops
	r.Configure(settings)
	want(4, 1, 1, 1, 1)

	settings.Weight = func(from, to topology.NamedEndpoint) (float64, bool) { return 7, from.Name == "s1" && to.Port == 2 }
	r.Configure(settings)
	want(1, 1, 1, 7, 1)

	r.box(1).name = "other"
	r.connect(1)
	want(1, 1, 1, 1, 1)
}

func TestDelay(t *testing.T) {
	settings := defaults()
	settings.Metric = topology.Delay
	for seed := range 10 {
		r := newRig(t, settings, 2, 2)
		for range seed {
			r.random.Uint64()
		}
		r.cable(at(1, 1), at(2, 1))
		r.cable(at(1, 2), at(2, 2))
		r.wires[at(1, 1)].delay, r.wires[at(2, 1)].delay = 20*ms, 60*ms
		r.box(1).latency, r.box(2).latency, r.jitter = 2*ms, 15*ms, 3*ms
		near := func(from endpoint, want float64) {
			t.Helper()
			if got := r.link(from).Weight; got < 1 || math.Abs(got-want) > max(want/4, 2) {
				t.Errorf("seed %d: from %v: %v ms, want about %v", seed, from, got, want)
			}
		}
		r.start()
		r.useAll()
		r.run(20 * time.Second)
		near(at(1, 1), 20)
		near(at(2, 1), 60)
		near(at(1, 2), 1)

		r.changes = nil
		for range 5 {
			r.jitter = 40 * ms
			r.run(time.Second)
			r.jitter = 3 * ms
			r.freeze(500 * ms)
			r.run(5 * time.Second)
		}
		r.wantNo(topology.LinkReweighed, topology.LinkDown)

		r.SetInUse(at(1, 1), false)
		r.wires[at(1, 1)].delay, r.wires[at(2, 1)].delay = 50*ms, 10*ms
		r.run(6 * time.Second)
		near(at(1, 1), 50)
		near(at(2, 1), 10)
		r.wantNo(topology.LinkDown)
	}
}

// A switch that has become slow to reach must not make its links look long.
func TestDelayIgnoresASlowerConnection(t *testing.T) {
	settings := defaults()
	settings.Metric = topology.Delay
	r := ring(t, settings, 3)
	r.run(5 * time.Second)
	r.box(2).latency = 10 * ms
	r.run(time.Minute)
	r.wantNo(topology.LinkReweighed)
}
