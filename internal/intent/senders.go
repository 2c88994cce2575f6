package intent

import (
	"log/slog"
	"slices"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Packet is a sender's packet that came before its entry was in the switch.
type Packet struct {
	Stream flows.Stream
	Frame  []byte
	// Start is the tree's first hop when it began to deliver, if that was just now.
	Start *flows.Tree
}

// senders are the sources that were found by their packets. Each address has its own.
type senders struct {
	clock  *schedule.Clock
	byPort map[topology.Endpoint]map[flows.Stream]bool
	// denied counts those of a port that an access rule denies. They have an allowance of their own.
	denied map[topology.Endpoint]int
	// held counts the bytes kept for all of them.
	held int
	// shields has when each ends. One that names no group is for all.
	shields *schedule.Queue[flows.Stream]
}

type sender struct {
	found time.Time
	// left are the ports at which its address was just before.
	left []topology.Endpoint
	// held are the packets that came before its tree was ready, and ready is when it was.
	held  [][]byte
	ready time.Time
	start *flows.Tree
	// succeeds is set if it takes over from a tree for any tag, so that its first packets have been delivered already.
	succeeds bool
	denied   bool
}

// maxHeldPerSender is in packets, and maxHeld in bytes.
const (
	maxHeldPerSender = 1024
	maxHeld          = 8 << 20
)

func newSenders(clock *schedule.Clock) senders {
	return senders{
		clock: clock, byPort: map[topology.Endpoint]map[flows.Stream]bool{}, denied: map[topology.Endpoint]int{},
		shields: schedule.NewQueue[flows.Stream](clock),
	}
}

func (t *senders) add(a *address, key flows.Stream) *sender {
	if a.senders == nil {
		a.senders = map[flows.Stream]*sender{}
	}
	if t.byPort[key.In] == nil {
		t.byPort[key.In] = map[flows.Stream]bool{}
	}
	if a.senders[key] == nil {
		a.senders[key], t.byPort[key.In][key] = &sender{found: t.clock.Wall()}, true
	}
	return a.senders[key]
}

func (t *senders) drop(a *address, key flows.Stream) {
	if t.release(a.senders[key]); a.senders[key].denied {
		if t.denied[key.In]--; t.denied[key.In] == 0 {
			delete(t.denied, key.In)
		}
	}
	delete(a.senders, key)
	if delete(t.byPort[key.In], key); len(t.byPort[key.In]) == 0 {
		delete(t.byPort, key.In)
	}
}

func (t *senders) deny(s *sender, at topology.Endpoint) {
	s.denied = true
	t.denied[at]++
	t.release(s)
}

// review follows a change of the access rules. A sender that is no longer denied is learned
// afresh from its next packet, since it has passed neither the limits nor the test for an echo.
func (t *senders) review(a *address, r Resolver) {
	if r.access == nil && len(t.denied) == 0 {
		return
	}
	for key, s := range a.senders {
		if denied := r.deniesSender(key) != nil; denied && !s.denied {
			t.deny(s, key.In)
		} else if !denied && s.denied {
			t.drop(a, key)
		}
	}
}

func (t *senders) release(s *sender) {
	for _, frame := range s.held {
		t.held -= len(frame)
	}
	s.held = nil
}

func (in *Intent) sender(key flows.Stream) *sender {
	if a := in.addresses[key.Group]; a != nil {
		return a.senders[key]
	}
	return nil
}

// age goes by the time of day, since packets grow old while the process is frozen too.
func (in *Intent) age(t time.Time) time.Duration { return in.clock.Wall().Sub(t) }

// FirstPacket takes a packet that no tree has claimed.
func (in *Intent) FirstPacket(at topology.Endpoint, frame []byte) {
	source, group, _ := hostframe.Flow(frame)
	if flows.Marked(frame) || !in.Resolver().AdmitsTag(at, openflow.TagOf(frame)) {
		return
	}
	in.hosts.overhearSource(source, at, frame)
	key := flows.Stream{In: at, Group: group, Source: source, Tag: openflow.TagOf(frame)}
	if vlan, _ := in.Resolver().vlanOf(at, key.Tag); in.mayDeliver(key) && !in.hear(witness{at, true}, vlan) {
		in.shield(flows.Stream{In: at})
		return
	}
	isCopy := in.sample(key)
	for _, known := range [...]flows.Stream{key, withAnyTag(key)} {
		if s := in.sender(known); s != nil {
			if !isCopy {
				in.pass(s, known, frame)
			}
			return
		}
	}
	if a := in.addresses[group]; a != nil && declaredFor(a.demands, key) {
		return
	}
	denied := in.Resolver().deniesSender(key) != nil
	if denied && in.senders.denied[at] >= in.index.Snooping.MaxSourcesPerPort {
		// A shield would shut out the port's allowed senders too. Flooded raises one if it must.
		in.policy.denials.Overflow(config.Send)
		return
	}
	if !isCopy && in.mayBeEcho(key, frame) {
		return
	}
	if denied {
		in.senders.deny(in.senders.add(in.address(group), key), at)
		in.reconsider(group, schedule.Join)
		return
	}
	switch left := in.displace(key); {
	case len(in.senders.byPort[at])-in.senders.denied[at] >= in.index.Snooping.MaxSourcesPerPort:
		in.refuse(flows.Stream{In: at}, "max_sources_per_port")
	case !in.makeRoom(key):
		in.refuse(flows.Stream{In: at, Group: group, Tag: key.Tag}, "max_sources_per_group")
	default:
		s := in.senders.add(in.address(group), key)
		s.left, s.succeeds = left, isCopy
		in.pass(s, key, frame)
		in.reconsider(group, schedule.Join)
	}
}

func withAnyTag(key flows.Stream) flows.Stream {
	key.Tag = openflow.AnyTag
	return key
}

// sameVLAN reports whether two streams' packets are in one VLAN.
func (r Resolver) sameVLAN(a, b flows.Stream) bool {
	x, takesA := r.vlanOf(a.In, a.Tag)
	y, takesB := r.vlanOf(b.In, b.Tag)
	return takesA && takesB && x == y
}

// displace drops the senders that a new one with their address and VLAN has moved from, and returns
// the ports at which that address has just been. If it is back at one of them, two hosts
// use it, and each keeps a tree rather than take the other's with every packet.
func (in *Intent) displace(key flows.Stream) (left []topology.Endpoint) {
	a := in.addresses[key.Group]
	if a == nil || !hostframe.Unicast(key.Source) {
		return nil
	}
	var sameAddress []flows.Stream
	for old, s := range a.senders {
		// The far side of a bond may spread one source's packets over its members.
		if r := in.Resolver(); old.Source != key.Source || s.denied || r.sameWayIn(old, key) || !r.sameVLAN(old, key) {
			continue
		}
		// A router may forward a source that is still where it was, or that another router forwards too.
		if !in.routers.behind(key.In) {
			sameAddress, left = append(sameAddress, old), append(left, old.In)
			if in.age(s.found) < schedule.ContestedFor {
				left = append(left, s.left...)
			}
		}
	}
	slices.SortFunc(left, topology.Endpoint.Compare)
	if left = slices.Compact(left); !slices.Contains(left, key.In) {
		r := in.Resolver()
		for _, old := range sameAddress {
			in.journal.Note(slog.LevelInfo, "source %s of %s has moved from %s to %s", key.Source, key.Group, r.PortName(old.In), r.PortName(key.In))
			in.senders.drop(a, old)
			in.reconsider(key.Group, schedule.Join)
		}
	}
	return left
}

// makeRoom reports whether a group can take one more sender in a VLAN. In a full group, the port
// with the most gives up its newest to one with far fewer, so that it cannot shut others out.
func (in *Intent) makeRoom(key flows.Stream) bool {
	a, limit := in.addresses[key.Group], in.index.Snooping.MaxSourcesPerGroup
	if a == nil || len(a.senders) < limit || !in.mayDeliver(key) {
		return true
	}
	byPort, total := map[topology.Endpoint][]flows.Stream{}, 0
	var most []flows.Stream
	for other, s := range a.senders {
		if !s.denied && in.mayDeliver(other) && in.Resolver().sameVLAN(other, key) {
			total++
			if byPort[other.In] = append(byPort[other.In], other); len(byPort[other.In]) > len(most) {
				most = byPort[other.In]
			}
		}
	}
	if total < limit {
		return true
	}
	if len(most) < len(byPort[key.In])+2 {
		return false
	}
	in.senders.drop(a, slices.MaxFunc(most, func(x, y flows.Stream) int { return a.senders[x].found.Compare(a.senders[y].found) }))
	in.out.Refusals++
	return true
}

// mayDeliver tells a group's own senders from those whose entry only drops their packets.
func (in *Intent) mayDeliver(key flows.Stream) bool {
	vlan, taken := in.Resolver().vlanOf(key.In, key.Tag)
	return taken && hostframe.Unicast(key.Source) && (in.index.learnsIn(key.Group, vlan) || in.index.openTo(key.Group, key.Source, vlan) >= 0) &&
		in.Resolver().deniesSender(key) == nil
}

func (in *Intent) refuse(senders flows.Stream, limit string) {
	in.out.Refusals++
	in.journal.Warn("port %s has more senders than %s allows; the excess is dropped", in.Resolver().PortName(senders.In), limit)
	in.shield(senders)
}

// shield has a switch drop a port's unknown senders for a while, rather than show us every packet.
func (in *Intent) shield(senders flows.Stream) {
	if in.senders.shields.Asked(senders) == 0 {
		in.senders.shields.At(senders, in.clock.In(schedule.ShieldFor))
		in.out.Rebase = append(in.out.Rebase, senders.In.Switch)
	}
}

// Flooded takes one of the packets that a port sends beyond its allowance, and reports whether that is a fault.
// A fast source whose entry may still be on its way is none, and a shield would shut out those that start beside it.
func (in *Intent) Flooded(at topology.Endpoint, frame []byte) bool {
	source, group, _ := hostframe.Flow(frame)
	key := flows.Stream{In: at, Group: group, Source: source, Tag: openflow.TagOf(frame)}
	if s := in.sender(key); s != nil && in.age(s.found) < schedule.MaxHeldFor {
		return false
	}
	if _, h := in.handovers.anyTagTree(key); h != nil && h.stage != awaitingAnswers {
		return false // we asked for these copies
	}
	in.shield(flows.Stream{In: at})
	return true
}

// pass delivers a packet that missed its tree, at once or when the tree is ready.
func (in *Intent) pass(s *sender, key flows.Stream, frame []byte) {
	if s.succeeds && in.age(s.found) < schedule.MaxHeldFor {
		return
	}
	if s.ready.IsZero() {
		if !s.denied && len(s.held) < maxHeldPerSender && in.senders.held+len(frame) <= maxHeld {
			s.held = append(s.held, frame)
			in.senders.held += len(frame)
		}
		return
	}
	if in.age(s.ready) >= schedule.MaxHeldFor {
		// The switch should have had the entry long ago.
		s.ready, s.start = in.clock.Wall(), nil
		in.out.Reread = append(in.out.Reread, key.In.Switch)
	}
	if !s.denied {
		in.out.Packets = append(in.out.Packets, Packet{key, frame, s.start})
	}
}

// Delivering hears that the switches have a tree, and releases its sender's first packets.
func (in *Intent) Delivering(tree *flows.Tree) {
	s := in.sender(tree.Stream)
	if s == nil || !s.ready.IsZero() {
		return
	}
	s.ready, s.start = in.clock.Wall(), &flows.Tree{Version: tree.Version, Hops: slices.Clone(tree.Hops[:1])}
	for i := 0; i < len(s.held) && in.age(s.found) < schedule.MaxHeldFor; i++ {
		in.out.Packets = append(in.out.Packets, Packet{tree.Stream, s.held[i], s.start})
	}
	in.senders.release(s)
}

// Idle hears that a sender has sent nothing for source_timeout, and that its switch has dropped its entry.
func (in *Intent) Idle(key flows.Stream) {
	if in.sender(key) == nil {
		return
	}
	a := in.addresses[key.Group]
	in.senders.drop(a, key)
	a.demands = slices.DeleteFunc(slices.Clone(a.demands), func(d *Demand) bool { return d.Stream == key })
	in.out.Updates = append(in.out.Updates, Update{Stream: key})
	in.reconsider(key.Group, schedule.Join)
}

// Refused hears that a stream's first switch will not take its entry. No idle time-out would ever end such a sender, so this does.
func (in *Intent) Refused(key flows.Stream) {
	if s := in.sender(key); s != nil && in.age(s.found) >= in.index.Snooping.SourceTimeout {
		in.Idle(key)
	}
}
