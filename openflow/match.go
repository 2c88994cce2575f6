package openflow

import (
	"bytes"
	"net/netip"
)

// Match selects packets (7.2.2). Zero fields are wildcards. A switch refuses a
// field without its prerequisite, such as IPDst without EthType.
type Match struct {
	InPort      PortNo
	EthDst      MAC
	EthDstMask  MAC // zero with a non-zero EthDst: exact
	EthSrc      MAC
	EthSrcMask  MAC // as EthDstMask
	EthType     uint16
	Tag         Tag
	IPProto     uint8
	ICMPv6Type  uint8
	IPSrc       netip.Addr
	IPDst       netip.Addr
	IPDstMask   netip.Addr // any pattern of bits, in IPDst's family; invalid: exact
	ARPSenderIP netip.Addr
	Reg7        uint32 // a register of Open vSwitch
	Reg7Mask    uint32 // zero: Reg7 is not matched

	// Other holds, in wire form, the fields that those above cannot express,
	// so that anybody's entry can be read back and deleted strictly.
	Other string
}

// A field's id is the class and field number of its OXM header (7.2.3).
const (
	oxmBasic      = 0x8000 << 7
	oxmInPort     = oxmBasic
	oxmEthDst     = oxmBasic | 3
	oxmEthSrc     = oxmBasic | 4
	oxmEthType    = oxmBasic | 5
	oxmVLANID     = oxmBasic | 6
	oxmIPProto    = oxmBasic | 10
	oxmIPv4Src    = oxmBasic | 11
	oxmIPv4Dst    = oxmBasic | 12
	oxmARPSender  = oxmBasic | 22
	oxmIPv6Src    = oxmBasic | 26
	oxmIPv6Dst    = oxmBasic | 27
	oxmICMPv6Type = oxmBasic | 29
	nxmInPort     = 0
	nxmEthDst     = 1
	nxmReg7       = 0x0001<<7 | 7

	oxmHasMask   = 1 << 8
	matchTypeOXM = 1
)

func oxmHeader(id uint32, size int) uint32 { return id<<9 | uint32(size) }

func allZero(b []byte) bool { return bytes.Equal(b, zeros[:len(b)]) }

func allOnes(b []byte) bool {
	for _, x := range b {
		if x != 0xff {
			return false
		}
	}
	return true
}

// appendField appends a field in its canonical form: no mask if it is nil or
// full, no bits outside the mask, and nothing at all if the mask is empty.
func appendField(b []byte, id uint32, value, mask []byte) []byte {
	if len(mask) != len(value) || allOnes(mask) {
		return append(be.AppendUint32(b, oxmHeader(id, len(value))), value...)
	}
	if allZero(mask) {
		return b
	}
	b = be.AppendUint32(b, oxmHeader(id, 2*len(value))|oxmHasMask)
	for i := range value {
		b = append(b, value[i]&mask[i])
	}
	return append(b, mask...)
}

func appendMAC(b []byte, id uint32, addr, mask MAC) []byte {
	switch {
	case mask != MAC{}:
		return appendField(b, id, addr[:], mask[:])
	case addr != MAC{}:
		return appendField(b, id, addr[:], nil)
	}
	return b
}

// macOfField undoes appendMAC.
func macOfField(value, mask []byte) (addr, bits MAC) {
	if copy(bits[:], mask); mask == nil && allZero(value) {
		bits = MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	}
	return MAC(value), bits
}

func appendAddr(b []byte, id4, id6 uint32, addr, mask netip.Addr) []byte {
	if !addr.IsValid() {
		return b
	}
	id, from := id6, 0
	if addr.Is4() {
		id, from = id4, 12
	}
	value, bits := addr.As16(), mask.As16()
	if !mask.IsValid() {
		return appendField(b, id, value[from:], nil)
	}
	return appendField(b, id, value[from:], bits[from:])
}

// append puts prerequisites before the fields that need them, as switches require.
func (m *Match) append(b []byte) []byte {
	start := len(b)
	b = append(b, 0, matchTypeOXM, 0, 0)
	if m.InPort != 0 {
		b = be.AppendUint32(be.AppendUint32(b, oxmHeader(oxmInPort, 4)), uint32(m.InPort))
	}
	b = appendMAC(b, oxmEthDst, m.EthDst, m.EthDstMask)
	b = appendMAC(b, oxmEthSrc, m.EthSrc, m.EthSrcMask)
	if m.EthType != 0 {
		b = be.AppendUint16(be.AppendUint32(b, oxmHeader(oxmEthType, 2)), m.EthType)
	}
	b = m.Tag.appendField(b)
	if m.IPProto != 0 {
		b = append(be.AppendUint32(b, oxmHeader(oxmIPProto, 1)), m.IPProto)
	}
	b = appendAddr(b, oxmIPv4Src, oxmIPv6Src, m.IPSrc, netip.Addr{})
	b = appendAddr(b, oxmIPv4Dst, oxmIPv6Dst, m.IPDst, m.IPDstMask)
	if m.ICMPv6Type != 0 {
		b = append(be.AppendUint32(b, oxmHeader(oxmICMPv6Type, 1)), m.ICMPv6Type)
	}
	b = appendAddr(b, oxmARPSender, oxmARPSender, m.ARPSenderIP, netip.Addr{})
	var reg, mask [4]byte
	be.PutUint32(reg[:], m.Reg7)
	be.PutUint32(mask[:], m.Reg7Mask)
	b = appendField(b, nxmReg7, reg[:], mask[:])
	b = putLen(append(b, m.Other...), start+2, start)
	return pad(b, padding(len(b)-start))
}

func decodeMatch(r *reader) Match {
	whole := r.record(2, 4)
	r.skip(padding(len(whole)))
	fields := reader{b: whole}
	if fields.u32()>>16 != matchTypeOXM {
		fields.fail()
	}
	var m Match
	var other []byte
	for fields.more() {
		header := fields.u32()
		payload := fields.span(int(header & 0xff))
		if !m.set(header, payload) {
			other = append(be.AppendUint32(other, header), payload...)
		}
	}
	r.finish(&fields)
	m.Other = string(other)
	return m
}

// set stores a field, and reports false if it belongs in Other: an unknown field,
// a second of its kind, a mask that Match lacks, or a zero that would read as a wildcard.
func (m *Match) set(header uint32, payload []byte) bool {
	id, value, mask := header>>9, payload, []byte(nil)
	if header&oxmHasMask != 0 {
		value, mask = payload[:len(payload)/2], payload[len(payload)/2:]
		if len(value) != len(mask) || allZero(mask) {
			return false
		}
		var masked [128]byte
		for i := range value {
			masked[i] = value[i] & mask[i]
		}
		if value = masked[:len(value)]; allOnes(mask) {
			mask = nil
		}
	}
	exact := mask == nil
	plain := exact && !allZero(value)
	switch field := oxmHeader(id, len(value)); {
	case field == oxmHeader(oxmInPort, 4) && plain && m.InPort == 0:
		m.InPort = PortNo(be.Uint32(value))
	case field == oxmHeader(oxmEthDst, 6) && m.EthDst == MAC{} && m.EthDstMask == MAC{}:
		m.EthDst, m.EthDstMask = macOfField(value, mask)
	case field == oxmHeader(oxmEthSrc, 6) && m.EthSrc == MAC{} && m.EthSrcMask == MAC{}:
		m.EthSrc, m.EthSrcMask = macOfField(value, mask)
	case field == oxmHeader(oxmEthType, 2) && plain && m.EthType == 0:
		m.EthType = be.Uint16(value)
	case field == oxmHeader(oxmVLANID, 2) && m.Tag == AnyTag:
		m.Tag = tagOfField(value, mask)
		return m.Tag != AnyTag
	case field == oxmHeader(oxmIPProto, 1) && plain && m.IPProto == 0:
		m.IPProto = value[0]
	case field == oxmHeader(oxmICMPv6Type, 1) && plain && m.ICMPv6Type == 0:
		m.ICMPv6Type = value[0]
	case (field == oxmHeader(oxmIPv4Src, 4) || field == oxmHeader(oxmIPv6Src, 16)) && exact && !m.IPSrc.IsValid():
		m.IPSrc, _ = netip.AddrFromSlice(value)
	case (field == oxmHeader(oxmIPv4Dst, 4) || field == oxmHeader(oxmIPv6Dst, 16)) && !m.IPDst.IsValid():
		m.IPDst, _ = netip.AddrFromSlice(value)
		m.IPDstMask, _ = netip.AddrFromSlice(mask)
	case field == oxmHeader(oxmARPSender, 4) && exact && !m.ARPSenderIP.IsValid():
		m.ARPSenderIP, _ = netip.AddrFromSlice(value)
	case field == oxmHeader(nxmReg7, 4) && m.Reg7Mask == 0:
		m.Reg7, m.Reg7Mask = be.Uint32(value), wildcard
		if !exact {
			m.Reg7Mask = be.Uint32(mask)
		}
	default:
		return false
	}
	return true
}
