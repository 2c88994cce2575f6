package intent

import (
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// edges are the ports that lead to hosts. Those in unsure have just come up, and may yet show a link.
type edges struct {
	clock  *schedule.Clock
	known  map[topology.Endpoint]bool
	unsure *schedule.Queue[topology.Endpoint]
	// roundWanted is set while all are to be queried, which waits for nextRound.
	roundWanted bool
	nextRound   schedule.Instant
}

func newEdges(clock *schedule.Clock) edges {
	return edges{clock: clock, known: map[topology.Endpoint]bool{}, unsure: schedule.NewQueue[topology.Endpoint](clock)}
}

func (e *edges) set(at topology.Endpoint, usable bool) {
	if !usable {
		delete(e.known, at)
		e.unsure.Remove(at)
	} else if !e.known[at] {
		e.unsure.At(at, e.clock.In(schedule.NewPortWait))
	}
}
