package hostframe

import (
	"net/netip"
	"slices"
)

const (
	routerSolicitation     = 133
	neighbourSolicitation  = 135
	neighbourAdvertisement = 136
	redirect               = 137

	// discoveryHopLimit proves that no router has passed the packet on (RFC 4861).
	discoveryHopLimit = 255
)

// LinkLocal returns the IPv6 link-local address that derives from mac (RFC 4291 appendix A).
func LinkLocal(mac [6]byte) netip.Addr {
	return netip.AddrFrom16([16]byte{0xfe, 0x80, 8: mac[0] ^ 2, mac[1], mac[2], 0xff, 0xfe, mac[3], mac[4], mac[5]})
}

// Sender returns who sent an ARP or neighbour discovery frame: ARP's sender
// address, an advertisement's target, or else the IPv6 source; and the Ethernet
// source. Probes from a host that has no address yet name nobody.
func Sender(frame []byte) (addr netip.Addr, mac [6]byte, ok bool) {
	if m, isARP := ReadARP(frame); isARP {
		addr = m.Sender
	} else {
		addr = discoverySender(frame)
	}
	if !Unicast(addr) || frame[6]&1 != 0 {
		return netip.Addr{}, mac, false
	}
	return addr, [6]byte(frame[6:]), true
}

func discoverySender(frame []byte) netip.Addr {
	p, ok := Parse(frame)
	if !ok || !p.Src.Is6() || p.Protocol != ICMPv6 || p.HopLimit != discoveryHopLimit || len(p.Payload) < 8 {
		return netip.Addr{}
	}
	kind, code := p.Payload[0], p.Payload[1]
	hasTarget := kind == neighbourSolicitation || kind == neighbourAdvertisement
	switch {
	case kind < routerSolicitation, kind > redirect, code != 0, hasTarget && len(p.Payload) < 24, !p.Intact():
		return netip.Addr{}
	case kind == neighbourAdvertisement:
		return netip.AddrFrom16([16]byte(p.Payload[8:]))
	}
	return p.Src
}

// Announces reports whether a frame is one with which a host, or its hypervisor, tells
// the network where it is: RARP, gratuitous ARP or an unsolicited neighbour advertisement.
func Announces(frame []byte) bool {
	if m, ok := ReadARP(frame); ok {
		return m.Sender == m.Target
	}
	p, ok := Parse(frame)
	return IsRARP(frame) || ok && p.Protocol == ICMPv6 && p.Dst.IsMulticast() && len(p.Payload) > 0 && p.Payload[0] == neighbourAdvertisement
}

// Ask builds a frame that the host with addr answers by unicast to from, or nil
// if no host can have addr. Its sender has an address that no host uses. With none
// at all, it would make a host give up an address that it is still checking for conflicts.
// Not every IPv4 host answers: see [AskUnroutable].
func Ask(from [6]byte, addr netip.Addr) []byte {
	if addr = addr.Unmap(); !Unicast(addr) {
		return nil
	}
	if addr.Is4() {
		return arpRequest(broadcast, from, hardwareEthernet, asker, addr)
	}
	target := addr.As16()
	sourceLinkLayer := []byte{1, 1}
	p := Packet{
		SrcMAC: from, Src: LinkLocal(from), HopLimit: discoveryHopLimit, Protocol: ICMPv6,
		Dst:     netip.AddrFrom16([16]byte{0xff, 2, 11: 1, 0xff, target[13], target[14], target[15]}),
		Payload: slices.Concat([]byte{neighbourSolicitation, 7: 0}, target[:], sourceLinkLayer, from[:]),
	}
	return p.Frame()
}
