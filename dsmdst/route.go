package dsmdst

import "math"

// A route's score adds up terms of very different sizes, so that each counts
// only where the larger ones tie. Cost is scaled to be about 1.
const (
	overloadPrice = 1e6
	changePrice   = 1e3
	onward        = 1e-4 // follows one of several equal paths to its end before starting the next
	tieBreak      = 1e-6
)

// balanced, as style.toward, weighs the cost that a route adds and its depth alike.
const balanced = 0.5

// briefLook is the number of labels that a brief search goes on for.
const briefLook = 8

// style says what makes one route better than another.
type style struct {
	// depthWeight runs from 0, for the route that adds least cost, to 1, for the one that ends least deep.
	depthWeight float64
	// noise is the greatest random amount added for each node on the route.
	noise float64
	// keepArcs charges for each arc that the earlier tree did not have.
	keepArcs bool
	// force lets a route break caps, at a price, as any route may exceed the degree aimed at.
	force bool
	// splice lets a route start at a full node, by taking over one of its children.
	splice bool
	// urgent minds the caps only, and not the degree aimed at.
	urgent bool
	// firstFit takes the first route found among those of least overload and change.
	firstFit bool
	// brief stops soon after the first route without overload or change. Far from the
	// source, making sure of the best one would take a search in proportion to the distance.
	brief bool
	// direct heads straight for the source, and ends on the tree wherever it meets it.
	direct bool
	// ceiling, unless 0, is the score that a route must stay below.
	ceiling float64
}

// visit is what one search knows about a node.
type visit struct {
	search      uint32
	back, score float64 // of the best-scoring label queued
	settled     float64 // the least back of the labels expanded
}

// label is a path from a node to the root of the search.
type label struct {
	node  Node
	next  int32   // the label of the rest of the path
	cost  float64 // of its first arc
	back  float64 // of the whole path
	score float64
}

// costScale makes the cost of routes to v about 1.
func (s *solver) costScale(v Node) float64 {
	if d := s.dist[v]; d > 1e-300 {
		return 1 / d
	}
	return 1
}

// route searches backward from r for the best way to bring it into the tree at a
// depth of at most latest. It returns the path's first label, or -1.
//
// The path may run through a node of the tree that lies too deep to end on. That
// node then takes the path as its way from the source, which only brings its
// subtree nearer; and no cycle can form, as its descendants are too deep as well.
// A node keeps every label that no other beats in both score and length, so a
// path within latest is found whenever there is one.
func (s *solver) route(r Node, latest float64, st style) int32 {
	latest = min(latest, math.MaxFloat64) // which shuts out unreachable nodes
	s.search++
	salt, scale, dist := s.random.next(), s.costScale(r), s.dist
	pull, lastArc := float64(st.depthWeight*scale), float64((1-st.depthWeight)*scale*s.g.cheapest)
	lean := pull + float64(onward*scale)
	if st.direct {
		lean = float64((1 + onward) * scale)
	}
	best, slop, end := inf, 4*onward, label{next: -1}
	if st.ceiling != 0 {
		best = st.ceiling
	}
	if st.firstFit {
		slop = changePrice / 2
	}
	stop := best
	s.at(r).visit = visit{search: s.search, settled: inf}
	s.labels, s.queue = append(s.labels[:0], label{node: r, next: -1}), append(s.queue[:0], queued{})
	for look := briefLook; len(s.queue) > 0 && s.queue[0].key < stop && look > 0; {
		if st.brief && end.next >= 0 && best < changePrice {
			look--
		}
		_, id := s.queue.pop()
		from := s.labels[id]
		v := &s.nodes[from.node]
		if from.back >= v.settled {
			continue
		}
		v.settled = from.back
		links := s.g.in.of(from.node)
		s.steps += int64(16 + len(links))
		for _, l := range links {
			back := from.back + l.cost
			if dist[l.node]+back > latest || v.pinned && l.node != v.previous {
				continue
			}
			u := s.at(l.node)
			if u.place == detached || u.cap == 0 {
				continue
			}
			s.steps += 2
			score := from.score + float64(l.cost*scale)
			if st.keepArcs && l.node != v.previous {
				score += changePrice
			}
			if u.children >= s.budget(u) && v.parent != l.node {
				if st.splice && score < best && u.place == attached && u.depth+back <= latest {
					if c, extra := s.handOver(u, id, l.cost); c != none {
						key := score + float64(extra*scale) + float64(pull*u.depth) + float64((st.noise+tieBreak)*fraction(mix(salt+uint64(c))))
						if st.keepArcs {
							key += changePrice
						}
						if key < best {
							best, stop, end, s.handed = key, key-slop, label{l.node, id, l.cost, back, score}, c
						}
					}
				}
				if st.force {
					score += float64(overloadPrice * (1 + u.price))
				} else if u.children >= u.cap {
					continue
				} else if !st.urgent {
					score += overloadPrice
				}
			}
			if score >= best {
				continue
			}
			ends := u.place == attached && u.depth+back <= latest
			seen := u.search == s.search
			if !ends && (u.pinned && u.place == attached || seen && (back >= u.settled || back >= u.back && score >= u.score)) {
				continue
			}
			luck := fraction(mix(salt + uint64(l.node)))
			score += float64(st.noise * luck)
			next := label{l.node, id, l.cost, back, score}
			key := score + float64(tieBreak*luck)
			if ends {
				if key += float64(pull * u.depth); key < best {
					best, stop, end, s.handed = key, key-slop, next, none
				}
				continue
			}
			if !seen {
				u.visit = visit{s.search, back, score, inf}
			} else if back >= u.back && score >= u.score {
				continue
			} else if score <= u.score {
				u.back, u.score = back, score
			}
			if key += float64(lean*dist[l.node]) + lastArc; st.keepArcs && u.previous == none {
				key += changePrice
			}
			if key < stop {
				s.steps += 6
				s.queue.push(key, int32(len(s.labels)))
				s.labels = append(s.labels, next)
			}
		}
	}
	if end.next < 0 {
		return -1
	}
	s.labels = append(s.labels, end)
	return int32(len(s.labels) - 1)
}

// handOverTries keeps a node of thousands of children from costing as many steps each time.
const handOverTries = 32

// handOver looks for a child of the full node u that could hang below the first
// node of a path instead, which would leave u room for that node. It also
// returns the cost that this adds.
func (s *solver) handOver(u *vertex, path int32, cost float64) (child Node, extra float64) {
	first := s.labels[path]
	v := &s.nodes[first.node]
	if need := v.children + 1 + min(1, first.next+1); v.place == attached || need > s.budget(v) {
		return none, 0
	}
	depth := u.depth + cost
children:
	for c, left := u.child, handOverTries; c != none && left > 0; c, left = s.nodes[c].sibling, left-1 {
		n := &s.nodes[c]
		if s.steps += 2; n.pinned || depth+max(s.g.cheapest, s.dist[c]-s.dist[first.node]) > n.latest {
			continue
		}
		s.steps += 8
		if via, ok := s.g.Cost(first.node, c); ok && depth+via <= n.latest {
			for i := first.next; i >= 0; i = s.labels[i].next {
				if s.labels[i].node == c {
					continue children
				}
			}
			return c, max(0, via-n.cost)
		}
	}
	return none, 0
}

// follow builds the path that route found.
func (s *solver) follow(first int32) {
	left := s.left[:0]
	l := s.labels[first]
	top := s.labels[l.next].node
	for ; l.next >= 0; l = s.labels[l.next] {
		v := s.labels[l.next].node
		if s.nodes[v].parent != none {
			left = append(left, s.unlink(v))
		}
		s.link(l.node, v, l.cost)
	}
	if s.handed != none {
		cost, _ := s.g.Cost(top, s.handed)
		s.unlink(s.handed)
		s.link(top, s.handed, cost)
	}
	s.settle(top)
	if len(left) == 0 && s.handed == none {
		s.tightenBranch(l.node, top)
	} else {
		s.tighten(l.node)
	}
	for _, v := range left {
		s.prune(v)
	}
	s.left = left
}

// attach brings a detached subtree into the tree, with all its terminals within their limits.
func (s *solver) attach(root Node, st style) bool {
	first := s.route(root, s.nodes[root].latest, st)
	if first >= 0 {
		s.follow(first)
	}
	return first >= 0
}

// serve makes t an active terminal with the given limit, and finds it a path if
// it has none so short. If there is no such path, nothing changes.
func (s *solver) serve(t Node, limit float64, st style) bool {
	n := s.at(t)
	if n.place == attached && n.depth <= limit {
		n.active, n.limit = true, limit
		s.tighten(t)
		return true
	}
	if n.place == detached || n.place == attached && n.pinned {
		return false
	}
	first := s.route(t, limit, st)
	if first >= 0 {
		n.active, n.limit = true, limit
		s.follow(first)
	}
	return first >= 0
}

// release stops serving t.
func (s *solver) release(t Node) {
	n := &s.nodes[t]
	n.active, n.limit = false, inf
	s.prune(t)
}
