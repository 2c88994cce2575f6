package controller

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// snooping is what the hosts have told us.
type snooping struct {
	members *membership.Table
	// edges are the ports that lead to hosts. Those in unsure have come up, and
	// become edges at the tick given unless a link shows first.
	edges  map[topology.Endpoint]bool
	unsure map[topology.Endpoint]int
	// sendersAt has each port's senders, and held counts the bytes kept for them.
	sendersAt map[topology.Endpoint]map[flows.Stream]bool
	held      int
	// shields has the tick at which each ends. One that names no group is for all.
	shields map[flows.Stream]int
}

func newSnooping(settings membership.Settings) snooping {
	return snooping{
		members:   membership.New(settings),
		edges:     map[topology.Endpoint]bool{},
		unsure:    map[topology.Endpoint]int{},
		sendersAt: map[topology.Endpoint]map[flows.Stream]bool{},
		shields:   map[flows.Stream]int{},
	}
}

// membershipSettings reads the policy as it is at each report, so that a reload need not disturb the hosts.
func (c *Controller) membershipSettings() membership.Settings {
	settings := c.set.membership()
	settings.Allow = func(group netip.Addr) bool { return c.set.joinable(group) }
	return settings
}

// unsureTicks is how long a new port has to show that it is a link.
const unsureTicks = 20

func memberPort(at topology.Endpoint) membership.Port {
	return membership.Port{Switch: uint64(at.Switch), No: uint32(at.Port)}
}

func portOf(p membership.Port) topology.Endpoint {
	return endpoint(openflow.DPID(p.Switch), openflow.PortNo(p.No))
}

func (c *Controller) snoopPortChanged(at topology.Endpoint, f fault) {
	if f == noFault {
		if _, waiting := c.unsure[at]; !waiting && !c.edges[at] {
			c.unsure[at] = c.ticks + unsureTicks
		}
		return
	}
	delete(c.edges, at)
	delete(c.unsure, at)
	c.heed(c.members.PortDown(c.now, memberPort(at)))
	for key := range c.sendersAt[at] {
		c.reconsider(key.Group, join)
	}
}

func (c *Controller) tickSnooping() {
	c.heed(c.members.Tick(c.now))
	for key, until := range c.shields {
		if c.ticks >= until {
			delete(c.shields, key)
			c.rebase(c.devices[key.In.Switch])
		}
	}
	if !c.settling.done {
		return
	}
	found := false
	for at, due := range c.unsure {
		if c.ticks >= due {
			delete(c.unsure, at)
			c.edges[at], found = true, true
			c.query(at)
		}
	}
	if found {
		c.askAgain()
	}
}

func (c *Controller) query(at topology.Endpoint) {
	if c.set.snooping() {
		c.heed(c.members.PortUp(c.now, memberPort(at)))
	}
}

func (c *Controller) rebase(d *device) {
	if d != nil && d.link != nil && d.link.loaded {
		c.setBase(d)
	}
}

// reconfigureSnooping applies new settings. It queries the hosts, who may have joined groups that were not allowed before.
func (c *Controller) reconfigureSnooping() {
	if !c.set.snooping() {
		for _, addr := range c.members.Groups() {
			c.reconsider(addr, change)
		}
		c.members = membership.New(c.membershipSettings())
		return
	}
	out := c.members.Configure(c.now, c.membershipSettings())
	out.Frames = nil
	c.heed(out)
	for at := range c.edges {
		c.query(at)
	}
}

// resumeSnooping makes up for the reports that a switch could not pass on while it was away.
func (c *Controller) resumeSnooping(sw *topology.Switch, absent time.Time) {
	for _, p := range sw.Ports {
		if at := endpoint(sw.DPID, p.No); c.edges[at] {
			c.query(at)
		}
	}
	if c.now.Sub(absent) < c.set.Snooping.LastMemberInterval {
		return
	}
	for s := range c.lacking {
		if s.live != nil && s.live.pinned && s.demand.follows {
			for i := range s.live.tree.Hops {
				if h := &s.live.tree.Hops[i]; h.Switch == sw.DPID {
					c.restoreMembers(s.key, h)
				}
			}
		}
	}
}

// restore takes an adopted tree as evidence of its sender and its members.
func (c *Controller) restore(tree *flows.Tree) {
	if tree.Idle > 0 {
		c.addSender(tree.Stream)
	} else if c.set.groups[tree.Group] == nil {
		return
	}
	for i := range tree.Hops {
		c.restoreMembers(tree.Stream, &tree.Hops[i])
	}
}

func (c *Controller) restoreMembers(key flows.Stream, h *flows.Hop) {
	if !c.set.joinable(key.Group) {
		return
	}
	r := c.resolver()
	for _, port := range h.Hosts {
		at := endpoint(h.Switch, port)
		declared := slices.ContainsFunc(c.set.groups[key.Group], func(g *config.Group) bool {
			return slices.ContainsFunc(g.Receivers, func(e config.Endpoint) bool {
				found, f := r.find(e)
				return f == noFault && found == at
			})
		})
		if !declared && r.check(at) == noFault {
			c.heed(c.members.Restore(c.now, memberPort(at), key.Group, key.Source))
		}
	}
}

// report takes an IGMP or MLD frame.
func (c *Controller) report(at topology.Endpoint, frame []byte) {
	if !c.set.snooping() || c.resolver().check(at) != noFault {
		return
	}
	out := c.members.Receive(c.now, memberPort(at), frame)
	if out.Malformed {
		c.droppedPacketIns.Add(1)
	}
	c.heed(out)
	c.sighted(out.Sender, at, false)
}

func (c *Controller) heed(out membership.Output) {
	for _, f := range out.Frames {
		at := portOf(f.Port)
		c.emit(at.Switch, at.Port, f.Data)
	}
	for _, addr := range out.Changed {
		c.reconsider(addr, join)
	}
	for _, r := range out.Refused {
		c.counters.Refusals++
		if r.First {
			c.warn("port %s joins more than max_%s allows; the excess is refused", c.resolver().portName(portOf(r.Port)), r.Limit)
		}
	}
}

func (c *Controller) listenersOf(group netip.Addr) listeners {
	return func(source netip.Addr) []topology.Endpoint {
		if !source.IsValid() {
			return listenersAmong(c.members.Members(group))(source)
		}
		if !hostframe.Unicast(source) {
			// Hosts would discard its packets. A tree that leads nowhere keeps them from us too.
			return nil
		}
		ports := c.members.Listeners(group, source)
		found := make([]topology.Endpoint, len(ports))
		for i, p := range ports {
			found[i] = portOf(p)
		}
		return found
	}
}

func listenersAmong(members []membership.Member) listeners {
	return func(source netip.Addr) (ports []topology.Endpoint) {
		for _, m := range members {
			if !source.IsValid() || slices.Contains(m.Sources, source) == (m.Mode == membership.Include) {
				ports = append(ports, portOf(m.Port))
			}
		}
		return ports
	}
}
