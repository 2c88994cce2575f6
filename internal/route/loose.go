package route

import (
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// LooseEnds returns the ports by which a tree sends to a switch that is not among its hops.
func LooseEnds(tree *flows.Tree) (ends []topology.Endpoint) {
	fed := make(map[topology.Endpoint]bool, len(tree.Hops))
	for _, h := range tree.Hops[1:] {
		from, _ := tree.Link(&h)
		fed[from] = true
	}
	for _, h := range tree.Hops {
		for _, port := range h.Children {
			if from := (topology.Endpoint{Switch: h.Switch, Port: port}); !fed[from] {
				ends = append(ends, from)
			}
		}
	}
	return ends
}

// keepLoose mends a tree whose loose ends must stay fed. To the solver they are receivers, which no stretch may drop.
func (q Request) keepLoose() (*Route, error) {
	asked, demand := q.Demand, *q.Demand
	demand.Ports = slices.Compact(slices.SortedFunc(slices.Values(slices.Concat(demand.Ports, q.Loose)), topology.Endpoint.Compare))
	demand.Policy.OverStretch = config.OverStretchDeliver
	q.Demand, q.Urgency, q.Previous, q.Certain = &demand, min(q.Urgency, schedule.Join), q.Previous.Clone(), q.Certain.Clone()
	q.moveLoose(q.Previous, children, hosts)
	q.moveLoose(q.Certain, children, hosts)
	r, err := q.mend()
	if err != nil {
		return nil, err
	}
	q.moveLoose(r, hosts, children)
	// A loose end that crosses an ordinary switch may lead to receivers too.
	for _, at := range q.Loose {
		if h := HopAt(r.Tree, at.Switch); h != nil && asked.Wants(at) {
			h.Hosts = slices.Sorted(slices.Values(append(slices.Clip(h.Hosts), at.Port)))
		}
	}
	r.Demand, r.Pinned = asked, true
	r.Shortfalls = slices.DeleteFunc(r.Shortfalls, func(f Shortfall) bool { return slices.Contains(q.Loose, f.Port) })
	return r, nil
}

func children(h *flows.Hop) *[]openflow.PortNo { return &h.Children }
func hosts(h *flows.Hop) *[]openflow.PortNo    { return &h.Hosts }

// moveLoose takes the loose ends from one list of their hops to the other. The route may be nil.
func (q Request) moveLoose(r *Route, from, to func(*flows.Hop) *[]openflow.PortNo) {
	for i := 0; r != nil && i < len(q.Loose); i++ {
		at := q.Loose[i]
		if h := HopAt(r.Tree, at.Switch); h != nil && slices.Contains(*from(h), at.Port) {
			*from(h) = slices.DeleteFunc(slices.Clone(*from(h)), func(port openflow.PortNo) bool { return port == at.Port })
			*to(h) = slices.Compact(slices.Sorted(slices.Values(append(slices.Clip(*to(h)), at.Port))))
		}
	}
}
