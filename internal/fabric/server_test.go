package fabric_test

import (
	"context"
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/fabric"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/openflow"
)

var host = netip.MustParseAddr("10.0.0.1")

func TestEachPortAndKindHasItsOwnAllowance(t *testing.T) {
	connected(t, 1, func(r *rig) {
		r.base.Membership, r.base.Learn = true, []netip.Prefix{netip.PrefixFrom(group, 32)}
		r.Rebase(1)
		r.run(atOnce)
		report := hostframe.Packet{SrcMAC: [6]byte{2}, Src: host, Dst: group, HopLimit: 1, Protocol: hostframe.IGMP, Payload: []byte{0x16, 0, 0, 0, 239, 1, 1, 1}}
		for round := range uint64(2) {
			for range 4 * allowance {
				r.sw(1).Inject(1, hostframe.Data(host, group, nil))
			}
			r.sw(1).Inject(1, report.Frame())
			r.sw(1).Inject(2, hostframe.Data(host, group, nil))
			r.run(time.Second)

			type class struct {
				port    openflow.PortNo
				kind    fabric.Kind
				exceeds int
			}
			got := map[class]int{}
			for _, p := range r.packets {
				got[class{p.At.Port, p.Kind, p.Exceeds}]++
			}
			r.packets = nil
			r.equal("packet-ins", got, map[class]int{{1, fabric.Data, 0}: allowance, {1, fabric.Data, allowance}: 1, {1, fabric.Report, 0}: 1, {2, fabric.Data, 0}: 1})
			r.equal("dropped", r.server.Counters.DroppedPacketIns.Load(), (round+1)*3*allowance)
		}
	})
}

func TestEntryIsCountedAndTimesOut(t *testing.T) {
	connected(t, 1, func(r *rig) {
		tree := r.put(1, 1, schedule.Join)
		tree.Idle = 1
		r.equal("Admit", r.Table(1).Admit(tree), nil)
		r.hears(atOnce, "s1 confirmed 1")
		r.sw(1).Inject(1, hostframe.Data(host, group, nil))
		stats, err := r.server.Counter(1, tree.Match(&tree.Hops[0]))(r.t.Context())
		r.equal("packets", []any{stats.Packets, err}, "[1 <nil>]")
		_, err = r.server.Counter(2, openflow.Match{})(r.t.Context())
		r.equal("another switch's", err, "the switch is not connected")
		r.hears(2*time.Second, "s1 idle 239.1.1.1")
	})
}

func TestSecondSwitchWithADatapathIDWaitsForTheFirstToGo(t *testing.T) {
	connected(t, 1, func(r *rig) {
		r.addSwitch(simswitch.SwitchConfig{DPID: 1})
		r.hears(reconnected)
		r.warns("refused switch s2 at memory: its datapath id 0000000000000001 is that of s1")
		r.sw(1).Disconnect()
		r.hears(reconnected, "s1 down", "s1 up")
		r.equal("the switch", r.server.Switches()[0].Name, "s2")
	})
}

func TestTakeoverFencesTheOldDaemon(t *testing.T) {
	simulate(t, 1, func(r *rig) {
		old, next := r.start("a", true), r.start("b", true)
		r.daemon = old
		old.activate(1)
		r.hears(atOnce, "s1 found 0", "s1 up")
		r.put(1, 1, schedule.Join)
		r.hears(atOnce, "s1 confirmed 1")
		r.equal("the standby's switches, and its news", []int{len(next.server.Switches()), len(next.heard)}, "[1 0]")

		r.daemon = next
		next.activate(5)
		r.hears(atOnce, "s1 found 1", "s1 up")
		r.daemon = old
		r.put(1, 2, schedule.Join)
		r.hears(atOnce, "deposed")
		r.holds(1, 0)
		r.equal("the generation that deposed it", <-old.server.Deposed, 5)

		// Standing by takes nothing from the new daemon, and an old generation does not get the role back.
		old.activate(2)
		r.hears(atOnce, "deposed")
		r.daemon = next
		r.put(1, 3, schedule.Join)
		r.hears(atOnce, "s1 confirmed 1")
		r.holds(1, 1)
	})
}

func TestCleanupRemovesOnlyOurEntries(t *testing.T) {
	connected(t, 1, func(r *rig) {
		r.put(1, 1, schedule.Join)
		r.hears(atOnce, "s1 confirmed 1")
		r.stop()
		ours := r.sw(1).Stats().Flows
		r.equal("Edit", r.sw(1).Edit(openflow.GroupMod{Command: openflow.GroupAdd, ID: layout.LastGroup + 1}), nil)
		r.equal("Edit", r.sw(1).Edit(openflow.FlowMod{Command: openflow.FlowAdd, Cookie: layout.Cookie + 1}), nil)

		ctx, cancel := context.WithTimeout(r.t.Context(), reconnected)
		defer cancel()
		done, err := newDaemon(false).server.Cleanup(ctx, r.listen("a"))
		r.equal("cleaned", []any{done[1], err}, []any{fabric.Cleaned{Name: "s1", Ports: done[1].Ports, Flows: ours, Groups: 1}, nil})
		r.equal("flows and groups left", []int{r.sw(1).Stats().Flows, r.sw(1).Stats().Groups}, "[1 1]")
	})
}
