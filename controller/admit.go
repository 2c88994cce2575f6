package controller

import (
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// kind is a kind of packet-in. Each has its own allowance, so that a flood of data starves no probe or report.
type kind int

const (
	probeFrame kind = iota
	reportFrame
	dataFrame
	otherFrame
	kinds
)

// maxProbeRate is far above what one link carries.
const maxProbeRate = 1000

// limits is a switch's allowances, per port. It belongs to the connection's goroutine.
type limits map[openflow.PortNo]*[kinds]bucket

// bucket is a token bucket that holds a second's worth.
type bucket struct {
	used           float64
	last, reported time.Time
}

func (b *bucket) take(now time.Time, rate float64) bool {
	b.used, b.last = max(0, b.used-now.Sub(b.last).Seconds()*rate), now
	if b.used+1 > rate {
		return false
	}
	b.used++
	return true
}

func (l *limits) of(port openflow.PortNo, k kind) *bucket {
	if *l == nil {
		*l = limits{}
	}
	if (*l)[port] == nil && len(*l) >= topology.MaxPorts {
		port = 0
	}
	if (*l)[port] == nil {
		(*l)[port] = new([kinds]bucket)
	}
	return &(*l)[port][k]
}

// admit passes a packet-in to the loop if its port is within its allowance. It runs on the connection's goroutine.
func (c *Controller) admit(s *session, m openflow.PacketIn) {
	c.packetIns.Add(1)
	now := time.Now()
	k, rate := otherFrame, c.current.Load().Snooping.MaxPacketInsPerPort
	if topology.IsProbe(m.Data) {
		k, rate = probeFrame, maxProbeRate
	} else if hostframe.IsMembership(m.Data) {
		k = reportFrame
	} else if _, _, ok := hostframe.Flow(m.Data); ok {
		k = dataFrame
	}
	at := topology.Endpoint{Switch: s.conn.DPID(), Port: m.InPort}

	if b := s.limits.of(m.InPort, k); !b.take(now, float64(rate)) {
		c.droppedPacketIns.Add(1)
		if now.Sub(b.reported) >= time.Second {
			b.reported = now
			c.from(s, func() { c.flooded(s, at, k, rate, m.Data) })
		}
		return
	}
	c.from(s, func() {
		if d := c.deviceOf(s); d == nil || !d.link.ready {
			return
		}
		switch k {
		case probeFrame:
			c.tracker.Receive(now, at, m.Data)
		case reportFrame:
			c.report(at, m.Data)
		case dataFrame:
			c.firstPacket(at, m.Data)
		default:
			c.overhear(at, m.Data)
		}
	})
}

// flooded sees one of a port's excess frames a second.
func (c *Controller) flooded(s *session, at topology.Endpoint, k kind, rate int, frame []byte) {
	d := c.deviceOf(s)
	if d == nil || !d.link.ready || at.Port != openflow.PortLocal && c.resolver().check(at) == noPort {
		return
	}
	if k == dataFrame && c.starting(at, frame) {
		// A fast source is no fault, and a shield would shut out those that start beside it.
		return
	}
	c.warn("port %s sends the controller more than %d packets a second; the excess is dropped (max_packet_ins_per_port)", c.resolver().portName(at), rate)
	if k == dataFrame {
		c.shield(flows.Stream{In: at})
	}
}
