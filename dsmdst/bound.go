package dsmdst

import (
	"cmp"
	"math"
	"slices"
	"sort"
)

// byLimit lists the active terminals, those with the lowest limits first.
func (s *solver) byLimit() []Node {
	terminals := s.served()
	slices.SortStableFunc(terminals, func(a, b Node) int { return cmp.Compare(s.nodes[a].limit, s.nodes[b].limit) })
	return terminals
}

// deadline is a terminal's limit with a margin, so that rounding cannot make a bound untrue.
func (s *solver) deadline(t Node) float64 { return float64(s.nodes[t].limit * (1 + tolerance)) }

// levelBound is a lower bound on the degree from counting: a tree of degree d has
// at most d^h nodes h arcs from the source, and a terminal's distance and limit
// confine it to some of these levels. It is strong where all arcs cost the same.
func (s *solver) levelBound() int32 {
	terminals := s.byLimit()
	if len(terminals) == 0 {
		return 0
	}
	if s.g.cheapest == 0 {
		return 1
	}
	used := make([]int, len(terminals)+1)
	fits := func(degree float64) bool {
		clear(used)
		for _, t := range terminals {
			level := max(1, math.Ceil(s.dist[t]/s.g.dearest*(1-tolerance)))
			room := 1.0
			for i := 0.0; i < level && room < float64(len(used)); i++ {
				room *= degree
			}
			for ; int(level) < len(used) && float64(used[int(level)]) >= room; level++ {
				room *= degree
			}
			if level > s.deadline(t)/s.g.cheapest {
				return false
			}
			if int(level) < len(used) {
				used[int(level)]++
			}
		}
		return true
	}
	return 1 + int32(sort.Search(int(s.maxDegree())-1, func(i int) bool { return fits(float64(i + 1)) }))
}

// tour looks for an order in which one path can visit some terminals within their
// limits. It lets the legs of the path cross, so an order is only a hint that there
// is a tree of degree 1; but if there is no order there is no such tree.
type tour struct {
	*solver
	stops   []Node
	leg     [][]float64 // leg[i][j] is the distance to stop i from stop j, if that may come first
	order   []Node
	failed  map[tourState]float64 // the least depth from which a state is known to fail
	until   int64
	partial bool // the search was cut short
}

type tourState struct {
	left terminalSet
	at   int
}

// chain tries to settle whether a tree of degree 1 exists, and builds it if it can.
func (s *solver) chain(steps int64) verdict {
	all := s.byLimit()
	t := tour{solver: s, stops: all[:min(len(all), proverTerminals)], until: s.steps + steps}
	// The tightest few terminals mostly clash already, and their searches are the smallest.
	for n := 1; len(t.leg) < len(t.stops); {
		for n = min(n+(n+1)/2, len(t.stops)); len(t.leg) < n; {
			t.leg = append(t.leg, t.legsTo(t.stops[len(t.leg)]))
		}
		t.order, t.failed = t.order[:0], map[tourState]float64{}
		if !t.extend(tourState{^terminalSet(0) >> (proverTerminals - n), -1}, 0) {
			if t.partial {
				return undecided
			}
			return impossible
		}
	}
	slices.Reverse(t.order)
	if s.walk(append(t.order, all[len(t.stops):]...)) {
		return possible
	}
	return undecided
}

// legsTo returns the distances to t from the stops through which it is still met in time.
func (t *tour) legsTo(goal Node) []float64 {
	t.search++
	latest := min(t.deadline(goal), math.MaxFloat64)
	t.nodes[goal].visit = visit{search: t.search}
	for t.queue = append(t.queue[:0], queued{0, int32(goal)}); len(t.queue) > 0; {
		back, v := t.queue.pop()
		if back > t.nodes[v].back {
			continue
		}
		links := t.g.in.of(Node(v))
		t.steps += int64(16 + len(links))
		for _, l := range links {
			if d := back + l.cost; t.dist[l.node]+d <= latest {
				if u := t.at(l.node); u.cap > 0 && (u.search != t.search || d < u.back) {
					u.search, u.back = t.search, d
					t.queue.push(d, int32(l.node))
				}
			}
		}
	}
	legs := make([]float64, len(t.stops))
	for j, stop := range t.stops {
		if legs[j] = inf; t.nodes[stop].search == t.search {
			legs[j] = t.nodes[stop].back
		}
	}
	return legs
}

// extend orders the stops that are left, and appends them to t.order, last first.
func (t *tour) extend(state tourState, depth float64) bool {
	if least, known := t.failed[state]; state.left == 0 || known && depth >= least {
		return state.left == 0
	}
	if t.steps += int64(30 + 2*state.left.size()); t.spent(t.until) {
		t.partial = true
		return false
	}
	arrival := func(i int) float64 {
		if state.at < 0 {
			return t.dist[t.stops[i]]
		}
		return depth + t.leg[i][state.at]
	}
	for left := state.left; left != 0; left = left.rest() {
		if i := left.first(); arrival(i) > min(t.deadline(t.stops[i]), math.MaxFloat64) {
			return false
		}
	}
	for untried := state.left; untried != 0 && !t.partial; {
		next := untried.first()
		for others := untried.rest(); others != 0; others = others.rest() {
			if arrival(others.first()) < arrival(next) {
				next = others.first()
			}
		}
		t.steps += int64(2 * untried.size())
		if untried &^= 1 << next; t.extend(tourState{state.left &^ (1 << next), next}, arrival(next)) {
			t.order = append(t.order, t.stops[next])
			return true
		}
	}
	t.failed[state] = depth
	return false
}

// walk replaces the tree by a path through its terminals in the given order, if it can.
func (s *solver) walk(order []Node) bool {
	before, limits := s.save(nil), make([]float64, len(order))
	for i, t := range order {
		limits[i] = s.nodes[t].limit
	}
	s.restore(nil)
	for i, t := range order {
		if !s.serve(t, limits[i], style{depthWeight: 1, ceiling: overloadPrice}) {
			s.restore(before)
			return false
		}
	}
	return true
}
