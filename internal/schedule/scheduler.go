package schedule

import "time"

// Scheduler is the queue of streams, with the rules for when a stream's work may start.
type Scheduler[K comparable] struct {
	*Queue[K]
	// Switches is the size of the network.
	Switches int
	// Gentle, unless zero, is the number of cores that a reload has to share with the repairs of running streams.
	Gentle int
	// OneByOne has each search see the load that the one before has added. Gathering holds
	// them all until a reload's demands are known, so that they are planned in order of rank.
	OneByOne, Gathering bool
	// Until discovery has settled all but quick work waits, so that trees are not built on half a topology.
	settled     bool
	unsettledAt Instant
	// quick and planned count the jobs that the two kinds of worker have.
	// polishing is among the planned.
	quick, planned, polishing   int
	calmFrom, polishFrom        Instant
	chores, searches, balancing Throttle
}

// NewScheduler returns a scheduler that is not yet settled.
func NewScheduler[K comparable](clock *Clock) *Scheduler[K] {
	return &Scheduler[K]{Queue: NewQueue[K](clock), unsettledAt: clock.now}
}

// Settled reports whether discovery has settled.
func (s *Scheduler[K]) Settled() bool { return s.settled }

// Unsettle notes that a switch is arriving.
func (s *Scheduler[K]) Unsettle() {
	if s.settled {
		s.settled, s.unsettledAt = false, s.clock.now
	}
}

// Settle ends the wait if discovery is quiet or has taken too long, and reports whether it has.
func (s *Scheduler[K]) Settle(quiet bool) bool {
	s.settled = s.settled || quiet || s.Overdue()
	return s.settled
}

// Overdue reports whether the wait has taken too long.
func (s *Scheduler[K]) Overdue() bool {
	return !s.settled && s.clock.Since(s.unsettledAt) >= MaxSettling
}

// Ready reports whether the work that Next would hand out may start.
func (s *Scheduler[K]) Ready() bool {
	switch _, u := s.Peek(); {
	case u.Quick():
		return s.quick < MaxSolving
	case u == None || !s.settled || s.quick > 0 || s.planned >= MaxSolving || s.Underway(Change, Polish) >= max(MaxUnderway, s.Switches):
		return false
	case s.Gathering || s.OneByOne && s.planned > s.polishing:
		return false
	case u == Change:
		return s.searches.Open(s.clock)
	case u == Balance:
		// Two at once would each take the same quiet link.
		return s.clock.now >= s.calmFrom && s.planned == 0 && s.balancing.Open(s.clock)
	default:
		return s.clock.now >= s.calmFrom && (u == Review || s.planned == 0 && s.clock.now >= s.polishFrom)
	}
}

// Solving notes that a worker has been given a job.
func (s *Scheduler[K]) Solving(u Urgency) {
	switch u {
	case Repair:
		s.calmFrom = s.clock.In(CalmAfterRepair)
	case Polish:
		s.polishing++
	}
	if u.Quick() {
		s.quick++
	} else {
		s.planned++
	}
}

// Solved notes the end of that job, and the time that it took to compute and to enter in the tables.
func (s *Scheduler[K]) Solved(u Urgency, took time.Duration) {
	if u == Polish {
		s.polishing, s.polishFrom = s.polishing-1, s.clock.In(took*PolishShare)
	} else if u == Balance {
		s.balancing.Spend(s.clock, took*BalanceShare)
	} else if u == Change && s.Gentle > 0 && s.Waiting(Change, Change) >= Crowd {
		s.searches.Spend(s.clock, took*GentleShare/time.Duration(s.Gentle))
	}
	if u.Quick() {
		s.quick--
	} else {
		s.planned--
	}
}

// MayDoChore reports whether the loop may do some of a reload's own work. That gives
// way to repairs, and leaves the machine some slack for them while searches are waiting.
func (s *Scheduler[K]) MayDoChore() bool {
	return s.settled && s.Waiting(Repair, Repair) == 0 && (s.Gathering || s.Waiting(Change, Change) == 0 || s.chores.Open(s.clock))
}

// DidChore notes such work, which is to be given the time d.
func (s *Scheduler[K]) DidChore(d time.Duration) {
	if !s.Gathering && s.Waiting(Change, Change) > 0 {
		s.chores.Spend(s.clock, d)
	}
}

// Pace is how planned work goes to the solvers and the switches.
type Pace int

// The paces.
const (
	// Calm does each thing at once, and in full.
	Calm Pace = iota
	// Rushed cuts searches short and gathers messages, since much is waiting.
	Rushed
	// Yielding is Rushed while a repair or a join is being solved.
	Yielding
)

// Pace returns the present pace, given how many group addresses wait to be resolved.
func (s *Scheduler[K]) Pace(unresolved int) Pace {
	switch {
	case s.Waiting(Change, Review)+unresolved < Crowd:
		return Calm
	case s.quick > 0:
		return Yielding
	}
	return Rushed
}
