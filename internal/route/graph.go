package route

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/internal/bypass"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// MaxWeight keeps sums of weights finite.
const MaxWeight = 1e100

// Caps are the configured limits: the fan-out caps, where zero is none, and the capacities.
type Caps struct {
	Default int
	// BySwitch is keyed by name, or by datapath id in 16 digits.
	BySwitch   map[string]int
	Capacities LinkTable[bitrate.Rate]
}

func (c *Caps) of(sw *topology.Switch) int {
	if len(c.BySwitch) == 0 {
		return cmp.Or(c.Default, math.MaxInt)
	}
	return cmp.Or(c.BySwitch[sw.DPID.String()], c.BySwitch[sw.Name], c.Default, math.MaxInt)
}

// Graph is a topology as the solvers see it, a switch's index being its node.
// Its parts are built when first needed, off the loop, and shared by all trees.
type Graph struct {
	Net *topology.Snapshot
	// Bypasses is the protection that its links have in the switches.
	Bypasses *bypass.Set
	// lacksBypasses reports whether a link has none, for a reason that another link may not have.
	lacksBypasses func() bool
	caps          *Caps
	// steady leaves out damped links, and all has them too. Neither has disconnected switches, or crosses a drain.
	steady, all func() *arcs
	limits      func() limits
	links       func() *linkList
	// drains has those that any link has.
	drains func() topology.DrainSet
}

// arcs is a choice of links, with the shortest paths that have been asked for.
type arcs struct {
	graph *dsmdst.Graph
	paths []atomic.Pointer[dsmdst.Paths]
	// gates has the link of each gate, and open, if there is any, the same graph without them.
	gates []topology.Link
	open  *arcs
}

// limits has the most copies that each switch may make.
type limits struct {
	of []int
	// binding is false if none is lower than what its switch's ports could take.
	binding bool
	// bridged is set if any link crosses an ordinary switch.
	bridged bool
}

// NewGraph returns the graph of a topology under some caps.
func NewGraph(net *topology.Snapshot, caps *Caps) *Graph {
	g := &Graph{Net: net, caps: caps}
	g.steady = sync.OnceValue(func() *arcs { return g.arcs(choice(false), nil, nil, nil) })
	g.all = sync.OnceValue(func() *arcs {
		for _, sw := range net.Switches {
			if slices.ContainsFunc(sw.Links, func(l topology.Link) bool { return l.Damped }) {
				return g.arcs(choice(true), nil, nil, nil)
			}
		}
		return g.steady()
	})
	g.links = sync.OnceValue(g.listLinks)
	g.drains = sync.OnceValue(func() (set topology.DrainSet) {
		for _, sw := range net.Switches {
			for i := range sw.Links {
				set |= sw.Links[i].Drains
			}
		}
		return set
	})
	g.limits = sync.OnceValue(func() limits {
		l := limits{of: make([]int, len(net.Switches))}
		for i, sw := range net.Switches {
			// The end of a bridged link can take two copies: one for the link, and one for the hosts there.
			most := len(sw.Ports)
			for j := range sw.Ports {
				if sw.Ports[j].Attachment.Bridged {
					most, l.bridged = most+1, true
				}
			}
			if l.of[i] = caps.of(sw); l.of[i] == math.MaxInt {
				l.of[i] = most
			}
			l.of[i] = min(l.of[i], flows.MaxCopies)
			l.binding = l.binding || l.of[i] < most
		}
		return l
	})
	return g
}

// With returns the same graph with other bypasses.
func (g *Graph) With(bypasses *bypass.Set) *Graph {
	g = new(*g)
	g.Bypasses, g.lacksBypasses = bypasses, sync.OnceValue(func() bool {
		for l := range bypasses.All {
			if l.Lack.Cause >= bypass.Disconnected {
				return true
			}
		}
		return false
	})
	return g
}

// Protects reports whether protection is on.
func (g *Graph) Protects() bool { return g.Bypasses != nil && g.Bypasses.Enabled }

// choice takes the damped links only if asked to, and none that crosses a drain.
func choice(damped bool) func(topology.Link) bool {
	return func(l topology.Link) bool { return (damped || !l.Damped) && l.Drains == 0 }
}

// arcs has the chosen links between switches that take entries, and the arcs in keep. Those that are full, if that is set, get gates.
func (g *Graph) arcs(chosen, full func(topology.Link) bool, avoid []openflow.DPID, keep []dsmdst.Arc) *arcs {
	usable := make([]bool, len(g.Net.Switches))
	size := len(keep)
	for i, sw := range g.Net.Switches {
		usable[i] = sw.Connected && !slices.Contains(avoid, sw.DPID)
		size += len(sw.Links)
	}
	list := append(make([]dsmdst.Arc, 0, size), keep...)
	var gates []topology.Link
	var gated []dsmdst.Arc
	for i, sw := range g.Net.Switches {
		for _, l := range sw.Links {
			to, ok := g.node(l.To.Switch)
			switch arc := (dsmdst.Arc{From: dsmdst.Node(i), To: to, Cost: min(l.Weight, MaxWeight)}); {
			case !ok || !usable[i] || !usable[to] || !chosen(l):
			case full != nil && full(l):
				gate := dsmdst.Node(len(usable) + len(gates))
				gates, gated = append(gates, l), append(gated, dsmdst.Arc{From: arc.From, To: gate, Cost: arc.Cost / 2}, dsmdst.Arc{From: gate, To: to, Cost: arc.Cost / 2})
			default:
				list = append(list, arc)
			}
		}
	}
	open := newArcs(len(usable), list)
	if gates == nil {
		return open
	}
	all := newArcs(len(usable)+len(gates), append(list, gated...))
	all.gates, all.open = gates, open
	return all
}

func newArcs(nodes int, list []dsmdst.Arc) *arcs {
	built, err := dsmdst.NewGraph(nodes, list)
	if err != nil {
		// Nodes are indexes, and weights are validated or derived from speeds and times.
		panic(err)
	}
	return &arcs{graph: built, paths: make([]atomic.Pointer[dsmdst.Paths], nodes)}
}

func (a *arcs) from(source dsmdst.Node) *dsmdst.Paths {
	p := a.paths[source].Load()
	if p == nil {
		p = a.graph.ShortestPaths(source)
		a.paths[source].Store(p)
	}
	return p
}

func (g *Graph) node(dpid openflow.DPID) (dsmdst.Node, bool) {
	i, ok := g.Net.Index(dpid)
	return dsmdst.Node(i), ok
}

func (g *Graph) cap(v dsmdst.Node, groupCap int) int {
	return min(g.limits().of[v], cmp.Or(groupCap, math.MaxInt))
}

// configuredCap is math.MaxInt for a switch that only its ports limit.
func (g *Graph) configuredCap(v dsmdst.Node, groupCap int) int {
	return min(g.caps.of(g.Net.Switches[v]), cmp.Or(groupCap, math.MaxInt))
}

// Cap is the most copies that a switch may make for a group with that max_fanout, or 0 if the switch is gone.
func (g *Graph) Cap(dpid openflow.DPID, groupCap int) int {
	if v, ok := g.node(dpid); ok {
		return g.cap(v, groupCap)
	}
	return 0
}

// Distance is the cost of the shortest path between two switches over steady links, or infinite.
func (g *Graph) Distance(from, to openflow.DPID) float64 {
	u, known := g.node(from)
	if v, ok := g.node(to); ok && known {
		return g.steady().from(u).Dist(v)
	}
	return math.Inf(1)
}
