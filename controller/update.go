package controller

import (
	"log/slog"
	"slices"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// update takes one stream's switches from one tree to the next.
type update struct {
	*flows.Update
	job    *job
	result *outcome
	phase  phase
	// waiting counts the switches that have yet to confirm the phase.
	waiting int
	began   int
	// tables is term.tables as it was then.
	tables int
}

type phase int

const (
	preparing phase = iota
	pausing
	committing
	ended
)

// waiter is an update that waits for a switch to confirm one of its phases.
type waiter struct {
	update *update
	phase  phase
}

// retirement is an old version that is to be removed from some switches.
type retirement struct {
	version  flows.Version
	switches []openflow.DPID
	due      int
}

type retry struct {
	stream *stream
	due    time.Time
}

// updates is the trees in the switches, and the changes to them.
type updates struct {
	// users has the streams on each link, by where it starts.
	users map[topology.Endpoint]map[*stream]bool
	// lacking has the streams that a better network would help, and epoch counts the times that they were tried.
	lacking map[*stream]bool
	epoch   int
	// versions are those in use, being installed, or not yet removed.
	versions map[flows.Version]bool
	window   []*update
	paused   []*update
	retiring []retirement
	retries  []retry
}

func newUpdates() updates {
	return updates{users: map[topology.Endpoint]map[*stream]bool{}, lacking: map[*stream]bool{}, versions: map[flows.Version]bool{}}
}

const (
	// maxWindow bounds the planned updates under way, so that a repair finds short queues.
	// One that has taken windowTicks no longer counts, or a stalled switch would stop them all.
	maxWindow   = 256
	windowTicks = 100
	// pauseTicks comes before a planned flip. Open vSwitch confirms an entry
	// before its datapath has dropped cached verdicts that the entry outdates.
	pauseTicks = 5
	maxBackoff = 8 * time.Second
)

func (c *Controller) windowOpen() bool {
	if len(c.window) >= maxWindow {
		c.window = slices.DeleteFunc(c.window, func(u *update) bool { return u.phase == ended || c.ticks-u.began > windowTicks })
	}
	return len(c.window) < maxWindow
}

// newVersion follows the clock, in steps of 10 µs, so that a later process does not repeat an earlier one's.
func (c *Controller) newVersion() flows.Version {
	clock := flows.Version(c.now.UnixMicro()/10) & flows.MaxVersion
	if ahead := (clock - c.version) & flows.MaxVersion; c.version == 0 || ahead < flows.MaxVersion/2 {
		c.version = clock
	}
	for {
		c.version = (c.version + 1) & flows.MaxVersion
		if c.version != 0 && !c.versions[c.version] && c.inherited[c.version] == nil {
			c.versions[c.version] = true
			return c.version
		}
	}
}

// feasible reports whether the network still has all that a job's result needs.
func (c *Controller) feasible(j *job, tree *flows.Tree) bool {
	net := c.tracker.Snapshot()
	if net == j.graph.net {
		return true
	}
	for i := range tree.Hops {
		h := &tree.Hops[i]
		sw, was := net.Switch(h.Switch), j.graph.net.Switch(h.Switch)
		if sw == nil || was.Connected && !sw.Connected {
			return false
		}
		if i > 0 {
			l, alive := linkTo(net, tree, h)
			if old, _ := linkTo(j.graph.net, tree, h); !alive || l.Weight > old.Weight {
				return false
			}
		}
	}
	return true
}

func (c *Controller) begin(j *job, result *outcome) {
	s, tree := j.owner, result.tree
	if !c.feasible(j, tree) {
		c.ask(s, j.urgency)
		c.requeue(s)
		return
	}
	net := c.tracker.Snapshot()
	var old *flows.Tree
	if s.live != nil {
		old = s.live.tree
	}
	if old != nil && (result.pinned || !flows.Moves(old, tree, net)) {
		tree.Version = old.Version
	} else {
		tree.Version = c.newVersion()
	}
	u := &update{Update: flows.Plan(old, tree, net), job: j, result: result, began: c.ticks}
	if u.tables = c.tables; s.tables != c.tables {
		// A switch can be forgotten and come back before the trees through it have been changed.
		u.Refill(func(dpid openflow.DPID) bool { d := c.devices[dpid]; return d == nil || d.table.Holds(tree.Version) })
	}
	s.update = u
	if !u.Empty() {
		c.counters.TreeChanges++
		if !j.quick {
			c.window = append(c.window, u)
		}
	}
	if j.quick && old != nil && !u.Flips() {
		// Those who wait get no packets yet, so order would only cost them a round trip.
		// Each switch takes the version from one port, so in any order nothing loops or doubles.
		u.Prepare, u.Commit = slices.Concat(u.Prepare, u.Commit), nil
	}
	c.take(u, u.Prepare)
}

// take makes a phase's changes to the tables.
func (c *Controller) take(u *update, steps []flows.Step) {
	for _, step := range steps {
		d := c.devices[step.Hop.Switch]
		if d == nil {
			continue
		}
		if err := u.Do(step, d.table); err != nil {
			c.refused(u, d, err)
			return
		}
		if c.touch(d); u.job.quick {
			c.pressing = append(c.pressing, d)
		}
		// A pinned tree only ever takes things from a disconnected switch, and that can wait for its return.
		if d.link != nil {
			u.waiting++
			d.waiting = append(d.waiting, waiter{u, u.phase})
		} else if s := u.job.owner; !slices.Contains(s.untold, d) {
			s.untold = append(s.untold, d)
		}
	}
	if u.waiting == 0 {
		c.advance(u)
	}
}

func (c *Controller) confirmed(w waiter, d *device) {
	u := w.update
	if u.phase != w.phase {
		return
	}
	if err := d.table.Refusal(u.New); err != nil {
		c.refused(u, d, err)
	} else if u.waiting--; u.waiting == 0 {
		c.advance(u)
	}
}

// abandoned handles a switch that left without confirming. What it has done is unknown until it returns.
func (c *Controller) abandoned(w waiter, d *device) {
	u := w.update
	switch {
	case u.phase != w.phase:
	case u.phase == preparing:
		c.redo(u)
	default:
		if u.Flips() {
			d.owed, u.Retire = append(d.owed, retirement{version: u.Old.Version, switches: u.Retire}), nil
		}
		if u.waiting--; u.waiting == 0 {
			c.advance(u)
		}
	}
}

func (c *Controller) settleDebts(d *device) {
	for _, r := range d.owed {
		c.retireLater(r)
	}
	d.owed = nil
}

func (c *Controller) advance(u *update) {
	switch {
	case u.phase == committing:
		c.finish(u)
	case u.phase == preparing && u.Flips() && u.job.urgency != repair:
		u.phase, u.began = pausing, c.ticks
		c.paused = append(c.paused, u)
	case !c.feasible(u.job, u.New):
		c.redo(u)
	default:
		u.phase = committing
		c.setLive(u.job.owner, u.result)
		c.take(u, u.Commit)
	}
}

func (c *Controller) finish(u *update) {
	s, result := u.job.owner, u.result
	u.phase, s.update, s.tables = ended, nil, u.tables
	c.clearAway(u)
	if len(u.job.avoid) == 0 {
		s.refusal, s.backoff = "", 0
	}
	s.untold = slices.DeleteFunc(s.untold, func(d *device) bool {
		return d.link != nil || !slices.ContainsFunc(u.New.Hops, func(h flows.Hop) bool { return h.Switch == d.dpid })
	})
	if len(result.shortfalls) > 0 || result.pinned {
		c.lacking[s] = true
		if u.job.epoch != c.epoch {
			c.ask(s, review)
		}
	} else {
		delete(c.lacking, s)
	}
	c.rest(s)
	c.replay(s)
	c.announce(u)
}

// clearAway removes what a committed update has left unused.
func (c *Controller) clearAway(u *update) {
	switch {
	case len(u.Retire) == 0:
	case u.Flips():
		c.retireLater(retirement{version: u.Old.Version, switches: u.Retire})
	default:
		c.removeHops(u.Old.Version, u.Retire)
	}
}

func (c *Controller) announce(u *update) {
	s, before, after := u.job.owner, u.job.prev, u.result
	lacked := before != nil && before.optimised && len(before.shortfalls) > 0
	switch {
	case s.demand.blocked:
	case after.optimised && len(after.shortfalls) > 0 && (!lacked || !slices.Equal(before.shortfalls, after.shortfalls)):
		f, r := after.shortfalls[0], c.resolver()
		c.note(slog.LevelWarn, "group %q is degraded: %s: %s", s.groupName(), r.portName(f.port), f.explain(r, after, s.refusal))
	case !u.Empty():
		level := slog.LevelInfo
		if len(c.streams) > maxEvents {
			level = slog.LevelDebug
		}
		c.note(level, "group %q from %s: tree installed (switches: %d, out-degree: %d)", s.groupName(), c.resolver().portName(s.key.In), len(u.New.Hops), after.degree)
	}
}

// undo takes an update back, leaving the tree as it was.
func (c *Controller) undo(u *update) {
	s := u.job.owner
	steps := u.Prepare
	if u.phase == committing {
		steps = slices.Concat(u.Commit, u.Prepare)
		c.setLive(s, u.job.prev)
	}
	for _, step := range steps {
		if d := c.devices[step.Hop.Switch]; d != nil {
			if err := u.Undo(step, d.table); err != nil {
				c.warn("%s", c.refusalText(d, err))
			}
			c.touch(d)
		}
	}
	if u.Old == nil || u.Flips() {
		delete(c.versions, u.New.Version)
	}
	u.phase, s.update = ended, nil
}

// redo takes an update back and has its work done again.
func (c *Controller) redo(u *update) {
	c.undo(u)
	u.job.owner.asked[u.job.urgency] = true
	c.requeue(u.job.owner)
}

// cancel ends the update of a stream that is being removed.
func (c *Controller) cancel(u *update) {
	if u.phase != committing {
		c.undo(u)
		return
	}
	u.phase, u.job.owner.update = ended, nil
	c.clearAway(u)
}

// refused keeps the old tree, and looks for a new one that asks nothing more of that switch.
func (c *Controller) refused(u *update, d *device, err error) {
	s := u.job.owner
	again := slices.Contains(s.avoid, d.dpid)
	s.refusal = c.refusalText(d, err)
	c.warn("%s", s.refusal)
	if again {
		c.undo(u)
		c.rest(s)
		return
	}
	if len(s.avoid) == 0 {
		c.retryLater(s)
	}
	s.avoid = append(slices.Clip(s.avoid), d.dpid)
	c.redo(u)
}

func (c *Controller) retryLater(s *stream) {
	s.backoff = min(max(2*s.backoff, time.Second), maxBackoff)
	c.retries = append(c.retries, retry{s, c.now.Add(s.backoff)})
}

// setLive looks up only the links that change, since in a large network each lookup misses the cache.
func (c *Controller) setLive(s *stream, o *outcome) {
	before, after := s.live.links(), o.links()
	s.live = o
	for _, from := range before {
		if _, stays := slices.BinarySearchFunc(after, from, topology.Endpoint.Compare); stays {
			continue
		}
		if delete(c.users[from], s); len(c.users[from]) == 0 {
			delete(c.users, from)
			c.tracker.SetInUse(from, false)
		}
	}
	for _, from := range after {
		if _, stays := slices.BinarySearchFunc(before, from, topology.Endpoint.Compare); stays {
			continue
		}
		if c.users[from] == nil {
			c.users[from] = map[*stream]bool{}
			c.tracker.SetInUse(from, true)
		}
		c.users[from][s] = true
	}
}

// links returns where each of the tree's links starts, in order.
func (o *outcome) links() []topology.Endpoint {
	if o == nil {
		return nil
	}
	starts := make([]topology.Endpoint, len(o.tree.Hops)-1)
	for i := range starts {
		starts[i], _ = o.tree.Link(&o.tree.Hops[i+1])
	}
	slices.SortFunc(starts, topology.Endpoint.Compare)
	return starts
}

// retireLater lets the packets that carry an old version arrive before it is removed.
func (c *Controller) retireLater(r retirement) {
	r.due = c.ticks + c.graceTicks()
	c.retiring = append(c.retiring, r)
}

func (c *Controller) graceTicks() int { return int(c.set.OpenFlow.Grace/topology.TickInterval) + 1 }

func (c *Controller) retire(r retirement) {
	c.removeHops(r.version, r.switches)
	delete(c.versions, r.version)
}

func (c *Controller) removeHops(v flows.Version, switches []openflow.DPID) {
	for _, dpid := range switches {
		if d := c.devices[dpid]; d != nil {
			d.table.Remove(v)
			c.touch(d)
		}
	}
}

func (c *Controller) tickUpdates() {
	for len(c.paused) > 0 && c.ticks-c.paused[0].began >= pauseTicks {
		if u := shift(&c.paused); u.phase == pausing {
			c.advance(u)
		}
	}
	for len(c.retiring) > 0 && c.ticks >= c.retiring[0].due {
		c.retire(c.retiring[0])
		c.retiring = c.retiring[1:]
	}
	c.orphans, c.lingering = append(c.orphans, c.lingering...), nil
	c.staleLater, c.postponed = append(c.staleLater, c.postponed...), nil
	if c.ticks%10 != 0 {
		return
	}
	c.window = slices.DeleteFunc(c.window, func(u *update) bool { return u.phase == ended })
	c.retries = slices.DeleteFunc(c.retries, func(r retry) bool {
		if c.now.Before(r.due) {
			return false
		}
		r.stream.avoid = nil
		if o := r.stream.live; o != nil && o.pinned && o.cutOff() {
			// A graft may be taken where the search's new version is refused again.
			c.ask(r.stream, join)
		}
		if !c.giveUp(r.stream) {
			c.ask(r.stream, review)
		}
		return true
	})
}

func endpoint(dpid openflow.DPID, port openflow.PortNo) topology.Endpoint {
	return topology.Endpoint{Switch: dpid, Port: port}
}
