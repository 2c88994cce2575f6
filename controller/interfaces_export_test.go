package controller

import (
	"context"

	"github.com/mcastd/mcastd/internal/netdev"
)

// WithInterfaces stands in for the kernel, which knows nothing of simulated switches.
func WithInterfaces(watch func(context.Context, netdev.Report)) Option {
	return func(c *Controller) { c.machine.watch = watch }
}
