package intent

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
)

// address is all that goes on under one group address.
type address struct {
	// demands is replaced, never changed, so readers may keep it.
	demands    []*Demand
	incomplete bool
	senders    map[flows.Stream]*sender
	unwanted   []unwanted
}

// unwanted is a stream that has lost its last reason to exist, and is yet to be removed.
type unwanted struct {
	*Demand
	since schedule.Instant
}

func (in *Intent) address(addr netip.Addr) *address {
	a := in.addresses[addr]
	if a == nil {
		a = &address{}
		in.addresses[addr] = a
	}
	return a
}

// reconsider has an address's demands brought in line with its groups, senders and members.
func (in *Intent) reconsider(addr netip.Addr, u schedule.Urgency) {
	in.address(addr)
	in.work.Add(addr, u)
	in.out.Changed = append(in.out.Changed, addr)
}

// reconsiderInTurn is for a change that concerns all addresses, so that joins and repairs do not queue behind them.
func (in *Intent) reconsiderInTurn(addr netip.Addr) { in.unvisited.Add(addr, schedule.Join) }

func (in *Intent) rerouteOpenStreams() {
	for addr, a := range in.addresses {
		if slices.ContainsFunc(a.demands, func(d *Demand) bool { return d.Open }) {
			in.reconsiderInTurn(addr)
		}
	}
}

func (in *Intent) takeTurns() {
	budget := schedule.Tick / schedule.RerouteEvery
	for addr := range in.unvisited.Due() {
		in.reconsider(addr, schedule.Join)
		if budget--; budget == 0 {
			return
		}
	}
}

// Backlog counts the addresses that wait for Work.
func (in *Intent) Backlog() int { return in.work.Len() }

// Due returns the urgency of what Work would do next.
func (in *Intent) Due() schedule.Urgency {
	_, u := in.work.Peek()
	return u
}

// Work takes the most urgent address that is due, and returns the time that pacing should give to that.
// installing tells whether a stream's last demand has yet to be confirmed by the switches.
func (in *Intent) Work(installing func(flows.Stream) bool) time.Duration {
	addr, asked := in.work.Next()
	in.work.Done(addr)
	a, cost := in.addresses[addr], schedule.ResolveEvery
	switch {
	case asked.First() == schedule.Review:
		in.finishHandovers(addr, a, installing)
		cost = schedule.RemoveEvery * time.Duration(in.removeUnwanted(addr, a, installing))
	case !asked.Has(schedule.Change):
		in.resolve(addr, a, schedule.Join)
	case len(a.demands) > 0 && in.index.anyEndpoint(addr, in.hosts.newlyNamed):
		// The host may be one that the running group serves under another name.
		in.work.AddAt(addr, schedule.Change, in.clock.In(schedule.Tick))
	default:
		// Only a full search honours all that a reload may have changed.
		in.resolve(addr, a, schedule.Change)
	}
	if len(a.demands)+len(a.senders)+len(a.unwanted) == 0 && in.work.Asked(addr) == 0 && in.index.Groups(addr) == nil {
		delete(in.addresses, addr)
	}
	return cost
}

func (in *Intent) resolve(addr netip.Addr, a *address, u schedule.Urgency) {
	in.journal.Changed()
	in.out.Changed = append(in.out.Changed, addr)
	r := in.Resolver()
	in.senders.review(a, r)
	next := in.index.Resolve(r, Address{
		Addr: addr, Senders: slices.Collect(maps.Keys(a.senders)), Members: in.members.Members(addr), Routers: in.routers.portsFor(addr),
		byTag: in.handovers.byTag, kept: in.handovers.kept(a),
	})
	gone, sending := make(map[flows.Stream]*Demand, len(a.demands)), make(map[flows.Stream]bool, len(a.senders))
	for _, d := range a.demands {
		gone[d.Stream] = d
	}
	for i, d := range next.Demands {
		old := gone[d.Stream]
		delete(gone, d.Stream)
		sending[d.Stream] = d.Idle > 0
		urgency := d.After(old, u)
		if j := slices.IndexFunc(a.unwanted, func(o unwanted) bool { return o.Stream == d.Stream }); j >= 0 {
			urgency, a.unwanted = d.After(a.unwanted[j].Demand, u), slices.Delete(a.unwanted, j, j+1)
		} else if urgency == schedule.None && old.Owner == d.Owner && old.Open == d.Open && old.Blocked == d.Blocked && old.denied == d.denied && old.VLAN == d.VLAN && old.ForMembers == d.ForMembers {
			next.Demands[i] = old
			continue
		}
		in.out.Updates = append(in.out.Updates, Update{Stream: d.Stream, Demand: d, Urgency: urgency})
	}
	if next.tooManyRouted {
		in.journal.Warn("routers are in more than %d VLANs, and those in the higher ones may miss the declared sources of open groups; "+
			"set vlan in those groups", maxRoutedVLANs)
	}
	a.demands, a.incomplete = next.Demands, next.Incomplete
	in.policy.denials.Set(addr, next.gate.denials(), r.PortName)
	in.routers.proxy.Changed(addr)
	for key := range a.senders {
		if !sending[key] {
			in.senders.drop(a, key)
		}
	}
	for _, d := range gone {
		a.unwanted = append(a.unwanted, unwanted{d, in.clock.Now()})
	}
	if len(a.unwanted)+len(next.kept) > 0 {
		in.work.Add(addr, schedule.Review)
	}
}

// removeUnwanted ends the streams that nobody wants, and counts them. If another is taking
// over one's packets, as when a learned group is declared, one that has receivers stays until that one works.
func (in *Intent) removeUnwanted(addr netip.Addr, a *address, installing func(flows.Stream) bool) (removed int) {
	a.unwanted = slices.DeleteFunc(a.unwanted, func(old unwanted) bool {
		// A group that hosts have joined goes on as a learned one, from its sender's next packet.
		succeeded := old.Idle == 0 && in.index.learnsIn(addr, old.VLAN) && len(in.Resolver().allowedMembers(addr, in.members.Members(addr))) > 0
		for _, d := range a.demands {
			if !overlap(d.Stream, old.Stream) {
				continue
			}
			if succeeded = true; len(old.Ports) > 0 && installing(d.Stream) && in.clock.Since(old.since) < schedule.MaxLinger {
				in.work.AddAt(addr, schedule.Review, in.clock.In(schedule.Tick))
				return false
			}
		}
		in.out.Updates = append(in.out.Updates, Update{Stream: old.Stream, Succeeded: succeeded})
		removed++
		return true
	})
	return removed
}

// Restore takes a tree that was found in the switches as evidence of its sender and
// its members. An Update follows for its stream: a demand at once, or else its end.
func (in *Intent) Restore(tree *flows.Tree) {
	a := in.address(tree.Group)
	if tree.Idle > 0 {
		in.senders.add(a, tree.Stream)
	}
	if tree.Idle > 0 || in.index.Groups(tree.Group) != nil && in.index.joinable(tree.Group) {
		in.restoreReceivers(tree)
	}
	if !slices.ContainsFunc(a.demands, func(d *Demand) bool { return d.Stream == tree.Stream }) {
		a.unwanted = slices.DeleteFunc(a.unwanted, func(o unwanted) bool { return o.Stream == tree.Stream })
		a.unwanted = append(a.unwanted, unwanted{&Demand{Stream: tree.Stream, Idle: tree.Idle}, in.clock.Now()})
	}
	in.resolve(tree.Group, a, schedule.Join)
}

// Locating reports whether a host that an address's groups name may still answer. Pruning it meanwhile would lose packets.
func (in *Intent) Locating(addr netip.Addr) bool {
	return in.index.anyEndpoint(addr, in.hosts.mayAnswer)
}
