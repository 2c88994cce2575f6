package controller

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
)

// tally keeps what describe last made of each group address, so that Status
// describes only those that have changed. Describing thousands would keep a repair waiting for the loop.
type tally struct {
	mu sync.Mutex
	of map[netip.Addr]summary
	// obstacles are those under which it was made, and met has the ones in the way of an address's receivers.
	obstacles *obstacles
	met       map[netip.Addr][]obstacle
}

// summary is one address's part in a Status.
type summary struct {
	groups                                 GroupCounts
	unserved, unverified, trees, outDegree int
	refused                                int
	stretch                                float64
	protection                             ProtectionCounts
}

// changedAddresses belongs to the loop. It has what has changed since the tally was last brought up to date, or is nil if all may have.
type changedAddresses map[netip.Addr]bool

// maxChangedAddresses bounds the memory of a daemon that nobody asks.
const maxChangedAddresses = 4096

func (c *changedAddresses) add(addr netip.Addr) {
	if len(*c) >= maxChangedAddresses {
		*c = nil
	} else if *c != nil {
		(*c)[addr] = true
	}
}

// changes returns a picture of what the tally lacks, and whether that is all there is. It runs on the loop.
func (c *Controller) changes() (_ *picture, all bool) {
	p := c.pipeline
	changed := p.untallied
	// A switch can refuse what it took before, with no change to any stream.
	if p.untallied = (changedAddresses{}); len(p.fabric.Refusing()) > 0 {
		changed, p.untallied = nil, nil
	}
	if changed == nil {
		return c.picture(counted), true
	}
	return c.picture(counted, slices.AppendSeq([]netip.Addr{}, maps.Keys(changed))...), false
}

func (t *tally) update(p *picture, all bool) {
	if all {
		t.of, t.met, t.obstacles = make(map[netip.Addr]summary, len(p.addresses)), map[netip.Addr][]obstacle{}, p.obstacles()
	}
	for i := range p.addresses {
		a, sum := &p.addresses[i], summary{}
		p.met = p.met[:0]
		for e := range p.entriesAt(a) {
			g := p.describe(e, false)
			sum.unserved, sum.unverified = sum.unserved+len(g.Unserved), sum.unverified+len(g.Unverified)
			sum.protection.add(g.Protection)
			switch g.State {
			case Pending:
				sum.groups.Pending++
			case Installed:
				sum.groups.Installed++
			case Degraded:
				sum.groups.Degraded++
			}
		}
		for _, s := range a.streams {
			if s.live != nil && !s.Blocked {
				if sum.trees++; s.live.Refused() {
					sum.refused++
				}
				sum.outDegree, sum.stretch = max(sum.outDegree, s.live.Degree), max(sum.stretch, p.stretch(s, sum.protection.Bypassed > 0))
			}
		}
		if delete(t.met, a.Addr); len(p.met) > 0 {
			t.met[a.Addr] = slices.Clone(slices.Compact(p.met))
		}
		if t.of[a.Addr] = sum; sum == (summary{}) {
			delete(t.of, a.Addr)
		}
	}
}

func (t *tally) addTo(s *Status, p *picture) {
	for _, sum := range t.of {
		s.Groups = GroupCounts{s.Groups.Pending + sum.groups.Pending, s.Groups.Installed + sum.groups.Installed, s.Groups.Degraded + sum.groups.Degraded}
		s.UnservedReceivers, s.Trees = s.UnservedReceivers+sum.unserved, s.Trees+sum.trees
		s.MaxOutDegree, s.MaxStretch = max(s.MaxOutDegree, sum.outDegree), max(s.MaxStretch, sum.stretch)
		s.UnverifiedReceivers, s.RefusedStreams = s.UnverifiedReceivers+sum.unverified, s.RefusedStreams+sum.refused
		s.Protection.TreeLinks.add(sum.protection)
	}
	s.Protection.Enabled, s.Protection.Links = !p.set.Protection.Disabled, countProtection(p.graph)
	met := map[obstacle]bool{}
	for _, list := range t.met {
		for _, o := range list {
			met[o] = true
		}
	}
	p.lost.addTo(s)
	if s.Warnings = append(s.Warnings, obstacleWarnings(met)...); p.set.index.Snoops() {
		s.Warnings = append(s.Warnings, deafWarnings(p.Resolver)...)
	}
}
