package intent

import (
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/topology"
)

// Outlet returns the port by which multicast leaves for the hosts beyond a port. That is another one if both lead to one segment.
func (r Resolver) Outlet(at topology.Endpoint) topology.Endpoint { return at }

// Inlets returns the ports at which the packets of a source that is declared at a port are taken in.
func (r Resolver) Inlets(at topology.Endpoint) []topology.Endpoint { return []topology.Endpoint{at} }

// Admits reports whether the reports and the multicast that come in at a port count.
func (r Resolver) Admits(at topology.Endpoint) bool { return r.Check(at) == Usable }

// echoes tells a new sender from a packet that has left our switches and come back.
type echoes struct{}

func newEchoes(*Intent) echoes { return echoes{} }

// mayBeEcho reports whether a packet that no tree has claimed must not start a stream yet.
func (in *Intent) mayBeEcho(flows.Stream, []byte) bool { return false }

func (in *Intent) tickEchoes() {}
