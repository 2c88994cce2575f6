package controller

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/mcastd/mcastd/internal/fabric"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// PortCount is a port's own count of all that it was to send.
type PortCount struct {
	Packets uint64 `json:"packets"`
	Bytes   uint64 `json:"bytes"`
	// Dropped includes errors. A switch does not count every drop.
	Dropped uint64 `json:"dropped"`
}

// maxTestFrames bounds what one call of CountPort sends.
const maxTestFrames = 64

// testFrame has a local experimental type, and an address that no bridge passes on.
var testFrame = slices.Concat([]byte{0x01, 0x80, 0xc2, 0, 0, 0x0e}, topology.SourceMAC[:], []byte{0x88, 0xb6}, make([]byte, 46))

// CountPort reads a port's counters from its switch. It then sends the port up to 64 small
// frames that hosts ignore, so that a later reading shows whether it transmits.
func (c *Controller) CountPort(ctx context.Context, switchName string, port uint32, testFrames int) (PortCount, error) {
	var ask fabric.Requester
	var info topology.Port
	c.call(func() {
		if sw := c.pipeline.graph.Net.Named(switchName); sw != nil {
			info, _ = sw.Port(openflow.PortNo(port))
			ask = c.server.Requester(sw.DPID)
		}
	})
	switch {
	case info.No == 0:
		return PortCount{}, fmt.Errorf("switch %s has no port %d", switchName, port)
	case info.Moved:
		return PortCount{}, errors.New("the port is in another network namespace, where its switch may not see its counters")
	case testFrames > 0 && (!info.Up() || info.Config&openflow.PortConfigNoForward != 0):
		return PortCount{}, errors.New("the port is not meant to transmit")
	}
	msgs := []openflow.Message{openflow.PortStatsRequest{Port: info.No}}
	for range min(testFrames, maxTestFrames) {
		msgs = append(msgs, packetOut(info.No, testFrame))
	}
	replies, err := ask(ctx, msgs...)
	if err != nil {
		return PortCount{}, err
	}
	for _, m := range replies {
		// A counter that the switch does not keep is all ones.
		if reply, _ := m.(openflow.PortStatsReply); len(reply.Ports) == 1 && reply.Ports[0].TxPackets != math.MaxUint64 {
			s := reply.Ports[0]
			count := PortCount{Packets: s.TxPackets, Bytes: s.TxBytes}
			for _, n := range [...]uint64{s.TxDropped, s.TxErrors} {
				if n != math.MaxUint64 {
					count.Dropped += n
				}
			}
			return count, nil
		}
	}
	return PortCount{}, errors.New("the switch does not count what the port sends")
}

// Rival is somebody else's flow that a switch tries before a tree's, and that does not pass packets on to it.
type Rival struct {
	Table    uint8  `json:"table"`
	Priority uint16 `json:"priority"`
	Cookie   uint64 `json:"cookie"`
	Packets  uint64 `json:"packets"`
	// Certain is set if it takes all of the tree's packets. Otherwise that depends on fields that mcastd does not know.
	Certain bool `json:"certain"`
	// Miss is set if the rival is no flow, but the lack of one in an earlier table.
	Miss bool `json:"miss"`
}

// Explain says what the rival does on a switch, and the way out.
func (r Rival) Explain(switchName string) (reason, remedy string) {
	remedy = fmt.Sprintf("look on %s with 'ovs-ofctl -O OpenFlow13 dump-flows %[1]s table=%d', and have that table pass the group on, or change priority or table in [openflow]", switchName, r.Table)
	if r.Miss {
		return fmt.Sprintf("no flow in table %d of %s passes the packets on to mcastd's table", r.Table, switchName), remedy
	}
	verb := "may be taking"
	if r.Certain {
		verb = "takes"
	}
	return fmt.Sprintf("somebody's flow on %s (table %d, priority %d, cookie %#x) %s the packets before mcastd's can", switchName, r.Table, r.Priority, r.Cookie, verb), remedy
}

// Rivals reads a switch's tables, and lists what may take the packets of a group's tree there. The Count gives its Version and Switch.
func (c *Controller) Rivals(ctx context.Context, group string, at Count) ([]Rival, error) {
	p, _, ok := c.group(group)
	if !ok {
		return nil, fmt.Errorf("there is no group %q", group)
	}
	for _, s := range p.addresses[0].streams {
		if s.live == nil || s.live.Tree.Version.String() != at.Version {
			continue
		}
		for _, h := range s.live.Tree.Hops {
			if p.SwitchName(h.Switch) != at.Switch {
				continue
			}
			var ask fabric.Requester
			c.call(func() { ask = c.server.Requester(h.Switch) })
			search := rivalSearch{layout: p.set.fabric.Layout, tree: s.live.Tree, hop: &h}
			return search.run(func(table uint8) (all []openflow.FlowStats, _ error) {
				replies, err := ask(ctx, openflow.FlowStatsRequest{Table: table})
				for _, m := range replies {
					reply, _ := m.(openflow.FlowStatsReply)
					all = append(all, reply.Flows...)
				}
				slices.SortStableFunc(all, byPriority)
				return all, err
			})
		}
	}
	return nil, fmt.Errorf("the tree no longer crosses %s", at.Switch)
}
