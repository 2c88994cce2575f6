// Package balance counts the load on each link, and reshapes a tree so that it avoids the busy ones.
//
// A link's price rises steeply with its utilisation. Every reshaping lowers one sum
// over all links, so streams that take turns to move always come to rest.
package balance

import (
	"math"
	"sync"
	"sync/atomic"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/internal/bitrate"
)

// LinkID is a link's place in the list that its Network was made from.
type LinkID int32

// Link is one direction between two switches.
type Link struct {
	From, To dsmdst.Node
	Cost     float64
	// Capacity is 0 if unknown. Such a link counts as being as wide as the widest.
	Capacity bitrate.Rate
	Load     *Gauge
}

// Network is the links that trees may take. Only their load changes. It is safe for concurrent use.
type Network struct {
	links []Link
	// into lists, for each node, the links that end there.
	into   [][]inbound
	widest bitrate.Rate
	// peak has the bits of the highest utilisation, as of the last Survey.
	peak     atomic.Uint64
	searches sync.Pool
}

// inbound repeats what a search reads of a link, so that a node's links lie together in memory.
type inbound struct {
	id   LinkID
	from dsmdst.Node
	cost float64
}

// NewNetwork takes the links over.
func NewNetwork(nodes int, links []Link) *Network {
	n := &Network{links: links, into: make([][]inbound, nodes)}
	for i, l := range links {
		n.into[l.To] = append(n.into[l.To], inbound{LinkID(i), l.From, l.Cost})
		n.widest = max(n.widest, l.Capacity)
	}
	if n.widest == 0 {
		n.widest = bitrate.Gbps
	}
	for i := range links {
		if links[i].Capacity == 0 {
			links[i].Capacity = n.widest
		}
	}
	n.searches.New = func() any { return newSearch(n) }
	n.Survey()
	return n
}

// Survey finds the busiest link, against which the others are priced.
func (n *Network) Survey() { n.peak.Store(math.Float64bits(n.Peak())) }

// Peak returns the highest utilisation of any link. It takes time in proportion to their number.
func (n *Network) Peak() (peak float64) {
	for i := range n.links {
		l := &n.links[i]
		if load, capacity := float64(l.Load.Rate()), float64(l.Capacity); load > peak*capacity {
			peak = load / capacity
		}
	}
	return peak
}
