package hostframe

import "net/netip"

// DataPort is the UDP port that Data sends from and to.
const DataPort = 5001

// Routable reports whether group is a multicast address that reaches beyond one link.
func Routable(group netip.Addr) bool {
	if group.Is4() {
		return group.IsMulticast() && !group.IsLinkLocalMulticast()
	}
	const linkScope = 2
	b := group.As16()
	return b[0] == 0xff && b[1]&15 > linkScope
}

// Unicast reports whether addr can be a host's own address on a link.
func Unicast(addr netip.Addr) bool {
	return !addr.Is4In6() && (addr.IsGlobalUnicast() || addr.IsLinkLocalUnicast())
}

// GroupMAC returns a group's Ethernet address (RFC 1112 section 6.4, RFC 2464 section 7).
func GroupMAC(group netip.Addr) [6]byte {
	b := group.As16()
	if group.Is4() {
		return [6]byte{0x01, 0x00, 0x5e, b[13] & 0x7f, b[14], b[15]}
	}
	return [6]byte{0x33, 0x33, b[12], b[13], b[14], b[15]}
}

// IsMembership reports whether p claims to be IGMP or MLD, well formed or not.
func (p *Packet) IsMembership() bool {
	if p.Dst.Is4() {
		return p.Protocol == IGMP
	}
	if p.Protocol != ICMPv6 || len(p.Payload) == 0 {
		return false
	}
	const query, done, reportV2 = 130, 132, 143
	kind := p.Payload[0]
	return query <= kind && kind <= done || kind == reportV2
}

// IsMembership reports whether a frame claims to be IGMP or MLD, and is multicast. It does not allocate.
func IsMembership(frame []byte) bool {
	p, ok := Parse(frame)
	return ok && p.Dst.IsMulticast() && p.IsMembership()
}

// Flow returns the source and group of a data packet to a routable group. The
// source may be one that no host can have, and the frame may be cut short after
// its IP headers. It does not allocate.
func Flow(frame []byte) (src, group netip.Addr, ok bool) {
	p, ok := Parse(frame)
	if !ok || !Routable(p.Dst) || p.IsMembership() {
		return netip.Addr{}, netip.Addr{}, false
	}
	return p.Src, p.Dst, true
}

// Data builds a UDP frame from src to group, for tests. Its Ethernet source derives from src.
func Data(src, group netip.Addr, payload []byte) []byte {
	udp := make([]byte, 8, 8+len(payload))
	be.PutUint16(udp, DataPort)
	be.PutUint16(udp[2:], DataPort)
	be.PutUint16(udp[4:], uint16(cap(udp)))
	b := src.As16()
	p := Packet{
		SrcMAC: [6]byte{2, 0, b[12], b[13], b[14], b[15]},
		Src:    src, Dst: group, HopLimit: 64, Protocol: UDP, Payload: append(udp, payload...),
	}
	return p.Frame()
}
