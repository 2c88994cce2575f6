package rollout

import (
	"maps"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/balance"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/topology"
)

// ledger has every link that a stream may occupy, by where it starts: from the first message that
// could send packets there, until its switch has confirmed the change that stops them, or is taken off the tree.
type ledger struct {
	links map[topology.Endpoint]*booking
	// changed lists the links that have got their first user, or lost their last.
	changed []topology.Endpoint
	// gauges have the load as it will be when every stream has its latest route. shifted is set when that changes.
	gauges       balance.Gauges
	shifted      bool
	reservations reservations
}

// booking is one link's part of the ledger.
type booking struct {
	// users counts the hops that hold the link for each stream. Two versions may share it.
	users map[*Stream]int
	peak  int
}

// remove gives back the room of a detour that has ended, which a map never does by itself.
func (b *booking) remove(s *Stream) {
	b.peak = max(b.peak, len(b.users))
	if delete(b.users, s); b.peak > len(b.users)*3/2+8 {
		users := make(map[*Stream]int, len(b.users))
		maps.Copy(users, b.users)
		b.users, b.peak = users, len(users)
	}
}

// hold books a hop's outgoing links for a stream, and release undoes that. A nil hop has none.
func (l *ledger) hold(s *Stream, h *flows.Hop)    { l.add(s, h, 1) }
func (l *ledger) release(s *Stream, h *flows.Hop) { l.add(s, h, -1) }

func (l *ledger) add(s *Stream, h *flows.Hop, n int) {
	if h == nil {
		return
	}
	for _, port := range h.Children {
		from := topology.Endpoint{Switch: h.Switch, Port: port}
		b := l.links[from]
		if b == nil {
			b = &booking{users: map[*Stream]int{}}
			l.links[from], l.changed = b, append(l.changed, from)
		}
		if held := b.users[s] + n; held > 0 {
			b.users[s] = held
		} else if b.remove(s); len(b.users) == 0 {
			delete(l.links, from)
			l.changed = append(l.changed, from)
		}
	}
}

// follow counts a stream's load, and its reservation, where it is now.
func (l *ledger) follow(s *Stream) {
	if share := s.latest().Share(); share != s.share {
		l.gauges.Replace(s.share, share)
		s.share, l.shifted = share, true
	}
	l.reservations.follow(s.Key)
}

// TreesByLink counts the streams that may be on each link.
func (r *Rollout) TreesByLink() map[topology.Endpoint]int {
	trees := make(map[topology.Endpoint]int, len(r.ledger.links))
	for from, b := range r.ledger.links {
		trees[from] = len(b.users)
	}
	return trees
}

// BypassedRate sums the rates of the live trees that a link's bypass would carry.
func (r *Rollout) BypassedRate(from topology.Endpoint) (sum bitrate.Rate) {
	if b := r.ledger.links[from]; b != nil {
		for s := range b.users {
			if s.Live == nil {
				continue
			}
			if h := route.HopAt(s.Live.Tree, from.Switch); h != nil && h.Protects(from.Port) {
				sum += s.Live.Tree.Rate
			}
		}
	}
	return sum
}

// InUse reports whether any stream may be on the link that leaves by a port.
func (r *Rollout) InUse(from topology.Endpoint) bool { return r.ledger.links[from] != nil }
