package openflow

import "slices"

// Tag is a frame's outer VLAN tag, as a flow matches it.
type Tag uint16

const (
	// AnyTag matches every frame, tagged or not.
	AnyTag Tag = 0
	// Untagged is a frame with no tag, or with one that gives only a priority.
	Untagged Tag = 0x1000
	// SomeTag matches every frame that has a tag, even one that gives only a priority. No frame has it as its own.
	SomeTag Tag = 0x2000

	vidMask    = 0x0fff
	vidPresent = 0x1000
)

// Tagged returns the tag of a VLAN id. For 0 that is Untagged.
func Tagged(vid uint16) Tag { return Untagged | Tag(vid&vidMask) }

// VID returns the VLAN id, or 0 if there is none.
func (t Tag) VID() uint16 { return uint16(t & vidMask) }

// appendField leaves OFPVID_PRESENT out of Untagged's mask, so that a priority tag matches too.
func (t Tag) appendField(b []byte) []byte {
	switch t {
	case AnyTag:
		return b
	case SomeTag:
		return append(be.AppendUint32(b, oxmHeader(oxmVLANID, 4)|oxmHasMask), vidPresent>>8, 0, vidPresent>>8, 0)
	case Untagged:
		return append(be.AppendUint32(b, oxmHeader(oxmVLANID, 4)|oxmHasMask), 0, 0, vidMask>>8, vidMask&0xff)
	}
	return be.AppendUint16(be.AppendUint32(b, oxmHeader(oxmVLANID, 2)), uint16(t))
}

// tagOfField undoes appendField. It returns AnyTag for what no Tag expresses.
func tagOfField(value, mask []byte) Tag {
	t, bits := Tag(be.Uint16(value)), uint16(vidPresent|vidMask)
	if mask != nil {
		bits &= be.Uint16(mask)
	}
	switch {
	case bits == vidMask && t == 0:
		return Untagged
	case bits == vidPresent && t == vidPresent:
		return SomeTag
	case bits == vidPresent|vidMask && t.VID() != 0 && t == Tagged(t.VID()):
		return t
	}
	return AnyTag
}

const (
	tagOffset = 12
	tagLen    = 4
	typeVLAN  = 0x8100
	typeQinQ  = 0x88a8
)

func hasTag(frame []byte) bool {
	return len(frame) >= tagOffset+tagLen && (be.Uint16(frame[tagOffset:]) == typeVLAN || be.Uint16(frame[tagOffset:]) == typeQinQ)
}

// TagOf returns the outer tag of an Ethernet frame.
func TagOf(frame []byte) Tag {
	if hasTag(frame) {
		return Tagged(be.Uint16(frame[tagOffset+2:]))
	}
	return Untagged
}

// Apply returns the frame with t as its outer tag. It does not change its argument.
func (t Tag) Apply(frame []byte) []byte {
	if t == AnyTag || t == SomeTag || len(frame) < tagOffset || TagOf(frame) == t {
		return frame
	}
	var tag []byte
	if t != Untagged {
		tag = be.AppendUint16(be.AppendUint16(nil, typeVLAN), t.VID())
	}
	rest := frame[tagOffset:]
	if hasTag(frame) {
		rest = rest[tagLen:]
	}
	return slices.Concat(frame[:tagOffset], tag, rest)
}
