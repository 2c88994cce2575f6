package draw

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"golang.org/x/text/width"

	"github.com/mcastd/mcastd/dsmdst"
)

// Sizes in pixels.
const (
	rowHeight = 30.0
	charWidth = 7.2 // of the 12-pixel monospace font
	mapSize   = 1000.0
)

type point struct{ x, y float64 }

// layout places nodes in a box whose corner is the origin.
type layout struct {
	at   map[dsmdst.Node]point
	size point
}

func (l *layout) put(v dsmdst.Node, at point, labelWidth float64) {
	l.at[v] = at
	l.size = point{max(l.size.x, at.x+labelWidth), max(l.size.y, at.y)}
}

func textWidth(s string) float64 {
	cells := 0
	for _, r := range s {
		cells++
		if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
			cells++
		}
	}
	return float64(cells) * charWidth
}

// caption is a node's name, cut to fit a picture.
func (p *Picture) caption(v dsmdst.Node) string {
	const most = 32
	if name := []rune(p.name(v)); len(name) > most {
		return string(name[:most-1]) + "…"
	}
	return p.name(v)
}

// layered gives each depth a column and each leaf a row, with a parent midway
// between its children. Unserved terminals go underneath.
func (p *Picture) layered() layout {
	edges, root := p.tree.Edges, p.tree.Source
	leaves := map[dsmdst.Node]int{}
	for _, e := range slices.Backward(edges) {
		leaves[e.To] = max(leaves[e.To], 1)
		leaves[e.From] += leaves[e.To]
	}
	inTree := p.nodes()[:len(edges)+1]
	depth, firstRow := map[dsmdst.Node]int{}, map[dsmdst.Node]int{}
	columns := make([]float64, len(inTree)+1) // widths, then left edges
	for _, v := range inTree {
		row := firstRow[v]
		for _, e := range p.children[v] {
			depth[e.To], firstRow[e.To] = depth[v]+1, row
			row += leaves[e.To]
			columns[depth[v]+1] = max(columns[depth[v]+1], textWidth(p.caption(v))+textWidth(Cost(e.Cost))+44)
		}
	}
	for i := 1; i < len(columns); i++ {
		columns[i] += columns[i-1]
	}
	l := layout{at: map[dsmdst.Node]point{}}
	for _, v := range slices.Backward(inTree) {
		y := float64(firstRow[v]) * rowHeight
		if c := p.children[v]; len(c) > 0 {
			y = (l.at[c[0].To].y + l.at[c[len(c)-1].To].y) / 2
		}
		l.put(v, point{columns[depth[v]], y}, textWidth(p.caption(v)))
	}
	wrap, next := max(l.size.x, 600), point{0, float64(max(leaves[root], 1))*rowHeight + rowHeight/2}
	for _, v := range p.nodes()[len(inTree):] {
		w := textWidth(p.caption(v))
		if next.x > 0 && next.x+w > wrap {
			next = point{0, next.y + rowHeight}
		}
		l.put(v, next, w)
		next.x += w + 36
	}
	return l
}

// mapped places nodes by their coordinates.
func (p *Picture) mapped() (layout, error) {
	nodes := p.graph.Positions()
	low, high := point{math.Inf(1), math.Inf(1)}, point{math.Inf(-1), math.Inf(-1)}
	for _, n := range nodes {
		if n.Placed {
			low, high = point{min(low.x, n.X), min(low.y, n.Y)}, point{max(high.x, n.X), max(high.y, n.Y)}
		}
	}
	if low.x > high.x {
		return layout{}, errors.New("a map needs coordinates, and no node has any")
	}
	if root := p.tree.Source; !nodes[root].Placed {
		return layout{}, fmt.Errorf("a map needs coordinates, and neither the source %s nor any node connected to it has any", p.name(root))
	}
	squeeze := 1.0 // meridians close in away from the equator
	if p.graph.Geographic {
		squeeze = math.Cos((low.y + high.y) / 2 * math.Pi / 180)
	}
	scale := mapSize / max((high.x-low.x)*squeeze, high.y-low.y, 1e-9)
	l := layout{at: map[dsmdst.Node]point{}}
	next := point{0, (high.y-low.y)*scale + 1.5*rowHeight}
	for i, n := range nodes {
		v := dsmdst.Node(i)
		w := textWidth(p.caption(v))
		if n.Placed {
			l.put(v, point{(n.X - low.x) * squeeze * scale, (high.y - n.Y) * scale}, w)
		} else if p.role(v) == unserved {
			if next.x+w > mapSize {
				next = point{0, next.y + rowHeight}
			}
			l.put(v, next, w)
			next.x += w + 36
		}
	}
	return l, nil
}
