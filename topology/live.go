package topology

import (
	"fmt"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

// Dead reports whether the port is down, or its switch has declared it not live.
func (p Port) Dead() bool { return !p.Up() || p.NotLive }

func (p *port) dead() bool { return !p.info.Up() || p.notLive }

func saysLive(info openflow.Port) bool { return info.State&openflow.PortStateLive != 0 }

// noteLiveness learns that a switch tells which ports are live. Not all do.
func (t *Tracker) noteLiveness(now time.Time, n *node, info openflow.Port) {
	if n.tellsLive || !saysLive(info) {
		return
	}
	n.tellsLive = true
	for _, p := range n.ports {
		if p.info.No != info.No {
			t.followLiveness(now, p)
		}
	}
}

// followLiveness takes a link down at once if its switch declares one end not live, and looks for it when that is over.
func (t *Tracker) followLiveness(now time.Time, p *port) {
	pending := p.setup != nil && p.setup.LivenessPending
	notLive := p.node.tellsLive && p.info.Up() && !saysLive(p.info) && !p.moved && !pending
	if notLive == p.notLive {
		return
	}
	p.notLive = notLive
	t.portChanged(p)
	if far := t.losses.farEnd(p); far != nil {
		t.portChanged(far)
	}
	switch {
	case !notLive && p.info.Up():
		t.probeNewPort(now, p)
	case notLive && (p.out != nil || p.in != nil):
		t.unplug(now, p, notLiveCause(p))
	}
}

func notLiveCause(p *port) string {
	return fmt.Sprintf("port %s:%d is not live (carrier, BFD, CFM or LACP)", p.node.name, p.info.No)
}

// withhold records a link that probes cross although an end is not live as a lost one, which keeps hosts from its ends.
func (t *Tracker) withhold(from, to *port) {
	dead := from
	if !from.notLive {
		dead = to
	}
	from.candidateLink = candidateLink{}
	t.losses.loseLink(Change{Link: Link{From: from.endpoint(), To: to.endpoint()}, Cause: notLiveCause(dead)})
	t.portChanged(from)
	t.portChanged(to)
}

// RecallLink reports a link that an earlier process knew. If an end is not live, and neither leads elsewhere, it counts as lost.
func (t *Tracker) RecallLink(a, b Endpoint) {
	if p, q := t.port(a), t.port(b); p != nil && q != nil && (p.notLive || q.notLive) && !p.linked() && !q.linked() {
		t.withhold(p, q)
		t.withhold(q, p)
	}
}

// portDown removes a port's links, and corrects the cause of those that are lost already:
// Open vSwitch clears LIVE a moment before it reports that the carrier is lost.
func (t *Tracker) portDown(now time.Time, p *port, cause string) {
	t.unplug(now, p, cause)
	t.losses.correctCause(p, cause)
}
