package controller

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/access"
	"github.com/mcastd/mcastd/internal/admission"
	"github.com/mcastd/mcastd/internal/bypass"
	"github.com/mcastd/mcastd/internal/drain"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/topology"
)

// Plan tells what a configuration would change on the live topology, were the
// links at some ports, such as "s1:2", to fail as well. A nil cfg is the running
// one. It changes nothing.
func (c *Controller) Plan(ctx context.Context, cfg *config.Config, without []string) (Plan, error) {
	running := c.current.Load()
	if cfg == nil {
		return c.plan(ctx, running, without)
	}
	// The files that it names are not ours to open.
	unsecured := *cfg
	unsecured.OpenFlow.TLSCert, unsecured.OpenFlow.TLSKey, unsecured.OpenFlow.TLSCA = "", "", ""
	set, needsRestart, err := running.succeed(&unsecured)
	if err != nil {
		return Plan{Changes: []Change{}, Warnings: []string{}}, err
	}
	var warnings []string
	if needsRestart {
		warnings = append(warnings, restartWarning)
	}
	if running.Unicast.Enabled && !set.Unicast.Enabled {
		warnings = append(warnings, "this file turns unicast off, so hosts would reach each other only if another controller forwards for them")
	}
	if setAside := set.written.Warning(); setAside != "" {
		warnings = append(warnings, "with this file, "+setAside)
	}
	return c.plan(ctx, set, without, warnings...)
}

// plan is for the settings of a file, or of a write.
func (c *Controller) plan(ctx context.Context, set *settings, without []string, warnings ...string) (Plan, error) {
	plan := Plan{Changes: []Change{}, Warnings: append([]string{}, warnings...)}
	var now *picture
	var net, whole *topology.Snapshot
	var matched matchedTables
	var abilities bypass.Abilities
	var drains *drain.List
	var err error
	c.call(func() {
		now, matched = c.picture(detailed), maps.Clone(c.pipeline.unmatched.matched)
		abilities, drains = c.pipeline.bypasses.Abilities(), c.pipeline.drains.list.Then(set.drains)
		var failed []topology.Endpoint
		if failed, err = now.ports(without); err == nil {
			net = c.pipeline.tracker.Preview(set.discoveryWith(drains), failed)
			// A table for a link that is supposed to fail is no mistake.
			if whole = net; len(failed) > 0 {
				whole = c.pipeline.tracker.Preview(set.discoveryWith(drains), nil)
			}
		}
	})
	if err != nil {
		return plan, err
	}
	if now.standby {
		return plan, errors.New(standbyKnowsNoLinks)
	}
	if set.index.NamesNewHosts(now.set.index) {
		plan.Warnings = append(plan.Warnings, "hosts that are newly named by address are located only once the change is made, so they show as unserved here")
	}
	failed, _ := now.ports(without)
	for _, at := range failed {
		if port, _ := now.Net.Port(at); port.Attachment.Segment != nil {
			plan.Warnings = append(plan.Warnings, fmt.Sprintf("%s is joined to other ports outside mcastd's switches; one of those would take over its hosts, which this plan does not show", now.PortName(at)))
		}
	}
	if !slices.Equal(set.Snooping.RouterPorts, now.set.Snooping.RouterPorts) {
		plan.Warnings = append(plan.Warnings, "router_ports changes, and this plan has the router ports as they are now; every open stream will go to a new one")
	}
	plan.Warnings = append(plan.Warnings, slices.Concat(
		tableWarnings(set, whole, matched), access.Useless(set.Snooping.Access), set.index.Resolver(whole, nil).UnmatchedAccessPorts())...)
	if set.Protection.Disabled && !now.set.Protection.Disabled {
		plan.Warnings = append(plan.Warnings, "this file turns protection off, so every link would be unprotected")
	}
	then, displaced, err := now.foresee(ctx, set, net, now.graph.Bypasses.Foresee(net, abilities, !set.Protection.Disabled))
	if err != nil {
		return plan, err
	}

	plan.Warnings = append(plan.Warnings, then.drainWarnings(whole)...)
	before := map[string]*Group{}
	for _, g := range now.groups(true) {
		before[g.Name] = &g
	}
	for _, g := range then.groups(true) {
		old := before[g.Name]
		delete(before, g.Name)
		by, leaves := displaced[g.Name]
		if old != nil && sameDelivery(old, &g) {
			plan.Unchanged++
		} else {
			plan.Changes = append(plan.Changes, Change{Name: g.Name, Before: old, After: &g, Displaced: leaves, DisplacedBy: NewGroupNames(by...)})
		}
	}
	for name, g := range before {
		plan.Changes = append(plan.Changes, Change{Name: name, Before: g})
	}
	slices.SortFunc(plan.Changes, func(a, b Change) int { return compareNames(a.Name, b.Name) })
	return plan, nil
}

func (p *picture) ports(names []string) (ports []topology.Endpoint, err error) {
	for _, name := range names {
		e, err := config.ParseEndpoint(name)
		if err != nil {
			return nil, fmt.Errorf("port %q: %w", name, err)
		}
		at, f := p.Find(e)
		if f != intent.Usable && f != intent.PortIsLink && f != intent.PortIsDown {
			return nil, fmt.Errorf("port %q: %s", name, p.Explain(e, at, f))
		}
		ports = append(ports, at)
	}
	return ports, nil
}

// foresee returns the picture that would follow this one, and the groups that would be displaced, each with those that displace it.
func (p *picture) foresee(ctx context.Context, set *settings, net *topology.Snapshot, bypasses *bypass.Set) (*picture, map[string][]string, error) {
	next := &picture{
		Resolver: set.index.Resolver(net, p.Hosts), set: set, graph: route.NewGraph(net, set.caps).With(bypasses),
		lost: losses{Losses: p.lost.Losses, net: net}, foreign: p.foreign, full: fullPorts{},
	}
	known, live := make([]intent.Address, len(p.addresses)), map[flows.Stream]*route.Route{}
	for i, a := range p.addresses {
		known[i] = a.Address
		for _, s := range a.streams {
			live[s.Stream] = s.live
		}
	}
	addresses, streams := set.index.Foresee(next.Resolver, known), []*route.Prospect{}
	for _, a := range addresses {
		for _, d := range a.Demands {
			streams = append(streams, &route.Prospect{Demand: d, Route: live[d.Stream]})
		}
	}
	book, err := route.Compare(p.graph, next.graph, nil).Foresee(ctx, streams, !set.Balance.Disabled)
	if err != nil {
		return nil, nil, err
	}
	displaced := map[string][]string{}
	for _, a := range addresses {
		after := addressPicture{Address: a}
		for _, s := range streams[:len(a.Demands)] {
			after.streams = append(after.streams, streamPicture{Demand: s.Demand, live: s.Route})
			next.full.note(book, s.Route)
			if name := s.Demand.GroupName(); len(s.Displaced) > 0 {
				displaced[name] = withDisplacers(displaced[name], s.Displaced)
			}
		}
		next.addresses, streams = append(next.addresses, after), streams[len(a.Demands):]
	}
	return next, displaced, nil
}

func withDisplacers(names []string, all []admission.Displacement) []string {
	for _, d := range all {
		if d.By != nil && !slices.Contains(names, d.By.GroupName()) {
			names = append(names, d.By.GroupName())
		}
	}
	return names
}

// sameDelivery reports whether two states of a group send the same packets the same way, with the same links protected.
func sameDelivery(a, b *Group) bool {
	type way struct {
		source namedPort
		ports  map[namedPort]bool
	}
	ways := func(g *Group) (ways []way) {
		for _, t := range g.Trees {
			w := way{source: namedPort{name: t.Source + " " + t.SourceIP.String(), port: uint32(t.VLAN)}, ports: map[namedPort]bool{}}
			for _, e := range t.Edges {
				w.ports[namedPort{e.From, e.FromPort}] = e.Protection.State == Protected
			}
			for _, r := range t.Receivers {
				w.ports[namedPort{r.Switch, r.Port}] = true
			}
			ways = append(ways, w)
		}
		return ways
	}
	return a.Address == b.Address && a.VLAN == b.VLAN && a.State == b.State && a.Open == b.Open && a.Stretch == b.Stretch && a.Algorithm == b.Algorithm &&
		a.Rate == b.Rate && a.Priority == b.Priority && slices.EqualFunc(a.Unserved, b.Unserved, sameLack) && len(a.OverStretch) == len(b.OverStretch) && reflect.DeepEqual(ways(a), ways(b))
}

// sameLack does not compare which streams fill a link.
func sameLack(a, b Unserved) bool {
	if a.NoRoom && b.NoRoom {
		a.Reason = b.Reason
	}
	return a == b
}

type namedPort struct {
	name string
	port uint32
}
