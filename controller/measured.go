package controller

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// askFunc is fabric's Ask.
type askFunc func(openflow.DPID, []openflow.Message, func([]openflow.Message, time.Time))

// portPoller reads the port counters of one switch after another, for Load.Measured. What it finds is only
// shown: it moves no tree, and is no new Revision. Its zero value is ready.
type portPoller struct {
	next     int
	throttle schedule.Throttle
	switches map[openflow.DPID]*polledSwitch
}

// polledSwitch lasts for one connection.
type polledSwitch struct {
	// asked is zero unless an answer is outstanding.
	asked    time.Time
	readings portReadings
}

func (pp *portPoller) tick(clock *schedule.Clock, net *topology.Snapshot, ask askFunc) {
	if len(net.Switches) == 0 || !pp.throttle.Open(clock) {
		return
	}
	pp.next = (pp.next + 1) % len(net.Switches)
	sw := net.Switches[pp.next]
	pp.throttle.Spend(clock, max(schedule.MeasureEvery/time.Duration(len(net.Switches)), schedule.MeasureGap, time.Duration(len(sw.Ports))*schedule.MeasurePerPort))
	polled := cmp.Or(pp.switches[sw.DPID], &polledSwitch{})
	if !sw.Connected || !polled.asked.IsZero() {
		return
	}
	if pp.switches == nil {
		pp.switches = map[openflow.DPID]*polledSwitch{}
	}
	pp.switches[sw.DPID], polled.asked = polled, clock.Wall()
	ask(sw.DPID, []openflow.Message{openflow.PortStatsRequest{}}, func(replies []openflow.Message, at time.Time) {
		if polled.overdue(at) {
			// There is no telling when these were counted.
			polled.readings = nil
		} else {
			polled.readings = polled.readings.then(newPortReading(sw, replies, at))
		}
		polled.asked = time.Time{}
	})
}

func (s *polledSwitch) overdue(now time.Time) bool {
	return !s.asked.IsZero() && now.Sub(s.asked) > schedule.MeasureTimeout
}

// forget is for a connection that begins or ends, since a request on the one before is never answered.
func (pp *portPoller) forget(dpid openflow.DPID) { delete(pp.switches, dpid) }

// measurements are the readings of the switches that answer. They may be used off the loop.
type measurements map[openflow.DPID]portReadings

func (pp *portPoller) measurements(now time.Time) measurements {
	m := make(measurements, len(pp.switches))
	for dpid, s := range pp.switches {
		if !s.overdue(now) {
			m[dpid] = s.readings
		}
	}
	return m
}

// fill sets Measured throughout the description of net. A link's is what its first port has sent.
func (m measurements) fill(t *Topology, net *topology.Snapshot) {
	for i := range t.Links {
		l := &t.Links[i]
		if sw := net.Named(l.From); sw != nil {
			l.Load.Measured = m[sw.DPID].rate(openflow.PortNo(l.FromPort), sentBytes)
		}
	}
	for _, described := range t.Switches {
		sw := net.Named(described.Name)
		for i := 0; sw != nil && i < len(described.HostPorts); i++ {
			h := &described.HostPorts[i]
			h.Out.Measured = m[sw.DPID].rate(openflow.PortNo(h.Number), sentBytes)
			h.In.Measured = m[sw.DPID].rate(openflow.PortNo(h.Number), receivedBytes)
		}
	}
}

// portReading is one switch's counters at one moment, by port number.
type portReading struct {
	at    time.Time
	ports []portBytes
}

type portBytes struct {
	port           openflow.PortNo
	sent, received uint64
	// age tells a port from an earlier one with its number. An interface can bring its counters with it.
	age time.Duration
}

func sentBytes(p portBytes) uint64     { return p.sent }
func receivedBytes(p portBytes) uint64 { return p.received }

func newPortReading(sw *topology.Switch, replies []openflow.Message, at time.Time) portReading {
	r := portReading{at, make([]portBytes, 0, len(sw.Ports))}
	for _, m := range replies {
		reply, _ := m.(openflow.PortStatsReply)
		for _, s := range reply.Ports {
			// A switch cannot see the counters of a port in another network namespace.
			if port, known := sw.Port(s.Port); known && !port.Moved && len(r.ports) < len(sw.Ports) {
				r.ports = append(r.ports, portBytes{s.Port, s.TxBytes, s.RxBytes, s.Duration})
			}
		}
	}
	slices.SortFunc(r.ports, func(a, b portBytes) int { return cmp.Compare(a.port, b.port) })
	return r
}

func (r portReading) find(port openflow.PortNo) (portBytes, bool) {
	i, ok := slices.BinarySearchFunc(r.ports, port, func(p portBytes, no openflow.PortNo) int { return cmp.Compare(p.port, no) })
	if !ok {
		return portBytes{}, false
	}
	return r.ports[i], true
}

// portReadings are a switch's last few, oldest first. They are replaced, never changed.
type portReadings []portReading

// then adds a reading, and drops those that are not needed to span MeasureOver.
func (rs portReadings) then(latest portReading) portReadings {
	for len(rs) > 1 && latest.at.Sub(rs[1].at) >= schedule.MeasureOver {
		rs = rs[1:]
	}
	return slices.Concat(rs, portReadings{latest})
}

// rate is the mean over the latest readings in which one counter of a port has run without a break, or nil if they are too few.
func (rs portReadings) rate(port openflow.PortNo, counter func(portBytes) uint64) *config.Rate {
	if len(rs) == 0 {
		return nil
	}
	latest := rs[len(rs)-1]
	last, ok := latest.find(port)
	// A counter that the switch does not keep is all ones.
	if !ok || counter(last) == math.MaxUint64 {
		return nil
	}
	first, span := last, time.Duration(0)
	for _, r := range slices.Backward(rs) {
		earlier, ok := r.find(port)
		if !ok || counter(earlier) > counter(first) || earlier.age > first.age {
			break
		}
		first, span = earlier, latest.at.Sub(r.at)
	}
	if span < schedule.MeasureEvery/2 {
		return nil
	}
	// The bound keeps a wild counter within what a Rate, and a JSON reader, can hold.
	return new(config.Rate(min(math.Round(8*float64(counter(last)-counter(first))/span.Seconds()), 1<<53)))
}
