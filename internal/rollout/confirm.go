package rollout

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

// target is a switch, with a waiter for each edit that it has yet to confirm, oldest first.
type target struct {
	condition Condition
	waiters   []waiter
}

// waiter names a stream's edit. It is empty if nobody waits.
type waiter struct {
	stream *Stream
	serial uint32
	// removed is the hop that the edit removes, if it does.
	removed *flows.Hop
}

// edit returns the place of the waiter's edit in its stream, or -1 if that has been overtaken.
func (w waiter) edit() int {
	if w.stream == nil {
		return -1
	}
	return slices.IndexFunc(w.stream.edits, func(e edit) bool { return e.serial == w.serial })
}

func (r *Rollout) target(dpid openflow.DPID) *target {
	t := r.switches[dpid]
	if t == nil {
		t = &target{}
		r.switches[dpid] = t
	}
	return t
}

func (r *Rollout) edit(dpid openflow.DPID, u schedule.Urgency, w waiter) *flows.Table {
	table := r.tables.Edit(dpid, u)
	if table != nil {
		t := r.target(dpid)
		t.waiters = append(t.waiters, w)
	}
	return table
}

// take makes one step's change to its switch's table. The hop before it is already held in the ledger.
func (r *Rollout) take(s *Stream, plan *flows.Update, step flows.Step, e edit) {
	s.lastEdit++
	e.dpid, e.version, e.serial = step.Hop.Switch, plan.New.Version, s.lastEdit
	e.protected = len(step.Hop.Protected) > 0
	table := r.edit(e.dpid, e.urgency, waiter{stream: s, serial: e.serial})
	if table == nil {
		r.ledger.release(s, e.before)
		return
	}
	e.state = r.target(e.dpid).condition
	s.edits = append(s.edits, e)
	if err := plan.Do(step, table); err != nil {
		r.refuse(s, len(s.edits)-1, err)
	} else if e.state == Stalled {
		r.goRound(s, e.dpid)
	}
}

func (r *Rollout) dropEdits(s *Stream, drop func(edit) bool) {
	s.edits = slices.DeleteFunc(s.edits, func(e edit) bool {
		dropped := drop(e)
		if dropped {
			r.ledger.release(s, e.before)
		}
		return dropped
	})
	if len(s.edits) == 0 {
		s.edits = nil
	}
}

// Confirmed hears that a switch has answered its oldest n edits.
func (r *Rollout) Confirmed(dpid openflow.DPID, n int) {
	t, table := r.target(dpid), r.tables.Table(dpid)
	answered := t.waiters[:n]
	if t.waiters = t.waiters[n:]; len(t.waiters) == 0 {
		t.waiters = nil
	}
	r.ledger.reservations.confirmed(dpid, n)
	for _, w := range answered {
		s, i := w.stream, w.edit()
		if i < 0 || s.edits[i].state == refused {
			continue
		}
		e := s.edits[i]
		if err := table.Refusal(&flows.Tree{Stream: s.Key, Version: e.version}); err != nil {
			r.refuse(s, i, err)
		} else {
			r.dropEdits(s, func(o edit) bool { return o.dpid == dpid && o.version == e.version && o.serial <= e.serial })
			if e.commit {
				r.committed(s, e.urgency, true)
			}
			r.advance(s)
		}
		if !s.Underway() || e.commit || e.state != Answering || e.protected && !s.stages(e) {
			r.report(s, schedule.None)
		}
	}
}

// SetCondition hears how a switch is doing. Whatever has no need to wait for it then goes on without it.
func (r *Rollout) SetCondition(dpid openflow.DPID, c Condition) {
	t := r.target(dpid)
	t.condition = c
	for _, w := range t.waiters {
		s, i := w.stream, w.edit()
		if i < 0 || s.edits[i].state >= c {
			continue
		}
		switch s.edits[i].state = c; {
		case c == Stalled:
			r.goRound(s, dpid)
			r.advance(s)
			r.report(s, schedule.None)
		case s.stages(s.edits[i]):
			r.abandon(s)
		default:
			r.report(s, schedule.Join)
		}
	}
}

func (s *Stream) stages(e edit) bool {
	return s.staged != nil && e.version == s.staged.route.Tree.Version
}

// goRound asks for a way round a stalled switch. Each is gone round once, or two slow ones would take turns for ever.
func (r *Rollout) goRound(s *Stream, dpid openflow.DPID) {
	if !slices.Contains(s.stalled, dpid) {
		s.stalled = append(slices.Clip(s.stalled), dpid)
		r.detour(s)
	}
}

// GoRoundAgain asks for work on the running streams that wait for a stalled switch, since a new link may lead round it.
func (r *Rollout) GoRoundAgain() {
	for s := range r.unconfirmed {
		r.detour(s)
	}
}

// detour asks for what can be done for a running stream without the stalled switches that it waits for.
func (r *Rollout) detour(s *Stream) {
	if _, held := s.Awaits(Stalled); held && s.Live != nil {
		r.report(s, schedule.Join)
	}
}

// refuse keeps what works, and asks for a route that needs nothing more of that switch.
func (r *Rollout) refuse(s *Stream, i int, err error) {
	e := s.edits[i]
	if e.urgency == schedule.Balance && (s.stages(e) || e.commit) {
		r.giveUpMove(s, e, err)
		return
	}
	s.refusal = r.refusalText(e.dpid, err)
	r.journal.Warn("%s", s.refusal)
	if _, noID := errors.AsType[flows.NoGroupIDError](err); noID {
		if r.out.OutOfIDs == nil {
			r.out.OutOfIDs = map[openflow.DPID]error{}
		}
		r.out.OutOfIDs[e.dpid] = err
	}
	switch {
	case s.stages(e):
		r.unstage(s)
	case e.commit:
		r.committed(s, e.urgency, false)
	case slices.ContainsFunc(s.edits, func(o edit) bool { return o.dpid == e.dpid && o.state == refused }):
		r.dropEdits(s, func(o edit) bool { return o.serial == e.serial })
	default:
		s.edits[i].state = refused
	}
	needs := schedule.None
	if r.retryLater(s); !slices.Contains(s.refusing, e.dpid) {
		// It is no repair any more, since a repair would try that switch again.
		s.refusing, needs = append(slices.Clip(s.refusing), e.dpid), max(e.urgency, schedule.Join)
	}
	r.report(s, needs)
}

// giveUpMove leaves a stream as it is, since nothing is wrong with it, and spares the switch such moves for a while.
func (r *Rollout) giveUpMove(s *Stream, e edit, err error) {
	if r.cramped.Asked(e.dpid) == 0 {
		r.cramped.At(e.dpid, r.clock.In(schedule.CrampedFor))
		r.journal.Note(slog.LevelWarn, "%s; no tree moves through it to even out the load for %v", r.refusalText(e.dpid, err), schedule.CrampedFor)
	}
	if e.commit {
		r.committed(s, e.urgency, false)
	} else {
		r.unstage(s)
	}
	r.report(s, schedule.None)
}

func (r *Rollout) retryLater(s *Stream) {
	if r.retries.Asked(s) == 0 {
		s.backoff = min(max(2*s.backoff, schedule.FirstRetry), schedule.LastRetry)
		r.retries.At(s, r.clock.In(s.backoff))
	}
}

func (r *Rollout) refusalText(dpid openflow.DPID, err error) string {
	return fmt.Sprintf("switch %s refused an entry: %v", intent.Resolver{Net: r.graph.Net}.SwitchName(dpid), err)
}

// Refusal returns why a stream's last change could not be made, or why one of
// some switches would not take its live route again, as after that switch's restart.
func (r *Rollout) Refusal(s *Stream, refusing []openflow.DPID) string {
	for _, dpid := range refusing {
		if s.Live == nil {
			break
		}
		if err := r.tables.Table(dpid).Refusal(s.Live.Tree); err != nil {
			return r.refusalText(dpid, err)
		}
	}
	return s.refusal
}
