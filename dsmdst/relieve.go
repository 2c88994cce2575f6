package dsmdst

// The local search's odds, in percent. They were tuned on geometric graphs and fat trees.
const (
	decayOdds    = 2  // of halving all prices before a move
	anyOdds      = 20 // of moving a subtree that is below no overloaded node
	deeperOdds   = 40 // of moving a smaller subtree, further down
	tightOdds    = 50 // of that being the one with the least room to spare
	ruinOdds     = 40 // of putting a small subtree back terminal by terminal
	splitOdds    = 20 // of putting a subtree back child by child
	spliceOdds   = 80
	firstFitOdds = 70
)

const (
	ruinSize = 16 // the most nodes in a small subtree
	maxNoise = 0.3
)

// moveRules say which moves the local search makes.
type moveRules struct {
	keepArcs bool
	// noWorse takes back a move that adds to the priced overload, and lets prices only rise.
	// Without it, a long search of a large tree breaks as much as it mends.
	noWorse bool
}

// relieve moves subtrees until no node is overloaded, and says whether it got
// there in the given number of moves and by the given step. No move takes a
// terminal over its limit.
func (s *solver) relieve(moves int, until int64, rules moveRules) bool {
	for ; s.overload() > 0; moves-- {
		if moves <= 0 || s.spent(until) || s.stranded {
			return false
		}
		s.steps += 32
		for _, v := range s.crowded {
			s.nodes[v].price++
		}
		if !rules.noWorse && s.random.chance(decayOdds) {
			s.decayPrices(0.5)
		}
		if v := s.pickSubtree(); v != none && rules.noWorse {
			s.tryMove(v, rules.keepArcs)
		} else if v != none {
			s.move(v, rules.keepArcs)
		}
	}
	return !s.stranded
}

// tryMove makes a move, and takes it back if it adds to the priced overload.
func (s *solver) tryMove(v Node, keepArcs bool) {
	before := s.pricedOverload()
	s.journal.start()
	if s.move(v, keepArcs); !s.stranded && s.pricedOverload() > before {
		s.undo()
	}
	s.journal.recording = false
}

func (s *solver) pricedOverload() (sum float64) {
	s.overload()
	for _, v := range s.crowded {
		n := &s.nodes[v]
		sum += float64(float64(n.children-s.budget(n)) * (1 + n.price))
	}
	return sum
}

// decayPrices lowers the prices that overload has raised.
func (s *solver) decayPrices(factor float64) {
	for _, v := range s.members {
		s.nodes[v].price *= factor
	}
}

// pickSubtree picks the subtree to move: mostly one below an overloaded node, and
// sometimes any, to make room elsewhere.
func (s *solver) pickSubtree() Node {
	v := s.members[s.random.below(len(s.members))]
	if !s.random.chance(anyOdds) {
		v = s.stem(s.anyChild(s.crowded[s.random.below(len(s.crowded))]))
		for s.nodes[v].children > 0 && s.random.chance(deeperOdds) {
			if s.random.chance(tightOdds) {
				v = s.stem(s.tightestChild(v))
			} else {
				v = s.stem(s.anyChild(v))
			}
		}
	}
	if v = s.stem(v); v == s.source || s.nodes[v].pinned {
		return none
	}
	return v
}

func (s *solver) anyChild(v Node) Node {
	c := s.nodes[v].child
	for range s.random.below(int(s.nodes[v].children)) {
		c = s.nodes[c].sibling
	}
	return c
}

func (s *solver) tightestChild(v Node) Node {
	best, least := s.nodes[v].child, inf
	for c := best; c != none; c = s.nodes[c].sibling {
		if l := s.nodes[c].latest - s.nodes[c].cost; l < least {
			best, least = c, l
		}
	}
	return best
}

// move cuts off the subtree of v and puts it back: whole, in parts, or terminal by terminal.
func (s *solver) move(v Node, keepArcs bool) {
	s.cut(v)
	pieces, orphans := append(s.pieces[:0], v), s.orphans[:0]
	switch n := &s.nodes[v]; {
	case n.children == 0:
	case s.random.chance(ruinOdds) && len(s.subtree(v)) <= ruinSize:
		pieces, orphans = pieces[:0], s.freeSubtree(v, orphans)
	case s.random.chance(splitOdds):
		if pieces = s.freeRoot(v, pieces[:0]); n.active {
			orphans = append(orphans, v)
		}
	}
	shuffle(&s.random, pieces)
	for _, root := range pieces {
		for !s.nodes[root].active && s.nodes[root].children == 1 {
			root = s.freeRoot(root, s.left[:0])[0]
		}
		if !s.attach(root, s.anyStyle(keepArcs)) {
			orphans = s.freeSubtree(root, orphans)
		}
	}
	shuffle(&s.random, orphans)
	for _, t := range orphans {
		if !s.serve(t, s.nodes[t].limit, s.anyStyle(keepArcs)) {
			s.release(t)
			s.stranded = true
		}
	}
	s.pieces, s.orphans = pieces, orphans
}

func (s *solver) anyStyle(keepArcs bool) style {
	return style{
		depthWeight: min(1, balanced+fraction(s.random.next())),
		noise:       float64(maxNoise * fraction(s.random.next())),
		keepArcs:    keepArcs,
		force:       true,
		splice:      s.random.chance(spliceOdds),
		firstFit:    s.random.chance(firstFitOdds),
	}
}
