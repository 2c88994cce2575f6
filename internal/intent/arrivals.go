package intent

import (
	"github.com/mcastd/mcastd/topology"
)

// arrivals notices the hosts that have come to a port which was up already.
type arrivals struct{}

func newArrivals(*Intent) arrivals { return arrivals{} }

// overhearArrival takes a frame that is neither IGMP nor MLD.
func (in *Intent) overhearArrival(topology.Endpoint, []byte) {}

func (in *Intent) tickArrivals() {}
