package topology

import (
	"math"

	"github.com/mcastd/mcastd/openflow"
)

// maxCongestedRounds is how many rounds of one check may be put down to congestion: 3 s or more.
// Without it, a link that passes everything but probes would be checked for ever.
const maxCongestedRounds = 150

// arrivals tells a congested link from a silent one. Both lose probes, but on a
// congested link the far port's counter still grows. It grows too while a
// switch has probes in its backlog, which a barrier does not wait for.
type arrivals struct {
	count           uint64
	read, grew      bool
	congestedRounds int
}

// askCount has the far port's counter read with the barrier that ends a round.
func (t *Tracker) askCount(p *port) {
	c, far := &p.check, p.out.to
	// With a conflicting port, what arrives may well come from elsewhere.
	if !c.bounced && c.conflicting == nil && c.arrivals.congestedRounds < maxCongestedRounds && far.info.Config&openflow.PortConfigNoReceive == 0 {
		t.out.Counts = append(t.out.Counts, far.endpoint())
	}
}

// Counted reports how many packets a port of Output.Counts has received. A
// counter that the switch does not keep, or does not give, may go unreported.
func (t *Tracker) Counted(at Endpoint, received uint64) {
	p := t.port(at)
	if p == nil || p.in == nil || received == math.MaxUint64 {
		return
	}
	a := &p.in.from.check.arrivals
	a.grew = a.grew || a.read && received > a.count
	a.count, a.read = received, true
}

// countCongested counts the round that has just ended if packets arrived during it, and reports whether they did.
func (a *arrivals) countCongested() bool {
	if !a.grew {
		return false
	}
	a.grew = false
	a.congestedRounds++
	return true
}
