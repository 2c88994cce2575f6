package dsmdst

// queue is a binary min-heap. It is not container/heap, whose interface calls
// and allocations would be most of a search's time.
type queue []queued

type queued struct {
	key float64
	id  int32
}

func (q *queue) push(key float64, id int32) {
	h := append(*q, queued{})
	i := len(h) - 1
	for i > 0 {
		up := (i - 1) / 2
		if h[up].key <= key {
			break
		}
		h[i], i = h[up], up
	}
	h[i] = queued{key, id}
	*q = h
}

func (q *queue) pop() (key float64, id int32) {
	h := *q
	top, last := h[0], h[len(h)-1]
	h = h[:len(h)-1]
	*q = h
	if len(h) == 0 {
		return top.key, top.id
	}
	i := 0
	for down := 1; down < len(h); down = 2*i + 1 {
		if down+1 < len(h) && h[down+1].key < h[down].key {
			down++
		}
		if last.key <= h[down].key {
			break
		}
		h[i], i = h[down], down
	}
	h[i] = last
	return top.key, top.id
}
