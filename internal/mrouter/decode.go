package mrouter

import (
	"cmp"
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
)

const protocolPIM hostframe.Protocol = 103

// The defaults of RFC 3376 section 8 and RFC 7761 section 4.11.
const (
	defaultRobustness    = 2
	defaultQueryInterval = 125 * time.Second
	defaultResponse      = 10 * time.Second
	defaultHelloHold     = 105 * time.Second
)

// longestHold is 18 hours, which also stands for PIM's "for ever".
const longestHold = math.MaxUint16 * time.Second

var (
	allPIMRouters = [...]netip.Addr{netip.MustParseAddr("224.0.0.13"), netip.MustParseAddr("ff02::d")}
	be            = binary.BigEndian
)

// IsPIM reports whether a packet is PIM to all routers on its link. Its checksum is left to them.
func IsPIM(p *hostframe.Packet) bool {
	return p.Protocol == protocolPIM && slices.Contains(allPIMRouters[:], p.Dst) && len(p.Payload) >= 4 && hostframe.Unicast(p.Src)
}

// Read returns what a PIM hello or a message of multicast router discovery says of its sender.
func Read(p *hostframe.Packet) (Sighting, bool) {
	if IsPIM(p) {
		return readHello(p)
	}
	var advertisement, termination byte
	switch {
	case p.Protocol == hostframe.IGMP && p.Src.Is4() && hostframe.Unicast(p.Src):
		advertisement, termination = 0x30, 0x32
	case p.Protocol == hostframe.ICMPv6 && p.Src.Is6() && p.Src.IsLinkLocalUnicast():
		advertisement, termination = 151, 153
	default:
		return Sighting{}, false
	}
	s, b := Sighting{Addr: p.Src, Sign: Advertisements}, p.Payload
	if len(b) >= 8 && b[0] == advertisement {
		// Three intervals, each with its jitter (RFC 4286 section 3.1.5).
		interval := time.Duration(max(b[1], 4)) * time.Second
		s.Hold = 3 * (interval + interval/40)
		return s, p.Intact()
	}
	return s, len(b) >= 4 && b[0] == termination && p.Intact()
}

// readHello follows RFC 7761 section 4.9.2.
func readHello(p *hostframe.Packet) (Sighting, bool) {
	const version2Hello, holdtimeOption = 0x20, 1
	s := Sighting{Addr: p.Src, Sign: Hellos, Hold: defaultHelloHold}
	if p.Payload[0] != version2Hello {
		return s, false
	}
	for options := p.Payload[4:]; len(options) >= 4; {
		end := 4 + int(be.Uint16(options[2:]))
		if end > len(options) {
			return s, false
		}
		if be.Uint16(options) == holdtimeOption && end == 6 {
			s.Hold = time.Duration(be.Uint16(options[4:])) * time.Second
		}
		options = options[end:]
	}
	return s, true
}

// OfQuery returns what a general query says of its sender. Older versions do not give
// their interval, which is then taken for the standard one, or for ours if that is longer.
func OfQuery(from netip.Addr, q *membership.Query, ourInterval time.Duration) Sighting {
	interval := cmp.Or(q.Interval, max(ourInterval, defaultQueryInterval))
	hold := time.Duration(max(q.Robustness, defaultRobustness))*interval + min(q.MaxResponse, interval)/2
	return Sighting{Addr: from, Sign: Queries, Version: q.Version, Hold: min(hold, longestHold)}
}
