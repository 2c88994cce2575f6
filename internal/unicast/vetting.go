package unicast

import (
	"fmt"
	"slices"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// EchoTest reports whether a switch that has not connected may lie beyond a port. It is sure once one has bounced a probe.
type EchoTest func(topology.Endpoint) (maybe, sure bool)

// vetting tests a port for an echo before its first host is learned, while some switch is away.
//
// A link to such a switch cannot be discovered, so it looks like an edge. The frames that come over it are from hosts
// elsewhere. Routes to that port would lead into the absent switch, whose old entries send the frames back round.
type vetting struct {
	*network
	// until is when the last absent switch has been back for long enough to show its links.
	until schedule.Instant
	ports map[*port]*vettedPort
}

type vettedPort struct {
	held   []arrival
	echoes bool
}

// holds takes a frame from an edge, unless hosts may be learned there.
func (v *vetting) holds(p *port, a arrival) bool {
	if a.vetted || !v.doubts(p) {
		return false
	}
	if v.ports[p] == nil {
		v.ports[p] = &vettedPort{}
	}
	if t := v.ports[p]; !t.echoes && len(t.held) < maxHeld {
		a.vetted = true
		t.held = append(t.held, a)
	}
	return true
}

// doubts leaves out the ports of a segment, where the echo comes through an ordinary switch that may well have hosts.
func (v *vetting) doubts(p *port) bool {
	return v.clock.Now() < v.until && len(p.hosts) == 0 && p.attachment.Segment == nil
}

// tick hands back the frames of the ports that have turned out to lead to hosts.
func (v *vetting) tick(switchAway bool, echo EchoTest, receive func(topology.Endpoint, arrival)) {
	if switchAway {
		v.until = v.clock.In(schedule.ShowLinksWithin)
	}
	for p, t := range v.ports {
		var maybe, sure bool
		if p.role == edge && v.doubts(p) {
			maybe, sure = echo(p.Endpoint)
		}
		if sure && !t.echoes {
			t.held, t.echoes = nil, true
			v.journal.Changed()
		}
		if maybe {
			continue
		}
		if delete(v.ports, p); t.echoes {
			v.journal.Changed()
		}
		if p.role == edge {
			for _, a := range t.held {
				receive(p.Endpoint, a)
			}
		}
	}
}

func (v *vetting) warnings() (warnings []string) {
	for p, t := range v.ports {
		if t.echoes {
			warnings = append(warnings, fmt.Sprintf("port %s leads to a switch that does not answer the daemon, "+
				"so no host is learned there and its broadcasts are dropped; reconnect that switch", v.name(p)))
		}
	}
	return warnings
}

// switchAway reports whether some switch forwards by routes that cannot be changed now.
func (f *Forwarder) switchAway() bool {
	return f.ports.awaitsSwitch() || len(f.routes.stalls.avoided) > 0 ||
		slices.ContainsFunc(f.graph.Switches, func(sw *topology.Switch) bool { return !sw.Connected })
}
