package dsmdst

import (
	"fmt"
	"math"
	"math/rand/v2"
)

// waxman links nodes in a unit square with odds that fall with their distance, about degree links a node.
func waxman(r *rand.Rand, n int, degree float64) *Graph {
	x, y := make([]float64, n), make([]float64, n)
	var arcs []Arc
	for i := range n {
		x[i], y[i] = r.Float64(), r.Float64()
		for j := range i {
			if d := math.Hypot(x[i]-x[j], y[i]-y[j]); r.Float64() < 11*degree/float64(n)*math.Exp(-d/0.15) {
				arcs = both(arcs, i, j, math.Ceil(1000*d))
			}
		}
	}
	return newGraph(n, arcs)
}

// scaleFree links each new node to a few others, in proportion to the links that they have.
func scaleFree(r *rand.Rand, n, links, costs int) *Graph {
	arcs := both(nil, 0, 1, 1)
	for v := 2; v < n; v++ {
		before := len(arcs)
		for range links {
			arcs = both(arcs, v, int(arcs[r.IntN(before)].From), float64(1+r.IntN(costs)))
		}
	}
	return newGraph(n, arcs)
}

func grid(r *rand.Rand, side, costs int) *Graph {
	var arcs []Arc
	for v := range side * side {
		if v%side > 0 {
			arcs = both(arcs, v, v-1, float64(1+r.IntN(costs)))
		}
		if v >= side {
			arcs = both(arcs, v, v-side, float64(1+r.IntN(costs)))
		}
	}
	return newGraph(side*side, arcs)
}

// largeCount draws a number of terminals from 65 to 1,000, evenly on a logarithmic scale, and below among.
func largeCount(r *rand.Rand, among int) int {
	return int(65 * math.Pow(float64(min(among-1, 1000))/65, r.Float64()))
}

var largeStretches = []float64{1.1, 1.2, 1.5, 2, 3}

// largeCases draws problems with 65 to 1,000 terminals, from 12 kinds of graph at 5 stretches.
func largeCases(seed int) []treeCase {
	r := seeded(seed)
	var cases []treeCase
	for _, stretch := range largeStretches {
		add := func(name string, g *Graph, among int) {
			p := pick(r, g, among, largeCount(r, among), stretch)
			cases = append(cases, treeCase{name: caseName(fmt.Sprint(name, "-", g.Len()), p), problem: p})
		}
		anywhere := func(name string, g *Graph) { add(name, g, g.Len()) }
		size := func() int { return 150 << r.IntN(4) }
		anywhere("geometric", geometric(r, 100+r.IntN(200), 125))
		n := size()
		anywhere("sparse", geometric(r, n, 500*math.Sqrt(10/math.Pi/float64(n))))
		anywhere("waxman", waxman(r, size(), 6))
		anywhere("scalefree", scaleFree(r, size(), 2, 100))
		anywhere("scalefreehops", scaleFree(r, size(), 2+r.IntN(2), 1))
		anywhere("mesh", mesh(r, size(), 10))
		anywhere("oneway", oneWay(r, size(), 4+r.IntN(5)))
		anywhere("grid", grid(r, 12+r.IntN(22), 10))
		anywhere("gridhops", grid(r, 12+r.IntN(22), 1))
		k, leaves := 12+4*r.IntN(4), 80+r.IntN(200)
		add("fattree", fatTree(k), k*k/2)
		add("leafspine", leafSpine(leaves, 4<<r.IntN(3)), leaves)
		anywhere("hypercube", hypercube(7+r.IntN(3)))
	}
	return cases
}
