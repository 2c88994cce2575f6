package schedule

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// entry is the naive model's key. since orders the keys that wait at one urgency.
type entry struct {
	asked, deferred Urgencies
	due             Instant
	underway        bool
	counted         Urgency
	since           int
}

func (e *entry) waitsAt() Urgency {
	if e.underway {
		return None
	}
	return e.asked.First()
}

type model struct {
	entries [12]entry
	changes int
}

func (m *model) change(key int, f func(*entry)) {
	e := &m.entries[key]
	before := e.waitsAt()
	if f(e); e.waitsAt() != before {
		m.changes++
		e.since = m.changes
	}
}

func (m *model) peek(now Instant) (key int, u Urgency) {
	var due []int
	for k, e := range m.entries {
		if e.deferred != 0 && e.due <= now {
			due = append(due, k)
		}
	}
	slices.SortFunc(due, func(a, b int) int { return int(m.entries[a].due - m.entries[b].due) })
	for _, k := range due {
		m.change(k, func(e *entry) { e.asked, e.deferred = e.asked|e.deferred, 0 })
	}
	u = None
	for k, e := range m.entries {
		if at := e.waitsAt(); at < u || at == u && at != None && e.since < m.entries[key].since != (u == Polish) {
			key, u = k, at
		}
	}
	return key, u
}

func (m *model) count(is func(*entry) bool) (n int) {
	for k := range m.entries {
		if is(&m.entries[k]) {
			n++
		}
	}
	return n
}

func TestQueueAgainstAModel(t *testing.T) {
	for seed := range uint64(20) {
		random, clock, m := rand.New(rand.NewPCG(seed, 0)), newClock(), &model{}
		q := NewQueue[int](clock)
		for step := range 1000 {
			same := func(what string, got, want any) {
				if got != want {
					t.Fatalf("seed %d, step %d: %s is %v, want %v", seed, step, what, got, want)
				}
			}
			key, u := random.IntN(len(m.entries)), Urgency(random.IntN(int(None)+1))
			bit := Urgencies(1<<u) &^ (1 << None)
			switch random.IntN(12) {
			case 0, 1:
				q.Add(key, u)
				m.change(key, func(e *entry) { e.asked |= bit })
			case 2, 3:
				// The step makes each deadline unique, since equal ones have no order.
				due := clock.In(time.Duration(1+random.IntN(20))*Tick + time.Duration(step))
				q.AddAt(key, u, due)
				m.change(key, func(e *entry) {
					if bit != 0 && (e.deferred == 0 || due < e.due) {
						e.due = due
					}
					e.deferred |= bit
				})
			case 4, 5, 6:
				next, asked := q.Next()
				want, at := m.peek(clock.Now())
				if at == None {
					same("what Next asks for", asked, Urgencies(0))
					break
				}
				same("the next key", next, want)
				m.change(want, func(e *entry) {
					same("what Next asks for", asked, e.asked|e.deferred)
					*e = entry{underway: true, counted: at}
				})
			case 7, 8:
				q.Done(key)
				m.change(key, func(e *entry) { e.underway = false })
			case 9:
				q.Discount(key)
				m.entries[key].counted = None
			case 10:
				q.Remove(key)
				m.entries[key] = entry{}
			default:
				pass(clock, time.Duration(random.IntN(5))*Tick)
			}

			_, got := q.Peek()
			_, want := m.peek(clock.Now())
			same("Peek", got, want)
			same("Asked", q.Asked(key), m.entries[key].asked|m.entries[key].deferred)
			same("Len", q.Len(), m.count(func(e *entry) bool { return e.underway || e.asked|e.deferred != 0 }))
			same("Deferred", q.Deferred(), m.count(func(e *entry) bool { return e.deferred != 0 }))
			u = min(u, Polish)
			same("Waiting", q.Waiting(Repair, u), m.count(func(e *entry) bool { return e.waitsAt() <= u }))
			same("Underway", q.Underway(u, Polish), m.count(func(e *entry) bool { return e.underway && e.counted >= u && e.counted != None }))
		}
	}
}

func TestDueTakesOutKeysByDeadline(t *testing.T) {
	clock := newClock()
	q := NewQueue[string](clock)
	q.At("late", clock.In(time.Minute))
	q.At("second", clock.In(2*time.Second))
	q.At("first", clock.In(time.Second))
	q.At("third", clock.In(3*time.Second))
	pass(clock, 3*time.Second)
	var taken []string
	for key := range q.Due() {
		if taken = append(taken, key); key == "second" {
			break
		}
	}
	left := slices.Sorted(q.Keys())
	if !slices.Equal(taken, []string{"first", "second"}) || !slices.Equal(left, []string{"late", "third"}) {
		t.Errorf("took %v, and left %v", taken, left)
	}
}

func TestPlannedWorkLeavesByRank(t *testing.T) {
	q, priorities := NewQueue[int](NewClock(time.Time{})), map[int]int{4: 1, 9: 5}
	q.Rank = func(key int) Rank { return Rank{priorities[key], key == 3, uint64(key)} }
	for _, key := range []int{3, 1, 4, 2, 5} {
		q.Add(key, Change)
	}
	q.Add(9, Review)
	q.Add(8, Join)
	q.Add(7, Join)
	q.Remove(2)
	priorities[5] = 2
	q.Add(5, Change)
	var got []int
	for key := range q.Due() {
		got = append(got, key)
	}
	if want := []int{8, 7, 5, 4, 3, 1, 9}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
