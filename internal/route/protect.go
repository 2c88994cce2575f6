package route

import (
	"maps"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/bypass"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Exposure is what the switches may hold of a version that is changed in place. It is empty for a new version.
type Exposure struct {
	// Live is its wanted tree, and Earlier the hops that some switches may have instead.
	Live    *flows.Tree
	Earlier []*flows.Hop
	// Frozen reports whether a switch takes no change.
	Frozen func(openflow.DPID) bool
	// Sparing protects no further link, since the room is needed for something else.
	Sparing bool
}

func (e Exposure) hops(yield func(*flows.Hop) bool) {
	for i := 0; e.Live != nil && i < len(e.Live.Hops); i++ {
		if !yield(&e.Live.Hops[i]) {
			return
		}
	}
	slices.Values(e.Earlier)(yield)
}

// Protected lists the links that may be protected in the switches, each once.
func (e Exposure) Protected() (links []topology.Endpoint) {
	for h := range e.hops {
		for _, port := range h.Protected {
			if from := (topology.Endpoint{Switch: h.Switch, Port: port}); len(e.Earlier) == 0 || !slices.Contains(links, from) {
				links = append(links, from)
			}
		}
	}
	return links
}

// Verdict says how a tree's protection fits what the switches may hold.
type Verdict struct {
	// Conflict is set if the tree needs room that a link's protection still takes, so that it must not be put in place yet.
	Conflict bool
	// Provisional is set if the protection is to be worked out again once the switches have confirmed it. Until then it may not fit the bypasses.
	Provisional bool
}

// branch is a port by which a tree sends to another switch.
type branch struct {
	hop  *flows.Hop
	port openflow.PortNo
	link *bypass.Link
	// was is set if the link is protected now, and fixed if that cannot change, as on a frozen switch. protect is the outcome.
	was, fixed, frozen, protect bool
}

func (b *branch) from() topology.Endpoint {
	return topology.Endpoint{Switch: b.hop.Switch, Port: b.port}
}

// wanted reports whether a branch should be protected, given room. One that leaves as it came, to an ordinary switch, needs another action.
func (b *branch) wanted() bool { return b.link != nil && b.link.Offered && b.port != b.hop.In }

func (g *Graph) branches(tree *flows.Tree, e Exposure) []branch {
	all := make([]branch, 0, len(tree.Hops))
	var before map[openflow.DPID]*flows.Hop
	for i := range tree.Hops {
		h := &tree.Hops[i]
		if len(h.Children) == 0 {
			continue
		}
		var was *flows.Hop
		switch {
		case e.Live == nil:
		case i < len(e.Live.Hops) && e.Live.Hops[i].Switch == h.Switch:
			was = &e.Live.Hops[i]
		default:
			if before == nil {
				before = make(map[openflow.DPID]*flows.Hop, len(e.Live.Hops))
				for j := range e.Live.Hops {
					before[e.Live.Hops[j].Switch] = &e.Live.Hops[j]
				}
			}
			was = before[h.Switch]
		}
		frozen := e.Frozen != nil && e.Frozen(h.Switch)
		for _, port := range h.Children {
			b := branch{hop: h, port: port, was: was != nil && was.Protects(port)}
			b.link = g.Bypasses.Link(b.from())
			carried := b.link != nil && b.link.Carrying && (b.was || e.Live == nil)
			b.fixed = frozen || carried || b.link != nil && b.link.Untraced
			b.protect, b.frozen = carried || b.fixed && b.was, frozen
			all = append(all, b)
		}
	}
	return all
}

// Protect has as many of a tree's links protected as the caps and Open vSwitch have room for, those
// nearest the source first. It writes to the tree's hops, which must be the caller's own.
func (g *Graph) Protect(tree *flows.Tree, d *intent.Demand, e Exposure) (v Verdict) {
	branches := g.branches(tree, e)
	for i := range branches {
		b := &branches[i]
		if protect := b.wanted() && !d.Unprotected && g.Protects() && (b.was || !e.Sparing); !b.fixed {
			b.protect = protect
		} else if b.frozen && protect != b.protect {
			v.Provisional = true
		}
	}
	if dropped := g.fitDepth(tree, branches); dropped {
		v = Verdict{Conflict: grows(tree, e.Live), Provisional: true}
	}
	if g.capped(d.Policy.MaxFanout) {
		w := g.fitCaps(tree, d.Policy.MaxFanout, branches, e)
		v = Verdict{v.Conflict || w.Conflict, v.Provisional || w.Provisional}
	}
	for i := range tree.Hops {
		h := &tree.Hops[i]
		own := branches[:len(h.Children)]
		if branches, h.Protected = branches[len(own):], h.Children; slices.ContainsFunc(own, func(b branch) bool { return !b.protect }) {
			h.Protected = nil
			for _, b := range own {
				if b.protect {
					h.Protected = append(h.Protected, b.port)
				}
			}
		}
	}
	return v
}

func grows(tree, old *flows.Tree) bool {
	return slices.ContainsFunc(tree.Hops, func(h flows.Hop) bool {
		was := HopAt(old, h.Switch)
		return was == nil || was.In != h.In
	})
}

func copiesOf(tree *flows.Tree) map[openflow.DPID]int {
	copies := make(map[openflow.DPID]int, len(tree.Hops))
	for i := range tree.Hops {
		copies[tree.Hops[i].Switch] = tree.Hops[i].Copies()
	}
	return copies
}

// fitCaps takes protection from the branches that lack room, in the end or until the switches have caught up.
func (g *Graph) fitCaps(tree *flows.Tree, groupCap int, branches []branch, e Exposure) (v Verdict) {
	final := g.newBudget(groupCap, copiesOf(tree))
	var meanwhile *budget
	counted := map[topology.Endpoint]bool{}
	if e.Live != nil {
		held := map[openflow.DPID]int{}
		for h := range e.hops {
			held[h.Switch] = max(held[h.Switch], h.Copies())
		}
		meanwhile = g.newBudget(groupCap, maps.Clone(held))
		for dpid, n := range final.copies {
			meanwhile.copies[dpid] = max(n, held[dpid])
		}
		for _, from := range e.Protected() {
			if l := g.Bypasses.Link(from); l != nil {
				excess, _ := meanwhile.add(l)
				v.Provisional, counted[from] = v.Provisional || excess != nil, true
			}
		}
		for dpid, n := range final.copies {
			v.Conflict = v.Conflict || n > held[dpid] && len(meanwhile.shares[dpid]) > 0 && meanwhile.need(dpid) > meanwhile.cap(dpid)
		}
	}
	// What must stay comes first, and then what would otherwise have to change.
	for _, turn := range []struct{ fixed, was bool }{{true, true}, {true, false}, {false, true}, {false, false}} {
		for i := range branches {
			b := &branches[i]
			if !b.protect || b.link == nil || b.fixed != turn.fixed || b.was != turn.was {
				continue
			}
			excess, undo := final.add(b.link)
			if excess == nil && !b.fixed && meanwhile != nil && !counted[b.from()] {
				var undoMeanwhile func()
				if excess, undoMeanwhile = meanwhile.add(b.link); excess != nil {
					undoMeanwhile()
					v.Provisional = true
				}
			}
			if excess != nil && !b.fixed {
				undo()
				b.protect = false
			}
		}
	}
	return v
}

// reservations returns the copies that switches must keep free for the bypasses of some links.
func (g *Graph) reservations(links []topology.Endpoint, groupCap int) map[openflow.DPID]int {
	if len(links) == 0 || !g.capped(groupCap) {
		return nil
	}
	b, reserved := g.newBudget(groupCap, nil), map[openflow.DPID]int{}
	for _, from := range links {
		if l := g.Bypasses.Link(from); l != nil {
			b.add(l)
		}
	}
	for dpid := range b.shares {
		reserved[dpid] = b.need(dpid)
	}
	return reserved
}

// Bypass returns the protection of the link that feeds a hop, if that has failed and the hop gets its packets by the bypass.
func (g *Graph) Bypass(tree *flows.Tree, h *flows.Hop) *bypass.Link {
	if !tree.Hops[h.Parent].Protects(h.Via) {
		return nil
	}
	from, to := tree.Link(h)
	if l := g.Bypasses.Carrying(from); l != nil && l.To == to {
		return l
	}
	return nil
}

// Feed returns the link that feeds a hop, if anything does. A bypass stands in for its link, with its own cost.
func (g *Graph) Feed(tree *flows.Tree, h *flows.Hop) (topology.Link, bool) {
	l, ok := LinkTo(g.Net, tree, h)
	if ok {
		return l, true
	}
	if b := g.Bypass(tree, h); b != nil {
		return topology.Link{From: b.From, To: b.To, Weight: b.Path.Cost(g.Net)}, true
	}
	return l, false
}

// Moves is flows.Moves for a tree that bypasses may be carrying.
func (g *Graph) Moves(old, next *flows.Tree) bool {
	return flows.MovesFrom(old, next, old.Reached(func(h *flows.Hop) bool {
		_, fed := g.Feed(old, h)
		return fed
	}))
}
