package intent

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// arrivals notices the hosts that have come to a port which was up already. A guest that
// has been moved does not know it, so it repeats none of its joins until it is queried.
type arrivals struct {
	// stations are the ones heard lately. When it is full it takes the place of earlier, whose stations are forgotten.
	stations, earlier map[station]whereabouts
	// ports has those that have had arrivals lately. Each is in queries until it is queried, and then in rested until it is forgotten.
	ports           map[membership.Port]*arrivalPort
	queries, rested *schedule.Queue[membership.Port]
}

const maxStations = 1 << 14

type station struct {
	mac  openflow.MAC
	vlan topology.VLAN
}

type whereabouts struct {
	at topology.Endpoint
	// reporters are the addresses of its IGMP and its MLD reports.
	reporters [2]netip.Addr
}

// arrivalPort paces the queries for one VLAN of a port.
type arrivalPort struct {
	// next is the earliest time for any query. Each query puts paidUntil off by schedule.QueryStrangerEvery.
	next, paidUntil schedule.Instant
	// nameless is set if a host has arrived without giving an address.
	nameless bool
}

// strangerBurst is how many queries a rested port gets at short intervals for hosts that may merely have woken.
const strangerBurst = 4

func newArrivals(in *Intent) arrivals {
	return arrivals{
		stations: map[station]whereabouts{}, ports: map[membership.Port]*arrivalPort{},
		queries: schedule.NewQueue[membership.Port](in.clock), rested: schedule.NewQueue[membership.Port](in.clock),
	}
}

// find returns where a station was last heard, which is zero for a stranger.
func (a *arrivals) find(s station) whereabouts {
	if w, ok := a.stations[s]; ok {
		return w
	}
	return a.earlier[s]
}

func (a *arrivals) note(s station, w whereabouts) {
	if _, known := a.stations[s]; !known && len(a.stations) >= maxStations {
		a.stations, a.earlier = map[station]whereabouts{}, a.stations
	}
	a.stations[s] = w
}

func (in *Intent) lastHeardAt(s station) topology.Endpoint { return in.arrivals.find(s).at }

// overhearArrival takes a frame that is neither IGMP nor MLD.
func (in *Intent) overhearArrival(at topology.Endpoint, vlan topology.VLAN, frame []byte) {
	const source = 6
	r := in.Resolver()
	// A port that is not yet known as an edge will be queried when it is.
	if len(frame) < 2*source || frame[source]&1 != 0 || !in.edges.known[at] {
		return
	}
	announces, sure := hostframe.Announces(frame), in.listensAt(at)
	if at = r.OutletIn(at, vlan); !sure {
		if announces {
			in.arrived(at, vlan, false).nameless = true
		}
		return
	}
	s := station{openflow.MAC(frame[source:]), vlan}
	w := in.arrivals.find(s)
	stranger := w.at == topology.Endpoint{}
	moved := !stranger && r.OutletIn(w.at, vlan) != at
	if moved {
		in.left(w, vlan)
	}
	// An answer shows that the host was there to be asked, and so to be queried.
	if moved || announces || stranger && openflow.MAC(frame) != topology.SourceMAC {
		p := in.arrived(at, vlan, moved || stranger && announces)
		p.nameless = p.nameless || hostframe.IsRARP(frame)
	}
	w.at = at
	in.arrivals.note(s, w)
}

// overhearReport takes the sender of a report that has come in at a segment's outlet.
func (in *Intent) overhearReport(at topology.Endpoint, vlan topology.VLAN, out membership.Output) {
	if !out.Sender.IsValid() {
		return
	}
	in.hosts.see(sighting{addr: out.Sender, at: at, vlan: vlan})
	s, family := station{out.SenderMAC, vlan}, 0
	if out.Sender.Is6() {
		family = 1
	}
	w := in.arrivals.find(s)
	if w.reporters[family] == out.Sender && in.Resolver().OutletIn(w.at, vlan) != at {
		// Not as a sure move: two copies of one host would answer each other's queries for ever.
		in.left(w, vlan)
		in.arrived(at, vlan, false)
	}
	w.at, w.reporters[family] = at, out.Sender
	in.arrivals.note(s, w)
}

// left asks a host's old port whether anybody there still wants what the host had joined.
func (in *Intent) left(w whereabouts, vlan topology.VLAN) {
	for _, reporter := range w.reporters {
		if reporter.IsValid() {
			in.followMembers(in.members.Departed(in.clock.Wall(), memberPort(in.Resolver().OutletIn(w.at, vlan), vlan), reporter))
		}
	}
}

// arrived plans a query. Unless a host has surely moved in, a port that has had several lately has to wait.
func (in *Intent) arrived(at topology.Endpoint, vlan topology.VLAN, surely bool) *arrivalPort {
	a, id := &in.arrivals, memberPort(at, vlan)
	p := a.ports[id]
	if p == nil {
		p = &arrivalPort{}
		a.ports[id] = p
	}
	due := p.next
	if !surely {
		due = max(due, p.paidUntil-schedule.Instant((strangerBurst-1)*schedule.QueryStrangerEvery))
	}
	a.rested.Remove(id)
	a.queries.At(id, due)
	return p
}

func (in *Intent) tickArrivals() {
	a := &in.arrivals
	for id := range a.queries.Due() {
		p, at, vlan := a.ports[id], PortOf(id), topology.VLAN(id.VLAN)
		if in.askVLAN(at, vlan); p.nameless && in.edges.known[at] {
			in.hosts.askNewcomers(at, vlan)
		}
		owed := min(max(0, -in.clock.Since(p.paidUntil))+schedule.QueryStrangerEvery, time.Duration(strangerBurst)*schedule.QueryStrangerEvery)
		*p = arrivalPort{next: in.clock.In(schedule.QueryArrivalEvery), paidUntil: in.clock.In(owed)}
		a.rested.At(id, p.paidUntil)
	}
	for id := range a.rested.Due() {
		delete(a.ports, id)
	}
}
