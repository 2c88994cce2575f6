package balance

import (
	"math"

	"github.com/mcastd/mcastd/dsmdst"
)

// label is a path from a node down to the piece that is being attached.
type label struct {
	node dsmdst.Node
	// via is its first link, and rest the label for what follows that.
	via  LinkID
	rest int32
}

// candidate is a label that waits its turn. slack is the most that the way to its node may cost.
type candidate struct {
	price, slack float64
	label        int32
}

func (c candidate) before(o candidate) bool {
	return c.price < o.price || c.price == o.price && c.slack > o.slack
}

// visit is what one find knows of a node: the most slack of a label that has had its turn, and the cheapest label that was offered.
type visit struct {
	round        uint32
	taken        float64
	price, slack float64
}

// pathfinder searches backward from a piece for the cheapest way to the tree, among those that are short enough.
// A node is visited again only by a dearer path that has more slack.
type pathfinder struct {
	labels []label
	heap   []candidate
	visits []visit
	round  uint32
	path   []LinkID
}

// find returns that way from the top down, if it costs no more than the search's budget.
func (f *pathfinder) find(s *search, root dsmdst.Node) (path []LinkID, price float64, ok bool) {
	if f.round++; f.visits == nil || f.round == 0 {
		f.visits, f.round = make([]visit, len(s.nodes)), 1
	}
	f.labels, f.heap = f.labels[:0], f.heap[:0]
	f.offer(label{root, noLink, -1}, 0, s.nodes[root].slack)
	budget, best := s.budget, int32(-1)
	for len(f.heap) > 0 && s.steps < s.problem.Steps {
		c := f.pop()
		v := f.labels[c.label].node
		if s.nodes[v].place == attached {
			best, price = c.label, c.price
			break
		}
		if c.slack <= f.visits[v].taken {
			continue
		}
		f.visits[v].taken = c.slack
		s.steps += len(s.net.into[v])
		for _, l := range s.net.into[v] {
			n, slack := &s.nodes[l.from], c.slack-l.cost
			if n.place == loose {
				slack = min(slack, n.slack)
			}
			if n.place == hanging || l.from == root || n.place == attached && n.delay > slack || s.problem.Paths.Dist(l.from) > slack {
				continue
			}
			total := c.price + s.tariff.price(l.id)
			if total > budget || math.IsInf(total, 1) || f.beaten(l.from, total, slack) || len(n.children) >= s.problem.Children(l.from) {
				continue
			}
			if f.offer(label{l.from, l.id, c.label}, total, slack); n.place == attached {
				budget = total
			}
		}
	}
	f.path = f.path[:0]
	for at := best; at > 0; at = f.labels[at].rest {
		f.path = append(f.path, f.labels[at].via)
	}
	return f.path, price, best > 0
}

func (f *pathfinder) beaten(v dsmdst.Node, price, slack float64) bool {
	known := &f.visits[v]
	return known.round == f.round && (slack <= known.taken || known.price <= price && known.slack >= slack)
}

func (f *pathfinder) offer(l label, price, slack float64) {
	if known := &f.visits[l.node]; known.round != f.round {
		*known = visit{f.round, math.Inf(-1), price, slack}
	} else if price <= known.price {
		known.price, known.slack = price, slack
	}
	f.labels = append(f.labels, l)
	f.push(candidate{price, slack, int32(len(f.labels) - 1)})
}

// push and pop are not container/heap's, whose interface calls and allocations would be most of a search's time.
func (f *pathfinder) push(c candidate) {
	f.heap = append(f.heap, c)
	at := len(f.heap) - 1
	for ; at > 0 && c.before(f.heap[(at-1)/2]); at = (at - 1) / 2 {
		f.heap[at] = f.heap[(at-1)/2]
	}
	f.heap[at] = c
}

func (f *pathfinder) pop() candidate {
	n := len(f.heap) - 1
	first, last, at := f.heap[0], f.heap[n], 0
	for child := 1; child < n; child = 2*at + 1 {
		if child+1 < n && f.heap[child+1].before(f.heap[child]) {
			child++
		}
		if !f.heap[child].before(last) {
			break
		}
		f.heap[at], at = f.heap[child], child
	}
	f.heap[at] = last
	f.heap = f.heap[:n]
	return first
}
