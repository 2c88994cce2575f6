package openflow

import "fmt"

// Hello opens a connection (7.5.1).
type Hello struct {
	Version uint8  // the sender's highest; 0 encodes as 1.3
	Bitmap  uint32 // bit n is set if wire version n is offered; 0 if the sender gave no list
}

const helloBitmap = 1

func (m Hello) appendBody(b []byte) ([]byte, uint8) {
	if m.Bitmap != 0 {
		b = be.AppendUint32(append(b, 0, helloBitmap, 0, 8), m.Bitmap)
	}
	return b, typeHello
}

// decodeHello never fails: a receiver has to ignore what it does not understand in a hello.
func decodeHello(r *reader, version uint8) Hello {
	m := Hello{Version: version}
	for elements := *r; elements.more(); {
		e := elements.record(2, 4)
		if len(e) >= 8 && be.Uint16(e) == helloBitmap {
			m.Bitmap = be.Uint32(e[4:])
		}
		elements.skip(padding(len(e)))
	}
	return m
}

func versionName(wire uint8) string {
	if wire >= 1 && wire <= 6 {
		return fmt.Sprintf("1.%d", wire-1)
	}
	return fmt.Sprintf("0x%02x", wire)
}

// EchoRequest asks the peer to send Data back (7.5.2).
type EchoRequest struct{ Data []byte }

func (m EchoRequest) appendBody(b []byte) ([]byte, uint8) {
	return append(b, m.Data...), typeEchoRequest
}

// EchoReply answers an EchoRequest (7.5.3).
type EchoReply struct{ Data []byte }

func (m EchoReply) appendBody(b []byte) ([]byte, uint8) { return append(b, m.Data...), typeEchoReply }

// FeaturesRequest asks a switch who it is (7.3.1).
type FeaturesRequest struct{}

func (FeaturesRequest) appendBody(b []byte) ([]byte, uint8) { return b, typeFeaturesRequest }

// FeaturesReply answers a FeaturesRequest.
type FeaturesReply struct {
	DPID         DPID
	Buffers      uint32
	Tables       uint8
	AuxiliaryID  uint8 // 0 on a switch's main connection
	Capabilities uint32
}

func (m FeaturesReply) appendBody(b []byte) ([]byte, uint8) {
	b = be.AppendUint32(be.AppendUint64(b, uint64(m.DPID)), m.Buffers)
	b = append(b, m.Tables, m.AuxiliaryID, 0, 0)
	return pad(be.AppendUint32(b, m.Capabilities), 4), typeFeaturesReply
}

func decodeFeatures(r *reader) FeaturesReply {
	return FeaturesReply{
		DPID: DPID(r.u64()), Buffers: r.u32(), Tables: r.u8(),
		AuxiliaryID: r.take(3)[0], Capabilities: be.Uint32(r.take(8)),
	}
}

// SetConfig sets how a switch treats fragments and packet-ins (7.3.2).
type SetConfig struct{ Flags, MissSendLen uint16 }

func (m SetConfig) appendBody(b []byte) ([]byte, uint8) {
	return be.AppendUint16(be.AppendUint16(b, m.Flags), m.MissSendLen), typeSetConfig
}

// BarrierRequest makes a switch finish all earlier messages before any later one (7.3.8).
type BarrierRequest struct{}

func (BarrierRequest) appendBody(b []byte) ([]byte, uint8) { return b, typeBarrierRequest }

// BarrierReply answers a BarrierRequest.
type BarrierReply struct{}

func (BarrierReply) appendBody(b []byte) ([]byte, uint8) { return b, typeBarrierReply }

// Role is what a switch lets a controller do.
type Role uint32

// Roles (7.3.9). A switch has at most one master, and refuses changes from a slave.
const (
	RoleNoChange Role = iota
	RoleEqual
	RoleMaster
	RoleSlave
)

// RoleRequest asks for a role. For master and slave, the switch refuses a
// Generation older than the newest it has seen.
type RoleRequest struct {
	Role       Role
	Generation uint64
}

func (m RoleRequest) appendBody(b []byte) ([]byte, uint8) {
	return be.AppendUint64(pad(be.AppendUint32(b, uint32(m.Role)), 4), m.Generation), typeRoleRequest
}

func decodeRole(r *reader) RoleRequest {
	return RoleRequest{Role: Role(be.Uint32(r.take(8))), Generation: r.u64()}
}

// RoleReply gives the role in force, and the switch's newest generation.
type RoleReply struct {
	Role       Role
	Generation uint64
}

func (m RoleReply) appendBody(b []byte) ([]byte, uint8) {
	b, _ = RoleRequest(m).appendBody(b)
	return b, typeRoleReply
}

// SetAsync chooses the events that a connection gets (7.3.10). Each mask has the
// bit 1<<reason set for the reasons wanted; index 0 applies in the master and
// equal roles, and index 1 in the slave role.
type SetAsync struct{ PacketIn, PortStatus, FlowRemoved [2]uint32 }

func (m SetAsync) appendBody(b []byte) ([]byte, uint8) {
	for _, masks := range [...][2]uint32{m.PacketIn, m.PortStatus, m.FlowRemoved} {
		b = be.AppendUint32(be.AppendUint32(b, masks[0]), masks[1])
	}
	return b, typeSetAsync
}

func decodeSetAsync(r *reader) SetAsync {
	pair := func() [2]uint32 { return [2]uint32{r.u32(), r.u32()} }
	return SetAsync{PacketIn: pair(), PortStatus: pair(), FlowRemoved: pair()}
}

// SetControllerID is Open vSwitch's NXT_SET_CONTROLLER_ID. The connection then
// gets only the packet-ins of ToController actions with this ID. Connections
// start with ID 0, which is also where Output to PortController goes.
type SetControllerID struct{ ID uint16 }

const (
	vendorNicira       = 0x00002320
	nxtSetControllerID = 20
)

func (m SetControllerID) appendBody(b []byte) ([]byte, uint8) {
	b = be.AppendUint32(be.AppendUint32(b, vendorNicira), nxtSetControllerID)
	return be.AppendUint16(pad(b, 6), m.ID), typeExperimenter
}

func decodeExperimenter(r *reader) Message {
	if vendor, subtype := r.u32(), r.u32(); vendor != vendorNicira || subtype != nxtSetControllerID {
		return nil
	}
	r.skip(6)
	return SetControllerID{ID: r.u16()}
}
