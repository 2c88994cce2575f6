package controller

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/cluster"
)

// election is our place in the cluster.
type election struct {
	cluster.State
	run func(context.Context, config.Cluster, *slog.Logger, func() cluster.Profile, <-chan uint64, func(cluster.State)) error
	// api is the URL at which we take writes.
	api string
	// active is whether we write to switches. It differs from State.Active once a
	// switch has refused our generation, which is then kept in fenced.
	active bool
	fenced uint64
}

func newElection(cfg *config.Config) election {
	return election{run: cluster.Run, active: cfg.Cluster == nil}
}

func (c *Controller) joinCluster(ctx context.Context, tasks *errgroup.Group, cfg config.Cluster) {
	profile := func() cluster.Profile { return cluster.Profile{Digest: c.current.Load().digest(), API: c.election.api} }
	latest := make(chan cluster.State, 1)
	tasks.Go(func() error {
		return c.election.run(ctx, cfg, c.journal.Log, profile, c.server.Deposed, func(state cluster.State) {
			select {
			case <-latest:
			default:
			}
			latest <- state
		})
	})
	tasks.Go(func() error {
		var helpers sync.WaitGroup
		if c.storage.etcd != nil {
			defer c.storage.closeEtcd()
			helpers.Go(func() { c.watchEtcd(ctx) })
		}
		c.followElection(ctx, latest)
		helpers.Wait()
		return nil
	})
}

// followElection lets a term begin only once what was written is known: a daemon would remove the trees of groups that it lacked.
func (c *Controller) followElection(ctx context.Context, latest <-chan cluster.State) {
	var state cluster.State
	var loaded uint64
	var retry <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case state = <-latest:
		case <-retry:
		}
		ready, problem := state, ""
		if retry = nil; state.Active && state.Generation != loaded {
			if err := c.loadFromEtcd(ctx, state.Generation); err == nil {
				loaded = state.Generation
			} else if ready.Active, retry = false, time.After(cluster.RetryLoadAfter); ctx.Err() == nil {
				problem = fmt.Sprintf("this daemon has won the election, but leaves the switches alone until it can read what was written: %v", err)
			}
		}
		c.call(func() {
			c.storage.unloaded.set(c.journal, problem)
			c.elected(ready)
		})
	}
}

func (c *Controller) elected(state cluster.State) {
	e := &c.election
	active := state.Active && state.Generation > e.fenced
	newTerm := active != e.active || active && state.Generation != e.Generation
	e.State, e.active = state, active
	if c.journal.Changed(); !newTerm {
		return
	}
	if active {
		c.journal.Note(slog.LevelInfo, "now the active daemon, in generation %d", state.Generation)
	} else {
		c.journal.Note(slog.LevelWarn, "now a standby")
	}
	c.beginTerm(c.pipeline.set)
}

// beginTerm forgets all that was known of the network, and every deadline: the new pipeline has its own clock.
func (c *Controller) beginTerm(set *settings) {
	if c.pipeline != nil {
		c.pipeline.ended = true
		c.workers.discard()
	}
	c.pipeline = newPipeline(&c.shared, set, c.election.Generation, func() {
		c.election.active, c.election.fenced = false, c.election.Generation
		c.beginTerm(c.pipeline.set)
	})
	c.pipeline.tracker.SetInterfaces(c.machine.interfaces)
	if c.election.active {
		c.server.Assign(c.pipeline.fabric)
	} else {
		c.server.Assign(nil)
	}
	c.journal.Changed()
}
