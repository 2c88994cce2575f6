package route

import (
	"math"
	"slices"

	"github.com/mcastd/mcastd/internal/bypass"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/openflow"
)

// budget counts the copies that switches would make of one stream's packet, whichever of its protected links failed.
//
// A switch that a bypass crosses makes one copy more. Two bypasses can share that copy if one
// of them gets there by the other's link, since a link cannot both have failed and carry a bypass.
type budget struct {
	graph    *Graph
	groupCap int
	copies   map[openflow.DPID]int
	// shares has, for each extra copy of a switch, the crossings that take turns at it.
	shares map[openflow.DPID][][]crossing
	ways   []way
}

// way is one path round a link.
type way struct {
	link  bypass.Step
	steps []bypass.Step
}

// crossing is a way's visit to the switch from which one of its steps starts.
type crossing struct{ way, step int }

// Excess is a switch that would have to make more copies than it may.
type Excess struct {
	At          openflow.DPID
	Copies, Cap int
}

func (g *Graph) newBudget(groupCap int, copies map[openflow.DPID]int) *budget {
	return &budget{graph: g, groupCap: groupCap, copies: copies, shares: map[openflow.DPID][][]crossing{}}
}

// Capped reports whether a cap can keep a demand's links from being protected.
func (g *Graph) Capped(d *intent.Demand) bool { return g.capped(d.Policy.MaxFanout) }

// capped reports whether any switch has a cap in the configuration. A switch's number of ports limits no bypass.
func (g *Graph) capped(groupCap int) bool {
	return groupCap > 0 || g.caps.Default > 0 || len(g.caps.BySwitch) > 0
}

func (b *budget) cap(dpid openflow.DPID) int {
	if v, ok := b.graph.node(dpid); ok {
		return b.graph.configuredCap(v, b.groupCap)
	}
	return math.MaxInt
}

func (b *budget) need(dpid openflow.DPID) int { return b.copies[dpid] + len(b.shares[dpid]) }

// takes returns the first of a way's steps that crosses a link in either direction, or a number beyond them all.
func (w way) takes(link bypass.Step) int {
	for i, s := range w.steps {
		if s.From == link.From || s.To == link.From {
			return i
		}
	}
	return math.MaxInt
}

// add counts a link's bypass in. It returns a switch that then lacks room, if one does, and a function that takes it out again.
func (b *budget) add(l *bypass.Link) (excess *Excess, undo func()) {
	type place struct {
		at    openflow.DPID
		share int
	}
	var places []place
	ways := len(b.ways)
	for _, p := range l.Paths {
		w, id := way{l.Step, p.Steps}, len(b.ways)
		b.ways = append(b.ways, w)
		// meetings has, for the ways that were asked about, where this takes their link and where they take this one's.
		var meetings map[int][2]int
		for step := 1; step < len(w.steps); step++ {
			at := w.steps[step].From.Switch
			limit := b.cap(at)
			if limit == math.MaxInt {
				continue
			}
			mayCoincide := func(c crossing) bool {
				other := b.ways[c.way]
				m, known := meetings[c.way]
				if !known {
					if m = [2]int{w.takes(other.link), other.takes(w.link)}; meetings == nil {
						meetings = map[int][2]int{}
					}
					meetings[c.way] = m
				}
				return other.link != w.link && m[0] >= step && m[1] >= c.step
			}
			share := slices.IndexFunc(b.shares[at], func(turns []crossing) bool { return !slices.ContainsFunc(turns, mayCoincide) })
			if share < 0 {
				share, b.shares[at] = len(b.shares[at]), append(b.shares[at], nil)
			}
			b.shares[at][share], places = append(b.shares[at][share], crossing{id, step}), append(places, place{at, share})
			if excess == nil && b.need(at) > limit {
				excess = &Excess{at, b.need(at), limit}
			}
		}
	}
	return excess, func() {
		for _, p := range slices.Backward(places) {
			shares := b.shares[p.at]
			if shares[p.share] = shares[p.share][:len(shares[p.share])-1]; len(shares[p.share]) == 0 {
				b.shares[p.at] = shares[:p.share]
			}
		}
		b.ways = b.ways[:ways]
	}
}
