package openflow

import "slices"

// Tag is a frame's outer VLAN tag, as a flow matches it.
type Tag uint16

const (
	// AnyTag matches every frame, tagged or not.
	AnyTag Tag = 0
	// Untagged is a frame with no tag, or with one that gives only a priority.
	Untagged Tag = 0x1000

	vidMask = 0x0fff
)

// Tagged returns the tag of a VLAN id. For 0 that is Untagged.
func Tagged(vid uint16) Tag { return Untagged | Tag(vid&vidMask) }

// VID returns the VLAN id, or 0 if there is none.
func (t Tag) VID() uint16 { return uint16(t & vidMask) }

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
	if t == AnyTag || len(frame) < tagOffset || TagOf(frame) == t {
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
