package unicast

import (
	"cmp"
	"container/heap"
	"encoding/binary"

	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// cost is a path's weight. One with fewer last resorts beats any with more.
type cost struct {
	lastResorts
	weight float64
}

// lastResorts are what a path crosses only if it must. An unresponsive switch is worse than a drain, and that worse than a flapping link.
type lastResorts struct {
	frozen, damped int32
	drains         topology.DrainSet
}

func (c cost) plus(o cost) cost {
	return cost{lastResorts{c.frozen + o.frozen, c.damped + o.damped, c.drains + o.drains}, c.weight + o.weight}
}

func (c cost) compare(o cost) int {
	return cmp.Or(cmp.Compare(c.frozen, o.frozen), cmp.Compare(c.drains, o.drains), cmp.Compare(c.damped, o.damped), cmp.Compare(c.weight, o.weight))
}

// arc is a link between two nodes of a paths.
type arc struct {
	from, to int
	port     openflow.PortNo
	cost     cost
}

type node struct {
	*device
	// frozen is set for a switch that forwards, but takes no change for now.
	frozen  bool
	out, in []arc
	// joined are the nodes to which something that is not ours leads. No route takes that, but the controller relays across it.
	joined []int
}

// paths answers questions about one state of the graph, and remembers the answers.
type paths struct {
	nodes   []node
	index   map[openflow.DPID]int
	slopes  map[int]*slope
	reaches map[openflow.DPID][]*device
}

func newPaths(n *network, avoided map[*device]bool) *paths {
	net, devices := n.graph, n.devices
	p := &paths{index: make(map[openflow.DPID]int, len(devices)), slopes: map[int]*slope{}, reaches: map[openflow.DPID][]*device{}}
	for _, sw := range net.Switches {
		if d := devices[sw.DPID]; d != nil {
			p.index[sw.DPID] = len(p.nodes)
			p.nodes = append(p.nodes, node{device: d, frozen: !sw.Connected || avoided[d]})
		}
	}
	for from := range p.nodes {
		for _, l := range net.Switch(p.nodes[from].dpid).Links {
			to, ok := p.index[l.To.Switch]
			// Hosts may be on an ordinary switch that a link crosses, so its ends stay host ports.
			if start, _ := net.Port(l.From); !ok || to == from || start.Attachment.Bridged {
				continue
			}
			a := arc{from: from, to: to, port: l.From.Port, cost: cost{lastResorts{drains: l.Drains}, l.Weight}}
			if l.Damped {
				a.cost.damped++
			}
			if p.nodes[to].frozen {
				a.cost.frozen++
			}
			p.nodes[from].out, p.nodes[to].in = append(p.nodes[from].out, a), append(p.nodes[to].in, a)
		}
	}
	for port := range n.blocked {
		a, knownA := p.index[port.Switch]
		if b, knownB := p.index[port.outlet().Switch]; knownA && knownB {
			p.nodes[a].joined, p.nodes[b].joined = append(p.nodes[a].joined, b), append(p.nodes[b].joined, a)
		}
	}
	return p
}

// leads reports whether links lead from one switch to another.
func (p *paths) leads(from, to openflow.DPID) bool {
	a, knownA := p.index[from]
	b, knownB := p.index[to]
	return knownA && knownB && p.toward(b).rank[a] != 0
}

// leaving returns the link that leaves a node by a port.
func (n *node) leaving(no openflow.PortNo) (arc, bool) {
	for _, a := range n.out {
		if a.port == no {
			return a, true
		}
	}
	return arc{}, false
}

// reach lists the switches to which there is a path from one, and that one too. Networks that nothing joins stay apart.
func (p *paths) reach(dpid openflow.DPID) []*device {
	start, ok := p.index[dpid]
	if known := p.reaches[dpid]; known != nil || !ok {
		return known
	}
	seen, order := make([]bool, len(p.nodes)), []int(nil)
	visit := func(i int) {
		if !seen[i] {
			seen[i], order = true, append(order, i)
		}
	}
	visit(start)
	var devices []*device
	for i := 0; i < len(order); i++ {
		n := &p.nodes[order[i]]
		devices = append(devices, n.device)
		for _, a := range n.out {
			visit(a.to)
		}
		for _, other := range n.joined {
			visit(other)
		}
	}
	p.reaches[dpid] = devices
	return devices
}

// slope has the shortest paths from every node to one.
type slope struct {
	// order lists the nodes that have a path, the nearest first, and rank has each node's place in it, from 1, or 0.
	order    []int
	rank     []int32
	distance []cost
}

func (p *paths) toward(home int) *slope {
	if s := p.slopes[home]; s != nil {
		return s
	}
	s := &slope{rank: make([]int32, len(p.nodes)), distance: make([]cost, len(p.nodes))}
	for next := (frontier{{node: home}}); len(next) > 0; {
		near := heap.Pop(&next).(candidate)
		if s.rank[near.node] != 0 {
			continue
		}
		s.order = append(s.order, near.node)
		s.rank[near.node], s.distance[near.node] = int32(len(s.order)), near.distance
		for _, a := range p.nodes[near.node].in {
			if s.rank[a.from] == 0 {
				heap.Push(&next, candidate{a.from, near.distance.plus(a.cost)})
			}
		}
	}
	p.slopes[home] = s
	return s
}

// descends reports whether a link starts a shortest path. Going by rank too rules out a loop that rounding might allow.
func (s *slope) descends(a arc) bool {
	via, best := s.distance[a.to].plus(a.cost), s.distance[a.from]
	return s.rank[a.to] != 0 && s.rank[a.to] < s.rank[a.from] && via.lastResorts == best.lastResorts && via.weight <= best.weight*(1+1e-9)
}

// choose picks a node's link towards a host. It keeps the one in use if none is better, and else spreads hosts over equal links.
func (s *slope) choose(n *node, host openflow.MAC, inUse openflow.PortNo) (best arc) {
	if a, ok := n.leaving(inUse); ok && s.descends(a) {
		return a
	}
	var least uint64
	for _, a := range n.out {
		if draw := scatter(uint64(binary.BigEndian.Uint32(host[2:]))<<32 | uint64(a.port) + scatter(uint64(n.dpid))); s.descends(a) && (best.port == 0 || draw < least) {
			best, least = a, draw
		}
	}
	return best
}

// scatter mixes bits in a way that is the same in every process.
func scatter(x uint64) uint64 {
	const odd = 0x9e3779b97f4a7c15
	x = (x ^ x>>32) * odd
	x = (x ^ x>>29) * odd
	return x ^ x>>32
}

type candidate struct {
	node     int
	distance cost
}

// frontier is a container/heap.
type frontier []candidate

func (f frontier) Len() int           { return len(f) }
func (f frontier) Less(i, j int) bool { return f[i].distance.compare(f[j].distance) < 0 }
func (f frontier) Swap(i, j int)      { f[i], f[j] = f[j], f[i] }
func (f *frontier) Push(x any)        { *f = append(*f, x.(candidate)) }

func (f *frontier) Pop() any {
	last := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return last
}
