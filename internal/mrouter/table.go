package mrouter

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
)

// Limits on what a host can make us keep.
const (
	// MaxPerPort is how many Keys of one physical port can be learned.
	MaxPerPort   = 1024
	maxSightings = 16
)

// Table holds the router ports.
type Table struct {
	clock *schedule.Clock
	// ports is by physical port.
	ports   map[membership.Port]map[Key]*port
	expiry  *schedule.Queue[claimAt]
	changes []Change
	// sorted is nil after a change.
	sorted []Router
}

type port struct {
	Router
	holds map[claim]time.Duration
}

// claim is a Sighting without its hold time.
type claim struct {
	addr    netip.Addr
	sign    Signs
	version membership.Version
}

type claimAt struct {
	Key
	claim
}

// Change is a Key's state before and after. Where it has no router, all but the Key is zero.
type Change struct{ Was, Is Router }

// NewTable returns an empty table.
func NewTable(clock *schedule.Clock) *Table {
	return &Table{clock: clock, ports: map[membership.Port]map[Key]*port{}, expiry: schedule.NewQueue[claimAt](clock)}
}

// Changes returns those since it was last called, in order.
func (t *Table) Changes() []Change {
	changes := t.changes
	t.changes = nil
	return changes
}

// Routers returns them all, sorted. The slice must not be changed.
func (t *Table) Routers() []Router {
	if t.sorted == nil {
		for _, keys := range t.ports {
			for _, p := range keys {
				t.sorted = append(t.sorted, p.Router)
			}
		}
		slices.SortFunc(t.sorted, func(a, b Router) int { return a.compare(b.Key) })
	}
	return t.sorted
}

// At returns the routers at a Key, if there are any.
func (t *Table) At(key Key) (Router, bool) {
	if p := t.port(key); p != nil {
		return p.Router, true
	}
	return Router{}, false
}

// Has reports whether a physical port has any.
func (t *Table) Has(physical membership.Port) bool { return t.ports[physical] != nil }

func (t *Table) port(key Key) *port { return t.ports[key.Port.Physical()][key] }

// Hear takes a sighting, and reports whether its port is within MaxPerPort.
func (t *Table) Hear(key Key, s Sighting) bool {
	p := t.port(key)
	if p == nil && s.Hold == 0 {
		return true
	}
	if p == nil && len(t.ports[key.Port.Physical()]) >= MaxPerPort {
		return false
	}
	p = t.open(key)
	for c := range p.holds {
		// Only a query can say better than the last daemon which version the router speaks.
		replaced := c.sign == Restored && c.addr == s.Addr && (s.Sign == Queries || s.Hold == 0 || c.version.Filters())
		if replaced || s.Hold == 0 && c.addr == s.Addr && c.sign == s.Sign {
			t.withdraw(p, c)
		}
	}
	if s.Hold > 0 {
		t.hold(p, claim{s.Addr, s.Sign, s.Version}, s.Hold)
	}
	t.update(p)
	return true
}

// Configure replaces the Keys that the configuration names.
func (t *Table) Configure(keys map[Key]bool) {
	for _, r := range t.Routers() {
		if r.LearnedBy&Configured != 0 && !keys[r.Key] {
			p := t.port(r.Key)
			t.withdraw(p, claim{sign: Configured})
			t.update(p)
		}
	}
	for key := range keys {
		if p := t.open(key); p.LearnedBy&Configured == 0 {
			p.holds[claim{sign: Configured}] = 0
			t.update(p)
		}
	}
}

// Peers returns the other router ports of a Key's VLAN and family, which are to hear what its routers say to each other.
// One that is only Outvoted is left out, so that its router queries again and shows that it is still there.
func (t *Table) Peers(key Key) (peers []Key) {
	// Not from Routers, which a host could have sorted again with every hello.
	for at, keys := range t.ports {
		at.VLAN = key.Port.VLAN
		if p := keys[Key{at, key.IPv6}]; p != nil && p.Key != key && p.LearnedBy != Outvoted {
			peers = append(peers, p.Key)
		}
	}
	slices.SortFunc(peers, Key.compare)
	return peers
}

// PassedOn hears that a Key has been sent another's general query. The queriers there that lose to it will be silent.
func (t *Table) PassedOn(to Key, querier Sighting) {
	p := t.port(to)
	if p == nil {
		return
	}
	for c, hold := range maps.Clone(p.holds) {
		if c.sign == Queries && querier.Addr.Less(c.addr) {
			t.hold(p, claim{c.addr, Outvoted, c.version}, min(max(hold, querier.Hold)+defaultResponse, longestHold))
		}
	}
	t.update(p)
}

// Move takes what was learned on a physical port to where its VLANs are now, or forgets it where there is no such place.
func (t *Table) Move(physical membership.Port, to func(membership.Port) (membership.Port, bool)) {
	moved := map[claimAt]time.Duration{}
	for _, p := range slices.Collect(maps.Values(t.ports[physical])) {
		next, ok := to(p.Port)
		if ok && next == p.Port {
			continue
		}
		for c, hold := range p.holds {
			if t.withdraw(p, c); ok && c.sign != Configured {
				moved[claimAt{Key{next, p.IPv6}, c}] = hold
			}
		}
		t.update(p)
	}
	for c, hold := range moved {
		t.Hear(c.Key, Sighting{c.addr, c.sign, c.version, hold})
	}
}

// Renew starts the hold times on a VLAN of a port again, when what its routers said may have been missed.
func (t *Table) Renew(at membership.Port) {
	for _, key := range [...]Key{{at, false}, {at, true}} {
		if p := t.port(key); p != nil {
			for c, hold := range maps.Clone(p.holds) {
				if c.sign != Configured {
					t.hold(p, c, hold)
				}
			}
		}
	}
}

// Tick forgets the routers that have been silent for too long, on the ports where they could be heard.
func (t *Table) Tick(audible func(membership.Port) bool) {
	for c := range t.expiry.Due() {
		if p := t.port(c.Key); audible(c.Port) {
			delete(p.holds, c.claim)
			t.update(p)
		} else {
			t.hold(p, c.claim, p.holds[c.claim])
		}
	}
}

func (t *Table) open(key Key) *port {
	physical := key.Port.Physical()
	if t.ports[physical] == nil {
		t.ports[physical] = map[Key]*port{}
	}
	if t.ports[physical][key] == nil {
		t.ports[physical][key] = &port{Router{Key: key}, map[claim]time.Duration{}}
	}
	return t.ports[physical][key]
}

func (t *Table) hold(p *port, c claim, hold time.Duration) {
	if _, known := p.holds[c]; known || len(p.holds) < maxSightings {
		t.withdraw(p, c)
		p.holds[c] = hold
		t.expiry.At(claimAt{p.Key, c}, t.clock.In(hold))
	}
}

func (t *Table) withdraw(p *port, c claim) {
	delete(p.holds, c)
	t.expiry.Remove(claimAt{p.Key, c})
}

// update follows any change of a port's claims.
func (t *Table) update(p *port) {
	if is := p.describe(); is != p.Router {
		t.changes, t.sorted = append(t.changes, Change{p.Router, is}), nil
		p.Router = is
	}
	if physical := p.Port.Physical(); len(p.holds) == 0 {
		if delete(t.ports[physical], p.Key); len(t.ports[physical]) == 0 {
			delete(t.ports, physical)
		}
	}
}

func (p *port) describe() Router {
	r := Router{Key: p.Key}
	if len(p.holds) > 0 {
		r.Version = p.newest()
	}
	for c, hold := range p.holds {
		r.LearnedBy |= c.sign
		if c.version != 0 {
			r.Version = min(r.Version, c.version)
		}
		if c.addr.IsUnspecified() {
			continue
		}
		r.Streams, r.Hold = true, max(r.Hold, hold)
		if c.addr.IsValid() && (!r.Addr.IsValid() || c.addr.Less(r.Addr)) {
			r.Addr = c.addr
		}
	}
	if r.Addr.Is4() {
		r.reporter = p.neighbourOf(r.Addr)
	}
	return r
}

// neighbourOf returns the nearest address that is no router's, and neither the first nor the last of any subnet.
func (p *port) neighbourOf(router netip.Addr) netip.Addr {
	taken := map[netip.Addr]bool{}
	for c := range p.holds {
		taken[c.addr] = true
	}
	for distance := byte(1); ; distance++ {
		b := router.As4()
		if b[3] ^= distance; (b[3]&3 == 1 || b[3]&3 == 2) && !taken[netip.AddrFrom4(b)] {
			return netip.AddrFrom4(b)
		}
	}
}
