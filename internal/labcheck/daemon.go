package labcheck

import (
	"context"
	"errors"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
)

// Daemon is a running mcastd.
type Daemon interface {
	Status(context.Context) (controller.Status, error)
	Topology(context.Context) (controller.Topology, error)
	// Groups returns every group, with its trees.
	Groups(context.Context) ([]controller.Group, error)
}

// FromDaemon returns what a daemon's groups should deliver on a network, learned
// ones included. A daemon that has just started gets until ready to find the
// switches and finish its work.
func FromDaemon(ctx context.Context, spec lab.Spec, daemon Daemon, ready time.Time) (Deliveries, error) {
	// One that is still busy then is checked as it is.
	_ = await(ctx, time.Until(ready), func() error {
		status, err := daemon.Status(ctx)
		if err == nil && (status.Switches < len(spec.Switches) || !idle(status)) {
			return errors.New("busy")
		}
		return err
	})
	topology, err := daemon.Topology(ctx)
	if err != nil {
		return nil, err
	}
	groups, err := daemon.Groups(ctx)
	if err != nil {
		return nil, err
	}
	return fromGroups(spec, topology, groups), nil
}

func idle(status controller.Status) bool { return status.Settled && status.Busy == 0 }

// await returns nil as soon as check does, or its last error when the time is up.
func await(ctx context.Context, within time.Duration, check func() error) error {
	for deadline := time.Now().Add(within); ; {
		err := check()
		if err == nil || time.Now().After(deadline) {
			return err
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(50 * time.Millisecond):
		}
	}
}
