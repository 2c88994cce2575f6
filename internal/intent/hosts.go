package intent

import (
	"log/slog"
	"maps"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// hosts follows the hosts that groups name by address.
type hosts struct {
	clock   *schedule.Clock
	named   map[netip.Addr]*host
	located map[netip.Addr]topology.Endpoint
	// questions has when each is next asked where it is.
	questions *schedule.Queue[netip.Addr]
	budget    schedule.Throttle
}

type host struct {
	namedAt schedule.Instant
	// misses counts the questions that it has not answered.
	misses int
	// searched is set if every edge port has been asked since the last came up, first at searchedAt.
	searched   bool
	searchedAt schedule.Instant
}

// missesBeforeSearch is how often a host is asked where it was, before every edge port is.
const missesBeforeSearch = 2

func newHosts(clock *schedule.Clock) hosts {
	return hosts{clock: clock, located: map[netip.Addr]topology.Endpoint{}, questions: schedule.NewQueue[netip.Addr](clock)}
}

// track follows these hosts, and no others.
func (t *hosts) track(addrs []netip.Addr) {
	named := make(map[netip.Addr]*host, len(addrs))
	for _, addr := range addrs {
		if named[addr] = t.named[addr]; named[addr] == nil {
			named[addr] = &host{namedAt: t.clock.Now()}
			t.askIn(addr, 0)
		}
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

// ask returns the questions that are due, as far as the budget goes.
func (t *hosts) ask(edges map[topology.Endpoint]bool) (frames []Frame) {
	if !t.budget.Open(t.clock) {
		return nil
	}
	for addr := range t.questions.Due() {
		h, sent := t.named[addr], len(frames)
		if h == nil {
			continue
		}
		t.askIn(addr, min(schedule.HostAnswer<<min(max(0, h.misses-missesBeforeSearch), 8), schedule.HostSearch))
		question := hostframe.Ask(topology.SourceMAC, addr)
		if at, ok := t.located[addr]; ok && edges[at] && h.misses < missesBeforeSearch {
			frames = append(frames, Frame{at, question})
		} else {
			for at := range edges {
				frames = append(frames, Frame{at, question})
			}
			if !h.searched {
				h.searched, h.searchedAt = true, t.clock.Now()
			}
		}
		h.misses++
		if t.budget.Spend(t.clock, schedule.AskEvery*time.Duration(len(frames)-sent)); !t.budget.Open(t.clock) {
			break
		}
	}
	return frames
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

func (in *Intent) askHosts() {
	in.out.Frames = append(in.out.Frames, in.hosts.ask(in.edges.known)...)
}

// Overhear takes a frame that a switch has copied to us, such as ARP, neighbour discovery or a PIM hello.
func (in *Intent) Overhear(at topology.Endpoint, frame []byte) {
	in.overhearRouter(at, frame)
	in.overhearArrival(at, frame)
	if addr, _, ok := hostframe.Sender(frame); ok {
		in.sighted(addr, at, openflow.MAC(frame[:6]) == topology.SourceMAC)
	}
}

// sighted notes where a host's frame came in. An answer to us stops at the first
// switch; any other frame may have been flooded, so it counts only on a known edge.
func (in *Intent) sighted(addr netip.Addr, at topology.Endpoint, answer bool) {
	t, edges := &in.hosts, in.edges.known
	h := t.named[addr]
	if h == nil {
		in.heard(addr, at)
		return
	}
	if !edges[at] && (!answer || in.Resolver().Check(at) != Usable) {
		return
	}
	old, located := t.located[addr]
	if located && old != at && !answer && edges[old] && h.misses < missesBeforeSearch {
		// A router or an impostor can show this address too. The host has moved if it no longer answers where it was.
		if h.misses == 0 {
			t.askIn(addr, 0)
		}
		return
	}
	h.misses = 0
	t.askIn(addr, schedule.HostCheck)
	in.sightings.note(addr, at)
	if !located || old != at {
		t.located[addr] = at
		in.journal.Note(slog.LevelInfo, "host %s is at %s", addr, in.Resolver().PortName(at))
		in.revisit(config.Endpoint{Addr: addr}, schedule.Join)
	}
}
