package unicast

import (
	"slices"

	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// station is an Ethernet address in one VLAN. From the destination table on, and on links, a frame has the tag of its VLAN.
type station struct {
	mac  openflow.MAC
	vlan topology.VLAN
}

func (s station) tag() openflow.Tag { return openflow.Tagged(uint16(s.vlan)) }

// vlans are those of a port. The zero value is a trunk of all, which passes frames as they are.
type vlans struct{ setup *topology.PortSetup }

func vlansOf(p topology.Port) vlans {
	if s := p.Setup; s != nil && (s.Mode != topology.Trunk || len(s.Trunks) > 0) {
		return vlans{s}
	}
	return vlans{}
}

func (v vlans) restricted() bool { return v.setup != nil }

func (v vlans) equal(o vlans) bool {
	a, b := v.setup, o.setup
	return a == b || a != nil && b != nil && a.Mode == b.Mode && a.Tag == b.Tag && slices.Equal(a.Trunks, b.Trunks)
}

func (v vlans) ingress(tag openflow.Tag) (topology.VLAN, bool) {
	return topology.Port{Setup: v.setup}.Ingress(tag)
}

func (v vlans) egress(vlan topology.VLAN) (openflow.Tag, bool) {
	return topology.Port{Setup: v.setup}.Egress(vlan)
}

// strips reports whether a VLAN's frames lose their tag as they leave.
func (v vlans) strips(vlan topology.VLAN) bool {
	tag, _ := v.egress(vlan)
	return vlan != 0 && tag == openflow.Untagged
}
