package controller

import (
	"cmp"
	"slices"

	"github.com/mcastd/mcastd/internal/bypass"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/topology"
)

func (c *ProtectionCounts) add(o ProtectionCounts) {
	*c = ProtectionCounts{c.Protected + o.Protected, c.Unprotected + o.Unprotected, c.Bypassed + o.Bypassed}
}

func (c *ProtectionCounts) count(state ProtectionState) {
	switch state {
	case Protected:
		c.Protected++
	case Unprotected:
		c.Unprotected++
	case Bypassed:
		c.Bypassed++
	}
}

// offer returns the state in which a link is for the trees that use its bypass. It is empty while protection is off, unless a bypass still carries them.
func offer(set *bypass.Set, from topology.Endpoint) ProtectionState {
	switch l := set.Link(from); {
	case l != nil && l.Carrying:
		return Bypassed
	case set == nil || !set.Enabled:
		return ""
	case l != nil && l.Path != nil:
		return Protected
	}
	return Unprotected
}

func switchesOf(names intent.Resolver, path *bypass.Path) []string {
	switches := append(make([]string, 0, len(path.Steps)+1), names.SwitchName(path.Steps[0].From.Switch))
	for _, s := range path.Steps {
		switches = append(switches, names.SwitchName(s.To.Switch))
	}
	return switches
}

func describeProtection(g *route.Graph, from topology.Endpoint) LinkProtection {
	names, l := intent.Resolver{Net: g.Net}, g.Bypasses.Link(from)
	switch state := offer(g.Bypasses, from); state {
	case "":
		return LinkProtection{}
	case Unprotected:
		return LinkProtection{State: state, Reason: cmp.Or(l, &bypass.Link{}).Explain(names.SwitchName)}
	default:
		return LinkProtection{State: state, Bypass: NewSwitchList(switchesOf(names, l.Path)...), BypassCost: l.Path.Cost(g.Net)}
	}
}

func bypassedLinks(g *route.Graph) (links []Link) {
	for l := range g.Bypasses.All {
		if l.Carrying {
			link := describeLink(intent.Resolver{Net: g.Net}, topology.Link{From: l.From, To: l.To, Weight: l.Path.Cost(g.Net)})
			link.Protection = describeProtection(g, l.From)
			links = append(links, link)
		}
	}
	slices.SortFunc(links, func(a, b Link) int { return cmp.Or(compareNames(a.From, b.From), cmp.Compare(a.FromPort, b.FromPort)) })
	return links
}

func countProtection(g *route.Graph) (c ProtectionCounts) {
	for l := range g.Bypasses.All {
		if l.Carrying {
			c.Bypassed++
		} else if l.Path != nil {
			c.Protected++
		}
	}
	if g.Protects() {
		c.Unprotected = countLinks(g.Net) - c.Protected
	}
	return c
}

// state returns that of a link for a stream, whose hop there protects it or not.
func (p *picture) state(s streamPicture, from topology.Endpoint, protected bool) ProtectionState {
	state := offer(p.graph.Bypasses, from)
	if state != "" && (!protected || slices.Contains(s.unconfirmed, from)) {
		return Unprotected
	}
	return state
}

func (p *picture) countProtection(s streamPicture, c *ProtectionCounts) {
	tree := s.live.Tree
	for i := 1; i < len(tree.Hops); i++ {
		h := &tree.Hops[i]
		from, _ := tree.Link(h)
		c.count(p.state(s, from, tree.Hops[h.Parent].Protects(h.Via)))
	}
}

// protection returns a function that describes a link of a stream's tree.
func (p *picture) protection(s streamPicture) func(topology.Endpoint) LinkProtection {
	gaps := map[topology.Endpoint]route.Gap{}
	for _, gap := range p.graph.Gaps(s.live.Tree, s.Demand) {
		gaps[gap.From] = gap
	}
	return func(from topology.Endpoint) LinkProtection {
		gap, open := gaps[from]
		if p.state(s, from, !open) != Unprotected {
			return describeProtection(p.graph, from)
		}
		return LinkProtection{State: Unprotected, Reason: gap.Explain(p.Resolver)}
	}
}

// stretch returns a tree's greatest. It is worked out afresh only if a bypass may have lengthened a path.
func (p *picture) stretch(s streamPicture, bypassed bool) float64 {
	if !bypassed {
		return s.live.MaxStretch
	}
	most := 1.0
	for i, cost := range p.graph.PathCosts(s.live.Tree) {
		if h := &s.live.Tree.Hops[i]; len(h.Hosts) > 0 {
			most = max(most, route.Stretch(cost, p.graph.Distance(s.Stream.In.Switch, h.Switch)))
		}
	}
	return most
}
