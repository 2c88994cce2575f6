package controller

import "github.com/mcastd/mcastd/openflow"

// outbox lists the devices that have something to be sent.
type outbox struct {
	// Those in pressing have a repair or a join.
	unflushed, pressing []*device
}

// touch notes that a device's table may have changed.
func (c *Controller) touch(d *device) {
	if !d.queued {
		d.queued, d.queuedAt, c.unflushed = true, c.ticks, append(c.unflushed, d)
	}
}

// gatherTicks is how long planned changes are gathered while many more are
// waiting. A write and a barrier for each hop would cost more than its tree's search.
// The more switches share the trees, the longer each takes to gather as many hops.
func (c *Controller) gatherTicks() int { return min(max(10, len(c.devices)/50), 20) }

const writesPerStep = 4

func (c *Controller) flush() {
	for _, d := range c.pressing {
		c.flushDevice(d)
	}
	c.pressing = nil
	// In a rush they go a few at a time, so that no burst of writes stands in a repair's way.
	rushed, gather := c.rushed(), c.gatherTicks()
	for n := 0; len(c.unflushed) > 0; n++ {
		if age := c.ticks - c.unflushed[0].queuedAt; rushed && (age < gather || n >= writesPerStep || len(c.express) > 0 || c.running[0] > 0 && age < 4*gather) {
			return
		}
		d := shift(&c.unflushed)
		d.queued = false
		c.flushDevice(d)
	}
}

func (c *Controller) flushDevice(d *device) {
	if d.link != nil && d.link.loaded && (d.table.Dirty() || len(d.waiting) > 0) {
		c.send(d, nil)
	}
}

// send brings a switch in line with its table, and tells those who wait for that.
func (c *Controller) send(d *device, confirmed func()) {
	batch := d.table.Flush()
	if batch.Changes == 0 && len(d.waiting) == 0 && confirmed == nil {
		return
	}
	c.counters.EntriesSent += uint64(batch.Changes)
	d.sent, d.waiting = append(d.sent, d.waiting), nil
	c.request(d, batch.Messages, func(r openflow.Result) {
		waiters := d.sent[0]
		d.sent[0], d.sent = nil, d.sent[1:]
		if len(r.Refused) > 0 || d.table.HasRefusals() {
			c.changed()
			if d.table.Refused(batch, r.Refused) {
				// The messages did not fit what the switch holds. Others follow, and the waiters wait for those.
				d.waiting, waiters = append(d.waiting, waiters...), nil
				c.touch(d)
				c.read(d)
			}
			if err := d.table.BaseRefusal(); err != nil {
				c.warn("switch %s refused one of the entries that discovery and snooping need: %v", d.link.name(), err)
			}
		}
		for _, w := range waiters {
			c.confirmed(w, d)
		}
		if confirmed != nil {
			confirmed()
		}
		d.pack()
	})
}

func (d *device) pack() {
	if len(d.sent) == 0 {
		d.table.Pack()
	}
}
