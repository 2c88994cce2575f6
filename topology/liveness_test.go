package topology_test

import (
	"testing"
	"time"

	of "github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func TestSilentLinkIsFoundIn400ms(t *testing.T) {
	for _, latency := range []time.Duration{0, ms, 5 * ms, 10 * ms} {
		var worst time.Duration
		for phase := range 60 {
			r := ring(t, defaults(), 3)
			for _, b := range r.boxes {
				b.latency = latency
			}
			r.run(time.Duration(phase) * ms)
			r.wires[at(1, 1)].silent = true
			worst = max(worst, r.within(400*ms, "down", func() bool { return !r.has(at(1, 1)) }))
			r.run(100 * ms)
			r.wantTruth()
		}
		t.Logf("%v to each switch: at worst %v", latency, worst)
	}
}

func TestIdleLinkGoesSilentAndReturns(t *testing.T) {
	r := ring(t, defaults(), 3)
	r.SetInUse(at(1, 1), false)
	r.wires[at(1, 1)].silent = true
	r.within(2400*ms, "down", func() bool { return !r.has(at(1, 1)) })
	r.wires[at(1, 1)].silent = false
	r.within(1100*ms, "back", func() bool { return r.has(at(1, 1)) })
}

func TestShortSilenceFailsNoLink(t *testing.T) {
	r := ring(t, defaults(), 3)
	for range 30 {
		r.wires[at(1, 1)].silent = true
		r.run(150 * ms)
		r.wires[at(1, 1)].silent = false
		r.run(107 * ms)
	}
	r.wantNo(topology.LinkDown)
}

func TestSlownessFailsNoLink(t *testing.T) {
	stall := func(d time.Duration, dpids ...of.DPID) func(*rig) {
		return func(r *rig) {
			for _, stalled := range []bool{true, false} {
				for _, dpid := range dpids {
					r.box(dpid).stalled = stalled
				}
				r.run(d)
			}
		}
	}
	for name, slow := range map[string]func(*rig){
		"frozen for 3 s":  func(r *rig) { r.freeze(3 * time.Second) },
		"frozen for 20 s": func(r *rig) { r.freeze(20 * time.Second) },
		"frozen again and again": func(r *rig) {
			for range 15 {
				r.freeze(3100 * ms)
				r.run(topology.TickInterval)
			}
		},
		"one switch hesitates": stall(400*ms, 2),
		"one switch stalls":    stall(5*time.Second, 2),
		"all switches stall":   stall(5*time.Second, 1, 2, 3),
		"one switch is far":    func(r *rig) { r.box(2).latency = 2 * time.Second },
		"jitter":               func(r *rig) { r.jitter = 400 * ms },
	} {
		for _, delay := range []time.Duration{0, 120 * ms} {
			t.Run(name+", links of "+delay.String(), func(t *testing.T) {
				for phase := range 6 {
					r := newRig(t, defaults(), 3, 3)
					r.closeRing()
					for _, w := range r.wires {
						w.delay = delay
					}
					for _, b := range r.boxes {
						r.connect(b.dpid)
					}
					r.useAll()
					r.run(2*time.Second + time.Duration(phase)*topology.TickInterval)
					slow(r)
					r.run(10 * time.Second)
					r.wantNo(topology.LinkDown, topology.SwitchGone)
					r.wantTruth()
				}
			})
		}
	}
}

func TestDisconnectedSwitchThatForwardsStays(t *testing.T) {
	r := ring(t, defaults(), 5)
	for _, dpid := range []of.DPID{2, 3, 4} { // s3 has no connected neighbour
		r.disconnect(dpid)
	}
	left := r.now
	r.run(30 * time.Second)
	r.wantNo(topology.LinkDown, topology.SwitchGone)
	if r.Snapshot().Switch(3).Connected || len(r.reported(topology.SwitchDisconnected)) != 3 {
		t.Errorf("%+v", r.changes)
	}

	// Its only witness reconnects.
	r.disconnect(5)
	r.disconnect(1)
	r.run(2 * time.Second)
	r.connect(1)
	r.run(15 * time.Second)
	r.wantNo(topology.LinkDown, topology.SwitchGone)

	r.changes = nil
	if r.connect(3); !r.reported(topology.SwitchUp)[0].Absent.Equal(left) {
		t.Errorf("%+v, want absent since %v", r.changes, left)
	}
}

func TestDeadSwitchGoes(t *testing.T) {
	for name, wait := range map[string]time.Duration{"with its connection": 0, "long after its connection": 5 * time.Second} {
		t.Run(name, func(t *testing.T) {
			r := ring(t, defaults(), 4)
			r.disconnect(2)
			r.run(wait)
			r.box(2).dead = true
			r.within(400*ms, "gone", func() bool { return r.Snapshot().Switch(2) == nil })
			r.wantTruth()
			if gone := r.reported(topology.SwitchGone); len(gone) != 1 || gone[0].At.Switch != 2 {
				t.Errorf("%+v", gone)
			}
			r.connect(2)
			r.run(20 * ms)
			r.wantTruth()
		})
	}
}

func TestDeadSwitchWithAnOpenConnectionLosesItsLinks(t *testing.T) {
	r := ring(t, defaults(), 4)
	r.box(2).dead = true
	r.run(time.Second)
	r.wantTruth()
}

func TestSilentLinkFromADisconnectedSwitch(t *testing.T) {
	r := ring(t, defaults(), 4)
	r.SetInUse(at(1, 1), false)
	r.disconnect(2)
	r.run(time.Second)
	r.wires[at(2, 2)].silent = true
	r.within(400*ms, "down", func() bool { return !r.has(at(2, 2)) })
	if r.run(15 * time.Second); !r.has(at(2, 1)) {
		t.Error("the switch went, though its other neighbour hears it")
	}
}

func TestSwitchWithoutWitnessIsForgotten(t *testing.T) {
	r := newRig(t, defaults(), 1, 1)
	r.start()
	r.disconnect(1)
	if took := r.within(11*time.Second, "gone", func() bool { return len(r.Snapshot().Switches) == 0 }); took < 9*time.Second {
		t.Errorf("gone after only %v", took)
	}
}

// A bounced probe returns on its own switch's connection, and any other on the neighbour's.
func TestProbesAndBouncesMayOvertakeEachOther(t *testing.T) {
	for _, slow := range []of.DPID{1, 2} {
		r := newRig(t, defaults(), 2, 1)
		r.cable(at(1, 1), at(2, 1))
		r.box(slow).latency = 20 * ms
		r.connect(1)
		r.connect(2)
		for i := range 1000 {
			r.Sound(r.now, at(1, 1))
			if r.run(ms); i > 50 && !r.Echoed(at(1, 1)) {
				t.Fatalf("with s%d slow, no echo after %d ms", slow, i)
			}
		}
		r.wantTruth()
	}
}

func TestSoundFindsASwitchThatNeverConnected(t *testing.T) {
	r := newRig(t, defaults(), 2, 2)
	r.cable(at(1, 1), at(2, 1))
	r.connect(1)
	for _, e := range []endpoint{at(1, 1), at(1, 2), at(9, 9)} {
		r.Sound(r.now, e)
	}
	r.run(10 * ms)
	if !r.Echoed(at(1, 1)) || r.Echoed(at(1, 1)) || r.Echoed(at(1, 2)) || r.Echoed(at(9, 9)) {
		t.Error("want one echo, at the switch's port")
	}
	r.wantNo(topology.LinkUp)
}
