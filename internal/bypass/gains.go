package bypass

import (
	"maps"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// gains gathers the links that are new or cheaper, until the bypasses are searched for those that they might improve.
type gains struct {
	links map[topology.Endpoint]bool
	next  schedule.Instant
	// A search under way has yet to look at the switches in left. least bounds the cost of a way by its links.
	search *search
	left   []*topology.Switch
	least  func(Step) float64
}

func (x *gains) note(links ...topology.Endpoint) {
	if x.links == nil {
		x.links = map[topology.Endpoint]bool{}
	}
	for _, from := range links {
		x.links[from] = true
	}
}

func (x *gains) pending() bool { return len(x.links)+len(x.left) > 0 }

func (x *gains) due(clock *schedule.Clock) bool {
	return len(x.left) > 0 || len(x.links) > 0 && clock.Now() >= x.next
}

// linksPerLook keeps the loop from being held for long.
const linksPerLook = 256

// followGains takes the search a little further. It plans again for the links that have no bypass, or might have a better one.
func (k *Keeper) followGains() {
	x := &k.gains
	if len(x.left) == 0 {
		links := x.links
		if x.links = nil; k.enabled {
			x.next, x.search, x.left = k.clock.In(schedule.SweepEvery), k.plans().usable(), k.net.Switches
			x.least = x.search.through(maps.Keys(links))
		}
		return
	}
	for looked := 0; looked < linksPerLook && len(x.left) > 0; x.left = x.left[1:] {
		for _, l := range x.left[0].Links {
			g := k.guards[l.From]
			if looked++; g != nil && (g.path == nil || x.least(Step{l.From, l.To}) < x.search.cost(g.path.Path)*(1-tolerance)) {
				k.work.Add(g, replan)
			}
		}
	}
	if len(x.left) == 0 {
		x.search, x.left, x.least = nil, nil, nil
	}
}

// feedStarved plans again for the links that found no label, once one has become free.
func (k *Keeper) feedStarved() {
	if !k.paths.freed {
		return
	}
	for g := range k.paths.starved {
		k.work.Add(g, replan)
	}
	clear(k.paths.starved)
	k.paths.freed = false
}
