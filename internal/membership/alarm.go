package membership

import (
	"container/heap"
	"time"
)

// instant is a time on a Table's own clock, which stands still while the
// process does. The clock starts above zero, so zero can mean none.
type instant int64

func (i instant) add(d time.Duration) instant { return i + instant(d) }

// sooner returns the earlier of two instants, of which either may be none.
func sooner(a, b instant) instant {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}

// alarm wakes a member or a link at the first of its deadlines.
type alarm struct {
	at    instant // none while it is not queued
	index int
	owner interface{ wake(*Table) }
}

// alarms is a heap, with the next alarm first.
type alarms []*alarm

// set moves an alarm to an instant, or with none cancels it.
func (q *alarms) set(a *alarm, at instant) {
	was := a.at
	a.at = at
	switch {
	case was == at:
	case was == 0:
		heap.Push(q, a)
	case at == 0:
		heap.Remove(q, a.index)
	default:
		heap.Fix(q, a.index)
	}
}

func (q alarms) Len() int           { return len(q) }
func (q alarms) Less(i, j int) bool { return q[i].at < q[j].at }

func (q alarms) Swap(i, j int) {
	q[i], q[j] = q[j], q[i]
	q[i].index, q[j].index = i, j
}

func (q *alarms) Push(x any) {
	a := x.(*alarm)
	a.index = len(*q)
	*q = append(*q, a)
}

func (q *alarms) Pop() any {
	last := len(*q) - 1
	a := (*q)[last]
	(*q)[last], *q = nil, (*q)[:last]
	return a
}
