package fabric

import (
	"log/slog"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

// request is messages and a barrier that a switch has yet to answer.
type request struct {
	// deadline is when the switch counts as stalled if this is its oldest request.
	deadline schedule.Instant
	messages int
	// edits counts those that the answer will confirm.
	edits Edits
}

// expect notes a request of so many messages. It returns the function that takes the outcome on the connection's goroutine,
// and has the loop run done. After an error the switch's state is unknown, so the connection ends, and the next begins by reading it.
func (f *Fabric) expect(d *device, messages int) (req *request, answered func(err error, done func())) {
	link := d.link
	if link.stalled {
		messages = 0
	}
	f.unanswered += messages
	req = &request{messages: messages, deadline: f.clock.In(schedule.StalledAfter + time.Duration(f.unanswered)*schedule.StalledPerMessage)}
	if link.requests = append(link.requests, req); len(link.requests) == 1 {
		f.overdue.At(d, req.deadline)
	}
	return req, func(err error, done func()) {
		if err != nil {
			link.conn.Close()
			return
		}
		f.server.from(link.session, func(now *device) {
			if now != d {
				return
			}
			f.unanswered -= req.messages
			link.requests = slices.DeleteFunc(link.requests, func(r *request) bool { return r == req })
			wasStalled := link.stalled
			if link.stalled = false; wasStalled && link.ready {
				f.handler.Stalled(d.dpid, false)
			}
			if done(); wasStalled && f.server.fabric == f {
				f.flush(d)
			}
			if f.overdue.Remove(d); len(link.requests) > 0 {
				f.overdue.At(d, link.requests[0].deadline)
			}
		})
	}
}

// do sends messages, and has the loop run done if they are answered while the attachment lasts.
func (f *Fabric) do(d *device, msgs []openflow.Message, done func(openflow.Result)) *request {
	req, answered := f.expect(d, len(msgs))
	d.link.conn.Do(msgs, func(r openflow.Result) {
		answered(r.Err, func() {
			f.server.Counters.OpenFlowErrors += uint64(len(r.Refused))
			if !slices.ContainsFunc(r.Refused, func(refusal openflow.Refusal) bool { return f.fenced(d, refusal.Error) }) {
				done(r)
			}
		})
	})
	return req
}

// Ask sends messages and a barrier to a switch that is ready. If they are answered, the loop runs done with the replies and the time of that.
func (f *Fabric) Ask(dpid openflow.DPID, msgs []openflow.Message, done func([]openflow.Message, time.Time)) {
	if d := f.devices[dpid]; d.ready() {
		_, answered := f.expect(d, len(msgs))
		d.link.conn.Do(msgs, func(r openflow.Result) {
			at := time.Now()
			answered(r.Err, func() { done(r.Replies, at) })
		})
	}
}

// Tick notices the switches that have stalled. What they owe is no longer a reason for any other to wait.
func (f *Fabric) Tick() {
	for d := range f.overdue.Due() {
		f.discount(d)
		f.server.journal.Note(slog.LevelDebug, "switch %s is late with an answer", d.link.name())
		if d.link.stalled = true; d.link.ready {
			f.handler.Stalled(d.dpid, true)
		}
	}
}

func (f *Fabric) discount(d *device) {
	f.readings.Discount(d)
	for _, req := range d.link.requests {
		f.unanswered, req.messages = f.unanswered-req.messages, 0
	}
}
