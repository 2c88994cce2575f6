package fabric

import (
	"cmp"
	"log/slog"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

// checkMeters reads a switch if its meters are not those of its table. The digest leaves them out, so that a switch without rates is not asked.
func (f *Fabric) checkMeters(d *device) {
	if !d.table.Polices() {
		return
	}
	requests, expected := flows.MeterRequests(), d.table.ExpectMeters()
	_, answered := f.expect(d, listingMessages)
	d.link.conn.Do(requests, func(r openflow.Result) {
		same := expected(r.Replies)
		answered(r.Err, func() {
			if !same {
				f.Reread(d.dpid)
			}
		})
	})
}

// retryMeters keeps to the pace of audits, since a refusal can itself call for a reading.
func (f *Fabric) retryMeters(d *device) {
	if f.clock.Now() < d.nextMeterRetry {
		return
	}
	d.nextMeterRetry = f.clock.In(schedule.AuditEvery / 2)
	if d.table.RetryMeters(); d.table.Dirty() {
		f.touch(d, schedule.Change)
	}
}

// notePolicing logs when a switch begins, or ceases, to pass streams without their meters.
func (f *Fabric) notePolicing(d *device) {
	_, cause := d.table.Unpoliced()
	if was := d.unpoliced; was == (cause != nil) {
		return
	}
	if d.unpoliced = cause != nil; d.unpoliced {
		f.server.journal.Note(slog.LevelWarn, "switch %s forwards streams without holding them to their rates: %v", d.link.name(), cause)
	} else {
		f.server.journal.Note(slog.LevelInfo, "switch %s no longer lacks a meter for any stream", d.link.name())
	}
	f.server.journal.Changed()
}

// Unpoliced is a switch that lets streams in without the meters that their rates call for.
type Unpoliced struct {
	DPID    openflow.DPID
	Streams int
	Cause   error
}

// Unpoliced lists those switches by datapath id.
func (f *Fabric) Unpoliced() (all []Unpoliced) {
	for dpid, d := range f.devices {
		if streams, cause := d.table.Unpoliced(); streams > 0 {
			all = append(all, Unpoliced{dpid, streams, cause})
		}
	}
	slices.SortFunc(all, func(a, b Unpoliced) int { return cmp.Compare(a.DPID, b.DPID) })
	return all
}
