package controller

import (
	"fmt"
	"maps"
	"net/netip"

	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/rollout"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// picture is a copy of the groups' state, cheap to take on the loop. The costly
// describing is done from it, off the loop.
type picture struct {
	intent.Resolver
	set       *settings
	graph     *route.Graph
	standby   bool
	addresses []addressPicture
	lost      losses
	foreign   map[openflow.DPID]*foreignFlows
	// full is nil in a picture that is only counted.
	full fullPorts
	// found is read through obstacles.
	found *obstacles
	// met gathers those that describe has found in receivers' ways, for the tally.
	met []obstacle
}

func (p *picture) obstacles() *obstacles {
	if p.found == nil {
		p.found = findObstacles(p.Resolver)
		p.found.foreign, p.found.layout = p.foreign, p.set.fabric.Layout
	}
	return p.found
}

type addressPicture struct {
	intent.Address
	streams []streamPicture
}

type streamPicture struct {
	*intent.Demand
	live *route.Route
	// waiting says what the stream waits for, refusal what a switch would not take, and outdated which switch has not heard of a change.
	waiting, refusal, outdated string
	// unconfirmed lists the links whose protection their switches may not have.
	unconfirmed []topology.Endpoint
}

// view is how much a picture is to show.
type view uint8

const (
	// counted has each group's state, summarised also its reasons, and detailed also its members and senders.
	counted view = iota
	summarised
	detailed
)

// picture copies the given addresses, or all.
func (c *Controller) picture(view view, only ...netip.Addr) *picture {
	p := c.pipeline
	addresses, refusing := p.intent.Addresses(view == detailed, only...), p.fabric.Refusing()
	pic := &picture{Resolver: p.intent.Resolver(), set: p.set, graph: p.graph, standby: !c.election.active, addresses: make([]addressPicture, len(addresses))}
	pic.Hosts, pic.lost, pic.foreign = maps.Clone(pic.Hosts), p.losses(), p.rivals.found
	if view != counted {
		pic.full = fullPorts{}
	}
	streams := make([]streamPicture, 0, len(addresses))
	for i, a := range addresses {
		first := len(streams)
		for _, d := range a.Demands {
			if s := p.rollout.Stream(d.Stream); s != nil {
				streams = append(streams, p.pictureOf(s, refusing))
				if pic.full != nil {
					pic.full.note(p.rollout.Book(), s.Live)
				}
			}
		}
		pic.addresses[i] = addressPicture{a, streams[first:len(streams):len(streams)]}
	}
	return pic
}

const beingInstalled = "its tree is being computed and installed"

func (p *pipeline) pictureOf(s *rollout.Stream, refusing []openflow.DPID) streamPicture {
	sp := streamPicture{Demand: s.Demand, live: s.Live, refusal: p.rollout.Refusal(s, refusing), unconfirmed: s.UnconfirmedProtection()}
	names := p.intent.Resolver()
	if dpid, ok := s.Awaits(rollout.Disconnected); ok {
		sp.outdated = fmt.Sprintf("switch %s has lost its controller connection, and forwards as it did before the last change", names.SwitchName(dpid))
	}
	heldAt, inherited := p.adopter.Inherited(s.Key)
	if inherited {
		// Its route, if it has one, knows nothing of the receivers beyond the absent switch.
		sp.live = nil
	}
	stalledAt, stalled := s.Awaits(rollout.Stalled)
	_, changing := p.changedAt[s]
	awaited, awaitsRoom := p.rollout.AwaitedPort(s)
	switch {
	case heldAt != nil:
		sp.waiting = fmt.Sprintf("its tree from before the restart cannot be adopted until the switch beyond %s connects, or a slow link there is found", names.PortName(*heldAt))
	case inherited:
		sp.waiting = "its tree from before the restart is being adopted"
	case s.Live == nil && sp.refusal != "":
	case stalled && (changing || s.Live == nil):
		sp.waiting = fmt.Sprintf("switch %s does not answer the controller, so what has to pass through it is waiting", names.SwitchName(stalledAt))
	case s.Live == nil && !changing && p.jobs[s] == nil && !s.Unconfirmed() && p.schedule.Asked(s).First() == schedule.None:
		sp.waiting = fmt.Sprintf("switch %s, where its source is, is not connected", names.SwitchName(s.Key.In.Switch))
	case changing && !p.schedule.Settled() && p.jobs[s] == nil && !s.Unconfirmed():
		sp.waiting = "the topology is still being discovered"
	case changing || s.Live == nil:
		sp.waiting = beingInstalled
	case awaitsRoom && sp.refusal == "":
		sp.waiting = awaitedRoom(names, awaited)
	case !s.Live.Optimised && !s.Live.Pinned && sp.refusal == "" && s.Live.Constrained():
		sp.waiting = "a better tree is being searched for"
	}
	return sp
}

// network returns the graph. A standby probes no links, so it shows the switches alone.
func (c *Controller) network() *route.Graph {
	p := c.pipeline
	if c.election.active {
		return p.graph
	}
	t := topology.NewTracker(p.clock.Wall(), nil, p.set.discoveryWith(p.drains.list))
	for _, sw := range c.server.Switches() {
		t.SwitchUp(p.clock.Wall(), sw.DPID, sw.Name, sw.Ports)
	}
	return route.NewGraph(t.Snapshot(), p.set.caps)
}
