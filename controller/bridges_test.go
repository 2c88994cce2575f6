package controller

import (
	"fmt"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/fabric"
	"github.com/mcastd/mcastd/internal/ovsdb"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// trackerOnly is a pipeline of nothing but the tracker.
type trackerOnly struct {
	fabric.Handler
	*topology.Tracker
}

func (p trackerOnly) SwitchDown(dpid openflow.DPID) { p.Tracker.SwitchDown(time.Now(), dpid) }
func (p trackerOnly) SwitchUp(sw fabric.Switch) {
	p.Tracker.SwitchUp(time.Now(), sw.DPID, sw.Name, sw.Ports)
}

func (p trackerOnly) PortStatus(dpid openflow.DPID, m openflow.PortStatus) {
	if m.Reason == openflow.PortDeleted {
		p.PortRemoved(time.Now(), dpid, m.Port.No)
	} else {
		p.PortChanged(time.Now(), dpid, m.Port)
	}
}

func TestNoPortIsSeenWithoutItsTag(t *testing.T) {
	clock := schedule.NewClock(time.Now())
	tracker := topology.NewTracker(clock.Wall(), newKey(), topology.Settings{})
	local := openflow.Port{No: openflow.PortLocal, Name: "s1", MAC: openflow.MAC{2}, Config: openflow.PortConfigDown}
	port := func(n int) openflow.Port { return openflow.Port{No: openflow.PortNo(n), Name: fmt.Sprint("vnet", n)} }
	// reading has port N with the tag N.
	reading := func(err error, ports ...int) []ovsdb.Database {
		row := &ovsdb.Bridge{Name: "s1", Interfaces: []ovsdb.Interface{{Name: "s1", MAC: local.MAC}}}
		for _, n := range ports {
			row.Interfaces = append(row.Interfaces, ovsdb.Interface{Name: port(n).Name, Setup: &topology.PortSetup{Tag: topology.VLAN(n)}})
		}
		return []ovsdb.Database{{Address: "unix:/db", Reading: ovsdb.Reading{"s1": {row}}, Err: err}}
	}
	// want takes each port's tag, or 0 for one without a setup.
	want := func(when string, tags ...topology.VLAN) {
		t.Helper()
		var got []topology.VLAN
		for _, p := range tracker.Snapshot().Switch(1).Ports {
			if got = append(got, 0); p.Setup != nil {
				got[len(got)-1] = p.Setup.Tag
			}
		}
		if !slices.Equal(got, tags) {
			t.Errorf("%s: got the tags %v, want %v", when, got, tags)
		}
	}
	b := newBridges(trackerOnly{Tracker: tracker}, tracker, clock, reading(nil, 1))
	add := func(n int) { b.PortStatus(1, openflow.PortStatus{Port: port(n)}) }

	b.SwitchUp(fabric.Switch{DPID: 1, Name: "s1", Ports: []openflow.Port{port(1), local}})
	want("at once", 1)
	add(2)
	b.tick()
	want("while the database lags", 1)
	b.follow(reading(nil, 1, 2))
	want("once it has caught up", 1, 2)
	b.follow(reading(nil, 1))
	want("deleted in the database first", 1, 2)
	b.PortStatus(1, openflow.PortStatus{Reason: openflow.PortDeleted, Port: port(2)})

	add(2)
	for range schedule.DatabasePortWait / schedule.Tick {
		want("within the wait", 1)
		clock.Advance(clock.Wall().Add(schedule.Tick))
		b.tick()
	}
	want("after the wait", 1, 0)
	b.follow(reading(io.EOF, 1))
	add(3)
	want("while the database is away", 1, 0, 0)
	b.SwitchDown(1)
	b.SwitchUp(fabric.Switch{DPID: 1, Name: "s1", Ports: []openflow.Port{port(1), local}})
	want("after a reconnection", 1)
	b.follow(nil)
	want("with no database configured", 0)
}
