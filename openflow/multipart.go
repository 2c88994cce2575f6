package openflow

import "time"

// Multipart types (7.3.5).
const (
	partDesc          = 0
	partFlowStats     = 1
	partAggregate     = 2
	partPortStats     = 4
	partGroupStats    = 6
	partGroupDesc     = 7
	partMeterConfig   = 10
	partMeterFeatures = 11
	partPortDesc      = 13
)

func appendPart(b []byte, kind uint8, more bool) []byte {
	var flags uint8
	if more {
		flags = 1
	}
	return pad(append(b, 0, kind, 0, flags), 4)
}

func decodePart(r *reader) (kind uint16, more bool) {
	return r.u16(), be.Uint16(r.take(6))&1 != 0
}

func decodeList[T any](r *reader, decode func(*reader) T) []T {
	var list []T
	for r.more() {
		list = append(list, decode(r))
	}
	return list
}

func decodeMultipartRequest(r *reader) Message {
	switch kind, _ := decodePart(r); kind {
	case partDesc:
		return DescRequest{}
	case partFlowStats:
		return decodeFlowStatsRequest(r)
	case partAggregate:
		return AggregateRequest(decodeFlowStatsRequest(r))
	case partPortStats:
		return PortStatsRequest{Port: PortNo(be.Uint32(r.take(8)))}
	case partGroupStats:
		return GroupStatsRequest{ID: GroupID(be.Uint32(r.take(8)))}
	case partGroupDesc:
		return GroupDescRequest{}
	case partMeterConfig:
		return MeterConfigRequest{ID: MeterID(be.Uint32(r.take(8)))}
	case partMeterFeatures:
		return MeterFeaturesRequest{}
	case partPortDesc:
		return PortDescRequest{}
	}
	return nil
}

func decodeMultipartReply(r *reader) Message {
	switch kind, more := decodePart(r); kind {
	case partDesc:
		return DescReply{Desc{r.text(descLen), r.text(descLen), r.text(descLen), r.text(serialLen), r.text(descLen)}}
	case partFlowStats:
		return FlowStatsReply{More: more, Flows: decodeList(r, decodeFlowStats)}
	case partAggregate:
		return AggregateReply{Packets: r.u64(), Bytes: r.u64(), Flows: be.Uint32(r.take(8))}
	case partPortStats:
		return PortStatsReply{More: more, Ports: decodeList(r, decodePortStats)}
	case partGroupStats:
		return GroupStatsReply{More: more, Groups: decodeList(r, decodeGroupStats)}
	case partGroupDesc:
		return GroupDescReply{More: more, Groups: decodeList(r, decodeGroupDesc)}
	case partMeterConfig:
		return MeterConfigReply{More: more, Meters: decodeList(r, decodeMeterConfig)}
	case partMeterFeatures:
		return decodeMeterFeatures(r)
	case partPortDesc:
		return PortDescReply{More: more, Ports: decodeList(r, decodePort)}
	}
	return nil
}

// join returns first continued by next, if first is an unfinished reply of the same type.
func join(first, next Message) (Message, bool) {
	switch a := first.(type) {
	case FlowStatsReply:
		if b, ok := next.(FlowStatsReply); ok && a.More {
			return FlowStatsReply{b.More, append(a.Flows, b.Flows...)}, true
		}
	case PortStatsReply:
		if b, ok := next.(PortStatsReply); ok && a.More {
			return PortStatsReply{b.More, append(a.Ports, b.Ports...)}, true
		}
	case GroupStatsReply:
		if b, ok := next.(GroupStatsReply); ok && a.More {
			return GroupStatsReply{b.More, append(a.Groups, b.Groups...)}, true
		}
	case GroupDescReply:
		if b, ok := next.(GroupDescReply); ok && a.More {
			return GroupDescReply{b.More, append(a.Groups, b.Groups...)}, true
		}
	case MeterConfigReply:
		if b, ok := next.(MeterConfigReply); ok && a.More {
			return MeterConfigReply{b.More, append(a.Meters, b.Meters...)}, true
		}
	case PortDescReply:
		if b, ok := next.(PortDescReply); ok && a.More {
			return PortDescReply{b.More, append(a.Ports, b.Ports...)}, true
		}
	}
	return nil, false
}

// Desc is how a switch describes itself (7.3.5.1).
type Desc struct{ Manufacturer, Hardware, Software, Serial, Datapath string }

const (
	descLen   = 256
	serialLen = 32
)

// DescRequest asks for a switch's description.
type DescRequest struct{}

func (DescRequest) appendBody(b []byte) ([]byte, uint8) {
	return appendPart(b, partDesc, false), typeMultipartRequest
}

// DescReply answers a DescRequest.
type DescReply struct{ Desc }

func (m DescReply) appendBody(b []byte) ([]byte, uint8) {
	b = appendText(appendPart(b, partDesc, false), m.Manufacturer, descLen)
	b = appendText(appendText(b, m.Hardware, descLen), m.Software, descLen)
	return appendText(appendText(b, m.Serial, serialLen), m.Datapath, descLen), typeMultipartReply
}

// PortDescRequest asks for all ports (7.3.5.7).
type PortDescRequest struct{}

func (PortDescRequest) appendBody(b []byte) ([]byte, uint8) {
	return appendPart(b, partPortDesc, false), typeMultipartRequest
}

// PortDescReply answers a PortDescRequest.
type PortDescReply struct {
	More  bool // another part follows
	Ports []Port
}

func (m PortDescReply) appendBody(b []byte) ([]byte, uint8) {
	b = appendPart(b, partPortDesc, m.More)
	for _, p := range m.Ports {
		b = p.append(b)
	}
	return b, typeMultipartReply
}

// PortStatsRequest reads a port's counters (7.3.5.6).
type PortStatsRequest struct {
	Port PortNo // 0 encodes as PortAny, which reads all
}

func (m PortStatsRequest) appendBody(b []byte) ([]byte, uint8) {
	return pad(appendOrAny(appendPart(b, partPortStats, false), m.Port), 4), typeMultipartRequest
}

// PortStats holds a port's counters. One that the switch does not keep is all ones.
type PortStats struct {
	Port                 PortNo
	RxPackets, TxPackets uint64
	RxBytes, TxBytes     uint64
	RxDropped, TxDropped uint64
	RxErrors, TxErrors   uint64
	Duration             time.Duration
}

// PortStatsReply answers a PortStatsRequest.
type PortStatsReply struct {
	More  bool // another part follows
	Ports []PortStats
}

func (m PortStatsReply) appendBody(b []byte) ([]byte, uint8) {
	b = appendPart(b, partPortStats, m.More)
	for _, p := range m.Ports {
		b = pad(be.AppendUint32(b, uint32(p.Port)), 4)
		for _, n := range [...]uint64{p.RxPackets, p.TxPackets, p.RxBytes, p.TxBytes, p.RxDropped, p.TxDropped, p.RxErrors, p.TxErrors} {
			b = be.AppendUint64(b, n)
		}
		b = appendDuration(pad(b, 32), p.Duration)
	}
	return b, typeMultipartReply
}

func decodePortStats(r *reader) PortStats {
	p := PortStats{
		Port:      PortNo(be.Uint32(r.take(8))),
		RxPackets: r.u64(), TxPackets: r.u64(), RxBytes: r.u64(), TxBytes: r.u64(),
		RxDropped: r.u64(), TxDropped: r.u64(), RxErrors: r.u64(), TxErrors: r.u64(),
	}
	r.skip(32) // errors by kind, and collisions
	p.Duration = r.duration()
	return p
}
