package rollout

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Timer tells how long packets take over a link, as a topology.Tracker does.
type Timer interface {
	Transit(time.Time, topology.Endpoint) (usual, most time.Duration)
}

// retirement is a version that is to be removed once its packets have arrived.
type retirement struct {
	stream  *Stream
	tree    *flows.Tree
	urgency schedule.Urgency
	// cached is set while the first switch's datapath may still send packets into it.
	cached bool
	// counted is its version, or 0 if its counter may not show yet that packets have taken it.
	counted flows.Version
	// answers counts that switch's answers. The last few, quiet in number, have all said that the source's port has received so many packets.
	answers, quiet uint8
	received       uint64
	// since is when the last packet entered it, and drain the longest that its path has been seen to take.
	since schedule.Instant
	drain time.Duration
}

func (r *Rollout) retireLater(s *Stream, tree *flows.Tree, u schedule.Urgency) {
	// With no demand the stream is being removed, and has no new version whose packets could be counted.
	old := &retirement{stream: s, tree: tree, urgency: u, cached: s.Demand != nil, since: r.clock.Now(), drain: r.drainTime(tree)}
	if r.clock.Now() >= s.countsFrom {
		old.counted = tree.Version
	}
	if old.cached {
		r.retiring.At(old, r.clock.In(schedule.FirstCacheCheck))
	} else {
		r.retiring.At(old, r.drainedAt(old))
	}
}

func (r *Rollout) drainedAt(old *retirement) schedule.Instant {
	return old.since + schedule.Instant(r.Grace+old.drain)
}

func (r *Rollout) retireIfDrained(old *retirement) {
	age := r.clock.Since(old.since)
	if old.cached = old.cached && old.stream.Live != nil && age < schedule.MaxCacheAge; old.cached {
		r.retiring.At(old, r.clock.In(schedule.CacheCheck))
		r.tables.AskInForce(old.stream.Live.Tree, old.counted, func(inForce bool, received uint64) { r.checked(old, inForce, received) })
		return
	}
	// A queue may have grown just before the flip, which its probes show only afterwards.
	if old.drain = max(old.drain, r.drainTime(old.tree)); r.clock.Now() < r.drainedAt(old) {
		r.retiring.At(old, r.drainedAt(old))
		return
	}
	r.retire(old.stream, old.tree, old.urgency, false)
	r.ledger.reservations.follow(old.stream.Key)
}

// quietAnswers with the same count show that a source is silent. Its new version then counts nothing, however quick the switch.
const quietAnswers = 3

func (r *Rollout) checked(old *retirement, inForce bool, received uint64) {
	if received != old.received {
		old.received, old.quiet = received, 0
	}
	old.answers++
	if old.quiet++; !old.cached || !inForce && old.quiet < quietAnswers {
		return
	}
	if old.cached = false; inForce && old.answers > 1 {
		old.since = r.clock.Now()
	}
	r.retiring.At(old, r.drainedAt(old))
}

// pathTimes returns how long a packet takes to each hop: usually, and at most.
func (r *Rollout) pathTimes(tree *flows.Tree) (usual, most []time.Duration) {
	times := make([]time.Duration, 2*len(tree.Hops))
	usual, most = times[:len(tree.Hops)], times[len(tree.Hops):]
	for i := 1; r.Links != nil && i < len(tree.Hops); i++ {
		h := &tree.Hops[i]
		from, _ := tree.Link(h)
		u, m := r.Links.Transit(r.clock.Wall(), from)
		if l := r.graph.Bypass(tree, h); l != nil {
			for _, step := range l.Path.Steps {
				stepUsual, stepMost := r.Links.Transit(r.clock.Wall(), step.From)
				u, m = u+stepUsual, m+stepMost
			}
		}
		usual[i], most[i] = usual[h.Parent]+u, most[h.Parent]+m
	}
	return usual, most
}

func (r *Rollout) drainTime(tree *flows.Tree) time.Duration {
	_, most := r.pathTimes(tree)
	return withMargin(slices.Max(most))
}

// withMargin allows for a queue that is longer for some packets than it was for the last probe.
func withMargin(d time.Duration) time.Duration { return min(d+d/4, schedule.MaxDrain) }

// strandedDrainTime is drainTime for hops whose order is not known.
func (r *Rollout) strandedDrainTime(t *inheritedTree) (sum time.Duration) {
	for dpid, h := range t.stranded {
		if back, ok := r.graph.Net.Link(topology.Endpoint{Switch: dpid, Port: h.In}); ok && r.Links != nil {
			usual, _ := r.Links.Transit(r.clock.Wall(), back.To)
			sum += usual
		}
	}
	return withMargin(sum)
}

// replays reports whether a change in place would attach a switch behind a slower path than it had.
// The packets that are on that path would then reach it a second time.
func (r *Rollout) replays(old, next *flows.Tree) bool {
	usual, _ := r.pathTimes(old)
	if slices.Max(usual) == 0 {
		return false
	}
	before := make(map[openflow.DPID]time.Duration, len(old.Hops))
	for i := range old.Hops {
		before[old.Hops[i].Switch] = usual[i]
	}
	// behind is the age of the oldest packets that can come to each hop.
	behind := make([]time.Duration, len(next.Hops))
	for i := 1; i < len(next.Hops); i++ {
		h := &next.Hops[i]
		had, existed := before[h.Switch]
		if behind[i] = max(behind[h.Parent], had); existed && behind[i] > had {
			return true
		}
	}
	return false
}
