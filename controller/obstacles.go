package controller

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// obstacle is why packets do not pass where a tree's entries send them. The tree stays, so that they flow as soon as it is lifted.
type obstacle struct {
	reason, remedy string
	// unverified is set if they may pass, and mcastd cannot tell.
	unverified bool
}

func (o obstacle) String() string { return strings.TrimSuffix(o.reason+"; "+o.remedy, "; ") }

// obstacles are those of one topology.
type obstacles struct {
	// in and out have the ports that drop what they receive, and what they are to send.
	in, out      map[topology.Endpoint]obstacle
	protected    map[topology.Endpoint]bool
	disconnected map[openflow.DPID]obstacle
	// foreign has the flows that come before those of layout.
	foreign map[openflow.DPID]*foreignFlows
	layout  flows.Layout
}

// A link that drops packets drops probes too, and fails. So only protected ports matter on links.
func findObstacles(r intent.Resolver) *obstacles {
	o := &obstacles{
		in: map[topology.Endpoint]obstacle{}, out: map[topology.Endpoint]obstacle{},
		protected: map[topology.Endpoint]bool{}, disconnected: map[openflow.DPID]obstacle{},
	}
	for _, sw := range r.Net.Switches {
		if !sw.Connected {
			o.disconnected[sw.DPID] = obstacle{
				fmt.Sprintf("switch %s has lost its controller connection, so mcastd cannot tell what it forwards", sw.Name), reconnectRemedy, true,
			}
		}
		// Not every switch says which ports are live.
		tellsLive := slices.ContainsFunc(sw.Ports, func(p topology.Port) bool { return p.State&openflow.PortStateLive != 0 })
		for i := range sw.Ports {
			p, at := &sw.Ports[i], topology.Endpoint{Switch: sw.DPID, Port: sw.Ports[i].No}
			if p.Setup != nil && p.Setup.Protected {
				o.protected[at] = true
			}
			if p.Up() && !p.Linked {
				o.notePort(r, at, p, tellsLive)
			}
		}
	}
	return o
}

func (o *obstacles) notePort(r intent.Resolver, at topology.Endpoint, p *topology.Port, tellsLive bool) {
	because := func(what, remedy string) obstacle {
		return obstacle{reason: fmt.Sprintf("port %s %s", r.PortName(at), what), remedy: remedy}
	}
	if p.Config&openflow.PortConfigNoReceive != 0 {
		o.in[at] = because("is set to NO_RECV, so its switch drops all that comes in there", modPort(r, at, "receive"))
	} else if p.Setup != nil && p.Setup.InputObstacle != "" {
		why, remedy, _ := strings.Cut(p.Setup.InputObstacle, "; ")
		o.in[at] = because("takes nothing in: "+why, remedy)
	}
	switch {
	case p.Config&openflow.PortConfigNoForward != 0:
		o.out[at] = because("is set to NO_FWD, so its switch drops all that is sent to it", modPort(r, at, "forward"))
	case p.Setup != nil && p.Setup.Obstacle != "":
		why, remedy, _ := strings.Cut(p.Setup.Obstacle, "; ")
		// Spanning tree holds a port in both directions.
		if o.out[at] = because("does not forward: "+why, remedy); strings.Contains(why, "STP") {
			o.in[at] = o.out[at]
		}
	case p.State&openflow.PortStateBlocked != 0:
		o.out[at] = because("is blocked by spanning tree", "remove the loop that it is part of, or take the port out of the spanning tree")
		o.in[at] = o.out[at]
	case tellsLive && p.State&openflow.PortStateLive == 0 && !p.Moved:
		o.out[at] = because("is not live: its BFD, CFM or LACP finds no working path to the far end",
			fmt.Sprintf("mend that path, or turn the protocol off; 'ovs-vsctl list interface %s' gives its state", p.Name))
	}
}

func modPort(r intent.Resolver, at topology.Endpoint, action string) string {
	name := r.PortName(at)
	return fmt.Sprintf("run 'ovs-ofctl -O OpenFlow13 mod-port %s %s %s'", r.SwitchName(at.Switch), name[strings.LastIndex(name, ":")+1:], action)
}

func (o *obstacles) exist() bool {
	return len(o.in)+len(o.out)+len(o.protected)+len(o.disconnected)+len(o.foreign) > 0
}

func (o *obstacles) equal(other *obstacles) bool {
	return other != nil && maps.Equal(o.in, other.in) && maps.Equal(o.out, other.out) &&
		maps.Equal(o.protected, other.protected) && maps.Equal(o.disconnected, other.disconnected) && maps.Equal(o.foreign, other.foreign)
}

// along returns, for the receivers of a tree that have one, the obstacle that matters most.
func (o *obstacles) along(r intent.Resolver, t *flows.Tree) (found map[topology.Endpoint]obstacle) {
	if !o.exist() {
		return nil
	}
	// worse keeps the first, unless only the second is certain.
	worse := func(a, b obstacle) obstacle {
		if a.reason == "" || a.unverified && b.reason != "" && !b.unverified {
			return b
		}
		return a
	}
	through := func(h *flows.Hop, port openflow.PortNo) obstacle {
		in, out := topology.Endpoint{Switch: h.Switch, Port: h.In}, topology.Endpoint{Switch: h.Switch, Port: port}
		if !o.protected[in] || !o.protected[out] {
			return obstacle{}
		}
		info, _ := r.Net.Port(out)
		return obstacle{
			reason: fmt.Sprintf("ports %s and %s are both protected, so their switch passes nothing between them", r.PortName(in), r.PortName(out)),
			remedy: fmt.Sprintf("run 'ovs-vsctl set port %s protected=false'", info.Name),
		}
	}
	before := make([]obstacle, len(t.Hops))
	for i := range t.Hops {
		h := &t.Hops[i]
		if h.Parent < 0 {
			before[i] = o.in[t.In]
		} else {
			before[i] = worse(before[h.Parent], through(&t.Hops[h.Parent], h.Via))
		}
		before[i] = worse(worse(before[i], o.disconnected[h.Switch]), o.rival(r, t, h))
		for _, port := range h.Hosts {
			at := topology.Endpoint{Switch: h.Switch, Port: port}
			if worst := worse(worse(before[i], through(h, port)), o.out[at]); worst.reason != "" {
				if found == nil {
					found = map[topology.Endpoint]obstacle{}
				}
				found[at] = worst
			}
		}
	}
	return found
}

// rival is the flow that is certain to take a hop's packets, if there is one.
func (o *obstacles) rival(r intent.Resolver, t *flows.Tree, h *flows.Hop) obstacle {
	foreign := o.foreign[h.Switch]
	if foreign == nil {
		return obstacle{}
	}
	rivals, _ := rivalSearch{o.layout, t, h}.run(func(uint8) ([]openflow.FlowStats, error) { return *foreign, nil })
	for _, rival := range rivals {
		if rival.Certain {
			reason, remedy := rival.Explain(r.SwitchName(h.Switch))
			return obstacle{reason: reason, remedy: remedy}
		}
	}
	return obstacle{}
}

// obstacleWarnings words the obstacles that receivers have met.
func obstacleWarnings(met map[obstacle]bool) (warnings []string) {
	for o := range met {
		warnings = append(warnings, o.String())
	}
	if slices.SortFunc(warnings, compareNames); len(warnings) > maxPerWarning+1 {
		warnings = append(warnings[:maxPerWarning], fmt.Sprintf("%d more ports and flows keep streams from their receivers; 'mcastd groups' names them", len(warnings)-maxPerWarning))
	}
	return warnings
}

// deafness says why a port's joins and new senders may not reach mcastd, and the way out.
func deafness(r intent.Resolver, at topology.Endpoint, p *topology.Port) string {
	switch {
	case !p.Up() || p.Linked:
	case p.Config&openflow.PortConfigNoReceive != 0:
		return fmt.Sprintf("port %s is set to NO_RECV, so mcastd hears no join or sender there; %s", r.PortName(at), modPort(r, at, "receive"))
	case p.Config&portConfigNoPacketIn != 0:
		return fmt.Sprintf("port %s is set to NO_PACKET_IN, so mcastd may hear no join or sender there; %s", r.PortName(at), modPort(r, at, "packet-in"))
	}
	return ""
}

const portConfigNoPacketIn openflow.PortConfig = 1 << 6

func deafWarnings(r intent.Resolver) []string {
	var first string
	var names []string
	for _, sw := range r.Net.Switches {
		for i := range sw.Ports {
			at := topology.Endpoint{Switch: sw.DPID, Port: sw.Ports[i].No}
			switch warning := deafness(r, at, &sw.Ports[i]); {
			case warning == "":
			case first == "":
				first = warning
			default:
				names = append(names, r.PortName(at))
			}
		}
	}
	switch {
	case first == "":
		return nil
	case len(names) > 0:
		first += "; NO_RECV or NO_PACKET_IN is also set on " + journal.List(names, maxPerWarning)
	}
	return []string{first}
}
