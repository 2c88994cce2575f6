package controller

import (
	"context"
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"golang.org/x/text/unicode/norm"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Snapshot returns the whole state. With thousands of groups, the methods for its parts are cheaper.
func (c *Controller) Snapshot() Snapshot {
	var s Snapshot
	var p *picture
	var net networkPicture
	c.call(func() { p, net, s.Status = c.picture(detailed), c.networkPicture(), c.status() })
	s.Topology, s.Groups = net.describe(), p.groups(true)
	var whole tally
	whole.update(p, true)
	whole.addTo(&s.Status, p)
	return s
}

// Groups returns every group, by name.
func (c *Controller) Groups() []Group { return c.read(detailed).groups(true) }

// read takes a picture from off the loop.
func (c *Controller) read(view view, only ...netip.Addr) (p *picture) {
	c.call(func() { p = c.picture(view, only...) })
	return p
}

// EachGroup is Groups one at a time, which takes far less memory when there are thousands.
func (c *Controller) EachGroup() iter.Seq[Group] {
	p := c.read(detailed)
	return func(yield func(Group) bool) {
		for _, e := range p.entries() {
			if !yield(p.describe(e, true)) {
				return
			}
		}
	}
}

// Summaries is Groups without trees and members.
func (c *Controller) Summaries() []Group {
	p := c.read(summarised)
	for i, a := range p.addresses {
		// An address that waits to be resolved may lack an endpoint too. Status, which only counts, is spared that look.
		p.addresses[i].Incomplete = a.Incomplete || a.Stale
	}
	return p.groups(false)
}

// Group finds a group by its name, or else by its address.
func (c *Controller) Group(name string) (Group, bool) {
	_, g, ok := c.group(name)
	return g, ok
}

func (c *Controller) group(name string) (*picture, Group, bool) {
	name = norm.NFC.String(name) // as the configuration's are
	addr, _ := netip.ParseAddr(strings.TrimSuffix(name, learnedSuffix))
	if declared := c.current.Load().index.Named(name); declared != nil {
		addr = declared.Address
	}
	if !addr.IsValid() {
		return nil, Group{}, false
	}
	p := c.read(detailed, addr)
	groups := p.groups(true)
	if len(groups) == 0 {
		return nil, Group{}, false
	}
	i := slices.IndexFunc(groups, func(g Group) bool { return g.Name == name })
	if i < 0 && strings.HasSuffix(name, learnedSuffix) {
		return nil, Group{}, false
	} else if i < 0 {
		i = max(0, slices.IndexFunc(groups, func(g Group) bool { return g.Declared }))
	}
	return p, groups[i], true
}

// Locate finds the port of a receiver that is written as in the configuration.
// A host that the configuration does not name is found if mcastd has heard its address.
func (c *Controller) Locate(receiver string) (switchName string, port uint32, err error) {
	e, err := config.ParseEndpoint(receiver)
	if err != nil {
		return "", 0, err
	}
	c.call(func() {
		var at topology.Endpoint
		if at, err = c.pipeline.intent.Locate(e); err == nil {
			switchName, port = c.pipeline.intent.Resolver().SwitchName(at.Switch), uint32(at.Port)
		}
	})
	return switchName, port, err
}

// Counts reads from the switches how many packets each has seen of a group's trees.
func (c *Controller) Counts(ctx context.Context, group string) ([]Count, error) {
	p, g, ok := c.group(group)
	if !ok {
		return nil, fmt.Errorf("there is no group %q", group)
	}
	counts := []Count{}
	var counters []func(context.Context) (openflow.FlowStats, error)
	c.call(func() {
		for _, s := range p.addresses[0].streams {
			if s.live == nil || s.Blocked || g.Declared && s.Owner != g.Name || !g.Declared && s.Owner != "" {
				continue
			}
			for _, h := range s.live.Tree.Hops {
				counts = append(counts, Count{Source: p.PortName(s.Stream.In), SourceIP: s.Stream.Source, Version: s.live.Tree.Version.String(), Switch: p.SwitchName(h.Switch)})
				counters = append(counters, c.server.Counter(h.Switch, s.live.Tree.Match(&h)))
			}
		}
	})
	var reading sync.WaitGroup
	for i, read := range counters {
		reading.Go(func() {
			stats, err := read(ctx)
			if counts[i].Packets, counts[i].Bytes = stats.Packets, stats.Bytes; err != nil {
				counts[i].Error = err.Error()
			}
		})
	}
	reading.Wait()
	return counts, nil
}

// Events returns the recent events whose ID is above after, oldest first.
func (c *Controller) Events(after uint64) []Event {
	events := []Event{}
	c.call(func() {
		for _, e := range c.journal.Events(after) {
			events = append(events, Event(e))
		}
	})
	return events
}
