package dsmdst

import (
	"math/rand/v2"
	"slices"
	"testing"
)

type change int

const (
	join change = iota
	leave
	failure
)

// changed returns p after one change to it, with tree as the previous tree.
func changed(r *rand.Rand, p Problem, tree *Tree, c change) Problem {
	p.Previous, p.Terminals = tree.Edges, slices.Clone(p.Terminals)
	switch {
	case c == leave && len(p.Terminals) > 0:
		i := r.IntN(len(p.Terminals))
		p.Terminals = slices.Delete(p.Terminals, i, i+1)
	case c == failure && len(tree.Edges) > 0:
		e := tree.Edges[r.IntN(len(tree.Edges))]
		p.Paths, p.Graph = nil, newGraph(p.Graph.Len(), slices.DeleteFunc(arcsOf(p.Graph), func(a Arc) bool {
			return a.From == e.From && a.To == e.To || a.From == e.To && a.To == e.From
		}))
	default:
		for _, t := range r.Perm(p.Graph.Len()) {
			if Node(t) != p.Source && !slices.Contains(p.Terminals, Node(t)) {
				p.Terminals = append(p.Terminals, Node(t))
				break
			}
		}
	}
	return p
}

func newEdges(before, after []Arc) int {
	return len(slices.DeleteFunc(slices.Clone(after), func(a Arc) bool {
		return slices.ContainsFunc(before, func(b Arc) bool { return a.From == b.From && a.To == b.To })
	}))
}

func TestGraftNeverMovesWhatIsStillConnected(t *testing.T) {
	for seed := range *seeds * 400 {
		r := seeded(seed)
		p := anyProblem(r, 3+r.IntN(30))
		if seed%2 == 0 {
			p = withCaps(r, p)
		}
		tree := grafted(t, p, 0)
		for range 8 {
			p = changed(r, p, tree, change(r.IntN(3)))
			parent := map[Node]Node{p.Source: none}
			for _, e := range p.Previous {
				_, connected := parent[e.From]
				if _, exists := p.Graph.Cost(e.From, e.To); exists && connected {
					parent[e.To] = e.From
				}
			}
			tree = grafted(t, p, r.Uint64())
			for _, e := range tree.Edges {
				if was, kept := parent[e.To]; kept && was != e.From {
					t.Fatalf("seed %d: node %d has moved from %d to %d", seed, e.To, was, e.From)
				}
			}
			for _, u := range tree.Unserved {
				if _, kept := parent[u.Terminal]; kept && u.Reason != OverStretch {
					t.Fatalf("seed %d: terminal %d was still connected, and is now %v", seed, u.Terminal, u.Reason)
				}
			}
		}
	}
}

// Previous may hold anything: cycles, second parents, nodes and arcs that do not exist.
func TestAnyPreviousEdgesGiveAValidTree(t *testing.T) {
	for seed := range *seeds * 150 {
		r := seeded(seed)
		n := 2 + r.IntN(25)
		p := anyProblem(r, n)
		if seed%2 == 0 {
			p = withCaps(r, p)
		}
		p.Previous = append(arcsOf(p.Graph), Arc{-1, 0, 0}, Arc{0, Node(n), 0}, Arc{1, 1, -5})
		r.Shuffle(len(p.Previous), func(i, j int) { p.Previous[i], p.Previous[j] = p.Previous[j], p.Previous[i] })
		p.Previous = p.Previous[:r.IntN(len(p.Previous))]
		grafted(t, p, 0)
		solved(t, p, Options{Algorithm: SPT})
		if m := meritOf(p, solved(t, p, Options{})); p.Cap == nil && m.late > 0 {
			t.Fatalf("seed %d: %d terminals are over the bound, and there are no caps", seed, m.late)
		}
	}
}

func TestStrictMovesATreeOnlyToBetterIt(t *testing.T) {
	for seed := range *seeds * 150 {
		r := seeded(seed)
		p := anyProblem(r, 3+r.IntN(20))
		if seed%2 == 0 {
			p = withCaps(r, p)
		}
		before := solved(t, p, Options{Algorithm: Algorithm(seed % 3)})
		p.Previous = before.Edges
		after := solved(t, p, Options{Seed: 1})
		if c := meritOf(p, after).compare(meritOf(p, before)); c > 0 || c == 0 && !slices.Equal(before.Edges, after.Edges) {
			t.Errorf("seed %d: %+v has become %+v", seed, meritOf(p, before), meritOf(p, after))
		}
	}
}
