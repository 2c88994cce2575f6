package route

import (
	"cmp"
	"slices"
	"sync"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/balance"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// linkList numbers a graph's links, switch by switch. Parallel ones are apart, since each has its own load.
type linkList struct {
	links []listedLink
	// first has the number of each switch's first link.
	first []balance.LinkID
	// narrowest is the least capacity that is known, or 0.
	narrowest bitrate.Rate

	once    sync.Once
	network *balance.Network
}

type listedLink struct {
	*topology.Link
	from, to dsmdst.Node
	capacity bitrate.Rate
	// steady is set if it is neither damped nor drained, and both its switches are connected.
	steady bool
	// bridged is set if it crosses an ordinary switch.
	bridged bool
}

func (g *Graph) listLinks() *linkList {
	list := &linkList{first: make([]balance.LinkID, len(g.Net.Switches))}
	for i, sw := range g.Net.Switches {
		list.first[i] = balance.LinkID(len(list.links))
		for j := range sw.Links {
			l := listedLink{Link: &sw.Links[j], from: dsmdst.Node(i), bridged: g.limits().bridged && bridged(sw, sw.Links[j].From.Port)}
			var known bool
			l.to, known = g.node(l.To.Switch)
			l.steady = known && !l.Damped && l.Drains == 0 && sw.Connected && g.Net.Switches[l.to].Connected
			if l.capacity, _ = g.Capacity(l.From); l.capacity > 0 {
				list.narrowest = min(cmp.Or(list.narrowest, l.capacity), l.capacity)
			}
			list.links = append(list.links, l)
		}
	}
	return list
}

// loaded returns the links with their gauges. A graph is only ever used with one set of those.
func (list *linkList) loaded(gauges *balance.Gauges) *balance.Network {
	list.once.Do(func() {
		links := make([]balance.Link, len(list.links))
		for i, l := range list.links {
			links[i] = balance.Link{From: l.from, To: l.to, Cost: min(l.Weight, MaxWeight), Capacity: l.capacity, Load: gauges.At(l.From)}
		}
		list.network = balance.NewNetwork(len(list.first), links)
	})
	return list.network
}

// PeakLoad returns the highest utilisation of any link.
func (g *Graph) PeakLoad(gauges *balance.Gauges) float64 { return g.links().loaded(gauges).Peak() }

// steadyLinks returns the numbers of those of a tree's links that are steady, and whether that is all of them.
func (g *Graph) steadyLinks(tree *flows.Tree) (ids []balance.LinkID, all bool) {
	list := g.links()
	ids = make([]balance.LinkID, 0, len(tree.Hops)-1)
	for i := 1; i < len(tree.Hops); i++ {
		from, to := tree.Link(&tree.Hops[i])
		v, known := g.node(from.Switch)
		if !known {
			continue
		}
		j, found := slices.BinarySearchFunc(g.Net.Switches[v].Links, from.Port, func(l topology.Link, no openflow.PortNo) int { return cmp.Compare(l.From.Port, no) })
		if id := list.first[v] + balance.LinkID(j); found && list.links[id].steady && list.links[id].To == to {
			ids = append(ids, id)
		}
	}
	return ids, len(ids) == len(tree.Hops)-1
}
