package segment

import (
	"cmp"
	"maps"
	"reflect"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func (f *Finder) judgeChanged() {
	if len(f.changed) == 0 {
		return
	}
	judged := map[*port]bool{}
	for len(f.changed) > 0 {
		p := f.changed[0]
		if f.changed = f.changed[1:]; judged[p] || f.ports[p.Endpoint] != p {
			continue
		}
		ports := f.segmentOf(p)
		if p.hasPeers() && !slices.ContainsFunc(ports, func(p *port) bool { return p.up }) {
			// Nothing says that they will come back to the same place.
			for _, p := range ports {
				f.isolate(p)
			}
			continue
		}
		for _, p := range ports {
			judged[p] = true
		}
		f.judge(ports)
	}
	f.changed = nil
}

// closure returns all that can be reached from a start.
func closure[T comparable](start T, next func(T) []T) []T {
	all, reached := []T{start}, map[T]bool{start: true}
	for i := 0; i < len(all); i++ {
		for _, n := range next(all[i]) {
			if !reached[n] {
				all, reached[n] = append(all, n), true
			}
		}
	}
	return all
}

func comparePorts(a, b *port) int { return a.Compare(b.Endpoint) }

func compareVLANs(a, b *vlan) int {
	return cmp.Or(comparePorts(a.port, b.port), cmp.Compare(a.tag, b.tag))
}

// segmentOf returns a port and all that are joined to it in any VLAN, sorted.
func (f *Finder) segmentOf(start *port) []*port {
	ports := closure(start, func(p *port) []*port {
		next := slices.Clone(f.bonds[p.bond])
		for _, v := range p.vlans {
			for peer := range v.peers {
				next = append(next, peer.port)
			}
		}
		return next
	})
	slices.SortFunc(ports, comparePorts)
	return ports
}

// findSegment returns a vlan and all that are joined to it, sorted.
func (v *vlan) findSegment() []*vlan {
	all := closure(v, func(v *vlan) []*vlan { return slices.Collect(maps.Keys(v.peers)) })
	slices.SortFunc(all, compareVLANs)
	return all
}

func (v *vlan) hears(is func(*port) bool) bool {
	for peer := range v.peers {
		if is(peer.port) {
			return true
		}
	}
	return false
}

func (p *port) hears(is func(*port) bool) bool {
	for _, v := range p.vlans {
		if v.hears(is) {
			return true
		}
	}
	return false
}

func (p *port) is(other *port) bool { return p == other }

// aggregated reports whether a port is in a bond whose far side takes the members for one port, as with LACP.
// That side sends each frame on one member of its choice, and none back.
func (f *Finder) aggregated(p *port) bool {
	return len(f.bonds[p.bond]) > 1 && !slices.ContainsFunc(f.bonds[p.bond], func(member *port) bool {
		return member.hears(func(o *port) bool { return o != member && o.bond == p.bond })
	})
}

// mute reports whether a port has stopped sending. If only one other fails to hear it, that may be deaf instead, unless it hears hosts.
func (p *port) mute() bool {
	for _, v := range p.vlans {
		listeners := 0
		for peer := range v.peers {
			if peer.port.up && v.oneWay() {
				if listeners++; listeners > 1 || peer.port.sawHost > v.heard+schedule.Instant(schedule.RoutineTest) {
					return true
				}
			}
		}
	}
	return false
}

// fitness is higher for a port that is more likely to carry frames.
func (f *Finder) fitness(p *port) int {
	switch {
	case !p.up:
		return 0
	case p.disabled || p.mute():
		return 1
	case f.clock.Now() < p.blockedUntil:
		return 2
	}
	return 3
}

// elect returns the fittest port. Among equals it keeps to those that are preferred, in that order, and then moves the fewest streams.
func (f *Finder) elect(ports []*port, preferred ...func(*port) bool) *port {
	keep := func(score func(*port) int) {
		if len(ports) > 1 {
			scores := map[*port]int{}
			for _, p := range ports {
				scores[p] = score(p)
			}
			best := slices.Max(slices.Collect(maps.Values(scores)))
			ports = slices.DeleteFunc(slices.Clone(ports), func(p *port) bool { return scores[p] < best })
		}
	}
	keep(f.fitness)
	for _, prefers := range preferred {
		if slices.ContainsFunc(ports, prefers) {
			ports = slices.DeleteFunc(slices.Clone(ports), func(p *port) bool { return !prefers(p) })
		}
	}
	keep(func(p *port) int { return f.streams(p.Endpoint) })
	return ports[0]
}

func endpoints(ports []*port) []topology.Endpoint {
	all := make([]topology.Endpoint, len(ports))
	for i, p := range ports {
		all[i] = p.Endpoint
	}
	return slices.Compact(all)
}

// judge gives the ports of one segment their attachments.
func (f *Finder) judge(ports []*port) {
	if p := ports[0]; len(ports) == 1 && !p.hasPeers() {
		f.release(p)
		return
	}
	leader := f.elect(ports, func(p *port) bool { return p.leads })
	inlets := []*port{leader}
	if f.aggregated(leader) {
		inlets = slices.SortedFunc(slices.Values(f.bonds[leader.bond]), comparePorts)
	}
	bonded := slices.ContainsFunc(ports, func(p *port) bool { return len(f.bonds[p.bond]) > 1 })
	byVLAN := f.judgeVLANs(ports, leader)
	f.pair(ports, leader)
	before := leader.attachment
	all, takers := endpoints(ports), endpoints(inlets)
	for _, p := range ports {
		p.leads = p == leader
		a := topology.Attachment{
			Designated: leader.Endpoint, Standby: !slices.Contains(inlets, p), Reflects: p.hears(p.is), Bridged: p.across != nil,
			Segment: &topology.Segment{Ports: all, Inlets: takers, PassesLLDP: f.clock.Now() < p.cabledUntil},
		}
		if a.Bridged {
			a.Segment.Across = p.across.Endpoint
		}
		if !bonded {
			a.Segment.ByTag = map[openflow.Tag]topology.Attachment{}
			for tag, v := range p.vlans {
				if len(v.peers) > 0 {
					a.Segment.ByTag[tag] = byVLAN[v]
				}
			}
		}
		f.publish(p, a, p.store(a))
	}
	f.announce(leader, before)
}

// release makes a port an ordinary one.
func (f *Finder) release(p *port) {
	if p.attachment.Segment != nil {
		f.announceRelease(p)
	}
	// The flag of a stored bond waits for the database.
	p.leads, p.across, p.blockedUntil = p.leads && !p.present, nil, 0
	for _, v := range p.vlans {
		v.leads, v.segment = false, nil
	}
	f.publish(p, topology.Attachment{}, nil)
}

// judgeVLANs designates a port in each VLAN, since two trunks may share only some of theirs.
func (f *Finder) judgeVLANs(ports []*port, leader *port) map[*vlan]topology.Attachment {
	verdicts := map[*vlan]topology.Attachment{}
	for _, p := range ports {
		for _, start := range p.vlans {
			if len(start.peers) == 0 {
				start.segment = nil
			}
			if _, judged := verdicts[start]; judged || len(start.peers) == 0 {
				continue
			}
			vlans := start.findSegment()
			var members []*port
			for _, v := range vlans {
				members = append(members, v.port)
			}
			leads := func(p *port) bool {
				return slices.ContainsFunc(vlans, func(v *vlan) bool { return v.port == p && v.leads })
			}
			chosen := f.elect(members, leader.is, leads)
			segment := &topology.Segment{Ports: endpoints(members), Inlets: []topology.Endpoint{chosen.Endpoint}}
			for _, v := range vlans {
				v.leads, v.segment = v.port == chosen, vlans
				verdicts[v] = topology.Attachment{Designated: chosen.Endpoint, Standby: !v.leads, Reflects: v.hears(v.port.is), Segment: segment}
			}
		}
	}
	return verdicts
}

// pair makes a link where ports of just two switches are joined without a tag. A third switch does not end a link that there is.
func (f *Finder) pair(ports []*port, leader *port) {
	// A frame for an aggregated bond could arrive at any member.
	usable := func(p *port) bool {
		return p.up && p.Port <= openflow.PortMax && p.vlans[openflow.Untagged] != nil && f.clock.Now() >= p.cabledUntil && !f.aggregated(p)
	}
	partners := func(p *port) (all []*port) {
		if !usable(p) {
			return nil
		}
		for _, v := range p.vlans[openflow.Untagged].segment {
			if v.tag == openflow.Untagged && v.port.Switch != p.Switch && usable(v.port) {
				all = append(all, v.port)
			}
		}
		return all
	}
	lacksPartner := func(p *port) bool {
		others := partners(p)
		return len(others) == 0 || others[0].Switch != others[len(others)-1].Switch
	}
	growing := slices.ContainsFunc(ports, func(p *port) bool { return f.growing.Asked(p) != 0 })
	var near, far *port
	if i := slices.IndexFunc(ports, func(p *port) bool { return p.across != nil && slices.Contains(partners(p), p.across) }); i >= 0 {
		near, far = ports[i], ports[i].across
	} else if candidates := slices.DeleteFunc(slices.Clone(ports), lacksPartner); len(candidates) > 0 && !growing {
		stayed := func(p *port) bool { return p.across != nil }
		near = f.elect(candidates, stayed, leader.is)
		far = f.elect(partners(near), stayed)
	}
	for _, p := range ports {
		p.across = nil
	}
	if near != nil {
		near.across, far.across = far, near
	}
}

// store returns a port's attachment as its switch is to hold it.
func (p *port) store(a topology.Attachment) flows.Segments {
	role := func(a topology.Attachment, drops bool) (r flows.JunctionRole) {
		if a.Designated == p.Endpoint {
			r |= flows.Designated
		}
		if a.Standby && drops {
			r |= flows.Standby
		}
		return r
	}
	everyTag := a.Segment.ByTag == nil
	all := flows.Segments{{Port: p.Endpoint, Peer: a.Segment.Across, Role: role(a, everyTag)}}
	if a.Bridged {
		all[0].Role |= flows.Bridged
	}
	for _, v := range slices.SortedFunc(maps.Values(p.vlans), compareVLANs) {
		if len(v.peers) == 0 {
			continue
		}
		// Together, the ports that name the designated one rebuild the whole segment.
		peers := v.segment
		if len(peers) > 1 {
			peers = slices.DeleteFunc(slices.Clone(peers), func(o *vlan) bool { return o == v })
		}
		peer := peers[max(0, slices.IndexFunc(peers, func(o *vlan) bool { return o.leads }))]
		all = append(all, flows.Junction{Port: p.Endpoint, Tag: v.tag, Peer: peer.port.Endpoint, PeerTag: peer.tag, Role: role(a.For(v.tag), !everyTag)})
	}
	return all
}

func (f *Finder) publish(p *port, a topology.Attachment, junctions flows.Segments) {
	if !slices.Equal(p.junctions, junctions) {
		f.out.Rebase = append(f.out.Rebase, p.Switch)
		others := slices.DeleteFunc(f.joined[p.Switch], p.is)
		if f.joined[p.Switch] = others; junctions != nil {
			f.joined[p.Switch] = append(others, p)
		} else if len(others) == 0 {
			delete(f.joined, p.Switch)
		}
	}
	if a.Segment != nil || p.attachment.Segment != nil {
		if shown, exists := f.graph.Snapshot().Port(p.Endpoint); exists && !reflect.DeepEqual(shown.Attachment, a) {
			f.graph.Attach(f.clock.Wall(), p.Endpoint, a)
		}
	}
	p.attachment, p.junctions = a, junctions
}
