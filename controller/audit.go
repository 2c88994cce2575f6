package controller

import (
	"log/slog"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// auditTicks is how often each switch is compared with its table: every 7 s,
// so that an entry changed by hand is back within 10.
const auditTicks = 700

// audit is the state of those comparisons. Decoding every entry each time would
// cost most of a core in a large network, so a switch is read in full only when
// its digest is not the one that it had at the last reading.
type audit struct {
	due    int
	digest uint64
	// trusted is set while nothing has been written since the digest was taken.
	trusted bool
	writes  int
	busy    bool
}

func (a *audit) wrote() {
	a.writes++
	a.trusted = false
}

func (c *Controller) tickAudits() {
	if c.ticks%10 != 0 {
		return
	}
	for _, d := range c.devices {
		if d.link == nil || !d.link.ready || d.link.audit.busy || c.ticks < d.link.audit.due {
			continue
		}
		a := &d.link.audit
		a.due = c.ticks + auditTicks
		if !a.trusted {
			c.read(d)
			continue
		}
		a.busy = true
		c.digest(d, func(sum uint64) {
			a.busy = false
			if !a.trusted || sum != a.digest {
				c.read(d)
			}
		})
	}
}

// noticeWipe reads a switch at once if it has lost the entry for probes, which we never delete.
func (c *Controller) noticeWipe(d *device, m openflow.FlowRemoved) {
	if d.link.loaded && m.Cookie == c.set.layout.Cookie && m.Match.EthDst == topology.ProbeMAC {
		c.read(d)
	}
}

func (c *Controller) digest(d *device, done func(uint64)) {
	link, layout := d.link, c.set.layout
	link.conn.Digest(layout.Flows(), layout.FirstGroup, layout.LastGroup, func(sum uint64, err error) {
		c.answered(d, link, err, func() { done(sum) })
	})
}

// read fetches all our entries from a switch, and mends any difference.
func (c *Controller) read(d *device) {
	link, layout := d.link, c.set.layout
	a := &link.audit
	if a.busy {
		a.due, a.trusted = c.ticks, false
		return
	}
	a.busy = true
	writes := a.writes
	// The digest comes first: a change between the two is then seen now, or at the next audit.
	if link.loaded {
		c.digest(d, func(sum uint64) { a.digest = sum })
	}
	link.conn.Do(d.table.BeginRead(), func(r openflow.Result) {
		var contents *flows.Contents
		err := r.Err
		if err == nil && len(r.Refused) > 0 {
			err = r.Refused[0].Error
		}
		if err == nil {
			contents, err = layout.Read(r.Replies)
		}
		if err != nil && r.Err == nil {
			c.from(link.session, func() { c.warn("cannot read the tables of switch %s: %v", link.session, err) })
		}
		c.answered(d, link, err, func() {
			a.busy = false
			if !link.loaded {
				c.loaded(d, contents)
				return
			}
			a.trusted = a.writes == writes
			refusing := d.table.HasRefusals()
			if n := d.table.Load(contents); n > 0 {
				c.counters.EntriesRestored += uint64(n)
				c.note(slog.LevelWarn, "switch %s: %d of our entries were changed by someone else; putting them back", link.name(), n)
			}
			if refusing {
				c.changed()
			}
			c.touch(d)
		})
	})
}
