package rollout

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
)

// staged is a version that no packet takes yet.
type staged struct {
	route   *route.Route
	graph   *route.Graph
	plan    *flows.Update
	urgency schedule.Urgency
}

// versions has those that are in use, being installed, inherited, or not yet removed.
type versions struct {
	taken map[flows.Version]bool
	last  flows.Version
}

// next follows the clock, in steps of 10 µs, so that a later process does not repeat an earlier one's.
func (v *versions) next(now time.Time) flows.Version {
	clock := flows.Version(now.UnixMicro()/10) & flows.MaxVersion
	if ahead := (clock - v.last) & flows.MaxVersion; v.last == 0 || ahead < flows.MaxVersion/2 {
		v.last = clock
	}
	for {
		v.last = (v.last + 1) & flows.MaxVersion
		if v.last != 0 && !v.taken[v.last] {
			v.taken[v.last] = true
			return v.last
		}
	}
}

// stage builds a whole tree under a new version.
func (r *Rollout) stage(s *Stream, next *route.Route, u schedule.Urgency) {
	next.Tree.Version = r.versions.next(r.clock.Wall())
	r.graph.Protect(next.Tree, s.Demand, route.Exposure{})
	plan := flows.Plan(nil, next.Tree, r.graph.Net)
	s.staged = &staged{route: next, graph: r.graph, plan: plan, urgency: u}
	r.count(s, plan)
	for _, step := range plan.Prepare {
		r.ledger.hold(s, step.Hop)
	}
	for i := 0; i < len(plan.Prepare) && s.staged != nil; i++ {
		r.take(s, plan, plan.Prepare[i], edit{urgency: u})
	}
	if r.startsAtOnce(s) {
		r.commit(s)
	} else {
		r.advance(s)
	}
}

// advance commits a staged version that the switches have confirmed. A stream that nobody
// gets yet has nothing to lose, and leaves stalled switches behind if that could serve anyone.
func (r *Rollout) advance(s *Stream) {
	switch {
	case s.staged == nil || s.stagedAwaits(Answering):
	case s.stagedAwaits(Stalled) && (s.Live != nil || r.overshadows(s.Key) || !s.couldStart()):
	case s.Live != nil && s.staged.urgency != schedule.Repair:
		r.pauses.At(s, r.clock.In(schedule.FlipPause))
	default:
		r.commit(s)
	}
}

// couldStart reports whether the first switch has confirmed the staged version, and so has one with receivers.
func (s *Stream) couldStart() bool {
	confirmed := func(h flows.Hop) bool {
		return !slices.ContainsFunc(s.edits, func(e edit) bool { return e.dpid == h.Switch })
	}
	hops := s.staged.route.Tree.Hops
	return confirmed(hops[0]) && slices.ContainsFunc(hops, func(h flows.Hop) bool { return len(h.Hosts) > 0 && confirmed(h) })
}

// overshadows reports whether a stream's entry would take packets from that for any sender on its port.
func (r *Rollout) overshadows(key flows.Stream) bool {
	oneSender := key.Source.IsValid()
	key.Source = netip.Addr{}
	return oneSender && r.streams[key] != nil
}

// commit sends packets into the staged version, by one flow at the first switch.
func (r *Rollout) commit(s *Stream) {
	st, since := s.staged, route.Compare(s.staged.graph, r.graph, nil)
	if since.Spoils(st.route) {
		r.abandon(s)
		return
	}
	if old := s.Live; old != nil {
		r.dropEdits(s, func(e edit) bool { return e.version == old.Tree.Version })
	}
	s.staged, s.replaced, s.Live, s.forgotten = nil, s.Live, st.route, r.forgotten
	first := st.plan.Commit[0]
	r.ledger.hold(s, first.Hop)
	r.take(s, st.plan, first, edit{before: first.Hop, urgency: st.urgency, commit: true})
	if s.protection = (protection{}); r.graph != st.graph {
		r.reviews.Add(s, schedule.Change)
	}
	r.detour(s)
	r.report(s, since.Helps(st.route))
}

// committed hears the first switch's answer. After a refusal the packets go the old way again.
func (r *Rollout) committed(s *Stream, u schedule.Urgency, taken bool) {
	old := s.replaced
	if s.replaced = nil; !taken {
		old, s.Live = s.Live, old
		if s.Live == nil {
			r.closeEntrance(s.Key)
		} else if table := r.edit(s.Key.In.Switch, u, waiter{}); table != nil {
			_ = table.Admit(s.Live.Tree) // it has been encoded before
		}
	}
	if taken && u == schedule.Balance {
		r.out.BalanceMoves++
	}
	if old != nil {
		r.retire(s, old.Tree, u, s.Live != nil)
	}
}

// abandon drops a stream's staged version, if it has one, and asks for its work again.
func (r *Rollout) abandon(s *Stream) {
	if st := s.staged; st != nil {
		r.unstage(s)
		r.report(s, st.urgency)
	}
}

func (r *Rollout) unstage(s *Stream) {
	if st := s.staged; st != nil {
		s.staged = nil
		r.pauses.Remove(s)
		r.retire(s, st.route.Tree, st.urgency, false)
	}
}

// retire removes a version from its switches; gently, after the packets that carry it have arrived.
func (r *Rollout) retire(s *Stream, tree *flows.Tree, u schedule.Urgency, gently bool) {
	r.dropEdits(s, func(e edit) bool { return e.version == tree.Version })
	if gently {
		r.ledger.reservations.retiring(tree)
		r.retireLater(s, tree, u)
		return
	}
	for i := range tree.Hops {
		r.removeHop(s, tree.Version, &tree.Hops[i], u)
	}
	delete(r.versions.taken, tree.Version)
	r.ledger.reservations.retired(tree)
}
