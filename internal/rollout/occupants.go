package rollout

import (
	"iter"
	"slices"

	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/topology"
)

// Occupants yields the streams that may be on the link that leaves by a port, each with whether that is by its live route alone.
func (r *Rollout) Occupants(from topology.Endpoint) iter.Seq2[*Stream, bool] {
	return func(yield func(*Stream, bool) bool) {
		b := r.ledger.links[from]
		if b == nil {
			return
		}
		for s, hops := range b.users {
			live := false
			if hops == 1 && s.Live != nil {
				h := route.HopAt(s.Live.Tree, from.Switch)
				live = h != nil && slices.Contains(h.Children, from.Port)
			}
			if !yield(s, live) {
				return
			}
		}
	}
}

// Vacating reports whether a port's switch has yet to confirm the removal of a hop that sends there. The ledger has let go of such a hop.
func (r *Rollout) Vacating(from topology.Endpoint) bool {
	t := r.switches[from.Switch]
	return t != nil && slices.ContainsFunc(t.waiters, func(w waiter) bool { return w.removed != nil && slices.Contains(w.removed.Children, from.Port) })
}

// ConditionOf tells how a port's switch is doing.
func (r *Rollout) ConditionOf(at topology.Endpoint) Condition {
	if t := r.switches[at.Switch]; t != nil {
		return t.condition
	}
	return Answering
}
