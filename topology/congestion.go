package topology

import (
	"math"

	"github.com/mcastd/mcastd/openflow"
)

// maxExcused is how many rounds of one check traffic may excuse: 3 s or more.
// Without it, a link that passes everything but probes would be checked for ever.
const maxExcused = 150

// arrivals tells a congested link from a silent one. Both lose probes, but on a
// congested link the far port's counter still grows. It grows too while a
// switch has probes in its backlog, which a barrier does not wait for.
type arrivals struct {
	count      uint64
	read, grew bool
	excused    int
}

// askCount has the far port's counter read with the barrier that ends a round.
func (t *Tracker) askCount(p *port) {
	c, far := &p.check, p.out.to
	// With a rival, what arrives may well come from elsewhere.
	if !c.bounced && c.rival == nil && c.arrivals.excused < maxExcused && far.info.Config&openflow.PortConfigNoReceive == 0 {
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

// excuse reports whether packets arrived during the round that has just ended.
func (a *arrivals) excuse() bool {
	if !a.grew {
		return false
	}
	a.grew = false
	a.excused++
	return true
}
