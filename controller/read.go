package controller

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Snapshot returns the whole state. With thousands of groups, the methods for its parts are cheaper.
func (c *Controller) Snapshot() Snapshot {
	var s Snapshot
	var p *picture
	var net *topology.Snapshot
	c.call(func() { p, net, s.Status = c.picture(true), c.network(), c.status() })
	s.Topology, s.Groups = describeTopology(net, p.set), sortGroups(p.groups(true))
	p.count(&s.Status, s.Groups)
	return s
}

// Topology returns the switches and links.
func (c *Controller) Topology() Topology {
	var net *topology.Snapshot
	var set *settings
	c.call(func() { net, set = c.network(), c.set })
	return describeTopology(net, set)
}

func describeTopology(net *topology.Snapshot, set *settings) Topology {
	t, r, g := Topology{Switches: []Switch{}, Links: []Link{}}, resolver{net: net}, newGraph(net, set)
	switches := slices.SortedFunc(slices.Values(net.Switches), func(a, b *topology.Switch) int { return compareNames(a.Name, b.Name) })
	for _, sw := range switches {
		v, _ := g.node(sw.DPID)
		out := Switch{Name: sw.Name, DPID: sw.DPID.String(), Connected: sw.Connected, MaxFanout: g.cap(v, 0), Ports: make([]Port, len(sw.Ports))}
		for i, p := range sw.Ports {
			out.Ports[i] = Port{Number: uint32(p.No), Name: p.Name, Up: p.Up(), SpeedKbps: p.SpeedKbps}
		}
		t.Switches = append(t.Switches, out)
		for _, l := range sw.Links {
			t.Links = append(t.Links, r.link(l))
		}
	}
	return t
}

// Groups returns every group, by name.
func (c *Controller) Groups() []Group { return c.groups(true) }

// EachGroup is Groups one at a time, which takes far less memory when there are thousands.
func (c *Controller) EachGroup() iter.Seq[Group] {
	var p *picture
	c.call(func() { p = c.picture(true) })
	return func(yield func(Group) bool) {
		for _, e := range slices.SortedFunc(p.entries(), compareEntries) {
			if !yield(p.describe(e.address, e.declared, true)) {
				return
			}
		}
	}
}

// Summaries is Groups without trees and members.
func (c *Controller) Summaries() []Group { return c.groups(false) }

func (c *Controller) groups(detail bool) []Group {
	var p *picture
	c.call(func() { p = c.picture(detail) })
	return sortGroups(p.groups(detail))
}

// Group finds a group by its name, or else by its address.
func (c *Controller) Group(name string) (Group, bool) {
	_, g, ok := c.group(name)
	return g, ok
}

func (c *Controller) group(name string) (*picture, Group, bool) {
	name = norm.NFC.String(name) // as the configuration's are
	addr, _ := netip.ParseAddr(name)
	declared := c.current.Load().Groups
	if i := slices.IndexFunc(declared, func(g config.Group) bool { return g.Name == name }); i >= 0 {
		addr = declared[i].Address
	}
	if !addr.IsValid() {
		return nil, Group{}, false
	}
	var p *picture
	c.call(func() { p = c.picture(true, addr) })
	groups := p.groups(true)
	if len(groups) == 0 {
		return nil, Group{}, false
	}
	return p, groups[max(0, slices.IndexFunc(groups, func(g Group) bool { return g.Name == name }))], true
}

// Locate finds the port of a receiver that is written as in the configuration.
// A host that the configuration does not name is found if it has joined a group.
func (c *Controller) Locate(receiver string) (switchName string, port uint32, err error) {
	e, err := config.ParseEndpoint(receiver)
	if err != nil {
		return "", 0, err
	}
	c.call(func() {
		r := c.resolver()
		at, f := r.find(e)
		if f == noHost && c.hosts[e.Addr] == nil {
			var ok bool
			if at, ok = c.reporter(e.Addr); !ok {
				err = fmt.Errorf("host %s is not named in the configuration, and is not the last to have reported on any port; give its port instead", e.Addr)
				return
			}
		} else if f != noFault && f != portIsDown && f != portIsLink {
			err = errors.New(r.explain(e, at, f))
			return
		}
		switchName, port = r.switchName(at.Switch), uint32(at.Port)
	})
	return switchName, port, err
}

func (c *Controller) reporter(host netip.Addr) (topology.Endpoint, bool) {
	for _, group := range c.members.Groups() {
		for _, m := range c.members.Members(group) {
			if m.Reporter == host {
				return portOf(m.Port), true
			}
		}
	}
	return topology.Endpoint{}, false
}

// Counts reads from the switches how many packets each has seen of a group's trees.
func (c *Controller) Counts(ctx context.Context, group string) ([]Count, error) {
	p, g, ok := c.group(group)
	if !ok {
		return nil, fmt.Errorf("there is no group %q", group)
	}
	counts := []Count{}
	var asks []func(*Count)
	c.call(func() {
		for _, s := range p.addresses[0].streams {
			if s.live == nil || s.demand.blocked || g.Declared && s.demand.owner != g.Name {
				continue
			}
			for i := range s.live.tree.Hops {
				h := &s.live.tree.Hops[i]
				counts = append(counts, Count{Source: p.portName(s.key.In), SourceIP: s.key.Source, Switch: p.switchName(h.Switch)})
				request := c.set.layout.Flows()
				request.Match = s.live.tree.Match(h)
				session := c.sessions[h.Switch]
				asks = append(asks, func(count *Count) { readCount(ctx, session, request, count) })
			}
		}
	})
	var reading sync.WaitGroup
	for i, ask := range asks {
		reading.Go(func() { ask(&counts[i]) })
	}
	reading.Wait()
	return counts, nil
}

const countTimeout = 3 * time.Second

func readCount(ctx context.Context, s *session, request openflow.FlowStatsRequest, count *Count) {
	if s == nil {
		count.Error = "the switch is not connected"
		return
	}
	ctx, cancel := context.WithTimeout(ctx, countTimeout)
	defer cancel()
	r := s.conn.Request(ctx, request)
	count.Error = "the switch does not have the entry"
	if r.Err != nil {
		count.Error = "the switch does not answer"
	}
	for _, m := range r.Replies {
		reply, _ := m.(openflow.FlowStatsReply)
		for _, f := range reply.Flows {
			if f.Match == request.Match {
				count.Packets, count.Bytes, count.Error = f.Packets, f.Bytes, ""
			}
		}
	}
}
