package unicast

import (
	"slices"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// role is what a port is used for.
type role int

const (
	down role = iota
	// An unsure port has just come up, and may yet show a link. Floods go to it, and frames from it are held.
	unsure
	// A doubtful port may become an edge too, but has led to another of our ports. It gets no floods, and frames from it are dropped.
	doubtful
	// An edge leads to hosts.
	edge
	// A blocked port is joined to an edge by something that is not ours, so that using both would make a loop.
	blocked
	link
	// A presumedLink was a link before a restart. The switch beyond it may still be forwarding, and yet to connect.
	presumedLink
	// A silentLink is a presumed one from which no echo comes. It may be dead, or only slow and full,
	// so routes leave it where they have another way, and keep to it where they have none.
	silentLink
)

// presumed reports whether the port is taken for a link that discovery has yet to find.
func (r role) presumed() bool { return r == presumedLink || r == silentLink }

// facesHosts reports whether the port is an edge, or may become one.
func (r role) facesHosts() bool { return r >= unsure && r <= blocked }

type port struct {
	topology.Endpoint
	device  *device
	role    role
	passage passage
	// attachment says how it is joined to others outside our switches.
	attachment topology.Attachment
	// bond is what bondOf says of it.
	bond  []topology.Endpoint
	hosts map[station]*host
	vlans vlans
	// screened follows vlans.restricted, but is known from the entries after a restart.
	screened bool
	// full is set for a while after a host could not be learned here.
	full bool
	held []arrival
	// relayed is its share of the messages for relaying, and asked spaces the questions that its frames cause.
	relayed schedule.Allowance
	asked   schedule.Throttle
}

// ports keeps each port's role.
type ports struct {
	*network
	hosts *hosts
	// unsure has when each unsure or doubtful port becomes an edge, and presumed when each presumed link is given up.
	unsure   *schedule.Queue[*port]
	presumed map[*port]schedule.Instant
}

func newPorts(n *network, h *hosts) *ports {
	return &ports{network: n, hosts: h, unsure: schedule.NewQueue[*port](n.clock), presumed: map[*port]schedule.Instant{}}
}

// followSwitch looks at all ports of a switch, if that is in the graph.
func (t *ports) followSwitch(d *device) {
	sw := t.graph.Switch(d.dpid)
	if sw == nil {
		return
	}
	for _, p := range sw.Ports {
		d.port(p.No)
	}
	for _, p := range d.ports {
		t.follow(p)
	}
}

// follow gives a port the role that the topology shows.
func (t *ports) follow(p *port) {
	info, exists := t.graph.Port(p.Endpoint)
	_, starts := t.graph.Link(p.Endpoint)
	t.hosts.setBond(p, info)
	t.hosts.setVLANs(p, vlansOf(info))
	if p.role == blocked && p.attachment.Designated != info.Attachment.Designated {
		t.hosts.routes.redraw(schedule.Change)
	}
	p.attachment = info.Attachment
	switch {
	case !exists:
		t.become(p, down)
		delete(p.device.ports, p.Port)
	case !info.Up():
		t.become(p, down)
	case p.role.presumed() && !starts:
	case info.Linked:
		t.become(p, link)
	case p.closesLoop():
		t.block(p)
	case p.role == down:
		t.become(p, unsure)
	case p.role == link || p.role == blocked:
		t.become(p, doubtful)
	}
}

func (t *ports) presume(p *port) {
	t.become(p, presumedLink)
	t.presumed[p] = t.clock.In(schedule.MaxHold)
}

func (t *ports) become(p *port, r role) {
	old := p.role
	p.role = r
	if !r.presumed() {
		delete(t.presumed, p)
	}
	if t.unsure.Remove(p); r == unsure || r == doubtful {
		t.unsure.At(p, t.clock.In(schedule.NewPortWait))
	}
	d, serves := p.device, r == unsure || r == edge
	if i, listed := slices.BinarySearch(d.flooded, p.Port); serves && !listed {
		d.flooded = slices.Insert(slices.Clone(d.flooded), i, p.Port)
	} else if !serves && listed {
		d.flooded = slices.Delete(slices.Clone(d.flooded), i, i+1)
	}
	if !serves {
		p.held = nil
		t.hosts.forgetAll(p)
	}
	if (old == blocked) != (r == blocked) || old == presumedLink || old == silentLink {
		t.hosts.routes.redraw(schedule.Change)
	}
	if delete(t.blocked, p); r == blocked {
		t.blocked[p] = true
	}
	t.setPassage(p)
}

// setPassage gives a port the flow that goes with its state.
func (n *network) setPassage(p *port) {
	next := learning
	switch {
	case p.role == link || p.role.presumed():
		next = transit
	case p.role == blocked:
		next = dropping
	case p.screened:
		next = screened
	case p.full:
		next = unlearned
	}
	if next == p.passage {
		return
	}
	if p.passage != learning {
		n.remove(p.device, schedule.Change, n.entries.passage(p, p.passage))
	}
	if p.passage = next; next != learning {
		n.put(p.device, schedule.Change, n.entries.passage(p, next))
	}
}

// awaitsSwitch reports whether a switch that has not connected answers beyond some port.
func (t *ports) awaitsSwitch() bool {
	for p := range t.presumed {
		if p.role == presumedLink {
			return true
		}
	}
	return false
}

func (t *ports) block(p *port) {
	if kept := t.portAt(p.outlet()); kept != nil && (p.role == edge || p.role == unsure) {
		// Until now, hosts from elsewhere may have seemed to be on the other port.
		t.hosts.forgetAll(kept)
	}
	t.become(p, blocked)
}

// tick returns the ports that have become edges.
func (t *ports) tick(echo EchoTest) (edges []*port) {
	for p, until := range t.presumed {
		if t.clock.Now() >= until {
			t.become(p, link)
			t.follow(p)
		} else if p.role == presumedLink && t.graph.Switch(p.Switch) != nil {
			if maybe, _ := echo(p.Endpoint); !maybe {
				t.become(p, silentLink)
			}
		}
	}
	for p := range t.unsure.Due() {
		t.become(p, edge)
		edges = append(edges, p)
	}
	return edges
}
