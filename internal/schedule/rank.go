package schedule

import "container/heap"

// Rank orders equally urgent work: the higher Priority first, and then the lower Place.
type Rank struct {
	Priority int
	Place    uint64
}

// ranked is a container/heap.
type ranked[K comparable] []*item[K]

func (h ranked[K]) Len() int { return len(h) }

func (h ranked[K]) Less(i, j int) bool {
	a, b := h[i].rank, h[j].rank
	return a.Priority > b.Priority || a.Priority == b.Priority && a.Place < b.Place
}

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
