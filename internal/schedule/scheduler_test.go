package schedule

import (
	"testing"
	"time"
)

type scheduler = Scheduler[int]

func settled() *scheduler {
	s := NewScheduler[int](newClock())
	s.Settle(true)
	return s
}

func add(s *scheduler, n int, u Urgency) {
	for range n {
		s.Add(s.Len(), u)
	}
}

func TestWhatMayStart(t *testing.T) {
	solving := func(n int, u Urgency) func(*scheduler) {
		return func(s *scheduler) {
			for range n {
				s.Solving(u)
			}
		}
	}
	solved := func(u Urgency, took, ago time.Duration) func(*scheduler) {
		return func(s *scheduler) { s.Solving(u); s.Solved(u, took); pass(s.clock, ago) }
	}
	underway := func(n int, u Urgency) func(*scheduler) {
		return func(s *scheduler) {
			add(s, n, u)
			for range n {
				s.Next()
			}
		}
	}
	for name, c := range map[string]struct {
		given func(*scheduler)
		// held is the first urgency that must wait, along with all after it.
		held Urgency
	}{
		"at rest":                      {func(*scheduler) {}, None},
		"unsettled":                    {(*scheduler).Unsettle, Change},
		"a join being solved":          {solving(1, Join), Change},
		"quick workers full":           {solving(MaxSolving, Join), Repair},
		"a search running":             {solving(MaxSolving-1, Change), Balance},
		"one search among few streams": {func(s *scheduler) { s.OneByOne = true; s.Solving(Change) }, Change},
		"polishing among few streams":  {func(s *scheduler) { s.OneByOne = true; s.Solving(Polish) }, Balance},
		"a reload being resolved":      {func(s *scheduler) { s.Gathering = true }, Change},
		"balancing has had its due":    {func(s *scheduler) { solved(Balance, time.Second, 0)(s); s.Add(-2, Balance) }, Balance},
		"searching workers full":       {solving(MaxSolving, Review), Change},
		"just after a join":            {solved(Join, 0, 0), None},
		"soon after a repair":          {solved(Repair, 0, CalmAfterRepair-1), Review},
		"calm after a repair":          {solved(Repair, 0, CalmAfterRepair), None},
		"polishing has had its due":    {solved(Polish, Tick, PolishShare*Tick-1), Polish},
		"polishing has rested":         {solved(Polish, Tick, PolishShare*Tick), None},
		"many updates under way":       {underway(MaxUnderway, Change), Change},
		"one of them stalled":          {func(s *scheduler) { underway(MaxUnderway, Change)(s); s.Discount(0) }, None},
		"as many as the switches":      {func(s *scheduler) { s.Switches = MaxUnderway + 1; underway(MaxUnderway, Change)(s) }, None},
		"many joins under way":         {underway(MaxUnderway, Join), None},
	} {
		for u := range None + 1 {
			s := settled()
			c.given(s)
			if s.Add(-1, u); s.Ready() != (u < c.held) {
				t.Errorf("%s: Ready is %t at urgency %d", name, s.Ready(), u)
			}
		}
	}
}

func TestLargeReloadOfARunningNetworkTakesItsShare(t *testing.T) {
	for cores, want := range map[int]int{0: 1000, 2: 333, GentleShare: 1000} {
		s, searches := settled(), 0
		s.Gentle = cores
		add(s, 2000, Change)
		// Each search takes a millisecond, and there is one worker.
		for range 1000 {
			if s.Ready() {
				key, _ := s.Next()
				s.Solving(Change)
				s.Solved(Change, time.Millisecond)
				s.Done(key)
				searches++
			}
			pass(s.clock, time.Millisecond)
		}
		if searches < want || searches > want+10 {
			t.Errorf("with %d cores to share, %d searches in a second, want %d", cores, searches, want)
		}
	}
}

func TestSettlingIsBounded(t *testing.T) {
	// The clock is old, as that of a standby might be.
	clock := newClock()
	pass(clock, 2*MaxSettling)
	s := NewScheduler[int](clock)
	for round := range 2 {
		pass(clock, MaxSettling-1)
		if s.Unsettle(); s.Settle(false) {
			t.Fatalf("round %d: it has settled early", round)
		}
		if pass(clock, 1); !s.Settle(false) || !s.Settled() {
			t.Fatalf("round %d: a second arrival has prolonged the wait", round)
		}
		s.Unsettle()
	}
}

func TestChoresGiveWay(t *testing.T) {
	for name, c := range map[string]struct {
		given func(*scheduler)
		may   bool
	}{
		"unsettled":         {(*scheduler).Unsettle, false},
		"a repair waits":    {func(s *scheduler) { add(s, 1, Repair) }, false},
		"no search waited":  {func(s *scheduler) { s.DidChore(time.Second); add(s, 1, Change) }, true},
		"a search waits":    {func(s *scheduler) { add(s, 1, Change); s.DidChore(Tick) }, false},
		"it has had time":   {func(s *scheduler) { add(s, 1, Change); s.DidChore(Tick); pass(s.clock, Tick) }, true},
		"the search begins": {func(s *scheduler) { add(s, 1, Change); s.DidChore(Tick); s.Next() }, true},
	} {
		s := settled()
		if c.given(s); s.MayDoChore() != c.may {
			t.Errorf("%s: MayDoChore is %t", name, !c.may)
		}
	}
}

func TestPaceFollowsTheBacklog(t *testing.T) {
	s := settled()
	add(s, Crowd, Polish)
	add(s, Crowd-2, Change)
	add(s, 1, Review)
	got := [4]Pace{s.Pace(0), s.Pace(1)}
	s.Solving(Join)
	if got[2], got[3] = s.Pace(0), s.Pace(1); got != [4]Pace{Calm, Rushed, Calm, Yielding} {
		t.Errorf("the paces are %v", got)
	}
}
