package route

import (
	"fmt"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/bypass"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/topology"
)

// Gap is a link of a tree whose failure the switches would not mend by themselves.
type Gap struct {
	From topology.Endpoint
	// Link is nil if nothing is known of its protection yet.
	Link *bypass.Link
	// Excess is set if a cap is in the way.
	Excess *Excess
	cause  gapCause
}

type gapCause uint8

const (
	notYet gapCause = iota
	noBypass
	notAskedFor
	noRoom
	tooDeep
	hairpin
)

// Covered reports whether a bypass would take a hop's packets for a port, or does.
func (g *Graph) Covered(h *flows.Hop, from topology.Endpoint) bool {
	l := g.Bypasses.Link(from)
	return l != nil && l.Path != nil && h.Protects(from.Port)
}

// Gaps lists the links of a tree that are not Covered.
func (g *Graph) Gaps(tree *flows.Tree, d *intent.Demand) (gaps []Gap) {
	branches := g.branches(tree, Exposure{Live: tree})
	var room *budget
	for i, b := range branches {
		if g.Covered(b.hop, b.from()) {
			continue
		}
		gap := Gap{From: b.from(), Link: b.link}
		switch {
		case d.Unprotected:
			gap.cause = notAskedFor
		case b.link == nil:
		case b.link.Path == nil:
			gap.cause = noBypass
		case !b.wanted():
			gap.cause = hairpin
		default:
			if room == nil {
				room = g.newBudget(d.Policy.MaxFanout, copiesOf(tree))
				for _, other := range branches {
					if other.was && other.link != nil {
						room.add(other.link)
					}
				}
			}
			excess, undo := room.add(b.link)
			if undo(); excess != nil {
				gap.Excess, gap.cause = excess, noRoom
			} else if g.wouldBeTooDeep(tree, branches, i) {
				gap.cause = tooDeep
			}
		}
		gaps = append(gaps, gap)
	}
	return gaps
}

func (g *Graph) wouldBeTooDeep(tree *flows.Tree, branches []branch, which int) bool {
	for i := range branches {
		branches[i].protect = branches[i].was || i == which
	}
	g.fitDepth(tree, branches)
	return !branches[which].protect
}

// avoidable reports whether another tree might not have the gap.
func (gap Gap) avoidable() bool {
	return gap.cause == noRoom || gap.cause == noBypass && gap.Link.Lack.Cause >= bypass.Disconnected
}

// Explain puts the gap into words.
func (gap Gap) Explain(names intent.Resolver) string {
	switch gap.cause {
	case noBypass:
		return gap.Link.Explain(names.SwitchName)
	case notAskedFor:
		return "the group has protect = false"
	case noRoom:
		return fmt.Sprintf("%s would need %d copies, and its max_fanout is %d", names.SwitchName(gap.Excess.At), gap.Excess.Copies, gap.Excess.Cap)
	case tooDeep:
		return "its bypass would take the packet through more patch ports in a row than Open vSwitch allows"
	case hairpin:
		return "the packets leave by the port on which they came, to an ordinary switch"
	}
	return "its protection is being installed"
}
