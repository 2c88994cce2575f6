package intent

import (
	"fmt"
	"regexp"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/topology"
)

// Explain puts what Find returned into words. The API finds the way out by these words: see causes.go there.
func (r Resolver) Explain(e config.Endpoint, at topology.Endpoint, f Fault) string {
	switch f {
	case NoSwitch:
		if len(r.directory.hosts()[e.Switch]) > 0 {
			return fmt.Sprintf("%s is a host, not a switch; write it without a port", e.Switch)
		}
		return fmt.Sprintf("switch %s is not connected%s", e.Switch, r.directory.switches().suggest(e.Switch))
	case NoPort:
		if isLocal(at) {
			return fmt.Sprintf("port %s is down", r.PortName(at))
		}
		return fmt.Sprintf("switch %s has no port %d", r.SwitchName(at.Switch), at.Port)
	case NoPortNamed:
		return r.explainUnknownName(e.PortName)
	case ManyPortsNamed:
		return r.explainAmbiguousName(e.PortName)
	case ManyNamesForPort:
		cut := asReported(e.PortName)
		names := r.index.longNames[cut]
		return fmt.Sprintf("OpenFlow cuts port names to %d bytes, so %s could be %s or %s; write the port that you mean",
			maxPortName, r.PortName(r.portsNamed(cut)[0]), names[0], names[1])
	case NoHost:
		return fmt.Sprintf("host %s has not been located: it answers on no port", e.Addr)
	case PortIsLink:
		far := "another switch"
		if l, ok := r.Net.Link(at); ok {
			far = "switch " + r.SwitchName(l.To.Switch)
		}
		return fmt.Sprintf("port %s is cabled to %s, not to a host", r.PortName(at), far)
	case PortIsDown:
		return fmt.Sprintf("port %s is down", r.PortName(at))
	}
	return ""
}

var likeMininetHost = regexp.MustCompile(`^[hH]\d`)

func (r Resolver) explainUnknownName(name string) string {
	switch {
	case r.Net.Named(name) != nil:
		return name + " is a switch, not one of its ports"
	case len(r.directory.hosts()) > 0:
		return "no connected switch has a port or a host named " + name + r.directory.ports().suggest(name)
	case len(r.Net.Switches) > 0 && likeMininetHost.MatchString(name):
		return fmt.Sprintf("no port is named %s, and mcastd cannot see the hosts' names", name)
	}
	return "no connected switch has a port named " + name + r.directory.ports().suggest(name)
}

func (r Resolver) explainAmbiguousName(name string) string {
	named := r.portsNamed(name)
	first, second := r.PortName(named[0]), r.PortName(named[1])
	switch {
	case len(r.Net.PortsNamed(asReported(name))) == 0 && len(r.directory.bonds()[name]) == 0:
		return fmt.Sprintf("host %s is on both %s and %s; write the port that you mean", name, first, second)
	case len(name) > maxPortName:
		return fmt.Sprintf("OpenFlow cuts port names to %d bytes, so both %s and %s are named %s; write the port that you mean",
			maxPortName, first, second, asReported(name))
	}
	return fmt.Sprintf("both %s and %s are named %s; write the port that you mean", first, second, name)
}
