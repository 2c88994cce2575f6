package controller

import (
	"log/slog"
	"slices"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// sender is a source that was found by its packets.
type sender struct {
	found time.Time
	// left are the ports at which its address was just before.
	left []topology.Endpoint
	// held are the packets that came before its tree was ready, and ready is when it was.
	held  [][]byte
	ready time.Time
	// version and root are those of the tree as it was then.
	version flows.Version
	root    flows.Hop
}

const (
	// maxHeldPerSender is in packets, and maxHeld in bytes.
	maxHeldPerSender = 1024
	maxHeld          = 8 << 20
	// maxHeldFor is how late a packet may be and still be worth delivering.
	maxHeldFor = 2 * time.Second
	// shieldTicks is how long a port's unknown senders are dropped in the switch.
	shieldTicks = 100
	// contestedFor is how soon an address must be back at a port to count as never having left.
	contestedFor = time.Second
)

// firstPacket takes a packet that no tree has claimed.
func (c *Controller) firstPacket(at topology.Endpoint, frame []byte) {
	source, group, _ := hostframe.Flow(frame)
	r := c.resolver()
	if r.check(at) != noFault {
		return
	}
	c.sighted(source, at, false)
	key := flows.Stream{In: at, Group: group, Source: source}
	if a := c.addresses[group]; a != nil && a.senders[key] != nil {
		c.pass(a.senders[key], key, frame)
		return
	}
	if c.streams[key] != nil && c.streams[key].unwanted.IsZero() {
		return
	}
	if s := c.streams[flows.Stream{In: at, Group: group}]; s != nil && s.unwanted.IsZero() {
		return
	}
	left := c.displace(key)
	switch {
	case len(c.sendersAt[at]) >= c.set.Snooping.MaxSourcesPerPort:
		c.refuse(flows.Stream{In: at}, "max_sources_per_port")
		return
	case !c.makeRoom(key):
		c.refuse(flows.Stream{In: at, Group: group}, "max_sources_per_group")
		return
	}
	found := c.addSender(key)
	found.left = left
	c.pass(found, key, frame)
	c.reconsider(group, join)
}

// displace drops the senders that a new one with their address has moved from, and returns
// the ports at which that address has just been. If it is back at one of them, two hosts
// use it, and each keeps a tree rather than take the other's with every packet.
func (c *Controller) displace(key flows.Stream) (left []topology.Endpoint) {
	a := c.addresses[key.Group]
	if a == nil {
		return nil
	}
	var namesakes []flows.Stream
	for old, s := range a.senders {
		if old.Source == key.Source && hostframe.Unicast(key.Source) {
			namesakes, left = append(namesakes, old), append(left, old.In)
			if c.now.Sub(s.found) < contestedFor {
				left = append(left, s.left...)
			}
		}
	}
	slices.SortFunc(left, topology.Endpoint.Compare)
	if left = slices.Compact(left); !slices.Contains(left, key.In) {
		r := c.resolver()
		for _, old := range namesakes {
			c.note(slog.LevelInfo, "source %s of %s has moved from %s to %s", key.Source, key.Group, r.portName(old.In), r.portName(key.In))
			c.dropSender(a, old)
			c.reconsider(key.Group, join)
		}
	}
	return left
}

func (c *Controller) refuse(senders flows.Stream, limit string) {
	c.counters.Refusals++
	c.warn("port %s has more senders than %s allows; the excess is dropped", c.resolver().portName(senders.In), limit)
	c.shield(senders)
}

// makeRoom reports whether a group can take one more sender. In a full group, the port
// with the most gives up its newest to one with far fewer, so that it cannot shut others out.
func (c *Controller) makeRoom(key flows.Stream) bool {
	a, limit := c.addresses[key.Group], c.set.Snooping.MaxSourcesPerGroup
	if a == nil || len(a.senders) < limit || !c.mayDeliver(key) {
		return true
	}
	byPort, total := map[topology.Endpoint][]flows.Stream{}, 0
	var most []flows.Stream
	for other := range a.senders {
		if c.mayDeliver(other) {
			total++
			if byPort[other.In] = append(byPort[other.In], other); len(byPort[other.In]) > len(most) {
				most = byPort[other.In]
			}
		}
	}
	if total < limit {
		return true
	}
	if len(most) < len(byPort[key.In])+2 {
		return false
	}
	c.dropSender(a, slices.MaxFunc(most, func(x, y flows.Stream) int { return a.senders[x].found.Compare(a.senders[y].found) }))
	c.counters.Refusals++
	return true
}

// mayDeliver tells a group's own senders from those whose entry only drops their packets.
func (c *Controller) mayDeliver(key flows.Stream) bool {
	return hostframe.Unicast(key.Source) && (c.set.learns(key.Group) || openTo(c.set.groups[key.Group], key.Source) >= 0)
}

func (c *Controller) addSender(key flows.Stream) *sender {
	a := c.address(key.Group)
	if a.senders == nil {
		a.senders = map[flows.Stream]*sender{}
	}
	if c.sendersAt[key.In] == nil {
		c.sendersAt[key.In] = map[flows.Stream]bool{}
	}
	if a.senders[key] == nil {
		a.senders[key], c.sendersAt[key.In][key] = &sender{found: c.now}, true
	}
	return a.senders[key]
}

func (c *Controller) dropSender(a *address, key flows.Stream) {
	c.release(a.senders[key])
	delete(a.senders, key)
	if delete(c.sendersAt[key.In], key); len(c.sendersAt[key.In]) == 0 {
		delete(c.sendersAt, key.In)
	}
}

// pass delivers a packet that missed its tree, at once or when the tree is ready.
func (c *Controller) pass(s *sender, key flows.Stream, frame []byte) {
	switch {
	case s.ready.IsZero():
		if len(s.held) < maxHeldPerSender && c.held+len(frame) <= maxHeld {
			s.held = append(s.held, frame)
			c.held += len(frame)
		}
	case c.now.Sub(s.ready) < maxHeldFor:
		c.inject(s, c.streams[key], frame)
	default:
		// The switch should have had the entry long ago.
		s.ready, s.version = c.now, 0
		c.inject(s, c.streams[key], frame)
		c.read(c.devices[key.In.Switch])
	}
}

// replay sends a new source's first packets down its tree.
func (c *Controller) replay(st *stream) {
	s := c.addresses[st.key.Group].senders[st.key]
	if s == nil || !s.ready.IsZero() {
		return
	}
	if c.now.Sub(s.found) < maxHeldFor {
		for _, frame := range s.held {
			c.inject(s, st, frame)
		}
	}
	c.release(s)
	s.ready, s.version, s.root = c.now, st.live.tree.Version, st.live.tree.Hops[0]
}

func (c *Controller) release(s *sender) {
	for _, frame := range s.held {
		c.held -= len(frame)
	}
	s.held = nil
}

// starting reports whether a packet is from a sender so new that its entry may still be on its way.
func (c *Controller) starting(at topology.Endpoint, frame []byte) bool {
	source, group, _ := hostframe.Flow(frame)
	if a := c.addresses[group]; a != nil {
		s := a.senders[flows.Stream{In: at, Group: group, Source: source}]
		return s != nil && c.now.Sub(s.found) < maxHeldFor
	}
	return false
}

// inject sends a packet down its tree, but by no port that has been added since the tree was ready:
// later packets may have passed that port by, and its hosts would see the stream start and break off.
func (c *Controller) inject(from *sender, s *stream, frame []byte) {
	if s == nil || s.live == nil {
		return
	}
	d, tree := c.devices[s.key.In.Switch], s.live.tree
	if d == nil || d.link == nil {
		return
	}
	actions := d.table.Entrance(tree.Version)
	if tree.Version == from.version {
		actions = tree.SharedEntrance(&from.root)
	}
	if actions != nil {
		_ = d.link.conn.Send(openflow.PacketOut{InPort: s.key.In.Port, Actions: actions, Data: frame}) // see emit
	}
}

// flowRemoved hears that a sender has been idle for source_timeout.
func (c *Controller) flowRemoved(d *device, m openflow.FlowRemoved) {
	key, ok := flows.StreamOf(d.dpid, m.Match)
	if ok && m.Cookie == c.set.layout.Cookie && m.Reason == openflow.RemovedIdleTimeout {
		c.expire(key)
	}
}

func (c *Controller) expire(key flows.Stream) {
	a := c.addresses[key.Group]
	if a == nil || a.senders[key] == nil {
		return
	}
	c.dropSender(a, key)
	if s := c.streams[key]; s != nil {
		c.remove(s, false)
	}
	c.reconsider(key.Group, join)
}

// giveUp forgets a sender whose entry its switch keeps refusing, since no idle time-out ever would.
func (c *Controller) giveUp(s *stream) bool {
	a := c.addresses[s.key.Group]
	if s.removed || s.live != nil || a.senders[s.key] == nil || c.now.Sub(a.senders[s.key].found) < c.set.Snooping.SourceTimeout {
		return false
	}
	c.expire(s.key)
	return true
}

// shield has a switch drop a port's unknown senders for a while, rather than show us every packet.
func (c *Controller) shield(senders flows.Stream) {
	if _, shielded := c.shields[senders]; !shielded {
		c.shields[senders] = c.ticks + shieldTicks
		c.rebase(c.devices[senders.In.Switch])
	}
}

func (c *Controller) shieldsOn(dpid openflow.DPID) (ports []openflow.PortNo, groups []flows.Stream) {
	for key := range c.shields {
		switch {
		case key.In.Switch != dpid:
		case key.Group.IsValid():
			groups = append(groups, key)
		default:
			ports = append(ports, key.In.Port)
		}
	}
	return ports, groups
}
