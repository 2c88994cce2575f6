// Package rollout takes each stream's switches from one route to the next, without losing or doubling a packet.
//
// A route that moves no receiver is put in place at once, on top of whatever is
// still unconfirmed. Any other is staged under a new version, and takes over in one flip.
//
// A Rollout is a state machine: it takes routes and confirmations, edits the
// switches' tables, and collects what else is to be done in an Output.
package rollout

import (
	"cmp"
	"iter"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/admission"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Tables has the table of each known switch. Both methods return nil for any other.
type Tables interface {
	// Table is for reading.
	Table(openflow.DPID) *flows.Table
	// Edit is for one change. Each is reported to Confirmed once the switch has taken or refused it.
	Edit(openflow.DPID, schedule.Urgency) *flows.Table
	// AskInForce asks whether the packets that enter a tree take its version by now rather than old, and how many
	// the source's port has received. The answer may come later, or never.
	AskInForce(tree *flows.Tree, old flows.Version, answer func(inForce bool, received uint64))
}

// Output is what the caller must do and know.
type Output struct {
	// Progress lists the streams whose state has changed.
	Progress []Progress
	// Links lists those for which InUse may have changed.
	Links []topology.Endpoint
	// Found lists trees that an earlier process left in the switches.
	Found []*flows.Tree
	// Rejected lists the streams that a refusal has left with no route.
	Rejected []*Stream
	// OutOfIDs has the switches on which a hop has found no group id.
	OutOfIDs map[openflow.DPID]error
	// TreeChanges counts the routes that changed a switch.
	TreeChanges uint64
	// BalanceMoves counts those of them that only even out the load.
	BalanceMoves uint64
	// Displaced lists the ports that streams have to leave. Their work is in Progress.
	Displaced []admission.Displacement
	// Shifted is set if the load, or the room for it, has changed.
	Shifted bool
}

// Progress is news of a stream. Unless Needs is None its route must be computed again: now, or Later.
type Progress struct {
	Stream *Stream
	Needs  schedule.Urgency
	Later  bool
}

// Rollout knows what is in the switches, and what is on its way. It is not safe for concurrent use.
type Rollout struct {
	// Grace is how long an old version stays, beyond the time that the packets which carry it are known to need.
	Grace time.Duration
	// Links, if set, tells how long that is on each link.
	Links Timer

	clock   *schedule.Clock
	journal *journal.Journal
	tables  Tables
	graph   *route.Graph
	out     Output

	streams map[flows.Stream]*Stream
	// unconfirmed has the streams that wait for a connected switch, and lacking those that a better network would help.
	unconfirmed, lacking map[*Stream]bool
	// provisional has those whose protection is.
	provisional map[*Stream]bool
	switches    map[openflow.DPID]*target
	// forgotten counts the switches whose tables have been dropped.
	forgotten int
	ledger    ledger
	versions  versions
	// inherited has the streams whose trees an Adopter has yet to hand over whole.
	inherited map[flows.Stream]*inheritedTree

	expedited expedited

	// reviews has the streams whose protection may be out of date.
	pauses, retries, reviews *schedule.Queue[*Stream]
	retiring                 *schedule.Queue[*retirement]
	// cramped has the switches that have refused a move for the sake of load, until they are tried again.
	cramped *schedule.Queue[openflow.DPID]
}

// New returns a Rollout that knows of no stream.
func New(clock *schedule.Clock, j *journal.Journal, tables Tables, graph *route.Graph, grace time.Duration) *Rollout {
	r := &Rollout{
		Grace: grace, clock: clock, journal: j, tables: tables, graph: graph,
		streams: map[flows.Stream]*Stream{}, unconfirmed: map[*Stream]bool{}, lacking: map[*Stream]bool{},
		provisional: map[*Stream]bool{},
		switches:    map[openflow.DPID]*target{},
		ledger:      ledger{links: map[topology.Endpoint]*booking{}},
		versions:    versions{taken: map[flows.Version]bool{}},
		inherited:   map[flows.Stream]*inheritedTree{},
		pauses:      schedule.NewQueue[*Stream](clock), retries: schedule.NewQueue[*Stream](clock), retiring: schedule.NewQueue[*retirement](clock),
		reviews: schedule.NewQueue[*Stream](clock), cramped: schedule.NewQueue[openflow.DPID](clock),
	}
	r.ledger.reservations = newReservations(clock, func(port admission.Port) bitrate.Rate {
		capacity, _ := r.graph.Capacity(port.Endpoint)
		return capacity
	})
	return r
}

// Drain returns what has gathered since it was last called.
func (r *Rollout) Drain() Output {
	out, rs := r.out, &r.ledger.reservations
	out.Links, r.out, r.ledger.changed = r.ledger.changed, Output{}, nil
	out.Shifted, r.ledger.shifted = r.ledger.shifted, false
	booked := rs.book.Drain()
	if out.Displaced = booked.Displaced; booked.Eased {
		out.Shifted = true
		rs.lookSoon()
	}
	for _, d := range booked.Displaced {
		if s := r.streams[d.Demand.Stream]; s != nil {
			out.Progress = append(out.Progress, Progress{Stream: s, Needs: schedule.Change})
		}
	}
	if len(rs.of) > 0 {
		// After a failure the higher priorities are the first to look for room.
		slices.SortStableFunc(out.Progress, func(a, b Progress) int {
			return cmp.Compare(b.Stream.Demand.Rank().Priority, a.Stream.Demand.Rank().Priority)
		})
	}
	return out
}

// Stream returns a stream, or nil.
func (r *Rollout) Stream(key flows.Stream) *Stream { return r.streams[key] }

// Streams returns them all.
func (r *Rollout) Streams() iter.Seq[*Stream] { return maps.Values(r.streams) }

// Lacking returns the streams whose route is route.Lacking.
func (r *Rollout) Lacking() iter.Seq[*Stream] { return maps.Keys(r.lacking) }

// Crowded reports whether there are so many streams that searches are to be spared.
func (r *Rollout) Crowded() bool { return len(r.streams) >= schedule.Crowd }

// Busy counts the trees that wait for their switches, or for removal.
func (r *Rollout) Busy() int {
	return len(r.unconfirmed) + r.retiring.Len() + r.reviews.Len() + r.ledger.reservations.busy()
}

// PeakLoad returns the highest utilisation that the latest routes give any link of a graph.
func (r *Rollout) PeakLoad(g *route.Graph) float64 { return g.PeakLoad(&r.ledger.gauges) }

func (r *Rollout) stream(key flows.Stream) *Stream {
	s := r.streams[key]
	if s == nil {
		s = &Stream{Key: key}
		r.streams[key] = s
	}
	return s
}

// Want files a demand with its stream, and returns that. It starts no work.
func (r *Rollout) Want(d *intent.Demand) *Stream {
	s := r.stream(d.Stream)
	if s.Demand = d; s.staged != nil && s.staged.route.Demand.Policy != d.Policy {
		r.abandon(s)
	}
	r.ledger.reservations.want(s)
	r.report(s, schedule.None)
	return s
}

// Need asks for work on a stream.
func (r *Rollout) Need(s *Stream, u schedule.Urgency) {
	if u != schedule.None {
		r.report(s, u)
	}
}

// Entrance returns the actions that send a packet down a stream's tree, or nil. If start is the same version, they use no port
// that it lacks: later packets may have passed that port by, and its hosts would see the stream start and break off.
func (r *Rollout) Entrance(key flows.Stream, start *flows.Tree) []openflow.Action {
	switch s := r.streams[key]; {
	case s == nil || s.Live == nil:
		return nil
	case start != nil && start.Version == s.Live.Tree.Version:
		return s.Live.Tree.SharedEntrance(&start.Hops[0])
	default:
		return r.tables.Table(key.In.Switch).Entrance(s.Live.Tree.Version)
	}
}

// Remove takes a stream out of the switches; gently, if packets on their way should still arrive.
func (r *Rollout) Remove(s *Stream, gently bool) {
	s.Demand = nil
	if t := r.inherited[s.Key]; t != nil && t.stream == s {
		if gently {
			// No successor can reach the receivers beyond the absent switch. The stream is found again when that connects.
			r.report(s, schedule.None)
			return
		}
		r.release(t)
	}
	r.clear(s, gently)
	r.retries.Remove(s)
	r.reviews.Remove(s)
	delete(r.streams, s.Key)
	r.report(s, schedule.None)
}

// clear leaves a stream with no route.
func (r *Rollout) clear(s *Stream, gently bool) {
	r.abandon(s)
	if s.Live != nil {
		r.closeEntrance(s.Key)
	}
	for _, old := range []*route.Route{s.Live, s.replaced} {
		if old != nil {
			r.retire(s, old.Tree, schedule.Change, gently)
		}
	}
	s.Live, s.replaced = nil, nil
}

func (r *Rollout) closeEntrance(key flows.Stream) {
	if table := r.edit(key.In.Switch, schedule.Change, waiter{}); table != nil {
		table.Close(key)
	}
}

// Follow takes a change of the graph, and asks for work on the streams that it has damaged.
func (r *Rollout) Follow(change *route.Change) {
	toggled := r.graph.Protects() != change.After.Protects()
	r.graph = change.After
	r.ledger.reservations.resize(change)
	users := map[*Stream]int{}
	for from := range change.Links() {
		if b := r.ledger.links[from]; b != nil {
			maps.Copy(users, b.users)
		}
	}
	suspects := maps.Keys(users)
	if change.LowersCap() {
		suspects = r.Streams()
	}
	for s := range suspects {
		if change.Damage(s.replaced) == schedule.Repair {
			r.hurry(s)
		}
		needs := change.Damage(s.Live)
		if needs == schedule.Change && len(s.edits) > 0 {
			// A bypass does nothing for a link whose protection its switch may not have.
			needs = min(needs, change.Damage(s.certain(s.stalled)))
		}
		if s.staged != nil && (needs == schedule.Repair || change.Spoils(s.staged.route)) {
			r.abandon(s)
		}
		r.Need(s, needs)
	}
	r.followBypasses(change, toggled)
}

// Forget takes note of a switch whose table has been dropped. A stream that enters there starts afresh.
func (r *Rollout) Forget(dpid openflow.DPID) {
	r.forgotten++
	for _, w := range r.target(dpid).waiters {
		if w.stream != nil {
			r.dropEdits(w.stream, func(e edit) bool { return e.dpid == dpid })
			r.report(w.stream, schedule.None)
		}
	}
	delete(r.switches, dpid)
	r.ledger.reservations.confirmed(dpid, math.MaxInt)
	for key, s := range r.streams {
		if key.In.Switch == dpid {
			r.clear(s, false)
			r.report(s, schedule.Change)
		}
	}
	if r.graph.Net.Switch(dpid) == nil {
		r.ledger.gauges.Forget(dpid)
	}
}

// Tick does what is due.
func (r *Rollout) Tick() {
	for s := range r.pauses.Due() {
		r.commit(s)
	}
	for old := range r.retiring.Due() {
		r.retireIfDrained(old)
	}
	for range r.cramped.Due() {
		r.ledger.shifted = true
	}
	r.reviewProtection()
	r.out.Progress = append(r.out.Progress, r.ledger.reservations.due(r.clock.In(schedule.MaxAwaitRoom+2*r.Grace))...)
	for s := range r.retries.Due() {
		if s.refusing = nil; s.Live == nil {
			r.out.Rejected = append(r.out.Rejected, s)
		} else if s.Live.Pinned && s.Live.CutOff() {
			// A graft may be taken where the search's new version is refused again.
			r.report(s, schedule.Join)
		}
		r.report(s, schedule.Review)
	}
}

// report ends every change to a stream.
func (r *Rollout) report(s *Stream, needs schedule.Urgency) {
	r.out.Progress = append(r.out.Progress, Progress{Stream: s, Needs: needs})
	r.ledger.follow(s)
	include := func(set map[*Stream]bool, in bool) {
		if in {
			set[s] = true
		} else {
			delete(set, s)
		}
	}
	unconfirmed := s.Unconfirmed()
	include(r.unconfirmed, unconfirmed)
	include(r.provisional, s.Live != nil && s.protection.provisional)
	include(r.lacking, s.Demand != nil && s.Live.Lacking())
	if r.protectionConfirmed(s); unconfirmed {
		return
	}
	if s.stalled = nil; s.Live != s.announced && !slices.ContainsFunc(s.edits, func(e edit) bool { return e.state == refused }) {
		if len(s.refusing) == 0 {
			s.refusal, s.backoff = "", 0
		}
		r.announce(s)
	}
}
