package netdev

import (
	"context"
	"maps"
	"sync"
	"time"
)

const (
	// A reading is followed by a rest that is restFactor times as long, up to maxRest, while announcements gather.
	restFactor = 4
	maxRest    = 200 * time.Millisecond
	// recheckAfter is when a shaping is read a second time. The kernel's list of qdiscs
	// can skip some while interfaces are being deleted, and does not say so.
	recheckAfter = 500 * time.Millisecond
	retryAfter   = time.Second
)

// Watch reads the interfaces of the calling thread's network namespace, reports them, and reports every
// change until ctx ends. If netlink cannot be opened, it reports that and returns.
func Watch(ctx context.Context, report Report) {
	events, err := subscribe()
	if err != nil {
		report(nil, err)
		return
	}
	ctx, cancel := context.WithCancel(ctx)
	var listening sync.WaitGroup
	listening.Go(func() { events.listen(ctx) })
	defer func() {
		cancel()
		events.socket.Close()
		listening.Wait()
	}()
	k, err := openKernel()
	if err != nil {
		report(nil, err)
		return
	}
	defer k.socket.Close()
	w := watcher{table: table{kernel: k, devices: map[ifindex]*device{}}, unchecked: indexSet{}}
	w.run(ctx, events, report)
}

// watcher decides what to read when.
type watcher struct {
	table table
	hold  hold
	pace  pace
	// unchecked has the interfaces whose shaping is to be read again at recheckAt.
	unchecked         indexSet
	recheckAt, pollAt time.Time
}

func (w *watcher) run(ctx context.Context, events *events, report Report) {
	var reported Interfaces
	for failed := false; ctx.Err() == nil; {
		work := events.take()
		work.all = work.all || failed || reported == nil
		start := time.Now()
		if err := w.read(start, work); err != nil {
			if !failed {
				report(reported, err)
			}
			failed = true
			sleep(ctx, retryAfter)
			continue
		}
		reading := w.hold.apply(time.Now(), w.table.interfaces())
		rest := min(restFactor*time.Since(start), maxRest)
		if failed || reported == nil || !maps.Equal(reading, reported) {
			reported, failed = reading, false
			report(reading, nil)
		}
		sleep(ctx, rest)
		select {
		case <-ctx.Done():
		case <-events.arrived:
		case <-time.After(time.Until(w.due())):
		}
	}
}

func (w *watcher) due() time.Time {
	next := w.pollAt
	for _, at := range []time.Time{w.recheckAt, w.hold.due()} {
		if !at.IsZero() && at.Before(next) {
			next = at
		}
	}
	return next
}

func (w *watcher) read(now time.Time, work stale) (err error) {
	if work.all {
		work.shaping, err = w.table.readAllLinks()
		w.pollAt = now.Add(pollEvery)
	} else {
		err = w.table.readLinks(work.links)
	}
	if err != nil {
		return err
	}
	if !work.all && !now.Before(w.pollAt) {
		start := time.Now()
		for _, d := range w.table.devices {
			w.table.poll(d)
		}
		w.pollAt = now.Add(w.pace.next(time.Since(start)))
	}

	announced := maps.Clone(work.shaping)
	if !now.Before(w.recheckAt) {
		maps.Copy(work.shaping, w.unchecked)
		w.unchecked, w.recheckAt = indexSet{}, time.Time{}
	}
	if maps.Copy(w.unchecked, announced); len(w.unchecked) > 0 && w.recheckAt.IsZero() {
		w.recheckAt = now.Add(recheckAfter)
	}
	return w.table.readShaping(work.shaping)
}
