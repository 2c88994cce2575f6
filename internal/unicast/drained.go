package unicast

import (
	"bytes"
	"slices"

	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Resident is a host and its port.
type Resident struct {
	MAC openflow.MAC
	At  topology.Endpoint
}

// Edition changes whenever the answer of Dependents may have.
func (f *Forwarder) Edition() int { return f.routes.edition }

// Moving reports whether a route is yet to change, or has changed so lately that frames may still be on its old path.
func (f *Forwarder) Moving() bool {
	r := f.routes
	return r.stage < connected || r.busy() || r.lastMove != 0 && r.clock.Since(r.lastMove) < r.Grace
}

// Frozen returns a switch that takes no change for now, and so may keep routes where they are.
func (f *Forwarder) Frozen() (openflow.DPID, bool) {
	for _, n := range f.routes.paths().nodes {
		if n.frozen {
			return n.dpid, true
		}
	}
	return 0, false
}

// Dependents returns the hosts that would be cut off without some links, given by their starts, and without
// the ports for which holds is true. Where the links part the network, they are those of the smaller side.
func (f *Forwarder) Dependents(links map[topology.Endpoint]bool, holds func(topology.Endpoint) bool) (found []Resident) {
	r, most := f.routes, 1
	nodes := r.paths().nodes
	senders := make([]int, len(nodes))
	for _, h := range r.hosts {
		if h.port == nil {
			continue
		}
		if holds(h.port.Endpoint) {
			found = append(found, Resident{h.mac, h.port.Endpoint})
		} else if i, ok := r.paths().index[h.port.Switch]; ok {
			senders[i]++
		}
	}
	if held := len(found); r.mayEnter(links, holds) {
		w := walk{nodes: nodes, links: links, verdicts: make([]verdict, len(nodes))}
		for _, h := range r.hosts {
			if h.port == nil || holds(h.port.Endpoint) {
				continue
			}
			cut := w.sendersCut(h, senders)
			if cut > most {
				found, most = found[:held], cut
			}
			if cut == most {
				found = append(found, Resident{h.mac, h.port.Endpoint})
			}
		}
	}
	slices.SortFunc(found, func(a, b Resident) int {
		if a.At != b.At {
			return a.At.Compare(b.At)
		}
		return bytes.Compare(a.MAC[:], b.MAC[:])
	})
	return slices.Compact(found)
}

// mayEnter spares most networks the walk. A drained switch has routes of its own, which carry nothing unless others lead to it.
func (r *routes) mayEnter(links map[topology.Endpoint]bool, holds func(topology.Endpoint) bool) bool {
	for from := range links {
		d := r.devices[from.Switch]
		if d != nil && !holds(topology.Endpoint{Switch: from.Switch}) && (r.users[from] > 0 || d.confirmed < d.written) {
			return true
		}
	}
	return false
}

type verdict uint8

const (
	unwalked verdict = iota
	avoids
	crosses
)

// walk follows the frames for one host from switch to switch.
type walk struct {
	nodes    []node
	links    map[topology.Endpoint]bool
	verdicts []verdict
}

// sendersCut counts the hosts whose frames for h may take one of the links, given how many each node has.
func (w *walk) sendersCut(h *host, senders []int) (cut int) {
	clear(w.verdicts)
	for i, n := range senders {
		if n > 0 && w.from(h, i) == crosses {
			cut += n
		}
	}
	return cut
}

func (w *walk) from(h *host, i int) verdict {
	if w.verdicts[i] != unwalked {
		return w.verdicts[i]
	}
	w.verdicts[i] = avoids
	n := &w.nodes[i]
	at := h.hop(n.device)
	for _, a := range n.out {
		// A switch that has not confirmed its entry may have the one before.
		taken := a.port == at.port || at.edit > n.confirmed && (a.port == at.before || at.before == openflow.PortAny)
		if taken && (w.links[topology.Endpoint{Switch: n.dpid, Port: a.port}] || w.from(h, a.to) == crosses) {
			w.verdicts[i] = crosses
		}
	}
	return w.verdicts[i]
}
