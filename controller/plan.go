package controller

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/topology"
)

// Plan tells what a configuration would change on the live topology, were the
// links at some ports, such as "s1:2", to fail as well. A nil cfg is the running
// one. It changes nothing.
func (c *Controller) Plan(ctx context.Context, cfg *config.Config, without []string) (Plan, error) {
	plan := Plan{Changes: []Change{}, Warnings: []string{}}
	set := c.current.Load()
	if cfg != nil {
		// The files that it names are not ours to open.
		unsecured := *cfg
		unsecured.OpenFlow.TLSCert, unsecured.OpenFlow.TLSKey, unsecured.OpenFlow.TLSCA = "", "", ""
		var needsRestart bool
		var err error
		if set, needsRestart, err = set.succeed(&unsecured); err != nil {
			return plan, err
		}
		if needsRestart {
			plan.Warnings = append(plan.Warnings, restartWarning)
		}
	}

	var now *picture
	var net *topology.Snapshot
	var err error
	c.call(func() {
		now = c.picture(true)
		var failed []topology.Endpoint
		if failed, err = now.ports(without); err == nil {
			net = c.tracker.Preview(set.discovery(), failed)
		}
	})
	if err != nil {
		return plan, err
	}
	if now.standby {
		return plan, errors.New("this daemon is a standby, and knows no links; ask the active one")
	}
	if slices.ContainsFunc(set.hosts, func(addr netip.Addr) bool { return now.set.users[config.Endpoint{Addr: addr}] == nil }) {
		plan.Warnings = append(plan.Warnings, "hosts that are newly named by address are located only once the file is loaded, so they show as unserved here")
	}
	then, err := now.foresee(ctx, set, net)
	if err != nil {
		return plan, err
	}

	before := map[string]*Group{}
	for _, g := range now.groups(true) {
		before[g.Name] = &g
	}
	for _, g := range then.groups(true) {
		old := before[g.Name]
		delete(before, g.Name)
		if old != nil && sameDelivery(old, &g) {
			plan.Unchanged++
		} else {
			plan.Changes = append(plan.Changes, Change{Name: g.Name, Before: old, After: &g})
		}
	}
	for name, g := range before {
		plan.Changes = append(plan.Changes, Change{Name: name, Before: g})
	}
	slices.SortFunc(plan.Changes, func(a, b Change) int { return compareNames(a.Name, b.Name) })
	return plan, nil
}

func (r resolver) ports(names []string) (ports []topology.Endpoint, err error) {
	for _, name := range names {
		e, err := config.ParseEndpoint(name)
		if err != nil {
			return nil, fmt.Errorf("port %q: %w", name, err)
		}
		at, f := r.find(e)
		if f != noFault && f != portIsLink && f != portIsDown {
			return nil, fmt.Errorf("port %q: %s", name, r.explain(e, at, f))
		}
		ports = append(ports, at)
	}
	return ports, nil
}

// foresee returns the picture that would follow this one.
func (p *picture) foresee(ctx context.Context, set *settings, net *topology.Snapshot) (*picture, error) {
	next := &picture{resolver: resolver{net: net, hosts: p.hosts}, set: set, graph: newGraph(net, set)}
	addresses := slices.Clone(p.addresses)
	known := make(map[netip.Addr]bool, len(addresses))
	for _, a := range addresses {
		known[a.addr] = true
	}
	for addr := range set.groups {
		if !known[addr] {
			addresses = append(addresses, addressPicture{addr: addr})
		}
	}
	gains := p.cheaper(net)
	for _, a := range addresses {
		members := slices.DeleteFunc(slices.Clone(a.members), func(m membership.Member) bool { return next.check(portOf(m.Port)) != noFault })
		n := next.needs(set, a.addr, a.senders, listenersAmong(members))
		after := addressPicture{addr: a.addr, complete: n.complete, members: members}
		for key, d := range n.streams {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			s, settled := streamPicture{key: key, demand: d}, false
			if i := slices.IndexFunc(a.streams, func(s streamPicture) bool { return s.key == key }); i >= 0 {
				s.live, settled = a.streams[i].live, p.unaffected(a.streams[i], next, d)
			}
			var err error
			if !settled {
				s.live, err = foreseeTree(ctx, &job{stream: key, demand: d, graph: next.graph, prev: s.live})
			}
			// The loop gives a second look to the trees that a cheaper link concerns.
			if err == nil && len(gains) > 0 && len(s.live.tree.Hops) > 1 && concerns(next.graph, s.live, time.Time{}, gains) {
				s.live, err = foreseeTree(ctx, &job{stream: key, demand: d, graph: next.graph, prev: s.live})
			}
			if err != nil {
				return nil, err
			}
			after.streams = append(after.streams, s)
		}
		next.addresses = append(next.addresses, after)
	}
	return next, nil
}

// foreseeTree goes the way that the loop would: a repair first, if one is needed, and then a search.
func foreseeTree(ctx context.Context, j *job) (*outcome, error) {
	if j.prev != nil && slices.Contains(j.prev.tree.Intact(j.graph.net), false) {
		quick := *j
		quick.quick = true
		var err error
		if j.prev, err = quick.run(ctx); err != nil {
			return nil, err
		}
	}
	return j.run(ctx)
}

// cheaper lists the links that weigh less in net.
func (p *picture) cheaper(net *topology.Snapshot) (gains []gain) {
	for _, sw := range net.Switches {
		for _, l := range sw.Links {
			if old, _ := p.net.Link(l.From); l.Weight < old.Weight {
				gains = append(gains, gain{link: l})
			}
		}
	}
	return gains
}

func (p *picture) unaffected(s streamPicture, next *picture, d demand) bool {
	if s.lacks() || s.demand.policy != d.policy || !slices.Equal(s.demand.ports, d.ports) || !slices.Equal(p.graph.caps().of, next.graph.caps().of) {
		return false
	}
	return !slices.Contains(s.live.tree.Intact(next.net), false) && slices.Equal(pathCosts(p.net, s.live), pathCosts(next.net, s.live))
}

// sameDelivery reports whether two states of a group send the same packets the same way.
func sameDelivery(a, b *Group) bool {
	type way struct {
		source namedPort
		ports  map[namedPort]bool
	}
	ways := func(g *Group) (ways []way) {
		for _, t := range g.Trees {
			w := way{source: namedPort{name: t.Source + " " + t.SourceIP.String()}, ports: map[namedPort]bool{}}
			for _, e := range t.Edges {
				w.ports[namedPort{e.From, e.FromPort}] = true
			}
			for _, r := range t.Receivers {
				w.ports[namedPort{r.Switch, r.Port}] = true
			}
			ways = append(ways, w)
		}
		return ways
	}
	return a.Address == b.Address && a.State == b.State && a.Open == b.Open && a.Stretch == b.Stretch && a.Algorithm == b.Algorithm &&
		slices.Equal(a.Unserved, b.Unserved) && len(a.OverStretch) == len(b.OverStretch) && reflect.DeepEqual(ways(a), ways(b))
}

type namedPort struct {
	name string
	port uint32
}
