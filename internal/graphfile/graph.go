package graphfile

import (
	"fmt"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// Graph is what a file holds. Nodes are referred to by their index in Nodes.
type Graph struct {
	Format Format
	// Directed is false when every edge of the file runs both ways.
	Directed bool
	// Nodes are in the order in which the file first names them.
	Nodes []Node
	// Arcs holds both directions of an undirected edge. Of parallel arcs only
	// the cheapest is kept, and self-loops are left out.
	Arcs []Arc
	// Source is the file's root, else its first terminal, else its first node.
	Source int
	// Terminals are those that the file lists, which may include Source.
	Terminals []int
	// Geographic says that positions are longitudes and latitudes in degrees.
	Geographic bool
	// Warnings say what was skipped or assumed, each with its place.
	Warnings []string

	byID    map[string]int
	byLabel map[string][]int
}

// Node is a node of a graph.
type Node struct {
	// ID is the node's name: unique and never empty.
	ID string
	// Label may be empty or repeated.
	Label string
	// X and Y hold a position if Placed is set.
	X, Y   float64
	Placed bool
}

// Arc is a directed edge. Its cost is finite and not negative.
type Arc struct {
	From, To int
	Cost     float64
}

// Lookup finds a node by its id or, failing that, by a label that is its alone.
func (g *Graph) Lookup(name string) (int, error) {
	key := canonical(name)
	if i, ok := g.byID[key]; ok {
		return i, nil
	}
	switch found := g.byLabel[key]; len(found) {
	case 0:
		return 0, fmt.Errorf("unknown node %s; %s", quote(name), g.hint(key))
	case 1:
		return found[0], nil
	default:
		ids := make([]string, len(found))
		for i, n := range found {
			ids[i] = g.Nodes[n].ID
		}
		return 0, fmt.Errorf("label %s is ambiguous: %d nodes have it; name one by its id: %s", quote(name), len(ids), quoteSome(ids))
	}
}

// Has says whether any node has that id or label.
func (g *Graph) Has(name string) bool {
	key := canonical(name)
	_, ok := g.byID[key]
	return ok || len(g.byLabel[key]) > 0
}

func (g *Graph) hint(name string) string {
	ids := make([]string, len(g.Nodes))
	for i, n := range g.Nodes {
		for _, known := range []string{n.ID, n.Label} {
			if known != "" && strings.EqualFold(known, name) {
				return "did you mean " + quote(known) + "?"
			}
		}
		ids[i] = n.ID
	}
	return "the graph has " + quoteSome(ids)
}

// canonical makes names that look the same compare equal.
func canonical(name string) string { return norm.NFC.String(strings.TrimSpace(name)) }

// quote makes text from a file safe and short enough for a message.
func quote(s string) string {
	const most = 60
	if len(s) > most {
		return fmt.Sprintf("%.*q...", most, s)
	}
	return fmt.Sprintf("%q", s)
}

func quoteSome(names []string) string {
	const most = 8
	var shown []string
	for _, name := range names[:min(len(names), most)] {
		shown = append(shown, quote(name))
	}
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(shown, ", "), len(names)-most)
	}
	return strings.Join(shown, ", ")
}
