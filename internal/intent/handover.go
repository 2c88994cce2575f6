package intent

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// handovers takes the members off the trees whose entries match any tag, without loss. Those are the trees of an open
// group's declared sources, and those that were learned before streams had tags. While no VLAN is in sight they serve
// members too. From then on a member is served only by a tree for one tag, whose entry outranks the other.
type handovers struct {
	// byTag is set once a VLAN has been seen.
	byTag   bool
	streams map[flows.Stream]*handover
	// ends has when each one's stage does, and rebase the switches whose taps have changed.
	ends   *schedule.Queue[flows.Stream]
	rebase map[openflow.DPID]bool
}

type handover struct {
	stage stage
	// ports are the receivers that the tree had, other than the declared ones.
	ports []topology.Endpoint
}

type stage uint8

const (
	// awaitingAnswers gives the members of an adopted tree time to answer an untagged query.
	awaitingAnswers stage = iota
	// spotting has the tree's tagged packets copied to us, since no member answered, or not all.
	spotting
	// sampling has all its packets copied to us, until one shows their tag.
	sampling
	// replacing waits for the trees that take over, and replaced is after that.
	replacing
	replaced
)

func newHandovers(clock *schedule.Clock) handovers {
	return handovers{streams: map[flows.Stream]*handover{}, ends: schedule.NewQueue[flows.Stream](clock), rebase: map[openflow.DPID]bool{}}
}

func (s stage) taps() bool { return s == spotting || s == sampling }

func (t *handovers) advance(key flows.Stream, h *handover, s stage) {
	if h.stage.taps() || s.taps() {
		t.rebase[key.In.Switch] = true
	}
	h.stage = s
}

// taps lists the streams that a switch is to copy to us.
func (t *handovers) taps(dpid openflow.DPID) (streams []flows.Stream) {
	for key, h := range t.streams {
		if key.In.Switch == dpid && h.stage.taps() {
			if h.stage == spotting {
				key.Tag = openflow.SomeTag
			}
			streams = append(streams, key)
		}
	}
	return streams
}

// kept returns the receivers that an address's trees for any tag still serve for the members.
func (t *handovers) kept(a *address) (kept map[flows.Stream][]topology.Endpoint) {
	if len(t.streams) == 0 {
		return nil
	}
	kept = map[flows.Stream][]topology.Endpoint{}
	keep := func(d *Demand) {
		if h := t.streams[d.Stream]; h != nil && h.stage < replaced {
			kept[d.Stream] = h.ports
		}
	}
	for _, d := range a.demands {
		keep(d)
	}
	for _, old := range a.unwanted {
		keep(old.Demand)
	}
	return kept
}

// separateVLANs is for the first sign of a VLAN, and does nothing at any later one.
func (in *Intent) separateVLANs() {
	if in.handovers.byTag {
		return
	}
	in.handovers.byTag = true
	for _, a := range in.addresses {
		for _, d := range a.demands {
			if d.Stream.Tag == openflow.AnyTag && (d.Open || d.Idle > 0) {
				in.handOver(d.Stream, in.undeclared(d.Stream, d.Ports))
			}
		}
	}
}

// inherit takes an adopted tree for any tag, with its receivers that are not declared.
func (in *Intent) inherit(key flows.Stream, ports []topology.Endpoint) {
	t := &in.handovers
	if t.byTag {
		in.handOver(key, ports)
	} else if t.streams[key] == nil && (len(ports) > 0 || in.sender(key) != nil) {
		t.streams[key] = &handover{}
		t.ends.At(key, in.clock.In(schedule.DoubtAfter))
	}
}

func (in *Intent) handOver(key flows.Stream, ports []topology.Endpoint) {
	t, learned := &in.handovers, in.sender(key) != nil
	if len(ports) == 0 && !learned {
		return
	}
	if t.streams[key] == nil {
		t.streams[key] = &handover{}
	}
	h, next := t.streams[key], replacing
	if h.ports = ports; learned || len(in.unconfirmed(key.Group, ports)) > 0 {
		next = sampling
	}
	t.advance(key, h, next)
	t.ends.Remove(key)
	t.ends.At(key, in.clock.In(schedule.SampleFor))
	in.reconsider(key.Group, schedule.Join)
}

// unconfirmed returns those of the ports on which neither a report nor a router has shown which VLAN wants a group.
func (in *Intent) unconfirmed(group netip.Addr, ports []topology.Endpoint) []topology.Endpoint {
	confirmed := map[topology.Endpoint]bool{}
	for _, m := range in.members.Members(group) {
		confirmed[PortOf(m.Port)] = confirmed[PortOf(m.Port)] || !m.Restored
	}
	return slices.DeleteFunc(slices.Clone(ports), func(at topology.Endpoint) bool { return confirmed[at] || in.routers.behind(at) })
}

// anyTagTree finds the tree for any tag that is being handed over and has a sender's packets.
func (t *handovers) anyTagTree(sender flows.Stream) (flows.Stream, *handover) {
	sender = withAnyTag(sender)
	if h := t.streams[sender]; h != nil {
		return sender, h
	}
	sender.Source = netip.Addr{}
	return sender, t.streams[sender]
}

// sample takes a packet that no tree for its tag has claimed, and reports whether it is a copy of one that a tree for any tag has.
func (in *Intent) sample(sender flows.Stream) (isCopy bool) {
	t := &in.handovers
	key, h := t.anyTagTree(sender)
	if h == nil || h.stage == awaitingAnswers {
		return false
	}
	in.separateVLANs()
	if in.sender(sender) == nil {
		if vlan, ok := in.Resolver().vlanOf(sender.In, sender.Tag); ok && in.hear(witness{sender.In, true}, vlan) {
			for _, at := range in.unconfirmed(key.Group, h.ports) {
				in.restoreMember(at, vlan, key.Group, key.Source)
			}
		}
	}
	a := in.address(key.Group)
	isCopy = slices.ContainsFunc(a.demands, func(d *Demand) bool { return d.Stream == key }) ||
		slices.ContainsFunc(a.unwanted, func(old unwanted) bool { return old.Stream == key })
	if h.stage.taps() {
		in.replace(key, h)
	}
	in.reconsider(key.Group, schedule.Join)
	return isCopy
}

// replace ends a learned tree for any tag, which lingers until its successor works. A declared one waits for finishHandovers.
func (in *Intent) replace(key flows.Stream, h *handover) {
	in.handovers.advance(key, h, replacing)
	if in.sender(key) != nil {
		in.senders.drop(in.addresses[key.Group], key)
	}
	in.reconsider(key.Group, schedule.Join)
}

// finishHandovers takes the members off an address's declared trees for any tag, once the trees for their tags work.
func (in *Intent) finishHandovers(addr netip.Addr, a *address, installing func(flows.Stream) bool) {
	for _, d := range a.demands {
		h := in.handovers.streams[d.Stream]
		switch {
		case h == nil || h.stage != replacing:
		case slices.ContainsFunc(a.demands, func(o *Demand) bool { return o.ForMembers && o.Stream.In == d.Stream.In && installing(o.Stream) }):
			in.work.AddAt(addr, schedule.Review, in.clock.In(schedule.Tick))
		default:
			h.stage = replaced
			in.reconsider(addr, schedule.Join)
		}
	}
}

func (in *Intent) tickHandovers() {
	t := &in.handovers
	for key := range t.ends.Due() {
		switch h := t.streams[key]; {
		case h.stage == awaitingAnswers && in.inDoubt(key):
			t.advance(key, h, spotting)
			t.ends.At(key, in.clock.In(in.index.Snooping.SourceTimeout))
		case h.stage == sampling:
			// So slow a stream loses nothing by being learned afresh.
			in.replace(key, h)
			t.ends.At(key, in.clock.In(schedule.MaxLinger))
		default:
			if h.stage == replacing {
				in.reconsider(key.Group, schedule.Join)
			}
			t.advance(key, h, replaced)
			delete(t.streams, key)
		}
	}
	for dpid := range t.rebase {
		in.out.Rebase = append(in.out.Rebase, dpid)
		delete(t.rebase, dpid)
	}
}

// inDoubt reports whether an adopted tree's members may be in a VLAN, where they have not heard our queries.
func (in *Intent) inDoubt(key flows.Stream) bool {
	members := in.members.Members(key.Group)
	if len(members) == 0 {
		return in.sender(key) != nil && in.mayDeliver(key)
	}
	return slices.ContainsFunc(members, func(m membership.Member) bool { return m.Restored })
}
