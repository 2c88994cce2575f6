package controller

import (
	"context"
	"log/slog"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/cluster"
)

// election is our place in the cluster.
type election struct {
	cluster.State
	run func(context.Context, config.Cluster, *slog.Logger, func() string, <-chan uint64, func(cluster.State)) error
	// active is whether we write to switches. It differs from State.Active once a
	// switch has refused our generation, which is then kept in fenced.
	active bool
	fenced uint64
}

func newElection(cfg *config.Config) election {
	return election{run: cluster.Run, active: cfg.Cluster == nil}
}

func (c *Controller) campaign(ctx context.Context, cfg config.Cluster) error {
	digest := func() string { return c.current.Load().digest() }
	return c.election.run(ctx, cfg, c.journal.Log, digest, c.server.Deposed, func(state cluster.State) {
		c.inbox.Post(c.inbox.Events, func() { c.elected(state) })
	})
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
