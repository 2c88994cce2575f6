package controller

import (
	"log/slog"
	"net/netip"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// locator follows the hosts that the configuration names by address.
type locator struct {
	hosts   map[netip.Addr]*host
	located map[netip.Addr]topology.Endpoint
	// asking is the hosts in the order in which they get their turn, and debt the frames sent ahead of the budget.
	asking []netip.Addr
	turn   int
	debt   int
}

type host struct {
	// due is the tick of the next question, and misses counts those unanswered.
	due, misses int
	// swept is the tick at which every edge port was first asked since the last came up, or 0.
	swept int
	// named is the tick at which the configuration first named it.
	named int
}

func newLocator() locator {
	return locator{hosts: map[netip.Addr]*host{}, located: map[netip.Addr]topology.Endpoint{}}
}

const (
	// A located host is asked every checkTicks, and after missesBeforeSweep misses on every edge port.
	checkTicks        = 300
	answerTicks       = 50
	missesBeforeSweep = 2
	maxSweepTicks     = 800
	// asksPerTick is the budget: 2,000 frames a second.
	asksPerTick = 20
)

// trackHosts follows the hosts of the present settings, and no others.
func (c *Controller) trackHosts() {
	hosts := make(map[netip.Addr]*host, len(c.set.hosts))
	for _, addr := range c.set.hosts {
		if hosts[addr] = c.hosts[addr]; hosts[addr] == nil {
			hosts[addr] = &host{named: c.ticks}
		}
	}
	for addr := range c.located {
		if hosts[addr] == nil {
			delete(c.located, addr)
		}
	}
	c.hosts, c.asking = hosts, c.set.hosts
}

// askAgain looks for every host soon, since a port has come up to which one may have moved.
func (c *Controller) askAgain() {
	for addr, h := range c.hosts {
		h.due, h.swept = 0, 0
		if _, located := c.located[addr]; !located {
			h.misses = 0
		}
		h.misses = min(h.misses, missesBeforeSweep)
	}
}

func (c *Controller) tickHosts() {
	if c.debt = max(0, c.debt-asksPerTick); !c.settling.done {
		return
	}
	for range min(len(c.asking), 100) {
		if c.debt > 0 {
			return
		}
		c.turn = (c.turn + 1) % len(c.asking)
		addr := c.asking[c.turn]
		h := c.hosts[addr]
		if c.ticks < h.due {
			continue
		}
		frame := hostframe.Ask(topology.SourceMAC, addr)
		if frame == nil {
			h.due, h.swept = c.ticks+maxSweepTicks, c.ticks
			continue
		}
		h.due = c.ticks + min(answerTicks<<min(max(0, h.misses-missesBeforeSweep), 8), maxSweepTicks)
		if at, ok := c.located[addr]; ok && c.edges[at] && h.misses < missesBeforeSweep {
			c.emit(at.Switch, at.Port, frame)
			c.debt++
		} else {
			for at := range c.edges {
				c.emit(at.Switch, at.Port, frame)
			}
			c.debt += len(c.edges)
			if h.swept == 0 {
				h.swept = c.ticks
			}
		}
		h.misses++
	}
}

// mayAnswer reports whether an endpoint is a host that has not had the chance to say where it is.
func (c *Controller) mayAnswer(e config.Endpoint) bool {
	h := c.hosts[e.Addr]
	_, located := c.located[e.Addr]
	return h != nil && !located && (len(c.unsure) > 0 || h.swept == 0 || c.ticks-h.swept < answerTicks)
}

// newlyNamed reports whether an endpoint is a host that has only just been named, and has yet to answer.
func (c *Controller) newlyNamed(e config.Endpoint) bool {
	return c.mayAnswer(e) && c.ticks-c.hosts[e.Addr].named < answerTicks
}

// overhear takes an ARP or neighbour discovery frame.
func (c *Controller) overhear(at topology.Endpoint, frame []byte) {
	if addr, _, ok := hostframe.Sender(frame); ok {
		c.sighted(addr, at, openflow.MAC(frame[:6]) == topology.SourceMAC)
	}
}

// sighted notes where a host's frame came in. An answer to us stops at the first
// switch; any other frame may have been flooded, so it counts only on a known edge.
func (c *Controller) sighted(addr netip.Addr, at topology.Endpoint, answer bool) {
	h := c.hosts[addr]
	if h == nil || !c.edges[at] && (!answer || c.resolver().check(at) != noFault) {
		return
	}
	old, located := c.located[addr]
	if located && old != at && !answer && c.edges[old] && h.misses < missesBeforeSweep {
		// A router or an impostor can show this address too. The host has moved if it no longer answers where it was.
		if h.misses == 0 {
			h.due = 0
		}
		return
	}
	h.due, h.misses = c.ticks+checkTicks, 0
	if !located || old != at {
		c.located[addr] = at
		c.note(slog.LevelInfo, "host %s is at %s", addr, c.resolver().portName(at))
		c.hostChanged(addr)
	}
}

func (c *Controller) hostChanged(addr netip.Addr) {
	for _, group := range c.set.users[config.Endpoint{Addr: addr}] {
		c.reconsider(group, join)
	}
}

func (c *Controller) hostPortChanged(at topology.Endpoint, f fault) {
	for addr, where := range c.located {
		if where != at {
			continue
		}
		if f != noFault && f != portIsDown {
			delete(c.located, addr)
		}
		c.hosts[addr].due = 0
		c.hostChanged(addr)
	}
}
