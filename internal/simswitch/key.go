package simswitch

import (
	"encoding/binary"
	"net/netip"

	"github.com/mcastd/mcastd/openflow"
)

var be = binary.BigEndian

const (
	ethHeaderLen = 14

	ethIPv4 = 0x0800
	ethARP  = 0x0806
	ethRARP = 0x8035
	ethVLAN = 0x8100
	ethIPv6 = 0x86dd
	ethQinQ = 0x88a8

	protoICMPv6 = 58
)

// key holds the fields of a packet, or a match's values, or its mask.
type key [64]byte

// Where each field starts in a key.
const (
	atInPort  = 0
	atEthDst  = 4
	atEthSrc  = 10
	atEthType = 16
	atProto   = 18
	atICMP    = 19
	atIPSrc   = 20 // or ARP's sender
	atIPDst   = 36
	atReg7    = 52
	atVLAN    = 56
	atTagged  = 58
)

func (k *key) and(mask *key) (out key) {
	for i := 0; i < len(k); i += 8 {
		binary.NativeEndian.PutUint64(out[i:], binary.NativeEndian.Uint64(k[i:])&binary.NativeEndian.Uint64(mask[i:]))
	}
	return out
}

// pattern is a match in the form that tables are indexed by.
type pattern struct{ value, mask key }

func (p *pattern) set(at int, present bool, value, mask []byte) {
	if !present {
		return
	}
	for i := range value {
		if p.mask[at+i] = 0xff; len(mask) == len(value) {
			p.mask[at+i] = mask[i]
		}
		p.value[at+i] = value[i] & p.mask[at+i]
	}
}

func (p *pattern) setAddr(at int, addr, mask netip.Addr) {
	p.set(at, addr.IsValid(), addr.AsSlice(), mask.AsSlice())
}

func compile(m *openflow.Match) (p pattern) {
	var buf [4]byte
	p.set(atInPort, m.InPort != 0, be.AppendUint32(buf[:0], uint32(m.InPort)), nil)
	p.set(atEthDst, m.EthDst != openflow.MAC{}, m.EthDst[:], nil)
	p.set(atEthDst, m.EthDstMask != openflow.MAC{}, m.EthDst[:], m.EthDstMask[:])
	p.set(atEthSrc, m.EthSrc != openflow.MAC{}, m.EthSrc[:], nil)
	p.set(atEthSrc, m.EthSrcMask != openflow.MAC{}, m.EthSrc[:], m.EthSrcMask[:])
	p.set(atEthType, m.EthType != 0, be.AppendUint16(buf[:0], m.EthType), nil)
	if m.Tag == openflow.SomeTag {
		p.value[atTagged], p.mask[atTagged] = 1, 1
	} else if m.Tag != openflow.AnyTag {
		be.PutUint16(p.value[atVLAN:], m.Tag.VID())
		be.PutUint16(p.mask[atVLAN:], vidMask)
	}
	p.set(atProto, m.IPProto != 0, []byte{m.IPProto}, nil)
	p.set(atICMP, m.ICMPv6Type != 0, []byte{m.ICMPv6Type}, nil)
	p.setAddr(atIPSrc, m.IPSrc, netip.Addr{})
	p.setAddr(atIPSrc, m.ARPSenderIP, netip.Addr{})
	p.setAddr(atIPDst, m.IPDst, m.IPDstMask)
	be.PutUint32(p.value[atReg7:], m.Reg7&m.Reg7Mask)
	be.PutUint32(p.mask[atReg7:], m.Reg7Mask)
	return p
}

// parse extracts the fields of a frame of at least ethHeaderLen bytes.
func parse(frame []byte) (k key) {
	copy(k[atEthDst:], frame[:12])
	rest := frame[12:]
	if tagged(frame) {
		k.setTag(frame)
		rest = rest[4:]
	}
	copy(k[atEthType:], rest[:2])
	switch kind, b := be.Uint16(rest), rest[2:]; {
	case kind == ethIPv4 && len(b) >= 20:
		k[atProto] = b[9]
		copy(k[atIPSrc:], b[12:16])
		copy(k[atIPDst:], b[16:20])
	case (kind == ethARP || kind == ethRARP) && len(b) >= 28:
		copy(k[atIPSrc:], b[14:18])
	case kind == ethIPv6 && len(b) >= 40:
		copy(k[atIPSrc:], b[8:40])
		proto, payload := skipExtensions(b[6], b[40:])
		if k[atProto] = proto; proto == protoICMPv6 && len(payload) > 0 {
			k[atICMP] = payload[0]
		}
	}
	return k
}

// skipExtensions passes IPv6's hop-by-hop, routing and destination options. MLD has the first.
func skipExtensions(proto uint8, b []byte) (uint8, []byte) {
	for (proto == 0 || proto == 43 || proto == 60) && len(b) >= 8 {
		proto, b = b[0], b[min(len(b), 8+8*int(b[1])):]
	}
	return proto, b
}
