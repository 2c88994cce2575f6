package topology_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	of "github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// star cables switches to a last one, which floods and is not connected.
func star(t *testing.T, leaves int) (r *rig, hub of.DPID) {
	r, hub = newRig(t, defaults(), leaves+1, leaves), of.DPID(leaves+1)
	r.box(hub).floods = true
	for i := 1; i <= leaves; i++ {
		r.cable(at(of.DPID(i), 1), at(hub, of.PortNo(i)))
	}
	return r, hub
}

func TestSharedMediumIsNoLink(t *testing.T) {
	for _, leaves := range []int{3, 4, 12} {
		for _, apart := range []time.Duration{0, 3 * ms, 700 * ms} {
			r, hub := star(t, leaves)
			r.jitter = 4 * ms
			for dpid := of.DPID(1); dpid < hub; dpid++ {
				r.connect(dpid)
				r.run(apart)
			}
			r.within(2*time.Second, "settled", r.Settled)
			r.changes, r.probes = nil, nil
			for range 10 {
				if found := links(r.Snapshot()); len(found) > 0 {
					t.Fatalf("%d switches, %v apart: links %v", leaves, apart, found)
				}
				if p, _ := r.Snapshot().Port(at(1, 1)); !p.Linked {
					t.Fatalf("%d switches, %v apart: the shared port is taken for a host's", leaves, apart)
				}
				r.run(time.Second)
			}
			r.wantNo(topology.LinkUp, topology.LinkDown, topology.PortChanged)
			if most := 11 * leaves * leaves; len(r.probes) > most {
				t.Errorf("%d probes in 10 s, over %d", len(r.probes), most)
			}

			r.connect(hub)
			r.within(time.Second, "settled", r.Settled)
			r.wantTruth()
		}
	}
}

// onSlowStars runs a test on many stars whose hub floods slowly, and whose leaves have just connected in some order.
func onSlowStars(t *testing.T, test func(r *rig, hub of.DPID)) {
	for seed := range uint64(1500) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			r, hub := star(t, 3+int(seed%2))
			r.random = rand.New(rand.NewPCG(seed, 3))
			r.jitter, r.box(hub).slowness = r.upTo(10*ms), r.upTo(60*ms)
			apart := []time.Duration{20 * ms, 100 * ms, 1500 * ms}[seed%3]
			for _, i := range r.random.Perm(int(hub) - 1) {
				r.run(r.upTo(apart))
				r.connect(of.DPID(i + 1))
			}
			test(r, hub)
		})
	}
}

func TestProbeFromALinksFarEndShowsItsMediumShared(t *testing.T) {
	r, hub := star(t, 3)
	r.wires[at(2, 1)].silent, r.wires[at(3, 1)].silent = true, true
	for dpid := of.DPID(1); dpid < hub; dpid++ {
		r.connect(dpid)
	}
	r.within(time.Second, "linked", func() bool { return r.has(at(1, 1)) })
	frame := r.nextProbe(at(2, 1))
	r.Receive(r.now, at(3, 1), frame)
	if found := links(r.Snapshot()); len(found) > 0 {
		t.Errorf("links %v", found)
	}
}

func TestSharedMediumInAnyOrder(t *testing.T) {
	onSlowStars(t, func(r *rig, _ of.DPID) {
		r.within(2*time.Second, "settled", r.Settled)
		if found := links(r.Snapshot()); len(found) > 0 {
			r.t.Fatalf("links %v", found)
		}
	})
}

func TestFloodingSwitchConnectsAtAnyMoment(t *testing.T) {
	onSlowStars(t, func(r *rig, hub of.DPID) {
		r.run(r.upTo(100 * ms))
		r.connect(hub)
		r.within(2*time.Second, "settled", r.Settled)
		r.wantTruth()
	})
}

func TestSharedMediumBecomesAHostsAgain(t *testing.T) {
	r, hub := star(t, 3)
	for dpid := of.DPID(1); dpid < hub; dpid++ {
		r.connect(dpid)
	}
	linked := func() bool { p, _ := r.Snapshot().Port(at(1, 1)); return p.Linked }
	r.within(time.Second, "shared", linked)
	r.box(hub).dead = true
	r.within(4*time.Second, "a host's port", func() bool { return !linked() })
}

// A controller beside us gets a copy of each probe, and floods it on.
func TestFloodedCopiesMakeNoSharedMedium(t *testing.T) {
	r, hub := star(t, 3)
	r.box(hub).floods = false
	r.start()
	for range 5 {
		for from := of.DPID(1); from < hub; from++ {
			frame := r.nextProbe(at(from, 1))
			r.run(5 * ms)
			for to := of.DPID(1); to < hub; to++ {
				r.Receive(r.now, at(to, 1), frame)
			}
		}
	}
	r.run(time.Second)
	r.wantNo(topology.LinkDown)
	r.wantTruth()
}
