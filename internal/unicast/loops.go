package unicast

import (
	"fmt"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Suspect is a port to test for a loop outside our switches, with a tag.
type Suspect struct {
	At  topology.Endpoint
	Tag openflow.Tag
}

// suspect has a port tested because of a frame as it is on the wire there. A loop may exist in one VLAN only.
func (n *network) suspect(p *port, wire []byte) {
	n.out.Suspects = append(n.out.Suspects, Suspect{p.Endpoint, openflow.TagOf(wire)})
}

// suspectAll has all ports of a VLAN tested, since a flood keeps coming back from any one of them.
func (r *relay) suspectAll(vlan topology.VLAN) {
	if !r.suspicions.Open(r.clock) {
		return
	}
	r.suspicions.Spend(r.clock, schedule.LoopCheck)
	for _, d := range r.devices {
		for _, no := range d.flooded {
			if tag, carries := d.ports[no].vlans.egress(vlan); carries {
				r.out.Suspects = append(r.out.Suspects, Suspect{d.ports[no].Endpoint, tag})
			}
		}
	}
}

// closesLoop reports whether the port is joined to another that is in use, or to itself.
func (p *port) closesLoop() bool { return p.attachment.Standby || p.attachment.Reflects }

// outlet returns the port by which floods leave for the hosts beyond this one.
func (p *port) outlet() topology.Endpoint {
	if p.attachment.Segment == nil {
		return p.Endpoint
	}
	return p.attachment.Designated
}

// explainBlocked says why a port is blocked, unless that is what a bond is for.
func (n *network) explainBlocked(p *port, paths *paths) (why string, isFault bool) {
	info, _ := n.graph.Port(p.Endpoint)
	switch with := n.portAt(p.outlet()); {
	case p.attachment.Reflects:
		return fmt.Sprintf("broadcasts that leave port %s come back in there, so it carries no unicast or broadcast until the loop beyond it is removed", n.name(p)), true
	case with == nil || info.Setup != nil && info.Setup.Bond != "" && with.device == p.device:
		return "", false
	case paths.leads(p.Switch, with.Switch) && paths.leads(with.Switch, p.Switch):
		return fmt.Sprintf("ports %s and %s are joined outside mcastd's switches, so unicast and broadcast use only %[1]s; "+
			"remove one of the two cables if that is a mistake", n.name(with), n.name(p)), true
	default:
		return fmt.Sprintf("ports %s and %s are joined by something that passes no LLDP, such as an ordinary switch, and no cable joins the two sides; "+
			"unicast between them goes through the daemon, which is slow; cable the two switches directly", n.name(with), n.name(p)), true
	}
}
