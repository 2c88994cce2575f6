package hostframe

import (
	"net/netip"
	"slices"
)

const (
	arpLen = 28

	// Stacks answer requests of either hardware type.
	hardwareEthernet = 1
	hardwareIEEE802  = 6

	arpOpRequest = 1
	arpOpReply   = 2
)

var (
	broadcast = [6]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	// asker is the dummy address of RFC 7600, which no interface is given.
	asker = netip.MustParseAddr("192.0.0.8")
)

// ARP is an ARP message about IPv4.
type ARP struct {
	Reply          bool
	Sender, Target netip.Addr
}

// ReadARP reads a frame that is ARP.
func ReadARP(frame []byte) (m ARP, ok bool) {
	etherType, b := ethernet(frame)
	if etherType != etherARP || len(b) < arpLen || be.Uint16(b[2:]) != etherIPv4 || b[4] != 6 || b[5] != 4 {
		return ARP{}, false
	}
	if hardware := be.Uint16(b); hardware != hardwareEthernet && hardware != hardwareIEEE802 {
		return ARP{}, false
	}
	return ARP{Reply: be.Uint16(b[6:]) == arpOpReply, Sender: netip.AddrFrom4([4]byte(b[14:])), Target: netip.AddrFrom4([4]byte(b[24:]))}, true
}

// Probes reports whether the sender is checking that nobody has the target address, before it takes it (RFC 5227).
func (m ARP) Probes() bool { return !m.Reply && m.Sender.IsUnspecified() }

// MayBeProxied reports whether a router may have sent m on the sender's behalf. It answers no probe that way.
func (m ARP) MayBeProxied() bool {
	return m.Reply && m.Target != m.Sender && !m.Target.IsUnspecified()
}

// IsRARP reports whether a frame is reverse ARP, which hypervisors send for a guest that has moved.
func IsRARP(frame []byte) bool {
	etherType, _ := ethernet(frame)
	return etherType == etherRARP
}

func arpRequest(to, from [6]byte, hardware byte, sender, target netip.Addr) []byte {
	return slices.Concat(to[:], from[:], be.AppendUint16(nil, etherARP), []byte{0, hardware, 8, 0, 6, 4, 0, arpOpRequest},
		from[:], sender.AsSlice(), make([]byte, 6), target.AsSlice())
}

// AskUnroutable is Ask for a host that ignores a sender to which it has no route, as
// Linux does with rp_filter or arp_ignore. It returns nil unless addr is an IPv4 host's.
//
// Such a host answers only 0.0.0.0. Two things keep that from passing for a rival's probe: the frame is
// no broadcast, and has the hardware type of IEEE 802, which the conflict detection of DHCP clients filters out.
func AskUnroutable(from [6]byte, addr netip.Addr) []byte {
	if !addr.Is4() || !Unicast(addr) {
		return nil
	}
	allHosts := GroupMAC(netip.AddrFrom4([4]byte{224, 0, 0, 1}))
	return arpRequest(allHosts, from, hardwareIEEE802, netip.IPv4Unspecified(), addr)
}

// AskOwner builds a probe for one that has just answered for an IPv4 address, and so is past its
// own probing. The address's owner answers again, and a proxy does not.
func AskOwner(from, answerer [6]byte, addr netip.Addr) []byte {
	return arpRequest(answerer, from, hardwareEthernet, netip.IPv4Unspecified(), addr)
}
