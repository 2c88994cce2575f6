package simswitch

import (
	"slices"

	"github.com/mcastd/mcastd/openflow"
)

const (
	atTag   = 12 // in a frame
	tagLen  = 4
	vidMask = 0x0fff

	// errInconsistent is OFPBAC_MATCH_INCONSISTENT.
	errInconsistent openflow.ErrorCode = 2<<16 | 10
)

func tagged(frame []byte) bool {
	kind := be.Uint16(frame[atTag:])
	return (kind == ethVLAN || kind == ethQinQ) && len(frame) >= ethHeaderLen+tagLen
}

// checkTags refuses to pop or rewrite a tag that may not be there. Buckets are not checked so.
func checkTags(actions []openflow.Action, tagged bool) error {
	tags := 0
	if tagged {
		tags = 1
	}
	for _, action := range actions {
		switch action.(type) {
		case openflow.PushVLAN:
			tags++
		case openflow.PopVLAN:
			if tags--; tags < 0 {
				return errInconsistent
			}
		case openflow.SetVLAN:
			if tags == 0 {
				return errInconsistent
			}
		}
	}
	return nil
}

// retag runs a VLAN action. As in Open vSwitch, a frame with no tag passes a pop, and gains one by a rewrite.
func (p *packet) retag(action openflow.Action) {
	var tag []byte
	rest, priority := p.frame[atTag:], uint16(0)
	if _, push := action.(openflow.PushVLAN); push {
		tag = []byte{ethVLAN >> 8, ethVLAN & 0xff, 0, 0}
	} else if tagged(p.frame) {
		rest, priority = rest[tagLen:], be.Uint16(rest[2:])&^vidMask
	}
	if set, ok := action.(openflow.SetVLAN); ok {
		tag = be.AppendUint16(be.AppendUint16(nil, ethVLAN), priority|set.VID)
	}
	p.frame = slices.Concat(p.frame[:atTag], tag, rest)
	p.key.setTag(p.frame)
}

func (k *key) setTag(frame []byte) {
	be.PutUint16(k[atVLAN:], openflow.TagOf(frame).VID())
	if k[atTagged] = 0; tagged(frame) {
		k[atTagged] = 1
	}
}
