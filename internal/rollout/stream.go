package rollout

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/balance"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

// Stream is one source's tree in the switches. Only a Rollout changes it.
type Stream struct {
	Key flows.Stream
	// Demand is nil for a stream that is removed, or that was adopted and nobody has asked for.
	Demand *intent.Demand
	// Live is the route that the switches' tables want packets to take.
	Live *route.Route

	// staged is a new version that is being built beside Live. Once packets have been
	// sent its way it is Live, and replaced is the one before until the first switch confirms that.
	staged    *staged
	replaced  *route.Route
	edits     []edit
	lastEdit  uint32
	announced *route.Route
	changed   bool

	// refusal is why the last change could not be made, and refusing the switches that would not take it.
	refusal  string
	refusing []openflow.DPID
	backoff  time.Duration
	// stalled are the switches that have kept the stream waiting since it was last confirmed.
	stalled []openflow.DPID
	// forgotten is Rollout.forgotten as it was when every hop of Live was last known to be in its table.
	forgotten int
	// countsFrom is when the first hop has counted its packets again. A change of its group entry resets the counter.
	countsFrom schedule.Instant
	protection protection
	// share is what the ledger's gauges have of it.
	share balance.Share
}

// Staged returns the route that is being built beside Live, or nil.
func (s *Stream) Staged() *route.Route {
	if s.staged == nil {
		return nil
	}
	return s.staged.route
}

// Rank is its turn among planned work.
func (s *Stream) Rank() schedule.Rank { return s.Live.Rank(s.Demand) }

// latest returns the route that the stream has or is about to get, or nil.
func (s *Stream) latest() *route.Route { return cmp.Or(s.Staged(), s.Live) }

// edit is a change to one switch's hop that the switch has yet to take.
type edit struct {
	dpid    openflow.DPID
	version flows.Version
	// before is what the switch may have instead, whose links are held in the ledger meanwhile.
	before *flows.Hop
	// pruned are the hops that were removed in the same change, and get packets until then.
	pruned  []*flows.Hop
	serial  uint32
	state   Condition
	urgency schedule.Urgency
	// commit marks the edit that sends packets into a new version.
	commit bool
	// protected is set if the hop points to a failover group.
	protected bool
}

// Condition says how a switch is doing with what it is sent.
type Condition uint8

// The conditions. Only an edit can be refused.
const (
	Answering Condition = iota
	Stalled
	Disconnected
	refused
)

// Awaits returns a switch in that condition that has yet to confirm a change of the stream's, if there is one.
func (s *Stream) Awaits(c Condition) (openflow.DPID, bool) {
	for _, e := range s.edits {
		if e.state == c {
			return e.dpid, true
		}
	}
	return 0, false
}

// Underway reports whether a confirmation or a flip is to be expected soon.
func (s *Stream) Underway() bool {
	_, awaits := s.Awaits(Answering)
	return awaits || s.Flipping()
}

// Unconfirmed reports whether a connected switch has yet to take the stream's route.
func (s *Stream) Unconfirmed() bool {
	return s.staged != nil || slices.ContainsFunc(s.edits, func(e edit) bool { return e.state <= Stalled })
}

// Flipping reports whether a new version is on its way, with no stalled switch in it. Other changes wait for that.
func (s *Stream) Flipping() bool {
	if s.staged != nil {
		return !s.stagedAwaits(Stalled)
	}
	return slices.ContainsFunc(s.edits, func(e edit) bool { return e.commit && e.state == Answering })
}

func (s *Stream) stagedAwaits(c Condition) bool {
	return slices.ContainsFunc(s.edits, func(e edit) bool { return e.version == s.staged.route.Tree.Version && e.state == c })
}

// certain returns Live less what some switches may not have: those that are disconnected or
// have refused it, and those in also. A hop that may get no packets has no Via, like one whose link is gone.
func (s *Stream) certain(also []openflow.DPID) *route.Route {
	r := s.Live
	for _, e := range s.edits {
		if r == nil || e.version != r.Tree.Version || e.state < Disconnected && !slices.Contains(also, e.dpid) {
			continue
		}
		if r == s.Live {
			r = r.Clone()
		}
		h, before := route.HopAt(r.Tree, e.dpid), e.before
		if before == nil || before.In != h.In {
			h.Via, before = 0, &flows.Hop{}
		}
		h.Children, h.Hosts, h.Protected = common(h.Children, before.Children), common(h.Hosts, before.Hosts), common(h.Protected, before.Protected)
		for i := 1; i < len(r.Tree.Hops); i++ {
			if child := &r.Tree.Hops[i]; &r.Tree.Hops[child.Parent] == h && !slices.Contains(h.Children, child.Via) {
				child.Via = 0
			}
		}
	}
	return r
}

func common(a, b []openflow.PortNo) []openflow.PortNo {
	return slices.DeleteFunc(slices.Clone(a), func(port openflow.PortNo) bool { return !slices.Contains(b, port) })
}
