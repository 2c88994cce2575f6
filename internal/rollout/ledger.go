package rollout

import (
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/topology"
)

// ledger has every link that a stream may occupy, by where it starts: from the first message that
// could send packets there, until its switch has confirmed the change that stops them, or is taken off the tree.
type ledger struct {
	// users counts the hops that hold a link for each stream. Two versions may share it.
	users map[topology.Endpoint]map[*Stream]int
	// changed lists the links that have got their first user, or lost their last.
	changed []topology.Endpoint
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
		users := l.users[from]
		if users == nil {
			users = map[*Stream]int{}
			l.users[from], l.changed = users, append(l.changed, from)
		}
		if held := users[s] + n; held > 0 {
			users[s] = held
		} else if delete(users, s); len(users) == 0 {
			delete(l.users, from)
			l.changed = append(l.changed, from)
		}
	}
}

// InUse reports whether any stream may be on the link that leaves by a port.
func (r *Rollout) InUse(from topology.Endpoint) bool { return r.ledger.users[from] != nil }
