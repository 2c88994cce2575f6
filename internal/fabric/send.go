package fabric

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

// Table returns a switch's table for reading, or nil.
func (f *Fabric) Table(dpid openflow.DPID) *flows.Table {
	if d := f.devices[dpid]; d != nil {
		return d.table
	}
	return nil
}

// Edits counts changes to a table, by whose they are.
type Edits struct{ Trees, Unicast, Bypasses int }

// take moves all of other's into e.
func (e *Edits) take(other *Edits) {
	*e, *other = Edits{e.Trees + other.Trees, e.Unicast + other.Unicast, e.Bypasses + other.Bypasses}, Edits{}
}

// Edit returns a switch's table for one change of a tree, or nil. The handler's Confirmed counts it, however many connections that takes.
func (f *Fabric) Edit(dpid openflow.DPID, u schedule.Urgency) *flows.Table {
	return f.edit(dpid, u, Edits{Trees: 1})
}

// EditUnicast is Edit for the entries of unicast.
func (f *Fabric) EditUnicast(dpid openflow.DPID, u schedule.Urgency) *flows.Table {
	return f.edit(dpid, u, Edits{Unicast: 1})
}

// EditBypasses is Edit for the entries of bypasses.
func (f *Fabric) EditBypasses(dpid openflow.DPID, u schedule.Urgency) *flows.Table {
	return f.edit(dpid, u, Edits{Bypasses: 1})
}

func (f *Fabric) edit(dpid openflow.DPID, u schedule.Urgency, one Edits) *flows.Table {
	d := f.devices[dpid]
	if d == nil {
		return nil
	}
	d.unsent.take(&one)
	f.touch(d, u)
	return d.table
}

// touch notes that a device's table may have changed.
func (f *Fabric) touch(d *device, u schedule.Urgency) {
	if u >= d.urgency {
		return
	}
	if d.urgency == schedule.None {
		d.dirtySince = f.clock.Now()
	}
	if d.urgency = u; d.link != nil {
		f.outbox.Add(d, min(u, schedule.Change))
	}
}

// recall takes the edits that are on their way for unsent.
func (f *Fabric) recall(d *device) {
	for _, req := range d.link.requests {
		d.unsent.take(&req.edits)
	}
}

// writesPerFlush keeps a burst of planned writes from standing in a repair's way.
const writesPerFlush = 4

// Flush sends what is due at this pace, repairs and joins first, and starts the readings that are due.
func (f *Fabric) Flush(pace schedule.Pace) {
	gather := min(max(schedule.MinGather, time.Duration(len(f.devices))*schedule.GatherPerSwitch), schedule.MaxGather)
	if pace == schedule.Yielding {
		gather += schedule.YieldFor
	}
	for writes := 0; ; writes++ {
		d, u := f.outbox.Peek()
		if u.Quick() {
			f.plannedFrom = f.clock.In(schedule.HeadStart)
		} else if u == schedule.None || f.clock.Now() < f.plannedFrom && f.clock.Since(d.dirtySince) < schedule.HeadStart ||
			pace != schedule.Calm && (f.clock.Since(d.dirtySince) < gather || writes >= writesPerFlush || len(f.server.inbox.Express) > 0) {
			break
		}
		f.outbox.Remove(d)
		f.flush(d)
	}
	f.startReadings()
}

// flush sends a stalled switch only what somebody waits for. Planned changes would pile up; when it wakes it gets what is wanted then.
func (f *Fabric) flush(d *device) {
	if d.link.loaded && d.urgency != schedule.None && (d.urgency.Quick() || !d.link.stalled) {
		f.send(d, nil)
	}
}

// send brings a switch in line with its table, and then runs confirmed, unless that is nil.
func (f *Fabric) send(d *device, confirmed func()) {
	batch, link, counters := d.table.Flush(), d.link, &f.server.Counters
	if counters.EntriesSent += uint64(batch.Changes); d.urgency == schedule.Balance || d.urgency == schedule.Polish {
		counters.EntriesPolished += uint64(batch.Changes)
	}
	if d.urgency = schedule.None; batch.Changes == 0 && d.unsent == (Edits{}) && confirmed == nil {
		return
	}
	link.batches++
	var req *request
	req = f.do(d, batch.Messages, func(r openflow.Result) {
		link.batches--
		if refusing := len(r.Refused) > 0 || d.table.HasRefusals(); refusing || d.table.Polices() {
			if refusing {
				f.server.journal.Changed()
			}
			if d.table.Refused(batch, r.Refused) {
				// The messages did not fit what the switch holds. Others follow, and confirm the edits in their place.
				d.unsent.take(&req.edits)
				f.recall(d)
				f.touch(d, schedule.Change)
				f.Reread(d.dpid)
			}
			if err := d.table.BaseRefusal(); err != nil {
				f.server.journal.Warn("switch %s refused one of the entries that discovery and snooping need: %v", link.name(), err)
			}
			if err := d.table.LooseRefusal(); err != nil {
				f.server.journal.Warn("switch %s refused one of the entries that unicast needs, so some hosts may not reach each other: %v", link.name(), err)
			}
			if link.ready && refusesEntry(batch, r) {
				f.handler.Refused(d.dpid)
			}
		}
		f.notePolicing(d)
		if req.edits != (Edits{}) {
			f.handler.Confirmed(d.dpid, req.edits)
		}
		if confirmed != nil {
			confirmed()
		}
		f.pack(d)
	})
	req.edits.take(&d.unsent)
}

// refusesEntry leaves meters out, since nothing is routed differently for want of one.
func refusesEntry(batch *flows.Batch, r openflow.Result) bool {
	return slices.ContainsFunc(r.Refused, func(refusal openflow.Refusal) bool {
		_, meter := batch.Messages[refusal.Index].(openflow.MeterMod)
		return !meter
	})
}

func (f *Fabric) pack(d *device) {
	if d.link.batches > 0 {
		return
	}
	if d.table.Pack(); d.table.Dirty() {
		f.touch(d, schedule.Change)
	}
}
