package topology

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

const (
	// checkRounds is how many probes must be provably lost before a link is down.
	checkRounds = 4
	// unresponsiveTicks is how long a connected switch may owe an answer before its neighbours vouch for its links.
	unresponsiveTicks = int(500 * time.Millisecond / TickInterval)
	// forgetTicks is how long a disconnected switch stays when no neighbour can tell whether it forwards.
	forgetTicks = int(10 * time.Second / TickInterval)
)

// syncs counts the barriers sent to a switch and answered by it.
type syncs struct {
	asked, answered int
	// sent has the times of the unanswered ones, and silentTicks counts the ticks since the last sign of life.
	sent        []time.Time
	silentTicks int
	trip        floor
	lastTrip    time.Duration
}

// ask arranges for a barrier after the probes gathered so far, and returns its number.
func (n *node) ask(t *Tracker, now time.Time) int {
	if last := len(t.out.Syncs) - 1; last >= 0 && t.out.Syncs[last] == n.dpid && len(n.sent) > 0 {
		return n.asked
	}
	t.out.Syncs = append(t.out.Syncs, n.dpid)
	n.sent = append(n.sent, now)
	n.asked++
	return n.asked
}

// resetSyncs forgets what was asked on a switch's last connection, and the new ports that wait for it.
func (t *Tracker) resetSyncs(n *node) {
	if n.asked == 0 {
		return
	}
	n.syncs = syncs{}
	t.out.Syncs = slices.DeleteFunc(t.out.Syncs, func(d openflow.DPID) bool { return d == n.dpid })
	t.newPorts = slices.DeleteFunc(t.newPorts, func(p *port) bool { return p.node == n })
	for _, p := range n.ports {
		p.retry = retry{}
	}
}

// Synced reports the reply to the oldest barrier of Output.Syncs on the switch's present connection.
func (t *Tracker) Synced(now time.Time, dpid openflow.DPID) {
	n := t.nodes[dpid]
	if n == nil || len(n.sent) == 0 {
		return
	}
	n.lastTrip = now.Sub(n.sent[0])
	n.trip.add(now, n.lastTrip)
	n.sent, n.silentTicks = n.sent[1:], 0
	n.answered++
}

func (n *node) roundTrip() time.Duration { return n.trip.value() }

func (n *node) unresponsive() bool { return !n.connected || n.silentTicks >= unresponsiveTicks }

func (t *Tracker) detectUnresponsive(now time.Time) {
	for _, n := range t.order {
		if len(n.sent) > 0 {
			if n.silentTicks++; n.silentTicks == unresponsiveTicks {
				t.checkNeighbours(now, n)
			}
		}
	}
}

func (t *Tracker) checkNeighbours(now time.Time, n *node) {
	for _, p := range n.ports {
		if p.in != nil {
			t.startCheck(now, p.in.from)
		}
	}
}

// check decides whether a link that missed probes is down. A round sends a
// probe, waits for the sender to confirm that it has left, and then for the
// receiver to confirm that it has nothing more to hand over. Time alone proves
// nothing, so neither a slow controller nor a slow switch fails a link.
type check struct {
	active, listed bool
	rounds         int
	// waitFor owes the barrier numbered sync; last is set when that one ends the round.
	waitFor *node
	sync    int
	last    bool
	bounced bool
	// left is the tick by which the first probe was known to have left.
	left int
	// resume is the tick before which no round starts.
	resume int
	// conflicting is a port whose probes contradict the link.
	conflicting *port
	arrivals    arrivals
}

func (c *check) restart() { c.rounds, c.waitFor = 0, nil }

func (t *Tracker) startCheck(now time.Time, p *port) {
	if p.check.active {
		return
	}
	if !p.check.listed {
		t.checks = append(t.checks, p)
	}
	p.check = check{active: true, listed: true}
	if p.unanswered.IsZero() {
		p.unanswered = now
	}
}

func (t *Tracker) advanceChecks(now time.Time) {
	t.checks = slices.DeleteFunc(t.checks, func(p *port) bool {
		if p.check.active && p.out != nil {
			t.advance(now, p)
		}
		if !p.check.active || p.out == nil {
			p.check = check{}
		}
		return !p.check.listed
	})
}

func (t *Tracker) advance(now time.Time, p *port) {
	c, l := &p.check, p.out
	bounce := l.to.node.unresponsive()
	if p.node.unresponsive() || bounce && !l.twoWay() {
		c.restart()
		return
	}
	if bounce != c.bounced {
		c.restart()
		c.bounced = bounce
	}
	witness := l.to.node
	if bounce {
		witness = p.node
	}
	if c.waitFor != nil {
		switch {
		case c.sync > c.waitFor.asked:
			// It has reconnected since, and owes nothing.
			c.restart()
		case c.waitFor.answered < c.sync:
			return
		case !c.last:
			if c.rounds == 0 {
				c.left = t.ticks
			}
			t.askCount(now, p)
			c.waitFor, c.sync, c.last = witness, witness.ask(t, now), true
			return
		case c.arrivals.takeGrowth():
			// A queue that is full is not to be filled with probes.
			c.restart()
			c.resume = t.ticks + congestedPause
		default:
			c.rounds++
		}
	}
	if t.ticks < c.resume {
		return
	}
	// A barrier does not wait for a probe that is still on the wire.
	landed := t.since(c.left) >= p.longestSilence(now)
	if c.rounds >= checkRounds && landed && now.Sub(p.unanswered) >= 4*t.settings.FastInterval+4*l.delay.value() {
		t.fail(now, p)
		return
	}
	t.send(now, p)
	c.waitFor, c.sync, c.last = p.node, p.node.ask(t, now), false
}

func (t *Tracker) fail(now time.Time, p *port) {
	if conflicting := p.check.conflicting; conflicting != nil {
		// The true links can show now.
		t.discovered = t.ticks
		defer t.probeNewPort(now, p)
		defer t.probeNewPort(now, conflicting)
	}
	if p.check.bounced {
		t.unplug(now, p, "the switch beyond it answers neither the controller nor probes")
	} else {
		t.disconnect(now, p.out, "probes no longer arrive")
	}
	if p.transit.congested(now) && p.in != nil {
		t.searchAt(p, searchTicks)
	}
}

// forgetDead removes disconnected switches that no connected one can vouch for.
func (t *Tracker) forgetDead(now time.Time) {
	t.reap = false
	var lost, vouched []*node
	alive := map[*node]bool{}
	for _, n := range t.order {
		if n.connected {
			continue
		}
		lost = append(lost, n)
		if slices.ContainsFunc(n.ports, func(p *port) bool { return p.out != nil && p.out.twoWay() && p.out.to.node.connected }) {
			alive[n], vouched = true, append(vouched, n)
		}
	}
	for i := 0; i < len(vouched); i++ {
		for _, p := range vouched[i].ports {
			if p.out != nil && !p.out.to.node.connected && !alive[p.out.to.node] {
				alive[p.out.to.node], vouched = true, append(vouched, p.out.to.node)
			}
		}
	}
	gone := false
	for _, n := range lost {
		if alive[n] {
			n.lastForwardingTick, n.cut = t.ticks, false
		} else if n.cut || t.ticks-n.lastForwardingTick >= forgetTicks {
			t.forget(now, n)
			gone = true
		}
	}
	if gone && t.rename() {
		t.reweighAll()
	}
	t.followReference()
}

func (t *Tracker) forget(now time.Time, n *node) {
	cause := "its switch is gone"
	if n.replaced {
		cause = causeNewID
	}
	for _, p := range n.ports {
		t.unplug(now, p, cause)
		t.reference.setShare(p, 0)
		t.portChanged(p)
	}
	delete(t.nodes, n.dpid)
	t.order = slices.DeleteFunc(t.order, func(o *node) bool { return o == n })
	t.dir, t.snapshot = nil, nil
	t.report(Change{Kind: SwitchGone, At: Endpoint{Switch: n.dpid}, replaced: n.replaced})
}
