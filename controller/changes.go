package controller

import (
	"log/slog"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// settling holds back all but repairs while switches arrive, so that trees are
// not built on half a topology.
type settling struct {
	done bool
	// since is the tick at which it began.
	since int
}

// maxSettleTicks stops a switch that keeps reconnecting from holding the others back.
const maxSettleTicks = 1000

func (c *Controller) unsettle() {
	if c.settling.done {
		c.settling = settling{since: c.ticks}
		c.changed()
	}
}

// hungTicks is how long a switch that has answered nothing since its handshake is waited for.
const hungTicks = 100

// arriving reports whether a switch is on its way into the topology.
func (c *Controller) arriving() bool {
	if c.loading == 0 {
		return false
	}
	for _, d := range c.devices {
		if l := d.link; l != nil && !l.ready && (l.heard || c.ticks-l.began < hungTicks) {
			return true
		}
	}
	return false
}

func (c *Controller) tickSettling() {
	if c.settling.done || (c.arriving() || !c.tracker.Settled()) && c.ticks-c.settling.since < maxSettleTicks {
		return
	}
	c.settling.done = true
	c.changed()
	if net := c.tracker.Snapshot(); len(net.Switches) > 0 {
		c.note(slog.LevelInfo, "discovery has settled: %d switches, %d link directions", len(net.Switches), countLinks(net))
	}
}

func countLinks(net *topology.Snapshot) (n int) {
	for _, sw := range net.Switches {
		n += len(sw.Links)
	}
	return n
}

// followTopology sends what discovery asks for, and acts on what it has found.
func (c *Controller) followTopology() {
	out := c.tracker.Drain()
	c.sendProbes(out.Probes)
	for _, at := range out.Counts {
		c.countArrivals(at)
	}
	for _, dpid := range out.Syncs {
		if d := c.devices[dpid]; d != nil && d.link != nil && d.link.ready {
			link := d.link
			link.conn.Do(nil, func(r openflow.Result) {
				now := time.Now()
				c.answered(d, link, r.Err, func() { c.tracker.Synced(now, dpid) })
			})
		}
	}
	if len(out.Changes) == 0 {
		return
	}
	c.graph = nil
	c.changed()
	r := c.resolver()
	for _, change := range out.Changes {
		c.follow(r, change)
	}
	c.lastNet = r.net
}

func (c *Controller) sendProbes(probes []topology.Probe) {
	c.counters.ProbesSent += uint64(len(probes))
	var batch []openflow.Message
	for i, p := range probes {
		batch = append(batch, packetOut(p.From.Port, p.Frame))
		if i+1 < len(probes) && probes[i+1].From.Switch == p.From.Switch {
			continue
		}
		if d := c.devices[p.From.Switch]; d != nil && d.link != nil {
			_ = d.link.conn.Send(batch...) // see emit
		}
		batch = batch[:0]
	}
}

func (c *Controller) countArrivals(at topology.Endpoint) {
	d := c.devices[at.Switch]
	if d == nil || d.link == nil || !d.link.ready {
		return
	}
	link := d.link
	link.conn.Do([]openflow.Message{openflow.PortStatsRequest{Port: at.Port}}, func(r openflow.Result) {
		c.answered(d, link, r.Err, func() {
			for _, reply := range r.Replies {
				if m, ok := reply.(openflow.PortStatsReply); ok && len(m.Ports) == 1 {
					c.tracker.Counted(at, m.Ports[0].RxPackets)
				}
			}
		})
	})
}

func (c *Controller) follow(r resolver, ch topology.Change) {
	l := ch.Link
	switch ch.Kind {
	case topology.LinkUp:
		level, damped := slog.LevelInfo, ""
		if !c.settling.done {
			level = slog.LevelDebug
		}
		if l.Damped {
			damped = ", but has been flapping, so for now it is a last resort"
		} else {
			c.gained(l, ch.Absent)
		}
		c.note(level, "link %s -> %s is up%s", r.portName(l.From), r.portName(l.To), damped)
		c.hope(repair)
	case topology.LinkDown:
		c.counters.LinkFailures++
		for s := range c.users[l.From] {
			c.ask(s, repair)
		}
		c.hope(review)
		was := resolver{net: c.lastNetOr(r.net)}
		c.note(slog.LevelWarn, "link %s -> %s is down: %s", was.portName(l.From), was.portName(l.To), ch.Cause)
	case topology.LinkReweighed:
		for s := range c.users[l.From] {
			c.ask(s, change)
		}
		if l.Weight < ch.OldWeight {
			c.gained(l, time.Time{})
		}
		c.hope(review)
		c.note(slog.LevelDebug, "link %s -> %s now weighs %g", r.portName(l.From), r.portName(l.To), l.Weight)
	case topology.SwitchUp:
		c.switchUp(r.net.Switch(ch.At.Switch), ch.Absent)
	case topology.SwitchGone:
		c.note(slog.LevelWarn, "switch %s is gone", resolver{net: c.lastNetOr(r.net)}.switchName(ch.At.Switch))
		c.forget(ch.At.Switch)
	case topology.SwitchRenamed:
		if sw := r.net.Switch(ch.At.Switch); sw != nil {
			for _, p := range sw.Ports {
				c.portChanged(r, topology.Endpoint{Switch: sw.DPID, Port: p.No})
			}
		}
		c.recheckCaps(true)
	case topology.PortChanged:
		c.portChanged(r, ch.At)
	}
}

func (c *Controller) lastNetOr(net *topology.Snapshot) *topology.Snapshot {
	if c.lastNet != nil {
		return c.lastNet
	}
	return net
}

func (c *Controller) switchUp(sw *topology.Switch, absent time.Time) {
	if sw == nil {
		return
	}
	c.hope(repair)
	if absent.IsZero() {
		return
	}
	// Trees that were computed while it was away could not use it.
	for _, l := range sw.Links {
		c.gained(l, absent)
	}
	c.resumeSnooping(sw, absent)
}

// portChanged revisits the groups that name a port, by the names that it has or had.
func (c *Controller) portChanged(r resolver, at topology.Endpoint) {
	u := change
	if c.settling.done {
		// A receiver whose port comes back should not queue behind a large reload.
		u = join
	}
	revisit := func(e config.Endpoint) {
		for _, addr := range c.set.users[e] {
			c.reconsider(addr, u)
		}
	}
	if len(c.set.users) > 0 {
		revisit(config.Endpoint{Switch: at.Switch.String(), Port: uint32(at.Port)})
		for _, net := range []*topology.Snapshot{r.net, c.lastNetOr(r.net)} {
			if sw := net.Switch(at.Switch); sw != nil {
				revisit(config.Endpoint{Switch: sw.Name, Port: uint32(at.Port)})
				if p, ok := sw.Port(at.Port); ok {
					revisit(config.Endpoint{PortName: p.Name})
				}
			}
		}
	}
	f := r.check(at)
	c.snoopPortChanged(at, f)
	c.hostPortChanged(at, f)
}

// recheckCaps revisits the trees that break a cap and, if one may have risen, those that could use the room.
func (c *Controller) recheckCaps(risen bool) {
	g := c.currentGraph()
	for _, s := range c.streams {
		if s.live == nil && s.update == nil && s.job == nil {
			continue
		}
		switch {
		case s.update != nil || s.job != nil || overCap(g, s.live, s.demand.policy) != nil:
			c.invalidate(s)
		case risen && (s.live.degree > 1 || len(s.live.shortfalls) > 0):
			c.ask(s, review)
		}
	}
}

// overCap returns a switch at which a tree makes more copies than it may, if there is one.
func overCap(g *graph, o *outcome, policy config.Policy) *openflow.DPID {
	for i := range o.tree.Hops {
		h := &o.tree.Hops[i]
		if v, ok := g.node(h.Switch); ok && h.Copies() > g.cap(v, policy.MaxFanout) {
			return &h.Switch
		}
	}
	return nil
}

func (c *Controller) resolver() resolver {
	return resolver{net: c.tracker.Snapshot(), hosts: c.located}
}
