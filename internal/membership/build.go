package membership

import (
	"math"
	"math/bits"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/hostframe"
)

// Destinations, by family.
var (
	allNodes         = [...]netip.Addr{netip.MustParseAddr("224.0.0.1"), netip.MustParseAddr("ff02::1")}
	allRouters       = [...]netip.Addr{netip.MustParseAddr("224.0.0.2"), netip.MustParseAddr("ff02::2")}
	allFilterRouters = [...]netip.Addr{netip.MustParseAddr("224.0.0.22"), netip.MustParseAddr("ff02::16")}
	allSnoopers      = [...]netip.Addr{netip.MustParseAddr("224.0.0.106"), netip.MustParseAddr("ff02::6a")}
)

// maxQuerySources fill an Ethernet frame in IGMP, and IPv6's least MTU in MLD.
var maxQuerySources = [...]int{(1500 - 24 - 12) / 4, (1280 - 48 - 28) / 16}

// Host builds the frames that a host or router sends. If Addr is not of a
// message's family, IGMP comes from 0.0.0.0 and MLD from MAC's link-local address.
type Host struct {
	MAC  [6]byte
	Addr netip.Addr
}

// Join builds the report of a host that joins a group, for any source unless
// some are given. Only IGMPv3 and MLDv2 can name them.
func (h Host) Join(v Version, group netip.Addr, sources ...netip.Addr) []byte {
	switch {
	case v == IGMPv1:
		return h.frame(group, head(igmpV1Report, 0, group))
	case !v.Filters():
		return h.frame(group, head([...]byte{igmpV2Report, mldV1Report}[v.family()], 0, group))
	case len(sources) > 0:
		return h.Report(Record{AllowSources, group, sources})
	}
	return h.Report(Record{Type: ToExclude, Group: group})
}

// Leave builds the message that undoes Join. IGMPv1 has none, so it gives nil.
func (h Host) Leave(v Version, group netip.Addr, sources ...netip.Addr) []byte {
	switch f := v.family(); {
	case v == IGMPv1:
		return nil
	case !v.Filters():
		return h.frame(allRouters[f], head([...]byte{igmpLeave, mldDone}[f], 0, group))
	case len(sources) > 0:
		return h.Report(Record{BlockSources, group, sources})
	}
	return h.Report(Record{Type: ToInclude, Group: group})
}

// Report builds one IGMPv3 or MLDv2 report, as the first record's group demands.
func (h Host) Report(records ...Record) []byte {
	f := ipv4
	if len(records) > 0 {
		f = familyOf(records[0].Group)
	}
	b := be.AppendUint16([]byte{[...]byte{igmpV3Report, mldV2Report}[f], 5: 0}, uint16(len(records)))
	for _, r := range records {
		b = be.AppendUint16(append(b, byte(r.Type), 0), uint16(len(r.Sources)))
		b = appendAddrs(appendAddrs(b, r.Group), r.Sources...)
	}
	return h.frame(allFilterRouters[f], b)
}

// Query builds one query. Where the encoding is too coarse it rounds the
// response time down and the interval up, so that nobody gives up too soon.
func (h Host) Query(q Query) []byte {
	f := q.Version.family()
	group, dst := q.Group, q.Group
	if !group.IsValid() {
		group, dst = [...]netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()}[f], allNodes[f]
	}
	if h.source(f).IsUnspecified() {
		// Older Linux drops what 0.0.0.0 sends beyond the link, and hosts take a query at any of their addresses (RFC 3376 section 4.1.12).
		dst = allNodes[f]
	}
	// A code of zero would make an IGMP query one of version 1.
	tenths, millis := uint(max(q.MaxResponse/responseUnit, 1)), uint(q.MaxResponse/time.Millisecond)
	var code uint
	switch q.Version {
	case IGMPv2:
		code = min(tenths, 0xff)
	case IGMPv3:
		code = compress(tenths, 4)
	case MLDv1:
		code = min(millis, 0xffff)
	case MLDv2:
		code = compress(millis, 12)
	}
	b := head([...]byte{igmpQuery, mldQuery}[f], code, group)
	if q.Version.Filters() {
		var flags byte
		if q.Robustness <= 7 {
			flags = byte(q.Robustness)
		}
		if q.Suppress {
			flags |= 8
		}
		interval := compress(uint(q.Interval/time.Second), 4)
		if interval < 0xff && time.Duration(expand(interval, 4))*time.Second < q.Interval {
			interval++
		}
		b = be.AppendUint16(append(b, flags, byte(interval)), uint16(len(q.Sources)))
		b = appendAddrs(b, q.Sources...)
	}
	return h.frame(dst, b)
}

// advertisement builds the message by which snooping switches find a multicast router (RFC 4286 section 3).
func (h Host) advertisement(f family, c timing) []byte {
	const leastPeriod, mostPeriod = 4, 180
	seconds := min(c.interval/time.Second, math.MaxUint16)
	b := []byte{[...]byte{igmpAdvertisement, mldAdvertisement}[f], byte(min(max(seconds, leastPeriod), mostPeriod)), 0, 0}
	return h.frame(allSnoopers[f], be.AppendUint16(be.AppendUint16(b, uint16(seconds)), uint16(c.robustness)))
}

// head builds a message up to its group, which in older versions is all of it.
func head(kind byte, code uint, group netip.Addr) []byte {
	if group.Is4() {
		return appendAddrs([]byte{kind, byte(code), 0, 0}, group)
	}
	return appendAddrs([]byte{kind, 4: byte(code >> 8), byte(code), 0, 0}, group)
}

func appendAddrs(b []byte, addrs ...netip.Addr) []byte {
	for _, addr := range addrs {
		b = append(b, addr.AsSlice()...)
	}
	return b
}

// source returns the address that h sends from in a family.
func (h Host) source(f family) netip.Addr {
	switch {
	case h.Addr.IsValid() && familyOf(h.Addr) == f:
		return h.Addr
	case f == ipv4:
		return netip.IPv4Unspecified()
	}
	return hostframe.LinkLocal(h.MAC)
}

func (h Host) frame(dst netip.Addr, payload []byte) []byte {
	f := familyOf(dst)
	p := hostframe.Packet{
		SrcMAC: h.MAC, Src: h.source(f), Dst: dst, HopLimit: 1, Payload: payload,
		Protocol: [...]hostframe.Protocol{hostframe.IGMP, hostframe.ICMPv6}[f],
	}
	return p.Frame()
}

// compress returns the greatest code that expands to no more than value.
func compress(value, mantissa uint) uint {
	if value < 8<<mantissa {
		return value
	}
	exponent := uint(bits.Len(value)) - mantissa - 4
	if exponent > 7 {
		return 16<<mantissa - 1
	}
	return (8|exponent)<<mantissa | value>>(exponent+3)&(1<<mantissa-1)
}
