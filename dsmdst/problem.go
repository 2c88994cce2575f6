package dsmdst

import (
	"errors"
	"fmt"
)

// tolerance is the relative error allowed when costs are compared. Without it
// a stretch of 1 fails on rounding.
const tolerance = 1e-9

// Problem describes the tree that is wanted. Where its demands conflict, the
// order is: caps, terminals served, stretch, maximum out-degree, few changes
// from Previous, cost.
type Problem struct {
	Graph  *Graph
	Source Node
	// Terminals may repeat, and may hold the source. Their order has no effect.
	Terminals []Node
	// Stretch bounds a terminal's path cost in the tree, as a multiple of its
	// shortest path's. It is at least 1; +Inf means no bound.
	Stretch float64
	// Cap gives the most children that a node may have, which may be 0. A
	// negative cap counts as 0. Nil means no caps.
	Cap func(Node) int
	// Weight gives the number of receivers that a terminal stands for. When the
	// caps shut some terminals out, the greatest total weight is served. A weight
	// below 1 counts as 1, as does every weight if this is nil.
	Weight func(Node) int
	// DropOverStretch leaves a terminal unserved rather than serve it over the bound.
	DropOverStretch bool
	// Previous holds the edges of an earlier tree, in any order. Their costs
	// are ignored, and so are those that are no longer arcs of the graph.
	Previous []Arc
	// Paths, if not nil, is Graph.ShortestPaths(Source), to save computing it.
	Paths *Paths
}

// check reports what is wrong with the problem.
func (p *Problem) check() error {
	if p.Graph == nil {
		return errors.New("the problem has no graph")
	}
	if !p.Graph.has(p.Source) {
		return fmt.Errorf("source %d: the graph has %d nodes, numbered from 0", p.Source, p.Graph.Len())
	}
	for _, t := range p.Terminals {
		if !p.Graph.has(t) {
			return fmt.Errorf("terminal %d: the graph has %d nodes, numbered from 0", t, p.Graph.Len())
		}
	}
	if !(p.Stretch >= 1) {
		return fmt.Errorf("stretch %v: must be at least 1", p.Stretch)
	}
	if p.Paths != nil && (p.Paths.graph != p.Graph || p.Paths.source != p.Source) {
		return errors.New("the shortest paths given belong to another graph or source")
	}
	return nil
}

func (p *Problem) paths() *Paths {
	if p.Paths != nil {
		return p.Paths
	}
	return p.Graph.ShortestPaths(p.Source)
}

// limit returns the most that a terminal's path may cost, given its shortest.
func limit(shortest, stretch float64) float64 { return scaled(shortest, stretch, 1+tolerance) }

// searchLimit is a little below limit. Searches add costs up from the terminal
// and reports from the source, and the gap takes the difference in rounding.
func searchLimit(shortest, stretch float64) float64 { return scaled(shortest, stretch, 1+tolerance/2) }

func scaled(shortest, stretch, margin float64) float64 {
	if stretch == inf {
		return inf
	}
	// The outer conversion stops the product being fused with a caller's sum,
	// which rounds differently on arm64.
	return float64(shortest * stretch * margin)
}

// ratio returns the stretch of a path.
func ratio(cost, shortest float64) float64 {
	if cost <= shortest {
		return 1
	}
	return cost / shortest
}

// Tree is an arborescence from the source, with its figures.
type Tree struct {
	Source Node
	// Edges lists parents before their children.
	Edges        []Arc
	MaxOutDegree int
	// LowerBound is a degree that no tree can go below while it serves the same
	// terminals within the caps and the stretch bound. If no terminal is over the
	// bound and LowerBound equals MaxOutDegree, the tree is optimal. Only Strict
	// works on it: elsewhere it is 1, or 0 for a tree without edges.
	LowerBound int
	// Cost is the sum of the edges' costs.
	Cost float64
	// MaxStretch is the greatest stretch of a served terminal, and at least 1.
	// It is +Inf if a terminal at distance 0 is served by a path that costs more.
	MaxStretch float64
	// Served and Unserved hold each terminal once between them, in ascending order.
	Served   []Served
	Unserved []Unserved
}

// Served is a terminal that the tree reaches.
type Served struct {
	Terminal Node
	// Cost is that of its path in the tree, and Shortest that of its shortest path.
	Cost, Shortest float64
	OverStretch    bool
}

// Unserved is a terminal that the tree does not serve. One that is dropped for
// its stretch can still be a node of the tree, on the way to others.
type Unserved struct {
	Terminal Node
	Reason   Reason
	// Blocker is, for Capped, a node on a shortest path to the terminal that has
	// all the children its cap allows. Otherwise it is -1.
	Blocker Node
}
