// Package route turns a stream's demand, the graph and its last route into the
// next route, and tells which routes a change of the graph concerns.
//
// It keeps no state. Whatever goes in or comes out never changes, so it can run on any goroutine.
package route

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Route is a tree, and how well it meets the demand that it was made for.
type Route struct {
	// Tree has no version until it is installed.
	Tree               *flows.Tree
	Demand             *intent.Demand
	Degree, LowerBound int
	MaxStretch         float64
	Shortfalls         []Shortfall
	Solved             time.Time
	// Optimised is set if a full search found nothing better.
	Optimised bool
	// Pinned is set if some switch of the tree takes no entries, so that it can only change in place.
	Pinned bool
	// Bypassed is set if it was computed with a failed link, whose bypass carries it.
	Bypassed bool
	// Drained is set if it takes a drained link, or enters a drained switch. Hindrance is
	// what would otherwise leave a receiver unserved. It is Unreachable if no path with room goes round.
	Drained   bool
	Hindrance Cause
	// Reserves is set if some copies were kept for bypasses that could not be given up.
	Reserves bool
	// Crowding is nil unless full ports were in its way.
	Crowding *Crowding
	// FollowUp is the search that might still improve it.
	FollowUp schedule.Urgency
	// grafted is set if it is the previous tree, mended.
	grafted bool
}

// Shortfall is a receiver that is unserved, or served by too long a path.
type Shortfall struct {
	Port  topology.Endpoint
	Cause Cause
	// At is the switch in the way, which would have to make Copies and may make Cap.
	At          openflow.DPID
	Copies, Cap int
	// Reserved of those copies are for bypasses that cannot be given up now.
	Reserved int
	Stretch  float64
}

// Cause tells shortfalls apart.
type Cause int

// The causes. A search might mend those from Capped on.
const (
	Unreachable Cause = iota
	// Stuck is a receiver that needs an entry on a switch that takes none.
	Stuck
	// TooDeep is a receiver behind more patch ports than Open vSwitch can take a packet through.
	TooDeep
	// NoRoom is a receiver behind ports that are full.
	NoRoom
	Capped
	Dropped
	// TooLong is the only cause for a receiver that is served.
	TooLong
)

// Clone returns a copy with hops of its own, or nil for nil. Their lists of ports, and their forms, are shared.
func (r *Route) Clone() *Route {
	if r == nil {
		return nil
	}
	r = new(*r)
	r.Tree = new(*r.Tree)
	r.Tree.Hops = slices.Clone(r.Tree.Hops)
	return r
}

// HopAt returns a tree's hop at a switch, or nil.
func HopAt(tree *flows.Tree, dpid openflow.DPID) *flows.Hop {
	for i := range tree.Hops {
		if tree.Hops[i].Switch == dpid {
			return &tree.Hops[i]
		}
	}
	return nil
}

// Lacking reports whether a better network could help a route, which is nil for a stream that has none.
func (r *Route) Lacking() bool {
	return r == nil || r.Pinned || r.Bypassed || r.Drained || len(r.Shortfalls) > 0 || r.Claims()
}

// CutOff reports whether a receiver is unserved for want of a path.
func (r *Route) CutOff() bool {
	return r == nil || slices.ContainsFunc(r.Shortfalls, func(f Shortfall) bool { return f.Cause < NoRoom })
}

// Constrained reports whether a receiver falls short for a cap or the stretch.
func (r *Route) Constrained() bool {
	return slices.ContainsFunc(r.Shortfalls, func(f Shortfall) bool { return f.Cause >= Capped })
}

// Explain puts one of the route's shortfalls into words. refusal is what a switch has said to the stream, if anything.
func (r *Route) Explain(f Shortfall, names intent.Resolver, refusal string) string {
	policy := r.Demand.Policy
	why := "the fan-out caps leave no shorter one"
	switch {
	case r.Bypassed && !r.Pinned:
		why = "a link has failed, and its bypass carries the stream"
	case r.Pinned:
		why = "the tree cannot move while one of its switches takes no entries"
	case r.Crowding != nil && len(r.Crowding.Full[f.Port]) > 0:
		why = "a shorter one has no room"
	case policy.Algorithm == dsmdst.SIM || policy.Algorithm == dsmdst.Approx:
		why = fmt.Sprintf(`algorithm %q does not keep to it, and "strict" does`, policy.Algorithm)
	}
	switch f.Cause {
	case Unreachable:
		return fmt.Sprintf("unreachable: no path leads from %s to %s", names.SwitchName(r.Tree.In.Switch), names.SwitchName(f.Port.Switch))
	case Stuck:
		if sw := names.Net.Switch(f.At); refusal != "" && sw != nil && sw.Connected {
			return refusal
		}
		return fmt.Sprintf("switch %s has lost its controller connection, so it takes no new entries", names.SwitchName(f.At))
	case TooDeep:
		return fmt.Sprintf("the way from %s to %s crosses more patch ports than Open vSwitch can take a packet through: "+
			"use a veth pair for at least one link in every %d", names.SwitchName(r.Tree.In.Switch), names.SwitchName(f.Port.Switch), safePatchRun)
	case NoRoom:
		return fmt.Sprintf("no room for its %v", r.Demand.Rate)
	case Capped:
		if f.Reserved > 0 {
			return fmt.Sprintf("%s would need %d copies, and its max_fanout is %d; it keeps %d for a bypass that is in use, or whose switch does not answer",
				names.SwitchName(f.At), f.Copies, f.Cap, f.Reserved)
		}
		return fmt.Sprintf("%s would need %d copies, and its max_fanout is %d", names.SwitchName(f.At), f.Copies, f.Cap)
	case Dropped:
		return fmt.Sprintf(`its path would be over the stretch of %g, and over_stretch is "drop": %s`, policy.Stretch, why)
	}
	return fmt.Sprintf("its path is %.3g times the shortest, over the stretch of %g: %s", f.Stretch, policy.Stretch, why)
}

// LinkTo returns the link that feeds a hop, if it still exists.
func LinkTo(net *topology.Snapshot, tree *flows.Tree, h *flows.Hop) (topology.Link, bool) {
	from, to := tree.Link(h)
	l, ok := net.Link(from)
	return l, ok && l.To == to
}

// PathCosts gives each hop's distance along the tree. A link that is gone costs what its bypass does, or else nothing.
func (g *Graph) PathCosts(tree *flows.Tree) []float64 {
	costs := make([]float64, len(tree.Hops))
	for i := 1; i < len(costs); i++ {
		h := &tree.Hops[i]
		l, _ := g.Feed(tree, h)
		costs[i] = costs[h.Parent] + min(l.Weight, MaxWeight)
	}
	return costs
}

// Stretch is a path's cost over the shortest path's. It stays finite, since JSON has no infinity.
func Stretch(cost, shortest float64) float64 {
	if cost <= shortest {
		return 1
	}
	return min(cost/shortest, MaxWeight)
}
