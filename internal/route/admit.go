package route

import (
	"context"
	"maps"
	"slices"

	"github.com/mcastd/mcastd/internal/admission"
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
}

// Claims reports whether a route, which may be nil, only stands in for one that waits for room.
func (r *Route) Claims() bool { return r != nil && r.Crowding != nil && r.Crowding.Claim != nil }

// Refused reports whether a route, which may be nil, leaves a receiver unserved for want of room.
func (r *Route) Refused() bool {
	return r != nil && slices.ContainsFunc(r.Shortfalls, func(f Shortfall) bool { return f.Cause == NoRoom })
}

// Served counts the receivers.
func (r *Route) Served() (n int) {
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
	if list := g.links(); list.narrowest > 0 && list.narrowest < d.Rate {
		for _, l := range list.links {
			if l.capacity > 0 && l.capacity < d.Rate {
				room[admission.Out(l.From)] = admission.Closed
			}
		}
	}
	ends := []admission.Port{admission.In(d.Stream.In)}
	for _, at := range d.Ports {
		ends = append(ends, admission.Out(at))
	}
	for _, port := range ends {
		if capacity, _ := g.Capacity(port.Endpoint); capacity > 0 && capacity < d.Rate {
			room[port] = admission.Closed
		}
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
// would serve more receivers, it claims those. Nobody is displaced for a lower stretch or degree.
func (q Request) admit(ctx context.Context, room admission.Room) (*Route, error) {
	r, err := q.without(room, above(admission.Free)).complete(ctx)
	if err != nil {
		return nil, err
	}
	ranks := slices.DeleteFunc(slices.Compact(slices.Sorted(maps.Values(room))), func(rank admission.Rank) bool { return rank == admission.Closed })
	if len(ranks) == 0 || r.Served() >= len(q.Demand.Ports) || !slices.ContainsFunc(r.Shortfalls, func(f Shortfall) bool { return f.Cause >= NoRoom }) {
		r.watch(room)
		return r, nil
	}
	trial := q
	trial.Hasty, trial.Gauges = true, nil
	wish, err := trial.without(room, above(ranks[len(ranks)-1])).complete(ctx)
	if err != nil {
		return nil, err
	}
	if wish.Served() <= r.Served() {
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
	return q.await(ctx, room, r, admission.Of(wish.Tree))
}

// maxSpared bounds the searches for a way round the streams that a route would displace.
const maxSpared = 8

// displaceLeast returns a route that serves as many as wish: at the cost of the lowest priorities that will do, and on few ports.
func (q Request) displaceLeast(ctx context.Context, room admission.Room, ranks []admission.Rank, wish *Route) (_ *Route, err error) {
	try := func(shut func(admission.Port, admission.Rank) bool) bool {
		var r *Route
		if err == nil {
			r, err = q.without(room, shut).complete(ctx)
		}
		if err != nil || r.Served() < wish.Served() {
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

// await returns the route to have until a claim is clear. A running stream stays where it is meanwhile, so that it loses nothing by its move.
func (q Request) await(ctx context.Context, room admission.Room, r *Route, claim admission.Ports) (_ *Route, err error) {
	if q.Previous != nil {
		on := admission.Of(q.Previous.Tree)
		q.Urgency = min(q.Urgency, schedule.Join)
		q = q.without(room, func(port admission.Port, _ admission.Rank) bool {
			return !on.Has(port) || q.Overdue && !claim.Has(port)
		})
		if r, err = q.complete(ctx); err != nil {
			return nil, err
		}
	}
	if r.Crowding == nil {
		r.Crowding = &Crowding{}
	}
	r.Crowding.Claim, r.FollowUp = claim, schedule.None
	return r, nil
}

// maxWatched is the most full links that a tree watches merely for the sake of a lower degree.
const maxWatched = 16

// watch notes which ports are worth another search when they have more room.
func (r *Route) watch(room admission.Room) {
	watched := admission.Room{}
	if r.Constrained() || r.Degree > 1 && len(room) <= maxWatched {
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
