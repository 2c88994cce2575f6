package admission

import (
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/internal/intent"
)

// Book has the reservations of the streams that have a rate. It is not safe for concurrent use.
type Book struct {
	capacity func(Port) bitrate.Rate
	accounts map[Port]*account
	// tight has the accounts that may lack room for a stream of the largest rate that was ever asked for.
	tight   map[Port]*account
	largest bitrate.Rate
	holders map[sender]*holder
	parts   map[flows.Stream]*part
	edition Edition
	out     Output
}

// Edition changes whenever the book does.
type Edition uint64

// Edition returns the present one.
func (b *Book) Edition() Edition { return b.edition }

// holder is a sender with its trees.
type holder struct {
	sender sender
	parts  []*part
	// ports are those at which it has a stake.
	ports Ports
}

// part is one tree's reservation.
type part struct {
	holder *holder
	demand *intent.Demand
	// It has been granted some ports at one rate, and may be sending on some at another.
	granted, occupied       Ports
	grantedRate, actualRate bitrate.Rate
	lingering               Ports
}

// Output is what has happened to the book.
type Output struct {
	Displaced []Displacement
	// Eased is set if some port may have a lower Rank for some stream than it had.
	Eased bool
}

// Displacement is a grant that was taken back.
type Displacement struct {
	Demand *intent.Demand
	Port   Port
	// By is nil if the port has less capacity than it had, or than the streams that were found on it need.
	By *intent.Demand
}

// NewBook returns an empty book. capacity gives 0 for a port that has no limit; Resize tells when that changes.
func NewBook(capacity func(Port) bitrate.Rate) *Book {
	return &Book{
		capacity: capacity, accounts: map[Port]*account{}, tight: map[Port]*account{},
		holders: map[sender]*holder{}, parts: map[flows.Stream]*part{},
	}
}

// Drain returns what has happened since it was last called.
func (b *Book) Drain() Output {
	out := b.out
	b.out = Output{}
	return out
}

// Empty reports whether nothing is reserved.
func (b *Book) Empty() bool { return len(b.accounts) == 0 }

// Want files a stream's demand. A new priority or a lower rate holds at once, for the grants that it has.
func (b *Book) Want(d *intent.Demand) {
	p := b.parts[d.Stream]
	if p == nil {
		p = &part{}
		b.parts[d.Stream] = p
	}
	if key := senderOf(d); p.holder == nil || p.holder.sender != key {
		b.detach(p)
		if b.holders[key] == nil {
			b.holders[key] = &holder{sender: key}
		}
		p.holder = b.holders[key]
		p.holder.parts = append(p.holder.parts, p)
	}
	p.demand, p.grantedRate = d, min(p.grantedRate, d.Rate)
	b.post(p.holder)
}

// Remove forgets a stream.
func (b *Book) Remove(key flows.Stream) {
	if p := b.parts[key]; p != nil {
		b.detach(p)
		delete(b.parts, key)
	}
}

func (b *Book) detach(p *part) {
	if h := p.holder; h != nil {
		h.parts = slices.DeleteFunc(h.parts, func(o *part) bool { return o == p })
		if b.post(h); len(h.parts) == 0 {
			delete(b.holders, h.sender)
		}
	}
}

// Grant replaces a stream's grants with some ports, at its demand's rate. It takes each from lower priorities
// if need be, so none may be Closed to it.
func (b *Book) Grant(key flows.Stream, ports Ports) {
	p := b.parts[key]
	b.grant(p, ports, p.demand.Rate)
	b.shed(ports, p)
}

// Resume grants a stream the ports that it is on already, at a rate. Where too many have one, the lowest priorities lose it, whoever they are.
func (b *Book) Resume(key flows.Stream, ports Ports, rate bitrate.Rate) {
	b.grant(b.parts[key], ports, rate)
	b.shed(ports, nil)
}

func (b *Book) grant(p *part, ports Ports, rate bitrate.Rate) {
	if p.grantedRate != rate || !slices.Equal(p.granted, ports) {
		p.granted, p.grantedRate = ports, rate
		b.post(p.holder)
	}
}

// Occupy tells on which ports a stream may be sending, and at what rate at most. It stays on those in lingering until its grants are clear.
func (b *Book) Occupy(key flows.Stream, ports Ports, rate bitrate.Rate, lingering Ports) {
	if p := b.parts[key]; p.actualRate != rate || !slices.Equal(p.lingering, lingering) || !slices.Equal(p.occupied, ports) {
		p.occupied, p.actualRate, p.lingering = ports, rate, lingering
		b.post(p.holder)
		// Its own new rate may have waited for it to leave a port.
		b.out.Eased = true
	}
}

// Withhold keeps a rate on some ports for a tree that has yet to be adopted, and Return undoes that.
func (b *Book) Withhold(ports []Port, rate bitrate.Rate) {
	for _, port := range ports {
		a := b.account(port)
		a.inherited += rate
		b.file(port, a)
	}
}

// Return undoes Withhold.
func (b *Book) Return(ports []Port, rate bitrate.Rate) {
	for _, port := range ports {
		a := b.account(port)
		a.inherited, b.out.Eased = a.inherited-rate, true
		b.file(port, a)
	}
}

// Resize looks up the capacity of some ports again, and displaces what no longer fits.
func (b *Book) Resize(ports []Port) {
	for _, port := range ports {
		if a := b.accounts[port]; a != nil {
			a.capacity = b.capacity(port)
			b.file(port, a)
		}
	}
	b.edition++
	b.out.Eased = true
	b.shed(ports, nil)
}

// post brings a sender's stakes in line with its trees.
func (b *Book) post(h *holder) {
	var ports []Port
	for _, p := range h.parts {
		ports = append(append(ports, p.granted...), p.occupied...)
	}
	before := h.ports
	h.ports = slices.Clone(Set(ports))
	for _, port := range before {
		if !h.ports.Has(port) {
			b.setStake(port, h, stake{})
		}
	}
	for _, port := range h.ports {
		var s stake
		for _, p := range h.parts {
			if p.granted.Has(port) {
				s.granted = max(s.granted, p.grantedRate)
			}
			if p.occupied.Has(port) {
				s.occupied, s.lingers = max(s.occupied, p.actualRate), s.lingers || p.lingering.Has(port)
			}
		}
		s.priority, s.lingers = h.priority(), s.lingers && s.occupied > s.granted
		b.setStake(port, h, s)
	}
}

func (b *Book) setStake(port Port, h *holder, next stake) {
	a := b.account(port)
	old := a.stakes[h]
	b.out.Eased = b.out.Eased || next.granted < old.granted || next.occupied < old.occupied || old.granted > 0 && next.priority < old.priority
	if old != next {
		a.set(h, next)
	}
	b.file(port, a)
}

// account must be followed by file.
func (b *Book) account(port Port) *account {
	a := b.accounts[port]
	if a == nil {
		a = &account{capacity: b.capacity(port), stakes: map[*holder]stake{}}
		b.accounts[port] = a
	}
	return a
}

func (b *Book) file(port Port, a *account) {
	switch b.edition++; {
	case len(a.stakes) == 0 && a.inherited == 0:
		delete(b.accounts, port)
		delete(b.tight, port)
	case len(a.lingerers) == 0 && a.fits(max(a.granted, a.occupied)+a.inherited+b.largest):
		delete(b.tight, port)
	default:
		b.tight[port] = a
	}
}
