package intent

import (
	"errors"
	"fmt"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/topology"
)

// Locate finds a receiver's port. A host that no group names is found if it has been heard.
func (in *Intent) Locate(e config.Endpoint) (topology.Endpoint, error) {
	r := in.Resolver()
	at, f := r.Find(e)
	switch {
	case f == Usable || f == PortIsDown || f == PortIsLink:
		return at, nil
	case f != NoHost || in.hosts.named[e.Addr] != nil:
		return at, errors.New(r.Explain(e, at, f))
	}
	if at, ok := in.hosts.sightings.port[e.Addr]; ok {
		return at, nil
	}
	for _, group := range in.members.Groups() {
		for _, m := range in.members.Members(group) {
			if m.Reporter == e.Addr {
				return PortOf(m.Port), nil
			}
		}
	}
	return at, fmt.Errorf("mcastd has heard nothing from %s, and looks only for hosts that the configuration names", e.Addr)
}
