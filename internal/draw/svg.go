package draw

import (
	"bufio"
	"fmt"
	"html"
	"io"
	"math"
	"slices"

	"github.com/mcastd/mcastd/dsmdst"
)

const (
	margin     = 28.0
	headroom   = 92.0 // for the title and the legend
	labelGap   = 11.0
	treeColour = "#4d4d4d"
)

// SVG draws the tree from left to right, with each edge's cost.
func (p *Picture) SVG(w io.Writer) error {
	l := p.layered()
	return p.document(w, l, func(out io.Writer) {
		for _, e := range p.tree.Edges {
			from, to := l.at[e.From], l.at[e.To]
			start := from.x + labelGap + textWidth(p.caption(e.From)) + 4
			bend := to.x - textWidth(Cost(e.Cost)) - 18
			fmt.Fprintf(out, `<path d="M%.1f %.1fH%.1fV%.1fH%.1f" fill="none" stroke="%s"/>`+"\n", start, from.y, bend, to.y, to.x, treeColour)
			fmt.Fprintf(out, `<text x="%.1f" y="%.1f" font-size="10" fill="#666666" text-anchor="end">%s</text>`+"\n", to.x-10, to.y-4, Cost(e.Cost))
		}
		for _, v := range p.nodes() {
			p.marker(out, v, l.at[v])
			label(out, l.at[v], p.caption(v))
		}
	})
}

// Map draws the tree over the rest of the network, each node at its coordinates.
func (p *Picture) Map(w io.Writer) error {
	l, err := p.mapped()
	if err != nil {
		return err
	}
	return p.document(w, l, func(out io.Writer) {
		for _, a := range p.graph.Arcs {
			from, fromPlaced := l.at[dsmdst.Node(a.From)]
			to, toPlaced := l.at[dsmdst.Node(a.To)]
			if fromPlaced && toPlaced && (p.graph.Directed || a.From < a.To) {
				fmt.Fprintf(out, `<path d="M%.1f %.1fL%.1f %.1f" stroke="#dddddd"/>`+"\n", from.x, from.y, to.x, to.y)
			}
		}
		for _, e := range p.tree.Edges {
			from, to := l.at[e.From], l.at[e.To]
			fmt.Fprintf(out, `<path d="M%.1f %.1fL%.1f %.1f" stroke="%s" stroke-width="1.6" marker-end="url(#arrow)"/>`+"\n", from.x, from.y, to.x, to.y, treeColour)
		}
		nodes := p.nodes()
		for _, v := range slices.Backward(nodes) { // the source on top
			p.marker(out, v, l.at[v])
		}
		// A label that would cover another is left to its marker's tooltip.
		taken := map[[2]int]bool{}
		for _, v := range nodes {
			if cells := labelCells(l.at[v], p.caption(v)); !slices.ContainsFunc(cells, func(c [2]int) bool { return taken[c] }) {
				for _, c := range cells {
					taken[c] = true
				}
				label(out, l.at[v], p.caption(v))
			}
		}
	})
}

// labelCells returns the squares of a grid that a label touches.
func labelCells(at point, text string) (cells [][2]int) {
	const grid, halfHeight = 4, 5
	for x := at.x; x < at.x+labelGap+textWidth(text); x += grid {
		for y := at.y - halfHeight; y <= at.y+halfHeight; y += grid {
			cells = append(cells, [2]int{int(x / grid), int(math.Floor(y / grid))})
		}
	}
	return cells
}

func (p *Picture) document(w io.Writer, l layout, body func(io.Writer)) error {
	out := bufio.NewWriter(w)
	title := printable(p.title)
	width := 2*margin + max(l.size.x+labelGap, textWidth(title)*14/12, 600)
	height := headroom + l.size.y + margin
	fmt.Fprintf(out, `<svg xmlns="http://www.w3.org/2000/svg" width="%.0f" height="%.0f" viewBox="0 0 %.0[1]f %.0[2]f" font-family="monospace" font-size="12">`+"\n", width, height)
	fmt.Fprintf(out, "<title>%s</title>\n", html.EscapeString(title))
	fmt.Fprintf(out, `<defs><marker id="arrow" viewBox="0 0 8 8" refX="13" refY="4" markerWidth="6" markerHeight="6" orient="auto"><path d="M0 0L8 4L0 8z" fill="%s"/></marker></defs>`+"\n", treeColour)
	fmt.Fprintf(out, `<rect width="%.0f" height="%.0f" fill="#ffffff"/>`+"\n", width, height)
	fmt.Fprintf(out, `<text x="%.0f" y="28" font-size="14" font-weight="bold">%s</text>`+"\n", margin-6, html.EscapeString(title))

	var shown [len(roleStyles)]bool
	for _, v := range p.nodes() {
		shown[p.role(v)] = true
	}
	at := point{margin, 52}
	for r, look := range roleStyles {
		if shown[r] {
			shape(out, role(r), at)
			label(out, at, look.name)
			at.x += textWidth(look.name) + 36
		}
	}
	fmt.Fprintf(out, `<g transform="translate(%.0f %.0f)">`+"\n", margin, headroom)
	body(out)
	fmt.Fprint(out, "</g>\n</svg>\n")
	return out.Flush()
}

func (p *Picture) marker(out io.Writer, v dsmdst.Node, at point) {
	fmt.Fprintf(out, "<g><title>%s</title>", html.EscapeString(p.name(v)+": "+p.describe(v)))
	shape(out, p.role(v), at)
	fmt.Fprint(out, "</g>\n")
}

func shape(out io.Writer, r role, at point) {
	colour := roleStyles[r].colour
	switch r {
	case source:
		fmt.Fprintf(out, `<rect x="%.1f" y="%.1f" width="14" height="14" fill="%s"/>`, at.x-7, at.y-7, colour)
	case terminal:
		fmt.Fprintf(out, `<circle cx="%.1f" cy="%.1f" r="6" fill="%s"/>`, at.x, at.y, colour)
	case relay:
		fmt.Fprintf(out, `<circle cx="%.1f" cy="%.1f" r="4" fill="#ffffff" stroke="%s" stroke-width="1.5"/>`, at.x, at.y, colour)
	case overStretch:
		fmt.Fprintf(out, `<path d="M%.1f %.1fl8 8l-8 8l-8 -8z" fill="%s"/>`, at.x, at.y-8, colour)
	case unserved:
		fmt.Fprintf(out, `<path d="M%.1f %.1fl10 10m0 -10l-10 10" stroke="%s" stroke-width="3"/>`, at.x-5, at.y-5, colour)
	}
}

func label(out io.Writer, at point, text string) {
	// The white outline keeps a label legible where it crosses an edge.
	fmt.Fprintf(out, `<text x="%.1f" y="%.1f" stroke="#ffffff" stroke-width="3" paint-order="stroke">%s</text>`+"\n", at.x+labelGap, at.y+4, html.EscapeString(text))
}
