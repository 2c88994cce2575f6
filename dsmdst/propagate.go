package dsmdst

// propagate draws conclusions until there are no more. It returns possible if
// it has met no contradiction.
func (p *prover) propagate() verdict {
	for next := 0; len(p.staleSites) > 0 || p.staleGoals != 0; {
		if p.spent() {
			return undecided
		}
		if last := len(p.staleSites) - 1; last >= 0 {
			at := p.staleSites[last]
			p.staleSites, p.sites[at].stale = p.staleSites[:last], false
			if !p.reviseSite(at) {
				p.sites[at].conflictScore++
				return impossible
			}
			continue
		}
		// The goals take turns, so that each sees many changes at once.
		if later := p.staleGoals >> next << next; later != 0 {
			next = later.first()
		} else {
			next = p.staleGoals.first()
		}
		if !p.reviseGoal(next) {
			p.goals[next].conflictScore++
			return impossible
		}
		next++
	}
	if !p.matchParents() {
		return impossible
	}
	return possible
}

// reviseGoal drops the arcs that lie on no path within a goal's limit, and finds
// the sites that it cannot avoid.
func (p *prover) reviseGoal(i int) bool {
	g, bit := &p.goals[i], terminalSet(1)<<i
	p.startBackward(g.site)
	for at, late := p.nextBackward(); at >= 0; at, late = p.nextBackward() {
		v := &p.sites[at]
		p.steps += int64(v.inEnd - v.in)
		for _, arc := range p.into[v.in:v.inEnd] {
			if a := &p.arcs[arc]; a.users&bit != 0 && late >= a.cost {
				p.relaxBackward(a.from, late-a.cost)
			}
		}
	}
	p.searchForward(bit)
	if p.sites[g.site].reached != p.stamp {
		return false
	}
	p.steps += int64(len(g.arcs))
	for _, arc := range g.arcs {
		if a := &p.arcs[arc]; a.users&bit != 0 {
			from, to := &p.sites[a.from], &p.sites[a.to]
			if from.reached != p.stamp || to.left != p.stamp || from.early+a.cost > to.late {
				p.forbid(arc, bit)
			}
		}
	}
	p.staleGoals &^= bit
	p.findBottlenecks(g.site, bit)
	return true
}

// searchForward finds the least depth of each site from which the goal is still met.
func (p *prover) searchForward(bit terminalSet) {
	p.sites[0].reached, p.sites[0].early = p.stamp, 0
	for p.queue = append(p.queue[:0], queued{}); len(p.queue) > 0; {
		early, at := p.queue.pop()
		v := &p.sites[at]
		if early > v.early {
			continue
		}
		p.steps += 14 + int64(v.outEnd-v.out)
		for _, a := range p.arcs[v.out:v.outEnd] {
			if a.users&bit == 0 {
				continue
			}
			p.steps += 2
			to, depth := &p.sites[a.to], early+a.cost
			if to.left == p.stamp && depth <= to.late && (to.reached != p.stamp || depth < to.early) {
				to.reached, to.early, to.via = p.stamp, depth, at
				p.queue.push(depth, a.to)
			}
		}
	}
}

// findBottlenecks walks the goal's shortest path from the source. A site on it
// is unavoidable if nothing reached before it leads past it.
func (p *prover) findBottlenecks(goal int32, bit terminalSet) {
	const aside, unavoidable = -1, -2 // in place of a position on the path
	p.path = p.path[:0]
	for at := goal; ; at = p.sites[at].via {
		p.sites[at].onPath, p.sites[at].position = p.stamp, int32(len(p.path))
		if p.path = append(p.path, at); at == 0 {
			break
		}
	}
	furthest := int32(len(p.path) - 1) // positions count down to the goal
	for i := furthest; i > 0 && furthest > 0; i-- {
		if furthest == i {
			p.require(p.path[i], bit)
			p.sites[p.path[i]].position = unavoidable
		}
		for p.stack = append(p.stack[:0], p.path[i]); len(p.stack) > 0; {
			v := &p.sites[p.stack[len(p.stack)-1]]
			p.stack = p.stack[:len(p.stack)-1]
			p.steps += 2 + int64(v.outEnd-v.out)
			for arc := v.out; arc < v.outEnd; arc++ {
				if p.arcs[arc].users&bit == 0 {
					continue
				}
				switch to := &p.sites[p.arcs[arc].to]; {
				case to.onPath != p.stamp:
					to.onPath, to.position = p.stamp, aside
					p.stack = append(p.stack, p.arcs[arc].to)
				case to.position == unavoidable: // the path has been there already
					p.forbid(arc, bit)
				case to.position != aside:
					furthest = min(furthest, to.position)
				}
			}
		}
	}
	p.require(goal, bit)
}

// require records that a goal's path runs through a site, no deeper than the last search allows.
func (p *prover) require(at int32, bit terminalSet) {
	v := &p.sites[at]
	sooner := at != 0 && v.late < float64(v.latest*(1-tolerance))
	if v.must&bit != 0 && !sooner {
		return
	}
	p.siteTrail = append(p.siteTrail, siteChange{at, v.must, v.latest})
	if v.must&bit == 0 {
		v.must |= bit
		p.touch(at)
	}
	if sooner {
		v.latest = v.late
		for _, arc := range p.into[v.in:v.inEnd] {
			p.staleGoals |= p.arcs[arc].users &^ bit
		}
	}
}

// reviseSite applies two rules to a site that some goals cannot avoid. It has one
// parent, so they all come in by one arc. They all leave by at most budget arcs.
func (p *prover) reviseSite(at int32) bool {
	v := &p.sites[at]
	p.steps += int64(v.inEnd - v.in + v.outEnd - v.out)
	for _, arc := range p.into[v.in:v.inEnd] {
		if users := p.arcs[arc].users; v.must&^users != 0 {
			p.forbid(arc, users)
		}
	}
	need, budget := v.must&^v.own, int(v.budget)
	if need.size() < budget || need == 0 {
		return true
	}
	c := &p.cover
	c.reset(need, p.arcs[v.out:v.outEnd])
	defer func() { p.steps += c.steps }()
	if c.within(need, budget-1) {
		return true
	}
	if !c.within(need, budget) {
		return false
	}
	for arc := v.out; arc < v.outEnd; arc++ {
		if users := p.arcs[arc].users; users != 0 && (users&need == 0 || !c.within(need&^users, budget-1)) {
			p.forbid(arc, users)
		}
	}
	return true
}

// matchParents says whether every unavoidable site can have a parent, within
// the parents' budgets. It lists those sites in p.forced.
func (p *prover) matchParents() bool {
	p.forced = p.forced[:0]
	for i := range p.sites {
		v := &p.sites[i]
		if v.load, v.mate = 0, -1; v.must != 0 {
			p.forced = append(p.forced, int32(i))
		}
	}
	p.steps += int64(len(p.sites))
	for _, at := range p.forced[1:] {
		if p.stamp++; !p.findParent(at) {
			p.sites[at].conflictScore++
			return false
		}
	}
	return true
}

// findParent looks for an augmenting path.
func (p *prover) findParent(at int32) bool {
	v := &p.sites[at]
	arcs := p.into[v.in:v.inEnd]
	p.steps += int64(len(arcs))
	for _, arc := range arcs {
		if a := &p.arcs[arc]; a.users != 0 && p.sites[a.from].load < p.sites[a.from].budget {
			p.sites[a.from].load++
			v.mate = a.from
			return true
		}
	}
	for _, arc := range arcs {
		a := &p.arcs[arc]
		parent := &p.sites[a.from]
		if a.users == 0 || parent.reached == p.stamp {
			continue
		}
		parent.reached = p.stamp
		p.steps += int64(parent.outEnd - parent.out)
		for _, rival := range p.arcs[parent.out:parent.outEnd] {
			if p.sites[rival.to].mate == a.from && p.findParent(rival.to) {
				v.mate = a.from
				return true
			}
		}
	}
	return false
}

// coverSearch finds out whether a few of a site's arcs can serve a set of goals.
type coverSearch struct {
	sets  []terminalSet                // none inside another
	peers [proverTerminals]terminalSet // the goals that share a set with each
	ways  [proverTerminals]int32       // the number of sets that hold each
	order []uint8                      // the goals, those with fewest ways first
	steps int64
}

// coverSteps bounds the work on one site. Past it, every cover is taken to exist.
const coverSteps = 200_000

func (c *coverSearch) reset(need terminalSet, arcs []siteArc) {
	c.sets, c.order, c.steps = c.sets[:0], c.order[:0], 0
arcs:
	for _, a := range arcs {
		set, kept := a.users&need, c.sets[:0]
		if set == 0 {
			continue
		}
		c.steps += int64(len(c.sets))
		for _, other := range c.sets {
			if set&^other == 0 {
				continue arcs // nothing has been dropped: it would lie inside other
			}
			if other&^set != 0 {
				kept = append(kept, other)
			}
		}
		c.sets = append(kept, set)
	}
	for ; need != 0; need = need.rest() {
		i := need.first()
		c.peers[i], c.ways[i] = 0, 0
		for _, set := range c.sets {
			if set>>i&1 != 0 {
				c.peers[i] |= set
				c.ways[i]++
			}
		}
		at := len(c.order)
		for c.order = append(c.order, 0); at > 0 && c.ways[c.order[at-1]] > c.ways[i]; at-- {
			c.order[at] = c.order[at-1]
		}
		c.order[at] = uint8(i)
		c.steps += int64(4 + len(c.sets))
	}
}

// within is false only if no budget sets cover need.
func (c *coverSearch) within(need terminalSet, budget int) bool {
	if need == 0 || budget <= 0 {
		return need == 0
	}
	if c.steps > coverSteps && need.size() > budget {
		return true
	}
	c.steps += int64(len(c.order) + 2*len(c.sets))
	// Goals of which no two share a set need a set each.
	apart, open, hardest := 0, need, terminalSet(0)
	for _, i := range c.order {
		if open>>i&1 != 0 {
			if apart++; hardest == 0 {
				hardest = 1 << i
			}
			open &^= c.peers[i]
		}
	}
	largest := 0
	for _, set := range c.sets {
		largest = max(largest, (set & need).size())
	}
	if apart > budget || largest*budget < need.size() {
		return false
	}
	for _, set := range c.sets {
		if set&hardest != 0 && c.within(need&^set, budget-1) {
			return true
		}
	}
	return false
}
