// Package dsmdst finds multicast trees of low out-degree whose paths stay short.
package dsmdst

import (
	"context"
	"slices"
)

// Solve finds a tree.
func Solve(ctx context.Context, p Problem, o Options) (*Tree, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	switch p.Paths = p.paths(); o.Algorithm {
	case SIM:
		p.Previous = newThesis(ctx, &p, p.Paths, o).sim()
	case Approx:
		p.Previous = newThesis(ctx, &p, p.Paths, o).approx()
	}
	return Graft(p, o.Seed)
}

// Graft keeps what is left of p.Previous, and attaches the missing terminals.
func Graft(p Problem, _ uint64) (*Tree, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	g, paths := p.Graph, p.paths()
	depth, children := map[Node]float64{p.Source: 0}, map[Node]int{}
	var edges []Arc
	room := func(v Node) bool { return p.Cap == nil || children[v] < p.Cap(v) }
	add := func(from, to Node) bool {
		cost, ok := g.Cost(from, to)
		_, attached := depth[from]
		if _, twice := depth[to]; !ok || !attached || twice || !room(from) {
			return false
		}
		edges, depth[to] = append(edges, Arc{from, to, cost}), depth[from]+cost
		children[from]++
		return true
	}
	terminals := slices.Compact(slices.Sorted(slices.Values(p.Terminals)))
	served := func(v Node) bool {
		d, in := depth[v]
		return in && slices.Contains(terminals, v) && (!p.DropOverStretch || d <= limit(paths.dist[v], p.Stretch))
	}
	prune := func() {
		for i, e := range slices.Backward(edges) {
			if children[e.To] == 0 && !served(e.To) {
				children[e.From]--
				delete(depth, e.To)
				edges = slices.Delete(edges, i, i+1)
			}
		}
	}
	for grew := true; grew; {
		grew = false
		for _, e := range p.Previous {
			grew = add(e.From, e.To) || grew
		}
	}
	prune()
	for _, t := range terminals {
		back, next, best, at := map[Node]float64{t: 0}, map[Node]Node{}, inf, none
		for q := (queue{{0, int32(t)}}); len(q) > 0; {
			d, id := q.pop()
			if above, in := depth[Node(id)]; in {
				if above+d < best {
					best, at = above+d, Node(id)
				}
				continue
			}
			for _, l := range g.in.of(Node(id)) {
				if old, seen := back[l.node]; room(l.node) && (!seen || d+l.cost < old) {
					back[l.node], next[l.node] = d+l.cost, Node(id)
					q.push(d+l.cost, int32(l.node))
				}
			}
		}
		for ; at != none && at != t; at = next[at] {
			add(at, next[at])
		}
		prune()
	}
	tree := &Tree{Source: p.Source, Edges: edges, LowerBound: min(1, len(edges)), MaxStretch: 1}
	for _, e := range edges {
		tree.Cost, tree.MaxOutDegree = tree.Cost+e.Cost, max(tree.MaxOutDegree, children[e.From])
	}
	for _, t := range terminals {
		d, in := depth[t]
		blocker := paths.parent[t]
		for blocker != none && room(blocker) {
			blocker = paths.parent[blocker]
		}
		switch shortest := paths.dist[t]; {
		case served(t):
			tree.Served = append(tree.Served, Served{t, d, shortest, d > limit(shortest, p.Stretch)})
			tree.MaxStretch = max(tree.MaxStretch, ratio(d, shortest))
		case shortest == inf:
			tree.Unserved = append(tree.Unserved, Unserved{t, Unreachable, none})
		case in || blocker == none:
			tree.Unserved = append(tree.Unserved, Unserved{t, OverStretch, none})
		default:
			tree.Unserved = append(tree.Unserved, Unserved{t, Capped, blocker})
		}
	}
	return tree, nil
}
