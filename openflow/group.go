package openflow

import "time"

// GroupID numbers a group, from 0 to GroupMax.
type GroupID uint32

// Reserved group ids.
const (
	GroupMax GroupID = 0xffffff00
	GroupAll GroupID = 0xfffffffc
	GroupAny GroupID = 0xffffffff
)

// GroupCommand says what a GroupMod does.
type GroupCommand uint16

// Group commands. Deleting a group deletes the flows that use it.
const (
	GroupAdd GroupCommand = iota
	GroupModify
	GroupDelete
)

// GroupType says which of a group's buckets a packet goes through.
type GroupType uint8

// Group types (5.6.1).
const (
	GroupTypeAll GroupType = iota
	GroupTypeSelect
	GroupTypeIndirect
	GroupTypeFastFailover
)

// Bucket is what a group does with one copy of a packet.
type Bucket struct {
	Weight     uint16  // for GroupTypeSelect
	WatchPort  PortNo  // for GroupTypeFastFailover; 0 watches none
	WatchGroup GroupID // likewise, so group 0 cannot be watched
	Actions    []Action
}

// GroupMod changes the group table (7.3.4.2).
type GroupMod struct {
	Command GroupCommand
	Type    GroupType
	ID      GroupID
	Buckets []Bucket
}

func (m GroupMod) appendBody(b []byte) ([]byte, uint8) {
	return GroupDesc{m.Type, m.ID, m.Buckets}.append(be.AppendUint16(b, uint16(m.Command))), typeGroupMod
}

func decodeGroupMod(r *reader) GroupMod {
	command, g := GroupCommand(r.u16()), decodeGroup(r)
	return GroupMod{Command: command, Type: g.Type, ID: g.ID, Buckets: g.Buckets}
}

// GroupDesc is an installed group.
type GroupDesc struct {
	Type    GroupType
	ID      GroupID
	Buckets []Bucket
}

const (
	groupDescLen = 8
	bucketLen    = 16
)

func (g GroupDesc) append(b []byte) []byte {
	b = be.AppendUint32(append(b, uint8(g.Type), 0), uint32(g.ID))
	for _, bucket := range g.Buckets {
		start := len(b)
		b = be.AppendUint16(pad(b, 2), bucket.Weight)
		b = pad(appendOrAny(appendOrAny(b, bucket.WatchPort), bucket.WatchGroup), 4)
		b = putLen(appendActions(b, bucket.Actions), start, start)
	}
	return b
}

func decodeGroup(r *reader) GroupDesc {
	return GroupDesc{Type: GroupType(r.take(2)[0]), ID: GroupID(r.u32()), Buckets: decodeList(r, decodeBucket)}
}

func decodeBucket(outer *reader) Bucket {
	r := reader{b: outer.record(0, bucketLen)}
	b := Bucket{Weight: uint16(r.u32()), WatchPort: PortNo(r.zeroIfAny()), WatchGroup: GroupID(r.zeroIfAny())}
	r.skip(4)
	b.Actions = decodeActions(&r, len(r.b))
	outer.finish(&r)
	return b
}

// GroupDescRequest reads all groups (7.3.5.10).
type GroupDescRequest struct{}

func (GroupDescRequest) appendBody(b []byte) ([]byte, uint8) {
	return appendPart(b, partGroupDesc, false), typeMultipartRequest
}

// GroupDescReply answers a GroupDescRequest.
type GroupDescReply struct {
	More   bool // another part follows
	Groups []GroupDesc
}

func (m GroupDescReply) appendBody(b []byte) ([]byte, uint8) {
	b = appendPart(b, partGroupDesc, m.More)
	for _, g := range m.Groups {
		start := len(b)
		b = putLen(g.append(pad(b, 2)), start, start)
	}
	return b, typeMultipartReply
}

func decodeGroupDesc(outer *reader) GroupDesc {
	r := reader{b: outer.record(0, groupDescLen)}
	r.skip(2)
	g := decodeGroup(&r)
	outer.finish(&r)
	return g
}

// GroupStatsRequest reads the counters of one group, or of GroupAll (7.3.5.9).
type GroupStatsRequest struct{ ID GroupID }

func (m GroupStatsRequest) appendBody(b []byte) ([]byte, uint8) {
	return pad(be.AppendUint32(appendPart(b, partGroupStats, false), uint32(m.ID)), 4), typeMultipartRequest
}

// BucketStats holds a bucket's counters.
type BucketStats struct{ Packets, Bytes uint64 }

// GroupStats holds a group's counters.
type GroupStats struct {
	ID         GroupID
	References uint32 // flows and groups that use it
	Packets    uint64
	Bytes      uint64
	Duration   time.Duration
	Buckets    []BucketStats
}

// GroupStatsReply answers a GroupStatsRequest.
type GroupStatsReply struct {
	More   bool // another part follows
	Groups []GroupStats
}

func (m GroupStatsReply) appendBody(b []byte) ([]byte, uint8) {
	b = appendPart(b, partGroupStats, m.More)
	for _, g := range m.Groups {
		start := len(b)
		b = pad(be.AppendUint32(be.AppendUint32(pad(b, 4), uint32(g.ID)), g.References), 4)
		b = appendDuration(be.AppendUint64(be.AppendUint64(b, g.Packets), g.Bytes), g.Duration)
		for _, bucket := range g.Buckets {
			b = be.AppendUint64(be.AppendUint64(b, bucket.Packets), bucket.Bytes)
		}
		b = putLen(b, start, start)
	}
	return b, typeMultipartReply
}

func decodeGroupStats(outer *reader) GroupStats {
	r := reader{b: outer.record(0, 40)}
	r.skip(4)
	g := GroupStats{
		ID: GroupID(r.u32()), References: be.Uint32(r.take(8)),
		Packets: r.u64(), Bytes: r.u64(), Duration: r.duration(),
	}
	for r.more() {
		g.Buckets = append(g.Buckets, BucketStats{Packets: r.u64(), Bytes: r.u64()})
	}
	outer.finish(&r)
	return g
}
