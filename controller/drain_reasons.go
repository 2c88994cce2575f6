package controller

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"sync"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/drain"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/unicast"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// drainFinding is a drain's state at one moment. It is cheap to make on the loop, and is put into words off it.
type drainFinding struct {
	state   DrainState
	reason  string
	streams int
	scope   drain.Scope
	graph   *route.Graph
	// routes and hosts are what is stranded.
	routes []*route.Route
	hosts  []unicast.Resident

	once     sync.Once
	stranded []Stranded
}

func (f *drainFinding) describe(s *DrainStatus) {
	s.State, s.Reason, s.Streams = f.state, f.reason, f.streams
	f.once.Do(func() { f.stranded = strandedReceivers(f.graph.Net, f.scope, f.routes) })
	s.Stranded = append(s.Stranded, f.stranded...)
	for _, h := range f.hosts {
		s.StrandedHosts = append(s.StrandedHosts, StrandedHost{MAC: net.HardwareAddr(h.MAC[:]).String(), Port: intent.Resolver{Net: f.graph.Net}.PortName(h.At)})
	}
}

// strandedReceivers lists those that some routes serve across a scope, by group.
func strandedReceivers(net *topology.Snapshot, scope drain.Scope, routes []*route.Route) (all []Stranded) {
	names, ways := intent.Resolver{Net: net}, map[openflow.DPID]*otherWays{}
	for _, r := range routes {
		source := r.Tree.In
		for at := range scope.Dependents(r.Tree) {
			var why string
			switch {
			case scope.Holds(at):
				why = "it is attached there"
			case scope.Holds(source):
				why = fmt.Sprintf("its source, %s, is attached there", names.PortName(source))
			default:
				if ways[source.Switch] == nil {
					ways[source.Switch] = findOtherWays(net, scope, source.Switch)
				}
				why = ways[source.Switch].explain(names, r, at.Switch)
			}
			all = append(all, Stranded{Group: r.Demand.GroupName(), Receiver: names.PortName(at), Reason: why})
		}
	}
	slices.SortFunc(all, func(a, b Stranded) int {
		return cmp.Or(compareNames(a.Group, b.Group), compareNames(a.Receiver, b.Receiver), cmp.Compare(a.Reason, b.Reason))
	})
	return slices.CompactFunc(all, func(a, b Stranded) bool { return a.Group == b.Group && a.Receiver == b.Receiver })
}

// otherWays has the switches that a source reaches without a scope: at all, by nothing that is drained, and also by connected switches only.
type otherWays struct{ somehow, undrained, connected map[openflow.DPID]bool }

func findOtherWays(net *topology.Snapshot, scope drain.Scope, source openflow.DPID) *otherWays {
	reach := func(takes func(topology.Link) bool) map[openflow.DPID]bool {
		reached := map[openflow.DPID]bool{source: true}
		for queue := []*topology.Switch{net.Switch(source)}; len(queue) > 0; queue = queue[1:] {
			for i := 0; queue[0] != nil && i < len(queue[0].Links); i++ {
				if l := queue[0].Links[i]; !reached[l.To.Switch] && !scope.Ends[l.From] && takes(l) {
					reached[l.To.Switch], queue = true, append(queue, net.Switch(l.To.Switch))
				}
			}
		}
		return reached
	}
	return &otherWays{
		somehow:   reach(func(topology.Link) bool { return true }),
		undrained: reach(func(l topology.Link) bool { return l.Drains == 0 }),
		connected: reach(func(l topology.Link) bool { return l.Drains == 0 && net.Switch(l.To.Switch).Connected }),
	}
}

func (w *otherWays) explain(names intent.Resolver, r *route.Route, to openflow.DPID) string {
	ends := fmt.Sprintf("from %s to %s", names.SwitchName(r.Tree.In.Switch), names.SwitchName(to))
	switch {
	case !w.somehow[to]:
		return "no other path leads " + ends
	case !w.undrained[to]:
		return fmt.Sprintf("every other path %s is drained too", ends)
	case !w.connected[to]:
		return fmt.Sprintf("every other path %s crosses a switch that has lost its controller connection", ends)
	case r.Hindrance == route.Capped:
		return "max_fanout leaves no other tree that serves every receiver"
	case r.Hindrance == route.Dropped:
		return fmt.Sprintf(`any other tree would have a path over the stretch of %g, and over_stretch is "drop"`, r.Demand.Policy.Stretch)
	case r.Hindrance == route.TooDeep:
		return "the other paths cross more patch ports than Open vSwitch can take a packet through"
	case r.Demand.Rate > 0:
		return fmt.Sprintf("no other path %s has room for its %v", ends, r.Demand.Rate)
	}
	return fmt.Sprintf("no other path %s can take its entries", ends)
}

// explainUnmatchedDrain says why a drain names nothing.
func explainUnmatchedDrain(names intent.Resolver, d config.Drain) string {
	if len(names.Net.Switches) == 0 {
		return "no switch is connected"
	}
	for _, name := range []string{d.From.Switch, d.To.Switch} {
		if name == "" || names.Switch(name) != nil {
			continue
		}
		switch at, f := names.Find(config.Endpoint{PortName: name}); f {
		case intent.PortIsLink, intent.PortIsDown:
			return fmt.Sprintf("%s is a port's name; write %s", name, names.PortName(at))
		case intent.Usable:
			return fmt.Sprintf("%s is a host or its port, %s, and only switches and the links between them can be drained", name, names.PortName(at))
		}
		return explainNoSuchSwitch(names.Net, name)
	}
	from := names.Switch(d.From.Switch)
	if d.To != (config.LinkEnd{}) {
		return explainLinksBetween(names, from, names.Switch(d.To.Switch))
	}
	var links []string
	for _, l := range from.Links {
		links = append(links, fmt.Sprintf("%s (to %s)", names.PortName(l.From), names.SwitchName(l.To.Switch)))
	}
	known := from.Name + " has no working link to another switch"
	if len(links) > 0 {
		known = fmt.Sprintf("the links of %s are at %s", from.Name, journal.List(links, maxPerWarning))
	}
	switch port, exists := from.Port(openflow.PortNo(d.From.Port)); {
	case !exists:
		return fmt.Sprintf("%s has no port %d; %s", from.Name, d.From.Port, known)
	case !port.Up():
		return fmt.Sprintf("%s is down, and no link has been seen there; %s", d.From, known)
	}
	return fmt.Sprintf("%s is a host's port, and no end of a link; %s", d.From, known)
}

// drainWarnings tells a plan which drains of this picture would match nothing, or strand receivers. whole has no link that is supposed to fail.
func (p *picture) drainWarnings(whole *topology.Snapshot) (warnings []string) {
	var routes []*route.Route
	for i := 0; len(p.set.drains) > 0 && i < len(p.addresses); i++ {
		for _, s := range p.addresses[i].streams {
			if s.live != nil {
				routes = append(routes, s.live)
			}
		}
	}
	for _, d := range p.set.drains {
		scope := drain.Find(d, whole, p.lost.Losses)
		if scope.Empty() {
			warnings = append(warnings, fmt.Sprintf("the drain of %s matches nothing: %s", d, explainUnmatchedDrain(p.set.index.Resolver(whole, nil), d)))
			continue
		}
		if scope.IsSwitch && p.set.Unicast.Enabled {
			warnings = append(warnings, fmt.Sprintf("%s would not be safe to unplug if unicast knows a host on it, which this plan does not show", d))
		}
		var receivers []string
		for _, s := range strandedReceivers(p.Net, scope, routes) {
			receivers = append(receivers, fmt.Sprintf("%s of group %q (%s)", s.Receiver, s.Group, s.Reason))
		}
		if len(receivers) > 0 {
			warnings = append(warnings, fmt.Sprintf("%s would not be safe to unplug, since it would still serve %s", d, journal.List(receivers, maxPerWarning)))
		}
	}
	return warnings
}
