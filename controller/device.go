package controller

import (
	"fmt"
	"log/slog"
	"maps"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
)

// device is a switch and our entries in it. It outlasts a connection.
type device struct {
	dpid  openflow.DPID
	table *flows.Table
	// link is nil while the switch is disconnected.
	link *attachment
	// known is set once the switch has been read, and what was in it adopted.
	known bool
	// waiting are the updates whose changes are not yet sent, and sent those of each unconfirmed batch.
	waiting []waiter
	sent    [][]waiter
	// queued is set while it is in the outbox, which it has been since the tick queuedAt.
	queued   bool
	queuedAt int
	// owed are old versions that may still be in use, because the switch left before it confirmed a flip.
	owed []retirement
	// accent is what the switch's own way of writing our entries adds to their digest.
	accent uint64
}

// attachment is a session's service in one term.
type attachment struct {
	*session
	extensions bool
	// began is the tick at which it was set up, and heard is set once the switch has answered that.
	began int
	heard bool
	// loaded is set once the table has been read on this connection, and ready once it is in order.
	loaded, ready bool
	audit         audit
}

func (c *Controller) deviceOf(s *session) *device {
	if d := c.devices[s.conn.DPID()]; d != nil && d.link != nil && d.link.session == s {
		return d
	}
	return nil
}

// request sends messages, and has the loop run done if they are answered while the attachment lasts.
func (c *Controller) request(d *device, msgs []openflow.Message, done func(openflow.Result)) {
	link := d.link
	link.conn.Do(msgs, func(r openflow.Result) {
		c.answered(d, link, r.Err, func() {
			c.counters.OpenFlowErrors += uint64(len(r.Refused))
			if !slices.ContainsFunc(r.Refused, func(f openflow.Refusal) bool { return c.fenced(d, f.Error) }) {
				done(r)
			}
		})
	})
}

// answered runs on the connection's goroutine. After an error the switch's state
// is unknown, so the connection ends, and the next one begins by reading it.
func (c *Controller) answered(d *device, link *attachment, err error, done func()) {
	if err != nil {
		link.conn.Close()
		return
	}
	c.from(link.session, func() {
		if d.link == link {
			done()
		}
	})
}

func (c *Controller) attach(s *session) {
	c.changed()
	if !c.election.active {
		c.standBy(s, standByTries)
		return
	}
	dpid := s.conn.DPID()
	d := c.devices[dpid]
	if d == nil {
		d = &device{dpid: dpid, table: flows.NewTable(c.set.layout)}
		c.devices[dpid] = d
		c.tables++
	}
	d.link = &attachment{session: s, extensions: s.conn.IsOpenVSwitch(), began: c.ticks}
	c.loading++
	c.unsettle()

	const allPortEvents = 1<<openflow.PortAdded | 1<<openflow.PortDeleted | 1<<openflow.PortModified
	var setup []openflow.Message
	if c.set.Cluster != nil {
		setup = append(setup, openflow.RoleRequest{Role: openflow.RoleMaster, Generation: c.election.Generation})
	}
	// Another controller's table misses are none of our business.
	setup = append(setup, openflow.SetAsync{
		PacketIn:    [2]uint32{1 << openflow.PacketInAction},
		PortStatus:  [2]uint32{allPortEvents, allPortEvents},
		FlowRemoved: [2]uint32{1<<openflow.RemovedIdleTimeout | 1<<openflow.RemovedDelete},
	})
	if d.link.extensions {
		setup = append(setup, openflow.SetControllerID{ID: flows.ControllerID})
	}
	c.request(d, setup, func(r openflow.Result) {
		d.link.heard = true
		c.unsettle()
		for _, refusal := range r.Refused {
			switch setup[refusal.Index].(type) {
			case openflow.SetControllerID:
				d.link.extensions = false
			case openflow.RoleRequest:
				c.warn("switch %s has no controller roles, so it cannot refuse a deposed daemon: %v", s.name(), refusal.Error.Code)
			}
		}
		if d.known {
			c.check(d, func() {})
		} else {
			c.read(d)
		}
	})
}

// loaded takes the first reading on a connection, or nil if the switch holds just
// what it did. It joins the topology when it has confirmed all that it should hold.
func (c *Controller) loaded(d *device, contents *flows.Contents) {
	if !d.known {
		d.known = true
		c.inherit(d.table.Adopt(d.dpid, contents, func(v flows.Version) bool { return c.versions[v] }))
	}
	c.setBase(d)
	if contents != nil {
		d.table.Load(contents)
	}
	link := d.link
	link.loaded = true
	c.send(d, func() {
		link.ready = true
		c.loading--
		link.audit.due = c.ticks + 1 + int(uint64(d.dpid)*2654435761%auditTicks)
		c.tracker.SwitchUp(c.now, d.dpid, link.conn.Name(), slices.Collect(maps.Values(link.ports)))
		c.settleDebts(d)
		c.note(slog.LevelInfo, "switch %s connected, datapath id %s", link.session, d.dpid)
		if sw := c.tracker.Snapshot().Switch(d.dpid); sw.Name == d.dpid.String() && link.conn.Name() != "" {
			c.warn("switch %s goes by its datapath id %s, since another has its name; name it in a [[switch]] table", link.session, d.dpid)
		}
	})
}

func (c *Controller) setBase(d *device) {
	base := c.set.base()
	base.OpenVSwitch = d.link.extensions
	base.Shielded, base.Full = c.shieldsOn(d.dpid)
	if err := d.table.SetBase(base); err != nil {
		c.warn("switch %s: %v", d.link.name(), err)
	}
	c.touch(d)
}

func (c *Controller) detach(d *device) {
	if !d.link.ready {
		c.loading--
	}
	d.link = nil
	waiters := slices.Concat(append(d.sent, d.waiting)...)
	d.sent, d.waiting = nil, nil
	c.tracker.SwitchDown(c.now, d.dpid)
	for _, w := range waiters {
		c.abandoned(w, d)
	}
	if c.tracker.Snapshot().Switch(d.dpid) == nil {
		c.forget(d.dpid)
	}
}

// forget drops a switch that is gone. Should it return, what it holds is adopted or removed as after a restart.
func (c *Controller) forget(dpid openflow.DPID) {
	if d := c.devices[dpid]; d != nil && d.link == nil {
		c.settleDebts(d)
		delete(c.devices, dpid)
		c.disinherit(dpid)
	}
}

// emit sends a frame out of a port.
func (c *Controller) emit(dpid openflow.DPID, port openflow.PortNo, frame []byte) {
	if d := c.devices[dpid]; d != nil && d.link != nil && d.link.ready {
		// An error means that the connection is ending, which the loop hears of anyway.
		_ = d.link.conn.Send(packetOut(port, frame))
	}
}

func packetOut(port openflow.PortNo, frame []byte) openflow.Message {
	return openflow.PacketOut{Actions: []openflow.Action{openflow.Output{Port: port}}, Data: frame}
}

func (c *Controller) refusalText(d *device, err error) string {
	return fmt.Sprintf("switch %s refused an entry: %v", c.resolver().switchName(d.dpid), err)
}
