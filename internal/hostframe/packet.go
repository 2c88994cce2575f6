// Package hostframe reads and builds the Ethernet frames exchanged with hosts.
//
// Reading is done in place rather than with gopacket, since it runs on every
// packet-in, must not allocate, and must cope with frames that a switch has cut
// short. The tests check it against gopacket.
package hostframe

import (
	"encoding/binary"
	"net/netip"
)

// Protocol is an IP protocol number.
type Protocol uint8

// The protocols that hosts speak to us.
const (
	IGMP   Protocol = 2
	UDP    Protocol = 17
	ICMPv6 Protocol = 58
)

const (
	hopByHop    Protocol = 0
	routing     Protocol = 43
	fragment    Protocol = 44
	destOptions Protocol = 60

	etherIPv4 = 0x0800
	etherARP  = 0x0806
	etherRARP = 0x8035
	etherVLAN = 0x8100
	etherQinQ = 0x88a8
	etherIPv6 = 0x86dd

	etherLen = 14
	ipv4Len  = 20
	ipv6Len  = 40
)

var be = binary.BigEndian

// Packet is an IPv4 or IPv6 packet to a multicast address, or any that Parse has read.
type Packet struct {
	SrcMAC   [6]byte
	Src, Dst netip.Addr
	HopLimit uint8
	Protocol Protocol
	// Payload follows the IP headers, without Ethernet padding. It aliases the
	// frame, and is empty in a fragment other than the first.
	Payload []byte

	header  []byte // IPv4 only, for its checksum
	partial bool   // cut short, or a fragment
}

// ethernet skips the header and any VLAN tags. The type is 0 if they are cut short.
func ethernet(frame []byte) (etherType uint16, body []byte) {
	for at := etherLen - 2; at+2 <= len(frame); at += 4 {
		if etherType = be.Uint16(frame[at:]); etherType != etherVLAN && etherType != etherQinQ {
			return etherType, frame[at+2:]
		}
	}
	return 0, nil
}

// Parse reads a frame's IP headers. The payload may be cut short: see Intact.
func Parse(frame []byte) (p Packet, ok bool) {
	switch etherType, body := ethernet(frame); etherType {
	case etherIPv4:
		ok = p.readIPv4(body)
	case etherIPv6:
		ok = p.readIPv6(body)
	}
	if !ok {
		return Packet{}, false
	}
	p.SrcMAC = [6]byte(frame[6:])
	return p, true
}

func (p *Packet) readIPv4(b []byte) bool {
	if len(b) < ipv4Len || b[0]>>4 != 4 {
		return false
	}
	headerLen, total := int(b[0]&15)*4, int(be.Uint16(b[2:]))
	if headerLen < ipv4Len || headerLen > min(total, len(b)) {
		return false
	}
	const moreFragments, offset = 0x2000, 0x1fff
	fragmentation := be.Uint16(b[6:])
	p.HopLimit, p.Protocol = b[8], Protocol(b[9])
	p.Src, p.Dst = netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:]))
	p.header = b[:headerLen]
	p.partial = total > len(b) || fragmentation&(moreFragments|offset) != 0
	if fragmentation&offset == 0 {
		p.Payload = b[headerLen:min(total, len(b))]
	}
	return true
}

func (p *Packet) readIPv6(b []byte) bool {
	if len(b) < ipv6Len || b[0]>>4 != 6 {
		return false
	}
	total := ipv6Len + int(be.Uint16(b[4:]))
	p.Protocol, p.HopLimit = Protocol(b[6]), b[7]
	p.Src, p.Dst = netip.AddrFrom16([16]byte(b[8:])), netip.AddrFrom16([16]byte(b[24:]))
	if p.Src.Is4In6() || p.Dst.Is4In6() {
		return false // never valid on the wire, and netip would take them for IPv4
	}
	p.partial = total > len(b)
	b = b[ipv6Len:min(total, len(b))]
	for p.Protocol == hopByHop || p.Protocol == routing || p.Protocol == fragment || p.Protocol == destOptions {
		if len(b) < 8 {
			return false
		}
		size := 8 + 8*int(b[1])
		if p.Protocol == fragment {
			p.partial, size = true, 8
			if be.Uint16(b[2:])>>3 != 0 {
				p.Protocol = Protocol(b[0])
				return true
			}
		}
		if size > len(b) {
			return false
		}
		p.Protocol, b = Protocol(b[0]), b[size:]
	}
	p.Payload = b
	return true
}

// Intact reports whether a parsed IGMP or ICMPv6 packet is whole and has the right checksums.
func (p *Packet) Intact() bool {
	if p.partial || p.Src.Is4() && checksum(0, p.header) != 0 {
		return false
	}
	return checksum(p.pseudoHeader(), p.Payload) == 0
}

// pseudoHeader returns what the IP header adds to the payload's checksum.
func (p *Packet) pseudoHeader() uint32 {
	if p.Protocol == IGMP {
		return 0
	}
	sum := uint32(p.Protocol) + uint32(len(p.Payload))
	for _, addr := range [...]netip.Addr{p.Src, p.Dst} {
		// The ffff of a mapped IPv4 address is a zero in ones' complement.
		b := addr.As16()
		sum += uint32(^checksum(0, b[:]))
	}
	return sum
}

// checksum is that of RFC 1071, continuing from sum.
func checksum(sum uint32, b []byte) uint16 {
	for ; len(b) >= 2; b = b[2:] {
		sum += uint32(be.Uint16(b))
	}
	if len(b) == 1 {
		sum += uint32(b[0]) << 8
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}

// Frame builds the frame that carries p to its multicast destination. It fills
// in the payload's checksum, which must be zero, and adds Router Alert to IGMP, MLD and router discovery.
func (p *Packet) Frame() []byte {
	b := make([]byte, 0, etherLen+ipv6Len+8+len(p.Payload))
	dst := GroupMAC(p.Dst)
	b = append(append(b, dst[:]...), p.SrcMAC[:]...)
	if p.Dst.Is4() {
		b = p.appendIPv4(be.AppendUint16(b, etherIPv4))
	} else {
		b = p.appendIPv6(be.AppendUint16(b, etherIPv6))
	}
	sum, at := checksum(p.pseudoHeader(), p.Payload), len(b)+2
	if p.Protocol == UDP {
		at += 4
		if sum == 0 {
			sum = 0xffff // zero would mean that there is none
		}
	}
	b = append(b, p.Payload...)
	if at+2 <= len(b) {
		be.PutUint16(b[at:], sum)
	}
	return b
}

func (p *Packet) appendIPv4(b []byte) []byte {
	var options []byte
	var service byte
	if p.IsMembership() {
		options, service = []byte{0x94, 4, 0, 0}, 0xc0 // Router Alert; internetwork control
	}
	start, headerLen := len(b), ipv4Len+len(options)
	b = append(b, 0x40|byte(headerLen/4), service)
	b = be.AppendUint16(b, uint16(headerLen+len(p.Payload)))
	b = append(b, 0, 0, 0x40, 0, p.HopLimit, byte(p.Protocol), 0, 0) // don't fragment
	src, dst := p.Src.As16(), p.Dst.As16()
	b = append(append(append(b, src[12:]...), dst[12:]...), options...)
	be.PutUint16(b[start+10:], checksum(0, b[start:]))
	return b
}

func (p *Packet) appendIPv6(b []byte) []byte {
	var options []byte
	next := p.Protocol
	const routerAdvertisement = 151 // RFC 4286
	if p.IsMembership() || p.Protocol == ICMPv6 && len(p.Payload) > 0 && p.Payload[0] == routerAdvertisement {
		options, next = []byte{byte(ICMPv6), 0, 5, 2, 0, 0, 1, 0}, hopByHop // Router Alert; padding
	}
	b = be.AppendUint16(append(b, 0x60, 0, 0, 0), uint16(len(options)+len(p.Payload)))
	b = append(b, byte(next), p.HopLimit)
	src, dst := p.Src.As16(), p.Dst.As16()
	return append(append(append(b, src[:]...), dst[:]...), options...)
}
