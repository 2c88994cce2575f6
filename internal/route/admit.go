package route

import (
	"context"
	"maps"
	"slices"

	"github.com/mcastd/mcastd/internal/admission"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// Crowding tells how full ports have shaped a route.
type Crowding struct {
	// Full has, for each receiver that falls short for want of room, the ports in its way.
	Full map[topology.Endpoint]admission.Ports
	// Watch has the ports whose lower rank might lead to a better route.
	Watch admission.Room
	// Claim has the ports of a route that serves more, and is to follow once other streams have left them.
	Claim admission.Ports
	// claimed is that route, and graph the one that it was computed on.
	claimed *Route
	graph   *Graph
}

// Claims reports whether a route, which may be nil, only stands in for one that waits for room.
func (r *Route) Claims() bool { return r != nil && r.Crowding != nil && r.Crowding.Claim != nil }

// Rank is the turn of a stream with this route, which may be nil. One that has room already goes before its equals that have none.
func (r *Route) Rank(d *intent.Demand) schedule.Rank {
	rank := d.Rank()
	rank.Running = r != nil && d != nil && d.Rate > 0 && r.Tree.Hops[0].Copies() > 0
	return rank
}

// Refused reports whether a route, which may be nil, leaves a receiver unserved for want of room.
func (r *Route) Refused() bool {
	return r != nil && slices.ContainsFunc(r.Shortfalls, func(f Shortfall) bool { return f.Cause == NoRoom })
}

func (r *Route) served() (n int) {
	for i := range r.Tree.Hops {
		n += len(r.Tree.Hops[i].Hosts)
	}
	return n
}

// room returns Room with the ports that are too narrow even when empty, and without the host ports of other streams.
func (q Request) room() admission.Room {
	g, d, room := q.Graph, q.Demand, admission.Room{}
	for port, rank := range q.Room {
		if _, linked := g.Net.Link(port.Endpoint); linked && !port.In || port == admission.In(d.Stream.In) || !port.In && d.Wants(port.Endpoint) {
			room[port] = rank
		}
	}
	narrow := func(port admission.Port, capacity bitrate.Rate) {
		if _, limited := room[port]; capacity > 0 && capacity < d.Rate {
			room[port] = admission.Closed
		} else if capacity > 0 && capacity < q.Sending && !limited {
			room[port] = admission.Clearing
		}
	}
	if list := g.links(); list.narrowest > 0 && list.narrowest < max(d.Rate, q.Sending) {
		for _, l := range list.links {
			narrow(admission.Out(l.From), l.capacity)
		}
	}
	capacity, _ := g.Capacity(d.Stream.In)
	narrow(admission.In(d.Stream.In), capacity)
	for _, at := range d.Ports {
		capacity, _ := g.Capacity(at)
		narrow(admission.Out(at), capacity)
	}
	return room
}

// without returns the request with those ports of the room full that shut reports.
func (q Request) without(room admission.Room, shut func(admission.Port, admission.Rank) bool) Request {
	q.full = map[admission.Port]bool{}
	for port, rank := range room {
		if shut(port, rank) {
			q.full[port] = true
		}
	}
	return q
}

func above(most admission.Rank) func(admission.Port, admission.Rank) bool {
	return func(_ admission.Port, rank admission.Rank) bool { return rank > most }
}

// admit computes the route of a stream with a rate, over the ports that are free. If taking others from lower priorities
// would give it more merit, it claims those.
func (q Request) admit(ctx context.Context, room admission.Room) (*Route, error) {
	if r := q.claimed(room); r != nil {
		return r, nil
	}
	r, err := q.without(room, above(admission.Free)).complete(ctx)
	if err != nil {
		return nil, err
	}
	ranks := slices.DeleteFunc(slices.Compact(slices.Sorted(maps.Values(room))), func(rank admission.Rank) bool { return rank == admission.Closed })
	if len(ranks) == 0 || !slices.ContainsFunc(r.Shortfalls, func(f Shortfall) bool { return f.Cause >= NoRoom }) {
		r.watch(room)
		return r, nil
	}
	trial := q
	trial.Hasty, trial.Gauges = true, nil
	wish, err := trial.without(room, above(ranks[len(ranks)-1])).complete(ctx)
	if err != nil {
		return nil, err
	}
	if q.merit(wish) <= q.merit(r) {
		// The ports that it could have taken are not what is in its way.
		if r.Crowding != nil && wish.Crowding != nil {
			maps.Copy(r.Crowding.Full, wish.Crowding.Full)
		}
		r.watch(room)
		return r, nil
	}
	if wish, err = trial.displaceLeast(ctx, room, ranks, wish); err != nil {
		return nil, err
	}
	taken := admission.Of(wish.Tree)
	if best, err := q.without(room, func(port admission.Port, _ admission.Rank) bool { return !taken.Has(port) }).complete(ctx); err == nil && q.merit(best) >= q.merit(wish) {
		wish = best
	}
	// A switch that takes no entries keeps a tree on its ports, whether or not they have room.
	claim := slices.DeleteFunc(admission.Of(wish.Tree), func(port admission.Port) bool { return room[port] == admission.Closed })
	if !room.Limits(claim) {
		// Under tight caps one search can be luckier than another.
		wish.watch(room)
		return wish, nil
	}
	if r, err = q.await(ctx, room, r, claim); err == nil {
		r.Crowding.claimed, r.Crowding.graph = wish, q.Graph
	}
	return r, err
}

// claimed returns the route that Previous has been waiting for, if it still holds and its ports are free. A new
// search might not need the ports that others have just given up, and take those that they have moved to instead.
func (q Request) claimed(room admission.Room) *Route {
	if !q.Previous.Claims() || q.Urgency.Quick() || len(q.Refusing)+len(q.Loose) > 0 {
		return nil
	}
	c := q.Previous.Crowding
	if c.claimed.Demand != q.Demand || c.graph.Net != q.Graph.Net || c.graph.caps != q.Graph.caps || c.claimed.Pinned || c.claimed.Bypassed || room.Limits(admission.Of(c.claimed.Tree)) {
		return nil
	}
	r := c.claimed.Clone()
	// Room may have come meanwhile for the receivers that it leaves out, or serves across a drain.
	if r.Crowding = nil; len(r.Shortfalls) > 0 || r.Drained {
		r.Optimised, r.FollowUp = false, schedule.Review
	}
	r.watch(room)
	return r
}

// merit is what a stream may displace others for: first the receivers that it serves, and then the stretch of its newcomers.
// A receiver that has packets already would have to swap places with the other stream, which one of them could not do without loss.
func (q Request) merit(r *Route) int {
	merit := r.served() * (len(q.Demand.Ports) + 1)
	for _, f := range r.Shortfalls {
		if f.Cause == TooLong && q.isNewcomer(f.Port) {
			merit--
		}
	}
	return merit
}

// isNewcomer reports whether a planned change would be the first to serve a receiver.
func (q Request) isNewcomer(at topology.Endpoint) bool {
	if q.Urgency.Quick() || q.Previous == nil {
		return !q.Urgency.Quick()
	}
	h := HopAt(q.Previous.Tree, at.Switch)
	return h == nil || !slices.Contains(h.Hosts, at.Port)
}

// maxSpared bounds the searches for a way round the streams that a route would displace.
const maxSpared = 8

// displaceLeast returns a route with the merit of wish: at the cost of the lowest priorities that will do, and on few ports.
func (q Request) displaceLeast(ctx context.Context, room admission.Room, ranks []admission.Rank, wish *Route) (_ *Route, err error) {
	try := func(shut func(admission.Port, admission.Rank) bool) bool {
		var r *Route
		if err == nil {
			r, err = q.without(room, shut).complete(ctx)
		}
		if err != nil || q.merit(r) < q.merit(wish) {
			return false
		}
		wish = r
		return true
	}
	for low, high := 0, len(ranks)-1; low < high; {
		if middle := (low + high) / 2; try(above(ranks[middle])) {
			high = middle
		} else {
			low = middle + 1
		}
	}
	taken := slices.DeleteFunc(admission.Of(wish.Tree), func(port admission.Port) bool {
		rank, limited := room[port]
		_, linked := q.Graph.Net.Link(port.Endpoint)
		return !limited || rank == admission.Clearing || !linked
	})
	for _, spared := range taken[:min(len(taken), maxSpared)] {
		if used := admission.Of(wish.Tree); used.Has(spared) {
			try(func(port admission.Port, _ admission.Rank) bool { return port == spared || !used.Has(port) })
		}
	}
	return wish, err
}

// await returns the route to have until a claim is clear, given the best over free ports. A running stream stays where it is meanwhile,
// so that it loses nothing by its move. Newcomers wait too, since the way that is free for them may be where a displaced stream has to go.
func (q Request) await(ctx context.Context, room admission.Room, free *Route, claim admission.Ports) (*Route, error) {
	var on admission.Ports
	held := slices.DeleteFunc(slices.Clone(q.Demand.Ports), func(at topology.Endpoint) bool { return q.Overdue || !q.isNewcomer(at) })
	if q.Previous != nil {
		on, q.Urgency = admission.Of(q.Previous.Tree), min(q.Urgency, schedule.Join)
	}
	q = q.without(room, func(port admission.Port, _ admission.Rank) bool {
		return !on.Has(port) || q.Overdue && !claim.Has(port)
	})
	for _, at := range held {
		q.full[admission.Out(at)] = true
	}
	r, err := q.complete(ctx)
	if err != nil {
		return nil, err
	}
	if r.Crowding == nil {
		r.Crowding = &Crowding{}
	}
	for _, at := range held {
		if delete(r.Crowding.Full, at); free.Crowding != nil && r.Crowding.Full != nil {
			r.Crowding.Full[at] = free.Crowding.Full[at]
		}
	}
	r.Crowding.Claim, r.FollowUp = claim, schedule.None
	return r, nil
}

// maxWatched is the most full links that a tree watches merely for the sake of a lower degree.
const maxWatched = 16

// watch notes which ports are worth another search when they have more room.
func (r *Route) watch(room admission.Room) {
	watched := admission.Room{}
	if r.Constrained() || r.Drained || r.Degree > 1 && len(room) <= maxWatched {
		maps.Copy(watched, room)
	} else if r.Crowding != nil {
		for _, ports := range r.Crowding.Full {
			for _, port := range ports {
				watched[port] = room[port]
			}
		}
	}
	if r.Crowding == nil && len(watched) > 0 {
		r.Crowding = &Crowding{}
	}
	if r.Crowding != nil {
		r.Crowding.Watch = watched
	}
}

// Eased reports whether a port that a route watches has more room for it than it had. The route may be nil.
func (r *Route) Eased(book *admission.Book) bool {
	if r == nil || r.Crowding == nil {
		return false
	}
	for port, was := range r.Crowding.Watch {
		if book.Rank(r.Tree.Stream, port) < was {
			return true
		}
	}
	return false
}
