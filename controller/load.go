package controller

import (
	"cmp"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/admission"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/topology"
)

// loads is a copy of the ledger's sums.
type loads struct {
	reserved map[admission.Port]admission.Usage
	trees    map[topology.Endpoint]int
}

func (p *pipeline) loads() loads {
	l := loads{p.rollout.Book().Usage(), p.rollout.TreesByLink()}
	for port, rate := range p.bypassed() {
		usage := l.reserved[port]
		usage.Reserved += rate
		l.reserved[port] = usage
	}
	return l
}

// bypassed sums what the bypasses in use add to each link, for which nobody has a reservation there.
func (p *pipeline) bypassed() map[admission.Port]config.Rate {
	if !p.rollout.Reserves() || p.graph.Bypasses == nil {
		return nil
	}
	added := map[admission.Port]config.Rate{}
	for l := range p.graph.Bypasses.All {
		if !l.Carrying || l.Path == nil {
			continue
		}
		if rate := p.rollout.BypassedRate(l.From); rate > 0 {
			for _, step := range l.Path.Steps {
				added[admission.Out(step.From)] += rate
			}
		}
	}
	return added
}

// overbookingWarnings names the links that bypasses fill beyond their capacity.
func (p *pipeline) overbookingWarnings() (warnings []string) {
	for port, rate := range p.bypassed() {
		rate += p.rollout.Book().Occupied(port)
		if capacity, _ := p.graph.Capacity(port.Endpoint); capacity > 0 && rate > capacity {
			warnings = append(warnings, fmt.Sprintf("%s has %v of streams on its %v while a bypass crosses it, so they may all lose packets; "+
				"that ends when the failed link returns, or its trees can move: see 'mcastd groups'", nameOfPort(p.intent.Resolver(), port), rate, capacity))
		}
	}
	slices.Sort(warnings)
	return warnings[:min(len(warnings), maxPerWarning)]
}

func (l loads) at(g *route.Graph, port admission.Port) Load {
	capacity, source := g.Capacity(port.Endpoint)
	load := Load{Capacity: capacity, CapacitySource: string(source), Reserved: l.reserved[port].Reserved, Streams: l.reserved[port].Streams}
	if _, linked := g.Net.Link(port.Endpoint); linked && !port.In {
		load.Streams = l.trees[port.Endpoint]
	}
	return load
}

// fullPorts has who is on the ports that are in some stream's way.
type fullPorts map[admission.Port]holdings

// holdings has the first few of a port's, and sums up the rest.
type holdings struct {
	first []admission.Holding
	more  int
	rest  config.Rate
}

func holdingsOf(all []admission.Holding) holdings {
	h := holdings{first: all[:min(len(all), maxHoldings)]}
	for _, other := range all[len(h.first):] {
		h.more, h.rest = h.more+1, h.rest+other.Rate
	}
	return h
}

// note copies from the book what a route's shortfalls will need. The route may be nil.
func (f fullPorts) note(book *admission.Book, r *route.Route) {
	if r == nil || r.Crowding == nil {
		return
	}
	for _, ports := range r.Crowding.Full {
		for _, port := range ports {
			if _, known := f[port]; !known {
				f[port] = holdingsOf(book.Holdings(port))
			}
		}
	}
}

// A FullLink lists maxHoldings streams. A reason names maxInReason links, and as many streams on each.
const (
	maxHoldings = 20
	maxInReason = 3
)

func (p *picture) fullLink(port admission.Port, d *intent.Demand) FullLink {
	l := FullLink{From: p.PortName(port.Endpoint), Streams: []Reservation{}}
	if link, linked := p.Net.Link(port.Endpoint); port.In {
		l.From, l.To = "", l.From
	} else if linked {
		l.To = p.PortName(link.To)
	}
	l.Capacity, _ = p.graph.Capacity(port.Endpoint)
	on := p.full[port]
	l.More, l.Reserved = on.more, on.rest
	for _, h := range on.first {
		if !h.Is(d) {
			l.Reserved += h.Rate
			l.Streams = append(l.Streams, Reservation{Group: h.Demand.GroupName(), Source: p.PortName(h.Demand.Stream.In), Rate: h.Rate, Priority: h.Priority})
		}
	}
	return l
}

// blame adds to a receiver's entry the full ports that are in its way, if there are any.
func (p *picture) blame(s streamPicture, f route.Shortfall, u *Unserved, g *Group) {
	u.NoRoom = f.Cause == route.NoRoom
	if s.live.Crowding == nil || p.full == nil {
		return
	}
	var reasons []string
	ports := s.live.Crowding.Full[f.Port]
	for i, port := range ports[:min(len(ports), maxHoldings)] {
		l := p.fullLink(port, s.Demand)
		at := slices.IndexFunc(g.Full, func(o FullLink) bool { return o.From == l.From && o.To == l.To })
		if at < 0 {
			at, g.Full = len(g.Full), append(g.Full, l)
		}
		if known := &g.Full[at].Receivers; !slices.Contains(*known, u.Receiver) {
			*known = append(*known, u.Receiver)
		}
		if i < maxInReason {
			reasons = append(reasons, nameOfPort(p.Resolver, port)+l.filling())
		}
	}
	if more := len(ports) - maxInReason; more > 0 {
		reasons = append(reasons, fmt.Sprintf("so are %d more", more))
	}
	if len(reasons) > 0 {
		u.NoRoom, u.Reason = true, u.Reason+": "+strings.Join(reasons, "; ")
	}
}

// filling ends a sentence on the link.
func (l FullLink) filling() string {
	if len(l.Streams) == 0 {
		return fmt.Sprintf(" carries only %v", l.Capacity)
	}
	var names []string
	for _, s := range l.Streams[:min(len(l.Streams), maxInReason)] {
		names = append(names, fmt.Sprintf("%q (%v, priority %d)", s.Group, s.Rate, s.Priority))
	}
	if more := len(l.Streams) + l.More - len(names); more > 0 {
		names = append(names, fmt.Sprintf("and %d more", more))
	}
	return fmt.Sprintf(" is full, with %v of its %v reserved by %s", l.Reserved, l.Capacity, strings.Join(names, ", "))
}

func nameOfPort(names intent.Resolver, port admission.Port) string {
	if l, linked := names.Net.Link(port.Endpoint); port.In {
		return "the source's port " + names.PortName(port.Endpoint)
	} else if linked {
		return fmt.Sprintf("link %s -> %s", names.PortName(l.From), names.PortName(l.To))
	}
	return "port " + names.PortName(port.Endpoint)
}

// noteDisplaced logs each stream once, with the first port that it has to leave.
func (p *pipeline) noteDisplaced(all []admission.Displacement) {
	seen := map[*intent.Demand]bool{}
	for _, d := range all {
		if seen[d.Demand] {
			continue
		}
		seen[d.Demand] = true
		p.counters.Displacements++
		why := "which has too little capacity for all its streams"
		if d.By != nil {
			why = fmt.Sprintf("for group %q (priority %d)", d.By.GroupName(), d.By.Priority)
		}
		p.journal.Note(slog.LevelWarn, "group %q (priority %d) has to leave %s, %s", d.Demand.GroupName(), d.Demand.Priority, nameOfPort(p.intent.Resolver(), d.Port), why)
	}
}

// awaitedRoom says what a stream waits for before it can have its route, or its rate.
func awaitedRoom(names intent.Resolver, port admission.Port) string {
	where := ""
	if port != (admission.Port{}) {
		where = nameOfPort(names, port)
	}
	return "it is waiting for streams that are moving away to leave " + cmp.Or(where, "its links")
}
