package openflow

import "bytes"

// Action is one of this package's action types (7.2.5), held by value. All are comparable.
type Action interface {
	appendAction(b []byte) []byte
}

const (
	actionOutput       = 0
	actionPushVLAN     = 17
	actionPopVLAN      = 18
	actionGroup        = 22
	actionSetField     = 25
	actionExperimenter = 0xffff

	nxastRegLoad       = 7
	nxastBundle        = 12
	nxastResubmitTable = 14
	nxastController    = 20
	nxInPort           = 0xfff8 // "the ingress port" in Open vSwitch's 16-bit numbering

	// A load names its bits by their offset, and their number less one.
	firstOfSixBytes = 40<<6 | 7
	twoBytes        = 15
)

// WholePacket is the MaxLen that sends all of a packet to the controller, unbuffered.
const WholePacket = 0xffff

// Output sends the packet to a port. A switch drops it if that is the port it
// came in on, unless Port is PortInPort.
type Output struct {
	Port   PortNo
	MaxLen uint16 // for PortController; it means nothing otherwise, and encodes as 0
}

func (a Output) appendAction(b []byte) []byte {
	if a.Port != PortController {
		a.MaxLen = 0
	}
	b = be.AppendUint32(append(b, 0, actionOutput, 0, 16), uint32(a.Port))
	return pad(be.AppendUint16(b, a.MaxLen), 6)
}

// ToGroup sends the packet through a group.
type ToGroup struct{ ID GroupID }

func (a ToGroup) appendAction(b []byte) []byte {
	return be.AppendUint32(append(b, 0, actionGroup, 0, 8), uint32(a.ID))
}

// SetEthDst rewrites the Ethernet destination.
type SetEthDst struct{ MAC MAC }

func (a SetEthDst) appendAction(b []byte) []byte {
	return pad(appendField(append(b, 0, actionSetField, 0, 16), oxmEthDst, a.MAC[:], nil), 2)
}

// SetEthSrc rewrites the Ethernet source.
type SetEthSrc struct{ MAC MAC }

func (a SetEthSrc) appendAction(b []byte) []byte {
	return pad(appendField(append(b, 0, actionSetField, 0, 16), oxmEthSrc, a.MAC[:], nil), 2)
}

// PushVLAN adds an outer 802.1Q tag, whose id SetVLAN then gives.
type PushVLAN struct{}

func (PushVLAN) appendAction(b []byte) []byte {
	return pad(be.AppendUint16(append(b, 0, actionPushVLAN, 0, 8), typeVLAN), 2)
}

// PopVLAN removes the outer tag. A switch refuses it in a flow or a packet-out whose frames may have none.
type PopVLAN struct{}

func (PopVLAN) appendAction(b []byte) []byte { return pad(append(b, 0, actionPopVLAN, 0, 8), 4) }

// SetVLAN rewrites the id of the outer tag. A switch refuses it where it would refuse PopVLAN.
type SetVLAN struct{ VID uint16 }

func (a SetVLAN) appendAction(b []byte) []byte {
	b = be.AppendUint32(append(b, 0, actionSetField, 0, 16), oxmHeader(oxmVLANID, 2))
	return pad(be.AppendUint16(b, uint16(Tagged(a.VID))), 6)
}

func appendNicira(b []byte, size, subtype uint8) []byte {
	return append(be.AppendUint32(append(b, 0xff, 0xff, 0, size), vendorNicira), 0, subtype)
}

// ToController is Open vSwitch's NXAST_CONTROLLER: a packet-in, with the reason
// PacketInAction, for the connections that chose ID with [SetControllerID].
type ToController struct{ ID, MaxLen uint16 }

func (a ToController) appendAction(b []byte) []byte {
	b = be.AppendUint16(appendNicira(b, 16, nxastController), a.MaxLen)
	return append(be.AppendUint16(b, a.ID), uint8(PacketInAction), 0)
}

// SetReg7Bit is Open vSwitch's NXAST_REG_LOAD of a 1 into one bit, 0 to 31, of register 7.
type SetReg7Bit struct{ Bit uint8 }

func (a SetReg7Bit) appendAction(b []byte) []byte {
	b = be.AppendUint16(appendNicira(b, 24, nxastRegLoad), uint16(a.Bit)<<6)
	return be.AppendUint64(be.AppendUint32(b, oxmHeader(nxmReg7, 4)), 1)
}

// SetEthDstPrefix is Open vSwitch's NXAST_REG_LOAD of the first byte of the Ethernet destination.
type SetEthDstPrefix struct{ Byte uint8 }

func (a SetEthDstPrefix) appendAction(b []byte) []byte {
	b = be.AppendUint16(appendNicira(b, 24, nxastRegLoad), firstOfSixBytes)
	return be.AppendUint64(be.AppendUint32(b, oxmHeader(nxmEthDst, 6)), uint64(a.Byte))
}

// SetInPort is Open vSwitch's NXAST_REG_LOAD of the ingress port, which has 16 bits there. With 0 the packet may leave by any port.
type SetInPort struct{ Port PortNo }

func (a SetInPort) appendAction(b []byte) []byte {
	b = be.AppendUint16(appendNicira(b, 24, nxastRegLoad), twoBytes)
	return be.AppendUint64(be.AppendUint32(b, oxmHeader(nxmInPort, 2)), uint64(uint16(a.Port)))
}

// OutputIfLive is Open vSwitch's NXAST_BUNDLE with one member: an Output that drops the packet unless the port is live.
type OutputIfLive struct{ Port PortNo }

func (a OutputIfLive) appendAction(b []byte) []byte {
	b = pad(appendNicira(b, 40, nxastBundle), 6) // the first live member, with no hash
	b = pad(be.AppendUint16(be.AppendUint32(b, oxmHeader(nxmInPort, 2)), 1), 10)
	return pad(be.AppendUint16(b, uint16(a.Port)), 6)
}

// Resubmit is Open vSwitch's NXAST_RESUBMIT_TABLE: look the packet up in Table, with its ingress port unchanged.
type Resubmit struct{ Table uint8 }

func (a Resubmit) appendAction(b []byte) []byte {
	return append(be.AppendUint16(appendNicira(b, 16, nxastResubmitTable), nxInPort), a.Table, 0, 0, 0)
}

// RawAction is any other action in wire form, with its header.
type RawAction string

func (a RawAction) appendAction(b []byte) []byte { return append(b, a...) }

func appendActions(b []byte, actions []Action) []byte {
	for _, a := range actions {
		b = a.appendAction(b)
	}
	return b
}

// decodeActions consumes the next size bytes of r.
func decodeActions(r *reader, size int) []Action {
	list := reader{b: r.span(size)}
	var actions []Action
	for list.more() {
		raw := list.record(2, 8)
		if list.bad || len(raw)%8 != 0 {
			list.fail()
			break
		}
		actions = append(actions, decodeAction(raw))
	}
	r.finish(&list)
	return actions
}

func decodeAction(b []byte) Action {
	switch kind := be.Uint16(b); {
	case kind == actionOutput && len(b) == 16:
		return Output{Port: PortNo(be.Uint32(b[4:])), MaxLen: be.Uint16(b[8:])}
	case kind == actionGroup && len(b) == 8:
		return ToGroup{ID: GroupID(be.Uint32(b[4:]))}
	case kind == actionSetField && len(b) == 16 && be.Uint32(b[4:]) == oxmHeader(oxmEthDst, 6):
		return SetEthDst{MAC: MAC(b[8:])}
	case kind == actionSetField && len(b) == 16 && be.Uint32(b[4:]) == oxmHeader(oxmEthSrc, 6):
		return SetEthSrc{MAC: MAC(b[8:])}
	case kind == actionPushVLAN && len(b) == 8 && be.Uint16(b[4:]) == typeVLAN:
		return PushVLAN{}
	case kind == actionPopVLAN && len(b) == 8:
		return PopVLAN{}
	case kind == actionSetField && len(b) == 16 && be.Uint32(b[4:]) == oxmHeader(oxmVLANID, 2) && be.Uint16(b[8:])&^vidMask == vidPresent:
		return SetVLAN{VID: be.Uint16(b[8:]) & vidMask}
	case kind == actionExperimenter && len(b) >= 16 && be.Uint32(b[4:]) == vendorNicira:
		switch subtype, first := be.Uint16(b[8:]), be.Uint16(b[10:]); {
		case subtype == nxastController && len(b) == 16 && b[14] == uint8(PacketInAction):
			return ToController{MaxLen: first, ID: be.Uint16(b[12:])}
		case subtype == nxastResubmitTable && len(b) == 16 && first == nxInPort:
			return Resubmit{Table: b[12]}
		case subtype == nxastRegLoad && len(b) == 24 && first&^(31<<6) == 0 &&
			be.Uint32(b[12:]) == oxmHeader(nxmReg7, 4) && be.Uint64(b[16:]) == 1:
			return SetReg7Bit{Bit: uint8(first >> 6)}
		case subtype == nxastRegLoad && len(b) == 24:
			return writtenAs(b, SetEthDstPrefix{Byte: b[23]}, SetInPort{Port: PortNo(be.Uint16(b[22:]))})
		case subtype == nxastBundle && len(b) == 40:
			return writtenAs(b, OutputIfLive{Port: PortNo(be.Uint16(b[32:]))})
		}
	}
	return RawAction(b)
}

// writtenAs returns the candidate whose wire form is b, or else b itself.
func writtenAs(b []byte, candidates ...Action) Action {
	var buffer [40]byte
	for _, a := range candidates {
		if bytes.Equal(a.appendAction(buffer[:0]), b) {
			return a
		}
	}
	return RawAction(b)
}
