package route

import (
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Change is the difference between two graphs, as far as routes care.
type Change struct {
	After *Graph
	// links has, by where they start, those that are gone, weigh differently, have other drains or need another form, with what their users need.
	links map[topology.Endpoint]schedule.Urgency
	// reprotected has the links whose protection has changed.
	reprotected  []topology.Endpoint
	disconnected []openflow.DPID
	// revised has the switches that may differ in any way, as they are now.
	revised []*topology.Switch
	gains   []gain
	// opened is set if a link or a switch has come, and altered if there is any difference that might help.
	opened, altered       bool
	capLowered, capRaised bool
	// released is set if a bypass may need less room than a route had to keep for it.
	released bool
}

// gain is a link that is new or cheaper, and so might let a tree do better.
type gain struct {
	topology.Link
	// absent is since when it was missing. Routes from before then have already had the chance to use it.
	absent time.Time
}

// Compare returns what has changed. The topology's own events, if given, tell which links and switches are merely back.
func Compare(before, after *Graph, events []topology.Change) *Change {
	c := &Change{After: after}
	if before == after {
		return c
	}
	c.links = map[topology.Endpoint]schedule.Urgency{}
	absent := map[topology.Endpoint]time.Time{}
	for _, e := range events {
		if e.Kind == topology.LinkUp || e.Kind == topology.SwitchUp {
			absent[e.At] = e.Absent
		}
	}
	olds, news := before.Net.Switches, after.Net.Switches
	if before.Net == after.Net && before.caps == after.caps {
		olds, news = nil, nil
	}
	for gone := new(topology.Switch); len(olds)+len(news) > 0; {
		switch {
		case len(news) == 0 || len(olds) > 0 && olds[0].DPID < news[0].DPID:
			c.compareLinks(olds[0], gone, absent)
			olds = olds[1:]
		case len(olds) == 0 || news[0].DPID < olds[0].DPID:
			c.compareLinks(gone, news[0], absent)
			news = news[1:]
		default:
			if olds[0] != news[0] || before.caps != after.caps {
				was, is := before.caps.of(olds[0]), after.caps.of(news[0])
				c.capLowered, c.capRaised = c.capLowered || is < was, c.capRaised || is > was
				c.compareLinks(olds[0], news[0], absent)
			}
			olds, news = olds[1:], news[1:]
		}
	}
	for from := range after.Bypasses.Differences(before.Bypasses) {
		c.reprotected = append(c.reprotected, from)
		c.released = c.released || after.Bypasses.Link(from).Releases(before.Bypasses.Link(from))
		if was := before.Bypasses.Carrying(from); was != nil && after.Bypasses.Carrying(from) == nil {
			if l, back := after.Net.Link(from); !back || l.To != was.To {
				c.links[from] = schedule.Repair
			}
		}
	}
	c.altered = c.opened || c.capRaised || len(c.links) > 0
	return c
}

func (c *Change) compareLinks(old, sw *topology.Switch, absent map[topology.Endpoint]time.Time) {
	c.revised = append(c.revised, sw)
	back := sw.Connected && !old.Connected
	if c.opened = c.opened || back; old.Connected && !sw.Connected {
		c.disconnected = append(c.disconnected, old.DPID)
	}
	for _, was := range old.Links {
		if l, ok := sw.Link(was.From.Port); !ok || l.To != was.To {
			c.links[was.From] = schedule.Repair
		} else if bridged(old, was.From.Port) != bridged(sw, was.From.Port) {
			c.links[was.From] = schedule.Join
		} else if l.Weight != was.Weight || l.Drains != was.Drains {
			c.links[was.From] = schedule.Change
		}
	}
	for _, l := range sw.Links {
		switch was, known := old.Link(l.From.Port); {
		case !known || was.To != l.To || was.Damped && !l.Damped || was.Drains != 0 && l.Drains == 0:
			if c.opened = true; !l.Damped && l.Drains == 0 {
				c.gains = append(c.gains, gain{l, absent[l.From]})
			}
		case l.Weight < was.Weight:
			c.gains = append(c.gains, gain{Link: l})
		case back:
			c.gains = append(c.gains, gain{l, absent[topology.Endpoint{Switch: sw.DPID}]})
		}
	}
}

// Links returns where the links start whose users the change concerns.
func (c *Change) Links() iter.Seq[topology.Endpoint] { return maps.Keys(c.links) }

// Revised returns the switches whose ports may have another capacity.
func (c *Change) Revised() []*topology.Switch { return c.revised }

// Reprotected returns where the links start whose protection has changed.
func (c *Change) Reprotected() []topology.Endpoint { return c.reprotected }

// ChangesCap reports whether a switch has more or less room than it had.
func (c *Change) ChangesCap() bool { return c.capLowered || c.capRaised }

// MayHelp reports whether the change may help a lacking route.
func (c *Change) MayHelp() bool { return c.altered || c.released }

// Opens reports whether a link or a switch has come, so that there may be a path where there was none.
func (c *Change) Opens() bool { return c.opened }

// LowersCap reports whether it may damage a route on none of its Links.
func (c *Change) LowersCap() bool { return c.capLowered }

// Wide reports whether it may help any route at all.
func (c *Change) Wide() bool { return len(c.gains) > 0 || c.capRaised }

// Then adds a later change to c, which may be nil. It leaves out the Damage, which cannot wait for changes to gather.
func (c *Change) Then(next *Change) *Change {
	if c == nil {
		c = &Change{}
	}
	c.After, c.gains = next.After, append(c.gains, next.gains...)
	c.opened, c.altered, c.capRaised = c.opened || next.opened, c.altered || next.altered, c.capRaised || next.capRaised
	c.released = c.released || next.released
	return c
}

// Concerns returns the work that the change calls for on a route, which is nil for a stream that has none.
// It may compute shortest paths, which its two parts Damage and Helps never do.
func (c *Change) Concerns(r *Route) schedule.Urgency {
	u := min(c.Damage(r), c.Helps(r))
	if u == schedule.None && !r.Lacking() && (c.capRaised && r.Degree > 1 || len(c.gains) > 0 && len(r.Tree.Hops) > 1 && c.couldGain(r)) {
		return schedule.Review
	}
	return u
}

// Helps returns the work that might make up for what a route lacks.
func (c *Change) Helps(r *Route) schedule.Urgency {
	switch {
	case c.opened && r.CutOff():
		return schedule.Join
	case r != nil && r.Lacking() && (c.altered || c.released && r.Reserves):
		return schedule.Review
	}
	return schedule.None
}

// Spoils reports whether a route that was computed before the change, and is not yet in use, must be computed again.
func (c *Change) Spoils(r *Route) bool {
	return c.Damage(r) != schedule.None ||
		len(c.disconnected) > 0 && slices.ContainsFunc(r.Tree.Hops, func(h flows.Hop) bool { return slices.Contains(c.disconnected, h.Switch) })
}

// Damage returns the work that a route needs if it has lost a link, has one whose weight or drains have changed, or now breaks a cap.
func (c *Change) Damage(r *Route) schedule.Urgency {
	u := schedule.None
	for i := 0; r != nil && u != schedule.Repair && (len(c.links) > 0 || c.capLowered) && i < len(r.Tree.Hops); i++ {
		h := &r.Tree.Hops[i]
		if i > 0 {
			from, _ := r.Tree.Link(h)
			if need, changed := c.links[from]; changed && c.After.Bypass(r.Tree, h) != nil {
				// Its packets still flow, so it moves as it would for a reload.
				u = min(u, schedule.Change)
			} else if changed {
				u = min(u, need)
			}
		}
		if c.capLowered && h.Copies() > c.After.Cap(h.Switch, r.Demand.Policy.MaxFanout) {
			u = min(u, schedule.Change)
		}
	}
	return u
}

// couldGain reports whether a tree now breaks the stretch, or could use a gained link to lower its degree.
// Even a tree older than a link's absence may break it, if another link came meanwhile.
func (c *Change) couldGain(r *Route) bool {
	g := c.After
	source, ok := g.node(r.Tree.In.Switch)
	if !ok {
		return false
	}
	shortest := g.steady().from(source)
	k, improvable := r.Demand.Policy.Stretch, r.Degree > 1
	if r.Demand.Policy.Algorithm == dsmdst.SPT {
		k, improvable = 1, false
	}
	k *= 1 + tolerance

	var terminals []dsmdst.Node
	for i, cost := range g.PathCosts(r.Tree) {
		h := &r.Tree.Hops[i]
		if v, ok := g.node(h.Switch); ok && len(h.Hosts) > 0 {
			if cost > k*shortest.Dist(v) {
				return true
			}
			terminals = append(terminals, v)
		}
	}
	return improvable && slices.ContainsFunc(c.gains, func(l gain) bool {
		if r.Solved.Before(l.absent) {
			return false
		}
		from, ok1 := g.node(l.From.Switch)
		to, ok2 := g.node(l.To.Switch)
		return ok1 && ok2 && slices.ContainsFunc(terminals, func(v dsmdst.Node) bool {
			return shortest.Dist(from)+l.Weight+g.steady().from(to).Dist(v) <= k*shortest.Dist(v)
		})
	})
}
