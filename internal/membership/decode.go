package membership

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/hostframe"
)

// Message types: IGMP's, then those of ICMPv6.
const (
	igmpQuery         = 0x11
	igmpV1Report      = 0x12
	igmpV2Report      = 0x16
	igmpLeave         = 0x17
	igmpV3Report      = 0x22
	igmpAdvertisement = 0x30
	igmpSolicitation  = 0x31

	mldQuery         = 130
	mldV1Report      = 131
	mldDone          = 132
	mldV2Report      = 143
	mldAdvertisement = 151
)

// v1Response is how long IGMPv1 hosts may take, whatever a query says.
const v1Response = 10 * time.Second

var be = binary.BigEndian

// RecordType is the type of a group record (RFC 3376 section 4.2.12).
type RecordType uint8

// The record types.
const (
	IsInclude RecordType = iota + 1
	IsExclude
	ToInclude
	ToExclude
	AllowSources
	BlockSources
)

// Record is one group record of a report.
type Record struct {
	Type    RecordType
	Group   netip.Addr
	Sources []netip.Addr
}

// Query is a query of any version. Older ones carry only MaxResponse and Group.
type Query struct {
	Version     Version
	Group       netip.Addr // none in a general query
	Sources     []netip.Addr
	MaxResponse time.Duration
	Suppress    bool // other routers are to leave their timers alone
	Robustness  int
	Interval    time.Duration
}

// message is a query, or a report with older versions put as records (RFC 3376
// section 7.3.2). Other uses of IGMP, such as mtrace, are neither.
type message struct {
	from    Host
	version Version
	records []Record
	query   *Query
	// solicits asks multicast routers to advertise themselves (RFC 4286 section 4).
	solicits bool
}

// decode reads IGMP or MLD. gopacket's decoders are not used: they take the
// version from lengths that may include padding, and verify no checksum.
func decode(frame []byte) (m message, ok bool) {
	p, ok := hostframe.Parse(frame)
	if !ok || !p.IsMembership() || !p.Intact() || len(p.Payload) < 4 {
		return m, false
	}
	m.from = Host{MAC: p.SrcMAC, Addr: p.Src}
	if p.Src.Is4() {
		ok = !p.Src.IsMulticast() && m.readIGMP(p.Payload)
		return m, ok
	}
	// A host may report before it has an address; a router may not query (RFC 3590).
	local := p.Src.IsLinkLocalUnicast() || p.Src.IsUnspecified() && p.Payload[0] != mldQuery
	ok = local && p.HopLimit == 1 && len(p.Payload) >= 8 && m.readMLD(p.Payload)
	return m, ok
}

func (m *message) readIGMP(b []byte) bool {
	m.solicits = b[0] == igmpSolicitation
	if len(b) < 8 {
		return b[0] >= igmpAdvertisement // router discovery has the only shorter messages
	}
	group := netip.AddrFrom4([4]byte(b[4:]))
	switch b[0] {
	case igmpV1Report:
		return m.setOld(IGMPv1, IsExclude, group)
	case igmpV2Report:
		return m.setOld(IGMPv2, IsExclude, group)
	case igmpLeave:
		return m.setOld(IGMPv2, ToInclude, group)
	case igmpV3Report:
		return m.readRecords(ipv4, b)
	case igmpQuery:
		switch {
		case len(b) > 8:
			return m.readQuery(IGMPv3, group, time.Duration(expand(uint(b[1]), 4))*responseUnit, b[8:])
		case b[1] == 0:
			return m.readQuery(IGMPv1, netip.IPv4Unspecified(), v1Response, nil)
		}
		return m.readQuery(IGMPv2, group, time.Duration(b[1])*responseUnit, nil)
	}
	return true
}

func (m *message) readMLD(b []byte) bool {
	if b[0] == mldV2Report {
		return m.readRecords(ipv6, b)
	}
	if len(b) < 24 {
		return false
	}
	group, code := netip.AddrFrom16([16]byte(b[8:])), uint(be.Uint16(b[4:]))
	switch {
	case b[0] == mldV1Report:
		return m.setOld(MLDv1, IsExclude, group)
	case b[0] == mldDone:
		return m.setOld(MLDv1, ToInclude, group)
	case len(b) == 24:
		return m.readQuery(MLDv1, group, time.Duration(code)*time.Millisecond, nil)
	}
	return m.readQuery(MLDv2, group, time.Duration(expand(code, 12))*time.Millisecond, b[24:])
}

func (m *message) setOld(v Version, kind RecordType, group netip.Addr) bool {
	m.version, m.records = v, []Record{{Type: kind, Group: group}}
	return group.IsMulticast()
}

// readQuery takes in tail what follows the group, which is alike in IGMPv3 and MLDv2.
func (m *message) readQuery(v Version, group netip.Addr, response time.Duration, tail []byte) bool {
	q := &Query{Version: v, MaxResponse: response}
	m.query = q
	if !group.IsUnspecified() {
		if q.Group = group; !group.IsMulticast() {
			return false
		}
	}
	if !v.Filters() {
		return true
	}
	if len(tail) < 4 {
		return false
	}
	q.Suppress, q.Robustness = tail[0]&8 != 0, int(tail[0]&7)
	q.Interval = time.Duration(expand(uint(tail[1]), 4)) * time.Second
	size := int(be.Uint16(tail[2:])) * v.family().addrLen()
	if size > len(tail)-4 {
		return false
	}
	q.Sources = readAddrs(v.family(), tail[4:4+size])
	return q.Group.IsValid() || size == 0
}

func (m *message) readRecords(f family, b []byte) bool {
	m.version = f.newest()
	count, sourcesAt := int(be.Uint16(b[6:])), 4+f.addrLen()
	b = b[8:]
	m.records = make([]Record, 0, min(count, len(b)/sourcesAt))
	for range count {
		if len(b) < sourcesAt {
			return false
		}
		auxAt := sourcesAt + int(be.Uint16(b[2:]))*f.addrLen()
		end := auxAt + 4*int(b[1])
		if end > len(b) {
			return false
		}
		group, _ := netip.AddrFromSlice(b[4:sourcesAt])
		m.records = append(m.records, Record{RecordType(b[0]), group, readAddrs(f, b[sourcesAt:auxAt])})
		b = b[end:]
	}
	return true
}

func readAddrs(f family, b []byte) (addrs []netip.Addr) {
	for n := f.addrLen(); len(b) >= n; b = b[n:] {
		addr, _ := netip.AddrFromSlice(b[:n])
		addrs = append(addrs, addr)
	}
	return addrs
}

// expand reads a code that is literal below its top bit, and above it has three
// bits of exponent and a mantissa of so many bits (RFC 3376 section 4.1.1).
func expand(code, bits uint) uint {
	if code < 8<<bits {
		return code
	}
	return (code&(1<<bits-1) | 1<<bits) << (code>>bits&7 + 3)
}
