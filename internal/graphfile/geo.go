package graphfile

import (
	"math"
	"slices"
)

const earthRadiusKm = 6371.0

func coordinates(xs, ys string) (x, y float64, ok bool) {
	x, okX := parseNumber(xs, 0)
	y, okY := parseNumber(ys, 0)
	return x, y, okX && okY && math.Abs(x) <= maxCost/4 && math.Abs(y) <= maxCost/4
}

func (b *builder) place(index int, n node) {
	at := &b.graph.Nodes[index]
	if x, y, ok := coordinates(n.longitude, n.latitude); ok && math.Abs(x) <= 360 && math.Abs(y) <= 90 {
		at.X, at.Y, at.Placed = x, y, true
		b.onGlobe[index] = true
	} else if x, y, ok := coordinates(n.x, n.y); ok {
		at.X, at.Y, at.Placed = x, y, true
	}
}

// settlePositions keeps one kind of position, and none if all are the same,
// which is how REPETITA writes that it has none.
func (b *builder) settlePositions() {
	g := b.graph
	g.Geographic = len(b.onGlobe) > 0
	var first *Node
	spread := false
	for i := range g.Nodes {
		n := &g.Nodes[i]
		n.Placed = n.Placed && g.Geographic == b.onGlobe[i]
		if !n.Placed {
			continue
		}
		if first == nil {
			first = n
		}
		spread = spread || n.X != first.X || n.Y != first.Y
	}
	if first != nil && !spread && first.X == 0 && first.Y == 0 {
		for i := range g.Nodes {
			g.Nodes[i].Placed = false
		}
	}
}

func (b *builder) setDistances(arcs []Arc) error {
	g := b.graph
	if !slices.ContainsFunc(g.Nodes, func(n Node) bool { return n.Placed }) {
		return b.errorf(0, "--weight geo needs coordinates (latitude and longitude, or x and y), and no node has any")
	}
	nodes := estimatePositions(g.Nodes, arcs, g.Geographic)
	for i, a := range arcs {
		from, to := nodes[a.From], nodes[a.To]
		switch {
		case a.From == a.To:
		case !from.Placed:
			return b.errorf(b.edges[i].line, "--weight geo: node %s has no coordinates, nor has any node connected to it", quote(from.ID))
		case g.Geographic:
			arcs[i].Cost = roundPortably(greatCircleKm(from, to))
		default:
			arcs[i].Cost = roundPortably(math.Hypot(from.X-to.X, from.Y-to.Y))
		}
	}
	var guessed []string
	for i, n := range g.Nodes {
		if !n.Placed && nodes[i].Placed {
			guessed = append(guessed, n.ID)
		}
	}
	if len(guessed) > 0 {
		b.warnf(0, "no coordinates for %d of %d nodes, so each is put amid its neighbours: %s", len(guessed), len(nodes), quoteSome(guessed))
	}
	return nil
}

// Positions returns the nodes, those without a position put amid their
// neighbours. Nodes connected to no placed node stay unplaced.
func (g *Graph) Positions() []Node { return estimatePositions(g.Nodes, g.Arcs, g.Geographic) }

func estimatePositions(known []Node, arcs []Arc, geographic bool) []Node {
	nodes := slices.Clone(known)
	around := make([][]int, len(nodes))
	for _, a := range arcs {
		around[a.From] = append(around[a.From], a.To)
		around[a.To] = append(around[a.To], a.From)
	}
	var queue []int
	for i, n := range nodes {
		slices.Sort(around[i])
		around[i] = slices.Compact(around[i])
		if n.Placed {
			queue = append(queue, i)
		}
	}
	placed := len(queue)
	for at := 0; at < len(queue); at++ {
		from := nodes[queue[at]]
		for _, v := range around[queue[at]] {
			if n := &nodes[v]; !n.Placed {
				n.X, n.Y, n.Placed = from.X, from.Y, true
				queue = append(queue, v)
			}
		}
	}
	const sweeps = 30
	for range sweeps {
		for _, v := range queue[placed:] {
			n := &nodes[v]
			var dx, dy float64
			for _, u := range around[v] {
				step := nodes[u].X - n.X
				if geographic { // the short way round
					step = math.Remainder(step, 360)
				}
				dx, dy = dx+step, dy+nodes[u].Y-n.Y
			}
			n.X += dx / float64(len(around[v]))
			n.Y += dy / float64(len(around[v]))
		}
	}
	return nodes
}

// roundPortably rounds to 32 significant bits. The last bits of math's functions
// differ between processors, and would decide ties between trees.
func roundPortably(x float64) float64 {
	fraction, exponent := math.Frexp(x)
	return math.Ldexp(math.Round(math.Ldexp(fraction, 32)), exponent-32)
}

// greatCircleKm is the haversine formula.
func greatCircleKm(a, b Node) float64 {
	const radian = math.Pi / 180
	lat, lon := math.Sin((b.Y-a.Y)*radian/2), math.Sin((b.X-a.X)*radian/2)
	h := lat*lat + math.Cos(a.Y*radian)*math.Cos(b.Y*radian)*lon*lon
	return 2 * earthRadiusKm * math.Asin(math.Sqrt(max(0, min(1, h))))
}
