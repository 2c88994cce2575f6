package controller

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/topology"
)

// urgency orders the work on trees.
type urgency int

const (
	// repair and join mend a tree quickly, after a failure or for a host.
	repair urgency = iota
	join
	// change is a full search that a setting or a weight calls for.
	change
	// review is a full search in the hope of something better.
	review
	// polish is a full search at leisure, for a tree that works but was made in haste.
	polish
	urgencies
)

const (
	// maxRunning is how many jobs each kind of worker may have. A few waiting keep it busy, and more would delay urgent ones.
	maxRunning = 4
	// calmTicks is how long after a repair the machine is left to repairs and changes.
	calmTicks = 20
	// hastyFrom is how many waiting searches make each one hasty, and how many streams make reviews so.
	hastyFrom = 100
	// polishShare keeps polishing to one part in so many of a core.
	polishShare = 25
)

// queues is the work that waits for a solver.
type queues struct {
	queue [urgencies][]*stream
	// hopes is set, by urgency, if the topology has changed in a way that might help the streams in lacking.
	hopes    [urgencies]bool
	hopedAt  int
	repaired int
	gains    []gain
	gainsDue int
	sifting  bool
	// polishDue is when the next tree may be polished.
	polishDue time.Time
}

// ask has a stream's tree computed again.
func (c *Controller) ask(s *stream, u urgency) {
	if s.removed {
		return
	}
	if u < review && s.since.IsZero() {
		s.since = c.now
		c.changed()
	}
	if !s.asked[u] {
		s.asked[u] = true
		c.enqueue(s, u)
	}
	if u == repair {
		// A switch that refused a new version may well take a change in place.
		c.repaired, s.avoid = c.ticks, nil
		// A change in place has nothing left to put in order, and may be waiting for a stalled switch.
		if up := s.update; up != nil && up.phase == committing && up.Old != nil && !up.Flips() {
			c.finish(up)
		}
		c.interrupt(s)
	} else if u < polish && s.job != nil && s.job.urgency == polish {
		c.interrupt(s)
	}
}

// invalidate is ask for a change after which the work under way must not reach the switches.
func (c *Controller) invalidate(s *stream) {
	c.ask(s, change)
	c.interrupt(s)
}

// interrupt drops the work on a stream, unless packets may already be taking its result.
func (c *Controller) interrupt(s *stream) {
	switch {
	case s.job != nil:
		s.asked[s.job.urgency], s.job = true, nil
		c.requeue(s)
	case s.update != nil && s.update.phase != committing:
		c.redo(s.update)
	}
}

// requeue puts a stream that was busy back in line for whatever has been asked of it.
func (c *Controller) requeue(s *stream) {
	for u := range urgencies {
		if s.asked[u] {
			c.enqueue(s, u)
		}
	}
}

// enqueue lists a stream at most once, since the last queue may never run empty.
func (c *Controller) enqueue(s *stream, u urgency) {
	if !s.queued[u] {
		s.queued[u], c.queue[u] = true, append(c.queue[u], s)
	}
}

// hope notes a change that might help a stream that lacks something.
func (c *Controller) hope(u urgency) { c.hopes[u] = true }

func (c *Controller) actOnHopes() {
	// Many links come up together; their trees are tried at once, then at most every 100 ms.
	if c.hopes == [urgencies]bool{} || c.ticks-c.hopedAt < 10 {
		return
	}
	for s := range c.lacking {
		if c.hopes[repair] && (s.live == nil || s.live.cutOff()) {
			c.ask(s, join)
		}
		c.ask(s, review)
	}
	c.hopes, c.hopedAt = [urgencies]bool{}, c.ticks
	c.epoch++
}

// cutOff reports whether a receiver is unserved for want of a path.
func (o *outcome) cutOff() bool {
	return slices.ContainsFunc(o.shortfalls, func(f shortfall) bool { return f.cause == unreachable || f.cause == stuck })
}

// dispatch hands out as many jobs as the workers and switches can take, the most urgent first.
func (c *Controller) dispatch() {
	c.actOnHopes()
	for u := range urgencies {
		workers, kind := c.urgentJobs, 0
		if u >= change {
			workers, kind = c.otherJobs, 1
		}
		for len(c.queue[u]) > 0 && c.running[kind] < maxRunning && c.mayStart(u) {
			if j := c.next(c.dequeue(u), u); j != nil {
				c.running[kind]++
				workers <- c.task(j, kind)
			}
		}
	}
}

// dequeue polishes the latest first, or a tree that has just changed would wait for all those of a large reload.
func (c *Controller) dequeue(u urgency) (s *stream) {
	if last := len(c.queue[u]) - 1; u == polish {
		s = c.queue[u][last]
		c.queue[u] = slices.Delete(c.queue[u], last, last+1)
	} else {
		s = shift(&c.queue[u])
	}
	s.queued[u] = false
	return s
}

// rushed reports whether much planned work is waiting.
func (c *Controller) rushed() bool {
	return len(c.queue[change])+len(c.queue[review])+len(c.staleLater)+len(c.orphans) >= hastyFrom
}

// mayStart reports whether all that is more urgent has had its turn.
func (c *Controller) mayStart(u urgency) bool {
	switch {
	case u < change:
		return true
	case !c.settling.done || c.running[0] > 0 || !c.windowOpen():
		return false
	case u == change:
		return true
	case len(c.queue[change]) > 0 || c.ticks-c.repaired < calmTicks:
		return false
	}
	return u == review || c.running[1] == 0 && !c.now.Before(c.polishDue)
}

// next returns the job for a stream, if it can have one now.
func (c *Controller) next(s *stream, u urgency) *job {
	_, inherited := c.firsts[s.key]
	switch {
	case !s.asked[u] || s.removed || s.job != nil || s.update != nil:
		return nil
	case inherited || !s.unwanted.IsZero():
		// Adoption, or being wanted again, asks anew.
		s.asked = [urgencies]bool{}
		return nil
	case s.live == nil && u < change && !c.settling.done:
		s.asked[u] = false
		c.ask(s, change)
		return nil
	}
	g := c.currentGraph()
	sw := g.net.Switch(s.key.In.Switch)
	if sw == nil || s.live == nil && (!sw.Connected || slices.Contains(s.avoid, sw.DPID)) {
		s.asked = [urgencies]bool{}
		c.lacking[s] = true
		c.changed()
		return nil
	}
	s.job = &job{stream: s.key, demand: s.demand, graph: g, prev: s.live, avoid: s.avoid, quick: u < change, urgency: u, owner: s, epoch: c.epoch}
	if s.job.quick {
		s.asked[repair], s.asked[join] = false, false
	} else {
		if s.asked[repair] || s.asked[join] || s.asked[change] {
			s.job.urgency = change
		}
		s.job.hasty = u < polish && c.rushed() || u == review && len(c.streams) >= hastyFrom
		s.asked = [urgencies]bool{}
	}
	s.solved = c.now
	return s.job
}

func (c *Controller) task(j *job, kind int) func(context.Context) {
	term, lane := c.term, c.events
	if j.quick {
		lane = c.express
	}
	return func(ctx context.Context) {
		start := time.Now()
		result, err := j.run(ctx)
		took := time.Since(start)
		if c.timings.Solved != nil {
			c.timings.Solved(took)
		}
		c.postTo(lane, func() {
			c.running[kind]--
			if j.urgency == polish {
				term.polishDue = c.now.Add(took * polishShare)
				c.counters.Polishes++
			} else {
				c.counters.Solves++
			}
			if c.term == term && j.owner.job == j {
				c.solved(j, result, err)
			}
		})
	}
}

func (c *Controller) solved(j *job, result *outcome, err error) {
	// Events handled just before this one may have changed the topology, and interrupted the job.
	c.followTopology()
	s := j.owner
	if s.job != j {
		return
	}
	s.job = nil
	if err != nil {
		c.note(slog.LevelError, "group %s: %v", s.groupName(), err)
		s.refusal = err.Error()
		c.retryLater(s)
		c.rest(s)
		return
	}
	if !result.optimised && !result.pinned {
		if result.optimised = j.stillOptimal(result); result.optimised {
			result.lower = max(result.lower, min(j.prev.lower, result.degree))
		} else if j.urgency == join && len(result.shortfalls) == 0 && len(c.streams) >= hastyFrom {
			// Among many groups hosts come and go all the time, and a search costs as much as a dozen joins.
			c.ask(s, polish)
		} else {
			c.ask(s, review)
		}
	}
	if j.hasty && result.optimised && (j.prev != nil || result.improvable()) {
		c.ask(s, polish)
	}
	c.begin(j, result)
}

// improvable reports whether a longer search might do better.
func (o *outcome) improvable() bool {
	return o.policy.Algorithm == dsmdst.Strict && o.lower < o.degree ||
		slices.ContainsFunc(o.shortfalls, func(f shortfall) bool { return f.cause >= capped })
}

// busy reports whether a stream has work under way or waiting, polishing aside.
func (s *stream) busy() bool {
	return s.job != nil && s.job.urgency != polish || s.update != nil || slices.Contains(s.asked[:polish], true)
}

// stillOptimal reports whether a quick result needs no search: more receivers cannot make a lower degree possible.
func (j *job) stillOptimal(result *outcome) bool {
	if len(result.shortfalls) > 0 || result.policy != j.prev.policy {
		return false
	}
	if len(result.tree.Hops) == 1 {
		return true
	}
	if j.urgency != join || !j.prev.optimised || len(j.prev.shortfalls) > 0 || result.degree > j.prev.degree {
		return false
	}
	for _, h := range j.prev.tree.Hops {
		for _, port := range h.Hosts {
			if _, stays := slices.BinarySearchFunc(j.demand.ports, endpoint(h.Switch, port), topology.Endpoint.Compare); !stays {
				return false
			}
		}
	}
	return true
}

// rest ends a round of work on a stream.
func (c *Controller) rest(s *stream) {
	c.requeue(s)
	if !s.since.IsZero() && !s.asked[repair] && !s.asked[join] && !s.asked[change] {
		if c.timings.Converged != nil && s.refusal == "" {
			c.timings.Converged(c.now.Sub(s.since))
		}
		s.since = time.Time{}
	}
	c.changed()
}

func (s *stream) groupName() string {
	if s.demand.owner != "" {
		return s.demand.owner
	}
	return s.key.Group.String()
}
