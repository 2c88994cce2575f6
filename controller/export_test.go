package controller

import (
	"context"
	"log/slog"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/cluster"
	"github.com/mcastd/mcastd/internal/ovsdb"
)

// WithElection stands in for etcd, which cannot run on a simulated clock.
func WithElection(results <-chan cluster.State) Option {
	return func(c *Controller) {
		c.storage.etcd = nil
		c.election.run = func(ctx context.Context, _ config.Cluster, _ *slog.Logger, _ func() cluster.Profile, _ <-chan uint64, report func(cluster.State)) error {
			for {
				select {
				case state := <-results:
					report(state)
				case <-ctx.Done():
					return nil
				}
			}
		}
	}
}

// SetDatabases stands in for the databases, which simulated switches lack.
func (c *Controller) SetDatabases(all ...ovsdb.Database) { c.call(func() { c.setDatabases(all) }) }
