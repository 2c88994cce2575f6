// Package controller runs mcastd: it accepts switches, learns the topology, and
// keeps every group's trees installed. Another program embeds it with New, Run,
// Apply and Snapshot.
//
// One goroutine, the loop, owns all state. Connections and solvers run beside it
// and send it functions to run.
package controller

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Controller is one mcastd. Its methods are safe for concurrent use, also before and after Run.
type Controller struct {
	log      *slog.Logger
	timings  Timings
	listener net.Listener
	started  time.Time

	// What comes by express, a port's state or a repaired tree, overtakes the events.
	events, express chan func()
	calls           chan func()
	// owner holds a token while no loop runs. Whoever takes it may touch the loop's state.
	owner chan struct{}
	// stopped is closed when the loop ends.
	stopped chan struct{}
	ran     atomic.Bool

	// applying orders reloads, and current is the latest.
	applying sync.Mutex
	current  atomic.Pointer[settings]

	revision                    atomic.Uint64
	packetIns, droppedPacketIns atomic.Uint64
	urgentJobs, otherJobs       chan func(context.Context)
	deposed                     chan uint64

	// The rest belongs to the loop.
	now      time.Time
	ticks    int
	set      *settings
	config   ConfigStatus
	counters Counters
	journal  journal
	sessions map[openflow.DPID]*session
	election election
	// running counts the jobs on each of the two kinds of worker.
	running [2]int
	version flows.Version
	*term
}

// term is all that the controller knows of the network. It starts afresh when the role changes.
type term struct {
	tracker *topology.Tracker
	graph   *graph
	devices map[openflow.DPID]*device
	// tables counts the devices ever made, each with an empty table.
	tables int
	// loading counts connected switches that are not yet part of the topology.
	loading  int
	settling settling

	addresses map[netip.Addr]*address
	streams   map[flows.Stream]*stream
	outbox
	backlog
	queues
	updates
	relics
	readings
	snooping
	locator
}

// Option changes how New sets a controller up.
type Option func(*Controller)

// WithLogger logs to log rather than to slog's default.
func WithLogger(log *slog.Logger) Option { return func(c *Controller) { c.log = log } }

// WithListener accepts switches from l rather than at the configured address. Run closes it.
func WithListener(l net.Listener) Option { return func(c *Controller) { c.listener = l } }

// WithTimings reports how long trees take.
func WithTimings(t Timings) Option { return func(c *Controller) { c.timings = t } }

// New checks cfg and opens the port for switches, which Run then serves and closes.
func New(cfg *config.Config, options ...Option) (*Controller, error) {
	set, err := newSettings(cfg)
	if err != nil {
		return nil, err
	}
	now := time.Now()
	c := &Controller{
		log: slog.Default(), started: now, now: now, set: set,
		events: make(chan func(), 4096), express: make(chan func(), 1024), calls: make(chan func()),
		owner: make(chan struct{}, 1), stopped: make(chan struct{}),
		urgentJobs: make(chan func(context.Context), maxRunning), otherJobs: make(chan func(context.Context), maxRunning+1),
		deposed:  make(chan uint64, 16),
		config:   ConfigStatus{Path: cfg.Path, Loaded: now},
		sessions: map[openflow.DPID]*session{},
	}
	for _, option := range options {
		option(c)
	}
	if c.listener == nil {
		if c.listener, err = listen(cfg.OpenFlow.Listen); err != nil {
			return nil, err
		}
	}
	c.current.Store(set)
	c.election.active = cfg.Cluster == nil
	c.beginTerm()
	c.owner <- struct{}{}
	return c, nil
}

func (c *Controller) beginTerm() {
	if c.term != nil {
		for _, d := range c.devices {
			d.link = nil
		}
	}
	key := make([]byte, 32)
	rand.Read(key)
	c.term = &term{
		tracker:   topology.NewTracker(c.now, key, c.set.discovery()),
		devices:   map[openflow.DPID]*device{},
		addresses: map[netip.Addr]*address{},
		streams:   map[flows.Stream]*stream{},
		updates:   newUpdates(),
		relics:    newRelics(),
		snooping:  newSnooping(c.membershipSettings()),
		locator:   newLocator(),
	}
	c.trackHosts()
	for addr := range c.set.groups {
		c.reconsider(addr, change)
	}
	for _, s := range c.sessions {
		c.attach(s)
	}
	c.changed()
}

// Addr returns where switches connect.
func (c *Controller) Addr() net.Addr { return c.listener.Addr() }

// Run serves switches until ctx ends, and then returns nil with nothing left
// running. The switches keep their entries, and go on forwarding. It can be called once.
func (c *Controller) Run(ctx context.Context) error {
	if c.ran.Swap(true) {
		return errors.New("the controller has been run already")
	}
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return c.loop(ctx) })
	tasks.Go(func() error { return accept(ctx, c.listener, c.log, c.serve) })
	// Searches leave a core free, so that a repair never waits for one.
	cores := runtime.GOMAXPROCS(0)
	for i := range cores {
		tasks.Go(func() error { return work(ctx, c.urgentJobs, 0) })
		if i < max(1, cores-1) {
			tasks.Go(func() error { return work(ctx, c.otherJobs, breather) })
		}
	}
	if cluster := c.current.Load().Cluster; cluster != nil {
		tasks.Go(func() error { return c.campaign(ctx, *cluster) })
	}
	return tasks.Wait()
}

// A searching worker takes a breather after each stint, so that a port event finds an idle core.
// Go polls the sockets only then, or every 10 ms, and the switches may share the machine.
const (
	stint    = 300 * time.Microsecond
	breather = 100 * time.Microsecond
)

func work(ctx context.Context, jobs <-chan func(context.Context), pause time.Duration) error {
	for rested := time.Now(); ; {
		select {
		case <-ctx.Done():
			return nil
		case job := <-jobs:
			job(ctx)
			// The loop, which the result has woken, must not wait behind the next job.
			if runtime.Gosched(); pause > 0 && time.Since(rested) > stint {
				time.Sleep(pause)
				rested = time.Now()
			}
		}
	}
}

// eventsPerStep is how many waiting events are handled before what they caused is sent.
const eventsPerStep = 64

func (c *Controller) loop(ctx context.Context) error {
	<-c.owner
	defer func() {
		close(c.stopped)
		c.owner <- struct{}{}
	}()
	c.note(slog.LevelInfo, "listening for switches on %s", c.Addr())
	c.warnIfExposed()

	ticker := time.NewTicker(topology.TickInterval)
	defer ticker.Stop()
	ready := make(chan struct{})
	close(ready)
	for {
		var more <-chan struct{}
		if c.hasChores() {
			more = ready
		}
		select {
		case <-ctx.Done():
			return nil
		case f := <-c.events:
			c.now = time.Now()
			f()
		case f := <-c.express:
			c.now = time.Now()
			f()
			c.hurry()
		case f := <-c.calls:
			c.now = time.Now()
			f()
		case <-ticker.C:
			c.now = time.Now()
			c.tick()
		case <-more:
			// Goroutines that this one has woken must not wait behind its chores.
			runtime.Gosched()
			c.now = time.Now()
		}
		for n := min(len(c.events), eventsPerStep); n > 0 && len(c.express) == 0; n-- {
			(<-c.events)()
		}
		if len(c.express) > 0 {
			c.hurry()
		}
		c.step()
	}
}

// hurry acts on what has come by express, and lets the goroutines that this wakes run before any other work.
func (c *Controller) hurry() {
	for range len(c.express) {
		(<-c.express)()
	}
	c.followTopology()
	c.dispatch()
	c.flush()
	runtime.Gosched()
}

// step acts on all that the last events have changed.
func (c *Controller) step() {
	c.followTopology()
	c.startReadings()
	c.dispatch()
	c.flush()
	c.doChores()
	c.dispatch()
	c.flush()
}

func (c *Controller) tick() {
	c.ticks++
	if c.ticks%100 == 0 && c.journal.expire(c.now) {
		c.changed()
	}
	if !c.election.active {
		return
	}
	c.effort = 0
	c.tracker.Tick(c.now)
	c.followTopology()
	c.tickSettling()
	c.tickSnooping()
	c.tickHosts()
	c.tickRelics()
	c.tickUpdates()
	c.tickGains()
	c.tickAudits()
}

// post has the loop run f, unless it has ended.
func (c *Controller) post(f func()) { c.postTo(c.events, f) }

func (c *Controller) postTo(lane chan<- func(), f func()) {
	select {
	case lane <- f:
	case <-c.stopped:
	}
}

// call runs f with the loop's state, and waits for it.
func (c *Controller) call(f func()) {
	done := make(chan struct{})
	select {
	case c.calls <- func() { f(); close(done) }:
		<-done
	case <-c.owner:
		c.now = time.Now()
		f()
		c.owner <- struct{}{}
	}
}

// changed tells readers that there is something new to see.
func (c *Controller) changed() { c.revision.Add(1) }

// Revision grows whenever something that a Snapshot shows has changed, counters and expiry times aside.
func (c *Controller) Revision() uint64 { return c.revision.Load() }

func listen(address string) (net.Listener, error) {
	l, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot listen for switches; stop the controller that has the port, or change listen in [openflow]: %w", err)
	}
	return l, nil
}
