package route

import (
	"cmp"
	"context"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/admission"
	"github.com/mcastd/mcastd/internal/balance"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/schedule"
)

// Prospect is one stream in a forecast.
type Prospect struct {
	Demand *intent.Demand
	// Route is the live one, or nil, until Foresee replaces it.
	Route *Route
	// Displaced lists the ports that it has to leave.
	Displaced []admission.Displacement
}

// forecast plays a change through, with a book and gauges of its own. Every stream that is to leave a port does so at once.
type forecast struct {
	*Change
	book      *admission.Book
	gauges    balance.Gauges
	prospects map[flows.Stream]*Prospect
	work      *schedule.Queue[*Prospect]
}

// maxJobsEach is more than a forecast needs for each stream, and ends one that does not come to rest.
const maxJobsEach = 64

// Foresee gives each stream the route on which it would come to rest after the change, and returns the reservations.
// It takes the work in the daemon's order. With moves, it includes those that even out the load, unless the streams are many.
func (c *Change) Foresee(ctx context.Context, streams []*Prospect, moves bool) (*admission.Book, error) {
	f := forecast{Change: c, prospects: map[flows.Stream]*Prospect{}, work: schedule.NewQueue[*Prospect](&schedule.Clock{})}
	f.work.Rank = func(p *Prospect) schedule.Rank { return p.Route.Rank(p.Demand) }
	f.book = admission.NewBook(func(port admission.Port) bitrate.Rate {
		capacity, _ := c.After.Capacity(port.Endpoint)
		return capacity
	})
	before := make([]*Route, len(streams))
	for i, p := range slices.SortedStableFunc(slices.Values(streams), func(a, b *Prospect) int { return cmp.Compare(b.Demand.Priority, a.Demand.Priority) }) {
		before[i] = streams[i].Route
		f.add(p)
	}
	moves = moves && len(streams) < schedule.Crowd
	for jobs, changed := 0, true; changed && jobs < maxJobsEach*len(streams); {
		changed = false
		if f.offerRoom(streams); moves && f.work.Len() == 0 {
			for _, p := range streams {
				f.work.Add(p, schedule.Balance)
			}
		}
		for ; f.work.Len() > 0 && jobs < maxJobsEach*len(streams); jobs++ {
			p, asked := f.work.Next()
			f.work.Done(p)
			old := p.Route
			if err := f.solve(ctx, p, asked); err != nil {
				return nil, err
			}
			changed = changed || p.Route != old
		}
	}
	for i, p := range streams {
		p.Route = c.protected(before[i], p.Route, p.Demand)
	}
	return f.book, ctx.Err()
}

func (f *forecast) add(p *Prospect) {
	d, r := p.Demand, p.Route
	if f.prospects[d.Stream] = p; d.Rate > 0 {
		f.book.Want(d)
	}
	if r == nil || r.Claims() {
		f.work.Add(p, schedule.Change)
	}
	if r == nil {
		return
	}
	f.work.Add(p, f.Concerns(r))
	f.work.Add(p, d.After(r.Demand, schedule.Change))
	if f.gauges.Replace(balance.Share{}, r.Share()); d.Rate > 0 {
		f.book.Resume(d.Stream, admission.Of(r.Tree), min(d.Rate, r.Demand.Rate))
		f.displace()
	}
}

func (f *forecast) displace() {
	for _, d := range f.book.Drain().Displaced {
		p := f.prospects[d.Demand.Stream]
		p.Displaced = append(p.Displaced, d)
		f.work.Add(p, schedule.Change)
	}
}

// offerRoom asks for work on the streams that may do better with the room that others have left.
func (f *forecast) offerRoom(streams []*Prospect) {
	for _, p := range streams {
		if p.Demand.Rate > 0 && p.Route.Eased(f.book) {
			f.work.Add(p, schedule.Review)
		}
	}
}

func (f *forecast) solve(ctx context.Context, p *Prospect, asked schedule.Urgencies) error {
	d, u := p.Demand, asked.First()
	for later := schedule.Change; u.Quick() && later <= schedule.Review; later++ {
		if asked.Has(later) {
			f.work.Add(p, later)
		}
	}
	q := Request{Demand: d, Graph: f.After, Previous: p.Route, Urgency: u, Gauges: &f.gauges, Counted: p.Route.Share()}
	if d.Rate > 0 {
		q.Room = f.book.Room(d.Stream)
	}
	r, err := q.Solve(ctx)
	if err != nil || r == p.Route {
		return err
	}
	f.gauges.Replace(p.Route.Share(), r.Share())
	if p.Route = r; r.FollowUp <= schedule.Review {
		f.work.Add(p, r.FollowUp)
	}
	if d.Rate > 0 {
		ports := f.book.Grantable(d.Stream, admission.Of(r.Tree))
		if r.Claims() {
			ports = append(ports, r.Crowding.Claim...)
			f.work.Add(p, schedule.Change)
		}
		f.book.Grant(d.Stream, admission.Set(ports))
		f.displace()
	}
	return nil
}

// protected returns a route with the protection that it would get in place of old.
func (c *Change) protected(old, r *Route, d *intent.Demand) *Route {
	if !c.After.Protects() && r == old {
		return r
	}
	var e Exposure
	if old != nil && !c.After.Moves(old.Tree, r.Tree) {
		e.Live = old.Tree
	}
	r = r.Clone()
	if v := c.After.Protect(r.Tree, d, e); v.Provisional || v.Conflict {
		c.After.Protect(r.Tree, d, Exposure{Live: r.Clone().Tree})
	}
	return r
}
