package netdev

import (
	"cmp"
	"encoding/binary"
	"time"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/openflow"
)

// The netlink package's own types will not do here. They overflow hfsc's rates above 4.29 Gb/s, lack netem's
// 64-bit delay, and cannot ask another namespace. So its sockets carry the messages, and this file decodes them.

// Attributes that the netlink package does not name (linux/pkt_sched.h).
const (
	tcaNetemLatency64 = 10
	tcaCakeBaseRate64 = 2
)

// netemTick is the unit of netem's 32-bit delay, which is all that kernels before 4.15 report.
const netemTick = 64 * time.Nanosecond

// payload is a structure in the machine's byte order. What lies beyond its end reads as zero.
type payload []byte

func (p payload) from(offset int) payload { return p[min(offset, len(p)):] }

func (p payload) padded(offset int) []byte {
	var b [8]byte
	copy(b[:], p.from(offset))
	return b[:]
}

func (p payload) u16(offset int) uint16 { return binary.NativeEndian.Uint16(p.padded(offset)) }
func (p payload) u32(offset int) uint32 { return binary.NativeEndian.Uint32(p.padded(offset)) }
func (p payload) u64(offset int) uint64 { return binary.NativeEndian.Uint64(p.padded(offset)) }
func (p payload) text() string          { return unix.ByteSliceToString(p) }

// attribute returns the value of one of the attributes that make up p, or nil.
func (p payload) attribute(wanted uint16) payload {
	for len(p) >= unix.SizeofRtAttr {
		size := int(p.u16(0))
		if size < unix.SizeofRtAttr || size > len(p) {
			break
		}
		if p.u16(2)&nl.NLA_TYPE_MASK == wanted {
			return p[unix.SizeofRtAttr:size]
		}
		p = p.from((size + unix.RTA_ALIGNTO - 1) &^ (unix.RTA_ALIGNTO - 1))
	}
	return nil
}

// rateIn converts bytes a second. The kernel adds the wide attribute where 32 bits do not hold them.
func rateIn(narrow uint32, wide payload) rate { return 8 * rate(max(uint64(narrow), wide.u64(0))) }

// ifindex is the number of an interface in its namespace.
type ifindex int32

// indexOf reads a link's message or one of tc's, which have the number at the same place.
func indexOf(message payload) ifindex { return ifindex(message.u32(4)) }

// tcMessage is a struct tcmsg with its attributes.
type tcMessage payload

func (m tcMessage) handle() handle { return handle(payload(m).u32(8)) }
func (m tcMessage) parent() handle { return handle(payload(m).u32(12)) }
func (m tcMessage) info() uint32   { return payload(m).u32(16) }

func (m tcMessage) attribute(wanted uint16) payload {
	return payload(m).from(nl.SizeofTcMsg).attribute(wanted)
}

// Offsets of the rates in a pair of struct tc_ratespec, and of the lasting rate in a struct tc_service_curve.
const (
	firstRate  = 8
	secondRate = nl.SizeofTcRateSpec + firstRate
	curveRate  = 8
)

func decodeQdisc(m tcMessage) qdisc {
	q := qdisc{kind: kind(m.attribute(nl.TCA_KIND).text()), handle: m.handle(), parent: m.parent()}
	switch options := m.attribute(nl.TCA_OPTIONS); q.kind {
	case htb:
		const defaultClass = 8 // in struct tc_htb_glob
		q.fallback = q.handle | handle(uint16(options.attribute(nl.TCA_HTB_INIT).u32(defaultClass)))
	case hfsc:
		q.fallback = q.handle | handle(options.u16(0))
	case prio:
		const priomap = 4 // in struct tc_prio_qopt; a switch's packets have priority 0
		q.fallback = q.handle | handle(options.padded(priomap)[0]+1)
	case tbf:
		q.limit = rateIn(options.attribute(nl.TCA_TBF_PARMS).u32(firstRate), options.attribute(nl.TCA_TBF_RATE64))
	case cake:
		q.limit = rateIn(0, options.attribute(tcaCakeBaseRate64))
	case netem:
		more := options.from(nl.SizeofTcNetemQopt)
		q.limit = rateIn(more.attribute(nl.TCA_NETEM_RATE).u32(0), more.attribute(nl.TCA_NETEM_RATE64))
		q.delay = time.Duration(options.u32(0)) * netemTick
		if wide := more.attribute(tcaNetemLatency64); wide != nil {
			q.delay = time.Duration(wide.u64(0))
		}
	}
	return q
}

func decodeClass(m tcMessage, of kind) class {
	c, options := class{parent: m.parent()}, m.attribute(nl.TCA_OPTIONS)
	if of == htb {
		parameters := options.attribute(nl.TCA_HTB_PARMS)
		c.guaranteed = rateIn(parameters.u32(firstRate), options.attribute(nl.TCA_HTB_RATE64))
		c.ceiling = rateIn(parameters.u32(secondRate), options.attribute(nl.TCA_HTB_CEIL64))
		return c
	}
	c.guaranteed = rateIn(options.attribute(nl.TCA_HFSC_RSC).u32(curveRate), nil)
	switch upper := options.attribute(nl.TCA_HFSC_USC); {
	case upper != nil:
		c.ceiling = rateIn(upper.u32(curveRate), nil)
	case options.attribute(nl.TCA_HFSC_FSC) != nil || c.guaranteed == 0:
		c.ceiling = unlimited
	}
	return c
}

// decodeFilter returns the class to which a filter sends all IPv4 multicast. It is zero for any other filter.
func decodeFilter(m tcMessage) handle {
	protocol := binary.BigEndian.Uint16(binary.NativeEndian.AppendUint16(nil, uint16(m.info())))
	if protocol != unix.ETH_P_ALL && protocol != unix.ETH_P_IP || m.attribute(nl.TCA_CHAIN).u32(0) != 0 {
		return 0
	}
	switch options := m.attribute(nl.TCA_OPTIONS); m.attribute(nl.TCA_KIND).text() {
	case "matchall":
		return handle(options.attribute(nl.TCA_MATCHALL_CLASSID).u32(0))
	case "u32":
		// Tables with lower numbers are reached only through another filter.
		const firstRootTable = 0x800 << 20
		if m.handle() >= firstRootTable && takesAllMulticast(options.attribute(nl.TCA_U32_SEL)) {
			return handle(options.attribute(nl.TCA_U32_CLASSID).u32(0))
		}
	}
	return 0
}

// takesAllMulticast reads a struct tc_u32_sel.
func takesAllMulticast(selector payload) bool {
	const (
		destinationAt      = 16
		prefix, prefixMask = 0xe0000000, 0xf0000000
	)
	for key := selector.from(nl.SizeofTcU32Sel); len(key) >= nl.SizeofTcU32Key; key = key.from(nl.SizeofTcU32Key) {
		mask, value := binary.BigEndian.Uint32(key), binary.BigEndian.Uint32(key[4:])
		if mask != 0 && (key.u32(8) != destinationAt || mask&^prefixMask != 0 || (value^prefix)&mask != 0) {
			return false
		}
	}
	return selector != nil
}

// link is what the kernel announces of an interface.
type link struct {
	name, kind string
	mac        openflow.MAC
	running    bool
	// peer is a veth's other end, and if that is elsewhere, peerNamespace is our id for its namespace.
	peer          ifindex
	peerElsewhere bool
	peerNamespace uint32
}

func decodeLink(message payload) link {
	const flags = 8 // in struct ifinfomsg
	attributes := message.from(unix.SizeofIfInfomsg)
	l := link{
		name:    attributes.attribute(unix.IFLA_IFNAME).text(),
		kind:    attributes.attribute(unix.IFLA_LINKINFO).attribute(unix.IFLA_INFO_KIND).text(),
		running: message.u32(flags)&unix.IFF_LOWER_UP != 0,
	}
	if mac := attributes.attribute(unix.IFLA_ADDRESS); len(mac) == len(l.mac) {
		copy(l.mac[:], mac)
	}
	if l.kind != "veth" {
		return l
	}
	if id := attributes.attribute(unix.IFLA_LINK_NETNSID); id != nil {
		l.peerElsewhere, l.peerNamespace = true, id.u32(0)
	}
	// Older kernels leave the peer out if its number in its namespace is the same as ours.
	l.peer = cmp.Or(ifindex(attributes.attribute(unix.IFLA_LINK).u32(0)), indexOf(message))
	return l
}
