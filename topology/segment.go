package topology

import (
	"maps"
	"slices"
	"time"
)

// segment tells a cable from a medium that several of our ports share: a hub, or
// a switch that another controller floods for. A tree cannot use one, since every
// port would get what was sent to any, and some would get it twice.
//
// A second copy of a probe proves nothing, for a controller beside us may flood
// what crossed a true link. Those copies travel away from the link, though, so
// no third port hears both of its ends.
type segment struct {
	// reachedPorts are the ports, a link's far end aside, that this port's probes have reached, and until which tick that counts.
	reachedPorts map[*port]int
	// until is the tick up to which the port is taken to be on a shared medium, or 0.
	until int
	// wasJoined is set once the port has had an Attachment. Hosts on an ordinary switch are still served when the link across it is lost.
	wasJoined bool
}

const maxReachedPorts = 64

// segmentLife is the tick at which evidence found now lapses: three rounds of probes on.
func (t *Tracker) segmentLife() int {
	return t.ticks + int(3*max(t.schedule.idleInterval, time.Second)/TickInterval)
}

func (t *Tracker) recordReach(now time.Time, from, at *port) {
	s := &from.segment
	if from.out != nil && from.out.to == at {
		return
	}
	if s.reachedPorts == nil {
		s.reachedPorts = map[*port]int{}
	}
	maps.DeleteFunc(s.reachedPorts, func(_ *port, until int) bool { return until < t.ticks })
	if _, known := s.reachedPorts[at]; known || len(s.reachedPorts) < maxReachedPorts {
		s.reachedPorts[at] = t.segmentLife()
	}
	for _, l := range [...]*link{from.out, from.in} {
		if l != nil && t.shareMedium(l.from, l.to) {
			t.markShared(now, l.from)
			t.markShared(now, l.to)
		}
	}
}

// shareMedium reports whether some third port hears both a and b.
func (t *Tracker) shareMedium(a, b *port) bool {
	for third, until := range a.segment.reachedPorts {
		if until >= t.ticks && third != b && (b.segment.reachedPorts[third] > t.ticks || b.out != nil && b.out.to == third) {
			return true
		}
	}
	return false
}

// markShared keeps links, and hosts too, away from a port on a shared medium.
func (t *Tracker) markShared(now time.Time, p *port) {
	if p.segment.until == 0 {
		t.shared = append(t.shared, p)
		t.portChanged(p)
	}
	p.segment.until = t.segmentLife()
	if p.out != nil {
		t.disconnect(now, p.out, "more than two switch ports share it")
		// The switch that flooded may have connected just now, and its true link can show.
		t.discovered = t.ticks
		t.probeNewPort(now, p)
	}
}

func (t *Tracker) releaseShared() {
	t.shared = slices.DeleteFunc(t.shared, func(p *port) bool {
		if p.segment.until >= t.ticks {
			return false
		}
		p.segment = segment{}
		t.portChanged(p)
		return true
	})
}
