package controller

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
)

// Status returns the summary.
func (c *Controller) Status() Status {
	var s Status
	var p *picture
	c.call(func() {
		c.followTopology()
		s = c.status()
		p = c.picture(false, c.census(&s)...)
	})
	p.count(&s, p.groups(false))
	return s
}

// census counts the groups that are plainly pending or installed, and returns the
// addresses of the others, or nil for all. Describing them all would keep a repair waiting for the loop.
func (c *Controller) census(s *Status) []netip.Addr {
	if !c.election.active || len(c.firsts) > 0 || slices.ContainsFunc(slices.Collect(maps.Values(c.devices)), (*device).refusing) {
		return nil
	}
	others := []netip.Addr{}
	for addr, a := range c.addresses {
		stale := a.stale != [urgencies]bool{}
		if stale && len(a.streams) == 0 && c.set.groups[addr] != nil {
			s.Groups.Pending += len(c.set.groups[addr])
			continue
		}
		if stale || !a.plain || len(a.streams) != 1 {
			others = append(others, addr)
			continue
		}
		switch st := a.streams[0]; {
		case st.refusal != "" || len(st.untold) > 0 || st.demand.blocked || !st.unwanted.IsZero() || st.live != nil && len(st.live.shortfalls) > 0:
			others = append(others, addr)
		case st.live == nil:
			s.Groups.Pending++
		case st.since.IsZero():
			s.Groups.Installed++
			s.countTree(st.live)
		default:
			s.Groups.Pending++
			s.countTree(st.live)
		}
	}
	for _, addr := range c.members.Groups() {
		if c.addresses[addr] == nil {
			others = append(others, addr)
		}
	}
	return others
}

func (d *device) refusing() bool { return d.table.HasRefusals() }

func (s *Status) countTree(o *outcome) {
	s.Trees++
	s.MaxOutDegree, s.MaxStretch = max(s.MaxOutDegree, o.degree), max(s.MaxStretch, o.maxStretch)
}

func (c *Controller) status() Status {
	net := c.tracker.Snapshot()
	s := Status{
		Role: Active, Started: c.started, Listen: c.Addr().String(), Settled: c.settling.done,
		Switches: len(net.Switches), Links: countLinks(net), Config: c.config, Counters: c.counters,
		Warnings: append([]string{}, slices.Sorted(maps.Keys(c.journal.warnings))...),
		Busy:     len(c.staleNow) + len(c.staleLater) + len(c.postponed) + len(c.orphans) + len(c.lingering) + len(c.retiring) + len(c.inherited) + len(c.firsts),
	}
	s.Counters.PacketIns, s.Counters.DroppedPacketIns = c.packetIns.Load(), c.droppedPacketIns.Load()
	for _, st := range c.streams {
		if st.busy() {
			s.Busy++
		} else if st.job != nil || st.asked[polish] {
			s.Unpolished++
		}
	}
	if len(c.gains) > 0 || c.sifting || c.hopes != [urgencies]bool{} || slices.ContainsFunc(slices.Collect(maps.Values(c.devices)), (*device).busy) {
		s.Busy = max(s.Busy, 1)
	}
	e := c.election
	if !e.active {
		s.Role, s.Switches, s.Busy, s.Settled = Standby, len(c.sessions), 0, true
	}
	if c.set.Cluster != nil {
		s.Cluster = &Cluster{Name: e.Name, Leader: e.Leader, Generation: e.Generation, ConfigDiffers: e.ConfigDiffers, EtcdReachable: e.EtcdReachable}
		if e.ConfigDiffers {
			s.Warnings = append(s.Warnings, fmt.Sprintf("the configuration differs from that of the active daemon, %s, so a takeover would change the network", e.Leader))
		}
		if !e.EtcdReachable {
			s.Warnings = append(s.Warnings, "etcd is unreachable: the active daemon carries on, but no standby can take over")
		}
	}
	return s
}

func (d *device) busy() bool { return d.link != nil && (len(d.sent) > 0 || d.table.Dirty()) }

func (p *picture) count(s *Status, groups []Group) {
	for _, g := range groups {
		s.UnservedReceivers += len(g.Unserved)
		switch g.State {
		case Pending:
			s.Groups.Pending++
		case Installed:
			s.Groups.Installed++
		case Degraded:
			s.Groups.Degraded++
		}
	}
	for _, a := range p.addresses {
		for _, st := range a.streams {
			if st.live != nil && !st.demand.blocked {
				s.countTree(st.live)
			}
		}
	}
}
