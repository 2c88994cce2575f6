// Package draw shows a multicast tree as text, DOT or SVG. Whatever a node's
// name holds, it comes out as text and never as markup or a control sequence.
package draw

import (
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/internal/graphfile"
)

// Picture is a tree with the graph that names its nodes.
type Picture struct {
	graph    *graphfile.Graph
	tree     *dsmdst.Tree
	title    string
	children map[dsmdst.Node][]dsmdst.Arc
	served   map[dsmdst.Node]dsmdst.Served
	unserved map[dsmdst.Node]dsmdst.Unserved
}

// New prepares a picture of a tree whose nodes are the graph's indexes.
func New(graph *graphfile.Graph, tree *dsmdst.Tree, title string) *Picture {
	p := &Picture{
		graph: graph, tree: tree, title: title,
		children: map[dsmdst.Node][]dsmdst.Arc{},
		served:   map[dsmdst.Node]dsmdst.Served{},
		unserved: map[dsmdst.Node]dsmdst.Unserved{},
	}
	for _, e := range tree.Edges {
		p.children[e.From] = append(p.children[e.From], e)
	}
	for _, s := range tree.Served {
		p.served[s.Terminal] = s
	}
	for _, u := range tree.Unserved {
		p.unserved[u.Terminal] = u
	}
	return p
}

// role is what a node is to the tree.
type role int

const (
	source role = iota
	terminal
	relay
	overStretch
	unserved
)

// roleStyles differ in shape as well as colour, for print and for the colour-blind.
var roleStyles = [...]struct{ name, colour, shape string }{
	source:      {"source", "#222222", "box"},
	terminal:    {"terminal", "#0072b2", "ellipse"},
	relay:       {"relay", "#777777", "ellipse"},
	overStretch: {"over the stretch bound", "#e69f00", "diamond"},
	unserved:    {"unserved", "#d55e00", "octagon"},
}

func (p *Picture) role(v dsmdst.Node) role {
	s, served := p.served[v]
	_, left := p.unserved[v]
	switch {
	case v == p.tree.Source:
		return source
	case left:
		return unserved
	case !served:
		return relay
	case s.OverStretch:
		return overStretch
	}
	return terminal
}

// nodes lists the tree's nodes, parents first, then the unserved terminals outside it.
func (p *Picture) nodes() []dsmdst.Node {
	nodes := []dsmdst.Node{p.tree.Source}
	for _, e := range p.tree.Edges {
		nodes = append(nodes, e.To)
	}
	for _, u := range p.tree.Unserved {
		if len(p.children[u.Terminal]) == 0 {
			nodes = append(nodes, u.Terminal)
		}
	}
	return nodes
}

// describe says in words what a node is.
func (p *Picture) describe(v dsmdst.Node) string {
	switch r := p.role(v); r {
	case terminal:
		return "terminal, stretch " + Stretch(stretchOf(p.served[v]))
	case overStretch:
		return "terminal, stretch " + Stretch(stretchOf(p.served[v])) + ", over the bound"
	case unserved:
		return "unserved: " + p.unserved[v].Reason.String()
	default:
		return roleStyles[r].name
	}
}

func stretchOf(s dsmdst.Served) float64 {
	if s.Cost <= s.Shortest {
		return 1
	}
	return s.Cost / s.Shortest
}

func (p *Picture) name(v dsmdst.Node) string { return Name(p.graph, v) }

// Name returns a node's id, with its label if that says more, safe to print.
func Name(g *graphfile.Graph, v dsmdst.Node) string {
	n := g.Nodes[v]
	if n.Label == "" || n.Label == n.ID || n.Label == "None" || n.Label == "?" || g.Format == graphfile.JSON {
		return printable(n.ID)
	}
	return printable(n.ID) + " (" + printable(n.Label) + ")"
}

// printable quotes a name that holds control characters. One that starts with
// a quote is quoted too, so that no two names come out the same.
func printable(s string) string {
	hidden := func(r rune) bool { return !unicode.IsGraphic(r) && r != '\u200c' && r != '\u200d' } // joiners are part of spelling
	if !utf8.ValidString(s) || strings.HasPrefix(s, `"`) || strings.ContainsFunc(s, hidden) {
		return strconv.QuoteToGraphic(s)
	}
	return s
}

// Cost formats a cost for people: all of its whole part, and six digits at least.
func Cost(v float64) string {
	if v >= 1e6 && v < 1e15 {
		return strconv.FormatFloat(v, 'f', 0, 64)
	}
	return strconv.FormatFloat(v, 'g', 6, 64)
}

// Stretch formats a ratio of costs.
func Stretch(v float64) string {
	if math.IsInf(v, 1) {
		return "infinite"
	}
	return strconv.FormatFloat(v, 'f', 2, 64)
}
