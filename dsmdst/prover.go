package dsmdst

import (
	"context"
	"math"
	"math/bits"
	"slices"
)

// A terminalSet has a bit for each terminal that a prover works on. What is
// impossible for some terminals is impossible for all, so 64 are enough.
type terminalSet uint64

const proverTerminals = 64

func (s terminalSet) first() int        { return bits.TrailingZeros64(uint64(s)) }
func (s terminalSet) size() int         { return bits.OnesCount64(uint64(s)) }
func (s terminalSet) rest() terminalSet { return s & (s - 1) }

type verdict int

const (
	undecided verdict = iota
	impossible
	possible
)

// prover decides whether some terminals can be served within their limits and
// the nodes' budgets, by branch and bound. It works on its own copy of the part
// of the graph that they can use, in which the source is site 0.
type prover struct {
	ctx          context.Context
	steps, until int64
	surveyed     bool
	sites        []site
	arcs         []siteArc // ordered by tail
	into         []int32   // the arcs, ordered by head
	goals        []goal

	staleGoals terminalSet // have lost arcs since they were revised
	staleSites []int32
	arcTrail   []arcChange
	siteTrail  []siteChange

	// Scratch memory.
	siteOf  []int32       // by node: its site, plus 1
	usersOf []terminalSet // by index in Graph.in
	found   []foundArc
	stamp   uint32
	queue   queue
	path    []int32
	stack   []int32
	forced  []int32
	cover   coverSearch
}

type site struct {
	node                      Node
	budget                    int32
	out, outEnd, in, inEnd    int32
	own                       terminalSet // its bit, if it is a goal
	must                      terminalSet // the goals whose paths cannot avoid it
	latest                    float64     // the greatest depth it may have
	conflictScore             float64     // how often it has caused a dead end
	stale                     bool
	reached, left, onPath     uint32 // stamps for early, late and position
	early, late               float64
	via, position, load, mate int32
}

type siteArc struct {
	from, to int32
	cost     float64
	users    terminalSet // the goals whose paths may use it
	inTree   bool        // the local search's tree has it
}

type goal struct {
	site          int32
	arcs          []int32 // those that it could use at the start
	conflictScore float64
}

type foundArc struct{ index, from, to int32 }

type arcChange struct {
	arc   int32
	users terminalSet
}

type siteChange struct {
	site   int32
	must   terminalSet
	latest float64
}

// decide says whether a tree can serve the given active terminals of s within
// their limits and the degree aimed at. It gives up after about so many steps.
func (p *prover) decide(s *solver, terminals []Node, steps int64) verdict {
	p.ctx, p.steps, p.until = s.ctx, 0, steps
	p.surveyed = p.survey(s, terminals)
	s.steps += p.steps
	if p.ctx = nil; !p.surveyed {
		return undecided
	}
	if !p.matchParents() { // the cheapest proof of all
		return impossible
	}
	return p.resume(s, steps-p.steps)
}

// resume goes on after a verdict of undecided. It starts again from the top, but
// keeps what was concluded there, and what it has learned about where to look.
func (p *prover) resume(s *solver, steps int64) verdict {
	p.ctx, p.steps, p.until = s.ctx, 0, steps
	for i := range p.arcs {
		a := &p.arcs[i]
		a.inTree = s.nodes[p.sites[a.to].node].parent == p.sites[a.from].node
	}
	v := p.branch()
	p.ctx = nil
	s.steps += p.steps + int64(len(p.arcs))
	return v
}

func (p *prover) spent() bool { return p.steps >= p.until || p.ctx.Err() != nil }

func (p *prover) site(s *solver, v Node) int32 {
	if p.siteOf[v] == 0 {
		n := s.at(v)
		// The margin keeps rounding from making a bound untrue.
		latest := min(float64(n.limit*(1+tolerance)), math.MaxFloat64)
		p.sites = append(p.sites, site{node: v, budget: s.budget(n), latest: latest})
		p.siteOf[v] = int32(len(p.sites))
	}
	return p.siteOf[v] - 1
}

// survey copies the arcs that lie on some path within a terminal's limit.
func (p *prover) survey(s *solver, terminals []Node) bool {
	if len(p.siteOf) < s.g.Len() {
		p.siteOf = make([]int32, s.g.Len())
	}
	if len(p.usersOf) < len(s.g.in.links) {
		p.usersOf = make([]terminalSet, len(s.g.in.links))
	}
	p.sites, p.found, p.staleSites, p.stamp = p.sites[:0], p.found[:0], p.staleSites[:0], 0
	p.goals = slices.Grow(p.goals[:0], len(terminals))[:len(terminals)]
	p.site(s, s.source)
	for i, t := range terminals {
		at := p.site(s, t)
		p.goals[i] = goal{site: at, arcs: p.goals[i].arcs[:0]}
		p.sites[at].own, p.sites[at].must = 1<<i, 1<<i
		p.sites[at].stale, p.staleSites = true, append(p.staleSites, at)
		if !p.spent() {
			p.surveyGoal(s, at)
		}
	}
	p.index(s)
	return !p.spent()
}

func (p *prover) surveyGoal(s *solver, at int32) {
	bit := p.sites[at].own
	p.startBackward(at)
	for v, late := p.nextBackward(); v >= 0; v, late = p.nextBackward() {
		node := p.sites[v].node
		links, base := s.g.in.of(node), s.g.in.start[node]
		p.steps += int64(len(links))
		for i, l := range links {
			if s.dist[l.node]+l.cost > late {
				continue
			}
			u, index := p.site(s, l.node), base+int32(i)
			if p.sites[u].budget == 0 || u == at {
				continue
			}
			if p.usersOf[index] == 0 {
				p.found = append(p.found, foundArc{index, u, v})
			}
			p.usersOf[index] |= bit
			p.relaxBackward(u, late-l.cost)
		}
	}
}

// index orders the arcs that survey found, and clears its marks.
func (p *prover) index(s *solver) {
	for _, a := range p.found {
		p.sites[a.from].outEnd++
		p.sites[a.to].inEnd++
	}
	var out, in int32
	for i := range p.sites {
		v := &p.sites[i]
		v.out, v.outEnd, out = out, out, out+v.outEnd
		v.in, v.inEnd, in = in, in, in+v.inEnd
		p.siteOf[v.node] = 0
	}
	p.arcs, p.into = slices.Grow(p.arcs[:0], int(out))[:out], slices.Grow(p.into[:0], int(in))[:in]
	for _, a := range p.found {
		from, to, users := &p.sites[a.from], &p.sites[a.to], p.usersOf[a.index]
		p.arcs[from.outEnd] = siteArc{a.from, a.to, s.g.in.links[a.index].cost, users, false}
		for ; users != 0; users = users.rest() {
			g := &p.goals[users.first()]
			g.arcs = append(g.arcs, from.outEnd)
		}
		p.into[to.inEnd], p.usersOf[a.index] = from.outEnd, 0
		from.outEnd++
		to.inEnd++
	}
	p.steps += int64(6 * len(p.found))
	p.arcTrail, p.siteTrail = p.arcTrail[:0], p.siteTrail[:0]
	p.staleGoals = ^terminalSet(0) >> (proverTerminals - len(p.goals))
	p.sites[0].must = p.staleGoals
	p.touch(0)
}

// A backward search finds the latest depth at each site from which a goal is
// still met. It is Dijkstra's algorithm, latest first.
func (p *prover) startBackward(at int32) {
	p.stamp++
	p.queue = p.queue[:0]
	p.relaxBackward(at, inf)
}

func (p *prover) relaxBackward(at int32, late float64) {
	v := &p.sites[at]
	if late > v.latest {
		late = v.latest
	}
	p.steps += 2
	if v.left != p.stamp || late > v.late {
		if v.left, v.late = p.stamp, late; at != 0 {
			p.steps += 14
			p.queue.push(-late, at)
		}
	}
}

func (p *prover) nextBackward() (at int32, late float64) {
	for len(p.queue) > 0 {
		if key, at := p.queue.pop(); -key == p.sites[at].late {
			return at, -key
		}
	}
	return -1, 0
}

// branch searches below the present state.
func (p *prover) branch() verdict {
	for {
		if v := p.propagate(); v != possible {
			return v
		}
		arc, user := p.choose()
		if arc < 0 {
			return possible
		}
		arcs, sites := len(p.arcTrail), len(p.siteTrail)
		a := &p.arcs[arc]
		if user == 0 { // the arc is its head's way in
			for _, other := range p.into[p.sites[a.to].in:p.sites[a.to].inEnd] {
				if other != arc {
					p.forbid(other, p.arcs[other].users)
				}
			}
			user = a.users
		} else { // the arc is the goal's way on from its tail
			for other := p.sites[a.from].out; other < p.sites[a.from].outEnd; other++ {
				if other != arc {
					p.forbid(other, user)
				}
			}
		}
		v := p.branch()
		if v != possible {
			p.undo(arcs, sites)
		}
		if v != impossible {
			return v
		}
		p.forbid(arc, user)
	}
}

// choose picks the open question with the fewest answers for the trouble that
// it has caused: by which arc a goal leaves a site, or, if user is empty, by
// which arc a site is entered. There is none once the arcs left form a tree.
func (p *prover) choose() (arc int32, user terminalSet) {
	least, where := inf, int32(-1)
	for _, at := range p.forced {
		v := &p.sites[at]
		ways := 0
		for _, a := range p.into[v.in:v.inEnd] {
			if p.arcs[a].users != 0 {
				ways++
			}
		}
		conflicts := v.conflictScore
		if v.own != 0 {
			conflicts += p.goals[v.own.first()].conflictScore
		}
		if score := float64(ways) / (1 + conflicts); ways > 1 && score < least {
			least, where, user = score, at, 0
		}
		var count [proverTerminals]int32
		need := v.must &^ v.own
		for _, a := range p.arcs[v.out:v.outEnd] {
			for users := a.users & need; users != 0; users = users.rest() {
				count[users.first()]++
				p.steps++
			}
		}
		for ; need != 0; need = need.rest() {
			i := need.first()
			if score := float64(count[i]) / (1 + v.conflictScore + p.goals[i].conflictScore); count[i] > 1 && score < least {
				least, where, user = score, at, 1<<i
			}
		}
		p.steps += 8 + int64(v.inEnd-v.in+v.outEnd-v.out)
	}
	if where < 0 {
		return -1, 0
	}
	return p.likeliest(&p.sites[where], user), user
}

// likeliest returns the answer to try first: the local search's own, or else the most useful arc.
func (p *prover) likeliest(v *site, user terminalSet) int32 {
	best, most := int32(-1), 0
	weigh := func(arc int32, users terminalSet) {
		merit := p.arcs[arc].users.size()
		if p.arcs[arc].inTree {
			merit += proverTerminals
		}
		if p.arcs[arc].users&users != 0 && merit > most {
			best, most = arc, merit
		}
	}
	if user == 0 {
		for _, arc := range p.into[v.in:v.inEnd] {
			weigh(arc, v.must)
		}
		return best
	}
	for arc := v.out; arc < v.outEnd; arc++ {
		weigh(arc, user)
	}
	return best
}

// forbid takes an arc from some goals.
func (p *prover) forbid(arc int32, users terminalSet) {
	a := &p.arcs[arc]
	if users &= a.users; users == 0 {
		return
	}
	p.arcTrail = append(p.arcTrail, arcChange{arc, a.users})
	a.users &^= users
	p.staleGoals |= users
	p.steps += 3
	if users&p.sites[a.from].must != 0 {
		p.touch(a.from)
	}
	if users&p.sites[a.to].must != 0 && a.users != 0 {
		p.touch(a.to)
	}
}

func (p *prover) touch(at int32) {
	if v := &p.sites[at]; !v.stale {
		v.stale, p.staleSites = true, append(p.staleSites, at)
	}
}

func (p *prover) undo(arcs, sites int) {
	for _, c := range slices.Backward(p.arcTrail[arcs:]) {
		p.arcs[c.arc].users = c.users
	}
	for _, c := range slices.Backward(p.siteTrail[sites:]) {
		p.sites[c.site].must, p.sites[c.site].latest = c.must, c.latest
	}
	for _, at := range p.staleSites {
		p.sites[at].stale = false
	}
	p.arcTrail, p.siteTrail, p.staleSites, p.staleGoals = p.arcTrail[:arcs], p.siteTrail[:sites], p.staleSites[:0], 0
}

// tree returns the tree that a verdict of possible has found, with the limits of s.
func (p *prover) tree(s *solver) snapshot {
	var tree snapshot
	for order := []int32{0}; len(order) > 0; order = order[1:] {
		v := &p.sites[order[0]]
		for _, a := range p.arcs[v.out:v.outEnd] {
			if to := &p.sites[a.to]; a.users&to.must != 0 {
				n := &s.nodes[to.node]
				tree, order = append(tree, savedNode{to.node, v.node, a.cost, n.limit, n.active}), append(order, a.to)
			}
		}
	}
	return tree
}
