package balance

import (
	"maps"
	"sync"
	"sync/atomic"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Unrated is what a stream without a rate counts as.
const Unrated = bitrate.Mbps

// Gauge is the sum of the streams that are meant to be on one link.
type Gauge struct{ bits atomic.Int64 }

// Rate reads it.
func (g *Gauge) Rate() bitrate.Rate { return bitrate.Rate(max(0, g.bits.Load())) }

// Gauges has a Gauge for each link, by where it starts. The event loop writes them while
// searches read, since a copy for each search would cost more than the search. Its zero value is ready.
type Gauges struct {
	mu sync.Mutex
	of map[topology.Endpoint]*Gauge
}

// At returns a link's gauge.
func (g *Gauges) At(from topology.Endpoint) *Gauge {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.at(from)
}

func (g *Gauges) at(from topology.Endpoint) *Gauge {
	gauge := g.of[from]
	if gauge == nil {
		if g.of == nil {
			g.of = map[topology.Endpoint]*Gauge{}
		}
		gauge = &Gauge{}
		g.of[from] = gauge
	}
	return gauge
}

// Share is a stream's part in the load. Its zero value is none.
type Share struct {
	Tree *flows.Tree
	Size bitrate.Rate
}

// Replace takes one share off its links, and puts another on.
func (g *Gauges) Replace(old, next Share) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.add(old.Tree, -int64(old.Size))
	g.add(next.Tree, int64(next.Size))
}

func (g *Gauges) add(tree *flows.Tree, bits int64) {
	for i := 1; tree != nil && i < len(tree.Hops); i++ {
		from, _ := tree.Link(&tree.Hops[i])
		g.at(from).bits.Add(bits)
	}
}

// Forget drops the idle gauges of a switch that is gone.
func (g *Gauges) Forget(dpid openflow.DPID) {
	g.mu.Lock()
	defer g.mu.Unlock()
	maps.DeleteFunc(g.of, func(from topology.Endpoint, gauge *Gauge) bool { return from.Switch == dpid && gauge.Rate() == 0 })
}
