package controller

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/topology"
)

// entry is a group that is yet to be described.
type entry struct {
	name     string
	address  *addressPicture
	declared *config.Group
}

func compareEntries(a, b entry) int {
	return cmp.Or(compareNames(a.name, b.name), a.address.addr.Compare(b.address.addr))
}

func (p *picture) entries() iter.Seq[entry] {
	return func(yield func(entry) bool) {
		for i := range p.addresses {
			a := &p.addresses[i]
			for _, g := range p.set.groups[a.addr] {
				if !yield(entry{g.Name, a, g}) {
					return
				}
			}
			if p.set.learns(a.addr) && len(a.streams)+len(a.members) > 0 && !yield(entry{a.addr.String(), a, nil}) {
				return
			}
		}
	}
}

// groups describes every group in the picture, in no order.
func (p *picture) groups(detail bool) []Group {
	groups := make([]Group, 0, len(p.addresses))
	for e := range p.entries() {
		groups = append(groups, p.describe(e.address, e.declared, detail))
	}
	return groups
}

func sortGroups(groups []Group) []Group {
	slices.SortFunc(groups, func(a, b Group) int { return cmp.Or(compareNames(a.Name, b.Name), a.Address.Compare(b.Address)) })
	return groups
}

// describe describes a declared group, or with none the group that the hosts have formed.
func (p *picture) describe(a *addressPicture, declared *config.Group, detail bool) Group {
	g := Group{Address: a.addr, Open: true, Trees: []Tree{}, Unserved: []Unserved{}, OverStretch: []Unserved{}, Members: []Member{}}
	policy, owner := p.set.Snooping.Policy, ""
	if declared != nil {
		g.Name, g.Declared, g.Open, policy, owner = declared.Name, true, declared.Open, declared.Policy, declared.Name
	} else {
		g.Name = a.addr.String()
	}
	g.Stretch, g.Algorithm = min(policy.Stretch, maxWeight), policy.Algorithm.String()
	if p.standby {
		g.State, g.Reason = Pending, "this daemon is a standby; ask the active one"
		return g
	}

	streams := slices.DeleteFunc(slices.Clone(a.streams), func(s streamPicture) bool { return s.demand.owner != owner || s.demand.blocked })
	slices.SortFunc(streams, func(a, b streamPicture) int {
		return cmp.Or(a.key.In.Compare(b.key.In), a.key.Source.Compare(b.key.Source))
	})
	var names map[topology.Endpoint]string
	var noSource string
	if declared != nil && (detail || !a.complete || a.stale || slices.ContainsFunc(streams, streamPicture.lacks)) {
		names, noSource = p.endpoints(declared, &g)
	}
	name := func(at topology.Endpoint) string {
		if n, ok := names[at]; ok {
			return n
		}
		return p.portName(at)
	}

	var waiting, refusal, untold string
	sending := 0
	for _, s := range streams {
		waiting, refusal, untold = cmp.Or(waiting, s.waiting), cmp.Or(refusal, s.refusal), cmp.Or(untold, s.untold)
		if noSource == "" || p.check(s.key.In) == noFault {
			sending++
		}
		p.shortfalls(s, name, &g)
		if detail && s.live != nil {
			g.Trees = append(g.Trees, p.tree(s, name))
		}
	}
	if g.Open && detail {
		for _, m := range a.members {
			g.Members = append(g.Members, p.member(m))
		}
	}

	g.State = Degraded
	switch {
	case sending == 0 && noSource != "":
		g.State, g.Reason = Pending, noSource
	case a.stale && declared != nil || waiting != "":
		g.State, g.Reason = Pending, cmp.Or(waiting, "its tree is being computed and installed")
	case sending == 0:
		g.State, g.Reason = Pending, "no source has sent a packet yet"
	case refusal != "":
		g.Reason = refusal
	case len(g.Unserved) > 0:
		g.Reason = fmt.Sprintf("%s is unserved: %s", g.Unserved[0].Receiver, g.Unserved[0].Reason)
	case len(g.OverStretch) > 0:
		g.Reason = fmt.Sprintf("%s is over the stretch: %s", g.OverStretch[0].Receiver, g.OverStretch[0].Reason)
	case noSource != "":
		g.Reason = noSource
	case untold != "":
		g.Reason = untold
	default:
		g.State = Installed
	}
	return g
}

func (s streamPicture) lacks() bool { return s.live == nil || len(s.live.shortfalls) > 0 }

// endpoints lists the receivers that cannot be used as unserved. It returns how
// the others are written, and what is wrong with a source, if anything.
func (p *picture) endpoints(declared *config.Group, g *Group) (names map[topology.Endpoint]string, noSource string) {
	names = make(map[topology.Endpoint]string, len(declared.Receivers))
	for _, e := range declared.Receivers {
		if at, f := p.find(e); f != noFault {
			g.Unserved = append(g.Unserved, Unserved{Receiver: e.String(), Reason: p.explain(e, at, f)})
		} else if names[at] == "" {
			names[at] = e.String()
		}
	}
	for _, e := range declared.Sources {
		if at, f := p.find(e); f != noFault {
			return names, fmt.Sprintf("source %s: %s", e, p.explain(e, at, f))
		}
	}
	return names, ""
}

func (p *picture) shortfalls(s streamPicture, name func(topology.Endpoint) string, g *Group) {
	if s.live == nil {
		for i := 0; s.refusal != "" && i < len(s.demand.ports); i++ {
			g.Unserved = append(g.Unserved, Unserved{Receiver: name(s.demand.ports[i]), Reason: s.refusal, Source: p.portName(s.key.In)})
		}
		return
	}
	for _, f := range s.live.shortfalls {
		if _, wanted := slices.BinarySearchFunc(s.demand.ports, f.port, topology.Endpoint.Compare); !wanted {
			continue
		}
		u := Unserved{Receiver: name(f.port), Reason: f.explain(p.resolver, s.live, s.refusal), Source: p.portName(s.key.In)}
		if f.cause == tooLong {
			g.OverStretch = append(g.OverStretch, u)
		} else {
			g.Unserved = append(g.Unserved, u)
		}
	}
}

func (f shortfall) explain(r resolver, o *outcome, refusal string) string {
	why := "the fan-out caps leave no shorter one"
	switch {
	case o.pinned:
		why = "the tree cannot move while one of its switches takes no entries"
	case o.policy.Algorithm == dsmdst.SIM || o.policy.Algorithm == dsmdst.Approx:
		why = fmt.Sprintf(`algorithm %q does not keep to it, and "strict" does`, o.policy.Algorithm)
	}
	switch f.cause {
	case unreachable:
		return fmt.Sprintf("unreachable: no path leads from %s to %s", r.switchName(o.tree.In.Switch), r.switchName(f.port.Switch))
	case stuck:
		if sw := r.net.Switch(f.at); refusal != "" && sw != nil && sw.Connected {
			return refusal
		}
		return fmt.Sprintf("switch %s has lost its controller connection, so it takes no new entries", r.switchName(f.at))
	case capped:
		return fmt.Sprintf("%s would need %d copies, and its max_fanout is %d", r.switchName(f.at), f.copies, f.cap)
	case dropped:
		return fmt.Sprintf(`its path would be over the stretch of %g, and over_stretch is "drop": %s`, o.policy.Stretch, why)
	}
	return fmt.Sprintf("its path is %.3g times the shortest, over the stretch of %g: %s", f.stretch, o.policy.Stretch, why)
}

func (p *picture) tree(s streamPicture, name func(topology.Endpoint) string) Tree {
	o := s.live
	t := Tree{
		Source: p.portName(s.key.In), SourceIP: s.key.Source, Version: o.tree.Version.String(),
		MaxOutDegree: o.degree, LowerBound: o.lower, MaxStretch: 1,
		Nodes: []Node{}, Edges: []Link{}, Receivers: []Receiver{},
	}
	if o.tree.Hops[0].Copies() == 0 {
		return t
	}
	var shortest *dsmdst.Paths
	if source, ok := p.graph.node(s.key.In.Switch); ok {
		shortest = p.graph.steady().from(source)
	}
	for i, cost := range pathCosts(p.net, o) {
		h := &o.tree.Hops[i]
		node := Node{Switch: p.switchName(h.Switch), InPort: uint32(h.In), Copies: h.Copies()}
		least := math.Inf(1)
		if v, ok := p.graph.node(h.Switch); ok {
			node.Cap = p.graph.cap(v, s.demand.policy.MaxFanout)
			if shortest != nil {
				least = shortest.Dist(v)
			}
		}
		t.Nodes, t.MaxFanout = append(t.Nodes, node), max(t.MaxFanout, node.Copies)
		if i > 0 {
			l, _ := linkTo(p.net, o.tree, h)
			l.From, l.To = o.tree.Link(h)
			t.Edges, t.Cost = append(t.Edges, p.link(l)), t.Cost+min(l.Weight, maxWeight)
		}
		for _, port := range h.Hosts {
			r := Receiver{Receiver: name(endpoint(h.Switch, port)), Switch: node.Switch, Port: uint32(port), Cost: cost, Stretch: stretchOf(cost, least)}
			t.Receivers, t.MaxStretch = append(t.Receivers, r), max(t.MaxStretch, r.Stretch)
		}
	}
	return t
}

func (r resolver) link(l topology.Link) Link {
	return Link{
		From: r.switchName(l.From.Switch), FromPort: uint32(l.From.Port),
		To: r.switchName(l.To.Switch), ToPort: uint32(l.To.Port),
		Weight: l.Weight, Damped: l.Damped,
	}
}

func (r resolver) member(m membership.Member) Member {
	out := Member{
		Port: r.portName(portOf(m.Port)), Host: m.Reporter, Protocol: m.Version.String(),
		Mode: m.Mode.String(), Sources: append([]netip.Addr{}, m.Sources...), Expires: m.Expires,
	}
	if m.Version == 0 {
		out.Protocol = "restored"
	}
	return out
}

// compareNames orders names as people do: s2 before s10.
func compareNames(a, b string) int {
	const digits = "0123456789"
	for x, y := a, b; x != "" && y != ""; {
		m, n := len(x)-len(strings.TrimLeft(x, digits)), len(y)-len(strings.TrimLeft(y, digits))
		if m == 0 || n == 0 {
			m, n = 1, 1
		}
		if c := cmp.Or(cmp.Compare(m, n), cmp.Compare(x[:m], y[:n])); c != 0 {
			return c
		}
		x, y = x[m:], y[n:]
	}
	return cmp.Compare(len(a), len(b))
}
