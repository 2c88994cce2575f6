package fabric

import (
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/unicast"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// PacketIn is a frame that a switch has handed over.
type PacketIn struct {
	At       topology.Endpoint
	Kind     Kind
	Frame    []byte
	Received time.Time
	// Exceeds, unless zero, is the allowance that the port is over. One such frame a second is passed on, only to show that.
	Exceeds int
}

// Kind tells packet-ins apart. Each has its own allowance, so that a flood of data starves no probe or report.
type Kind int

// The kinds.
const (
	Probe Kind = iota
	// Bridged is of topology.BridgedType.
	Bridged
	Report
	Data
	// Sighting and Unrouted come from the tables of unicast: see [unicast.Forwarder.Sight] and [unicast.Forwarder.Relay].
	Sighting
	Unrouted
	Other
)

func kindOf(m openflow.PacketIn, layout flows.Layout) Kind {
	switch ours := m.Cookie == layout.Cookie; {
	case topology.IsProbe(m.Data):
		return Probe
	case topology.IsBridged(m.Data):
		return Bridged
	case ours && m.Table == layout.Table+unicast.SourceTable:
		return Sighting
	case ours && m.Table == layout.Table+unicast.DestinationTable:
		return Unrouted
	case hostframe.IsMembership(m.Data):
		return Report
	}
	if _, _, ok := hostframe.Flow(m.Data); ok {
		return Data
	}
	return Other
}

// maxProbeRate is far above what one link carries.
const maxProbeRate = 1000

// allowances belongs to the connection's goroutine.
type allowances map[openflow.PortNo]*[Other + 1]bucket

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

func (a allowances) of(port openflow.PortNo, k Kind) *bucket {
	if a[port] == nil && len(a) >= topology.MaxPorts {
		port = 0
	}
	if a[port] == nil {
		a[port] = new([Other + 1]bucket)
	}
	return &a[port][k]
}

// admit passes a packet-in to the loop if its port is within its allowance. It runs on the connection's goroutine.
func (srv *Server) admit(s *session, m openflow.PacketIn) {
	srv.Counters.PacketIns.Add(1)
	p := PacketIn{At: topology.Endpoint{Switch: s.conn.DPID(), Port: m.InPort}, Frame: m.Data, Received: time.Now()}
	settings := srv.settings.Load()
	rate := settings.PacketInRate
	if p.Kind = kindOf(m, settings.Layout); p.Kind == Probe || p.Kind == Bridged {
		rate = maxProbeRate
	}
	if b := s.allowances.of(m.InPort, p.Kind); !b.take(p.Received, float64(rate)) {
		if srv.Counters.DroppedPacketIns.Add(1); p.Received.Sub(b.reported) < time.Second {
			return
		}
		b.reported, p.Exceeds = p.Received, rate
	}
	srv.from(s, func(d *device) {
		if d.ready() {
			srv.fabric.handler.PacketIn(p)
		}
	})
}
