package intent

import (
	"net/netip"

	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/topology"
)

// routers are the ports that lead to multicast routers.
type routers struct{}

func newRouters(*Intent) routers { return routers{} }

// RouterPorts returns them, sorted. The slice must not be changed.
func (in *Intent) RouterPorts() []membership.Port { return nil }

// routersFor returns the ports that get every open stream of a group's address family, sorted. The slice must not be changed.
func (in *Intent) routersFor(netip.Addr) []membership.Port { return nil }

// leadsToRouter reports whether a port has a router, in any VLAN.
func (in *Intent) leadsToRouter(topology.Endpoint) bool { return false }

// overhearRouter takes a frame that is neither IGMP nor MLD, such as a PIM hello.
func (in *Intent) overhearRouter(topology.Endpoint, []byte) {}

func (in *Intent) tickRouters(settled bool) {}

// configureRouters follows a change from the old index to in.index.
func (in *Intent) configureRouters(old *Index) {}

// routerPortChanged follows any change of a port, once the edges have.
func (in *Intent) routerPortChanged(topology.Endpoint) {}

// resolved hears that an address's demands have been worked out again.
func (in *Intent) resolved(netip.Addr) {}
