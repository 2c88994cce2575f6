package topology

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

// The causes of a link's end that are no fault.
const (
	causeNewID    = "its switch has another datapath id now"
	causeRecabled = "the cable has another end now"
)

// SwitchConnecting reports a connection, before anything is sent on it. If another switch had its
// datapath id, as when two have swapped, that one is gone: nothing that was meant for it fits the newcomer.
func (t *Tracker) SwitchConnecting(now time.Time, dpid openflow.DPID, ports []openflow.Port) {
	n := t.nodes[dpid]
	if n == nil || n.connected || len(n.ports) == 0 || len(ports) == 0 {
		return
	}
	had := n.interfaces()
	if own, known := t.losses.bridges[dpid]; known {
		// It counts even while it is down, since a restart changes the addresses of patch ports and tunnels.
		had[InterfaceID{n.reportedName, own}] = true
	}
	if !slices.ContainsFunc(ports, func(p openflow.Port) bool { return had[InterfaceID{p.Name, p.MAC}] }) {
		t.forgetReplaced(now, n)
	}
}

func (n *node) interfaces() map[InterfaceID]bool {
	all := make(map[InterfaceID]bool, len(n.ports))
	for _, p := range n.ports {
		all[InterfaceID{p.info.Name, p.info.MAC}] = true
	}
	return all
}

// forgetOldID removes a disconnected switch that is connected under another datapath id, if n is either of the two.
// It would otherwise stay for ever, since it still bounces probes.
func (t *Tracker) forgetOldID(now time.Time, n *node) {
	i := slices.IndexFunc(t.order, func(o *node) bool {
		return o.connected != n.connected && o.reportedName == n.reportedName && n.sharesMostPorts(o)
	})
	switch {
	case i < 0:
	case n.connected:
		t.forgetReplaced(now, t.order[i])
	default:
		t.forgetReplaced(now, n)
	}
}

// sharesMostPorts asks for more than one, which two machines may have in common: a gateway's, or that of a guest that has moved.
// It leaves out the bridge's own, whose address changes with the datapath id.
func (n *node) sharesMostPorts(o *node) bool {
	has, shared, others := o.interfaces(), 0, 0
	for _, p := range n.ports {
		switch {
		case !p.mayLink() || p.info.MAC == openflow.MAC{}:
		case has[InterfaceID{p.info.Name, p.info.MAC}]:
			shared++
		default:
			others++
		}
	}
	return shared > others
}

func (t *Tracker) forgetReplaced(now time.Time, n *node) {
	n.replaced = true
	if t.forget(now, n); t.rename() {
		t.reweighAll()
	}
	t.followReference()
}

// yields reports whether a link at this port, if there is one, gives way to one that is confirmed. It does if its other end is on
// a switch that does not answer: only bounced probes keep it, and those do not show who bounced them.
func (p *port) yields(l *link) bool {
	return l == nil || l.from != p && l.from.node.unresponsive() || l.to != p && l.to.node.unresponsive()
}

// recable removes the links at a port that do not lead to its new far end.
func (t *Tracker) recable(now time.Time, p, far *port) {
	for _, l := range [...]*link{p.out, p.in} {
		if l == nil || l.from == far || l.to == far || !p.yields(l) {
			continue
		}
		for _, end := range [...]*port{l.from, l.to} {
			if end != p && end.node != far.node && end.node.reportedName == far.node.reportedName {
				end.node.replaced = true
			}
		}
		t.disconnect(now, l, causeRecabled)
	}
}
