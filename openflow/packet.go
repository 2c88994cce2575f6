package openflow

// PacketInReason says why a packet was sent to the controller.
type PacketInReason uint8

// Reasons of a PacketIn.
const (
	PacketInNoMatch PacketInReason = iota
	PacketInAction
	PacketInInvalidTTL
)

// PacketIn carries a packet to the controller (7.4.1).
type PacketIn struct {
	Reason   PacketInReason
	Table    uint8
	Cookie   uint64
	InPort   PortNo
	TotalLen uint16 // the packet's size, of which Data may be only the start
	Data     []byte
}

func (m PacketIn) appendBody(b []byte) ([]byte, uint8) {
	b = be.AppendUint16(be.AppendUint32(b, wildcard), m.TotalLen)
	b = be.AppendUint64(append(b, uint8(m.Reason), m.Table), m.Cookie)
	match := Match{InPort: m.InPort}
	return append(pad(match.append(b), 2), m.Data...), typePacketIn
}

func decodePacketIn(r *reader) PacketIn {
	r.skip(4) // buffer id
	m := PacketIn{
		TotalLen: r.u16(), Reason: PacketInReason(r.u8()), Table: r.u8(),
		Cookie: r.u64(), InPort: decodeMatch(r).InPort,
	}
	r.skip(2)
	m.Data = r.rest()
	return m
}

// PacketOut makes a switch apply actions to a packet (7.3.7).
type PacketOut struct {
	InPort  PortNo // 0 encodes as PortController
	Actions []Action
	Data    []byte
}

func (m PacketOut) appendBody(b []byte) ([]byte, uint8) {
	if m.InPort == 0 {
		m.InPort = PortController
	}
	b = pad(be.AppendUint32(be.AppendUint32(b, wildcard), uint32(m.InPort)), 8)
	start := len(b)
	b = putLen(appendActions(b, m.Actions), start-8, start)
	return append(b, m.Data...), typePacketOut
}

func decodePacketOut(r *reader) PacketOut {
	r.skip(4) // buffer id
	return PacketOut{InPort: PortNo(r.u32()), Actions: decodeActions(r, int(be.Uint16(r.take(8)))), Data: r.rest()}
}
