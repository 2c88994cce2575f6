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

// learnedSuffix tells the group that hosts have formed in other VLANs from the one that is declared at its address.
const learnedSuffix = "/learned"

func (p *picture) entriesAt(a *addressPicture) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		for _, g := range p.set.index.Groups(a.Addr) {
			if !yield(entry{g.Name, a, g}) {
				return
			}
		}
		switch {
		case !p.set.index.HasLearnedGroup(&a.Address):
		case len(p.set.index.Groups(a.Addr)) > 0:
			yield(entry{a.Addr.String() + learnedSuffix, a, nil})
		default:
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
	policy, bandwidth, owner := p.set.Snooping.Policy, p.set.Snooping.Bandwidth, ""
	if declared != nil {
		g.Declared, g.Open, g.VLAN, policy, owner = true, declared.Open, declared.VLAN, declared.Policy, declared.Name
		bandwidth, g.Written = declared.Bandwidth, !p.set.written.InFile(declared.Name)
	}
	g.Rate, g.Priority = bandwidth.Rate, bandwidth.Priority
	g.Stretch, g.Algorithm = min(policy.Stretch, route.MaxWeight), policy.Algorithm.String()
	if p.standby {
		g.State, g.Reason = Pending, "this daemon is a standby; ask the active one"
		return g
	}

	streams := a.streams
	if other := func(s streamPicture) bool { return s.Owner != owner || s.Blocked }; len(streams) > 1 || slices.ContainsFunc(streams, other) {
		streams = slices.DeleteFunc(slices.Clone(streams), other)
		slices.SortFunc(streams, func(a, b streamPicture) int {
			return cmp.Or(a.Stream.In.Compare(b.Stream.In), a.Stream.Source.Compare(b.Stream.Source), cmp.Compare(a.Stream.Tag, b.Stream.Tag))
		})
	}
	var names map[topology.Endpoint]string
	var noSource string
	if declared != nil && (detail || a.Incomplete || slices.ContainsFunc(streams, p.fallsShort) || mayNameItsSource(declared, streams)) {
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
		if s.live == nil {
			continue
		}
		p.countProtection(s, &g.Protection)
		met := p.obstacles().along(p.Resolver, s.live.Tree)
		if p.obstructed(s, met, name, &g); detail {
			g.Trees = append(g.Trees, p.tree(s, met, name, a.Routers))
		}
	}
	if g.Open && detail {
		for _, m := range a.Members {
			if p.set.index.IsMember(a.Addr, declared, m) {
				g.Members = append(g.Members, p.member(m))
			}
		}
	}
	if len(streams) > 1 {
		// A source's trees for several tags have the same declared receivers.
		g.Unserved, g.Unverified, g.OverStretch = distinct(g.Unserved), distinct(g.Unverified), distinct(g.OverStretch)
	}

	if !detail {
		g.Full = nil
	}

	g.State = Degraded
	switch {
	case sending == 0 && noSource != "":
		g.State, g.Reason = Pending, noSource
	case a.Stale && declared != nil || waiting != "":
		g.State, g.Reason = Pending, cmp.Or(waiting, beingInstalled)
	case sending == 0 && a.HasDeniedSender:
		g.State, g.Reason = Pending, "the access rules deny its senders"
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
	case len(g.Unverified) > 0:
		g.Reason = fmt.Sprintf("%s is unverified: %s", g.Unverified[0].Receiver, g.Unverified[0].Reason)
	default:
		g.State = Installed
	}
	return g
}

func distinct(list []Unserved) []Unserved {
	seen := map[Unserved]bool{}
	return slices.DeleteFunc(list, func(u Unserved) (repeated bool) {
		repeated, seen[u] = seen[u], true
		return repeated
	})
}

func (p *picture) fallsShort(s streamPicture) bool {
	return s.refusal != "" || s.live != nil && (len(s.live.Shortfalls) > 0 || len(p.obstacles().along(p.Resolver, s.live.Tree)) > 0)
}

// mayNameItsSource spares most groups the search for a receiver that is on the only source's port.
func mayNameItsSource(declared *config.Group, streams []streamPicture) bool {
	return len(declared.Sources) == 1 && len(streams) > 0 && !declared.Open && len(streams[0].Ports) < len(declared.Receivers)
}

// endpoints lists the receivers that cannot be used as unserved. It returns how
// the others are written, and what is wrong with a source, if anything.
func (p *picture) endpoints(declared *config.Group, g *Group) (names map[topology.Endpoint]string, noSource string) {
	names = make(map[topology.Endpoint]string, len(declared.Receivers))
	// Where others send too, a source's port has their packets to receive.
	var onlySource topology.Endpoint
	if len(declared.Sources) == 1 && !declared.Open {
		if at, f := p.Find(declared.Sources[0]); f == intent.Usable {
			onlySource = at
		}
	}
	for _, e := range declared.Receivers {
		switch at, f := p.Find(e); {
		case f != intent.Usable:
			g.Unserved = append(g.Unserved, Unserved{Receiver: e.String(), Reason: p.explain(e, at, f)})
		case !p.InVLAN(declared, at):
			g.Unserved = append(g.Unserved, Unserved{Receiver: e.String(), Reason: p.ExplainVLAN(declared, at)})
		case at == onlySource && !e.Addr.IsValid():
			// A host that is named by its address may share the source's segment, and hear it there.
			g.Unserved = append(g.Unserved, Unserved{
				Receiver: e.String(), Reason: fmt.Sprintf("the source is on port %s too, and packets are not sent back to where they came from", p.PortName(at)),
				Remedy: `remove it from "receivers": a host on the source's own segment gets the packets without mcastd`,
			})
		case names[p.Outlet(at)] == "":
			names[p.Outlet(at)] = e.String()
		}
	}
	for _, e := range declared.Sources {
		if at, f := p.Find(e); f != intent.Usable {
			return names, fmt.Sprintf("source %s: %s", e, p.explain(e, at, f))
		} else if !p.InVLAN(declared, at) {
			return names, fmt.Sprintf("source %s: %s", e, p.ExplainVLAN(declared, at))
		}
	}
	return names, ""
}

// explain is Explain with what is known of lost links and switches.
func (p *picture) explain(e config.Endpoint, at topology.Endpoint, f intent.Fault) string {
	if f == intent.PortIsLink {
		if far, lost := p.lost.farEnd(at); lost {
			return fmt.Sprintf("port %s is no host's port: its link to %s is down; if a host is there now, run 'mcastd forget %[1]s'", p.PortName(at), p.lost.portName(far))
		}
	}
	return p.Explain(e, at, f)
}

// obstructed lists the receivers that have their entries, and yet may get nothing.
func (p *picture) obstructed(s streamPicture, met map[topology.Endpoint]obstacle, name func(topology.Endpoint) string, g *Group) {
	if len(met) == 0 {
		return
	}
	for _, at := range s.Ports {
		o, ok := met[at]
		if !ok {
			continue
		}
		if u := (Unserved{Receiver: name(at), Reason: o.reason, Remedy: o.remedy, Source: p.PortName(s.Stream.In)}); o.unverified {
			g.Unverified = append(g.Unverified, u)
		} else {
			g.Unserved, p.met = append(g.Unserved, u), append(p.met, o)
		}
	}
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
		if p.blame(s, f, &u, g); f.Cause == route.TooLong {
			g.OverStretch = append(g.OverStretch, u)
		} else {
			g.Unserved = append(g.Unserved, u)
		}
	}
}

func (p *picture) tree(s streamPicture, met map[topology.Endpoint]obstacle, name func(topology.Endpoint) string, routers []membership.Port) Tree {
	o := s.live
	t := Tree{
		Source: p.PortName(s.Stream.In), SourceIP: s.Stream.Source, Version: o.Tree.Version.String(),
		VLAN: uint16(s.VLAN), Tagged: s.Stream.Tag.VID() != 0, ForMembers: s.ForMembers,
		MaxOutDegree: o.Degree, LowerBound: o.LowerBound, MaxStretch: 1,
		Nodes: []Node{}, Edges: []Link{}, Receivers: []Receiver{},
	}
	if o.Tree.Hops[0].Copies() == 0 {
		return t
	}
	protection, bypassed := p.protection(s), make([]bool, len(o.Tree.Hops))
	for i, cost := range p.graph.PathCosts(o.Tree) {
		h := &o.Tree.Hops[i]
		node := Node{Switch: p.SwitchName(h.Switch), InPort: uint32(h.In), Copies: h.Copies(), Cap: p.graph.Cap(h.Switch, s.Policy.MaxFanout)}
		t.Nodes, t.MaxFanout = append(t.Nodes, node), max(t.MaxFanout, node.Copies)
		if i > 0 {
			l, _ := p.graph.Feed(o.Tree, h)
			l.From, l.To = o.Tree.Link(h)
			edge := describeLink(p.Resolver, l)
			edge.Protection, bypassed[i] = protection(l.From), bypassed[h.Parent] || p.graph.Bypass(o.Tree, h) != nil
			t.Edges, t.Cost = append(t.Edges, edge), t.Cost+min(l.Weight, route.MaxWeight)
		}
		for _, port := range h.Hosts {
			at := topology.Endpoint{Switch: h.Switch, Port: port}
			if o, obstructed := met[at]; obstructed && !o.unverified {
				continue
			}
			r := Receiver{Receiver: name(at), Switch: node.Switch, Port: uint32(port), Cost: cost, Bypassed: bypassed[i]}
			r.Router = s.Open && slices.ContainsFunc(routers, func(m membership.Port) bool { return intent.PortOf(m) == at && m.VLAN == t.VLAN })
			r.Stretch = route.Stretch(cost, p.graph.Distance(s.Stream.In.Switch, h.Switch))
			t.Receivers, t.MaxStretch = append(t.Receivers, r), max(t.MaxStretch, r.Stretch)
		}
	}
	return t
}

func (p *picture) member(m membership.Member) Member {
	out := Member{
		Port: p.PortName(intent.PortOf(m.Port)), VLAN: m.Port.VLAN, Host: m.Reporter, Protocol: m.Version.String(),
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
