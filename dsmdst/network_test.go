package dsmdst

import (
	"slices"
	"testing"
)

// These tests hold the properties that a controller of many groups relies on.

// network is a graph whose first nodes have hosts.
type network struct {
	name  string
	graph *Graph
	hosts int
}

// smallAndLarge returns networks of about 100 and about 1,000 switches, in pairs.
func smallAndLarge() [][2]network {
	return [][2]network{
		{{"fat tree of 125", fatTree(10), 50}, {"fat tree of 980", fatTree(28), 392}},
		{{"mesh of 100", mesh(seeded(1), 100, 10), 100}, {"mesh of 1,000", mesh(seeded(1), 1000, 10), 1000}},
	}
}

// group returns a problem of 20 terminals with its shortest paths, and the same with one more terminal.
func (n network) group(seed int) (p, joined Problem) {
	joined = pick(seeded(seed), n.graph, n.hosts, 21, 1.5)
	joined.Paths = n.graph.ShortestPaths(joined.Source)
	p = joined
	p.Terminals = p.Terminals[:20]
	return p, joined
}

func TestAJoinLooksAtFewNodes(t *testing.T) {
	for _, pair := range smallAndLarge() {
		var met [2][]float64
		for i, net := range pair {
			for seed := range 60 {
				p, joined := net.group(seed)
				nodes := 0.0
				joined.Previous, joined.Cap = solved(t, p, Options{}).Edges, func(Node) int { nodes++; return unlimited }
				tree, err := Graft(joined, 0)
				met[i] = append(met[i], nodes)
				if lost := newEdges(verified(t, joined, tree, err).Edges, joined.Previous); lost > 0 || len(tree.Unserved) > 0 {
					t.Errorf("%s, seed %d: %d edges have gone, and %v are unserved", net.name, seed, lost, tree.Unserved)
				}
			}
		}
		// The tree itself is larger in the larger network.
		if small, large := median(met[0]), median(met[1]); large > 2.5*small {
			t.Errorf("a join looks at %v nodes in the %s, and at %v in the %s", small, pair[0].name, large, pair[1].name)
		}
	}
}

func TestSeedsSpreadGroupsOverTheCores(t *testing.T) {
	const k, groups = 8, 300
	net := network{graph: fatTree(k), hosts: k * k / 2}
	for name, build := range map[string]func(seed int) *Tree{
		"strict": func(seed int) *Tree { p, _ := net.group(seed); return solved(t, p, Options{Seed: uint64(seed)}) },
		"strict, all groups alike": func(seed int) *Tree {
			p, _ := net.group(0)
			return solved(t, p, Options{Seed: uint64(seed)})
		},
		"spt": func(seed int) *Tree {
			p, _ := net.group(seed)
			return solved(t, p, Options{Algorithm: SPT, Seed: uint64(seed)})
		},
		"grown join by join": func(seed int) *Tree {
			p, _ := net.group(seed)
			tree := new(Tree)
			for l := range 20 {
				p.Terminals, p.Previous = p.Terminals[:l+1], tree.Edges
				tree = grafted(t, p, uint64(seed))
			}
			return tree
		},
	} {
		load := make([]float64, k*k/4)
		for seed := range groups {
			for _, e := range build(seed).Edges {
				if core := int(e.To) - k*k; core >= 0 {
					load[core]++
				}
			}
		}
		if slices.Max(load) > 2*mean(load) || mean(load) == 0 {
			t.Errorf("%s: the cores carry %v groups", name, load)
		}
	}
}

func TestOneChangeMovesFewEdges(t *testing.T) {
	for _, kind := range []change{join, leave, failure} {
		var moved []float64
		for seed := range 40 {
			r := seeded(seed)
			p := pick(r, geometric(r, 140, 125), 140, 30, 1.5)
			tree := solved(t, p, Options{})
			moved = append(moved, float64(newEdges(tree.Edges, solved(t, changed(r, p, tree, kind), Options{Seed: 1}).Edges)))
		}
		if mean(moved) > 3 {
			t.Errorf("change %d brings %v new edges", kind, moved)
		}
	}
}
