package fabric

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

// The reasons to compare a switch with its table. Decoding every entry each time would cost most of
// a core in a large network, so a known switch is read in full only when its digest is not the expected one.
const (
	recheck = schedule.Join
	read    = schedule.Change
	audit   = schedule.Review
)

// listingMessages is how many other messages a switch could handle while it lists a full table.
const listingMessages = 1000

// firstAudit spreads the switches over the time between two audits.
func firstAudit(dpid openflow.DPID) time.Duration {
	const shares, scatter = 700, 2654435761
	return schedule.AuditEvery * time.Duration(1+uint64(dpid)*scatter%shares) / shares
}

// Reread has all our entries fetched from a switch, and any difference mended.
func (f *Fabric) Reread(dpid openflow.DPID) {
	if d := f.devices[dpid]; d != nil && d.link != nil && d.link.loaded {
		f.readings.Add(d, read)
	}
}

func (f *Fabric) startReadings() {
	for {
		_, u := f.readings.Peek()
		if n := f.readings.Underway(read, audit); u == schedule.None || u == read && n >= schedule.MaxReadings || u == audit && n >= schedule.MaxAudits {
			return
		}
		d, asked := f.readings.Next()
		if d.link.stalled {
			f.readings.Discount(d)
		}
		f.retryMeters(d)
		// A reading has the refused entries tried again.
		if asked.Has(read) || d.table.HasRefusals() {
			f.fetch(d)
		} else {
			f.check(d)
		}
		if d.link.ready {
			f.readings.AddAt(d, audit, f.clock.In(schedule.AuditEvery))
		}
	}
}

// check reads a switch if its digest is not that of its table.
func (f *Fabric) check(d *device) {
	f.checkMeters(d)
	expected := d.table.Digest() + d.digestOffset
	f.digest(d, func(sum uint64) {
		if f.readings.Done(d); sum != expected {
			f.readings.Add(d, read)
		} else if !d.link.loaded {
			f.loaded(d, nil)
		}
	})
}

func (f *Fabric) digest(d *device, done func(uint64)) {
	_, answered := f.expect(d, listingMessages)
	d.link.conn.Digest(f.layout.Flows(), f.layout.FirstGroup, f.layout.LastGroup, func(sum uint64, err error) {
		answered(err, func() { done(sum) })
	})
}

func (f *Fabric) fetch(d *device) {
	// The digest comes first: a change between the two is then seen now, or at the next audit.
	var digest *uint64
	link := d.link
	if link.loaded {
		f.digest(d, func(sum uint64) { digest = &sum })
	}
	_, answered := f.expect(d, listingMessages)
	requests, contentsOf := beginRead(d.table, f.layout)
	link.conn.Do(requests, func(r openflow.Result) {
		var sum uint64
		contents, err := contentsOf(r)
		if err == nil {
			sum = contents.Digest()
		} else if r.Err == nil {
			f.server.from(link.session, func(*device) { f.server.journal.Warn("cannot read the tables of switch %s: %v", link.session, err) })
		}
		answered(err, func() {
			f.readings.Done(d)
			if f.server.Counters.TableReads++; digest != nil {
				d.digestOffset = *digest - sum
			}
			if link.loaded {
				f.compare(d, contents)
			} else {
				f.loaded(d, contents)
			}
		})
	})
}

// beginRead returns the requests for all our entries, and the function that makes sense of their result.
func beginRead(table *flows.Table, layout flows.Layout) ([]openflow.Message, func(openflow.Result) (*flows.Contents, error)) {
	required := table.BeginRead()
	return slices.Concat(required, flows.MeterRequests()), func(r openflow.Result) (*flows.Contents, error) {
		r.Refused = slices.DeleteFunc(r.Refused, func(refusal openflow.Refusal) bool { return refusal.Index >= len(required) })
		if err := failure(r); err != nil {
			return nil, err
		}
		return layout.Read(r.Replies)
	}
}

func failure(r openflow.Result) error {
	if r.Err == nil && len(r.Refused) > 0 {
		return r.Refused[0].Error
	}
	return r.Err
}

func (f *Fabric) compare(d *device, contents *flows.Contents) {
	if d.table.HasRefusals() {
		f.server.journal.Changed()
	}
	if n := d.table.Load(contents); n > 0 {
		f.server.Counters.EntriesRestored += uint64(n)
		f.server.journal.Note(slog.LevelWarn, "switch %s: %d of our entries were changed by someone else; putting them back", d.link.name(), n)
	}
	f.touch(d, schedule.Change)
	f.pack(d)
}

// Counter returns a function that reads the counters of one of our flows, off the loop.
func (srv *Server) Counter(dpid openflow.DPID, match openflow.Match) func(context.Context) (openflow.FlowStats, error) {
	s, request := srv.sessions[dpid], srv.settings.Load().Layout.Flows()
	request.Match = match
	return func(ctx context.Context) (none openflow.FlowStats, _ error) {
		if s == nil {
			return none, errors.New("the switch is not connected")
		}
		ctx, cancel := context.WithTimeout(ctx, schedule.CountTimeout)
		defer cancel()
		r := s.conn.Request(ctx, request)
		for _, m := range r.Replies {
			reply, _ := m.(openflow.FlowStatsReply)
			for _, flow := range reply.Flows {
				if flow.Match == match {
					return flow, nil
				}
			}
		}
		if r.Err != nil {
			return none, errors.New("the switch does not answer")
		}
		return none, errors.New("the switch does not have the entry")
	}
}
