package labcheck

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcastd/mcastd/lab"
)

// streamsAtOnce keeps the check itself from overloading a userspace datapath.
const streamsAtOnce = 4

// Measure sends count packets from each source, at rate packets a second, and
// fills in what they did. Each gets until ready to start arriving.
func (ds Deliveries) Measure(ctx context.Context, l *lab.Lab, count, rate int, ready time.Time) error {
	if count < 1 || rate < 1 {
		return fmt.Errorf("%d packets at %d a second: both must be at least 1", count, rate)
	}
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.SetLimit(streamsAtOnce)
	limit := time.Minute + 2*time.Duration(count)*time.Second/time.Duration(rate)
	for i := range ds {
		d := &ds[i]
		if d.Source == "" {
			continue
		}
		tasks.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			if wait := time.Until(ready); wait > 0 {
				probe, err := l.Stream(lab.Traffic{From: d.Source, Group: d.Address, Rate: 100, Limit: wait})
				if err != nil {
					return err
				}
				_ = probe.Await(ctx, wait, d.Receivers...) // the count shows who never got any
				probe.Stop()
			}
			report, err := l.Send(ctx, lab.Traffic{From: d.Source, Group: d.Address, Count: count, Rate: rate, Limit: limit})
			d.record(report, report.Check(d.Receivers...))
			return err
		})
	}
	return tasks.Wait()
}
