package bypass

import (
	"container/heap"
	"iter"
	"math"
	"slices"

	"github.com/mcastd/mcastd/topology"
)

const (
	// dampedWeight makes a link that flaps a last resort.
	dampedWeight = 1e15
	// tolerance absorbs rounding when costs are compared.
	tolerance = 1e-9
)

func weight(l topology.Link) float64 {
	if l.Damped {
		return min(l.Weight, maxWeight) + dampedWeight
	}
	return min(l.Weight, maxWeight)
}

// search finds ways round the links of one snapshot.
type search struct {
	net *topology.Snapshot
	// out and in have each switch's links, by its index.
	out, in  [][]arc
	lightest float64
	// sparesDrained keeps ways from passing through a drained switch.
	sparesDrained bool

	// marks is what a run knows of each switch. Those of an earlier round mean nothing.
	marks    []mark
	round    uint32
	frontier frontier
}

type arc struct {
	Step
	from, to int32
	weight   float64
}

type mark struct {
	cost float64
	// by is the arc that leads here, and last the best one on to the goal.
	by, last *arc
	round    uint32
}

// newSearch takes the links that usable allows.
func newSearch(net *topology.Snapshot, usable func(topology.Link) bool) *search {
	n := len(net.Switches)
	s := &search{net: net, out: make([][]arc, n), in: make([][]arc, n), marks: make([]mark, n), lightest: math.Inf(1)}
	for i, sw := range net.Switches {
		s.out[i] = make([]arc, 0, len(sw.Links))
		for _, l := range sw.Links {
			if to, ok := net.Index(l.To.Switch); ok && to != i && usable(l) {
				a := arc{Step{l.From, l.To}, int32(i), int32(to), weight(l)}
				s.out[i], s.in[to], s.lightest = append(s.out[i], a), append(s.in[to], a), min(s.lightest, a.weight)
			}
		}
	}
	return s
}

func (s *search) mark(v int32) *mark {
	m := &s.marks[v]
	if m.round != s.round {
		*m = mark{cost: math.Inf(1), round: s.round}
	}
	return m
}

// around returns the cheapest way between a link's switches that does not take the link, if one costs less than limit.
// It is Dijkstra's algorithm, which looks one link ahead so that in a dense network it ends after a few switches.
func (s *search) around(link Step, limit float64) []Step {
	start, ok1 := s.net.Index(link.From.Switch)
	goal, ok2 := s.net.Index(link.To.Switch)
	if !ok1 || !ok2 || start == goal {
		return nil
	}
	s.round++
	lightestLast := math.Inf(1)
	for i := range s.in[goal] {
		a := &s.in[goal][i]
		if m := s.mark(a.from); a.From != link.From && (m.last == nil || a.weight < m.last.weight) {
			m.last, lightestLast = a, min(lightestLast, a.weight)
		}
	}
	var best *mark
	reach := func(v int32, cost float64, by *arc) {
		m := s.mark(v)
		if cost >= m.cost || s.sparesDrained && by != nil && s.net.Switches[v].Drained {
			return
		}
		m.cost, m.by = cost, by
		if m.last != nil && cost+m.last.weight < limit {
			best, limit = m, (cost+m.last.weight)*(1-tolerance)
		}
		heap.Push(&s.frontier, visit{v, cost})
	}
	s.frontier = s.frontier[:0]
	reach(int32(start), 0, nil)
	// Each link breaks ties in its own way, which spreads bypasses over equal paths.
	turn := int((uint64(link.From.Switch)*0x9e3779b97f4a7c15 + uint64(link.From.Port)*0xbf58476d1ce4e5b9) >> 40)
	for len(s.frontier) > 0 && s.frontier[0].cost+s.lightest+lightestLast < limit {
		v := heap.Pop(&s.frontier).(visit)
		for i, arcs := 0, s.out[v.node]; i < len(arcs) && v.cost == s.marks[v.node].cost; i++ {
			if a := &arcs[(i+turn)%len(arcs)]; int(a.to) != goal {
				reach(a.to, v.cost+a.weight, a)
			}
		}
	}
	if best == nil {
		return nil
	}
	steps := []Step{best.last.Step}
	for a := best.by; a != nil; a = s.marks[a.from].by {
		steps = append(steps, a.Step)
	}
	slices.Reverse(steps)
	return slices.Clip(steps)
}

// cost is a path's, as around counts it.
func (s *search) cost(p *Path) (cost float64) {
	for _, step := range p.Steps {
		l, _ := s.net.Link(step.From)
		cost += weight(l)
	}
	return cost
}

// through returns a bound below which no way round a link can cost, if it takes one of some other links.
func (s *search) through(links iter.Seq[topology.Endpoint]) func(Step) float64 {
	var starts, ends frontier
	for from := range links {
		if i, ok := s.net.Index(from.Switch); ok {
			if j := slices.IndexFunc(s.out[i], func(a arc) bool { return a.From == from }); j >= 0 {
				starts, ends = append(starts, visit{int32(i), s.out[i][j].weight}), append(ends, visit{s.out[i][j].to, 0})
			}
		}
	}
	before := distances(starts, s.in, func(a arc) int32 { return a.from })
	after := distances(ends, s.out, func(a arc) int32 { return a.to })
	return func(link Step) float64 {
		from, _ := s.net.Index(link.From.Switch)
		to, _ := s.net.Index(link.To.Switch)
		return before[from] + after[to]
	}
}

func distances(from frontier, arcs [][]arc, far func(arc) int32) []float64 {
	costs := slices.Repeat([]float64{math.Inf(1)}, len(arcs))
	for heap.Init(&from); len(from) > 0; {
		if v := heap.Pop(&from).(visit); math.IsInf(costs[v.node], 1) {
			costs[v.node] = v.cost
			for _, a := range arcs[v.node] {
				if math.IsInf(costs[far(a)], 1) {
					heap.Push(&from, visit{far(a), v.cost + a.weight})
				}
			}
		}
	}
	return costs
}

type visit struct {
	node int32
	cost float64
}

// frontier is a heap of visits, the cheapest first.
type frontier []visit

func (f frontier) Len() int           { return len(f) }
func (f frontier) Less(i, j int) bool { return f[i].cost < f[j].cost }
func (f frontier) Swap(i, j int)      { f[i], f[j] = f[j], f[i] }
func (f *frontier) Push(v any)        { *f = append(*f, v.(visit)) }

func (f *frontier) Pop() any {
	last := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return last
}
