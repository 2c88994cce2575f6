package topology

import "time"

const (
	// maxTransit is the longest that a link may take. Linux's usual queue of 1,000 frames takes 12 s at 1 Mb/s.
	maxTransit = 20 * time.Second
	// A link is slow once its probes have taken slowFrom or more for slowFor. Those that a frozen switch or daemon has held up come all at once.
	slowFrom = 50 * time.Millisecond
	slowFor  = 250 * time.Millisecond
	// congestionMemory is how long a link counts as congested after the last sign of that.
	congestionMemory = time.Minute
)

// transit is how long a port's probes take now, queues included. It outlasts a failure of the port's link.
type transit struct {
	latest time.Duration
	slow   bool
	// lateSince is when the present run of late probes began to arrive.
	lateSince   time.Time
	congestedAt time.Time
}

// noteTransit takes the time of one probe that a switch has handed over. Its link takes least while its queue is empty.
func (t *Tracker) noteTransit(now time.Time, p *port, witness *node, took, least time.Duration) {
	x := &p.transit
	if x.latest = max(took, 0); took < slowFrom || !x.slow && took-t.backlog(now, p.node)-t.backlog(now, witness) < slowFrom {
		x.lateSince, x.slow = time.Time{}, false
		return
	}
	if x.lateSince.IsZero() {
		x.lateSince = now
	}
	if x.slow = least >= slowFrom || now.Sub(x.lateSince) >= slowFor; x.slow && took >= least+slowFrom {
		x.congestedAt = now
	}
}

// backlog returns how much longer than at its best a switch takes to answer, and has that measured afresh.
func (t *Tracker) backlog(now time.Time, n *node) time.Duration {
	trip := n.lastTrip
	if len(n.sent) > 0 {
		trip = max(trip, now.Sub(n.sent[0]))
	} else if n.connected {
		n.ask(t, now)
	}
	return trip - n.roundTrip()
}

// steady is 0 unless the link is slow.
func (x *transit) steady() time.Duration {
	if x.slow {
		return x.latest
	}
	return 0
}

func (x *transit) congested(now time.Time) bool {
	return !x.congestedAt.IsZero() && now.Sub(x.congestedAt) < congestionMemory
}

// Transit returns how long packets take over the link that leaves by a port. The usual time is 0 for a quick link,
// and for a failed one it is what it last was. No packet that is on the link now has been there for longer than most.
func (t *Tracker) Transit(now time.Time, from Endpoint) (usual, most time.Duration) {
	p := t.port(from)
	if p == nil {
		return 0, 0
	}
	if p.out != nil {
		if most = p.transit.latest; !p.unanswered.IsZero() && p.node.connected {
			most += now.Sub(p.unanswered)
		}
	}
	return p.transit.steady(), min(most, maxTransit)
}

func (t *Tracker) since(tick int) time.Duration { return time.Duration(t.ticks-tick) * TickInterval }
