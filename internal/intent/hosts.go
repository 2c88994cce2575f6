package intent

import (
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// hosts follows the hosts that groups name by address, and notes the addresses of all others.
type hosts struct {
	*site
	network   hostNetwork
	sightings sightings
	named     map[netip.Addr]*host
	// questions has when each is next asked where it is.
	questions *schedule.Queue[netip.Addr]
	// followUps has when a question that is unanswered is put in other ways.
	followUps *schedule.Queue[netip.Addr]
	budget    schedule.Throttle
}

type host struct {
	namedAt schedule.Instant
	// misses counts the questions that it has not answered.
	misses int
	// searched is set if every edge port has been asked since the last came up, first at searchedAt.
	searched   bool
	searchedAt schedule.Instant

	// vlans are those of the groups that name it, with 0 for any. It is nil until it is needed.
	vlans []topology.VLAN
	// vlan is where it last showed itself, and mac what with, if that is known to be no proxy's.
	vlan topology.VLAN
	mac  openflow.MAC
	// routes is set once it has answered hostframe.Ask. It is checking its address for conflicts until probingUntil.
	routes       bool
	probingUntil schedule.Instant
}

// missesBeforeSearch is how often a host is asked where it was, before every edge port is.
const missesBeforeSearch = 2

// hostNetwork is all that hosts needs of the groups and the VLANs.
type hostNetwork interface {
	vlansAt(topology.Endpoint) []topology.VLAN
	lastHeardAt(station) topology.Endpoint
	revisit(config.Endpoint, schedule.Urgency)
}

func newHosts(s *site, network hostNetwork) *hosts {
	return &hosts{
		site: s, network: network, sightings: newSightings(s.clock),
		questions: schedule.NewQueue[netip.Addr](s.clock), followUps: schedule.NewQueue[netip.Addr](s.clock),
	}
}

// track follows these hosts, and no others.
func (t *hosts) track(addrs []netip.Addr) {
	named := make(map[netip.Addr]*host, len(addrs))
	for _, addr := range addrs {
		if named[addr] = t.named[addr]; named[addr] == nil {
			named[addr] = &host{namedAt: t.clock.Now()}
			t.askIn(addr, 0)
		}
		named[addr].vlans = nil
	}
	maps.DeleteFunc(t.located, func(addr netip.Addr, _ topology.Endpoint) bool { return named[addr] == nil })
	t.named = named
}

func (t *hosts) askIn(addr netip.Addr, d time.Duration) {
	t.questions.Remove(addr)
	t.questions.At(addr, t.clock.In(d))
}

// searchAgain looks for every host soon, since a port has come up to which one may have moved.
func (t *hosts) searchAgain() {
	for addr, h := range t.named {
		if _, located := t.located[addr]; !located {
			h.misses = 0
		}
		h.misses, h.searched = min(h.misses, missesBeforeSearch), false
		t.askIn(addr, 0)
	}
}

// portChanged returns the hosts that were on a port. They are forgotten there unless it can still have hosts.
func (t *hosts) portChanged(at topology.Endpoint, hostPort bool) (concerned []netip.Addr) {
	for addr, where := range t.located {
		if where == at {
			if !hostPort {
				delete(t.located, addr)
			}
			t.askIn(addr, 0)
			concerned = append(concerned, addr)
		}
	}
	return concerned
}

// vlansOf returns the VLANs in which a named host is looked for, with 0 for any.
func (t *hosts) vlansOf(addr netip.Addr, h *host) []topology.VLAN {
	if h.vlans == nil {
		for _, g := range t.index.naming(config.Endpoint{Addr: addr}) {
			if vlan := topology.VLAN(g.VLAN); !slices.Contains(h.vlans, vlan) {
				h.vlans = append(h.vlans, vlan)
			}
		}
	}
	return h.vlans
}

// mayBeIn tells a named host from another that has its address in another VLAN.
func (t *hosts) mayBeIn(addr netip.Addr, h *host, vlan topology.VLAN) bool {
	vlans := t.vlansOf(addr, h)
	return slices.Contains(vlans, 0) || slices.Contains(vlans, vlan)
}

// sighting is a sign of an address at a port.
type sighting struct {
	addr netip.Addr
	at   topology.Endpoint
	vlan topology.VLAN
	// mac is zero if the frame may have come through a router.
	mac openflow.MAC
	// answer is set if the frame was for us.
	answer bool
}

// overhearSource takes the source address of a multicast packet.
func (t *hosts) overhearSource(addr netip.Addr, at topology.Endpoint, frame []byte) {
	if vlan, ok := t.Resolver().vlanOf(at, openflow.TagOf(frame)); ok {
		t.see(sighting{addr: addr, at: at, vlan: vlan})
	}
}

// see notes where a host's frame came in. An answer to us stops at the first
// switch; any other frame may have been flooded, so it counts only on a known edge.
func (t *hosts) see(s sighting) {
	r := t.Resolver()
	h := t.named[s.addr]
	if h == nil {
		t.heard(s.addr, s.at)
		return
	}
	if !s.answer && !t.listensAt(s.at) || !t.mayBeIn(s.addr, h, s.vlan) {
		return
	}
	at := r.OutletIn(s.at, s.vlan)
	old, located := t.located[s.addr]
	if here := r.OutletIn(old, h.vlan); located && here != at && t.edges.known[here] && (h.misses == 0 || !s.answer && h.misses < missesBeforeSearch) {
		// A router or an impostor can show this address too. The host has moved if it no longer answers where it was.
		if !s.answer {
			t.doubt(s.addr, h)
		} else if s.vlan != h.vlan && slices.Contains(h.vlans, s.vlan) && slices.Contains(h.vlans, h.vlan) {
			t.journal.Warn("two hosts have the address %s, at %s and in VLAN %d at %s, and only the first is served; name the second by its port",
				s.addr, r.PortName(old), s.vlan, r.PortName(at))
		}
		return
	}
	if h.misses, h.vlan = 0, s.vlan; s.mac != (openflow.MAC{}) && s.mac != h.mac {
		h.mac, h.routes = s.mac, false
	}
	t.askIn(s.addr, schedule.HostCheck)
	t.followUps.Remove(s.addr)
	t.sightings.note(s.addr, at)
	if !located || old != at {
		t.located[s.addr] = at
		t.journal.Note(slog.LevelInfo, "host %s is at %s", s.addr, r.PortName(at))
		t.network.revisit(config.Endpoint{Addr: s.addr}, schedule.Join)
	}
}

// doubt has a host asked at once where it was, unless that is under way.
func (t *hosts) doubt(addr netip.Addr, h *host) {
	if h.misses == 0 {
		t.askIn(addr, 0)
	}
}

// mayAnswer reports whether an endpoint is a host that has not had the chance to say where it is.
func (t *hosts) mayAnswer(e config.Endpoint) bool {
	h := t.named[e.Addr]
	_, located := t.located[e.Addr]
	return h != nil && !located && (t.edges.unsure.Len() > 0 || !h.searched || t.clock.Since(h.searchedAt) < schedule.HostAnswer)
}

func (t *hosts) newlyNamed(e config.Endpoint) bool {
	return t.mayAnswer(e) && t.clock.Since(t.named[e.Addr].namedAt) < schedule.HostAnswer
}

// overhear takes a frame that may be ARP or neighbour discovery.
func (t *hosts) overhear(at topology.Endpoint, vlan topology.VLAN, frame []byte) {
	arp, isARP := hostframe.ReadARP(frame)
	if h := t.named[arp.Target]; isARP && arp.Probes() && h != nil {
		h.probingUntil = t.clock.In(schedule.ConflictCheck)
	}
	addr, mac, ok := hostframe.Sender(frame)
	if !ok {
		return
	}
	s := sighting{addr: addr, at: at, vlan: vlan, mac: mac, answer: openflow.MAC(frame) == topology.SourceMAC}
	if h := t.named[addr]; h != nil && isARP && arp.MayBeProxied() && t.mayBeIn(addr, h, vlan) {
		if s.mac != h.mac {
			t.askOwner(s)
			return
		}
		h.routes = h.routes || s.answer
	}
	t.see(s)
}
