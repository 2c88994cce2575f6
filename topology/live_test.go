package topology_test

import (
	"strings"
	"testing"
	"time"

	of "github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// liveRing is a ring of three switches that set LIVE, and have yet to connect.
func liveRing(t *testing.T) *rig {
	r := newRig(t, defaults(), 3, 3)
	r.closeRing()
	for _, b := range r.boxes {
		for i := range b.ports {
			b.ports[i].State = of.PortStateLive
		}
	}
	return r
}

func (r *rig) setState(e endpoint, state of.PortState) {
	r.port(e).State = state
	r.PortChanged(r.now, e.Switch, *r.port(e))
	r.drain()
}

func (r *rig) connectAll() {
	for _, b := range r.boxes {
		r.connect(b.dpid)
	}
	r.within(time.Second, "settled", r.Settled)
}

func (r *rig) wantDead(want bool, e endpoint) {
	r.t.Helper()
	if p, _ := r.Snapshot().Port(e); p.Dead() != want {
		r.t.Fatalf("port %v: dead %v", e, p.Dead())
	}
}

// wantWithheld wants the cable from s1:1 to s2:2 to be neither a link, nor for hosts, nor tested for an ordinary switch.
func (r *rig) wantWithheld() {
	r.t.Helper()
	r.wantLost("s1:1>s2:2", "s2:2>s1:1")
	r.wantKeptFromHosts(true, at(1, 1), at(2, 2))
	for _, e := range []endpoint{at(1, 1), at(2, 2)} {
		if r.has(e) || !r.Cabled(e) || r.Expect(r.now, e) != (topology.Signs{}) {
			r.t.Fatalf("port %v: link %v, cabled %v, signs %+v", e, r.has(e), r.Cabled(e), r.Expect(r.now, e))
		}
	}
	if cause := r.Losses().Links[0].Cause; !strings.Contains(cause, "s1:1 is not live") {
		r.t.Fatalf("the cause is %q", cause)
	}
}

func TestLinkIsDownUntilBothEndsAreLive(t *testing.T) {
	r := liveRing(t)
	r.start()
	r.setState(at(1, 1), 0)
	r.wantWithheld()
	r.wantDead(true, at(1, 1))
	r.wantDead(false, at(2, 2))
	r.setState(at(2, 2), 0)
	r.setState(at(1, 1), of.PortStateLive)
	r.run(5 * time.Second)
	r.wantWithheld()
	r.wantNo(topology.LinkUp)
	r.setState(at(2, 2), of.PortStateLive)
	r.within(20*ms, "back", func() bool { return r.has(at(1, 1)) && r.has(at(2, 2)) })
	r.wantLost()
	if n := len(r.reported(topology.LinkDown)); n != 2 {
		t.Errorf("%d failures", n)
	}
}

func TestLinkThatIsNotLiveFromTheStart(t *testing.T) {
	for _, silent := range []bool{false, true} {
		r := liveRing(t)
		r.port(at(1, 1)).State = 0
		r.wires[at(1, 1)].silent, r.wires[at(2, 2)].silent = silent, silent
		if r.connectAll(); silent {
			r.RecallLink(at(1, 1), at(2, 2))
		}
		r.wantWithheld()
		r.RecallLink(at(2, 1), at(3, 3))
		r.wantWithheld()
		r.wantNo(topology.LinkDown)
	}
}

func TestPortThatIsLiveAMomentAfterItsCarrier(t *testing.T) {
	r := liveRing(t)
	r.port(at(1, 1)).State = of.PortStateLinkDown
	r.start()
	r.setState(at(1, 1), 0)
	r.run(30 * ms)
	r.setState(at(1, 1), of.PortStateLive)
	r.run(20 * ms)
	r.wantTruth()
	r.wantLost()
	r.wantNo(topology.LinkDown)

	r.setState(at(1, 1), 0)
	r.setState(at(1, 1), of.PortStateLinkDown)
	for _, l := range r.Losses().Links {
		if l.Cause != "the port is down" {
			t.Errorf("the cause is %q", l.Cause)
		}
	}
}

func TestCableMovesFromAPortThatIsNotLive(t *testing.T) {
	r := liveRing(t)
	r.start()
	r.setState(at(1, 1), 0)
	delete(r.wires, at(2, 2))
	r.cable(at(1, 1), at(3, 3))
	r.run(2 * time.Second)
	r.wantLost("s1:1>s3:3", "s3:3>s1:1")
	r.wantKeptFromHosts(false, at(2, 2))
}

func TestLivenessThatMeansNothing(t *testing.T) {
	r := liveRing(t)
	for i := range r.box(3).ports {
		r.box(3).ports[i].State = 0
	}
	r.start()
	r.wantDead(false, at(3, 1))
	r.setState(at(1, 3), 0)
	r.wantKeptFromHosts(false, at(1, 3))

	r.SetSetup(at(1, 1), &topology.PortSetup{LivenessPending: true})
	r.setState(at(1, 1), 0)
	r.run(3 * time.Second)
	r.wantDead(false, at(1, 1))
	r.wantNo(topology.LinkDown)
	r.SetSetup(at(1, 1), &topology.PortSetup{})
	r.wantWithheld()
}
