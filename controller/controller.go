// Package controller runs mcastd: it accepts switches, learns the topology, and
// keeps every group's trees installed. Another program embeds it with New, Run,
// Apply and Snapshot.
//
// One goroutine, the loop, owns all state, and passes each event down a pipeline of
// internal packages. Connections and solvers run beside it and send it functions to run.
package controller

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/fabric"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/ovsdb"
	"github.com/mcastd/mcastd/internal/schedule"
)

// Controller is one mcastd. Its methods are safe for concurrent use, also before and after Run.
type Controller struct {
	shared
	listener net.Listener
	started  time.Time

	calls chan func()
	// owner holds a token while no loop runs. Whoever takes it may touch the loop's state.
	owner chan struct{}
	ran   atomic.Bool

	// applying orders reloads and writes, and current is the latest.
	applying sync.Mutex
	current  atomic.Pointer[settings]

	tally   tally
	storage *storage

	// The rest belongs to the loop.
	config   ConfigStatus
	election election
	machine  machine
	pipeline *pipeline
	removals removals
}

// shared is what outlasts a pipeline.
type shared struct {
	inbox     fabric.Inbox
	journal   *journal.Journal
	server    *fabric.Server
	workers   workers
	timings   Timings
	counters  Counters
	databases databases
}

// Option changes how New sets a controller up.
type Option func(*Controller)

// WithLogger logs to log rather than to slog's default.
func WithLogger(log *slog.Logger) Option { return func(c *Controller) { c.journal.Log = log } }

// WithListener accepts switches from l rather than at the configured address. Run closes it.
func WithListener(l net.Listener) Option { return func(c *Controller) { c.listener = l } }

// WithTimings reports how long trees take.
func WithTimings(t Timings) Option { return func(c *Controller) { c.timings = t } }

// WithAPI gives the URL at which this daemon takes writes, for the standbys of its cluster to point to.
func WithAPI(url string) Option { return func(c *Controller) { c.election.api = url } }

// New checks cfg, reads its state file if there is one, and opens the port for switches, which Run then serves and closes.
func New(cfg *config.Config, options ...Option) (*Controller, error) {
	file, set, err := openStateFile(cfg, newSettings)
	if err != nil {
		return nil, err
	}
	c := &Controller{
		shared:  shared{inbox: fabric.NewInbox(), journal: journal.New(slog.Default()), workers: newWorkers()},
		started: time.Now(), calls: make(chan func()), owner: make(chan struct{}, 1),
		election: newElection(cfg), storage: newStorage(cfg, file),
	}
	c.config, c.server = ConfigStatus{Path: cfg.Path, Loaded: c.started}, fabric.NewServer(c.inbox, c.journal, set.fabric)
	for _, option := range options {
		option(c)
	}
	if c.listener == nil {
		if c.listener, err = net.Listen("tcp", cfg.OpenFlow.Listen); err != nil {
			return nil, fmt.Errorf("cannot listen for switches; stop the controller that has the port, or change listen in [openflow]: %w", err)
		}
	}
	if c.machine.watch == nil {
		c.machine.watch = watchFor(c.listener)
	}
	if isSocket(c.listener) {
		c.databases.watcher, c.databases.writes = ovsdb.NewWatcher(set.ovsdb), make(chan func(context.Context), maxWaitingWrites)
	}
	c.current.Store(set)
	c.beginTerm(set)
	c.owner <- struct{}{}
	return c, nil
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
	firstReading := make(chan struct{})
	tasks.Go(func() error { c.followInterfaces(ctx, firstReading); return nil })
	tasks.Go(func() error { return c.serveSwitches(ctx, firstReading) })
	if c.databases.watcher != nil {
		tasks.Go(func() error { c.followDatabases(ctx); return nil })
	}
	c.workers.start(ctx, tasks)
	if cluster := c.current.Load().Cluster; cluster != nil {
		c.joinCluster(ctx, tasks, *cluster)
	}
	return tasks.Wait()
}

// eventsPerStep is how many waiting events are handled before what they caused is sent.
const eventsPerStep = 64

func (c *Controller) loop(ctx context.Context) error {
	<-c.owner
	defer func() {
		close(c.inbox.Closed)
		c.owner <- struct{}{}
	}()
	c.journal.Note(slog.LevelInfo, "listening for switches on %s", c.Addr())
	c.warnIfExposed()
	c.noteStateFile()

	ticker := time.NewTicker(schedule.Tick)
	defer ticker.Stop()
	tick := func() {
		c.tickDatabases()
		if c.journal.Expire(c.pipeline.clock.Wall()); c.election.active {
			c.pipeline.tick()
		}
	}
	ready := make(chan struct{})
	close(ready)
	for events, express := c.inbox.Events, c.inbox.Express; ; {
		var more <-chan struct{}
		if c.pipeline.hasChore() {
			more = ready
		}
		next, urgent := func() {}, false
		select {
		case <-ctx.Done():
			return nil
		case next = <-events:
		case next = <-express:
			urgent = true
		case next = <-c.calls:
		case <-ticker.C:
			next = tick
		case <-more:
			// Goroutines that this one has woken must not wait behind its chores.
			runtime.Gosched()
		}
		c.pipeline.clock.Advance(time.Now())
		next()
		for n := min(len(events), eventsPerStep); n > 0 && !urgent && len(express) == 0; n-- {
			(<-events)()
		}
		if urgent || len(express) > 0 {
			for range len(express) {
				(<-express)()
			}
			c.pipeline.advance()
			// The goroutines that this has woken run before any other work.
			runtime.Gosched()
		}
		c.pipeline.step()
	}
}

// call runs f with the loop's state, brought up to date, and waits for it.
func (c *Controller) call(f func()) {
	done := make(chan struct{})
	select {
	case c.calls <- func() { c.pipeline.pass(); f(); close(done) }:
		<-done
	case <-c.owner:
		f()
		c.owner <- struct{}{}
	}
}

// Revision grows whenever something that a Snapshot shows has changed, counters and expiry times aside.
func (c *Controller) Revision() uint64 { return c.journal.Revision() }
