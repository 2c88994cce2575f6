package dsmdst

// polish moves subtrees to where they need fewer new edges, or else cost less,
// without overload and within all limits. It never moves an edge of the earlier
// tree for cost.
func (s *solver) polish(until int64) {
	for better := true; better; {
		better = false
		order := append(s.pieces[:0], s.subtree(s.source)[1:]...)
		s.pieces = order
		for _, v := range order {
			if s.spent(until) {
				return
			}
			if n := &s.nodes[v]; n.place == attached && !n.pinned && s.stem(v) == v {
				better = s.shorten(v) || better
			}
		}
	}
}

// shorten replaces the branch that leads only to v with a better one, if there is one.
func (s *solver) shorten(v Node) bool {
	branch, score, changed := s.branch[:0], 0.0, !s.keepArcs
	for x := v; ; {
		n := &s.nodes[x]
		branch, score = append(branch, Arc{n.parent, x, n.cost}), score+float64(n.cost*s.costScale(v))
		if s.keepArcs && n.parent != n.previous {
			score, changed = score+changePrice, true
		}
		if x = n.parent; x == s.source || s.stem(x) == x {
			break
		}
	}
	s.branch = branch
	if score -= 8 * onward; !changed || score <= 0 {
		return false
	}
	s.cut(v)
	if s.attach(v, style{keepArcs: s.keepArcs, ceiling: min(score, overloadPrice)}) {
		return true
	}
	for i := range branch {
		a := branch[len(branch)-1-i]
		s.link(a.From, a.To, a.Cost)
	}
	s.settle(v)
	s.tighten(v)
	return false
}
