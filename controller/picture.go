package controller

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// picture is a copy of the groups' state, cheap to take on the loop. The costly
// describing is done from it, off the loop.
type picture struct {
	resolver
	set       *settings
	graph     *graph
	standby   bool
	addresses []addressPicture
}

type addressPicture struct {
	addr            netip.Addr
	stale, complete bool
	streams         []streamPicture
	senders         []flows.Stream
	members         []membership.Member
}

type streamPicture struct {
	key    flows.Stream
	demand demand
	live   *outcome
	// waiting says what the stream waits for, and refusal what a switch would not take.
	waiting, refusal string
	// untold says which switch has not heard of a change.
	untold string
}

// picture copies the given addresses, or all. With detail it includes members and senders.
func (c *Controller) picture(detail bool, only ...netip.Addr) *picture {
	c.followTopology()
	p := &picture{
		resolver: resolver{net: c.tracker.Snapshot(), hosts: maps.Clone(c.located)},
		set:      c.set, graph: c.currentGraph(), standby: !c.election.active,
	}
	refusing := map[openflow.DPID]*device{}
	for dpid, d := range c.devices {
		if d.table.HasRefusals() {
			refusing[dpid] = d
		}
	}
	if only == nil {
		only = slices.Collect(maps.Keys(c.addresses))
		for _, addr := range c.members.Groups() {
			if c.addresses[addr] == nil {
				only = append(only, addr)
			}
		}
	}
	p.addresses = make([]addressPicture, 0, len(only))
	for _, addr := range only {
		ap := addressPicture{addr: addr}
		if a := c.addresses[addr]; a != nil {
			ap.stale, ap.complete = a.stale != [urgencies]bool{}, a.complete
			if detail {
				ap.senders = slices.Collect(maps.Keys(a.senders))
			}
			for _, s := range a.streams {
				if s.unwanted.IsZero() && (s.demand.owner != "" && c.set.groups[addr] != nil || s.demand.idle > 0) {
					ap.streams = append(ap.streams, c.pictureOf(s, refusing))
				}
			}
		}
		// Without a source, only its members show that a learned group exists.
		if detail || len(ap.streams) == 0 {
			ap.members = c.members.Members(addr)
		}
		p.addresses = append(p.addresses, ap)
	}
	return p
}

func (c *Controller) pictureOf(s *stream, refusing map[openflow.DPID]*device) streamPicture {
	sp := streamPicture{key: s.key, demand: s.demand, live: s.live, refusal: s.refusal}
	for i := 0; len(refusing) > 0 && s.live != nil && i < len(s.live.tree.Hops); i++ {
		if d := refusing[s.live.tree.Hops[i].Switch]; d != nil {
			if err := d.table.Refusal(s.live.tree); err != nil {
				sp.refusal = c.refusalText(d, err)
			}
		}
	}
	for _, d := range s.untold {
		if d.link == nil {
			sp.untold = fmt.Sprintf("switch %s has lost its controller connection, and forwards as it did before the last change", c.resolver().switchName(d.dpid))
		}
	}
	r, working := c.firsts[s.key], s.job != nil || s.update != nil
	switch {
	case r != nil && r.heldAt != nil:
		sp.waiting = fmt.Sprintf("its tree from before the restart is left as it is until the switch beyond %s connects", c.resolver().portName(*r.heldAt))
	case r != nil:
		sp.waiting = "its tree from before the restart is being adopted"
	case s.live == nil && s.refusal != "":
	case s.live == nil && !working && s.asked == [urgencies]bool{}:
		sp.waiting = fmt.Sprintf("switch %s, where its source is, is not connected", c.resolver().switchName(s.key.In.Switch))
	case !s.since.IsZero() && !c.settling.done && !working:
		sp.waiting = "the topology is still being discovered"
	case !s.since.IsZero() || s.live == nil:
		sp.waiting = "its tree is being computed and installed"
	case !s.live.optimised && !s.live.pinned && s.refusal == "" && slices.ContainsFunc(s.live.shortfalls, func(f shortfall) bool { return f.cause > stuck }):
		sp.waiting = "a better tree is being searched for"
	}
	return sp
}

// network returns the topology. A standby probes no links, so it shows the switches alone.
func (c *Controller) network() *topology.Snapshot {
	if c.election.active {
		return c.tracker.Snapshot()
	}
	t := topology.NewTracker(c.now, nil, c.set.discovery())
	for _, dpid := range slices.Sorted(maps.Keys(c.sessions)) {
		s := c.sessions[dpid]
		t.SwitchUp(c.now, dpid, s.conn.Name(), slices.Collect(maps.Values(s.ports)))
	}
	return t.Snapshot()
}
