package dsmdst

import (
	"math"
	"slices"
)

// cutArc is an arc on the edge of a cutFinder's search.
type cutArc struct {
	index    int32 // in Graph.in
	from, to Node
	late     float64 // the latest depth at from that still meets the terminal
	share    float64
}

// cutFinder finds cuts: sets of arcs of which a terminal's path must use one to stay within its limit.
type cutFinder struct {
	s *solver
	// share says how much of an arc a fractional tree has, from 0 to 1.
	share func(from Node, index int32) float64

	late     []float64 // by node: the latest depth from which the open arcs still meet the terminal
	reached  []Node
	queue    queue
	frontier []cutArc
}

func newCutFinder(s *solver, share func(Node, int32) float64) *cutFinder {
	return &cutFinder{s: s, share: share, late: slices.Repeat([]float64{-1}, s.g.Len())}
}

// violated returns a cut of t whose shares add up to less than 1, if it finds one. It searches
// backward over whole arcs. While the arcs that stop it add up to 1, it opens the largest.
// The result lasts until the next call.
func (f *cutFinder) violated(t Node) []cutArc {
	for _, v := range f.reached {
		f.late[v] = -1
	}
	f.reached, f.queue, f.frontier = f.reached[:0], f.queue[:0], f.frontier[:0]
	for f.reach(t, math.MaxFloat64); !f.spread(); {
		// No path needs an arc whose tail is reached as late without it, nor the earlier of an arc's two entries.
		f.frontier = slices.DeleteFunc(f.frontier, func(a cutArc) bool {
			return a.late <= f.late[a.from] || a.late < f.late[a.to]-f.s.g.in.links[a.index].cost
		})
		f.s.steps += int64(3 * len(f.frontier))
		total, largest := 0.0, 0
		for i, a := range f.frontier {
			if total += a.share; a.share > f.frontier[largest].share {
				largest = i
			}
		}
		if total < nearlyOne {
			return f.frontier
		}
		open := f.frontier[largest]
		f.frontier = slices.Delete(f.frontier, largest, largest+1)
		f.reach(open.from, open.late)
	}
	return nil
}

func (f *cutFinder) reach(v Node, late float64) {
	if late = min(late, f.s.deadline(v)); late <= f.late[v] {
		return
	}
	if f.late[v] < 0 {
		f.reached = append(f.reached, v)
	}
	f.late[v] = late
	f.queue.push(f.key(v), int32(v))
	f.s.steps += 8
}

// key puts first the node with most time to spare, and of equals the one nearest to the source.
func (f *cutFinder) key(v Node) float64 { return float64(f.s.dist[v]*(1+onward)) - f.late[v] }

// spread follows whole arcs backward, and says whether they lead to the source in time.
func (f *cutFinder) spread() bool {
	s := f.s
	for len(f.queue) > 0 && f.late[s.source] < 0 {
		key, id := f.queue.pop()
		v := Node(id)
		if key > f.key(v) {
			continue
		}
		links, base := s.g.in.of(v), s.g.in.start[v]
		s.steps += int64(8 + 2*len(links))
		for i, l := range links {
			late := f.late[v] - l.cost
			if late < s.dist[l.node] || late <= f.late[l.node] || s.at(l.node).cap == 0 {
				continue
			}
			if share := f.share(l.node, base+int32(i)); share >= nearlyOne {
				f.reach(l.node, late)
			} else {
				f.frontier = append(f.frontier, cutArc{base + int32(i), l.node, v, late, share})
			}
		}
	}
	return f.late[s.source] >= 0
}
