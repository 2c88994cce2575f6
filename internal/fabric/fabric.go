package fabric

import (
	"log/slog"
	"maps"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Handler hears from the switches, on the loop.
type Handler interface {
	// Connecting is a new connection. The handler calls Forget if it is not from the switch that had this datapath id before.
	Connecting(Switch)
	// Arriving is a switch on its way to SwitchUp, and Found what it held when it was first read.
	Arriving()
	Found(Device, *flows.Contents)
	// Base returns the entries that a switch needs beside those of trees.
	Base(openflow.DPID) flows.Base
	// SwitchUp is a switch that has confirmed all that it should hold. SwitchDown may come without it.
	SwitchUp(Switch)
	SwitchDown(openflow.DPID)
	// Stalled is a switch that is late with an answer, or that has at last given one.
	Stalled(dpid openflow.DPID, stalled bool)
	// Confirmed says that a switch has taken or refused so many of its oldest edits.
	Confirmed(openflow.DPID, Edits)
	// Refused says, before Confirmed does, that a switch which is up has refused an entry. Its table knows which.
	Refused(openflow.DPID)
	PortStatus(openflow.DPID, openflow.PortStatus)
	PacketIn(PacketIn)
	// Idle is one of our flows that has timed out.
	Idle(openflow.DPID, openflow.FlowRemoved)
	// Deposed says that a switch follows another daemon. The Fabric must be replaced at once.
	Deposed()
}

// Fabric has a table for each switch, and keeps the switch equal to it. It lasts for one term as the active daemon.
type Fabric struct {
	server     *Server
	handler    Handler
	clock      *schedule.Clock
	layout     flows.Layout
	generation uint64

	devices map[openflow.DPID]*device
	// arriving has the connected switches that are not yet ready.
	arriving map[*device]bool
	// outbox has the switches with something to send, readings those to compare with their tables, and overdue
	// the time at which each counts as stalled.
	outbox, readings, overdue *schedule.Queue[*device]
	// plannedFrom is when the head start of the last repair or join ends.
	plannedFrom schedule.Instant
	// unanswered counts the messages that the switches have yet to answer.
	unanswered int
}

// device is a switch and our entries in it. It outlasts a connection.
type device struct {
	dpid  openflow.DPID
	table *flows.Table
	// link is nil while the switch is disconnected.
	link *attachment
	// known is set once the switch has been read, and what was in it handed to Found.
	known bool
	// extensions is whether it took Open vSwitch's on its latest connection.
	extensions bool
	// unsent counts the edits that are in no batch yet, and urgency is that of the most urgent.
	unsent  Edits
	urgency schedule.Urgency
	// dirtySince is when it entered the outbox.
	dirtySince schedule.Instant
	// unpoliced is set while the log says that it lacks meters.
	unpoliced      bool
	nextMeterRetry schedule.Instant
	// digestOffset is what the switch's own way of writing our entries adds to their digest.
	digestOffset uint64
}

// attachment is a session's service in one term.
type attachment struct {
	*session
	// loaded is set once the table has been read on this connection, and ready once it is in order.
	loaded, ready, stalled bool
	// requests are those that are unanswered, oldest first, and batches counts those among them that change entries.
	requests []*request
	batches  int
}

func (d *device) ready() bool { return d != nil && d.link != nil && d.link.ready }

// New returns a Fabric for the server's Assign. In a cluster it takes the master role with that generation.
func New(srv *Server, clock *schedule.Clock, handler Handler, generation uint64) *Fabric {
	return &Fabric{
		server: srv, handler: handler, clock: clock, layout: srv.settings.Load().Layout, generation: generation,
		devices: map[openflow.DPID]*device{}, arriving: map[*device]bool{},
		outbox: schedule.NewQueue[*device](clock), readings: schedule.NewQueue[*device](clock), overdue: schedule.NewQueue[*device](clock),
	}
}

func (f *Fabric) attach(s *session) {
	dpid := s.conn.DPID()
	if f.devices[dpid] != nil {
		f.handler.Connecting(s.describe())
	}
	d := f.devices[dpid]
	if d == nil {
		d = &device{dpid: dpid, table: flows.NewTable(f.layout), urgency: schedule.None}
		f.devices[dpid] = d
	}
	d.link, d.extensions, f.arriving[d] = &attachment{session: s}, s.conn.IsOpenVSwitch(), true
	f.handler.Arriving()

	const allPortEvents = 1<<openflow.PortAdded | 1<<openflow.PortDeleted | 1<<openflow.PortModified
	var setup []openflow.Message
	if f.server.settings.Load().Clustered {
		setup = append(setup, openflow.RoleRequest{Role: openflow.RoleMaster, Generation: f.generation})
	}
	// Another controller's table misses are none of our business.
	setup = append(setup, openflow.SetAsync{
		PacketIn:    [2]uint32{1 << openflow.PacketInAction},
		PortStatus:  [2]uint32{allPortEvents, allPortEvents},
		FlowRemoved: [2]uint32{1<<openflow.RemovedIdleTimeout | 1<<openflow.RemovedDelete},
	})
	if d.extensions {
		setup = append(setup, openflow.SetControllerID{ID: flows.ControllerID})
	}
	f.do(d, setup, func(r openflow.Result) {
		for _, refusal := range r.Refused {
			switch setup[refusal.Index].(type) {
			case openflow.SetControllerID:
				d.extensions = false
			case openflow.RoleRequest:
				f.server.journal.Warn("switch %s has no controller roles, so it cannot refuse a deposed daemon: %v", s.name(), refusal.Error.Code)
			}
		}
		if d.known && !d.table.HasRefusals() && !d.table.Polices() {
			f.readings.Add(d, recheck)
		} else {
			f.readings.Add(d, read)
		}
	})
}

// loaded takes the first reading on a connection, or nil if the switch holds just what it did.
func (f *Fabric) loaded(d *device, contents *flows.Contents) {
	if !d.known {
		d.known = true
		f.handler.Found(d.describe(), contents)
	}
	d.link.loaded = true
	if f.Rebase(d.dpid); contents != nil {
		d.table.Load(contents)
	}
	f.send(d, func() {
		d.link.ready = true
		delete(f.arriving, d)
		f.readings.AddAt(d, audit, f.clock.In(firstAudit(d.dpid)))
		f.server.journal.Note(slog.LevelInfo, "switch %s connected, datapath id %s", d.link.session, d.dpid)
		f.handler.SwitchUp(d.link.describe())
	})
}

func (f *Fabric) detach(d *device) {
	f.recall(d)
	f.discount(d)
	d.link = nil
	delete(f.arriving, d)
	f.outbox.Remove(d)
	f.readings.Remove(d)
	f.overdue.Remove(d)
}

// Forget drops the table of a switch that is not ready, and ends any connection on which it is arriving.
// When it returns, it is read as after a restart.
func (f *Fabric) Forget(dpid openflow.DPID) {
	if d := f.devices[dpid]; d.ready() {
		return
	} else if d != nil && d.link != nil {
		d.link.conn.Close()
		f.detach(d)
	}
	delete(f.devices, dpid)
}

// Arriving reports whether a switch is on its way to SwitchUp, and has not hung.
func (f *Fabric) Arriving() bool {
	for d := range f.arriving {
		if !f.Hung(d.dpid) {
			return true
		}
	}
	return false
}

// Hung reports whether a switch has been stalled for too long to wait for its links.
func (f *Fabric) Hung(dpid openflow.DPID) bool {
	d := f.devices[dpid]
	return d != nil && d.link != nil && len(d.link.requests) > 0 && f.clock.Since(d.link.requests[0].deadline) >= schedule.HungAfter
}

// Rebase asks the handler for a switch's Base again.
func (f *Fabric) Rebase(dpid openflow.DPID) {
	d := f.devices[dpid]
	if d == nil || d.link == nil || !d.link.loaded {
		return
	}
	base := f.handler.Base(dpid)
	base.OpenVSwitch, base.Ports = d.extensions, slices.Collect(maps.Values(d.link.ports))
	if err := d.table.SetBase(base); err != nil {
		f.server.journal.Warn("switch %s: %v", d.link.name(), err)
	}
	f.touch(d, schedule.Change)
}

// RebaseAll is Rebase for every switch.
func (f *Fabric) RebaseAll() {
	for dpid := range f.devices {
		f.Rebase(dpid)
	}
}

// Device is a switch for which there is a table.
type Device struct {
	DPID openflow.DPID
	// OpenVSwitch is set if it allows that switch's extensions.
	OpenVSwitch bool
	Unconfirmed Edits
}

func (d *device) describe() Device {
	sw := Device{DPID: d.dpid, OpenVSwitch: d.extensions, Unconfirmed: d.unsent}
	for i := 0; d.link != nil && i < len(d.link.requests); i++ {
		edits := d.link.requests[i].edits
		sw.Unconfirmed.take(&edits)
	}
	return sw
}

// Devices lists the switches that have been Found, and not forgotten.
func (f *Fabric) Devices() (all []Device) {
	for _, d := range f.devices {
		if d.known {
			all = append(all, d.describe())
		}
	}
	return all
}

// OpenVSwitch reports whether a switch allowed that one's extensions on its latest connection.
func (f *Fabric) OpenVSwitch(dpid openflow.DPID) bool {
	return f.devices[dpid] != nil && f.devices[dpid].extensions
}

// Refusing lists the switches that have refused an entry that is still wanted.
func (f *Fabric) Refusing() (refusing []openflow.DPID) {
	for dpid, d := range f.devices {
		if d.table.HasRefusals() {
			refusing = append(refusing, dpid)
		}
	}
	return refusing
}

// Busy reports whether a connected switch has yet to confirm a change.
func (f *Fabric) Busy() bool {
	for _, d := range f.devices {
		if d.link != nil && (d.link.batches > 0 || d.table.Dirty()) {
			return true
		}
	}
	return false
}

// Send hands messages to a switch that is ready, and expects no answer.
func (f *Fabric) Send(dpid openflow.DPID, msgs ...openflow.Message) {
	if d := f.devices[dpid]; d.ready() {
		// An error means that the connection is ending, which the loop hears of anyway.
		_ = d.link.conn.Send(msgs...)
	}
}

// maxRelayBacklog keeps hosts' frames from standing between a slow switch and its next repair.
const maxRelayBacklog = 1 << 20

// Relay is Send for a host's frame, which a switch that is far behind is spared. It reports whether it was sent.
func (f *Fabric) Relay(dpid openflow.DPID, frame openflow.PacketOut) bool {
	d := f.devices[dpid]
	return d.ready() && d.link.conn.Backlog() < maxRelayBacklog && d.link.conn.Send(frame) == nil
}

// flowRemoved hears of an idle sender or host, and reads a switch at once if it has lost the entry for probes, which we never delete.
func (f *Fabric) flowRemoved(d *device, m openflow.FlowRemoved) {
	if m.Reason == openflow.RemovedIdleTimeout {
		f.handler.Idle(d.dpid, m)
	} else if m.Match.EthDst == topology.ProbeMAC {
		f.Reread(d.dpid)
	}
}
