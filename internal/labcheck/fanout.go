package labcheck

import (
	"context"
	"math"
	"slices"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/dsmdst"
)

// shortestPathFanout returns the most copies at any switch, were the tree's receivers served by shortest paths.
func shortestPathFanout(ctx context.Context, topology controller.Topology, tree controller.Tree) (int, error) {
	node := map[string]dsmdst.Node{}
	for i, sw := range topology.Switches {
		node[sw.Name] = dsmdst.Node(i)
	}
	var arcs []dsmdst.Arc
	for _, k := range topology.Links {
		arcs = append(arcs, dsmdst.Arc{From: node[k.From], To: node[k.To], Cost: k.Weight})
	}
	graph, err := dsmdst.NewGraph(len(node), arcs)
	if err != nil {
		return 0, err
	}
	problem := dsmdst.Problem{Graph: graph, Source: node[tree.Nodes[0].Switch], Stretch: math.Inf(1)}
	copies := make([]int, len(node))
	for _, r := range tree.Receivers {
		problem.Terminals = append(problem.Terminals, node[r.Switch])
		copies[node[r.Switch]]++
	}
	spt, err := dsmdst.Solve(ctx, problem, dsmdst.Options{Algorithm: dsmdst.SPT})
	if err != nil {
		return 0, err
	}
	for _, edge := range spt.Edges {
		copies[edge.From]++
	}
	return slices.Max(copies), nil
}
