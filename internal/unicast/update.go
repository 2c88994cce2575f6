package unicast

import (
	"slices"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

// fate is what becomes of a frame for the host that a switch forwards as it was last told to.
type fate uint8

const (
	untraced fate = iota
	// A broken path meets a failed link, a switch without an entry, or a port that the host has left.
	broken
	// A dubious path takes a link that may be dead, or only slow.
	dubious
	// A hidden path goes on through a switch that has not connected since a restart.
	hidden
	// An arriving path reaches the host once all its switches have confirmed, and a working one does now.
	arriving
	working
)

// footing is how far a switch's whole path to the host is the wanted one.
type footing struct {
	// safe is set if no switch on it may still send the host's frames another way.
	safe bool
	// firm is set if they have all confirmed it, the last of them at since.
	firm  bool
	since schedule.Instant
}

// update moves a host's entries from the host outwards. A switch is pointed at a neighbour only when the
// neighbour's path is known not to lead back, so no mixture of old and new entries loops, whichever switch is late.
// A switch whose frames still arrive also waits until the new path is confirmed, so that it loses none.
//
// Its slices are by the nodes of paths, and are kept only to be used again.
type update struct {
	*routes
	host     *host
	nodes    []node
	fates    []fate
	footings []footing
}

// run takes the steps that are safe now. If others wait only for time to pass, it says until when.
func (u *update) run(r *routes, h *host) (next schedule.Instant, later bool) {
	paths := r.paths()
	home, ok := paths.index[h.port.Switch]
	if !ok {
		return 0, false
	}
	n, slope := len(paths.nodes), paths.toward(home)
	*u = update{routes: r, host: h, nodes: paths.nodes, fates: slices.Grow(u.fates[:0], n)[:n], footings: slices.Grow(u.footings[:0], n)[:n]}
	clear(u.fates)
	// Going round a stalled switch must not give it, and all others, more to do than the broken paths.
	mayMove := r.stage >= connected && len(r.stalls.avoided) == 0
	for i := range u.nodes {
		// A repair may need a working path out of its way.
		mayMove = u.trace(i) <= dubious && slope.rank[i] != 0 && !u.nodes[i].frozen && h.hop(u.nodes[i].device).port != 0 || mayMove
	}

	for _, i := range slope.order {
		node := &u.nodes[i]
		at, wanted, beyond := h.hop(node.device), arc{to: i, port: h.port.Port}, footing{safe: true, firm: true}
		if i != home {
			wanted = slope.choose(node, h.mac, at.port)
			beyond = u.footings[wanted.to]
		}
		switch {
		case at.port == wanted.port && at.strips == h.strips(node.device, at.port):
		case u.fates[i] <= dubious || i == home:
			if beyond.safe || u.fates[wanted.to] == working {
				r.write(h, node.device, wanted.port, urgency(at))
			}
		case mayMove && beyond.firm:
			if from := u.movableFrom(wanted, beyond); from <= r.clock.Now() {
				r.write(h, node.device, wanted.port, schedule.Change)
			} else if !later || from < next {
				next, later = from, true
			}
		}
		chosen := at.port == wanted.port
		u.footings[i] = footing{
			safe:  chosen && beyond.safe && (at.edit == 0 || at.before == 0 && !node.frozen),
			firm:  chosen && beyond.firm && at.edit == 0,
			since: max(beyond.since, at.since),
		}
	}

	for i := range u.nodes {
		if d := u.nodes[i].device; slope.rank[i] == 0 && u.fates[i] == broken && h.hop(d).port != 0 {
			r.write(h, d, 0, schedule.Change)
		}
	}
	return next, later
}

// urgency is that of replacing a broken hop. Where there is no entry, the controller delivers the frames meanwhile.
func urgency(broken *hop) schedule.Urgency {
	if broken.port == 0 && broken.edit == 0 {
		return schedule.Change
	}
	return schedule.Repair
}

// movableFrom returns when a switch whose frames arrive may take another link. If the neighbour sent
// by that link until lately, its last frames must land first: a switch sends none back to where it came from.
func (u *update) movableFrom(wanted arc, beyond footing) schedule.Instant {
	from := beyond.since + schedule.Instant(schedule.FlipPause)
	neighbour := &u.nodes[wanted.to]
	theirs := u.host.hop(neighbour.device)
	if back, ok := neighbour.leaving(theirs.before); ok && back.to == wanted.from || theirs.before == openflow.PortAny {
		return max(from, theirs.since+schedule.Instant(u.Grace))
	}
	return from
}

func (u *update) trace(i int) fate {
	if u.fates[i] != untraced {
		return u.fates[i]
	}
	// Until it is known, a path that comes back here is a loop.
	u.fates[i] = broken
	node := &u.nodes[i]
	at, f := u.host.hop(node.device), broken
	if a, ok := node.leaving(at.port); ok {
		f = u.trace(a.to)
	} else if p := node.ports[at.port]; p == u.host.port {
		f = working
	} else if p != nil && p.role == presumedLink {
		f = hidden
	} else if p != nil && p.role == silentLink {
		f = dubious
	}
	if at.edit != 0 && node.frozen {
		f = broken
	} else if at.edit != 0 {
		f = min(f, arriving)
	}
	u.fates[i] = f
	return f
}
