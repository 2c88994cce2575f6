package unicast

import "github.com/mcastd/mcastd/internal/schedule"

// stalls decides which of the switches that are late with an answer the routes go round.
// Under load many are late for a moment, and moving routes off each of them would only add to that load.
type stalls struct {
	clock *schedule.Clock
	// since has when each stalled switch became so.
	since   map[*device]schedule.Instant
	avoided map[*device]bool
	// returning has when each avoided switch that answers again is to be used again.
	returning *schedule.Queue[*device]
}

func newStalls(clock *schedule.Clock) *stalls {
	return &stalls{clock: clock, since: map[*device]schedule.Instant{}, avoided: map[*device]bool{}, returning: schedule.NewQueue[*device](clock)}
}

func (s *stalls) set(d *device, stalled bool) {
	s.returning.Remove(d)
	if _, already := s.since[d]; stalled && !already {
		s.since[d] = s.clock.Now()
	} else if !stalled {
		if delete(s.since, d); s.avoided[d] {
			s.returning.At(d, s.clock.In(schedule.DetourFor))
		}
	}
}

func (s *stalls) forget(d *device) {
	delete(s.since, d)
	delete(s.avoided, d)
	s.returning.Remove(d)
}

// tick avoids the switches that hold up a repair, or have hung with any edit. It returns how urgent the change is, if there is one.
func (s *stalls) tick() schedule.Urgency {
	u := schedule.None
	for d := range s.returning.Due() {
		delete(s.avoided, d)
		u = schedule.Change
	}
	for d, since := range s.since {
		if !s.avoided[d] && (d.confirmed < d.lastRepair || d.confirmed < d.written && s.clock.Since(since) >= schedule.HungAfter) {
			s.avoided[d], u = true, schedule.Repair
		}
	}
	return u
}
