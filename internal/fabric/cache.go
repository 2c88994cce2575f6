package fabric

import (
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
)

// AskInForce asks a tree's first switch whether packets take the tree's version by now, and no longer an old one. They count as
// doing so if none has taken that, unless old is 0. If the switch answers, the loop runs answer with that and with the packets that the source's port has received.
//
// Open vSwitch confirms an entry before its datapath's cached flows follow it. It credits their packets to a group only
// once it has revalidated them and found that they go there. A flow's counter would cost it a search of its whole table.
func (f *Fabric) AskInForce(tree *flows.Tree, old flows.Version, answer func(inForce bool, received uint64)) {
	d := f.devices[tree.In.Switch]
	if !d.ready() {
		return
	}
	after, grouped := d.table.Group(tree.Version)
	before, counted := d.table.Group(old)
	if !d.extensions || !grouped || old != 0 && !counted {
		answer(true, 0)
		return
	}
	requests := []openflow.Message{openflow.GroupStatsRequest{ID: after}, openflow.PortStatsRequest{Port: tree.In.Port}}
	if counted {
		requests = append(requests, openflow.GroupStatsRequest{ID: before})
	}
	f.Ask(d.dpid, requests, func(replies []openflow.Message, _ time.Time) {
		entered, took := !counted, false
		var received uint64
		for _, reply := range replies {
			switch m := reply.(type) {
			case openflow.PortStatsReply:
				for _, port := range m.Ports {
					received = port.RxPackets
				}
			case openflow.GroupStatsReply:
				for _, g := range m.Groups {
					entered, took = entered || g.ID == before && g.Packets > 0, took || g.ID == after && g.Packets > 0
				}
			}
		}
		answer(took || !entered, received)
	})
}
