package controller

import (
	"context"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcastd/mcastd/internal/schedule"
)

// workers compute off the loop. Their queues have room for all that one pipeline hands out, a sweep included.
type workers struct{ quick, planned chan func(context.Context) }

func newWorkers() workers {
	return workers{make(chan func(context.Context), schedule.MaxSolving), make(chan func(context.Context), schedule.MaxSolving+1)}
}

// start leaves a core free of searches, so that a repair never waits for one.
func (w workers) start(ctx context.Context, tasks *errgroup.Group) {
	cores := runtime.GOMAXPROCS(0)
	for i := range cores {
		tasks.Go(func() error { return work(ctx, w.quick, 0) })
		if i < max(1, cores-1) {
			tasks.Go(func() error { return work(ctx, w.planned, schedule.SearchRest) })
		}
	}
}

func work(ctx context.Context, jobs <-chan func(context.Context), rest time.Duration) error {
	for rested := time.Now(); ; {
		select {
		case <-ctx.Done():
			return nil
		case job := <-jobs:
			job(ctx)
			// The loop, which the result has woken, must not wait behind the next job. A rest lets it run too.
			if rest > 0 && time.Since(rested) > schedule.SearchStint {
				time.Sleep(rest)
				rested = time.Now()
			} else {
				runtime.Gosched()
			}
		}
	}
}

// discard drops the jobs that have not begun.
func (w workers) discard() {
	for {
		select {
		case <-w.quick:
		case <-w.planned:
		default:
			return
		}
	}
}
