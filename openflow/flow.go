package openflow

import "time"

// TableAll stands for every table, when deleting or reading flows.
const TableAll = 0xff

// FlowCommand says what a FlowMod does.
type FlowCommand uint8

// Flow commands. The strict ones touch only the flow with exactly the given
// match and priority. FlowAdd replaces such a flow.
const (
	FlowAdd FlowCommand = iota
	FlowModify
	FlowModifyStrict
	FlowDelete
	FlowDeleteStrict
)

// FlowFlags are a flow's options.
type FlowFlags uint16

// Flags of FlowFlags.
const (
	FlowSendRemoved FlowFlags = 1 << iota
	FlowCheckOverlap
	FlowResetCounts
	FlowNoPacketCounts
	FlowNoByteCounts
)

// FlowMod changes a flow table (7.3.4.1).
type FlowMod struct {
	Command     FlowCommand
	Table       uint8
	Priority    uint16
	Cookie      uint64
	CookieMask  uint64 // restricts a modify or delete to flows with these bits of Cookie
	IdleTimeout uint16 // seconds; 0 is never
	HardTimeout uint16
	Flags       FlowFlags
	OutPort     PortNo  // restricts a delete to flows that output there; 0 is any
	OutGroup    GroupID // likewise
	Match       Match
	Actions     []Action // the apply-actions instruction; none drops the packet

	// OtherInstructions holds any further instructions in wire form.
	OtherInstructions string
}

const (
	instructionGoto  = 1
	instructionApply = 4
)

// GotoTable returns the instruction that has a packet looked up in a later table, for FlowMod.OtherInstructions.
func GotoTable(table uint8) string { return string([]byte{0, instructionGoto, 0, 8, table, 0, 0, 0}) }

func (m FlowMod) appendBody(b []byte) ([]byte, uint8) {
	b = be.AppendUint64(be.AppendUint64(b, m.Cookie), m.CookieMask)
	b = append(b, m.Table, uint8(m.Command))
	b = be.AppendUint16(be.AppendUint16(b, m.IdleTimeout), m.HardTimeout)
	b = be.AppendUint32(be.AppendUint16(b, m.Priority), wildcard)
	b = appendOrAny(appendOrAny(b, m.OutPort), m.OutGroup)
	b = pad(be.AppendUint16(b, uint16(m.Flags)), 2)
	return m.appendRule(b), typeFlowMod
}

// appendRule appends the match and the instructions. A meter comes first, as it does in a switch's own list.
func (m *FlowMod) appendRule(b []byte) []byte {
	_, later := CutMeter(m.OtherInstructions)
	b = append(m.Match.append(b), m.OtherInstructions[:len(m.OtherInstructions)-len(later)]...)
	if len(m.Actions) > 0 {
		start := len(b)
		b = appendActions(pad(append(b, 0, instructionApply), 6), m.Actions)
		b = putLen(b, start+2, start)
	}
	return append(b, later...)
}

func decodeFlowMod(r *reader) FlowMod {
	m := FlowMod{
		Cookie: r.u64(), CookieMask: r.u64(), Table: r.u8(), Command: FlowCommand(r.u8()),
		IdleTimeout: r.u16(), HardTimeout: r.u16(), Priority: r.u16(),
	}
	r.skip(4) // buffer id
	m.OutPort, m.OutGroup = PortNo(r.zeroIfAny()), GroupID(r.zeroIfAny())
	m.Flags = FlowFlags(be.Uint16(r.take(4)))
	m.decodeRule(r)
	return m
}

func (m *FlowMod) decodeRule(r *reader) {
	m.Match = decodeMatch(r)
	var other []byte
	for r.more() {
		raw := r.record(2, 8)
		if r.bad || be.Uint16(raw) != instructionApply || m.Actions != nil {
			other = append(other, raw...)
			continue
		}
		list := reader{b: raw[8:]}
		m.Actions = decodeActions(&list, len(list.b))
		r.finish(&list)
	}
	m.OtherInstructions = string(other)
}

// RemovedReason says why a flow is gone.
type RemovedReason uint8

// Reasons of a FlowRemoved.
const (
	RemovedIdleTimeout RemovedReason = iota
	RemovedHardTimeout
	RemovedDelete
	RemovedGroupDelete
)

// FlowRemoved reports the end of a flow that had FlowSendRemoved (7.4.2).
type FlowRemoved struct {
	Reason      RemovedReason
	Table       uint8
	Priority    uint16
	Cookie      uint64
	IdleTimeout uint16
	HardTimeout uint16
	Duration    time.Duration
	Packets     uint64
	Bytes       uint64
	Match       Match
}

func (m FlowRemoved) appendBody(b []byte) ([]byte, uint8) {
	b = be.AppendUint16(be.AppendUint64(b, m.Cookie), m.Priority)
	b = appendDuration(append(b, uint8(m.Reason), m.Table), m.Duration)
	b = be.AppendUint16(be.AppendUint16(b, m.IdleTimeout), m.HardTimeout)
	b = be.AppendUint64(be.AppendUint64(b, m.Packets), m.Bytes)
	return m.Match.append(b), typeFlowRemoved
}

func decodeFlowRemoved(r *reader) FlowRemoved {
	return FlowRemoved{
		Cookie: r.u64(), Priority: r.u16(), Reason: RemovedReason(r.u8()), Table: r.u8(),
		Duration: r.duration(), IdleTimeout: r.u16(), HardTimeout: r.u16(),
		Packets: r.u64(), Bytes: r.u64(), Match: decodeMatch(r),
	}
}

// FlowStatsRequest reads the flows that are at least as specific as Match (7.3.5.2).
type FlowStatsRequest struct {
	Table      uint8 // or TableAll
	Cookie     uint64
	CookieMask uint64
	Match      Match
}

func (m FlowStatsRequest) appendBody(b []byte) ([]byte, uint8) {
	return m.append(appendPart(b, partFlowStats, false)), typeMultipartRequest
}

func (m FlowStatsRequest) append(b []byte) []byte {
	b = pad(append(b, m.Table), 3)
	b = pad(be.AppendUint32(be.AppendUint32(b, wildcard), wildcard), 4)
	b = be.AppendUint64(be.AppendUint64(b, m.Cookie), m.CookieMask)
	return m.Match.append(b)
}

func decodeFlowStatsRequest(r *reader) FlowStatsRequest {
	return FlowStatsRequest{Table: r.take(16)[0], Cookie: r.u64(), CookieMask: r.u64(), Match: decodeMatch(r)}
}

// AggregateRequest counts the flows that a FlowStatsRequest would list (7.3.5.3).
type AggregateRequest FlowStatsRequest

func (m AggregateRequest) appendBody(b []byte) ([]byte, uint8) {
	return FlowStatsRequest(m).append(appendPart(b, partAggregate, false)), typeMultipartRequest
}

// AggregateReply answers an AggregateRequest.
type AggregateReply struct {
	Packets, Bytes uint64
	Flows          uint32
}

func (m AggregateReply) appendBody(b []byte) ([]byte, uint8) {
	b = be.AppendUint64(be.AppendUint64(appendPart(b, partAggregate, false), m.Packets), m.Bytes)
	return pad(be.AppendUint32(b, m.Flows), 4), typeMultipartReply
}

// FlowStats is an installed flow: the FlowMod that would add it, and its counters.
type FlowStats struct {
	FlowMod
	Duration time.Duration
	Packets  uint64
	Bytes    uint64
}

// FlowStatsReply answers a FlowStatsRequest.
type FlowStatsReply struct {
	More  bool // another part follows
	Flows []FlowStats
}

// flowStatsLen is the size of a flow's record up to its match.
const flowStatsLen = 48

func (m FlowStatsReply) appendBody(b []byte) ([]byte, uint8) {
	b = appendPart(b, partFlowStats, m.More)
	for i := range m.Flows {
		f, start := &m.Flows[i], len(b)
		b = be.AppendUint16(appendDuration(append(b, 0, 0, f.Table, 0), f.Duration), f.Priority)
		b = be.AppendUint16(be.AppendUint16(b, f.IdleTimeout), f.HardTimeout)
		b = be.AppendUint64(pad(be.AppendUint16(b, uint16(f.Flags)), 4), f.Cookie)
		b = be.AppendUint64(be.AppendUint64(b, f.Packets), f.Bytes)
		b = putLen(f.appendRule(b), start, start)
	}
	return b, typeMultipartReply
}

func decodeFlowStats(outer *reader) (f FlowStats) {
	r := reader{b: outer.record(0, flowStatsLen)}
	f.Table, f.Duration, f.Priority = r.take(4)[2], r.duration(), r.u16()
	f.IdleTimeout, f.HardTimeout, f.Flags = r.u16(), r.u16(), FlowFlags(be.Uint16(r.take(6)))
	f.Cookie, f.Packets, f.Bytes = r.u64(), r.u64(), r.u64()
	f.decodeRule(&r)
	outer.finish(&r)
	return f
}
