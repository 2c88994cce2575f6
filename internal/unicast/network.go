package unicast

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Tables gives out the switches' tables, as a fabric.Fabric does.
type Tables interface {
	// EditUnicast returns a switch's table for one change, or nil. Forwarder.Confirmed is to count it.
	EditUnicast(openflow.DPID, schedule.Urgency) *flows.Table
}

// network is what the parts of a Forwarder share.
type network struct {
	// Grace is how long a frame may be on its way along a path that has been given up.
	Grace time.Duration

	clock    *schedule.Clock
	journal  *journal.Journal
	tables   Tables
	entries  entries
	settings config.Unicast
	graph    *topology.Snapshot
	out      Output

	devices map[openflow.DPID]*device
	// slots has each device at the index that its hops have in every host, and nil where one has left.
	slots []*device
	// blocked has the ports that would close a loop outside our switches.
	blocked map[*port]bool
}

// device is a switch.
type device struct {
	dpid        openflow.DPID
	slot        int
	openVSwitch bool
	ports       map[openflow.PortNo]*port
	// flooded are the ports that floods go to, sorted. The slice is replaced, never changed.
	flooded []openflow.PortNo
	// written counts the edits of its table, and confirmed those that it has answered. lastRepair is the number of the last that mended a route.
	written, confirmed, lastRepair int
}

func (n *network) addDevice(dpid openflow.DPID, openVSwitch bool) *device {
	d := &device{dpid: dpid, openVSwitch: openVSwitch, slot: slices.Index(n.slots, nil), ports: map[openflow.PortNo]*port{}}
	if d.slot < 0 {
		d.slot, n.slots = len(n.slots), append(n.slots, nil)
	}
	n.devices[dpid], n.slots[d.slot] = d, d
	return d
}

func (n *network) removeDevice(d *device) {
	n.slots[d.slot] = nil
	delete(n.devices, d.dpid)
}

// port returns a switch's port, which is down if it is new.
func (d *device) port(no openflow.PortNo) *port {
	if d.ports[no] == nil {
		d.ports[no] = &port{device: d, Endpoint: topology.Endpoint{Switch: d.dpid, Port: no}}
	}
	return d.ports[no]
}

// portAt returns a port, or nil.
func (n *network) portAt(at topology.Endpoint) *port {
	if d := n.devices[at.Switch]; d != nil {
		return d.ports[at.Port]
	}
	return nil
}

func (n *network) edit(d *device, u schedule.Urgency) *flows.Table {
	table := n.tables.EditUnicast(d.dpid, u)
	if table != nil {
		d.written++
	}
	return table
}

func (n *network) put(d *device, u schedule.Urgency, f openflow.FlowMod) {
	if table := n.edit(d, u); table != nil {
		// Only an entry of over 64 KiB cannot be encoded.
		_ = table.PutLoose(f)
	}
}

func (n *network) remove(d *device, u schedule.Urgency, f openflow.FlowMod) {
	if table := n.edit(d, u); table != nil {
		table.RemoveLoose(f)
	}
}

func (n *network) send(p *port, frame []byte) {
	n.out.Frames = append(n.out.Frames, Frame{p.Switch, []openflow.PortNo{p.Port}, frame})
}

// name writes a port as in "s1:2".
func (n *network) name(p *port) string {
	name := p.Switch.String()
	if sw := n.graph.Switch(p.Switch); sw != nil {
		name = sw.Name
	}
	return config.Endpoint{Switch: name, Port: uint32(p.Port)}.String()
}
