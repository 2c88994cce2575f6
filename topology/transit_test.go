package topology_test

import (
	"math"
	"testing"
	"time"

	of "github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// pair returns two switches that have just connected, with a cable between their ports 1.
func pair(t *testing.T, there, back time.Duration) *rig {
	r := newRig(t, defaults(), 2, 2)
	r.cable(at(1, 1), at(2, 1))
	r.wires[at(1, 1)].delay, r.wires[at(2, 1)].delay = there, back
	r.connect(1)
	r.connect(2)
	return r
}

func TestSlowLinksAreFoundAndKept(t *testing.T) {
	for _, delays := range [][2]time.Duration{{time.Second, 0}, {time.Second, time.Second}, {3500 * ms, 600 * ms}, {12 * time.Second, 12 * time.Second}} {
		r := pair(t, delays[0], delays[1])
		r.within(2*delays[0]+50*ms, "found", func() bool { return r.has(at(1, 1)) && r.has(at(2, 1)) })
		r.useAll()
		r.run(30 * time.Second)
		r.wantNo(topology.LinkDown)
		if usual, most := r.Transit(r.now, at(1, 1)); (usual-delays[0]).Abs() > 5*ms || most < usual || most > usual+100*ms {
			t.Errorf("a link of %v takes %v, and at most %v", delays[0], usual, most)
		}
	}
}

func TestSlowOneWayLinkNeedsTheSwitchesWord(t *testing.T) {
	r := pair(t, 2*time.Second, 0)
	r.wires[at(2, 1)].silent = true
	r.run(20 * time.Second)
	r.wantNo(topology.LinkUp)
	r.within(5*time.Second, "found", func() bool {
		r.Expect(r.now, at(1, 1))
		return r.Expect(r.now, at(2, 1)).Reached
	})
	r.wantTruth()
}

func TestLinkThatDropsMostProbesIsFound(t *testing.T) {
	r := pair(t, 2*time.Second, 0)
	r.within(15*time.Second, "found", func() bool {
		r.wires[at(1, 1)].silent = r.random.IntN(20) > 0
		return r.has(at(1, 1))
	})
}

func TestExpectedPortLeadsToNoHostsForAWhile(t *testing.T) {
	r := pair(t, 0, 0)
	linked := func() bool { p, _ := r.Snapshot().Port(at(1, 2)); return p.Linked }
	if signs := r.Expect(r.now, at(1, 2)); !linked() || signs != (topology.Signs{Receiving: true}) {
		t.Errorf("linked: %v, %+v", linked(), signs)
	}
	for range 200 {
		r.received[at(1, 2)]++
		if r.run(10 * ms); !r.Expect(r.now, at(1, 2)).Receiving {
			t.Fatal("its packets went unnoticed")
		}
	}
	r.within(600*ms, "silent", func() bool { return !r.Expect(r.now, at(1, 2)).Receiving })
	r.within(1100*ms, "a host port", func() bool { return !linked() })
}

func TestHeldUpProbesMakeNoLinkSlow(t *testing.T) {
	r := ring(t, defaults(), 3)
	r.nextProbe(at(1, 1))
	r.freeze(2 * time.Second)
	r.run(ms)
	if usual, most := r.Transit(r.now, at(1, 1)); usual != 0 || most < time.Second {
		t.Errorf("usually %v, at most %v", usual, most)
	}
	r.wires[at(1, 1)].silent = true
	r.within(400*ms, "down", func() bool { return !r.has(at(1, 1)) })
}

func TestLinkThatWasSeenToQueueIsExcusedForLong(t *testing.T) {
	r := ring(t, defaults(), 3)
	for w := r.wires[at(1, 1)]; w.delay < 500*ms; r.run(20 * ms) {
		w.delay += 10 * ms
	}
	r.crowd(at(1, 1), 25*time.Second, 300*ms)
	r.wantNo(topology.LinkDown)
	r.crowd(at(1, 1), 10*time.Second, 300*ms)
	if len(r.reported(topology.LinkDown)) != 1 {
		t.Errorf("a link that passes no probe stayed: %+v", r.changes)
	}
}

func TestFullLinkIsExcusedForLong(t *testing.T) {
	for bytesPerStep, failures := range map[uint64]int{1250: 0, 100: 1} {
		r := ring(t, defaults(), 3)
		r.port(at(1, 1)).SpeedKbps = 1000
		r.PortChanged(r.now, 1, *r.port(at(1, 1)))
		r.wires[at(1, 1)].silent = true
		for step := range uint64(1000) {
			r.stats[at(2, 2)] = of.PortStats{RxPackets: step, RxBytes: step * bytesPerStep}
			r.run(10 * ms)
		}
		if got := len(r.reported(topology.LinkDown)); got != failures {
			t.Errorf("with %d bytes in 10 ms the link failed %d times", bytesPerStep, got)
		}
	}
}

func TestTunnelsCounterMayStandStill(t *testing.T) {
	r := ring(t, defaults(), 3)
	r.wires[at(1, 1)].silent = true
	for step := range uint64(6) {
		r.stats[at(2, 2)] = of.PortStats{RxPackets: step, RxDropped: math.MaxUint64}
		r.run(500 * ms)
	}
	r.wantNo(topology.LinkDown)
	r.within(400*ms, "down", func() bool { return !r.has(at(1, 1)) })
}

// A link that passes for slow is repaired by a flip, and the death of the switch beyond it is noticed seconds later.
func TestBusySwitchMakesNoLinkSlow(t *testing.T) {
	for _, inUse := range []bool{true, false} {
		r := ring(t, defaults(), 3)
		r.SetInUse(at(1, 1), inUse)
		r.box(2).latency = 150 * ms
		for range 300 {
			r.run(10 * ms)
			if usual, _ := r.Transit(r.now, at(1, 1)); usual != 0 {
				t.Fatalf("in use %t: the link takes %v", inUse, usual)
			}
		}
	}
}
