package dsmdst

import (
	"errors"
	"fmt"
	"math"
)

// Verify checks that t is a valid answer to p, and shares no logic with the
// solvers. The edges must be arcs of the graph and form an arborescence from the
// source, within the caps, whose every leaf is a served terminal. Each terminal
// must be listed once, and every figure must be true. Verify does not judge
// whether a better tree exists. Given p.Paths, its time depends on the size of
// the tree and not on that of the graph.
func Verify(p Problem, t *Tree) error {
	if err := p.check(); err != nil {
		return err
	}
	if t == nil {
		return errors.New("there is no tree")
	}
	if t.Source != p.Source {
		return fmt.Errorf("the tree starts at node %d, and the source is %d", t.Source, p.Source)
	}
	v := verifier{p: p, t: t, paths: p.paths(), nodes: make(map[Node]verifiedNode, len(t.Edges)+1)}
	if err := v.edges(); err != nil {
		return err
	}
	return v.terminals()
}

type verifier struct {
	p     Problem
	t     *Tree
	paths *Paths
	nodes map[Node]verifiedNode
}

type verifiedNode struct {
	cost     float64
	children int
	served   bool
}

func near(a, b float64) bool {
	return a == b || math.Abs(a-b) <= tolerance*min(math.Abs(a), math.Abs(b))
}

func (v *verifier) edges() error {
	v.nodes[v.p.Source] = verifiedNode{}
	total, degree := 0.0, 0
	for _, e := range v.t.Edges {
		cost, ok := v.p.Graph.Cost(e.From, e.To)
		if !ok {
			return fmt.Errorf("edge %d->%d is not an arc of the graph", e.From, e.To)
		}
		if !near(cost, e.Cost) {
			return fmt.Errorf("edge %d->%d claims cost %v, and the arc costs %v", e.From, e.To, e.Cost, cost)
		}
		parent, ok := v.nodes[e.From]
		if !ok {
			return fmt.Errorf("edge %d->%d leaves a node that no earlier edge reaches", e.From, e.To)
		}
		if _, twice := v.nodes[e.To]; twice {
			return fmt.Errorf("edge %d->%d enters a node that is in the tree already", e.From, e.To)
		}
		parent.children++
		if v.p.Cap != nil && parent.children > v.p.Cap(e.From) {
			return fmt.Errorf("node %d has more children than its cap of %d", e.From, v.p.Cap(e.From))
		}
		v.nodes[e.From], v.nodes[e.To] = parent, verifiedNode{cost: parent.cost + cost}
		total, degree = total+cost, max(degree, parent.children)
	}
	if degree != v.t.MaxOutDegree {
		return fmt.Errorf("the tree claims a maximum out-degree of %d, and has %d", v.t.MaxOutDegree, degree)
	}
	if v.t.LowerBound < 0 || v.t.LowerBound > degree {
		return fmt.Errorf("the lower bound %d is not between 0 and the tree's degree, %d", v.t.LowerBound, degree)
	}
	if !near(total, v.t.Cost) {
		return fmt.Errorf("the tree claims cost %v, and its edges cost %v", v.t.Cost, total)
	}
	return nil
}

func (v *verifier) terminals() error {
	open := make(map[Node]bool, len(v.p.Terminals))
	for _, t := range v.p.Terminals {
		open[t] = true
	}
	account := func(t Node) error {
		if !open[t] {
			return fmt.Errorf("node %d is listed twice, or is not a terminal", t)
		}
		delete(open, t)
		return nil
	}
	worst := 1.0
	for _, s := range v.t.Served {
		if err := errors.Join(account(s.Terminal), v.served(s)); err != nil {
			return err
		}
		if s.Cost > s.Shortest {
			worst = max(worst, s.Cost/s.Shortest)
		}
	}
	for _, u := range v.t.Unserved {
		if err := errors.Join(account(u.Terminal), v.unserved(u)); err != nil {
			return err
		}
	}
	for _, t := range v.p.Terminals {
		if open[t] {
			return fmt.Errorf("terminal %d is neither served nor unserved", t)
		}
	}
	for _, e := range v.t.Edges {
		if n := v.nodes[e.To]; n.children == 0 && !n.served {
			return fmt.Errorf("leaf %d is not a served terminal", e.To)
		}
	}
	if !near(worst, v.t.MaxStretch) {
		return fmt.Errorf("the tree claims a maximum stretch of %v, and has %v", v.t.MaxStretch, worst)
	}
	return nil
}

func (v *verifier) over(t Node) bool {
	return v.nodes[t].cost > v.paths.Dist(t)*v.p.Stretch*(1+tolerance) // false for 0 * Inf
}

func (v *verifier) served(s Served) error {
	n, reached := v.nodes[s.Terminal]
	switch shortest := v.paths.Dist(s.Terminal); {
	case !reached:
		return fmt.Errorf("terminal %d is listed as served, and the tree does not reach it", s.Terminal)
	case !near(n.cost, s.Cost) || !near(shortest, s.Shortest):
		return fmt.Errorf("terminal %d claims a path of %v against a shortest of %v, and has %v against %v", s.Terminal, s.Cost, s.Shortest, n.cost, shortest)
	case s.OverStretch != v.over(s.Terminal):
		return fmt.Errorf("terminal %d, with a path of %v against a shortest of %v, wrongly has OverStretch %v", s.Terminal, n.cost, shortest, s.OverStretch)
	case s.OverStretch && v.p.DropOverStretch:
		return fmt.Errorf("terminal %d is served over the stretch bound, and should be dropped", s.Terminal)
	}
	n.served = true
	v.nodes[s.Terminal] = n
	return nil
}

func (v *verifier) unserved(u Unserved) error {
	if _, reached := v.nodes[u.Terminal]; reached && (u.Reason != OverStretch || !v.over(u.Terminal)) {
		return fmt.Errorf("terminal %d is listed as unserved, and the tree reaches it", u.Terminal)
	}
	possible := false
	switch reachable := v.paths.Dist(u.Terminal) < inf; u.Reason {
	case Unreachable:
		possible = !reachable
	case Capped:
		possible = reachable && v.p.Cap != nil && v.p.Graph.has(u.Blocker) && v.nodes[u.Blocker].children >= v.p.Cap(u.Blocker)
	case OverStretch:
		possible = reachable && v.p.DropOverStretch
	}
	if !possible {
		return fmt.Errorf("terminal %d is unserved, and the reason given, %v, is not true", u.Terminal, u.Reason)
	}
	return nil
}
