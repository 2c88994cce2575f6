package bypass

import (
	"slices"

	"github.com/mcastd/mcastd/topology"
)

// crossesDrain reports whether a way takes a drained link, or passes through a drained switch. It may start or end at one.
func crossesDrain(net *topology.Snapshot, steps []Step) bool {
	for i, s := range steps {
		if l, _ := net.Link(s.From); l.Drained || l.Drains != 0 && i+1 < len(steps) {
			return true
		}
	}
	return false
}

func (k *Keeper) drained(p *path) bool { return p != nil && crossesDrain(k.net, p.Steps) }

// Passing returns the start of a link whose bypass may leave by a port, whether or not that carries packets now. With
// through, it leaves out those that start at the port. The link is not known for what an earlier process has left.
func (k *Keeper) Passing(from topology.Endpoint, through bool) (link topology.Endpoint, ok bool) {
	silent := func(l leg) bool { return k.switches.stalled(l.dpid) }
	for _, p := range k.paths.leaving[from] {
		// No group sends to an unused path, so a switch that does not answer need not confirm its removal.
		if through && p.via == from || p.unused && slices.ContainsFunc(p.legs, silent) {
			continue
		}
		if p.guard != nil {
			link = p.guard.From
		}
		return link, true
	}
	return link, false
}
