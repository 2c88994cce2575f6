package admission

import (
	"cmp"
	"slices"

	"github.com/mcastd/mcastd/internal/bitrate"
)

// account is one port's part of the book.
type account struct {
	// capacity is 0 if there is no limit.
	capacity, granted, occupied bitrate.Rate
	// inherited is what the trees of an earlier process may take, until they are adopted.
	inherited bitrate.Rate
	// levels splits granted by priority, the lowest first.
	levels []level
	stakes map[*holder]stake
	// lingerers are those whose stake lingers.
	lingerers []*holder
}

type level struct {
	priority int
	rate     bitrate.Rate
}

// stake is one sender's part of an account.
type stake struct {
	granted, occupied bitrate.Rate
	priority          int
	// lingers is set if it occupies more than its grant, and will until it has room elsewhere.
	lingers bool
}

func (a *account) set(h *holder, next stake) {
	old := a.stakes[h]
	if a.stakes[h] = next; next.granted+next.occupied == 0 {
		delete(a.stakes, h)
	}
	a.granted, a.occupied = a.granted-old.granted+next.granted, a.occupied-old.occupied+next.occupied
	if next.lingers && !old.lingers {
		a.lingerers = append(a.lingerers, h)
	} else if old.lingers && !next.lingers {
		a.lingerers = slices.DeleteFunc(a.lingerers, func(o *holder) bool { return o == h })
	}
	if old.granted > 0 {
		i, _ := a.level(old.priority)
		if a.levels[i].rate -= old.granted; a.levels[i].rate == 0 {
			a.levels = slices.Delete(a.levels, i, i+1)
		}
	}
	if next.granted > 0 {
		i, known := a.level(next.priority)
		if !known {
			a.levels = slices.Insert(a.levels, i, level{priority: next.priority})
		}
		a.levels[i].rate += next.granted
	}
}

func (a *account) level(priority int) (int, bool) {
	return slices.BinarySearchFunc(a.levels, priority, func(l level, priority int) int { return cmp.Compare(l.priority, priority) })
}

func (a *account) fits(rate bitrate.Rate) bool { return a.capacity == 0 || rate <= a.capacity }

// rank tells what it would take for a tree to have the port, at its demand's rate and priority.
func (a *account) rank(p *part) Rank {
	h, rate, priority := p.holder, p.demand.Rate, p.demand.Priority
	own := a.stakes[h]
	needed := a.granted - own.granted + rate
	if own.granted < rate {
		needed += a.inherited
		// A stream waits only for lower priorities that are waiting themselves. Otherwise two could wait for each other's place.
		for _, other := range a.lingerers {
			if s := a.stakes[other]; other != h && s.priority >= priority {
				needed += s.occupied - s.granted
			}
		}
	}
	if a.fits(needed) {
		// A rate that has been lowered stays as it was until the first switch has confirmed that.
		if a.clear(h, max(rate, p.actualRate)) {
			return Free
		}
		return Clearing
	}
	for _, l := range a.levels {
		// Until all trees are adopted, nobody knows whose priority is the lowest.
		if l.priority >= priority || a.inherited > 0 {
			break
		}
		if needed -= l.rate; l.priority == own.priority {
			needed += own.granted
		}
		if a.fits(needed) {
			return Rank(l.priority)
		}
	}
	return Closed
}

// clear reports whether a sender can send at a rate now, whoever has the grants.
func (a *account) clear(h *holder, rate bitrate.Rate) bool {
	own := a.stakes[h].occupied
	return own >= rate || a.fits(a.occupied-own+rate)
}
