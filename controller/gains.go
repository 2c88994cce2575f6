package controller

import (
	"context"
	"slices"
	"time"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/topology"
)

// gain is a link that is new or cheaper, and so might let a tree do better.
type gain struct {
	link topology.Link
	// since is when the link went missing. Trees from before then have already had the chance to use it.
	since time.Time
}

// gainTicks is how long gains are gathered before the trees are searched for those that they concern.
const gainTicks = 10

func (c *Controller) gained(l topology.Link, since time.Time) {
	if len(c.gains) == 0 {
		c.gainsDue = c.ticks + gainTicks
	}
	c.gains = append(c.gains, gain{l, since})
}

func (c *Controller) tickGains() {
	if len(c.gains) == 0 || c.ticks < c.gainsDue || !c.settling.done || c.sifting {
		return
	}
	gains := c.gains
	c.gains = nil

	type suspect struct {
		stream *stream
		live   *outcome
		solved time.Time
	}
	var suspects []suspect
	for _, s := range c.streams {
		switch {
		case s.solved.IsZero():
		case s.job != nil || s.update != nil:
			c.ask(s, review)
		case s.live != nil && len(s.live.tree.Hops) > 1:
			suspects = append(suspects, suspect{s, s.live, s.solved})
		}
	}
	if len(suspects) == 0 {
		return
	}
	g, term := c.currentGraph(), c.term
	sift := func(ctx context.Context) {
		suspects = slices.DeleteFunc(suspects, func(s suspect) bool {
			return ctx.Err() != nil || !concerns(g, s.live, s.solved, gains)
		})
		c.post(func() {
			term.sifting = false
			if c.term == term {
				for _, s := range suspects {
					c.ask(s.stream, review)
				}
			}
		})
	}
	select {
	case c.otherJobs <- sift:
		c.sifting = true
	default:
		c.gains = gains
	}
}

// concerns reports whether a tree now breaks the stretch, or could use a gained link to lower its degree.
// Even a tree older than a link's absence may break it, if another link came meanwhile.
func concerns(g *graph, o *outcome, solved time.Time, gains []gain) bool {
	source, ok := g.node(o.tree.In.Switch)
	if !ok {
		return false
	}
	routes := g.steady()
	shortest := routes.from(source)
	k, improvable := o.policy.Stretch, o.degree > 1
	if o.policy.Algorithm == dsmdst.SPT {
		k, improvable = 1, false
	}
	k *= 1 + tolerance

	var terminals []dsmdst.Node
	for i, cost := range pathCosts(g.net, o) {
		h := &o.tree.Hops[i]
		if v, ok := g.node(h.Switch); ok && len(h.Hosts) > 0 {
			if cost > k*shortest.Dist(v) {
				return true
			}
			terminals = append(terminals, v)
		}
	}
	return improvable && slices.ContainsFunc(gains, func(gn gain) bool {
		from, ok1 := g.node(gn.link.From.Switch)
		to, ok2 := g.node(gn.link.To.Switch)
		if !ok1 || !ok2 || solved.Before(gn.since) {
			return false
		}
		reach, onward := shortest.Dist(from)+gn.link.Weight, routes.from(to)
		return slices.ContainsFunc(terminals, func(v dsmdst.Node) bool { return reach+onward.Dist(v) <= k*shortest.Dist(v) })
	})
}

// pathCosts gives each hop's distance along the tree. A link that is gone costs nothing.
func pathCosts(net *topology.Snapshot, o *outcome) []float64 {
	costs := make([]float64, len(o.tree.Hops))
	for i := 1; i < len(costs); i++ {
		h := &o.tree.Hops[i]
		l, _ := linkTo(net, o.tree, h)
		costs[i] = costs[h.Parent] + min(l.Weight, maxWeight)
	}
	return costs
}
