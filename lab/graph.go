package lab

import (
	"cmp"

	"github.com/mcastd/mcastd/internal/graphfile"
)

// FromFile returns the network of a graph file in any format that "mcastd solve"
// reads, and the reader's warnings. The file's Nth node becomes sN, with the
// host hN. An arc without its reverse becomes a one-way link, unless undirected
// is set. Costs are left out, since weights are the controller's business.
func FromFile(path string, undirected bool) (spec Spec, warnings []string, err error) {
	g, err := graphfile.Load(path, graphfile.Options{Undirected: undirected, Weight: "hops"})
	if err != nil {
		return Spec{}, nil, err
	}
	exists := map[[2]int]bool{}
	for _, arc := range g.Arcs {
		exists[[2]int{arc.From, arc.To}] = true
	}
	spec = Network(len(g.Nodes))
	for i, node := range g.Nodes {
		spec.Switches[i].Label = cmp.Or(node.Label, node.ID)
	}
	for _, arc := range g.Arcs {
		if back := exists[[2]int{arc.To, arc.From}]; !back || arc.From < arc.To {
			spec.Links = append(spec.Links, Link{A: Port{Switch: switchName(arc.From + 1)}, B: Port{Switch: switchName(arc.To + 1)}, OneWay: !back})
		}
	}
	return spec, g.Warnings, nil
}
