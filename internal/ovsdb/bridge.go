package ovsdb

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/mcastd/mcastd/internal/bfd"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Reading has a database's bridges by their names, cut as OpenFlow cuts them. It never changes.
type Reading map[string][]*Bridge

// Bridge is what a database says of one switch.
type Bridge struct {
	Name string
	// Secure is set if its fail_mode is.
	Secure bool
	// RateLimits has the packet-ins a second that each controller is limited to, by its target.
	RateLimits map[string]int
	// QinQ names its ports in the mode dot1q-tunnel, in order.
	QinQ []string
	// LLDP names its interfaces on which Open vSwitch takes all LLDP for itself, in order.
	LLDP []string

	// DPID is 0 until ovs-vswitchd has written it, unless it is configured.
	DPID openflow.DPID
	// Interfaces are sorted by name.
	Interfaces []Interface
}

// Interface is what OpenFlow calls a port.
type Interface struct {
	Name string // as OpenFlow cuts it
	// Number and MAC are zero until ovs-vswitchd has written them.
	Number openflow.PortNo
	MAC    openflow.MAC
	Setup  *topology.PortSetup
	BFD    bfd.State

	uuid      string
	bfdColumn map[string]string
}

const (
	maxPortName = 15
	// localNumber is OpenFlow 1.0's number for the bridge's own port, which the database uses.
	localNumber = 0xfffe
)

func asReported(name string) string { return name[:min(len(name), maxPortName)] }

func value[T any](optional *T) (v T) {
	if optional != nil {
		v = *optional
	}
	return v
}

// reading skips a row that is referred to and missing, as it is if the schema lacks its table.
func (r rows) reading() Reading {
	all := make(Reading, len(r.bridges))
	for _, row := range r.bridges {
		b := r.bridge(row)
		all[asReported(b.Name)] = append(all[asReported(b.Name)], b)
	}
	for _, namesakes := range all {
		slices.SortFunc(namesakes, func(a, b *Bridge) int { return strings.Compare(a.Name, b.Name) })
	}
	return all
}

func (r rows) bridge(row *bridgeRow) *Bridge {
	b := &Bridge{Name: row.Name, Secure: value(row.FailMode) == "secure"}
	id := value(row.DatapathID)
	if id == "" {
		id = strings.TrimPrefix(row.OtherConfig["datapath-id"], "0x")
	}
	if dpid, err := strconv.ParseUint(id, 16, 64); err == nil {
		b.DPID = openflow.DPID(dpid)
	}
	for _, uuid := range row.Controllers {
		if c := r.controllers[uuid]; c != nil && value(c.RateLimit) > 0 {
			if b.RateLimits == nil {
				b.RateLimits = map[string]int{}
			}
			b.RateLimits[c.Target] = *c.RateLimit
		}
	}
	for _, uuid := range row.Ports {
		port := r.ports[uuid]
		if port == nil {
			continue
		}
		setup := vlansOf(port)
		setup.BridgeSnoops, setup.Protected, setup.Obstacle = row.Snoops, port.Protected, spanningTreeObstacle(b.Name, port)
		if slices.ContainsFunc(row.Mirrors, func(m string) bool { return r.mirrors[m] != nil && value(r.mirrors[m].OutputPort) == uuid }) {
			setup.InputObstacle = fmt.Sprintf("it is a mirror's output port, so the switch drops all that arrives on it; "+
				"use another port, or remove the mirror (ovs-vsctl list mirror; ovs-vsctl remove bridge %s mirrors UUID)", b.Name)
		}
		if value(port.VLANMode) == "dot1q-tunnel" {
			b.QinQ = append(b.QinQ, port.Name)
		}
		for _, uuid := range port.Interfaces {
			if i := r.interfaces[uuid]; i != nil && i.LLDP["enable"] == "true" {
				b.LLDP = append(b.LLDP, i.Name)
			}
		}
		b.Interfaces = append(b.Interfaces, r.interfacesOf(port, setup)...)
	}
	slices.Sort(b.QinQ)
	slices.Sort(b.LLDP)
	slices.SortFunc(b.Interfaces, compareInterfaces)
	return b
}

func compareInterfaces(a, b Interface) int {
	if a.Name != b.Name {
		return strings.Compare(a.Name, b.Name)
	}
	return int(a.Number) - int(b.Number)
}

// vlansOf takes a dot1q-tunnel for an access port of its service VLAN, which is right for the frames that it gets untagged.
// The ports of a fake bridge need no care: ovs-vsctl gives each of them the tag.
func vlansOf(port *portRow) (s topology.PortSetup) {
	switch mode := value(port.VLANMode); {
	case mode == "trunk", mode == "" && port.Tag == nil:
		s.Mode = topology.Trunk
	case mode == "native-tagged":
		s.Mode = topology.NativeTagged
	case mode == "native-untagged":
		s.Mode = topology.NativeUntagged
	default:
		s.Mode = topology.Access
	}
	if s.Mode != topology.Trunk {
		s.Tag = topology.VLAN(value(port.Tag))
	}
	if s.Mode != topology.Access {
		for _, id := range port.Trunks {
			s.Trunks = append(s.Trunks, topology.VLAN(id))
		}
		slices.Sort(s.Trunks)
	}
	return s
}

// spanningTreeObstacle leaves out the state "disabled", which is that of a port that is down.
func spanningTreeObstacle(bridge string, port *portRow) string {
	protocol, state := "stp", port.Status["stp_state"]
	if rapid := port.RSTPStatus["rstp_port_state"]; rapid != "" {
		protocol, state = "rstp", strings.ToLower(rapid)
	}
	if state == "" || state == "forwarding" || state == "disabled" {
		return ""
	}
	return fmt.Sprintf("%s is %s on it; wait until it forwards, or run ovs-vsctl set port %s other_config:%s-enable=false "+
		"(for the whole bridge: ovs-vsctl set bridge %s %[4]s_enable=false)", strings.ToUpper(protocol), state, port.Name, protocol, bridge)
}

func (r rows) interfacesOf(port *portRow, shared topology.PortSetup) (all []Interface) {
	for _, uuid := range port.Interfaces {
		row := r.interfaces[uuid]
		if row == nil {
			continue
		}
		i := Interface{Name: asReported(row.Name), MAC: parseMAC(value(row.MAC)), Setup: new(shared), BFD: bfdOf(port, row), uuid: uuid, bfdColumn: row.BFD}
		i.Setup.LivenessPending = i.BFD.Mark == bfd.Changing
		switch n := value(row.Number); {
		case n == localNumber:
			i.Number = openflow.PortLocal
		case n > 0:
			i.Number = openflow.PortNo(n)
		}
		if row.Type != "system" {
			i.Setup.Type = topology.InterfaceType(row.Type)
		}
		if problem := value(row.Error); problem != "" {
			i.Setup.Obstacle = fmt.Sprintf("Open vSwitch cannot use it: %s; see ovs-vsctl list interface %s", problem, row.Name)
		}
		if len(port.Interfaces) > 1 {
			i.Setup.Bond, i.Setup.Enabled = port.Name, r.sendsOn(port, row)
		}
		all = append(all, i)
	}
	return all
}

// sendsOn reports whether a bond would send on a member.
func (r rows) sendsOn(bond *portRow, member *interfaceRow) bool {
	if value(member.LinkState) != "up" {
		return false
	}
	negotiated := slices.ContainsFunc(bond.Interfaces, func(uuid string) bool { return r.interfaces[uuid] != nil && value(r.interfaces[uuid].LACPCurrent) })
	if negotiated && !value(member.LACPCurrent) {
		return false
	}
	// A bond whose partner speaks no LACP is disabled, or falls back to one active member.
	balanced := strings.HasPrefix(value(bond.BondMode), "balance") && (negotiated || member.LACPCurrent == nil)
	return balanced || bond.ActiveMember == nil || parseMAC(*bond.ActiveMember) == parseMAC(value(member.MAC))
}

func parseMAC(s string) (mac openflow.MAC) {
	if parsed, err := net.ParseMAC(s); err == nil && len(parsed) == len(mac) {
		mac = openflow.MAC(parsed)
	}
	return mac
}
