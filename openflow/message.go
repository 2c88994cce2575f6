// Package openflow holds the OpenFlow 1.3 messages that mcastd uses, and a
// connection to a switch. Section numbers refer to the OpenFlow Switch
// Specification 1.3.5.
//
// Every message encodes and decodes. The encoding is canonical: entries that
// mean the same have the same bytes, so they can be compared as [Encoded] strings.
package openflow

import (
	"errors"
	"fmt"
)

const (
	// Version is OpenFlow 1.3's number on the wire.
	Version = 4
	// HeaderLen is the size of the header that starts every message.
	HeaderLen = 8
	// MaxMessageLen is the size of the largest message.
	MaxMessageLen = 0xffff
)

var (
	// ErrTooLarge means that a message would exceed MaxMessageLen.
	ErrTooLarge = errors.New("an OpenFlow message holds at most 65535 bytes")
	// ErrMalformed means that bytes are not the message they claim to be.
	ErrMalformed = errors.New("malformed OpenFlow message")
)

// Message types (7.1.1).
const (
	typeHello            = 0
	typeError            = 1
	typeEchoRequest      = 2
	typeEchoReply        = 3
	typeExperimenter     = 4
	typeFeaturesRequest  = 5
	typeFeaturesReply    = 6
	typeSetConfig        = 9
	typePacketIn         = 10
	typeFlowRemoved      = 11
	typePortStatus       = 12
	typePacketOut        = 13
	typeFlowMod          = 14
	typeGroupMod         = 15
	typeMultipartRequest = 18
	typeMultipartReply   = 19
	typeBarrierRequest   = 20
	typeBarrierReply     = 21
	typeRoleRequest      = 24
	typeRoleReply        = 25
	typeSetAsync         = 28
	typeMeterMod         = 29
)

// Message is one of this package's message types, held by value.
type Message interface {
	// appendBody appends what follows the header, and returns the header's type.
	appendBody(b []byte) ([]byte, uint8)
}

// Unknown is a message of a kind that this package does not interpret.
type Unknown struct {
	Type uint8
	Body []byte
}

func (m Unknown) appendBody(b []byte) ([]byte, uint8) { return append(b, m.Body...), m.Type }

// Encoded is a whole message in wire form, as made by [Encode]. It is compact,
// comparable, and can be sent as it is.
type Encoded string

func (m Encoded) appendBody(b []byte) ([]byte, uint8) { return append(b, m[HeaderLen:]...), m[1] }

// Decode returns the message that m holds.
func (m Encoded) Decode() (Message, error) {
	_, msg, err := Decode([]byte(m))
	return msg, err
}

// Encode returns msg in wire form, with transaction id 0.
func Encode(msg Message) (Encoded, error) {
	scratch := buffers.Get().(*[]byte)
	defer buffers.Put(scratch)
	b, err := Append((*scratch)[:0], 0, msg)
	return Encoded(b), err
}

// Append appends msg with the transaction id xid to buf. On error buf is returned as it was.
func Append(buf []byte, xid uint32, msg Message) ([]byte, error) {
	version := uint8(Version)
	switch m := msg.(type) {
	case nil:
		return buf, fmt.Errorf("%w: nil", ErrMalformed)
	case Encoded:
		if len(m) < HeaderLen || int(m[2])<<8|int(m[3]) != len(m) {
			return buf, fmt.Errorf("%w: %d bytes are not one encoded message", ErrMalformed, len(m))
		}
		version = m[0]
	case Hello:
		if m.Version != 0 {
			version = m.Version
		}
	}
	start := len(buf)
	b, kind := msg.appendBody(be.AppendUint32(append(buf, version, 0, 0, 0), xid))
	if size := len(b) - start; size > MaxMessageLen {
		return buf, fmt.Errorf("%T of %d bytes: %w", msg, size, ErrTooLarge)
	}
	b[start+1] = kind
	return putLen(b, start+2, start), nil
}

// Decode decodes exactly one message. The result shares no memory with frame.
// The transaction id is returned whenever there is a whole header.
func Decode(frame []byte) (xid uint32, msg Message, err error) {
	if len(frame) < HeaderLen {
		return 0, nil, fmt.Errorf("%w: %d bytes are less than a header", ErrMalformed, len(frame))
	}
	version, kind, xid := frame[0], frame[1], be.Uint32(frame[4:])
	if size := int(be.Uint16(frame[2:])); size != len(frame) {
		return xid, nil, fmt.Errorf("%w: the header says %d bytes, and there are %d", ErrMalformed, size, len(frame))
	}
	// Hellos and errors are exchanged before a version is agreed.
	if version != Version && kind != typeHello && kind != typeError {
		return xid, nil, fmt.Errorf("%w: version %s instead of 1.3", ErrMalformed, versionName(version))
	}
	r := reader{b: frame[HeaderLen:]}
	msg = decodeBody(&r, version, kind)
	if r.bad {
		return xid, nil, fmt.Errorf("%w: type %d, %d bytes: a length in it is wrong", ErrMalformed, kind, len(frame))
	}
	if msg == nil {
		r.b = frame[HeaderLen:]
		msg = Unknown{Type: kind, Body: r.rest()}
	}
	return xid, msg, nil
}

// decodeBody returns nil for a message of a kind that we do not interpret.
func decodeBody(r *reader, version, kind uint8) Message {
	switch kind {
	case typeHello:
		return decodeHello(r, version)
	case typeError:
		return Error{Code: ErrorCode(r.u32()), Data: r.rest()}
	case typeEchoRequest:
		return EchoRequest{Data: r.rest()}
	case typeEchoReply:
		return EchoReply{Data: r.rest()}
	case typeExperimenter:
		return decodeExperimenter(r)
	case typeFeaturesRequest:
		return FeaturesRequest{}
	case typeFeaturesReply:
		return decodeFeatures(r)
	case typeSetConfig:
		return SetConfig{Flags: r.u16(), MissSendLen: r.u16()}
	case typePacketIn:
		return decodePacketIn(r)
	case typeFlowRemoved:
		return decodeFlowRemoved(r)
	case typePortStatus:
		return PortStatus{Reason: PortReason(r.take(8)[0]), Port: decodePort(r)}
	case typePacketOut:
		return decodePacketOut(r)
	case typeFlowMod:
		return decodeFlowMod(r)
	case typeGroupMod:
		return decodeGroupMod(r)
	case typeMultipartRequest:
		return decodeMultipartRequest(r)
	case typeMultipartReply:
		return decodeMultipartReply(r)
	case typeBarrierRequest:
		return BarrierRequest{}
	case typeBarrierReply:
		return BarrierReply{}
	case typeRoleRequest:
		return decodeRole(r)
	case typeRoleReply:
		return RoleReply(decodeRole(r))
	case typeSetAsync:
		return decodeSetAsync(r)
	case typeMeterMod:
		return MeterMod{MeterCommand(r.u16()), decodeMeter(r)}
	}
	return nil
}
