package schedule

import (
	"container/heap"
	"iter"
	"maps"
	"math/bits"
)

// Urgency orders work, the most urgent first.
type Urgency uint8

// The urgencies, as they apply to trees.
const (
	// Repair and Join mend a tree quickly, after a failure or for a host.
	Repair Urgency = iota
	Join
	// Change is a full search that a setting or a weight calls for.
	Change
	// Review is a full search that may find something better.
	Review
	// Balance is a look for quieter links, which changes nothing else about a tree.
	Balance
	// Polish is a full search at leisure, for a tree that works but was made in haste.
	Polish
	// None is no work at all.
	None
)

// Quick reports whether somebody is waiting for packets, so that mending comes before searching.
func (u Urgency) Quick() bool { return u < Change }

// Urgencies is a set of them.
type Urgencies uint8

// Has reports whether u is in the set.
func (s Urgencies) Has(u Urgency) bool { return s&(1<<u) != 0 }

// First returns the most urgent in the set, or None.
func (s Urgencies) First() Urgency { return min(Urgency(bits.TrailingZeros8(uint8(s))), None) }

// Queue is a priority queue of keys, with deadlines. Adding a key twice is adding
// it once, and a key that Next has handed out is not handed out again until Done.
//
// Equally urgent keys leave in the order in which they came, but for Polish, where the latest
// is first: a tree that has just changed must not wait for all those of a large reload.
type Queue[K comparable] struct {
	// Rank, if set before the first Add, orders the keys from Change to Balance instead. It is asked again at each Add.
	Rank func(K) Rank

	clock    *Clock
	items    map[K]*item[K]
	ready    [None + 1]list[K]
	ranked   [Balance + 1]ranked[K]
	later    deadlines[K]
	underway [None + 1]int
}

type item[K comparable] struct {
	key K
	// asked is what is due, and deferred what will be at the instant due.
	asked, deferred Urgencies
	due             Instant
	// listed is the ready list that it is in, and counted the urgency under which it is under way.
	listed, counted Urgency
	underway        bool
	// index is its place among the deadlines, and position that among the ranked.
	index, position int
	rank            Rank
	prev, next      *item[K]
}

// NewQueue returns an empty queue whose deadlines follow clock.
func NewQueue[K comparable](clock *Clock) *Queue[K] {
	return &Queue[K]{clock: clock, items: map[K]*item[K]{}}
}

// Add asks for work on a key.
func (q *Queue[K]) Add(key K, u Urgency) { q.AddAt(key, u, q.clock.now) }

// AddAt asks for work on a key, not before an instant. Of two such instants the earlier holds.
func (q *Queue[K]) AddAt(key K, u Urgency, notBefore Instant) {
	if u == None {
		return
	}
	it := q.items[key]
	if it == nil {
		it = &item[K]{key: key, listed: None}
		q.items[key] = it
	}
	switch {
	case notBefore <= q.clock.now:
		it.asked |= 1 << u
		q.place(it)
	case it.deferred == 0:
		it.deferred, it.due = 1<<u, notBefore
		heap.Push(&q.later, it)
	default:
		it.deferred, it.due = it.deferred|1<<u, min(it.due, notBefore)
		heap.Fix(&q.later, it.index)
	}
}

// place puts an item in the list where it now belongs, and forgets one that has no more to wait for.
func (q *Queue[K]) place(it *item[K]) {
	u := it.asked.First()
	if it.underway {
		u = None
	}
	if u != it.listed || q.isRanked(u) && q.Rank(it.key) != it.rank {
		if it.listed != None {
			q.delist(it)
		}
		if it.listed = u; u != None {
			q.enlist(it)
		}
	}
	if it.asked|it.deferred == 0 && !it.underway {
		delete(q.items, it.key)
	}
}

// Peek returns the key that Next would, and its urgency, which is None if no key is due.
func (q *Queue[K]) Peek() (key K, u Urgency) {
	for len(q.later) > 0 && q.later[0].due <= q.clock.now {
		it := q.later[0]
		it.asked |= q.undefer(it)
		q.place(it)
	}
	for u := range Polish {
		if it := q.ready[u].first; it != nil && q.isRanked(u) {
			return q.ranked[u][0].key, u
		} else if it != nil {
			return it.key, u
		}
	}
	if it := q.ready[Polish].last; it != nil {
		return it.key, Polish
	}
	return key, None
}

func (q *Queue[K]) undefer(it *item[K]) (deferred Urgencies) {
	if deferred, it.deferred = it.deferred, 0; deferred != 0 {
		heap.Remove(&q.later, it.index)
	}
	return deferred
}

// Next hands out the most urgent key that is due, with all that has been asked for it, due or not. That is empty if there is none.
func (q *Queue[K]) Next() (key K, asked Urgencies) {
	key, u := q.Peek()
	if u == None {
		return key, 0
	}
	it := q.items[key]
	asked = it.asked | q.undefer(it)
	it.asked, it.underway, it.counted = 0, true, u
	q.underway[u]++
	q.place(it)
	return key, asked
}

// Done ends the work on a key, if any is under way.
func (q *Queue[K]) Done(key K) {
	if it := q.items[key]; it != nil && it.underway {
		q.underway[it.counted]--
		it.underway = false
		q.place(it)
	}
}

// Discount takes stalled work out of Underway's count, so that it holds no other up.
func (q *Queue[K]) Discount(key K) {
	if it := q.items[key]; it != nil && it.underway {
		q.underway[it.counted]--
		it.counted = None
		q.underway[None]++
	}
}

// Remove forgets a key altogether.
func (q *Queue[K]) Remove(key K) {
	q.Done(key)
	if it := q.items[key]; it != nil {
		q.undefer(it)
		it.asked = 0
		q.place(it)
	}
}

// At is AddAt for a queue that has only deadlines.
func (q *Queue[K]) At(key K, due Instant) { q.AddAt(key, Change, due) }

// Due takes out the keys that are due, one at a time.
func (q *Queue[K]) Due() iter.Seq[K] {
	return func(yield func(K) bool) {
		for key, asked := q.Next(); asked != 0; key, asked = q.Next() {
			if q.Done(key); !yield(key) {
				return
			}
		}
	}
}

// Asked returns what waits to be done for a key, due or not.
func (q *Queue[K]) Asked(key K) Urgencies {
	if it := q.items[key]; it != nil {
		return it.asked | it.deferred
	}
	return 0
}

// Keys returns the keys that wait or are under way.
func (q *Queue[K]) Keys() iter.Seq[K] { return maps.Keys(q.items) }

// Len counts those keys.
func (q *Queue[K]) Len() int { return len(q.items) }

// Waiting counts the keys that are due at an urgency from first to last.
func (q *Queue[K]) Waiting(first, last Urgency) (n int) {
	for u := first; u <= last; u++ {
		n += q.ready[u].len
	}
	return n
}

// Deferred counts the keys that wait for a deadline.
func (q *Queue[K]) Deferred() int { return len(q.later) }

// Underway counts the keys that were handed out at an urgency from first to last, and are not done.
func (q *Queue[K]) Underway(first, last Urgency) (n int) {
	for u := first; u <= last; u++ {
		n += q.underway[u]
	}
	return n
}

type list[K comparable] struct {
	first, last *item[K]
	len         int
}

func (l *list[K]) push(it *item[K]) {
	if it.prev, it.next = l.last, nil; l.last == nil {
		l.first = it
	} else {
		l.last.next = it
	}
	l.last = it
	l.len++
}

func (l *list[K]) remove(it *item[K]) {
	if it.prev == nil {
		l.first = it.next
	} else {
		it.prev.next = it.next
	}
	if it.next == nil {
		l.last = it.prev
	} else {
		it.next.prev = it.prev
	}
	l.len--
}

// deadlines is a container/heap.
type deadlines[K comparable] []*item[K]

func (h deadlines[K]) Len() int           { return len(h) }
func (h deadlines[K]) Less(i, j int) bool { return h[i].due < h[j].due }
func (h deadlines[K]) Swap(i, j int)      { h[i], h[j], h[i].index, h[j].index = h[j], h[i], j, i }

func (h *deadlines[K]) Push(x any) {
	it := x.(*item[K])
	it.index, *h = len(*h), append(*h, it)
}

func (h *deadlines[K]) Pop() any { return popLast((*[]*item[K])(h)) }
