package intent

import (
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// vlans knows which VLANs are in use.
type vlans struct{}

// classify returns the VLAN of a frame that came in at a port, and whether the port takes it.
func (in *Intent) classify(at topology.Endpoint, _ []byte) (topology.VLAN, bool) {
	port, _ := in.net.Port(at)
	return port.Ingress(openflow.Untagged)
}

// vlansAt lists the VLANs in which a port may have hosts.
func (in *Intent) vlansAt(at topology.Endpoint) []topology.VLAN {
	vlan, _ := in.classify(at, nil)
	return []topology.VLAN{vlan}
}

// send has a frame leave a port in a VLAN, with the tag that this takes there, if the port is in that VLAN.
func (in *Intent) send(at topology.Endpoint, vlan topology.VLAN, frame []byte) {
	port, _ := in.net.Port(at)
	if tag, ok := port.Egress(vlan); ok {
		in.out.Frames = append(in.out.Frames, Frame{at, tag.Apply(frame)})
	}
}
