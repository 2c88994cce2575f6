package rollout

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/internal/schedule"
)

// expedited are the addresses whose new streams may be opened without waiting for their switches.
type expedited struct {
	addresses []netip.Addr
	until     schedule.Instant
}

// Expedite has the first tree of each new stream to some addresses sent in one step, if that comes soon. Nobody may be
// getting those addresses' packets. Open vSwitch would take a second step up to 5 ms late, since it paces its revalidation.
func (r *Rollout) Expedite(addresses []netip.Addr) {
	r.expedited = expedited{addresses, r.clock.In(schedule.ExpediteFor)}
}

// startsAtOnce is false for a stream with a rate, whose meter has to be confirmed first.
func (r *Rollout) startsAtOnce(s *Stream) bool {
	return s.staged != nil && s.Live == nil && s.Demand.Rate == 0 && s.Demand.Idle == 0 && s.refusal == "" && len(r.inherited) == 0 &&
		r.clock.Now() < r.expedited.until && slices.Contains(r.expedited.addresses, s.Key.Group) &&
		!slices.ContainsFunc(s.edits, func(e edit) bool { return e.state != Answering })
}
