package flows

import (
	"net/netip"
	"slices"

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
	tap := func(m openflow.Match) {
		m.Reg7Mask = 1 << tapBit
		entries = append(entries, l.flow(rankTap, m, b.ToController(), openflow.SetReg7Bit{Bit: tapBit}, again))
	}
	ports := b.tappedPorts()
	for _, m := range b.tapped() {
		for _, m.InPort = range ports {
			tap(m)
		}
	}
	for _, m := range membershipMessages {
		if m.EthType == typeIPv6 && b.sharesMLD() {
			tap(icmpv6(m.ICMPv6Type, linkScope6))
		}
	}
	return entries
}

// sharesMLD reports whether the switch's own snooping needs MLD, by which it forwards neighbour discovery.
func (b Base) sharesMLD() bool { return b.OpenVSwitch && b.Membership && b.OwnSnooping }

// maxTappedPorts bounds the taps of a switch. One with more host ports is hardly a link in a long chain.
const maxTappedPorts = 16

// MayBePatch reports whether a port looks like a patch port, as tunnels and internal ports do too.
func MayBePatch(p openflow.Port) bool { return p.SpeedKbps == 0 && p.No != openflow.PortLocal }

// tappedPorts returns the ports whose frames are copied, where 0 is all. Open vSwitch drops a frame after 64 lookups in
// a row, across patch ports too, so a second lookup in every bridge would halve the longest chain that works.
func (b Base) tappedPorts() []openflow.PortNo {
	var ports []openflow.PortNo
	patches := 0
	for _, p := range b.Ports {
		if MayBePatch(p) {
			patches++
		}
		if !MayBePatch(p) || slices.Contains(b.Edges, p.No) {
			ports = append(ports, p.No)
		}
		if len(ports) > maxTappedPorts {
			break
		}
	}
	if patches < 2 || len(ports) > maxTappedPorts {
		return []openflow.PortNo{0}
	}
	slices.Sort(ports)
	return ports
}
