package intent

import (
	"time"

	"github.com/mcastd/mcastd/internal/mrouter"
	"github.com/mcastd/mcastd/internal/schedule"
)

// mldLease makes the entries that take MLD lapse when no daemon runs, as long as the network has another MLD querier.
// A snooping switch whose queries go unanswered stops passing neighbour solicitations, and with them IPv6 unicast.
// IGMP needs no lease, since nothing but streams depends on it.
type mldLease struct {
	queriers int
	// renewals is zero while the entries are permanent.
	renewals uint
	pace     schedule.Throttle
}

func (l *mldLease) follow(c mrouter.Change) {
	count := func(r Router) int {
		if r.IPv6 && r.LearnedBy&(mrouter.Queries|mrouter.Outvoted|mrouter.Restored) != 0 {
			return 1
		}
		return 0
	}
	l.queriers += count(c.Is) - count(c.Was)
}

// renew reports whether every switch's entries are to be written again.
func (l *mldLease) renew(clock *schedule.Clock) bool {
	if l.queriers == 0 && l.renewals == 0 || !l.pace.Open(clock) {
		return false
	}
	l.pace.Spend(clock, schedule.RenewMLDEvery)
	if l.renewals++; l.queriers == 0 {
		l.renewals = 0
	}
	return true
}

// seconds differs from one renewal to the next, since a switch is sent only the entries that have changed.
func (l *mldLease) seconds() uint16 {
	if l.renewals == 0 {
		return 0
	}
	return uint16(schedule.MLDLease/time.Second) + uint16(l.renewals%2)
}
