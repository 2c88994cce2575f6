package controller

import (
	"maps"
	"slices"

	"github.com/mcastd/mcastd/internal/fabric"
	"github.com/mcastd/mcastd/internal/ovsdb"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// bridges finds each switch in the databases, and tells the tracker how its ports are set up. It stands
// between the fabric and the pipeline for one term, so that no port is ever seen without its access tag.
type bridges struct {
	fabric.Handler
	tracker   *topology.Tracker
	clock     *schedule.Clock
	databases []ovsdb.Database
	switches  map[openflow.DPID]*bridge
	// held has the new ports that their database has yet to show, each with the end of its wait.
	held    map[topology.Endpoint]schedule.Instant
	changed bool
}

// bridge is a switch, and its row in a database if one has it.
type bridge struct {
	dpid      openflow.DPID
	ports     map[openflow.PortNo]openflow.Port
	connected bool

	row      *ovsdb.Bridge
	address  string
	likeness ovsdb.Likeness
}

func newBridges(next fabric.Handler, tracker *topology.Tracker, clock *schedule.Clock, databases []ovsdb.Database) *bridges {
	return &bridges{
		Handler: next, tracker: tracker, clock: clock, databases: databases,
		switches: map[openflow.DPID]*bridge{}, held: map[topology.Endpoint]schedule.Instant{}, changed: true,
	}
}

func newBridge(dpid openflow.DPID, ports []openflow.Port) *bridge {
	br := &bridge{dpid: dpid, ports: make(map[openflow.PortNo]openflow.Port, len(ports)), connected: true}
	for _, p := range ports {
		br.ports[p.No] = p
	}
	return br
}

func (b *bridges) SwitchUp(sw fabric.Switch) {
	br := newBridge(sw.DPID, sw.Ports)
	if old := b.switches[sw.DPID]; old != nil {
		for no, p := range old.ports {
			if br.ports[no].Name != p.Name {
				b.tracker.SetSetup(br.at(no), nil)
			}
		}
	}
	b.switches[sw.DPID], b.changed = br, true
	br.search(b.databases)
	b.describe(br)
	b.Handler.SwitchUp(sw)
}

func (b *bridges) SwitchDown(dpid openflow.DPID) {
	if br := b.switches[dpid]; br != nil {
		br.connected, b.changed = false, true
		maps.DeleteFunc(b.held, func(at topology.Endpoint, _ schedule.Instant) bool { return at.Switch == dpid })
	}
	b.Handler.SwitchDown(dpid)
}

func (b *bridges) PortStatus(dpid openflow.DPID, m openflow.PortStatus) {
	br := b.switches[dpid]
	if br == nil {
		b.Handler.PortStatus(dpid, m)
		return
	}
	at := br.at(m.Port.No)
	old, known := br.ports[at.Port]
	if m.Reason == openflow.PortDeleted {
		delete(br.ports, at.Port)
		delete(b.held, at)
		b.Handler.PortStatus(dpid, m)
		b.tracker.SetSetup(at, nil)
		return
	}
	if !known && len(br.ports) >= topology.MaxPorts {
		return
	}
	br.ports[at.Port] = m.Port
	if br.likeness != ovsdb.Same && br.search(b.databases) {
		b.changed = true
		b.describe(br)
	}
	if !known || old.Name != m.Port.Name {
		setup := br.setup(m.Port)
		if b.tracker.SetSetup(at, setup); setup == nil && br.row != nil && isRead(b.database(br.address)) {
			b.held[at] = b.clock.In(schedule.DatabasePortWait)
		}
	}
	if _, held := b.held[at]; !held {
		b.Handler.PortStatus(dpid, m)
	}
}

// follow takes new readings.
func (b *bridges) follow(databases []ovsdb.Database) {
	b.databases, b.changed = databases, true
	for _, br := range b.switches {
		if br.likeness != ovsdb.Same {
			br.search(databases)
		} else if db := b.database(br.address); db.Reading == nil {
			br.search(databases)
		} else if row := db.Reading.Bridge(br.row.Name); row != nil {
			// Once it is known, a bridge goes by its name: its addresses change in the switch and the database at different times.
			br.row = row
		}
		b.describe(br)
	}
	b.release()
}

// tick reports whether the switches or their rows have changed since the last.
func (b *bridges) tick() (changed bool) {
	b.release()
	changed, b.changed = b.changed, false
	return changed
}

// forget drops a switch that has left the graph, unless it is back.
func (b *bridges) forget(dpid openflow.DPID) {
	if br := b.switches[dpid]; br != nil && !br.connected {
		br.row, b.changed = nil, true
		b.describe(br)
		delete(b.switches, dpid)
	}
}

func (b *bridges) release() {
	for at, until := range b.held {
		br := b.switches[at.Switch]
		if p := br.ports[at.Port]; br.setup(p) != nil || until <= b.clock.In(0) {
			delete(b.held, at)
			b.Handler.PortStatus(at.Switch, openflow.PortStatus{Reason: openflow.PortAdded, Port: p})
		}
	}
}

// describe leaves a port its setup when the database has dropped it, since the switch forwards on it a little longer.
func (b *bridges) describe(br *bridge) {
	for no, p := range br.ports {
		if setup := br.setup(p); setup != nil || br.row == nil {
			b.tracker.SetSetup(br.at(no), setup)
		}
	}
}

func (b *bridges) database(address string) ovsdb.Database {
	if i := slices.IndexFunc(b.databases, func(db ovsdb.Database) bool { return db.Address == address }); i >= 0 {
		return b.databases[i]
	}
	return ovsdb.Database{}
}

func (br *bridge) at(no openflow.PortNo) topology.Endpoint {
	return topology.Endpoint{Switch: br.dpid, Port: no}
}

func (br *bridge) setup(p openflow.Port) *topology.PortSetup {
	if br.row == nil {
		return nil
	}
	return br.row.Setup(p)
}

// search looks for the switch's row afresh, and reports whether it found another than it had.
func (br *bridge) search(databases []ovsdb.Database) bool {
	had := br.row
	br.row, br.address, br.likeness = nil, "", ovsdb.Unlike
	for _, db := range databases {
		if row, likeness := db.Reading.Find(br.dpid, br.ports[openflow.PortLocal].Name, maps.Values(br.ports)); likeness > br.likeness {
			br.row, br.address, br.likeness = row, db.Address, likeness
		}
	}
	return br.row != had
}
