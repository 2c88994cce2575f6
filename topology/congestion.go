package topology

import (
	"math"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

const (
	// Traffic excuses lost probes for briefExcuse, since the far switch may be dropping all that it counts.
	// On a link that is known to be congested it does for longExcuse.
	briefExcuse = 3 * time.Second
	longExcuse  = maxTransit + 10*time.Second
	// counterLag is how long a tunnel's counter may stand still. Open vSwitch fetches it from the datapath every 500 ms.
	counterLag = 700 * time.Millisecond
	// congestedPause is the ticks between a round in which packets arrived and the next.
	congestedPause = 3
	// maxFrameGap is the longest that a slow link is expected to take over one frame.
	maxFrameGap = time.Second
	fullFrame   = 1514
)

// counter follows what a port has received.
type counter struct {
	packets uint64
	read    bool
	// lags is set if the switch counts from its flows, as it does for tunnels. Such a port has no count of drops.
	lags bool
}

// update reports whether the counter has grown.
func (c *counter) update(p *port, stats openflow.PortStats) (grew bool) {
	if stats.RxPackets == math.MaxUint64 {
		return false
	}
	grew = c.read && stats.RxPackets > c.packets
	*c = counter{packets: stats.RxPackets, read: true, lags: stats.RxDropped == math.MaxUint64 && (p.setup == nil || p.setup.Type != "patch")}
	return grew
}

// arrivals tells a congested link from a silent one. Both lose probes, but on a
// congested link the far port's counter still grows. It grows too while a
// switch has probes in its backlog, which a barrier does not wait for.
type arrivals struct {
	counter
	grew bool
	// since is the tick of the first reading, firstBytes what that showed, and bytes what has come after it.
	since             int
	firstBytes, bytes uint64
	// excused is how long after that reading packets were last seen to arrive.
	excused time.Duration
}

// askCount has the far port's counter read with the barrier that ends a round.
func (t *Tracker) askCount(now time.Time, p *port) {
	c, far := &p.check, p.out.to
	switch {
	case c.bounced, far.info.Config&openflow.PortConfigNoReceive != 0, p.info.Config&openflow.PortConfigNoForward != 0:
	case c.conflicting != nil:
		// What arrives may well come from elsewhere.
	case c.arrivals.excused < briefExcuse, t.since(c.arrivals.since) < longExcuse && p.knownCongested(now):
		t.out.Counts = append(t.out.Counts, far.endpoint())
	}
}

// knownCongested reports whether there is more than a growing counter to say that a link under check is congested.
func (p *port) knownCongested(now time.Time) bool {
	a := &p.check.arrivals
	rate := p.local().Rate
	if rate == 0 {
		rate = 1000 * uint64(p.info.SpeedKbps)
	}
	full := rate > 0 && 8*float64(a.bytes) >= a.excused.Seconds()*float64(rate)/2
	tunnel := a.lags && p.setup != nil
	// Beyond an ordinary switch, what arrives may be anybody's.
	return !p.attachment.Bridged && (full || tunnel || p.transit.congested(now))
}

// Counted reports how many packets a port of Output.Counts has received. A
// counter that the switch does not keep, or does not give, may go unreported.
func (t *Tracker) Counted(at Endpoint, received uint64) {
	t.CountedAll(at, openflow.PortStats{RxPackets: received})
}

// CountedAll is Counted with all of the port's counters, which also show a tunnel, and a link that is full.
func (t *Tracker) CountedAll(at Endpoint, stats openflow.PortStats) {
	p := t.port(at)
	if p == nil {
		return
	}
	if s := p.search; s != nil && s.counter.update(p, stats) {
		s.received = t.ticks
	}
	if p.in == nil {
		return
	}
	a := &p.in.from.check.arrivals
	if !a.read {
		a.since, a.firstBytes = t.ticks, stats.RxBytes
	}
	if a.update(p, stats) {
		a.grew, a.bytes, a.excused = true, stats.RxBytes-a.firstBytes, t.since(a.since)
	}
}

// takeGrowth reports whether packets have arrived since it was last called.
func (a *arrivals) takeGrowth() (grew bool) {
	grew, a.grew = a.grew, false
	return grew
}

// longestSilence is how long a working link under check may show no sign of life, once a probe has left.
func (p *port) longestSilence(now time.Time) time.Duration {
	l, c := p.out, &p.check
	flight := max(l.delay.value(), p.local().Delay)
	if c.bounced {
		flight += max(l.returnDelay(), l.to.local().Delay)
	}
	gap := min(p.transit.steady(), maxFrameGap)
	if rate := p.local().Rate; rate > 0 {
		gap = max(gap, min(seconds(2*8*fullFrame/float64(rate)), maxFrameGap))
	}
	switch {
	case c.bounced && (p.transit.congested(now) || l.to.transit.congested(now)):
		// There is no counter to go by.
		gap = briefExcuse + p.transit.latest
	case c.arrivals.lags:
		gap += counterLag
	}
	return max(2*flight, gap)
}
