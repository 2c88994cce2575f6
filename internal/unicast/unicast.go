// Package unicast forwards all that is not a multicast group's, as one large learning switch would.
//
// The switches forward frames to known hosts by their Ethernet destination, along shortest paths. Broadcast,
// link-local multicast and frames to unknown hosts never cross a link: the first switch hands them to the
// controller, which has each switch send them out of its host ports. So no change of the topology can lose or
// double one, and no entry copies a frame, which rules a storm out even while no controller runs.
//
// A Forwarder is a state machine: it takes events, reads the time off a
// schedule.Clock, edits the switches' tables, and collects what else to do in an Output.
package unicast

import (
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Output is what the caller must do and know.
type Output struct {
	// Frames are to be sent, in order.
	Frames []Frame
	// Heard are frames from hosts, with the ports that those are on.
	Heard []Heard
	// Links lists the starts of the links for which InUse has changed.
	Links []topology.Endpoint
	// Suspects are ports at which a frame may have come round a loop.
	Suspects []Suspect
	// Dropped counts the frames that were too many to relay.
	Dropped uint64
}

// Frame is to be sent out of some ports of a switch.
type Frame struct {
	Switch openflow.DPID
	Ports  []openflow.PortNo
	Data   []byte
}

// Heard is a frame that a host sent.
type Heard struct {
	At   topology.Endpoint
	Data []byte
}

// Forwarder forwards for as long as unicast is enabled. It is not safe for concurrent use.
type Forwarder struct {
	*network
	ports   *ports
	hosts   *hosts
	routes  *routes
	relay   *relay
	vetting *vetting
}

// New returns a Forwarder that knows no switch.
func New(clock *schedule.Clock, j *journal.Journal, tables Tables, layout flows.Layout, settings config.Unicast, net *topology.Snapshot) *Forwarder {
	n := &network{
		clock: clock, journal: j, tables: tables, entries: entries{layout}, settings: settings, graph: net,
		devices: map[openflow.DPID]*device{}, blocked: map[*port]bool{},
	}
	f := &Forwarder{network: n, routes: newRoutes(n), vetting: &vetting{network: n, ports: map[*port]*vettedPort{}}}
	f.hosts = newHosts(n, f.routes)
	f.ports = newPorts(n, f.hosts)
	f.relay = &relay{network: n, ports: f.ports, hosts: f.hosts, routes: f.routes, floods: floods{clock: clock}, vetting: f.vetting}
	return f
}

// Drain returns what has gathered since it was last called.
func (f *Forwarder) Drain() Output {
	out := f.out
	f.out = Output{}
	return out
}

// Configure applies new limits.
func (f *Forwarder) Configure(settings config.Unicast) {
	if f.settings != settings {
		f.settings = settings
		f.hosts.reconfigure()
	}
}

// Stop removes every entry. The Forwarder is of no further use, but for Drain.
func (f *Forwarder) Stop() {
	for _, d := range f.devices {
		for _, p := range d.ports {
			f.ports.become(p, down)
		}
		for _, entry := range f.entries.base(false) {
			f.remove(d, schedule.Change, entry)
		}
		f.routes.clear(d)
	}
}

// Add starts on a switch. found has the entries that an earlier process left in it, if any; they go on forwarding.
// unconfirmed counts the edits of an earlier Forwarder that the switch has yet to confirm.
func (f *Forwarder) Add(dpid openflow.DPID, found *flows.Contents, openVSwitch bool, unconfirmed int) {
	d := f.addDevice(dpid, openVSwitch)
	d.written, f.routes.stage = unconfirmed, discovering
	for _, entry := range f.entries.base(openVSwitch) {
		f.put(d, schedule.Change, entry)
	}
	if found != nil {
		f.adopt(d, f.entries.read(found))
	}
	f.ports.followSwitch(d)
}

func (f *Forwarder) adopt(d *device, l legacy) {
	for _, no := range l.links {
		f.ports.presume(d.port(no))
	}
	for _, no := range l.screened {
		d.port(no).screened = true
		f.setPassage(d.port(no))
	}
	for _, a := range l.routes {
		f.routes.inherit(d, a)
	}
	for _, a := range l.hosts {
		// One that has been seen elsewhere has moved while this switch was away.
		if p := d.port(a.port); !p.role.presumed() && f.hosts.find(a.host) == nil {
			f.hosts.learn(a.host, p, a.tag)
		}
	}
}

// Forget drops a switch that is gone, and its hosts.
func (f *Forwarder) Forget(dpid openflow.DPID) {
	if d := f.devices[dpid]; d != nil {
		for _, p := range d.ports {
			f.ports.become(p, down)
		}
		f.routes.clear(d)
		f.removeDevice(d)
	}
}

// Follow takes a new topology, and the changes that led to it.
func (f *Forwarder) Follow(net *topology.Snapshot, changes []topology.Change) {
	f.graph = net
	for _, c := range changes {
		d := f.devices[c.At.Switch]
		switch c.Kind {
		case topology.PortChanged:
			if d != nil {
				f.ports.follow(d.port(c.At.Port))
			}
		case topology.SwitchUp, topology.SwitchDisconnected:
			if d != nil {
				f.routes.stalls.forget(d)
				f.ports.followSwitch(d)
			}
			f.routes.redraw(schedule.Change)
		case topology.LinkDown, topology.SwitchGone:
			f.routes.redraw(schedule.Repair)
		case topology.LinkUp, topology.LinkReweighed, topology.LinkDrainChanged:
			f.routes.redraw(schedule.Change)
		}
	}
}

// Confirmed says that a switch has taken its oldest n edits.
func (f *Forwarder) Confirmed(dpid openflow.DPID, n int) {
	if d := f.devices[dpid]; d != nil {
		d.confirmed += n
		f.routes.progress = true
	}
}

// Stalled says that a switch is late with an answer, or has at last given one.
func (f *Forwarder) Stalled(dpid openflow.DPID, stalled bool) {
	if d := f.devices[dpid]; d != nil {
		f.routes.stalls.set(d, stalled)
	}
}

// Idle takes a flow that a switch has timed out.
func (f *Forwarder) Idle(dpid openflow.DPID, m openflow.FlowRemoved) {
	if p := f.portAt(topology.Endpoint{Switch: dpid, Port: m.Match.InPort}); p != nil && m.Table == f.entries.layout.Table+SourceTable {
		f.hosts.idle(m.Match.EthSrc, m.Match.Tag, p)
	}
}

// Sight takes a copy of a frame that tells where its sender is. The switch forwards the frame itself, unless its port is screened.
func (f *Forwarder) Sight(at topology.Endpoint, frame []byte) {
	f.relay.receive(at, arrival{frame: frame})
}

// Relay takes a frame for which a switch has no destination, and delivers it.
func (f *Forwarder) Relay(at topology.Endpoint, frame []byte) {
	f.relay.receive(at, arrival{frame: frame, unrouted: true})
}

// Tick does what is due. settled is whether discovery has settled. undecided tells whether a loop may be about to show at a port.
func (f *Forwarder) Tick(settled bool, echo EchoTest, undecided func(topology.Endpoint) bool) {
	f.hosts.tick(undecided)
	if !settled {
		f.routes.tick(discovering)
		return
	}
	f.vetting.tick(f.switchAway(), echo, f.relay.receive)
	for _, p := range f.ports.tick(echo) {
		f.relay.release(p)
	}
	switch {
	case len(f.ports.presumed) == 0:
		f.routes.tick(complete)
	case f.ports.awaitsSwitch():
		f.routes.tick(awaiting)
	default:
		f.routes.tick(connected)
	}
}

// Due reports whether Work has something to do.
func (f *Forwarder) Due() bool { return f.routes.due() }

// Work brings some hosts' routes up to date, for a fraction of a millisecond.
func (f *Forwarder) Work() { f.routes.work() }

// Busy reports whether a port is yet to be taken into use, or a route is yet to be confirmed.
func (f *Forwarder) Busy() bool { return f.ports.unsure.Len() > 0 || f.routes.busy() }

// Backlog counts the hosts whose routes are being worked on.
func (f *Forwarder) Backlog() int {
	return f.routes.queue.Waiting(schedule.Repair, schedule.Change) + len(f.routes.waiting)
}

// Hosts counts the hosts whose ports are known.
func (f *Forwarder) Hosts() int { return f.hosts.count }

// Warnings names the ports that are out of use because of a loop, or of a switch that is away.
func (f *Forwarder) Warnings() []string {
	warnings := f.vetting.warnings()
	for p := range f.blocked {
		if why, isFault := f.explainBlocked(p, f.routes.paths()); isFault {
			warnings = append(warnings, why)
		}
	}
	slices.Sort(warnings)
	return warnings
}

// InUse reports whether some host's route takes the link that leaves by a port.
func (f *Forwarder) InUse(from topology.Endpoint) bool { return f.routes.users[from] > 0 }
