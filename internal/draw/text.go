package draw

import (
	"bufio"
	"fmt"
	"io"
	"strings"

	"github.com/mcastd/mcastd/dsmdst"
)

// maxIndent is the depth at which an outline starts a branch afresh, lest a
// long chain fill the screen with margin.
const maxIndent = 24

// Text writes the tree as an outline.
func (p *Picture) Text(w io.Writer) error {
	out := bufio.NewWriter(w)
	pending := []dsmdst.Node{p.tree.Source}
	var below func(v dsmdst.Node, margin string, depth int)
	below = func(v dsmdst.Node, margin string, depth int) {
		for i, e := range p.children[v] {
			branch, rail := "├─ ", "│  "
			if i == len(p.children[v])-1 {
				branch, rail = "└─ ", "   "
			}
			fmt.Fprintf(out, "%s%s%s  +%s", margin, branch, p.name(e.To), Cost(e.Cost))
			if p.role(e.To) != relay {
				fmt.Fprintf(out, "  [%s]", p.describe(e.To))
			}
			if depth == maxIndent && len(p.children[e.To]) > 0 {
				fmt.Fprintln(out, "  continued below")
				pending = append(pending, e.To)
				continue
			}
			fmt.Fprintln(out)
			below(e.To, margin+rail, depth+1)
		}
	}
	for i := 0; i < len(pending); i++ {
		if i == 0 {
			fmt.Fprintf(out, "%s  [source]\n", p.name(pending[i]))
		} else {
			fmt.Fprintf(out, "\n%s  continued\n", p.name(pending[i]))
		}
		below(pending[i], "", 1)
	}
	return out.Flush()
}

// Graphviz expands backslash sequences and HTML entities in quoted strings.
var dotEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "&", "&amp;")

func dotString(s string) string { return `"` + dotEscaper.Replace(s) + `"` }

// DOT writes the tree in Graphviz's language.
func (p *Picture) DOT(w io.Writer) error {
	out := bufio.NewWriter(w)
	id := func(v dsmdst.Node) string { return dotString(printable(p.graph.Nodes[v].ID)) }
	fmt.Fprintf(out, "digraph tree {\n  label=%s;\n  labelloc=t;\n  rankdir=LR;\n", dotString(printable(p.title)))
	for _, v := range p.nodes() {
		r, width := p.role(v), 2
		if r == relay {
			width = 1
		}
		fmt.Fprintf(out, "  %s [label=%s, tooltip=%s, shape=%s, color=%q, penwidth=%d];\n",
			id(v), dotString(p.name(v)), dotString(p.describe(v)), roleStyles[r].shape, roleStyles[r].colour, width)
	}
	for _, e := range p.tree.Edges {
		fmt.Fprintf(out, "  %s -> %s [label=%q];\n", id(e.From), id(e.To), Cost(e.Cost))
	}
	fmt.Fprintln(out, "}")
	return out.Flush()
}
