package topology_test

import (
	"reflect"
	"slices"
	"testing"
	"time"

	of "github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func TestParallelAndOneWayLinks(t *testing.T) {
	r := newRig(t, defaults(), 3, 4)
	r.cable(at(1, 1), at(2, 1))
	r.cable(at(1, 2), at(2, 2))
	r.oneWay(at(2, 3), at(3, 1))
	r.cable(at(3, 2), at(3, 3))
	r.start()
	for e, want := range map[endpoint]bool{at(1, 2): true, at(2, 3): true, at(3, 1): true, at(1, 3): false} {
		if p, ok := r.Snapshot().Port(e); !ok || p.Linked != want {
			t.Errorf("%v: %+v, want Linked %v", e, p, want)
		}
	}
	if r.run(time.Minute); len(r.changes) > 0 {
		t.Errorf("a quiet network changed: %+v", r.changes)
	}
}

func TestLateSwitchIsKnownWhenSettled(t *testing.T) {
	for wait := 400 * ms; wait < 1500*ms; wait += 100 * ms {
		r := newRig(t, defaults(), 2, 2)
		r.cable(at(1, 1), at(2, 1))
		r.oneWay(at(1, 2), at(2, 2)) // the newcomer's own probes cannot show this one
		r.connect(1)
		r.run(wait)
		if r.connect(2); r.Settled() {
			t.Fatal("settled at once")
		}
		r.within(20*ms, "linked", func() bool { return r.has(at(1, 1)) && r.has(at(2, 1)) })
		r.within(time.Second, "settled", r.Settled)
		r.wantTruth()
	}
}

func TestSettlingWaitsForASlowSwitch(t *testing.T) {
	r := newRig(t, defaults(), 2, 1)
	r.cable(at(1, 1), at(2, 1))
	r.connect(1)
	r.connect(2)
	r.box(2).stalled = true
	if r.run(5 * time.Second); r.Settled() {
		t.Fatal("settled before the switch had answered")
	}
	r.box(2).stalled = false
	r.within(time.Second, "settled", r.Settled)
	r.wantTruth()
}

func TestReconnectBetweenTwoTicks(t *testing.T) {
	r := newRig(t, defaults(), 2, 2)
	r.cable(at(1, 1), at(2, 1))
	r.connect(1)
	r.connect(2)
	r.run(100 * ms) // the host ports are still being greeted
	r.disconnect(1)
	r.connect(1)
	r.within(time.Second, "settled", r.Settled)
	r.wantTruth()

	r.SwitchUp(r.now, 1, "s1", r.box(1).ports)
	r.SwitchDown(r.now, 1)
	r.SwitchUp(r.now, 2, "s2", r.box(2).ports)
	r.SwitchUp(r.now, 1, "s1", r.box(1).ports)
	if got := r.Drain().Syncs; !slices.Equal(got, []of.DPID{2, 1}) {
		t.Errorf("barriers %v: one for the old connection would be counted on the new", got)
	}
}

func TestPortEventsActAtOnce(t *testing.T) {
	r := ring(t, defaults(), 3)
	down := *r.port(at(1, 1))
	down.Config = of.PortConfigDown
	inFlight := r.nextProbe(at(1, 1))
	r.PortChanged(r.now, 1, down)
	r.drain()
	if got := r.reported(topology.LinkDown); len(got) != 2 || got[0].Cause != "the port is down" || r.has(at(1, 1)) || r.has(at(2, 2)) {
		t.Fatalf("want both directions down: %+v", got)
	}
	left := r.now
	r.probes = nil
	if r.run(2 * time.Second); slices.ContainsFunc(r.probes, func(p topology.Probe) bool { return p.From == at(1, 1) }) {
		t.Error("a port that is down was probed")
	}
	r.PortChanged(r.now, 1, *r.port(at(1, 1)))
	if r.Receive(r.now, at(2, 2), inFlight) {
		t.Error("a probe from before the failure counted")
	}
	r.within(20*ms, "back", func() bool { return r.has(at(1, 1)) && r.has(at(2, 2)) })
	if up := r.reported(topology.LinkUp)[0]; !up.Absent.Equal(left) || up.Link.Damped {
		t.Errorf("%+v, want absent since %v", up, left)
	}

	r.PortRemoved(r.now, 1, 1)
	if _, ok := r.Snapshot().Port(at(1, 1)); ok || r.has(at(2, 2)) || len(r.Snapshot().PortsNamed("s1-eth1")) > 0 {
		t.Error("a removed port is still there")
	}
}

func TestFarEndComesUpLater(t *testing.T) {
	r := ring(t, defaults(), 3)
	r.carrier(at(1, 1), false)
	r.run(100 * ms)
	r.wires[at(1, 1)].silent, r.wires[at(2, 2)].silent = true, true
	r.carrier(at(1, 1), true)
	r.run(100 * ms)
	r.wires[at(1, 1)].silent, r.wires[at(2, 2)].silent = false, false
	r.run(100 * ms)
	r.wantTruth()
}

func TestPortsThatAreNotTracked(t *testing.T) {
	r := newRig(t, defaults(), 1, topology.MaxPorts+1)
	r.SwitchUp(r.now, 1, "s1", append([]of.Port{{No: 0}, {No: of.PortController}}, r.box(1).ports...))
	r.PortChanged(r.now, 9, of.Port{No: 1})
	r.PortRemoved(r.now, 9, 1)
	r.PortRemoved(r.now, 1, of.PortController)
	r.SwitchDown(r.now, 9)
	r.Synced(r.now, 9)
	s := r.Snapshot()
	if ports := s.Switch(1).Ports; len(s.Switches) != 1 || len(ports) != topology.MaxPorts || ports[len(ports)-1].No != topology.MaxPorts {
		t.Errorf("%d switches, %d ports", len(s.Switches), len(ports))
	}
}

func TestPortsChangedWhileDisconnected(t *testing.T) {
	r := ring(t, defaults(), 3)
	r.disconnect(1)
	r.SwitchUp(r.now, 1, "s1", r.box(1).ports[1:])
	if r.has(at(1, 1)) || r.has(at(2, 2)) || !r.has(at(1, 2)) {
		t.Errorf("links: %v", links(r.Snapshot()))
	}
}

func TestCableMovedWithoutLossOfCarrier(t *testing.T) {
	r := ring(t, defaults(), 3)
	r.wires[at(2, 2)].silent = true
	r.cable(at(1, 1), at(3, 3))
	r.run(2 * time.Second)
	r.wantTruth()
}

func TestDamping(t *testing.T) {
	r := ring(t, defaults(), 3)
	flap := func(absence time.Duration) (held time.Duration) {
		r.carrier(at(1, 1), false)
		r.run(absence)
		r.carrier(at(1, 1), true)
		r.within(20*ms, "back", func() bool { return r.has(at(1, 1)) })
		r.changes = nil
		held = r.within(30*time.Second+20*ms, "released", func() bool { return !r.link(at(1, 1)).Damped })
		if held > 0 && len(r.reported(topology.LinkUp)) == 0 {
			t.Error("the release was not reported")
		}
		return held
	}
	if held := flap(50 * ms); held != 0 {
		t.Errorf("held for %v after one failure", held)
	}
	if second, third := flap(50*ms), flap(50*ms); second < time.Second || third <= second {
		t.Errorf("held for %v, then %v", second, third)
	}
	for range 20 {
		r.carrier(at(1, 1), false)
		r.run(50 * ms)
		r.carrier(at(1, 1), true)
		r.run(50 * ms)
	}
	if held := flap(50 * ms); held < 29*time.Second {
		t.Errorf("held for only %v after many failures", held)
	}
	if held := flap(5 * time.Minute); held != 0 {
		t.Errorf("held for %v, though its failures are long past", held)
	}
}

func TestNames(t *testing.T) {
	r := newRig(t, defaults(), 4, 1)
	want := func(names ...string) {
		t.Helper()
		s := r.Snapshot()
		for i, sw := range s.Switches {
			if sw.Name != names[i] || s.Named(names[i]) != sw {
				t.Fatalf("switch %v is %q, want %q", sw.DPID, sw.Name, names[i])
			}
		}
	}
	r.box(1).name, r.box(3).name, r.box(4).name = "s2", "", "0000000000000003"
	for _, dpid := range []of.DPID{2, 4, 1, 3} {
		r.connect(dpid)
	}
	want("0000000000000001", "s2", "0000000000000003", "0000000000000004")
	r.wantNo(topology.SwitchRenamed)

	settings := defaults()
	settings.Names = map[of.DPID]string{3: "s2", 4: "core"}
	r.Configure(settings)
	want("0000000000000001", "0000000000000002", "s2", "core")
	if r.drain(); len(r.reported(topology.SwitchRenamed)) != 3 {
		t.Errorf("%+v", r.changes)
	}

	r.Configure(defaults())
	want("s2", "0000000000000002", "0000000000000003", "0000000000000004")
	r.disconnect(1)
	r.run(12 * time.Second)
	want("s2", "0000000000000003", "0000000000000004")

	r.PortChanged(r.now, 3, of.Port{No: 1, Name: "s2-eth1"})
	if got := r.Snapshot().PortsNamed("s2-eth1"); !slices.Equal(got, []endpoint{at(2, 1), at(3, 1)}) {
		t.Errorf("ports of one name: %v", got)
	}
}

func TestSnapshotsStayAndShare(t *testing.T) {
	r := ring(t, defaults(), 4)
	before := r.Snapshot()
	if r.run(time.Second); r.Snapshot() != before {
		t.Error("a new snapshot without a change")
	}
	r.PortRemoved(r.now, 1, 1)
	after := r.Snapshot()
	if len(links(before)) != 8 || len(before.PortsNamed("s1-eth1")) != 1 || len(links(after)) != 6 || after.Switch(3) != before.Switch(3) {
		t.Errorf("before %v, after %v", links(before), links(after))
	}
	if after.Switch(9) != nil || after.Named("s9") != nil {
		t.Error("found a switch that is not there")
	}
}

func TestPreviewChangesNothing(t *testing.T) {
	r := ring(t, defaults(), 3)
	before, settings := r.Preview(defaults(), nil), defaults()
	settings.Names = map[of.DPID]string{2: "core"}
	settings.Weight = func(_, to topology.NamedEndpoint) (float64, bool) { return 7, to.Name == "core" }
	s := r.Preview(settings, []endpoint{at(1, 1)})
	l, _ := s.Link(at(3, 2))
	if p, _ := s.Port(at(1, 1)); p.Up() || len(links(s)) != 4 || l.Weight != 7 || s.Named("core").DPID != 2 {
		t.Errorf("%+v, %+v, %v", p, l, links(s))
	}
	if r.drain(); len(r.changes) > 0 || !reflect.DeepEqual(r.Snapshot().Switches, before.Switches) {
		t.Errorf("the preview left its mark: %+v", r.changes)
	}
}
