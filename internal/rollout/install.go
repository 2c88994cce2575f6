package rollout

import (
	"errors"
	"log/slog"
	"maps"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/admission"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

// Job is a request for a stream's next route.
type Job struct {
	route.Request
	Stream  *Stream
	live    *route.Route
	edition admission.Edition
}

// NewJob starts from what the stream's switches are to hold now. It returns nil if the stream can have no route yet.
func (r *Rollout) NewJob(s *Stream, u schedule.Urgency) *Job {
	if u == schedule.Repair {
		// A switch that refused a new version may well take a change in place.
		s.refusing = nil
	}
	first, inherited := r.graph.Net.Switch(s.Key.In.Switch), r.inherited[s.Key]
	if s.Demand == nil || first == nil || s.Live == nil && (inherited != nil || !first.Connected || slices.Contains(s.refusing, first.DPID)) {
		return nil
	}
	if u == schedule.Balance && (s.Live == nil || s.staged != nil || len(s.stalled) > 0 || s.certain(nil) != s.Live ||
		s.Demand.After(s.Live.Demand, schedule.Join) != schedule.None) {
		return nil
	}
	j := &Job{Stream: s, live: s.Live, Request: route.Request{
		Demand: s.Demand, Graph: r.graph, Previous: s.certain(nil), Urgency: u, Now: r.clock.Wall(),
		Refusing: s.refusing, Crowded: r.Crowded(), Gauges: &r.ledger.gauges, Counted: s.share,
	}}
	if r.cramped.Len() > 0 {
		j.Cramped = slices.Collect(r.cramped.Keys())
	}
	if rs := &r.ledger.reservations; s.Demand.Rate > 0 {
		j.Room, j.Sending, j.Overdue = rs.book.Room(s.Key), rs.of[s.Key].rate, rs.of[s.Key].overdue
		j.edition = rs.book.Edition()
	}
	if j.Previous != nil && r.graph.Capped(s.Demand) {
		j.Protected = r.exposure(s).Protected()
	}
	if u.Quick() && len(s.stalled) > 0 {
		j.Stalled, j.Certain = s.stalled, s.certain(s.stalled)
	}
	if inherited != nil {
		// With no loose end left, the Adopter is about to let go of it.
		if j.Loose = route.LooseEnds(s.Live.Tree); len(j.Loose) == 0 {
			return nil
		}
		// The hops beyond the loose ends must keep their ports, so their switches are not to be used.
		j.Refusing = slices.AppendSeq(slices.Clip(j.Refusing), maps.Keys(inherited.stranded))
	}
	return j
}

// Install takes a job's result to the switches, or asks for the job again if that is out of date.
func (r *Rollout) Install(j *Job, next *route.Route) {
	s, since := j.Stream, route.Compare(j.Graph, r.graph, nil)
	if s.Demand == nil || s.Live != j.live || s.Demand.Policy != next.Demand.Policy || s.Live == nil && r.inherited[s.Key] != nil || since.Spoils(next) ||
		s.Demand.Bandwidth != next.Demand.Bandwidth {
		r.report(s, j.Urgency)
		return
	}
	if rs := &r.ledger.reservations; rs.lacksRoom(j, next) {
		if rs.book.Edition() == j.edition && j.Graph == r.graph {
			// The same job again would end the same way.
			r.Fail(j, errors.New("the computed tree takes a port that is full, which is a bug in mcastd"))
		} else {
			r.report(s, j.Urgency)
		}
		return
	}
	// A branch that a stalled switch has yet to confirm may be moved in place, as if it had failed.
	inPlace := s.Live != nil && (next.Pinned || !r.graph.Moves(s.certain(j.Stalled).Tree, next.Tree) && !r.replays(s.Live.Tree, next.Tree))
	if inPlace && !r.protectInPlace(s, next, j.Urgency) {
		return
	}
	r.ledger.reservations.admit(s, next)
	if st := s.staged; st != nil && j.Urgency.Quick() {
		if next.Demand.After(st.route.Demand, schedule.Join) == schedule.None &&
			!route.Compare(st.graph, r.graph, nil).Helps(st.route).Quick() {
			// The staged version, which a stalled switch is holding up, is still the one to have.
			if inPlace {
				r.patch(s, next, j.Urgency)
			}
			r.report(s, schedule.None)
			return
		}
		r.abandon(s)
	}
	changed := true
	if r.unstage(s); inPlace {
		changed = r.patch(s, next, j.Urgency)
	} else {
		r.stage(s, next, j.Urgency)
	}
	if changed && !j.Urgency.Quick() {
		r.detour(s)
	}
	r.report(s, since.Helps(next))
	// A search would only lead back through the switch that has just been gone round.
	r.out.Progress = append(r.out.Progress, Progress{Stream: s, Needs: next.FollowUp, Later: len(j.Stalled) > 0})
	if r.ledger.reservations.overstays(s, next) {
		r.out.Progress = append(r.out.Progress, Progress{Stream: s, Needs: schedule.Change, Later: len(j.Stalled) > 0})
	}
}

// Fail takes the place of Install for a job that found no route.
func (r *Rollout) Fail(j *Job, err error) {
	r.journal.Note(slog.LevelError, "group %s: %v", j.Demand.GroupName(), err)
	j.Stream.refusal = err.Error()
	r.retryLater(j.Stream)
	r.report(j.Stream, schedule.None)
}

// patch changes the live version in place. Each switch takes a version from one port, and those who stay keep their
// paths, so the edits need no order, neither among themselves nor after earlier ones that are still unconfirmed.
func (r *Rollout) patch(s *Stream, next *route.Route, u schedule.Urgency) (changed bool) {
	if u.Quick() {
		r.hurry(s)
	}
	old := s.Live.Tree
	next.Tree.Version = old.Version
	plan := flows.Plan(old, next.Tree, r.graph.Net)
	if _, refusals := s.Awaits(refused); refusals || s.forgotten != r.forgotten {
		// A switch can be forgotten and come back before the trees through it have been changed.
		plan.Refill(func(dpid openflow.DPID) bool {
			table := r.tables.Table(dpid)
			return table == nil || table.Holds(old.Version) && !slices.ContainsFunc(s.edits, func(e edit) bool { return e.dpid == dpid && e.state == refused })
		})
	}
	s.Live, s.forgotten = next, r.forgotten
	r.count(s, plan)
	var pruned []*flows.Hop
	for _, dpid := range plan.Retire {
		pruned = append(pruned, route.HopAt(old, dpid))
	}
	for _, step := range slices.Concat(plan.Prepare, plan.Commit) {
		if r.ledger.hold(s, step.Hop); step.Hop.Parent < 0 {
			s.countsFrom = r.clock.In(schedule.MaxCacheAge)
		}
		r.take(s, plan, step, edit{before: route.HopAt(old, step.Hop.Switch), pruned: pruned, urgency: u})
	}
	for _, h := range pruned {
		r.removeHop(s, old.Version, h, u)
	}
	r.dropEdits(s, func(e edit) bool { return e.version == old.Version && slices.Contains(plan.Retire, e.dpid) })
	return !plan.Empty()
}

// hurry has a stream's planned edits sent at once, since somebody now waits for them.
func (r *Rollout) hurry(s *Stream) {
	for _, e := range s.edits {
		if e.state == Answering && !e.urgency.Quick() {
			r.edit(e.dpid, schedule.Join, waiter{})
		}
	}
}

func (r *Rollout) count(s *Stream, plan *flows.Update) {
	if !plan.Empty() {
		s.changed = true
		r.out.TreeChanges++
	}
}

func (r *Rollout) removeHop(s *Stream, v flows.Version, h *flows.Hop, u schedule.Urgency) {
	r.ledger.release(s, h)
	// Nobody waits for a removal, so it need not overtake anything.
	if table := r.edit(h.Switch, max(u, schedule.Change), waiter{removed: h}); table != nil {
		if table.Remove(v); s != nil {
			r.ledger.reservations.removed(s, h, len(r.target(h.Switch).waiters))
		}
	}
}

// announce logs a route that the switches have confirmed.
func (r *Rollout) announce(s *Stream) {
	before, after, changed, names := s.announced, s.Live, s.changed, intent.Resolver{Net: r.graph.Net}
	s.announced, s.changed = after, false
	switch {
	case after == nil || after.Demand.Blocked:
	case after.Optimised && len(after.Shortfalls) > 0 && (before == nil || !before.Optimised || !slices.Equal(before.Shortfalls, after.Shortfalls)):
		f := after.Shortfalls[0]
		r.journal.Note(slog.LevelWarn, "group %q is degraded: %s: %s", after.Demand.GroupName(), names.PortName(f.Port), after.Explain(f, names, s.refusal))
	case changed:
		level := slog.LevelInfo
		if len(r.streams) > journal.MaxEvents {
			level = slog.LevelDebug
		}
		r.journal.Note(level, "group %q from %s: tree installed (switches: %d, out-degree: %d)", after.Demand.GroupName(), names.PortName(s.Key.In), len(after.Tree.Hops), after.Degree)
	}
}
