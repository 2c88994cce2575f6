package topology_test

import (
	"slices"
	"testing"
	"time"

	of "github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// renumbered returns s1-s2-s3, and a fourth switch that is s2 under its next datapath id. s2 has disconnected.
func renumbered(t *testing.T, withMACs bool) *rig {
	r := newRig(t, defaults(), 4, 2)
	if withMACs {
		r.port(at(2, 1)).MAC = of.MAC{2, 0, 0, 0, 2, 1}
	}
	r.box(4).name, r.box(4).ports = "s2", slices.Clone(r.box(2).ports)
	r.cable(at(1, 1), at(2, 2))
	r.cable(at(2, 1), at(3, 2))
	for dpid := range of.DPID(3) {
		r.connect(dpid + 1)
	}
	r.within(time.Second, "settled", r.Settled)
	r.useAll()
	delete(r.wires, at(2, 1))
	delete(r.wires, at(2, 2))
	r.cable(at(1, 1), at(4, 2))
	r.cable(at(4, 1), at(3, 2))
	return r
}

func TestNewDatapathIDTakesTheOldOnesPlace(t *testing.T) {
	for name, c := range map[string]struct{ withMACs, oldConnectionLingers bool }{
		"known by its ports":            {true, false},
		"known by its cables":           {false, false},
		"before the old one has closed": {true, true},
	} {
		t.Run(name, func(t *testing.T) {
			r := renumbered(t, c.withMACs)
			if !c.oldConnectionLingers {
				r.disconnect(2)
			}
			r.connect(4)
			r.disconnect(2)
			if c.withMACs && r.Snapshot().Switch(2) != nil {
				t.Error("the old id stays, though its ports are the new one's")
			}
			r.run(100 * ms)
			r.wantTruth()
			if s := r.Snapshot(); s.Switch(2) != nil || s.Named("s2") != s.Switch(4) {
				t.Errorf("s2 is %+v", s.Named("s2"))
			}
		})
	}
}

func TestAnotherSwitchUnderAKnownID(t *testing.T) {
	r := ring(t, defaults(), 3)
	r.disconnect(2)
	r.SwitchConnecting(r.now, 2, r.box(2).ports[1:])
	r.drain()
	r.wantNo(topology.SwitchGone)
	if r.SwitchConnecting(r.now, 2, r.box(3).ports); r.Snapshot().Switch(2) != nil {
		t.Error("it was taken for the one before")
	}
}

func TestCableMovedFromADisconnectedSwitch(t *testing.T) {
	r := ring(t, defaults(), 3)
	r.disconnect(2)
	r.wires[at(2, 2)].silent = true
	r.cable(at(1, 1), at(3, 3))
	r.run(1100 * ms)
	if r.wantTruth(); r.Snapshot().Switch(2) == nil {
		t.Error("the switch went, though its other neighbour hears it")
	}
}

// Hypervisors often have bridges of one name, with a gateway's address in common.
func TestNamesakeThatSharesAPortIsAnotherSwitch(t *testing.T) {
	r := newRig(t, defaults(), 2, 2)
	for i, b := range r.boxes {
		b.name, b.ports[0].MAC = "br0", of.MAC{2, 0, 0, 0, 1, byte(i)}
		b.ports[1].Name, b.ports[1].MAC = "gw0", of.MAC{2}
	}
	r.cable(at(1, 1), at(2, 1))
	r.start()
	r.disconnect(2)
	r.run(time.Second)
	if r.wantTruth(); len(r.Losses().Switches) != 1 {
		t.Errorf("lost %+v", r.Losses())
	}
}

// Open vSwitch gives patch ports and tunnels new addresses whenever it starts.
func TestRestartedBridgeIsKnownByItsOwnPort(t *testing.T) {
	r := ring(t, defaults(), 3)
	own := of.Port{No: of.PortLocal, Name: "s2", MAC: of.MAC{2}, Config: of.PortConfigDown}
	r.PortChanged(r.now, 2, own)
	r.disconnect(2)
	r.SwitchConnecting(r.now, 2, []of.Port{{No: 1, Name: "s2-eth1", MAC: of.MAC{2, 1}}, own})
	r.drain()
	r.wantNo(topology.SwitchGone, topology.LinkDown)
}
