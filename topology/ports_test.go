package topology_test

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func TestPortsThatAreReportedDown(t *testing.T) {
	const disabled, noCarrier = openflow.PortConfigDown, openflow.PortStateLinkDown
	mac, internal := openflow.MAC{2}, &topology.PortSetup{Type: "internal"}
	moved := openflow.Port{No: 1, Config: disabled, State: noCarrier}
	for name, c := range map[string]struct {
		port              openflow.Port
		setup             *topology.PortSetup
		listed, up, moved bool
	}{
		"in a container":        {moved, nil, true, true, true},
		"known to be internal":  {moved, internal, true, true, true},
		"known to be a cable":   {moved, &topology.PortSetup{}, true, false, false},
		"internal and disabled": {openflow.Port{No: 1, MAC: mac, Config: disabled, State: noCarrier}, internal, true, false, false},
		"a guest that is off":   {openflow.Port{No: 1, State: noCarrier}, nil, true, false, false},
		"LOCAL, up":             {openflow.Port{No: openflow.PortLocal, MAC: mac}, nil, true, true, false},
		"LOCAL, down":           {openflow.Port{No: openflow.PortLocal, MAC: mac, Config: disabled, State: noCarrier}, nil, false, false, false},
		"LOCAL, in a container": {openflow.Port{No: openflow.PortLocal, Config: disabled, State: noCarrier}, nil, true, true, true},
	} {
		for _, setupFirst := range []bool{true, false} {
			now, at := time.Unix(1, 0), topology.Endpoint{Switch: 1, Port: c.port.No}
			tracker := topology.NewTracker(now, []byte("key"), topology.Settings{})
			if setupFirst {
				tracker.SetSetup(at, c.setup)
			}
			tracker.SwitchUp(now, 1, "s1", []openflow.Port{{No: at.Port, MAC: mac}})
			tracker.PortChanged(now, 1, c.port)
			tracker.SetSetup(at, c.setup)
			if p, listed := tracker.Snapshot().Port(at); listed != c.listed || listed && (p.Up() != c.up || p.Moved != c.moved) {
				t.Errorf("%s, setup first %t: listed %t, %+v", name, setupFirst, listed, p)
			}
		}
	}
}
