package bypass

import (
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Tables has the table of each known switch. Both methods return nil for any other.
type Tables interface {
	// Table is for reading.
	Table(openflow.DPID) *flows.Table
	// EditBypasses is for one change. Each is reported to Confirmed once the switch has taken or refused it.
	EditBypasses(openflow.DPID, schedule.Urgency) *flows.Table
}

// Room says whether the trees that a link's failover group carries have room for all its Paths.
type Room uint8

// The answers. Room that is Blocked waits for a switch that does not answer.
const (
	Free Room = iota
	Soon
	Blocked
)

// Surroundings is what a Keeper asks of the rest of the daemon.
type Surroundings struct {
	// Room answers for the link as it has been published.
	Room func(*Link) Room
	// MayBeLinked reports whether a port's link may yet be found, because it is slow or leads to a switch that has not connected.
	MayBeLinked func(topology.Endpoint) bool
	// Transit tells how long packets take over a link, as a topology.Tracker does.
	Transit func(time.Time, topology.Endpoint) (usual, most time.Duration)
}

// Output is what the caller must know.
type Output struct {
	Set *Set
	// Links lists those for which Crosses may have changed.
	Links []topology.Endpoint
	// Engaged lists the links that have failed, and whose bypasses have taken over.
	Engaged []*Link
}

// Keeper knows which bypasses are in the switches, and which are on their way. It is not safe for concurrent use.
type Keeper struct {
	// Grace is how long a path that has carried packets stays after its last, beyond the time that they are known to need.
	Grace time.Duration
	Surroundings

	clock    *schedule.Clock
	switches switches
	paths    paths
	legacy   legacy
	enabled  bool
	// settled is set while discovery is, and no new bypass is planned on half a topology.
	settled bool
	net     *topology.Snapshot
	// planner is nil when it is out of date.
	planner *planner
	gains   gains

	guards map[topology.Endpoint]*guard
	// carrying has those whose bypass is in use, and waiting those whose next path waits for room.
	carrying map[*guard]bool
	waiting  map[*guard]Room
	held     map[topology.Endpoint]bool
	work     *schedule.Queue[*guard]

	out       Output
	published map[topology.Endpoint]*Link
}

// The kinds of work on a guard.
const (
	advance = schedule.Join
	replan  = schedule.Change
)

// New returns a Keeper that knows of no switch, and is off.
func New(clock *schedule.Clock, j *journal.Journal, tables Tables, net *topology.Snapshot) *Keeper {
	k := &Keeper{
		clock: clock, net: net, switches: newSwitches(clock, j, tables), legacy: newLegacy(),
		guards: map[topology.Endpoint]*guard{}, carrying: map[*guard]bool{}, waiting: map[*guard]Room{}, held: map[topology.Endpoint]bool{},
		work: schedule.NewQueue[*guard](clock), out: Output{Set: &Set{}},
	}
	k.paths = newPaths(clock, &k.switches)
	return k
}

// Enable turns protection on or off. A bypass that is carrying packets stays until its trees have moved.
func (k *Keeper) Enable(enabled bool) {
	if enabled == k.enabled {
		return
	}
	k.enabled = enabled
	for _, g := range k.guards {
		k.work.Add(g, replan)
	}
	for _, sw := range k.net.Switches {
		for _, l := range sw.Links {
			k.linkUp(l)
		}
	}
}

// Drain returns what has gathered since it was last called.
func (k *Keeper) Drain() Output {
	if len(k.published) > 0 || k.out.Set.Enabled != k.enabled {
		k.out.Set, k.published = k.out.Set.With(k.enabled, k.published), nil
	}
	out := k.out
	k.out = Output{Set: out.Set}
	return out
}

// Tick does what is due, and says whether discovery has settled.
func (k *Keeper) Tick(settled bool) {
	k.settled = settled
	k.paths.tick()
	for g := range k.carrying {
		if !k.inUse(g) {
			k.advance(g)
		}
	}
	for g := range k.waiting {
		k.work.Add(g, advance)
	}
	if !settled {
		return
	}
	for dpid := range k.switches.retries.Due() {
		k.admit(dpid)
	}
	k.adopt()
	k.feedStarved()
	if k.work.Len() == 0 && !k.gains.pending() {
		k.planner = nil // for its memory
	}
}

// Unsettle notes that a switch is arriving.
func (k *Keeper) Unsettle() { k.settled = false }

// Due reports whether Work has something to do.
func (k *Keeper) Due() bool {
	_, u := k.work.Peek()
	return u == advance || k.settled && (u == replan || k.gains.due(k.clock))
}

// Backlog counts the links that Work has yet to look at.
func (k *Keeper) Backlog() int {
	if !k.Due() {
		return 0
	}
	return k.work.Len()
}

// linksPerWork keeps the loop from being held for long.
const linksPerWork = 16

// Work attends to a few links.
func (k *Keeper) Work() {
	for i := 0; i < linksPerWork && k.Due(); i++ {
		if _, u := k.work.Peek(); u == schedule.None {
			k.followGains()
			return
		}
		g, asked := k.work.Next()
		switch k.work.Done(g); {
		case !asked.Has(replan):
		case k.settled:
			k.plan(g)
		default:
			k.work.Add(g, replan)
		}
		k.advance(g)
	}
}

// Building reports whether bypasses are being planned, or sent to switches that answer.
func (k *Keeper) Building() bool {
	return k.work.Waiting(replan, replan) > 0 || k.gains.pending() || k.work.Len() > len(k.waiting) || k.switches.awaited()
}

// Busy reports whether an entry is about to change.
func (k *Keeper) Busy() bool {
	for g := range k.carrying {
		if !k.inUse(g) {
			return true
		}
	}
	for _, room := range k.waiting {
		if room == Soon {
			return true
		}
	}
	return k.Building() || k.paths.retiring.Len() > 0 || k.legacy.busy()
}

// Hold has a port's packets take its link whether the switch takes that for live or not, or ends that.
func (k *Keeper) Hold(at topology.Endpoint, hold bool) {
	if hold {
		k.held[at] = true
	} else {
		delete(k.held, at)
	}
	if g := k.guards[at]; g != nil {
		k.advance(g)
	}
}

// Held reports whether a port's switch is known not to watch it.
func (k *Keeper) Held(at topology.Endpoint) bool {
	g := k.guards[at]
	return g == nil || g.failover.Via == 0 && g.unconfirmed == 0
}

// Crosses reports whether a bypass that is carrying packets leaves by a port.
func (k *Keeper) Crosses(from topology.Endpoint) bool {
	for _, p := range k.paths.leaving[from] {
		if p.guard != nil && p.guard.path == p && k.carrying[p.guard] {
			return true
		}
	}
	return false
}
