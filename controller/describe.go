package controller

import (
	"cmp"
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/topology"
)

// entry is a group that is yet to be described: a declared one, or else the one that the hosts have formed.
type entry struct {
	name     string
	address  *addressPicture
	declared *config.Group
}

func (p *picture) entriesAt(a *addressPicture) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		for _, g := range p.set.index.Groups(a.Addr) {
			if !yield(entry{g.Name, a, g}) {
				return
			}
		}
		if len(a.streams)+len(a.Members) > 0 && p.set.index.Learns(a.Addr) {
			yield(entry{a.Addr.String(), a, nil})
		}
	}
}

// entries lists every group in the picture, by name.
func (p *picture) entries() (all []entry) {
	for i := range p.addresses {
		all = slices.AppendSeq(all, p.entriesAt(&p.addresses[i]))
	}
	slices.SortFunc(all, func(a, b entry) int {
		return cmp.Or(compareNames(a.name, b.name), a.address.Addr.Compare(b.address.Addr))
	})
	return all
}

func (p *picture) groups(detail bool) []Group {
	groups := make([]Group, 0, len(p.addresses))
	for _, e := range p.entries() {
		groups = append(groups, p.describe(e, detail))
	}
	return groups
}

// describe is the one place that decides a group's state.
func (p *picture) describe(e entry, detail bool) Group {
	a, declared := e.address, e.declared
	g := Group{Name: e.name, Address: a.Addr, Open: true, Trees: []Tree{}, Unserved: []Unserved{}, OverStretch: []Unserved{}, Members: []Member{}}
	policy, owner := p.set.Snooping.Policy, ""
	if declared != nil {
		g.Declared, g.Open, policy, owner = true, declared.Open, declared.Policy, declared.Name
	}
	g.Stretch, g.Algorithm = min(policy.Stretch, route.MaxWeight), policy.Algorithm.String()
	if p.standby {
		g.State, g.Reason = Pending, "this daemon is a standby; ask the active one"
		return g
	}

	streams := a.streams
	if other := func(s streamPicture) bool { return s.Owner != owner || s.Blocked }; len(streams) > 1 || slices.ContainsFunc(streams, other) {
		streams = slices.DeleteFunc(slices.Clone(streams), other)
		slices.SortFunc(streams, func(a, b streamPicture) int {
			return cmp.Or(a.Stream.In.Compare(b.Stream.In), a.Stream.Source.Compare(b.Stream.Source))
		})
	}
	var names map[topology.Endpoint]string
	var noSource string
	if declared != nil && (detail || a.Incomplete || slices.ContainsFunc(streams, streamPicture.fallsShort)) {
		names, noSource = p.endpoints(declared, &g)
	}
	name := func(at topology.Endpoint) string {
		if n, ok := names[at]; ok {
			return n
		}
		return p.PortName(at)
	}

	var waiting, refusal, outdated string
	sending := 0
	for _, s := range streams {
		waiting, refusal, outdated = cmp.Or(waiting, s.waiting), cmp.Or(refusal, s.refusal), cmp.Or(outdated, s.outdated)
		if noSource == "" || p.Check(s.Stream.In) == intent.Usable {
			sending++
		}
		p.shortfalls(s, name, &g)
		if detail && s.live != nil {
			g.Trees = append(g.Trees, p.tree(s, name))
		}
	}
	if g.Open && detail {
		for _, m := range a.Members {
			g.Members = append(g.Members, p.member(m))
		}
	}

	g.State = Degraded
	switch {
	case sending == 0 && noSource != "":
		g.State, g.Reason = Pending, noSource
	case a.Stale && declared != nil || waiting != "":
		g.State, g.Reason = Pending, cmp.Or(waiting, beingInstalled)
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
	case outdated != "":
		g.Reason = outdated
	default:
		g.State = Installed
	}
	return g
}

func (s streamPicture) fallsShort() bool {
	return s.refusal != "" || s.live != nil && len(s.live.Shortfalls) > 0
}

// endpoints lists the receivers that cannot be used as unserved. It returns how
// the others are written, and what is wrong with a source, if anything.
func (p *picture) endpoints(declared *config.Group, g *Group) (names map[topology.Endpoint]string, noSource string) {
	names = make(map[topology.Endpoint]string, len(declared.Receivers))
	for _, e := range declared.Receivers {
		if at, f := p.Find(e); f != intent.Usable {
			g.Unserved = append(g.Unserved, Unserved{Receiver: e.String(), Reason: p.Explain(e, at, f)})
		} else if names[at] == "" {
			names[at] = e.String()
		}
	}
	for _, e := range declared.Sources {
		if at, f := p.Find(e); f != intent.Usable {
			return names, fmt.Sprintf("source %s: %s", e, p.Explain(e, at, f))
		}
	}
	return names, ""
}

func (p *picture) shortfalls(s streamPicture, name func(topology.Endpoint) string, g *Group) {
	if s.live == nil {
		for i := 0; s.refusal != "" && i < len(s.Ports); i++ {
			g.Unserved = append(g.Unserved, Unserved{Receiver: name(s.Ports[i]), Reason: s.refusal, Source: p.PortName(s.Stream.In)})
		}
		return
	}
	for _, f := range s.live.Shortfalls {
		if !s.Wants(f.Port) {
			continue
		}
		u := Unserved{Receiver: name(f.Port), Reason: s.live.Explain(f, p.Resolver, s.refusal), Source: p.PortName(s.Stream.In)}
		if f.Cause == route.TooLong {
			g.OverStretch = append(g.OverStretch, u)
		} else {
			g.Unserved = append(g.Unserved, u)
		}
	}
}

func (p *picture) tree(s streamPicture, name func(topology.Endpoint) string) Tree {
	o := s.live
	t := Tree{
		Source: p.PortName(s.Stream.In), SourceIP: s.Stream.Source, Version: o.Tree.Version.String(),
		MaxOutDegree: o.Degree, LowerBound: o.LowerBound, MaxStretch: 1,
		Nodes: []Node{}, Edges: []Link{}, Receivers: []Receiver{},
	}
	if o.Tree.Hops[0].Copies() == 0 {
		return t
	}
	for i, cost := range route.PathCosts(p.Net, o.Tree) {
		h := &o.Tree.Hops[i]
		node := Node{Switch: p.SwitchName(h.Switch), InPort: uint32(h.In), Copies: h.Copies(), Cap: p.graph.Cap(h.Switch, s.Policy.MaxFanout)}
		t.Nodes, t.MaxFanout = append(t.Nodes, node), max(t.MaxFanout, node.Copies)
		if i > 0 {
			l, _ := route.LinkTo(p.Net, o.Tree, h)
			l.From, l.To = o.Tree.Link(h)
			t.Edges, t.Cost = append(t.Edges, describeLink(p.Resolver, l)), t.Cost+min(l.Weight, route.MaxWeight)
		}
		for _, port := range h.Hosts {
			r := Receiver{Receiver: name(topology.Endpoint{Switch: h.Switch, Port: port}), Switch: node.Switch, Port: uint32(port), Cost: cost}
			r.Stretch = route.Stretch(cost, p.graph.Distance(s.Stream.In.Switch, h.Switch))
			t.Receivers, t.MaxStretch = append(t.Receivers, r), max(t.MaxStretch, r.Stretch)
		}
	}
	return t
}

func (p *picture) member(m membership.Member) Member {
	out := Member{
		Port: p.PortName(intent.PortOf(m.Port)), Host: m.Reporter, Protocol: m.Version.String(),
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
