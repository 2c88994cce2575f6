package route

import (
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/topology"
)

const (
	// failoverDepth is what a failover group adds to a translation.
	failoverDepth = 1
	// protectedDepth is the most that protection may bring a translation to. That leaves room for the last switch's own groups.
	protectedDepth = maxDepth - 2
)

// fitDepth takes protection from the branches whose failover group or bypass would make a run of patched bridges
// too deep for Open vSwitch, with any one link failed. It reports whether that concerns one that is protected now.
func (g *Graph) fitDepth(tree *flows.Tree, branches []branch) (dropped bool) {
	if shallow(tree, branches) {
		return false
	}
	patched := func(from, to topology.Endpoint) bool { return g.mayBePatch(from) && g.mayBePatch(to) }
	type level struct {
		// link is the depth that the link to the hop takes, and below the most that the links after it take unprotected.
		link, below int
		// usual is the depth at which the hop's group is reached, and worst that after a failure.
		usual, worst int
	}
	levels := make([]level, len(tree.Hops))
	restarts := func(i int) bool {
		f := tree.Forms[tree.Hops[i].Switch]
		return f != nil && f.Recirculate
	}
	for i := len(levels) - 1; i > 0; i-- {
		h, parent := &levels[i], &levels[tree.Hops[i].Parent]
		if from, to := tree.Link(&tree.Hops[i]); patched(from, to) {
			if h.link = linkDepth; bridged(g.Net.Switch(from.Switch), from.Port) {
				h.link += strangerDepth
			}
			if restarts(i) {
				parent.below = max(parent.below, h.link)
			} else {
				parent.below = max(parent.below, h.link+h.below)
			}
		}
	}
	if g.mayBePatch(tree.In) {
		levels[0].usual, levels[0].worst = strangerDepth, strangerDepth
	}
	byPort := make(map[topology.Endpoint]*branch, len(branches))
	for i := range branches {
		byPort[branches[i].from()] = &branches[i]
	}
	for i := 1; i < len(levels); i++ {
		h, parent := &levels[i], levels[tree.Hops[i].Parent]
		if h.link > 0 {
			h.usual, h.worst = parent.usual+h.link, parent.worst+h.link
		}
		from, _ := tree.Link(&tree.Hops[i])
		if b := byPort[from]; b != nil && b.protect && b.link != nil {
			with, peak := *h, parent.worst+1+failoverDepth
			if h.link > 0 {
				with.usual, with.worst = h.usual+failoverDepth, h.worst+failoverDepth
			}
			for _, p := range b.link.Paths {
				depth := parent.usual + 1 + failoverDepth
				for _, s := range p.Steps {
					if depth++; !patched(s.From, s.To) {
						depth = 0
					}
					peak = max(peak, depth)
				}
				with.worst = max(with.worst, depth+1) // the last switch looks the packet up twice
			}
			if peak = max(peak, with.worst); !restarts(i) {
				peak = max(peak, with.worst+h.below)
			}
			if peak <= protectedDepth || b.fixed {
				*h = with
			} else {
				b.protect, dropped = false, dropped || b.was
			}
		}
		if restarts(i) {
			h.usual, h.worst = 0, 0
		}
	}
	return dropped
}

// shallow spares most trees a look at their ports, by assuming the worst of each.
func shallow(tree *flows.Tree, branches []branch) bool {
	if !slices.ContainsFunc(branches, func(b branch) bool { return b.protect }) {
		return true
	}
	longest := 0
	for _, b := range branches {
		for i := 0; b.link != nil && i < len(b.link.Paths); i++ {
			longest = max(longest, len(b.link.Paths[i].Steps))
		}
	}
	most := (protectedDepth - strangerDepth - longest - 1) / (linkDepth + strangerDepth + failoverDepth)
	links := make([]uint8, 1, 256)
	for _, h := range tree.Hops[1:] {
		if links = append(links, links[h.Parent]+1); int(links[len(links)-1]) >= most {
			return false
		}
	}
	return true
}
