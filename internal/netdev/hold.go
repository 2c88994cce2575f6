package netdev

import (
	"maps"
	"slices"
	"time"

	"github.com/mcastd/mcastd/topology"
)

// holdFor is how long an interface still counts as what it was. Mininet and scripts change a
// shaping by deleting it and setting it again, and trees must not move to the link in between.
const holdFor = 1200 * time.Millisecond

// hold gives each interface the lowest rate and the longest delay that it has had within holdFor.
// An interface that is gone stays as long, so that its link fails before it loses its weight.
type hold struct {
	current Interfaces
	former  []formerInterface
}

type formerInterface struct {
	id topology.InterfaceID
	topology.Interface
	until time.Time
}

// apply takes the latest reading, and returns what to report.
func (h *hold) apply(now time.Time, reading Interfaces) Interfaces {
	h.former = slices.DeleteFunc(h.former, func(f formerInterface) bool { return !now.Before(f.until) })
	for id, was := range h.current {
		if is, ok := reading[id]; !ok || slower(is, was) != is {
			h.former = append(h.former, formerInterface{id, was, now.Add(holdFor)})
		}
	}
	h.current = reading
	if len(h.former) == 0 {
		return reading
	}
	held := maps.Clone(reading)
	for _, f := range slices.Backward(h.former) {
		if is, ok := held[f.id]; ok {
			held[f.id] = slower(is, f.Interface)
		} else {
			held[f.id] = f.Interface
		}
	}
	return held
}

// due returns when apply will next give another result for the same reading, or zero.
func (h *hold) due() time.Time {
	if len(h.former) == 0 {
		return time.Time{}
	}
	return h.former[0].until
}

// slower returns an interface with its former rate and delay, where those were worse.
func slower(is, was topology.Interface) topology.Interface {
	if was.Rate > 0 && (is.Rate == 0 || was.Rate < is.Rate) {
		is.Rate, is.Shaper = was.Rate, was.Shaper
	}
	is.Delay = max(is.Delay, was.Delay)
	return is
}
