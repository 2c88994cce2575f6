package bypass

import (
	"math"
	"sync"

	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Abilities has, for the switches that cannot take every entry of a bypass, why not.
type Abilities map[openflow.DPID]Inability

// Inability is why a switch takes no failover group, and why no leg. Either may be nil.
type Inability struct{ Failover, Leg *Lack }

// planner chooses bypasses in one snapshot.
type planner struct {
	net    *topology.Snapshot
	unable Abilities
	// usable has the links that a bypass can take, and whole has all, to tell why there is none.
	usable, whole func() *search
}

// newPlanner keeps bypasses off the ports for which avoid is true.
func newPlanner(net *topology.Snapshot, unable Abilities, avoid func(topology.Endpoint) bool) *planner {
	p := &planner{net: net, unable: unable}
	p.usable = sync.OnceValue(func() *search {
		s := newSearch(net, func(l topology.Link) bool {
			_, blocked := p.obstacle(Step{l.From, l.To})
			return !blocked && !l.Drained && !avoid(l.To)
		})
		s.sparesDrained = true
		return s
	})
	p.whole = sync.OnceValue(func() *search { return newSearch(net, func(topology.Link) bool { return true }) })
	return p
}

// obstacle returns why no bypass can take a link.
func (p *planner) obstacle(s Step) (_ Lack, blocked bool) {
	from, to := p.net.Switch(s.From.Switch), p.net.Switch(s.To.Switch)
	port, _ := from.Port(s.From.Port)
	switch leg := p.unable[to.DPID].Leg; {
	case !from.Connected:
		return Lack{Cause: Disconnected, At: from.DPID}, true
	case !to.Connected:
		return Lack{Cause: Disconnected, At: to.DPID}, true
	case leg != nil:
		return *leg, true
	case port.Attachment.Bridged:
		// It would learn the senders' addresses on the wrong side.
		return Lack{Cause: Bridged}, true
	case !reportsLive(port):
		return Lack{Cause: NotLive, At: from.DPID}, true
	}
	return Lack{}, false
}

func reportsLive(p topology.Port) bool { return p.State&openflow.PortStateLive != 0 }

// plan returns a link's best bypass, unless that is no better than current, which may be nil. With neither it says why.
func (p *planner) plan(link Step, current *Path) ([]Step, Lack) {
	limit := math.Inf(1)
	if current != nil {
		limit = p.usable().cost(current) * (1 - tolerance)
	}
	unable := p.unable[link.From.Switch].Failover
	if unable == nil {
		if steps := p.usable().around(link, limit); steps != nil {
			return steps, Lack{}
		}
	}
	if current != nil {
		return nil, Lack{}
	}
	steps := p.whole().around(link, limit)
	switch {
	case steps == nil:
		return nil, Lack{Cause: OnlyWay}
	case unable != nil:
		return nil, *unable
	case crossesDrain(p.net, steps):
		return nil, Lack{Cause: Drained}
	}
	for _, s := range steps {
		if lack, blocked := p.obstacle(s); blocked {
			return nil, lack
		}
	}
	return nil, Lack{}
}

// Foresee returns the set on which the bypasses would come to rest in another topology.
func (s *Set) Foresee(net *topology.Snapshot, unable Abilities, enabled bool) *Set {
	p, links := newPlanner(net, unable, func(topology.Endpoint) bool { return false }), map[topology.Endpoint]*Link{}
	for i := 0; enabled && i < len(net.Switches); i++ {
		for _, l := range net.Switches[i].Links {
			link := &Link{Step: Step{l.From, l.To}}
			if now := s.Link(l.From); now != nil && now.To == l.To {
				if link.Offered = now.Offered; now.Path != nil && now.Path.exists(net) && !crossesDrain(net, now.Path.Steps) {
					link.Path = now.Path
				}
			}
			var steps []Step
			if steps, link.Lack = p.plan(link.Step, link.Path); steps != nil {
				link.Path = &Path{Steps: steps}
			}
			if link.Path != nil {
				link.Offered, link.Paths = true, []*Path{link.Path}
			}
			links[l.From] = link
		}
	}
	// A tree that cannot move stays on its bypass.
	for l := range s.All {
		if l.Carrying && links[l.From] == nil && l.Path.exists(net) {
			links[l.From] = l
		}
	}
	return new(Set).With(enabled, links)
}
