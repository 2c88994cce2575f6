package fabric

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
)

// AskInForce asks a tree's first switch whether packets take the tree's version by now. They count as doing so if none has ever come.
// If the switch answers, the loop runs answer with that and with the packets that the source's port has received.
//
// Open vSwitch confirms an entry before its datapath's cached flows follow it. It credits
// their packets to a group only once it has revalidated them and found that they go there.
func (f *Fabric) AskInForce(tree *flows.Tree, answer func(inForce bool, received uint64)) {
	d := f.devices[tree.In.Switch]
	if !d.ready() {
		return
	}
	var group *openflow.ToGroup
	for _, action := range d.table.Entrance(tree.Version) {
		if to, ok := action.(openflow.ToGroup); ok {
			group = &to
		}
	}
	if !d.extensions || group == nil {
		answer(true, 0)
		return
	}
	entering := f.layout.Flows()
	entering.Table, entering.Match = f.layout.Table, tree.Match(&tree.Hops[0])
	requests := []openflow.Message{openflow.AggregateRequest(entering), openflow.GroupStatsRequest{ID: group.ID}, openflow.PortStatsRequest{Port: tree.In.Port}}
	f.Ask(d.dpid, requests, func(replies []openflow.Message, _ time.Time) {
		var entered, took bool
		var received uint64
		for _, reply := range replies {
			switch m := reply.(type) {
			case openflow.AggregateReply:
				entered = m.Packets > 0
			case openflow.PortStatsReply:
				for _, port := range m.Ports {
					received = port.RxPackets
				}
			case openflow.GroupStatsReply:
				took = slices.ContainsFunc(m.Groups, func(g openflow.GroupStats) bool { return g.Packets > 0 })
			}
		}
		answer(took || !entered, received)
	})
}
