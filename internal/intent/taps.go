package intent

import (
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func bridgeSnoops(p topology.Port) bool { return p.Setup != nil && p.Setup.BridgeSnoops }

// fitTaps adds to a switch's base what decides which frames are copied to us.
func (in *Intent) fitTaps(dpid openflow.DPID, base *flows.Base) {
	sw := in.net.Switch(dpid)
	if sw == nil {
		return
	}
	for _, p := range sw.Ports {
		if in.edges.known[topology.Endpoint{Switch: dpid, Port: p.No}] {
			base.Edges = append(base.Edges, p.No)
		}
		// Where we flood, the MLD that is left to the bridge would come back to us, and go to every host.
		base.OwnSnooping = base.OwnSnooping || bridgeSnoops(p) && !in.routers.flooded
	}
}

// tapsPortChanged follows a change of a port, before the edges have.
func (in *Intent) tapsPortChanged(at topology.Endpoint, before *topology.Snapshot) {
	was, _ := before.Port(at)
	if is, ok := in.net.Port(at); ok && (is.Linked && in.edges.known[at] || bridgeSnoops(is) != bridgeSnoops(was)) {
		in.retap(at.Switch)
	}
}

// tapsEdgeFound follows a port's becoming a known edge.
func (in *Intent) tapsEdgeFound(at topology.Endpoint) {
	if port, _ := in.net.Port(at); flows.MayBePatch(port.Port) {
		in.retap(at.Switch)
	}
}

func (in *Intent) retap(dpid openflow.DPID) {
	if n := len(in.out.Rebase); n == 0 || in.out.Rebase[n-1] != dpid {
		in.out.Rebase = append(in.out.Rebase, dpid)
	}
}
