package admission

import (
	"cmp"
	"slices"
)

// shed takes grants back until the ports have room for the rest, which include those of by unless it is nil.
//
// A sender that must leave one of the ports is the first to leave the others too. If it still
// needs them, it can displace lower priorities there itself; but mostly it does not, and they are spared.
func (b *Book) shed(ports []Port, by *part) {
	var keep *holder
	if by != nil {
		keep = by.holder
	}
	overfull := func(port Port) bool {
		a := b.accounts[port]
		return a != nil && !a.fits(a.granted)
	}
	var contested []Port
	victims := map[*holder][]Port{}
	for _, port := range ports {
		if overfull(port) {
			contested = append(contested, port)
			for _, h := range b.accounts[port].surplus(keep) {
				victims[h] = append(victims[h], port)
			}
		}
	}
	order := make([]*holder, 0, len(victims))
	for h := range victims {
		order = append(order, h)
	}
	slices.SortFunc(order, func(x, y *holder) int {
		return cmp.Or(cmp.Compare(y.priority(), x.priority()), y.sender.compare(x.sender))
	})
	for _, h := range order {
		if slices.ContainsFunc(victims[h], overfull) {
			b.displace(h, slices.DeleteFunc(slices.Clone(contested), func(port Port) bool { return !h.ports.Has(port) || !overfull(port) }), by)
		}
	}
}

func (b *Book) displace(h *holder, ports []Port, by *part) {
	for _, p := range h.parts {
		p.granted = slices.DeleteFunc(slices.Clone(p.granted), func(port Port) bool {
			lost := slices.Contains(ports, port)
			if lost {
				d := Displacement{Demand: p.demand, Port: port}
				if by != nil {
					d.By = by.demand
				}
				b.out.Displaced = append(b.out.Displaced, d)
			}
			return lost
		})
	}
	b.post(h)
}

func (h *holder) priority() int { return h.parts[0].demand.Priority }

// surplus returns senders whose grants the port has no room for: the lowest priorities, and no more than it must.
// Among equals, those who are not on the port yet go first, and then the higher group addresses.
func (a *account) surplus(keep *holder) []*holder {
	type grant struct {
		*holder
		stake
	}
	grants := make([]grant, 0, len(a.stakes))
	for h, s := range a.stakes {
		if s.granted > 0 && h != keep {
			grants = append(grants, grant{h, s})
		}
	}
	weaker := func(x, y grant) int {
		if x.stake.priority != y.stake.priority {
			return cmp.Compare(x.stake.priority, y.stake.priority)
		} else if absent := x.occupied == 0; absent != (y.occupied == 0) {
			return cmp.Compare(x.occupied, y.occupied)
		}
		return y.sender.compare(x.sender)
	}
	// Mostly one is enough, and thousands need not be sorted to find it.
	if len(grants) > 0 {
		if weakest := slices.MinFunc(grants, weaker); a.fits(a.granted - weakest.granted) {
			return []*holder{weakest.holder}
		}
	}
	slices.SortFunc(grants, weaker)
	var out []*holder
	sum := a.stakes[keep].granted
	for _, g := range slices.Backward(grants) {
		if a.fits(sum + g.granted) {
			sum += g.granted
		} else {
			out = append(out, g.holder)
		}
	}
	return out
}
