package openflow

import (
	"fmt"
	"net"
)

// DPID is a switch's datapath id.
type DPID uint64

// String returns 16 hexadecimal digits, as Open vSwitch does.
func (d DPID) String() string { return fmt.Sprintf("%016x", uint64(d)) }

// MAC is an Ethernet address.
type MAC [6]byte

func (m MAC) String() string { return net.HardwareAddr(m[:]).String() }

// PortNo is a port's number. Real ports are numbered from 1 to PortMax.
type PortNo uint32

// Reserved ports (7.2.1).
const (
	PortMax        PortNo = 0xffffff00
	PortInPort     PortNo = 0xfffffff8
	PortTable      PortNo = 0xfffffff9
	PortNormal     PortNo = 0xfffffffa
	PortFlood      PortNo = 0xfffffffb
	PortAll        PortNo = 0xfffffffc
	PortController PortNo = 0xfffffffd
	PortLocal      PortNo = 0xfffffffe
	PortAny        PortNo = 0xffffffff
)

// PortConfig holds the flags that an administrator sets on a port.
type PortConfig uint32

// Flags of PortConfig.
const (
	PortConfigDown      PortConfig = 1 << 0
	PortConfigNoReceive PortConfig = 1 << 2
	PortConfigNoForward PortConfig = 1 << 5
)

// PortState holds the flags that a switch reports for a port.
type PortState uint32

// Flags of PortState.
const (
	PortStateLinkDown PortState = 1 << iota
	PortStateBlocked
	PortStateLive
)

// Port describes a port (7.2.1).
type Port struct {
	No        PortNo
	Name      string // at most 15 bytes
	MAC       MAC
	Config    PortConfig
	State     PortState
	SpeedKbps uint32 // the current speed; 0 if unknown
}

// Up reports whether the port is enabled and has a carrier.
func (p Port) Up() bool { return p.Config&PortConfigDown == 0 && p.State&PortStateLinkDown == 0 }

const portNameLen = 16

func (p Port) append(b []byte) []byte {
	b = pad(be.AppendUint32(b, uint32(p.No)), 4)
	b = pad(append(b, p.MAC[:]...), 2)
	b = appendText(b, p.Name, portNameLen)
	b = be.AppendUint32(b, uint32(p.Config))
	b = be.AppendUint32(b, uint32(p.State))
	b = pad(b, 16) // four sets of features
	return pad(be.AppendUint32(b, p.SpeedKbps), 4)
}

func decodePort(r *reader) Port {
	p := Port{No: PortNo(be.Uint32(r.take(8))), MAC: MAC(r.take(8)), Name: r.text(portNameLen)}
	p.Config, p.State = PortConfig(r.u32()), PortState(r.u32())
	r.skip(16)
	p.SpeedKbps = be.Uint32(r.take(8))
	return p
}

// PortReason says what happened to a port.
type PortReason uint8

// Reasons of a PortStatus.
const (
	PortAdded PortReason = iota
	PortDeleted
	PortModified
)

// PortStatus reports a change to a port (7.4.3).
type PortStatus struct {
	Reason PortReason
	Port   Port
}

func (m PortStatus) appendBody(b []byte) ([]byte, uint8) {
	return m.Port.append(pad(append(b, uint8(m.Reason)), 7)), typePortStatus
}
