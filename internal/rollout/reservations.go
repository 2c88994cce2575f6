package rollout

import (
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/admission"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

// reservations is the ledger's part for streams that have a rate. It keeps the book in step with what the switches may hold.
type reservations struct {
	book  *admission.Book
	clock *schedule.Clock
	of    map[flows.Stream]*reservation
	// departures has each switch's removed hops, until it has confirmed that.
	departures map[openflow.DPID][]*departure
	// wanting has those that may do better with more room. They are looked at when recheck is due, if it is set.
	wanting map[*reservation]bool
	recheck *schedule.Instant
	// offered is how many were last offered more room, if that was not all.
	offered int
	// awaiting has those with a claim, until it is overdue.
	awaiting *schedule.Queue[*reservation]
}

// reservation outlives its stream, until the last of its hops has gone.
type reservation struct {
	stream *Stream
	// rate is the most that its first switch may let in.
	rate     bitrate.Rate
	retiring []*flows.Tree
	leaving  []*departure
	claim    admission.Ports
	overdue  bool
	// live and staged are the routes that its grants were last worked out from.
	live, staged *route.Route
}

type departure struct {
	of  *reservation
	hop *flows.Hop
	// after is how many more edits the switch has to confirm.
	after int
}

func newReservations(clock *schedule.Clock, capacity func(admission.Port) bitrate.Rate) reservations {
	return reservations{
		book: admission.NewBook(capacity), clock: clock, of: map[flows.Stream]*reservation{}, departures: map[openflow.DPID][]*departure{},
		wanting: map[*reservation]bool{}, awaiting: schedule.NewQueue[*reservation](clock),
	}
}

// want takes a stream's new demand.
func (rs *reservations) want(s *Stream) {
	res := rs.of[s.Key]
	if res == nil && s.Demand.Rate == 0 {
		return
	} else if res == nil {
		res = &reservation{}
		rs.of[s.Key] = res
	}
	res.stream = s
	rs.book.Want(s.Demand)
}

// lacksRoom reports whether others have taken room that a job's result counts on.
func (rs *reservations) lacksRoom(j *Job, next *route.Route) bool {
	s := j.Stream
	if s.Demand.Rate == 0 {
		return false
	}
	var on admission.Ports
	if s.Live != nil {
		on = admission.Of(s.Live.Tree)
	}
	if slices.ContainsFunc(admission.Of(next.Tree), func(port admission.Port) bool { return !on.Has(port) && rs.book.Rank(s.Key, port) != admission.Free }) {
		return true
	}
	return next.Claims() && slices.ContainsFunc(next.Crowding.Claim, func(port admission.Port) bool {
		seen, limited := j.Room[port]
		rank := rs.book.Rank(s.Key, port)
		return rank > admission.Clearing && (!limited || rank > seen)
	})
}

// admit gives a route that is about to be installed its rate, and its claim its grants. A higher rate
// has to wait until it fits on all the ports that the stream is on, also those that it is leaving.
func (rs *reservations) admit(s *Stream, next *route.Route) {
	res := rs.of[s.Key]
	if next.Tree.Rate = s.Demand.Rate; res == nil {
		return
	}
	if s.Live != nil && !rs.book.Clear(s.Key, admission.Of(next.Tree)) {
		next.Tree.Rate = s.Live.Tree.Rate
	}
	if res.claim = nil; !next.Claims() {
		res.overdue = false
		rs.awaiting.Remove(res)
		return
	}
	res.claim = next.Crowding.Claim
	rs.book.Grant(s.Key, admission.Set(slices.Concat(res.claim, rs.grantable(s, next))))
}

// grantable returns the ports of a route that a stream can have without displacing anyone.
func (rs *reservations) grantable(s *Stream, r *route.Route) []admission.Port {
	return rs.book.Grantable(s.Key, admission.AppendTree(nil, r.Tree))
}

// overstays reports whether a route keeps a stream on a port that it has to leave, with no plan to.
func (rs *reservations) overstays(s *Stream, r *route.Route) bool {
	if s.Demand == nil || s.Demand.Rate == 0 || r.Claims() || r.Pinned {
		return false
	}
	ports := admission.AppendTree(nil, r.Tree)
	return len(rs.grantable(s, r)) < len(ports)
}

// follow brings the book up to date with a stream.
func (rs *reservations) follow(key flows.Stream) {
	res := rs.of[key]
	if res == nil {
		return
	}
	s := res.stream
	occupied := res.occupied()
	if (s.Demand == nil || s.Demand.Rate == 0) && (len(occupied) == 0 || res.rate == 0) {
		rs.book.Remove(key)
		rs.awaiting.Remove(res)
		delete(rs.of, key)
		delete(rs.wanting, res)
		return
	}
	var lingering admission.Ports
	if res.claim != nil && s.latest() != nil {
		lingering = admission.Of(s.latest().Tree)
	}
	rs.book.Occupy(key, occupied, res.rate, lingering)
	if staged := s.Staged(); res.live != s.Live || res.staged != staged || s.Demand == nil {
		res.live, res.staged = s.Live, staged
		rs.regrant(res)
	}
}

func (rs *reservations) regrant(res *reservation) {
	s, latest := res.stream, res.stream.latest()
	switch {
	case s.Demand == nil || latest == nil:
		res.claim = nil
		rs.book.Grant(s.Key, nil)
	case latest.Solved.IsZero():
		rs.book.Resume(s.Key, admission.Of(latest.Tree), min(s.Demand.Rate, res.rate))
	case latest.Demand.Rate >= s.Demand.Rate:
		// A higher rate is granted by its own job, in its turn.
		rs.book.Grant(s.Key, admission.Set(slices.Concat(rs.book.Grantable(s.Key, slices.Clone(res.claim)), rs.grantable(s, latest))))
	}
	if s.Demand == nil || latest == nil || latest.Crowding == nil && !latest.Pinned && latest.Tree.Rate == latest.Demand.Rate {
		delete(rs.wanting, res)
		return
	}
	rs.wanting[res] = true
	rs.lookSoon()
}

// occupied returns the ports on which the stream's packets may be, and brings its rate up to date.
func (res *reservation) occupied() admission.Ports {
	s := res.stream
	var ports []admission.Port
	if s.Live != nil && len(s.edits) == 0 && s.staged == nil && s.replaced == nil {
		res.rate = 0
	}
	for _, r := range []*route.Route{s.Live, s.Staged(), s.replaced} {
		if r == nil {
			continue
		}
		ports, res.rate = admission.AppendTree(ports, r.Tree), max(res.rate, r.Tree.Rate)
		if r.Solved.IsZero() && r.Tree.Rate == 0 && s.Demand != nil {
			// It was adopted from a switch that has no meter for it.
			res.rate = max(res.rate, s.Demand.Rate)
		}
	}
	for _, e := range s.edits {
		ports = admission.AppendHop(ports, e.before)
	}
	for _, tree := range res.retiring {
		ports = admission.AppendTree(ports, tree)
	}
	for _, d := range res.leaving {
		ports = admission.AppendHop(ports, d.hop)
	}
	return admission.Set(ports)
}

// retiring keeps an old version's ports until retired is called.
func (rs *reservations) retiring(tree *flows.Tree) {
	if res := rs.of[tree.Stream]; res != nil {
		res.retiring = append(res.retiring, tree)
	}
}

func (rs *reservations) retired(tree *flows.Tree) {
	if res := rs.of[tree.Stream]; res != nil {
		res.retiring = slices.DeleteFunc(res.retiring, func(t *flows.Tree) bool { return t == tree })
	}
}

// removed keeps a hop's ports until its switch has confirmed so many edits.
func (rs *reservations) removed(s *Stream, h *flows.Hop, edits int) {
	if res := rs.of[s.Key]; res != nil {
		d := &departure{res, h, edits}
		res.leaving, rs.departures[h.Switch] = append(res.leaving, d), append(rs.departures[h.Switch], d)
	}
}

// confirmed hears that a switch has answered n edits.
func (rs *reservations) confirmed(dpid openflow.DPID, n int) {
	if len(rs.departures[dpid]) == 0 {
		return
	}
	rs.departures[dpid] = slices.DeleteFunc(rs.departures[dpid], func(d *departure) bool {
		if d.after -= n; d.after > 0 {
			return false
		}
		d.of.leaving = slices.DeleteFunc(d.of.leaving, func(o *departure) bool { return o == d })
		rs.follow(d.of.stream.Key)
		return true
	})
	if len(rs.departures[dpid]) == 0 {
		delete(rs.departures, dpid)
	}
}

// resize follows the capacities. A port that is down keeps the one that it had, since it carries nothing.
func (rs *reservations) resize(change *route.Change) {
	if len(change.Revised()) == 0 || len(rs.of) == 0 && rs.book.Empty() {
		return
	}
	var ports []admission.Port
	for _, sw := range change.Revised() {
		for i := range sw.Ports {
			if p := &sw.Ports[i]; p.Up() {
				ports = append(ports, admission.Both(sw.DPID, p.No)...)
			}
		}
	}
	rs.book.Resize(ports)
}

// lookSoon leaves a pause, in which the datapaths follow what their switches have confirmed, and changes gather.
func (rs *reservations) lookSoon() {
	if rs.recheck == nil && len(rs.wanting) > 0 {
		rs.recheck = new(rs.clock.In(schedule.RoomPause))
	}
}

// busy counts the streams that wait for others to leave. It is at least 1 while some are about to be offered more room.
func (rs *reservations) busy() int {
	if rs.recheck != nil {
		return max(1, rs.awaiting.Len())
	}
	return rs.awaiting.Len()
}

// due returns the work that is called for by more room, or by too long a wait for it.
func (rs *reservations) due(patience schedule.Instant) (work []Progress) {
	for res := range rs.awaiting.Due() {
		res.overdue, work = true, append(work, Progress{Stream: res.stream, Needs: schedule.Change})
	}
	if rs.recheck == nil || rs.clock.Now() < *rs.recheck {
		return work
	}
	var offers []Progress
	for res := range rs.wanting {
		if res.claim != nil && !res.overdue && rs.awaiting.Asked(res) == 0 {
			rs.awaiting.At(res, patience)
		}
		if u := rs.gain(res); u == schedule.Review {
			offers = append(offers, Progress{Stream: res.stream, Needs: u})
		} else if u != schedule.None {
			work = append(work, Progress{Stream: res.stream, Needs: u})
		}
	}
	// Thousands may be refused, and the first few mostly take all the room that there is.
	most := max(schedule.FirstOffers, 2*rs.offered)
	if rs.recheck, rs.offered = nil, 0; len(offers) > most {
		slices.SortFunc(offers, func(a, b Progress) int { return a.Stream.Rank().Compare(b.Stream.Rank()) })
		offers, rs.offered = offers[:most], most
		rs.lookSoon()
	}
	return append(work, offers...)
}

// gain returns the work by which a stream would get more than it has.
func (rs *reservations) gain(res *reservation) schedule.Urgency {
	s, r := res.stream, res.stream.latest()
	if r.Pinned {
		rs.regrant(res)
	}
	switch {
	case res.claim != nil:
		if !slices.ContainsFunc(res.claim, func(port admission.Port) bool { return rs.book.Rank(s.Key, port) != admission.Free }) {
			return schedule.Change
		}
	case r.Tree.Rate != r.Demand.Rate && rs.book.Clear(s.Key, nil):
		return schedule.Change
	case !r.Eased(rs.book):
	case r.Lacking():
		return schedule.Review
	default:
		return schedule.Polish
	}
	return schedule.None
}

// AwaitedPort returns a port that other streams have yet to leave before a stream can have its route, or its rate.
func (r *Rollout) AwaitedPort(s *Stream) (port admission.Port, waiting bool) {
	rs := &r.ledger.reservations
	res := rs.of[s.Key]
	if res == nil || s.Live == nil || res.claim == nil && s.Live.Tree.Rate == s.Live.Demand.Rate {
		return port, false
	}
	ports := slices.Concat(res.claim, res.occupied())
	if i := slices.IndexFunc(ports, func(port admission.Port) bool { return rs.book.Rank(s.Key, port) != admission.Free }); i >= 0 {
		port = ports[i]
	}
	return port, true
}

// Reserves reports whether any stream has a rate.
func (r *Rollout) Reserves() bool { return len(r.ledger.reservations.of) > 0 }

// Book returns the reservations, for reading.
func (r *Rollout) Book() *admission.Book { return r.ledger.reservations.book }
