package schedule

import (
	"cmp"
	"container/heap"
)

// Rank orders equally urgent work: the higher Priority first, then what is Running, and then the lower Place.
type Rank struct {
	Priority int
	Running  bool
	Place    uint64
}

// Compare is negative if r goes first.
func (r Rank) Compare(o Rank) int {
	switch {
	case r.Priority != o.Priority:
		return cmp.Compare(o.Priority, r.Priority)
	case r.Running == o.Running:
		return cmp.Compare(r.Place, o.Place)
	case r.Running:
		return -1
	}
	return 1
}

// ranked is a container/heap.
type ranked[K comparable] []*item[K]

func (h ranked[K]) Len() int { return len(h) }

func (h ranked[K]) Less(i, j int) bool { return h[i].rank.Compare(h[j].rank) < 0 }

func (h ranked[K]) Swap(i, j int) { h[i], h[j], h[i].position, h[j].position = h[j], h[i], j, i }

func (h *ranked[K]) Push(x any) {
	it := x.(*item[K])
	it.position, *h = len(*h), append(*h, it)
}

func (h *ranked[K]) Pop() any { return popLast((*[]*item[K])(h)) }

func popLast[K comparable](items *[]*item[K]) *item[K] {
	last := len(*items) - 1
	it := (*items)[last]
	(*items)[last], *items = nil, (*items)[:last]
	return it
}

// isRanked reports whether the keys of an urgency leave by rank.
func (q *Queue[K]) isRanked(u Urgency) bool { return q.Rank != nil && u >= Change && u <= Balance }

func (q *Queue[K]) enlist(it *item[K]) {
	if q.ready[it.listed].push(it); q.isRanked(it.listed) {
		it.rank = q.Rank(it.key)
		heap.Push(&q.ranked[it.listed], it)
	}
}

func (q *Queue[K]) delist(it *item[K]) {
	if q.ready[it.listed].remove(it); q.isRanked(it.listed) {
		heap.Remove(&q.ranked[it.listed], it.position)
	}
}
