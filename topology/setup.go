package topology

import (
	"reflect"
	"slices"

	"github.com/mcastd/mcastd/openflow"
)

// VLAN is a VLAN's id. 0 is that of the frames which have no tag, on ports which give them none.
type VLAN uint16

// VLANMode is a port's vlan_mode in ovs-vswitchd.conf.db(5).
type VLANMode uint8

// The modes.
const (
	Trunk VLANMode = iota
	Access
	NativeTagged
	NativeUntagged
)

// PortSetup is what the switch's database says of a port, and OpenFlow does not.
type PortSetup struct {
	Mode VLANMode
	// Tag is the VLAN of an access port, or the native VLAN. Trunks are sorted, and none means all.
	Tag    VLAN
	Trunks []VLAN
	// Type is that of the interface, such as "internal", "patch" or "vxlan".
	Type InterfaceType
	// Bond names the bond of which the port is a member. Its switch would send on it if Enabled is set.
	Bond    string
	Enabled bool
	// Protected is set if the switch drops what goes between this port and another such port of its own.
	Protected bool
	// BridgeSnoops is set if the port's bridge has mcast_snooping_enable.
	BridgeSnoops bool
	// Obstacle says why the switch drops what is sent to the port, and what to do about it, if it does.
	Obstacle string
	// InputObstacle is the same for a port on which the switch sends, and drops only what arrives.
	InputObstacle string
	// LivenessPending is set while BFD is being turned on or off on the port's link. That the port is not live then means nothing.
	LivenessPending bool
}

// InterfaceType is an interface's type in ovs-vswitchd.conf.db(5). It is empty for an ordinary one.
type InterfaceType string

const internalPort InterfaceType = "internal"

type setups map[Endpoint]*PortSetup

// SetSetup reports one port's setup, or with nil that it is unknown. The switch need not have reported the port yet.
func (t *Tracker) SetSetup(at Endpoint, s *PortSetup) {
	switch {
	case s == nil:
		delete(t.setups, at)
	case t.setups == nil:
		t.setups = setups{at: s}
	default:
		t.setups[at] = s
	}
	if p := t.port(at); p != nil {
		t.followSetup(p)
	}
}

func (t *Tracker) followSetup(p *port) {
	old := p.setup
	if p.setup = t.setups[p.endpoint()]; reflect.DeepEqual(old, p.setup) {
		return
	}
	if p.moved && p.setup != nil && p.setup.Type != internalPort {
		p.moved, p.info.State = false, p.info.State|openflow.PortStateLinkDown
	}
	t.portChanged(p)
	t.followLiveness(t.schedule.last, p)
}

// Carries reports whether the port is in a VLAN. One whose setup is unknown is a trunk of all.
func (p Port) Carries(v VLAN) bool {
	s := p.Setup
	if s == nil || s.Mode != Trunk && v == s.Tag {
		return true
	}
	_, listed := slices.BinarySearch(s.Trunks, v)
	return s.Mode != Access && (listed || len(s.Trunks) == 0)
}

// Ingress returns the VLAN of a frame that arrives with a tag, and whether the port takes such a frame.
func (p Port) Ingress(tag openflow.Tag) (VLAN, bool) {
	v, s := VLAN(tag.VID()), p.Setup
	switch {
	case s == nil || s.Mode == Trunk:
	case v == 0:
		v = s.Tag
	case s.Mode == Access:
		return v, false
	}
	return v, p.Carries(v)
}

// Egress returns the tag with which a VLAN's frames leave the port, and whether they do.
func (p Port) Egress(v VLAN) (openflow.Tag, bool) {
	if s := p.Setup; s != nil && v == s.Tag && (s.Mode == Access || s.Mode == NativeUntagged) {
		return openflow.Untagged, true
	}
	return openflow.Tagged(uint16(v)), p.Carries(v)
}
