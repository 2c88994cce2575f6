package controller

import (
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// relics are the trees that an earlier process left in the switches. They stay
// untouched until discovery has shown how their hops fit together.
type relics struct {
	inherited map[flows.Version]*relic
	firsts    map[flows.Stream]*relic
	soundings map[topology.Endpoint]*sounding
}

type relic struct {
	version flows.Version
	first   *flows.Found
	hops    map[openflow.DPID]flows.Found
	// since is the tick at which its last hop was found, and due that of the next look at it.
	since, due int
	// heldAt is the port beyond which it runs through a switch that is not connected.
	heldAt *topology.Endpoint
}

// sounding asks whether a switch that has not connected lies beyond a port.
type sounding struct {
	// first is the tick of the first probe or the latest echo, and last that of the latest probe.
	first, last int
	heard       bool
}

func newRelics() relics {
	return relics{
		inherited: map[flows.Version]*relic{},
		firsts:    map[flows.Stream]*relic{},
		soundings: map[topology.Endpoint]*sounding{},
	}
}

const (
	relicsPerTick = 100
	soundTicks    = 10
	// silenceTicks without an echo mean that no switch is there.
	silenceTicks = 50
	// maxHoldTicks is how long a tree waits for a switch that forwards but does not connect.
	maxHoldTicks = 6000
)

func (c *Controller) inherit(found []flows.Found) {
	for _, f := range found {
		r := c.inherited[f.Version]
		if r == nil {
			r = &relic{version: f.Version, hops: map[openflow.DPID]flows.Found{}}
			if f.Version != 0 {
				c.inherited[f.Version] = r
			}
		}
		r.since, r.hops[f.Switch] = c.ticks, f
		if !f.First {
			continue
		}
		if s := c.streams[f.Stream]; r.first != nil || s != nil && (s.live != nil || s.update != nil) {
			// The stream has a tree already, or the version a source: this entry is a leftover.
			d := c.devices[f.Switch]
			d.table.Close(f.Stream)
			if s != nil && s.live != nil {
				c.remove(s, false)
				c.reconsider(f.Stream.Group, change)
			}
			continue
		}
		r.first, c.firsts[f.Stream] = &f, r
	}
}

// disinherit forgets the hops that were found on a switch that is gone.
func (c *Controller) disinherit(dpid openflow.DPID) {
	for key, r := range c.firsts {
		if key.In.Switch == dpid {
			r.first = nil
			delete(c.firsts, key)
		}
	}
	for _, r := range c.inherited {
		delete(r.hops, dpid)
	}
	// A stream whose first switch is forgotten cannot be changed, so it must not outlive it.
	for key, s := range c.streams {
		if key.In.Switch == dpid {
			c.remove(s, false)
			c.reconsider(key.Group, change)
		}
	}
}

func (c *Controller) tickRelics() {
	if len(c.firsts)+len(c.inherited) == 0 {
		clear(c.soundings)
		return
	}
	if !c.settling.done {
		return
	}
	net, budget := c.tracker.Snapshot(), relicsPerTick
	due := func(r *relic) bool {
		if r.due > c.ticks {
			return false
		}
		r.due = c.ticks + soundTicks
		budget--
		return true
	}
	for _, r := range c.firsts {
		if due(r) {
			c.adopt(net, r)
		}
		if budget == 0 {
			return
		}
	}
	for _, r := range c.inherited {
		if r.first == nil && c.ticks-r.since > c.graceTicks() && due(r) {
			c.sweep(net, r)
		}
		if budget == 0 {
			return
		}
	}
}

// beyond reports whether a switch that is not connected answers at a port, or
// may yet. It is sure when one has.
func (c *Controller) beyond(net *topology.Snapshot, at topology.Endpoint) (maybe, sure bool) {
	if p, ok := net.Port(at); !ok || !p.Up() || p.Linked {
		return false, false
	}
	s := c.soundings[at]
	if s == nil || c.ticks-s.last > 10*silenceTicks {
		s = &sounding{first: c.ticks, last: c.ticks - soundTicks}
		c.soundings[at] = s
	}
	if c.ticks-s.last >= soundTicks {
		s.last = c.ticks
		c.tracker.Sound(c.now, at)
	}
	if c.tracker.Echoed(at) {
		s.first = c.ticks
		s.heard = true
	}
	maybe = c.ticks-s.first < silenceTicks
	return maybe, maybe && s.heard
}

// sweep removes a version that no first switch uses, unless that switch may be yet to connect.
func (c *Controller) sweep(net *topology.Snapshot, r *relic) {
	held := false
	for _, h := range r.hops {
		maybe, _ := c.beyond(net, endpoint(h.Switch, h.In))
		held = held || maybe
	}
	if !held || c.ticks-r.since > maxHoldTicks {
		c.discard(r)
	}
}

func (c *Controller) discard(r *relic) {
	for dpid := range r.hops {
		c.removeHops(r.version, []openflow.DPID{dpid})
	}
	delete(c.inherited, r.version)
}

// assemble follows a relic from its first switch. It returns the tree, and the ports at which that ends too soon.
func (r *relic) assemble(net *topology.Snapshot) (tree *flows.Tree, loose []topology.Endpoint) {
	tree = &flows.Tree{Stream: r.first.Stream, Version: r.version, Idle: r.first.Idle, Hops: []flows.Hop{r.first.Hop}}
	seen := map[openflow.DPID]bool{r.first.Switch: true}
	for i := 0; i < len(tree.Hops); i++ {
		for _, port := range tree.Hops[i].Children {
			from := endpoint(tree.Hops[i].Switch, port)
			l, linked := net.Link(from)
			next, found := r.hops[l.To.Switch]
			if !linked || !found || seen[next.Switch] || next.First || next.In != l.To.Port || next.Group != tree.Group {
				loose = append(loose, from)
				continue
			}
			seen[next.Switch] = true
			next.Parent, next.Via = int32(i), port
			tree.Hops = append(tree.Hops, next.Hop)
		}
	}
	return tree, loose
}

// adopt makes a relic a stream's live tree, once nothing more is to be learned about it.
func (c *Controller) adopt(net *topology.Snapshot, r *relic) {
	key := r.first.Stream
	if net.Switch(key.In.Switch) == nil {
		return
	}
	tree, loose := r.assemble(net)
	if c.ticks-r.since < maxHoldTicks && (c.hold(net, r, loose) || c.locating(key)) {
		return
	}

	delete(c.firsts, key)
	if tree.Version == 0 {
		tree.Version = c.newVersion()
	}
	c.versions[tree.Version] = true
	o := &outcome{tree: tree, policy: c.set.Defaults, maxStretch: 1}
	for i := range tree.Hops {
		h := &tree.Hops[i]
		d := c.devices[h.Switch]
		delete(r.hops, h.Switch)
		o.degree = max(o.degree, len(h.Children))
		// Putting it again mends whatever was altered while nobody watched.
		err := d.table.Put(tree, h)
		if err == nil && i == 0 {
			err = d.table.Admit(tree)
		}
		if err != nil {
			c.warn("%s", c.refusalText(d, err))
		}
		c.touch(d)
	}
	if r.version != 0 {
		c.discard(r)
	}

	s := c.stream(key)
	s.job = nil
	c.setLive(s, o)
	c.restore(tree)
	a := c.address(key.Group)
	c.reconsider(a.addr, join)
	c.reconcile(a, join)
	o.policy = s.demand.policy
	c.ask(s, join)
}

// hold reports whether a tree should wait for switches beyond its loose ends. One that is broken anyway does not.
func (c *Controller) hold(net *topology.Snapshot, r *relic, loose []topology.Endpoint) bool {
	was := r.heldAt
	r.heldAt = nil
	held := len(loose) > 0
	for i, at := range loose {
		maybe, sure := c.beyond(net, at)
		held = held && maybe
		if sure {
			r.heldAt = &loose[i]
		}
	}
	if (was == nil) != (r.heldAt == nil) {
		c.changed()
	}
	return held
}

// locating reports whether a host that a stream's groups name may still answer. Pruning it meanwhile would lose packets.
func (c *Controller) locating(key flows.Stream) bool {
	return len(c.hosts) > len(c.located) && slices.ContainsFunc(c.set.groups[key.Group], func(g *config.Group) bool {
		return slices.ContainsFunc(g.Sources, c.mayAnswer) || slices.ContainsFunc(g.Receivers, c.mayAnswer)
	})
}
