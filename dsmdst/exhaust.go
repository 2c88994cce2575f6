package dsmdst

import "slices"

// exhaustSize is the most nodes and arcs, together, of a graph whose trees are worth listing.
const exhaustSize = 1000

// enumeration lists the trees within the caps, depth first, and skips those that
// cannot beat the best so far. Where the caps and the stretch conflict, it makes
// the answer exact on small graphs.
type enumeration struct {
	*fitter
	until       int64
	bestQuality quality
	improved    bool

	tree     snapshot
	depth    []float64 // +Inf outside the tree
	minDepth []float64 // the least depth that a node can still get
	children []int32
	tried    []int // how many of a node's arcs have been taken or passed over
}

// exhaust puts in f.best a tree that beats record, if it finds one in so many steps.
func (f *fitter) exhaust(record quality, steps int64) bool {
	n := f.g.Len()
	if n+len(f.g.out.links) > exhaustSize {
		return false
	}
	c := enumeration{
		fitter: f, until: f.steps + steps, bestQuality: record,
		depth: slices.Repeat([]float64{inf}, n), minDepth: make([]float64, n), children: make([]int32, n), tried: make([]int, n),
	}
	c.depth[f.source] = 0
	c.grow([]Node{f.source})
	return c.improved
}

// grow tries every way to add children to the nodes of a path from the source, last node first.
func (c *enumeration) grow(path []Node) {
	if len(path) == 0 || c.spent(c.until) {
		return
	}
	u := path[len(path)-1]
	links, first := c.g.out.of(u), c.tried[u]
	defer func() { c.tried[u] = first }()
	for c.tried[u] < len(links) && c.children[u] < c.at(u).cap {
		l := links[c.tried[u]]
		if c.depth[l.node] < inf {
			c.tried[u]++
			continue
		}
		if c.spent(c.until) || !c.qualityAt(c.minDepths(path)).beats(c.bestQuality) {
			return
		}
		c.tried[u]++
		c.try(path, l)
	}
	if c.children[u] > 0 || c.counts(u, c.depth[u]) { // else the branch is dead
		c.grow(path[:len(path)-1])
	}
}

func (c *enumeration) try(path []Node, l link) {
	u, v := path[len(path)-1], l.node
	c.depth[v], c.tried[v] = c.depth[u]+l.cost, 0
	c.children[u]++
	c.tree = append(c.tree, savedNode{node: v, parent: u, cost: l.cost, limit: inf})
	if c.counts(v, c.depth[v]) {
		last := &c.tree[len(c.tree)-1]
		last.active, last.limit = true, max(c.bound(v), float64(c.depth[v]*(1+tolerance/1000)))
		if now := c.qualityAt(c.depth); now.beats(c.bestQuality) {
			c.bestQuality, c.best, c.improved = now, append(c.best[:0], c.tree...), true
		}
	}
	c.grow(append(slices.Clip(path), v))
	c.tree, c.depth[v] = c.tree[:len(c.tree)-1], inf
	c.children[u]--
}

// counts says whether v, at that depth, is a served terminal.
func (c *enumeration) counts(v Node, depth float64) bool {
	return depth < inf && depth <= c.depthLimit(v) && slices.Contains(c.wanted, v)
}

// minDepths returns the depths that the nodes would get if only the nodes of path had caps.
func (c *enumeration) minDepths(path []Node) []float64 {
	copy(c.minDepth, c.depth)
	c.queue = c.queue[:0]
	relax := func(u Node, links []link) {
		if c.steps += int64(8 + len(links)); c.children[u] >= c.at(u).cap {
			return
		}
		for _, l := range links {
			if d := c.minDepth[u] + l.cost; c.depth[l.node] == inf && d < c.minDepth[l.node] {
				c.minDepth[l.node] = d
				c.queue.push(d, int32(l.node))
			}
		}
	}
	for _, u := range path {
		relax(u, c.g.out.of(u)[c.tried[u]:])
	}
	for len(c.queue) > 0 {
		if d, u := c.queue.pop(); d == c.minDepth[u] {
			relax(Node(u), c.g.out.of(Node(u)))
		}
	}
	return c.minDepth
}

// qualityAt returns the quality of the present tree, were its terminals at the given depths.
func (c *enumeration) qualityAt(depth []float64) quality {
	var now quality
	for _, t := range c.wanted {
		if depth[t] == inf || depth[t] > c.depthLimit(t) {
			continue
		}
		now.weight += c.weight(t)
		if depth[t] > limit(c.dist[t], c.p.Stretch) && !c.stretchExempt[t] {
			now.addLate(depth[t], c.dist[t])
		}
	}
	if c.lowDegree {
		now.degree = slices.Max(c.children)
	}
	c.steps += int64(len(depth) + 4*len(c.wanted))
	return now
}
