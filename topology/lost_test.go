package topology_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	of "github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// wantLost takes switches as "s1" or "s1 gone", and links as "s1:1>s2:2".
func (r *rig) wantLost(want ...string) {
	r.t.Helper()
	var got []string
	lost := r.Losses()
	for _, sw := range lost.Switches {
		got = append(got, sw.Name+map[bool]string{true: " gone"}[sw.Gone])
	}
	for _, l := range lost.Links {
		got = append(got, fmt.Sprintf("%s:%d>%s:%d", l.From.Name, l.From.Port, l.To.Name, l.To.Port))
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("lost %q, want %q", got, want)
	}
}

func (r *rig) wantKeptFromHosts(want bool, ports ...endpoint) {
	r.t.Helper()
	for _, e := range ports {
		if p, ok := r.Snapshot().Port(e); !ok || p.Linked != want {
			r.t.Fatalf("port %v: exists %v, linked %v", e, ok, p.Linked)
		}
	}
}

// cutRing is a ring of four in which the cable from s1:1 to s2:2 has been taken out.
func cutRing(t *testing.T) *rig {
	r := ring(t, defaults(), 4)
	r.carrier(at(1, 1), false)
	r.run(time.Second)
	delete(r.wires, at(1, 1))
	delete(r.wires, at(2, 2))
	r.wantLost("s1:1>s2:2", "s2:2>s1:1")
	r.wantKeptFromHosts(true, at(1, 1), at(2, 2))
	return r
}

func TestEachDirectionIsLostUntilItIsBack(t *testing.T) {
	r := ring(t, defaults(), 4)
	r.wires[at(1, 1)].silent = true
	r.run(5 * time.Second)
	r.wantLost("s1:1>s2:2")
	r.wires[at(2, 2)].silent = true
	r.run(time.Minute)
	r.wantLost("s1:1>s2:2", "s2:2>s1:1")
	r.wantKeptFromHosts(true, at(1, 1), at(2, 2))
	r.wires[at(1, 1)].silent = false
	r.run(5 * time.Second)
	r.wantLost("s2:2>s1:1")
}

func TestForgottenLinkFreesItsEnds(t *testing.T) {
	r := cutRing(t)
	if got := r.ForgetLosses(at(1, 2), at(3, 0)); len(got.Links) != 0 {
		t.Errorf("forgot %v", got)
	}
	r.ForgetLosses(at(2, 2))
	r.wantLost()
	r.wantKeptFromHosts(false, at(1, 1), at(2, 2))
}

func TestMovedCableIsNoLoss(t *testing.T) {
	r := cutRing(t)
	r.cable(at(1, 1), at(3, 3))
	r.carrier(at(1, 1), true)
	r.run(5 * time.Second)
	r.wantLost()
	r.wantKeptFromHosts(false, at(2, 2))
}

func TestCableThatMovesWithoutLossOfCarrierIsNoLoss(t *testing.T) {
	r := ring(t, defaults(), 4)
	r.wires[at(2, 2)].silent = true
	r.cable(at(1, 1), at(3, 3))
	r.run(10 * time.Second)
	r.wantLost()
	r.wantKeptFromHosts(false, at(2, 2))
}

func TestPortThatIsMadeAnewIsFree(t *testing.T) {
	r := cutRing(t)
	r.PortRemoved(r.now, 1, 1)
	r.wantLost("s1:1>s2:2", "s2:2>s1:1")
	r.PortChanged(r.now, 1, of.Port{No: 1, Name: "s1-eth1"})
	r.wantLost()
	r.wantKeptFromHosts(false, at(1, 1), at(2, 2))
}

func TestHostOnALostLinksOwnPortWaitsForTheOperator(t *testing.T) {
	r := cutRing(t)
	r.carrier(at(1, 1), true)
	r.run(time.Minute)
	r.wantKeptFromHosts(true, at(1, 1))
}

func TestSwitchIsLostUntilItIsBack(t *testing.T) {
	r := ring(t, defaults(), 4)
	r.disconnect(2)
	r.run(20 * time.Second)
	r.wantLost("s2")
	r.box(2).dead = true
	r.run(20 * time.Second)
	r.wantLost("s2 gone", "s1:1>s2:2", "s2:1>s3:2", "s2:2>s1:1", "s3:2>s2:1")
	r.wantKeptFromHosts(true, at(1, 1), at(3, 2))

	r.wires[at(2, 1)].silent, r.wires[at(3, 2)].silent = true, true
	r.connect(2)
	r.run(5 * time.Second)
	r.wantLost("s2:1>s3:2", "s3:2>s2:1")
	r.wantKeptFromHosts(true, at(2, 1))
}

func TestLinkThroughAFloodingBridgeIsNoLoss(t *testing.T) {
	r := newRig(t, defaults(), 4, 3)
	r.closeRing()
	r.box(2).floods = true
	for _, dpid := range []of.DPID{1, 3, 4} {
		r.connect(dpid)
	}
	r.within(5*time.Second, "linked across s2", func() bool { return r.has(at(1, 1)) })
	r.connect(2)
	r.run(10 * time.Second)
	r.wantTruth()
	r.wantLost()
}

// The second network is a line, with hosts where the ring was closed, and starts before the first is known to be gone.
func TestOtherWiringUnderTheSameIdsIsNoLoss(t *testing.T) {
	for _, pause := range []time.Duration{time.Second, time.Minute} {
		r := ring(t, defaults(), 3)
		for _, b := range r.boxes {
			r.disconnect(b.dpid)
		}
		r.run(pause)
		delete(r.wires, at(3, 1))
		delete(r.wires, at(1, 2))
		for _, b := range r.boxes {
			for i := range b.ports {
				b.ports[i].MAC = of.MAC{2, 0, 0, 0, byte(b.dpid), byte(i)}
			}
			r.connect(b.dpid)
		}
		r.run(10 * time.Second)
		r.wantLost()
		r.wantKeptFromHosts(false, at(3, 1), at(1, 2))
	}
}

func TestCableThatReplacedAnOrdinarySwitchKeepsItsEnds(t *testing.T) {
	r := newRig(t, defaults(), 2, 1)
	r.start()
	for _, ends := range [][2]endpoint{{at(1, 1), at(2, 1)}, {at(2, 1), at(1, 1)}} {
		r.Attach(r.now, ends[0], topology.Attachment{Bridged: true, Segment: &topology.Segment{Across: ends[1]}})
		r.Attach(r.now, ends[0], topology.Attachment{})
	}
	r.cable(at(1, 1), at(2, 1))
	r.run(5 * time.Second)
	r.carrier(at(1, 1), false)
	r.run(time.Second)
	r.wantKeptFromHosts(true, at(1, 1), at(2, 1))
}
