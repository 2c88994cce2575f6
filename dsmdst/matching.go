package dsmdst

import "slices"

// matching gives each child one of its candidate parents, and no parent more
// children than its budget. Children and parents are numbered from 0.
type matching struct {
	candidates [][]int32 // by child
	budget     []int32   // by parent
	children   [][]int32 // by parent
	seen       []int32   // by parent: the pass that last met it
	pass       int32
	steps      int64
}

func newMatching(candidates [][]int32, budget []int32) *matching {
	n := len(budget)
	return &matching{candidates: candidates, budget: budget, children: make([][]int32, n), seen: make([]int32, n), steps: int64(4 * n)}
}

// complete says whether every child can have a parent.
func (m *matching) complete() bool {
	waiting := make([]int32, len(m.candidates))
	for child := range waiting {
		waiting[child] = int32(child)
	}
	// The searches of one pass share their marks, so a pass takes linear time.
	for len(waiting) > 0 {
		m.pass++
		before := len(waiting)
		if waiting = slices.DeleteFunc(waiting, m.augment); len(waiting) == before {
			return false
		}
	}
	return true
}

// augment finds a parent for a child, moving other children if it must.
func (m *matching) augment(child int32) bool {
	m.steps += int64(4 + len(m.candidates[child]))
	for _, parent := range m.candidates[child] {
		if len(m.children[parent]) < int(m.budget[parent]) {
			m.children[parent] = append(m.children[parent], child)
			return true
		}
	}
	for _, parent := range m.candidates[child] {
		if m.seen[parent] == m.pass {
			continue
		}
		m.seen[parent] = m.pass
		for i, rival := range m.children[parent] {
			if m.augment(rival) {
				m.children[parent][i] = child
				return true
			}
		}
	}
	return false
}
