package controller

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// address is all that goes on under one group address.
type address struct {
	addr    netip.Addr
	streams []*stream
	senders map[flows.Stream]*sender
	// stale is set, by urgency, while the address waits to be reconciled.
	stale [urgencies]bool
	// complete is set if every declared source and receiver can be used, and plain if there is also just one group.
	complete, plain bool
}

// stream is one source's tree and the work on it.
type stream struct {
	key    flows.Stream
	demand demand
	// live is the tree that the switches' tables want, and update the change under way.
	live   *outcome
	update *update
	job    *job
	// tables is term.tables as it was when every hop of live was last known to be in its table.
	tables int
	// asked is the work that it needs, and queued the queues that list it.
	asked, queued [urgencies]bool
	// since is when the oldest change that is not yet confirmed came, and solved when a solver last looked.
	since, solved time.Time

	// refusal is why the last change could not be made, and avoid the switches that would not take it.
	refusal string
	avoid   []openflow.DPID
	backoff time.Duration
	// untold are the tree's switches that were disconnected when their part of it changed.
	untold []*device

	// unwanted is when the stream lost its last reason to exist.
	unwanted time.Time
	removed  bool
}

// backlog is the addresses and streams that wait for the loop. A large reload
// is taken a little at a time, so that a repair never waits long.
type backlog struct {
	staleNow, staleLater, postponed []*address
	orphans, lingering              []*stream
	// effort is what planned chores have taken since the last tick.
	effort int
	// lastNet is the topology before the changes that are being followed.
	lastNet *topology.Snapshot
}

const (
	choresPerStep = 8
	// Reconciling an address is one unit of effort. At this pace removals keep up with the solvers.
	effortPerTick = 50
	removalEffort = 10
)

func (c *Controller) address(addr netip.Addr) *address {
	a := c.addresses[addr]
	if a == nil {
		a = &address{addr: addr}
		c.addresses[addr] = a
	}
	return a
}

// reconsider has an address's streams brought in line with its groups, senders and members.
func (c *Controller) reconsider(addr netip.Addr, u urgency) {
	a := c.address(addr)
	if a.stale[u] {
		return
	}
	a.stale[u] = true
	if u == join {
		c.staleNow = append(c.staleNow, a)
	} else {
		c.staleLater = append(c.staleLater, a)
	}
}

func (c *Controller) hasChores() bool {
	return len(c.staleNow) > 0 || c.mayDoPlannedChore() && len(c.staleLater)+len(c.orphans) > 0
}

// mayDoPlannedChore gives way to repairs, and leaves the machine some slack for them while trees are being searched for.
func (c *Controller) mayDoPlannedChore() bool {
	return c.settling.done && len(c.express)+len(c.queue[repair]) == 0 && (len(c.queue[change]) == 0 || c.effort < effortPerTick)
}

func (c *Controller) doChores() {
	for range choresPerStep {
		switch {
		case len(c.staleNow) > 0:
			c.reconcileOrPostpone(shift(&c.staleNow), join)
		case !c.mayDoPlannedChore():
			return
		case len(c.staleLater) > 0:
			c.effort++
			c.reconcileOrPostpone(shift(&c.staleLater), change)
		case len(c.orphans) > 0:
			c.effort += removalEffort
			c.dropOrphan(shift(&c.orphans))
		default:
			return
		}
	}
}

// shift takes the head of a queue, and lets go of its memory.
func shift[T any](queue *[]*T) *T {
	head := (*queue)[0]
	(*queue)[0] = nil
	if *queue = (*queue)[1:]; len(*queue) == 0 {
		*queue = nil
	}
	return head
}

// reconcileOrPostpone lets a running group wait for a newly named host, which may be one that it serves under another name.
func (c *Controller) reconcileOrPostpone(a *address, u urgency) {
	if a.stale[change] && len(a.streams) > 0 && len(c.hosts) > len(c.located) && slices.ContainsFunc(c.set.groups[a.addr], func(g *config.Group) bool {
		return slices.ContainsFunc(g.Sources, c.newlyNamed) || slices.ContainsFunc(g.Receivers, c.newlyNamed)
	}) {
		c.postponed = append(c.postponed, a)
		return
	}
	c.reconcile(a, u)
}

func (c *Controller) reconcile(a *address, u urgency) {
	if !a.stale[u] {
		return
	}
	if a.stale[change] {
		// A reload has its say too, and only a full search honours all that it may have changed.
		u = change
	}
	a.stale = [urgencies]bool{}
	c.changed()
	n := c.resolver().needs(c.set, a.addr, slices.Collect(maps.Keys(a.senders)), c.listenersOf(a.addr))
	a.complete = n.complete
	a.plain = n.complete && (len(c.set.groups[a.addr]) == 1 || c.set.learns(a.addr))

	for key := range a.senders {
		if n.streams[key].idle == 0 {
			c.dropSender(a, key)
		}
	}
	for _, s := range a.streams {
		if _, wanted := n.streams[s.key]; !wanted && s.unwanted.IsZero() {
			s.unwanted = c.now
			c.orphans = append(c.orphans, s)
		}
	}
	for key, d := range n.streams {
		s := c.stream(key)
		old, fresh := s.demand, s.solved.IsZero() && s.since.IsZero() || !s.unwanted.IsZero()
		s.demand, s.unwanted = d, time.Time{}
		switch {
		case s.live == nil && d.idle == 0 && fresh:
			c.ask(s, change)
		case fresh:
			c.ask(s, join)
		case old.policy != d.policy:
			c.invalidate(s)
		case old.idle != d.idle || !slices.Equal(old.ports, d.ports):
			c.ask(s, u)
		}
	}
	c.tidy(a)
}

func (c *Controller) stream(key flows.Stream) *stream {
	s := c.streams[key]
	if s == nil {
		s = &stream{key: key}
		c.streams[key] = s
		a := c.address(key.Group)
		a.streams = append(a.streams, s)
	}
	return s
}

func (c *Controller) tidy(a *address) {
	if len(a.streams)+len(a.senders) == 0 && a.stale == [urgencies]bool{} && c.set.groups[a.addr] == nil {
		delete(c.addresses, a.addr)
	}
}

// maxLinger bounds the wait for a stream's successor.
const maxLinger = 10 * time.Second

// dropOrphan removes a stream that nobody wants. If another is taking over its
// packets, as when a learned group is declared, it stays until that one works.
func (c *Controller) dropOrphan(s *stream) {
	if s.removed || s.unwanted.IsZero() {
		return
	}
	// A group that hosts have joined goes on as a learned one, from its sender's next packet.
	succeeded := s.demand.idle == 0 && c.set.learns(s.key.Group) && len(c.members.Members(s.key.Group)) > 0
	for _, o := range c.addresses[s.key.Group].streams {
		if o.key.In != s.key.In || !o.unwanted.IsZero() || o.key.Source.IsValid() == s.key.Source.IsValid() {
			continue
		}
		succeeded = true
		if !o.since.IsZero() && c.now.Sub(s.unwanted) < maxLinger {
			c.lingering = append(c.lingering, s)
			return
		}
	}
	c.remove(s, succeeded)
}

// remove takes a stream out of the switches; gently, if packets on their way should still arrive.
func (c *Controller) remove(s *stream, gently bool) {
	if s.update != nil {
		c.cancel(s.update)
	}
	if d := c.devices[s.key.In.Switch]; d != nil && s.live != nil {
		d.table.Close(s.key)
		c.touch(d)
	}
	if s.live != nil {
		r := retirement{version: s.live.tree.Version}
		for _, h := range s.live.tree.Hops {
			r.switches = append(r.switches, h.Switch)
		}
		if gently {
			c.retireLater(r)
		} else {
			c.retire(r)
		}
	}
	c.setLive(s, nil)
	// A queue may hold on to it for a while yet.
	s.removed, s.job, s.demand.ports = true, nil, nil
	delete(c.lacking, s)
	delete(c.streams, s.key)
	a := c.addresses[s.key.Group]
	a.streams = slices.DeleteFunc(a.streams, func(o *stream) bool { return o == s })
	c.tidy(a)
	c.changed()
}
