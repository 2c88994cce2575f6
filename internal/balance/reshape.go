package balance

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/internal/bitrate"
)

// Problem is a tree, and the limits within which it may be reshaped. It must keep them already.
type Problem struct {
	Source dsmdst.Node
	// Paths has the shortest paths from Source.
	Paths     *dsmdst.Paths
	Tree      []LinkID
	Terminals []Terminal
	// Children gives the most children that a node may have.
	Children func(dsmdst.Node) int
	// Open, if set, tells which links the stream may take, beside those in Counted.
	Open func(LinkID) bool
	// Fixed lists the nodes that keep their paths. With each it has all those above it.
	Fixed []dsmdst.Node
	Size  bitrate.Rate
	// Counted lists the links whose gauges have this stream already, as CountedSize.
	Counted     []LinkID
	CountedSize bitrate.Rate
	// Moving is set for a tree that would otherwise stay as it is in the switches. Only a clear gain changes it.
	Moving bool
	// Tries is how many changes are tried, and Steps bounds the links looked at.
	Tries, Steps int
	Seed         uint64
}

// Terminal is a node that the tree must reach, by a path that costs at most Limit.
type Terminal struct {
	Node  dsmdst.Node
	Limit float64
}

// A change is kept if the links that it takes cost less than this share of those that it leaves.
const (
	placingBar = 0.99
	movingBar  = 0.8
)

// Reshape returns a tree with a lower price, parents before children, or nil if it finds none.
//
// It cuts an expensive link, takes apart some of what hung from that, attaches the pieces again
// by the cheapest paths within the limits, and keeps the result if it is cheaper. The order of p.Tree has no effect.
func (n *Network) Reshape(p Problem) []LinkID {
	s := n.start(&p)
	defer s.close()
	bar, changed := placingBar, false
	if p.Moving {
		bar = movingBar
	}
	for try := 0; try < p.Tries && s.steps < p.Steps; try++ {
		cut, ok := s.pick()
		if !ok {
			break
		}
		s.ruin(cut)
		if s.recreate() && s.gains(bar) {
			s.keep()
			changed = true
		} else {
			s.revert()
		}
	}
	if !changed {
		return nil
	}
	return s.ordered()
}

// Prices returns what a stream pays for the links of p.Tree that another tree lacks, and for that tree's that p.Tree lacks.
func (n *Network) Prices(p Problem, other []LinkID) (own, others float64) {
	s := n.start(&p)
	defer s.close()
	for _, id := range p.Tree {
		if !slices.Contains(other, id) {
			own += s.tariff.price(id)
		}
	}
	for _, id := range other {
		if !slices.Contains(p.Tree, id) {
			others += s.tariff.price(id)
		}
	}
	return own, others
}

// search is the state of one Reshape. It is reused, so that its cost does not depend on the size of the network.
type search struct {
	forest
	tariff  tariff
	paths   pathfinder
	problem *Problem
	source  rand.PCG
	random  *rand.Rand
	steps   int
	// pieces has the roots of what is to be attached again, and budget what that may cost.
	pieces []dsmdst.Node
	budget float64
}

func newSearch(n *Network) *search {
	s := &search{forest: newForest(n), tariff: tariff{net: n, prices: make([]quote, len(n.links))}}
	s.random = rand.New(&s.source) //nolint:gosec // it only breaks ties
	return s
}

func (n *Network) start(p *Problem) *search {
	s, _ := n.searches.Get().(*search)
	s.problem, s.steps = p, 0
	s.source.Seed(p.Seed, 0)
	s.tariff.reset(p)
	s.plant(p)
	return s
}

func (s *search) close() {
	s.clear()
	s.problem, s.tariff.open = nil, nil
	s.net.searches.Put(s)
}

// pick returns the node below a link that is drawn by its price. Now and then any link with a price is as likely as another.
func (s *search) pick() (cut dsmdst.Node, ok bool) {
	even, total := s.random.IntN(3) == 0, 0.0
	weight := func(id LinkID) float64 {
		price := s.tariff.price(id)
		if s.nodes[s.net.links[id].To].fixed {
			return 0
		} else if even && price > 0 {
			return 1
		}
		return min(price, math.MaxFloat64/float64(2*len(s.kept)))
	}
	for _, id := range s.kept {
		total += weight(id)
	}
	s.steps += 4 * len(s.kept)
	left := total * s.random.Float64()
	for _, id := range s.kept {
		if w := weight(id); w > 0 {
			if cut, ok, left = s.net.links[id].To, true, left-w; left < 0 {
				break
			}
		}
	}
	return cut, ok
}

// ruin cuts above a node, and takes apart what hung there to a random depth. At times
// it first goes up a few levels, since a full parent may be what keeps the pieces from a better way.
func (s *search) ruin(cut dsmdst.Node) {
	s.pieces, s.budget = s.pieces[:0], 0
	depth := []int{0, 0, 1, 2, math.MaxInt, math.MaxInt}[s.random.IntN(6)]
	roots := []dsmdst.Node{cut}
	if s.random.IntN(4) == 0 {
		top := s.parent(cut)
		for top != s.problem.Source && s.random.IntN(2) == 0 {
			top = s.parent(top)
		}
		if !slices.ContainsFunc(s.nodes[top].children, func(v dsmdst.Node) bool { return s.nodes[v].fixed }) {
			roots, depth = append(roots[:0], s.nodes[top].children...), math.MaxInt
		}
	}
	for _, root := range roots {
		above := s.parent(root)
		s.dismantle(root, depth)
		for above != s.problem.Source && s.idle(above) {
			next := s.parent(above)
			s.budget += s.tariff.price(s.detach(above))
			above = next
		}
	}
	s.settle(s.problem.Source, s.pieces)
}

// dismantle detaches a node, and the branches below it down to so many forks.
func (s *search) dismantle(v dsmdst.Node, forks int) {
	s.budget += s.tariff.price(s.detach(v))
	n := &s.nodes[v]
	if n.terminal() || len(n.children) > 1 {
		if forks == 0 || n.terminal() {
			s.pieces = append(s.pieces, v)
		}
		if forks == 0 {
			return
		}
		forks--
	}
	for len(n.children) > 0 {
		s.dismantle(n.children[0], forks)
	}
}

// recreate attaches the pieces, and reports whether all have found a way within the budget.
// Those with the least room for a detour mostly go first, since they have the fewest ways.
func (s *search) recreate() bool {
	s.random.Shuffle(len(s.pieces), func(i, j int) { s.pieces[i], s.pieces[j] = s.pieces[j], s.pieces[i] })
	if s.random.IntN(4) > 0 {
		room := func(v dsmdst.Node) float64 { return s.nodes[v].slack - s.problem.Paths.Dist(v) }
		slices.SortStableFunc(s.pieces, func(a, b dsmdst.Node) int { return cmp.Compare(room(a), room(b)) })
	}
	for _, root := range s.pieces {
		if s.nodes[root].place == attached {
			continue
		}
		path, price, ok := s.paths.find(s, root)
		if !ok {
			return false
		}
		s.budget -= price
		s.graft(path)
	}
	return true
}

// gains reports whether the tree is cheaper than the one that was last kept. The links that both have are left out.
func (s *search) gains(bar float64) bool {
	left, taken := 0.0, 0.0
	for _, v := range s.touched {
		if n := &s.nodes[v]; n.via != n.keptVia {
			if n.keptVia != noLink {
				left += s.tariff.price(n.keptVia)
			}
			if n.via != noLink {
				taken += s.tariff.price(n.via)
			}
		}
	}
	return taken < bar*left
}
