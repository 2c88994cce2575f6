package intent

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// A full port gives up the address that it heard longest ago. A full record takes a new address only that way.
const (
	maxAddressesPerPort = 16
	maxAddresses        = 1 << 16
)

// sightings has the addresses that were heard on each host port. It is for showing: no tree depends on it.
type sightings struct {
	clock *schedule.Clock
	port  map[netip.Addr]topology.Endpoint
	// byPort has the latest last. Its slices are replaced, never changed, so readers may keep them.
	byPort map[topology.Endpoint][]netip.Addr
	expiry *schedule.Queue[netip.Addr]
}

func newSightings(clock *schedule.Clock) sightings {
	return sightings{
		clock: clock, expiry: schedule.NewQueue[netip.Addr](clock),
		port: map[netip.Addr]topology.Endpoint{}, byPort: map[topology.Endpoint][]netip.Addr{},
	}
}

// note reports whether the address is new to the port.
func (s *sightings) note(addr netip.Addr, at topology.Endpoint) bool {
	old, known := s.port[addr]
	s.forget(addr)
	if here := s.byPort[at]; len(here) >= maxAddressesPerPort || len(here) > 0 && len(s.port) >= maxAddresses {
		s.forget(here[0])
	}
	if len(s.port) >= maxAddresses {
		return false
	}
	s.port[addr], s.byPort[at] = at, append(slices.Clip(s.byPort[at]), addr)
	s.expiry.At(addr, s.clock.In(schedule.ForgetAddressAfter))
	return !known || old != at
}

func (s *sightings) forget(addr netip.Addr) {
	at, known := s.port[addr]
	if !known {
		return
	}
	delete(s.port, addr)
	s.expiry.Remove(addr)
	if s.byPort[at] = slices.DeleteFunc(slices.Clone(s.byPort[at]), func(a netip.Addr) bool { return a == addr }); len(s.byPort[at]) == 0 {
		delete(s.byPort, at)
	}
}

func (s *sightings) forgetPort(at topology.Endpoint) {
	for _, addr := range s.byPort[at] {
		s.forget(addr)
	}
}

// expire reports whether it forgot an address.
func (s *sightings) expire() bool {
	due := slices.Collect(s.expiry.Due())
	for _, addr := range due {
		s.forget(addr)
	}
	return len(due) > 0
}

var ownAddress = hostframe.LinkLocal(topology.SourceMAC)

// heard records the address of a frame that came in at a port.
func (t *hosts) heard(addr netip.Addr, at topology.Endpoint) {
	if !hostframe.Unicast(addr) || addr == ownAddress {
		return
	}
	// A port that may yet show a link can carry flooded frames, so it takes no address from another.
	if _, known := t.sightings.port[addr]; !t.edges.known[at] && (known || t.Resolver().Check(at) != Usable) {
		return
	}
	if t.sightings.note(addr, at) {
		t.journal.Changed()
	}
}
