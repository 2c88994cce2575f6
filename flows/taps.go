package flows

import (
	"net/netip"

	"github.com/mcastd/mcastd/openflow"
)

const (
	typeRARP = 0x8035
	protoPIM = 103

	neighbourSolicitation  = 135
	neighbourAdvertisement = 136

	// tapBit marks, in a register, a packet that the controller has been shown. A patch port clears it.
	tapBit = 31
)

var (
	broadcast  = openflow.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	linkScope6 = maskedOf(netip.MustParsePrefix("ff02::/16"))
)

// routerSigns are PIM's link-wide messages, and IPv6's multicast router discovery (RFC 4286). IPv4's is IGMP.
var routerSigns = []openflow.Match{
	{EthType: typeIPv4, IPProto: protoPIM, IPDst: netip.MustParseAddr("224.0.0.13")},
	{EthType: typeIPv6, IPProto: protoPIM, IPDst: netip.MustParseAddr("ff02::d")},
	{EthType: typeIPv6, IPProto: protoICMPv6, IPDst: netip.MustParseAddr("ff02::6a")},
}

// tapped returns the frames that we only need to see. No two of the matches overlap.
func (b Base) tapped() (matches []openflow.Match) {
	if !b.Membership && !b.Locate4 && !b.Locate6 {
		return nil
	}
	// No match tells a gratuitous ARP from another broadcast one.
	arp, discovery := openflow.Match{EthDst: broadcast, EthType: typeARP}, linkScope6
	if b.Locate4 {
		arp.EthDst = openflow.MAC{}
	}
	if b.Locate6 {
		discovery = masked{}
	}
	matches = append(matches, arp, openflow.Match{EthType: typeRARP},
		icmpv6(neighbourSolicitation, discovery), icmpv6(neighbourAdvertisement, discovery))
	if b.Membership {
		matches = append(matches, routerSigns...)
	}
	return matches
}

// taps returns the entries that copy a frame to us and look it up again. The second
// lookup misses them, so the frame goes on as if we were not there.
func (l Layout) taps(b Base) (entries []openflow.FlowMod) {
	if !b.OpenVSwitch {
		return nil
	}
	// A miss after a resubmit is dropped. After an output to the table it is a miss like
	// any other, which is how controllers before OpenFlow 1.3 get their packet-ins.
	var again openflow.Action = openflow.Output{Port: openflow.PortTable}
	if l.Table != 0 {
		again = openflow.Resubmit{Table: l.Table} // the earlier tables must not act twice
	}
	for _, m := range b.tapped() {
		m.Reg7Mask = 1 << tapBit
		entries = append(entries, l.flow(rankTap, m, b.ToController(), openflow.SetReg7Bit{Bit: tapBit}, again))
	}
	return entries
}
