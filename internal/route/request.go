package route

import (
	"context"
	"slices"
	"time"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/admission"
	"github.com/mcastd/mcastd/internal/balance"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Request asks for one stream's route.
type Request struct {
	Demand *intent.Demand
	Graph  *Graph
	// Previous is nil for a new stream.
	Previous *Route
	// A quick Urgency keeps what still works of Previous and mends the rest, leaving improvement for later.
	Urgency schedule.Urgency
	Now     time.Time
	// Refusing lists the switches that are to be asked for nothing more.
	Refusing []openflow.DPID
	// Stalled lists the switches that a quick request goes round where it can. Certain is
	// then Previous without what they have yet to confirm.
	Stalled []openflow.DPID
	Certain *Route
	// Loose lists the ports at which Previous leads on to switches that the graph lacks. They pin the route.
	Loose []topology.Endpoint
	// Protected lists the links that may be protected in the switches, whatever Previous says.
	Protected []topology.Endpoint
	// Hasty cuts a search short, because many others are waiting. Crowded says that there are many streams.
	Hasty, Crowded bool
	// Gauges, if set, have the links' load, with Counted as the stream's own part.
	Gauges  *balance.Gauges
	Counted balance.Share
	// Cramped lists the switches that have lately refused a move for the sake of load.
	Cramped []openflow.DPID
	// Room is what is left for a stream with a rate, and Sending the most that its first switch may let in now.
	// Overdue says that it has waited too long on ports that it must leave.
	Room    admission.Room
	Sending bitrate.Rate
	Overdue bool

	// full has the ports that one attempt does without.
	full map[admission.Port]bool
	// waived has the drains that one attempt disregards.
	waived topology.DrainSet
}

// Solve computes the route. For the urgency Balance, it returns Previous itself unless that is to move.
func (q Request) Solve(ctx context.Context) (*Route, error) {
	var room admission.Room
	if q.Demand.Rate > 0 {
		room = q.room()
	}
	switch {
	case q.Urgency == schedule.Balance:
		return q.without(room, above(admission.Free)).rebalance(), nil
	case len(room) > 0 || q.Previous.Claims():
		return q.admit(ctx, room)
	}
	return q.complete(ctx)
}

// complete computes a route that crosses no full port, with its forms and the search that is to follow.
func (q Request) complete(ctx context.Context) (*Route, error) {
	r, err := q.spareDrains(ctx)
	if err != nil {
		return nil, err
	}
	r = q.spread(r)
	switch {
	case (r.Bypassed || r.Drained) && !r.Pinned && q.Urgency.Quick():
		r.Optimised, r.FollowUp = false, schedule.Review
	case r.Optimised && q.Hasty && (q.Previous != nil && len(r.Tree.Hops) > 1 || r.FollowUp == schedule.Polish || r.Constrained() || q.Demand.Policy.Algorithm == dsmdst.Strict && r.LowerBound < r.Degree):
		r.FollowUp = schedule.Polish
	case r.Optimised || r.Pinned:
	case q.stillOptimal(r):
		r.Optimised, r.LowerBound = true, max(r.LowerBound, min(q.Previous.LowerBound, r.Degree))
	case q.Urgency == schedule.Join && q.Crowded && len(r.Shortfalls) == 0:
		// Among many groups hosts come and go all the time, and a search costs as much as a dozen joins.
		r.FollowUp = schedule.Polish
	default:
		r.FollowUp = schedule.Review
	}
	return r, nil
}

func (q Request) solve(ctx context.Context) (*Route, error) {
	switch {
	case len(q.Loose) > 0:
		return q.keepLoose()
	case q.Urgency.Quick() && q.Previous != nil && len(q.Stalled) > 0:
		// A search would move the tree, and a move waits for every one of its switches.
		return q.mend()
	}
	s, err := newSolver(q)
	if err != nil {
		return nil, err
	}
	var kept *candidate
	if old := q.Previous; old != nil && (q.Urgency.Quick() || len(s.frozen) > 0 ||
		old.Demand.Policy.Algorithm == q.Demand.Policy.Algorithm && old.Demand.Policy.Cover == q.Demand.Policy.Cover) {
		if kept, err = s.graft(); err != nil {
			return nil, err
		}
		if len(s.frozen) > 0 || q.Urgency.Quick() && !kept.short {
			return s.route(kept, false), nil
		}
	}
	best, err := s.search(ctx)
	if err != nil {
		return nil, err
	}
	if kept != nil && !s.better(best, kept) {
		if kept.served == best.served {
			kept.tree.LowerBound = min(best.tree.LowerBound, kept.tree.MaxOutDegree)
		}
		best = kept
	}
	if q.Urgency == schedule.Polish {
		if best, err = s.compact(ctx, best); err != nil {
			return nil, err
		}
	}
	if q.Hasty || q.Urgency.Quick() || s.standIns != nil {
		r := s.route(best, true)
		if q.Hasty && q.Previous == nil && len(s.gaps(best)) > 0 {
			r.FollowUp = schedule.Polish
		}
		return r, nil
	}
	return s.route(s.preferProtected(ctx, best), true), nil
}

// mend keeps what works of Previous, attaches the rest, and searches for nothing better.
func (q Request) mend() (_ *Route, err error) {
	if len(q.Stalled) > 0 {
		if q.Previous, err = q.goRound(); err != nil {
			return nil, err
		}
	}
	s, err := newSolver(q)
	if err != nil {
		return nil, err
	}
	c, err := s.graft()
	if err != nil {
		return nil, err
	}
	return s.route(c, false), nil
}

// goRound serves all that it can without a change to a stalled switch. The receivers that
// have no other way keep their branches of Previous, and are served as soon as that switch wakes.
func (q Request) goRound() (*Route, error) {
	previous := q.Previous
	q.Previous, q.Refusing, q.Stalled = q.Certain, slices.Concat(q.Refusing, q.Stalled), nil
	r, err := q.mend()
	if err != nil {
		return nil, err
	}
	tree, index := r.Tree, map[openflow.DPID]int32{}
	for i, h := range tree.Hops {
		index[h.Switch] = int32(i)
	}
	for _, h := range previous.Tree.Hops[1:] {
		_, placed := index[h.Switch]
		i, hangs := index[previous.Tree.Hops[h.Parent].Switch]
		if parent := &tree.Hops[i]; !placed && hangs && parent.Copies() < q.Graph.Cap(parent.Switch, q.Demand.Policy.MaxFanout) {
			parent.Children, index[h.Switch] = append(parent.Children, h.Via), int32(len(tree.Hops))
			tree.Hops = append(tree.Hops, flows.Hop{Switch: h.Switch, In: h.In, Parent: i, Via: h.Via, Hosts: h.Hosts})
		}
	}
	// That tells the next mending which failed links still have a bypass.
	for _, h := range previous.Tree.Hops {
		if i, placed := index[h.Switch]; placed {
			tree.Hops[i].Protected = h.Protected
		}
	}
	return r, nil
}

// stillOptimal reports whether a quick result needs no search: more receivers cannot make a lower degree possible.
func (q Request) stillOptimal(r *Route) bool {
	old, policy := q.Previous, q.Demand.Policy
	switch {
	case len(r.Shortfalls) > 0 || policy != old.Demand.Policy:
		return false
	case len(r.Tree.Hops) == 1:
		return true
	case q.Urgency != schedule.Join || !old.Optimised || len(old.Shortfalls) > 0 || r.Degree > old.Degree:
		return false
	case policy.Algorithm == dsmdst.SPT && len(q.Stalled)+len(q.Refusing) > 0:
		return false
	}
	return !slices.ContainsFunc(old.Tree.Hops, func(h flows.Hop) bool {
		return slices.ContainsFunc(h.Hosts, func(port openflow.PortNo) bool {
			return !q.Demand.Wants(topology.Endpoint{Switch: h.Switch, Port: port})
		})
	})
}
