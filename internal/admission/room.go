package admission

import (
	"cmp"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/internal/intent"
)

// Room has the Rank of each port that is not Free to a stream because of other streams.
// It may lack those that are too narrow even when empty.
type Room map[Port]Rank

// Room returns what is left for a stream that the book knows.
func (b *Book) Room(key flows.Stream) Room {
	p, room := b.parts[key], Room{}
	if rate := max(p.demand.Rate, p.actualRate); rate > b.largest {
		b.largest = rate
		for port, a := range b.accounts {
			b.file(port, a)
		}
	}
	for port, a := range b.tight {
		if rank := a.rank(p); rank != Free {
			room[port] = rank
		}
	}
	return room
}

// Rank tells what it would take for a stream to have a port.
func (b *Book) Rank(key flows.Stream, port Port) Rank {
	p := b.parts[key]
	return b.peek(port).rank(p)
}

func (b *Book) peek(port Port) *account {
	if a := b.accounts[port]; a != nil {
		return a
	}
	return &account{capacity: b.capacity(port)}
}

// Grantable leaves of some ports those that a stream can have without displacing anyone.
func (b *Book) Grantable(key flows.Stream, ports []Port) []Port {
	return slices.DeleteFunc(ports, func(port Port) bool { return b.Rank(key, port) > Clearing })
}

// Clear reports whether a stream could send at its demand's rate now, on some ports and on all that it occupies.
func (b *Book) Clear(key flows.Stream, ports Ports) bool {
	p := b.parts[key]
	blocked := func(port Port) bool { return !b.peek(port).clear(p.holder, p.demand.Rate) }
	return !slices.ContainsFunc(ports, blocked) && !slices.ContainsFunc(p.occupied, blocked)
}

// Usage is how much of a port is reserved, by streams that have been granted it or are still on it.
type Usage struct {
	Reserved bitrate.Rate
	Streams  int
}

// Usage returns that of each port that has any.
func (b *Book) Usage() map[Port]Usage {
	usage := make(map[Port]Usage, len(b.accounts))
	for port, a := range b.accounts {
		usage[port] = Usage{max(a.granted, a.occupied) + a.inherited, len(a.stakes)}
	}
	return usage
}

// Occupied sums the rates of the streams that may be on a port.
func (b *Book) Occupied(port Port) bitrate.Rate { return b.peek(port).occupied }

// Holding is a sender's share of a port.
type Holding struct {
	Demand *intent.Demand
	config.Bandwidth
}

// Holdings lists who has been granted a port or is still on it: the highest priority first, and then the highest rate.
func (b *Book) Holdings(port Port) (all []Holding) {
	a := b.accounts[port]
	if a == nil {
		return nil
	}
	for h, s := range a.stakes {
		d := h.parts[0].demand
		all = append(all, Holding{d, config.Bandwidth{Rate: max(s.granted, s.occupied), Priority: d.Priority}})
	}
	slices.SortFunc(all, func(x, y Holding) int {
		if c := cmp.Or(cmp.Compare(y.Priority, x.Priority), cmp.Compare(y.Rate, x.Rate)); c != 0 {
			return c
		}
		return senderOf(x.Demand).compare(senderOf(y.Demand))
	})
	return all
}

// Is reports whether the holding is that of a demand's own sender.
func (h Holding) Is(d *intent.Demand) bool { return senderOf(h.Demand) == senderOf(d) }

// Limits reports whether any of some ports is not Free.
func (r Room) Limits(ports Ports) bool {
	return slices.ContainsFunc(ports, func(port Port) bool {
		_, limited := r[port]
		return limited
	})
}
