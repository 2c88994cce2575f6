package controller

import (
	"log/slog"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// auditTicks is how often each switch is compared with its table: every 7 s,
// so that an entry changed by hand is back within 10.
const auditTicks = 700

// audit is the state of those comparisons. Decoding every entry each time would
// cost most of a core in a large network, so a switch is read in full only when
// its digest is not the expected one.
type audit struct {
	due int
	// busy is set while a digest or a reading is awaited, and again if one more reading must follow.
	busy, again bool
}

// readings lets only a few switches list their entries at once. Decoded entries
// take much memory, and bridges that share one Open vSwitch would keep repairs waiting.
type readings struct {
	unread, unchecked []*reading
	underway          []*reading
}

type reading struct {
	device *device
	link   *attachment
	began  int
	done   bool
}

const (
	maxReadings = 16
	maxChecks   = 4
	// A reading that has taken readingTicks no longer counts, or stalled switches would hold up the rest.
	readingTicks = 100
)

func (c *Controller) tickAudits() {
	if c.ticks%10 != 0 || len(c.unchecked) > 0 {
		return
	}
	for _, d := range c.devices {
		if d.link != nil && d.link.ready && !d.link.audit.busy && c.ticks >= d.link.audit.due {
			d.link.audit.due = c.ticks + auditTicks
			c.unchecked = append(c.unchecked, &reading{device: d, link: d.link})
		}
	}
}

// noticeWipe reads a switch at once if it has lost the entry for probes, which we never delete.
func (c *Controller) noticeWipe(d *device, m openflow.FlowRemoved) {
	if d.link.loaded && m.Cookie == c.set.layout.Cookie && m.Match.EthDst == topology.ProbeMAC {
		c.read(d)
	}
}

// check reads a switch if its digest is not that of its table.
func (c *Controller) check(d *device, done func()) {
	if d.table.HasRefusals() {
		// A reading has the refused entries tried again.
		done()
		c.read(d)
		return
	}
	a, expected := &d.link.audit, d.table.Digest()+d.accent
	a.busy = true
	c.digest(d, func(sum uint64) {
		done()
		switch a.busy = false; {
		case sum != expected || a.again:
			c.read(d)
		case !d.link.loaded:
			c.loaded(d, nil)
		}
	})
}

func (c *Controller) digest(d *device, done func(uint64)) {
	link, layout := d.link, c.set.layout
	link.conn.Digest(layout.Flows(), layout.FirstGroup, layout.LastGroup, func(sum uint64, err error) {
		c.answered(d, link, err, func() { done(sum) })
	})
}

// read has all our entries fetched from a switch, and any difference mended.
func (c *Controller) read(d *device) {
	a := &d.link.audit
	if a.again = a.busy; !a.busy {
		a.busy = true
		c.unread = append(c.unread, &reading{device: d, link: d.link})
	}
}

func (c *Controller) startReadings() {
	c.underway = slices.DeleteFunc(c.underway, func(r *reading) bool {
		return r.done || r.device.link != r.link || c.ticks-r.began > readingTicks
	})
	for len(c.unread) > 0 && len(c.underway) < maxReadings {
		if r := shift(&c.unread); r.device.link == r.link {
			r.began, c.underway = c.ticks, append(c.underway, r)
			c.fetch(r)
		}
	}
	for len(c.unchecked) > 0 && len(c.underway) < maxChecks {
		if r := shift(&c.unchecked); r.device.link == r.link && !r.link.audit.busy {
			r.began, c.underway = c.ticks, append(c.underway, r)
			c.check(r.device, func() { r.done = true })
		}
	}
}

func (c *Controller) fetch(job *reading) {
	d, link, layout := job.device, job.link, c.set.layout
	link.audit.again = false
	// The digest comes first: a change between the two is then seen now, or at the next audit.
	var digest *uint64
	if link.loaded {
		c.digest(d, func(sum uint64) { digest = &sum })
	}
	link.conn.Do(d.table.BeginRead(), func(r openflow.Result) {
		var contents *flows.Contents
		var sum uint64
		err := r.Err
		if err == nil && len(r.Refused) > 0 {
			err = r.Refused[0].Error
		}
		if err == nil {
			contents, err = layout.Read(r.Replies)
		}
		if err == nil {
			sum = contents.Digest()
		} else if r.Err == nil {
			c.from(link.session, func() { c.warn("cannot read the tables of switch %s: %v", link.session, err) })
		}
		c.answered(d, link, err, func() {
			job.done, link.audit.busy = true, false
			c.counters.TableReads++
			if digest != nil {
				d.accent = *digest - sum
			}
			if link.loaded {
				c.compare(d, contents)
			} else {
				c.loaded(d, contents)
			}
			if link.audit.again {
				c.read(d)
			}
		})
	})
}

func (c *Controller) compare(d *device, contents *flows.Contents) {
	refusing := d.table.HasRefusals()
	if n := d.table.Load(contents); n > 0 {
		c.counters.EntriesRestored += uint64(n)
		c.note(slog.LevelWarn, "switch %s: %d of our entries were changed by someone else; putting them back", d.link.name(), n)
	}
	if refusing {
		c.changed()
	}
	c.touch(d)
	d.pack()
}
