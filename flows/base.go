package flows

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// ControllerID is the id that our connections take on Open vSwitch. Packets sent
// to it reach no other controller, and theirs do not reach us.
const ControllerID = 0x6d63

// Base describes the entries that a switch has whichever trees run through it.
type Base struct {
	// OpenVSwitch allows its extensions.
	OpenVSwitch bool
	// Learn lists the groups whose unknown senders are shown to the controller.
	// All other multicast that belongs to no tree is dropped, unless it is link-local.
	Learn []netip.Prefix
	// Membership takes IGMP and MLD to the controller, and nowhere else. On Open vSwitch
	// it also copies what routers, and hosts that are new to a port, make themselves known with.
	Membership bool
	// Locate4 and Locate6 show ARP and neighbour discovery to the controller.
	Locate4, Locate6 bool
	// Shielded are ports whose unknown senders are dropped unseen.
	Shielded []openflow.PortNo
	// Full is the same for one group on a port. Its streams name no source.
	Full     []Stream
	Segments Segments
	// Sampled are streams whose packets Open vSwitch copies to the controller, and then forwards as before.
	Sampled []Stream
	// Routers are the switch's learned router ports.
	Routers []RouterNote
	// MLDTimeout, in seconds, lets the entries that take MLD lapse unless they are written again.
	MLDTimeout uint16
	// OwnSnooping is set if Open vSwitch snoops too. It then gets the MLD that is sent to link-local addresses.
	OwnSnooping bool
	// Ports are the switch's, as it describes them, and Edges those that are known to lead to hosts.
	Ports []openflow.Port
	Edges []openflow.PortNo
}

// masked is a set of addresses, by a mask that need not be a prefix.
type masked struct{ addr, mask netip.Addr }

// routable is all multicast but the link-local, as disjoint sets. A flow cannot
// say "not mine", so the part to leave alone has to be cut out.
var routable = func() []masked {
	var sets []masked
	for bits := 5; bits <= 24; bits++ {
		a := [4]byte{224}
		a[(bits-1)/8] |= 0x80 >> ((bits - 1) % 8)
		sets = append(sets, maskedOf(netip.PrefixFrom(netip.AddrFrom4(a), bits)))
	}
	// IPv6 scopes 3, 4 to 7, and 8 to 15.
	for _, scope := range [][2]byte{{0x3, 0xf}, {0x4, 0xc}, {0x8, 0x8}} {
		sets = append(sets, masked{netip.AddrFrom16([16]byte{0xff, scope[0]}), netip.AddrFrom16([16]byte{0xff, scope[1]})})
	}
	return sets
}()

func maskedOf(p netip.Prefix) masked {
	mask := make([]byte, p.Addr().BitLen()/8)
	for i := range p.Bits() {
		mask[i/8] |= 0x80 >> (i % 8)
	}
	m, _ := netip.AddrFromSlice(mask)
	return masked{p.Masked().Addr(), m}
}

func (m masked) intersect(o masked) (masked, bool) {
	if m.addr.Is4() != o.addr.Is4() {
		return masked{}, false
	}
	a, am, b, bm := m.addr.AsSlice(), m.mask.AsSlice(), o.addr.AsSlice(), o.mask.AsSlice()
	for i := range a {
		if (a[i]^b[i])&am[i]&bm[i] != 0 {
			return masked{}, false
		}
		a[i], am[i] = a[i]|b[i], am[i]|bm[i]
	}
	addr, _ := netip.AddrFromSlice(a)
	mask, _ := netip.AddrFromSlice(am)
	return masked{addr, mask}, true
}

func (m masked) match(in openflow.PortNo) openflow.Match {
	return openflow.Match{InPort: in, EthType: etherType(m.addr), IPDst: m.addr, IPDstMask: m.mask}
}

const (
	protoIGMP   = 2
	protoICMPv6 = 58
)

// ToController returns the action that hands a whole packet to us and, where the switch allows, to no other controller.
func (b Base) ToController() openflow.Action {
	if b.OpenVSwitch {
		return openflow.ToController{ID: ControllerID, MaxLen: openflow.WholePacket}
	}
	return openflow.Output{Port: openflow.PortController, MaxLen: openflow.WholePacket}
}

func (l Layout) base(b Base) []openflow.FlowMod {
	toUs := b.ToController()
	entries := append(l.discovery(b), l.routerNotes(b.Routers)...)

	// Only multicast carries a version. Anything else to such an Ethernet address is somebody else's.
	for _, family := range []masked{multicast4, multicast6} {
		stray := family.match(0)
		stray.EthDst, stray.EthDstMask = openflow.MAC{versionPrefix}, openflow.MAC{0xff}
		entries = append(entries, l.flow(rankStray, stray))
	}

	for _, set := range routable {
		covered := false
		for _, prefix := range b.Learn {
			if part, ok := set.intersect(maskedOf(prefix)); ok {
				entries = append(entries, l.flow(rankLearn, part.match(0), toUs))
				covered = covered || part == set
			}
		}
		if !covered {
			entries = append(entries, l.flow(rankDrop, set.match(0)))
		}
		for _, port := range b.Shielded {
			entries = append(entries, l.flow(rankShield, set.match(port)))
		}
	}

	for _, s := range b.Full {
		entries = append(entries, l.flow(rankShield, s.match()))
	}

	if b.Membership {
		for _, m := range membershipMessages {
			f := l.flow(rankMembership, m, toUs)
			if m.EthType == typeIPv6 {
				if f.HardTimeout = b.MLDTimeout; b.sharesMLD() {
					f.Match.Reg7Mask = 1 << tapBit
				}
			}
			entries = append(entries, f)
		}
	}
	if b.Locate4 || b.Locate6 {
		entries = append(entries, l.flow(rankOwn, openflow.Match{EthDst: topology.SourceMAC}, toUs))
	}
	return slices.Concat(entries, l.taps(b), l.samples(b))
}

func icmpv6(kind uint8, to masked) openflow.Match {
	return openflow.Match{EthType: typeIPv6, IPProto: protoICMPv6, ICMPv6Type: kind, IPDst: to.addr, IPDstMask: to.mask}
}

var (
	multicast4 = maskedOf(netip.MustParsePrefix("224.0.0.0/4"))
	multicast6 = maskedOf(netip.MustParsePrefix("ff00::/8"))
)

// membershipMessages are IGMP and MLD. What is sent to one host or router, as mtrace and DVMRP do, is unicast like any other.
var membershipMessages = []openflow.Match{
	{EthType: typeIPv4, IPProto: protoIGMP, IPDst: multicast4.addr, IPDstMask: multicast4.mask},
	icmpv6(130, multicast6), icmpv6(131, multicast6), icmpv6(132, multicast6), icmpv6(143, multicast6),
}
