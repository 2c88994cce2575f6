package ovsdb

import (
	"context"
	"crypto/tls"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcastd/mcastd/internal/schedule"
)

// Settings say which databases to read. TLS is for those whose address starts with "ssl:".
type Settings struct {
	Addresses []string
	TLS       *tls.Config
}

// Database is what is known of one.
type Database struct {
	Address string
	// Reading is the latest, also while the database is away. It is nil if there has been none.
	Reading Reading
	// Err says why it is away.
	Err error
}

// Watcher keeps a connection to each database, and makes it again whenever it fails.
type Watcher struct {
	settings   atomic.Pointer[Settings]
	configured chan struct{}
	hurried    chan chan struct{}
	results    chan result
	stopped    chan struct{}

	// These belong to Run. retired has those that a reload removed, whose readings serve until their successors have been tried.
	followers, retired []*follower
	waiting            []chan struct{}
}

// follower is the goroutine for one database, as Run sees it.
type follower struct {
	Database
	stop  context.CancelFunc
	retry chan struct{}
	// awaitedSince is when the attempt began that switches are waiting for, or zero if they are not. lastAwaited is when such a one ended.
	awaitedSince, lastAwaited time.Time
	// slow is set from when it has kept them waiting in vain until it is read.
	slow bool
}

type result struct {
	from    *follower
	reading Reading
	err     error
}

// NewWatcher returns one that connects once it runs.
func NewWatcher(s Settings) *Watcher {
	w := &Watcher{configured: make(chan struct{}, 1), hurried: make(chan chan struct{}), results: make(chan result), stopped: make(chan struct{})}
	w.settings.Store(&s)
	return w
}

// Configure changes the databases. A connection to an address that stays is kept.
func (w *Watcher) Configure(s Settings) {
	w.settings.Store(&s)
	signal(w.configured)
}

// Lists reports whether the settings name a database. One that a reload has removed is still reported for a moment.
func (s Settings) Lists(address string) bool {
	return slices.ContainsFunc(s.Addresses, func(a string) bool { return locate(a) == address })
}

// CatchUp tries at once the databases that are away, since a switch that connects may have started with its own.
// It returns when the outcome has been reported, or after schedule.DatabaseWait.
func (w *Watcher) CatchUp() {
	done := make(chan struct{})
	select {
	case w.hurried <- done:
		select {
		case <-done:
		case <-w.stopped:
		}
	case <-w.stopped:
	}
}

// Run reports all databases whenever one has changed, until ctx ends.
func (w *Watcher) Run(ctx context.Context, report func([]Database)) {
	var running sync.WaitGroup
	defer running.Wait()
	defer close(w.stopped)
	w.reconfigure(ctx, &running)
	for news := true; ; {
		overdue, gaveUp := w.expire()
		if overdue == nil && w.retired != nil {
			w.retired, news = nil, true
		}
		if news || gaveUp {
			report(w.databases())
		}
		if overdue == nil {
			for _, done := range w.waiting {
				close(done)
			}
			w.waiting = nil
		}
		news = false
		select {
		case <-ctx.Done():
			return
		case <-overdue:
		case <-w.configured:
			w.reconfigure(ctx, &running)
			news = true
		case done := <-w.hurried:
			w.hurry()
			w.waiting = append(w.waiting, done)
		case r := <-w.results:
			news = r.from.take(r)
		}
	}
}

func (w *Watcher) databases() (all []Database) {
	for _, f := range slices.Concat(w.followers, w.retired) {
		all = append(all, f.Database)
	}
	return all
}

func (w *Watcher) reconfigure(ctx context.Context, running *sync.WaitGroup) {
	old := w.followers
	w.followers = nil
	for _, address := range w.settings.Load().Addresses {
		address = locate(address)
		same := func(f *follower) bool { return f.Address == address }
		if i := slices.IndexFunc(old, same); i >= 0 {
			w.followers, old = append(w.followers, old[i]), slices.Concat(old[:i], old[i+1:])
		} else if !slices.ContainsFunc(w.followers, same) {
			ctx, stop := context.WithCancel(ctx)
			f := &follower{Database: Database{Address: address}, stop: stop, retry: make(chan struct{}, 1), awaitedSince: time.Now()}
			w.followers = append(w.followers, f)
			running.Go(func() { w.follow(ctx, f) })
		}
	}
	for _, f := range old {
		f.stop()
		w.retired = append(w.retired, f)
	}
}

func (w *Watcher) follow(ctx context.Context, f *follower) {
	send := func(r result) {
		select {
		case w.results <- r:
		case <-ctx.Done():
		}
	}
	for {
		err := session(ctx, f.Address, w.settings.Load().TLS, func(r Reading) { send(result{from: f, reading: r}) })
		if ctx.Err() != nil {
			return
		}
		send(result{from: f, err: err})
		select {
		case <-ctx.Done():
			return
		case <-f.retry:
		case <-time.After(schedule.DatabaseRetry):
		}
	}
}

// take reports whether the result is news.
func (f *follower) take(r result) bool {
	news := r.err == nil || f.Err == nil || f.Err.Error() != r.err.Error()
	if !f.awaitedSince.IsZero() {
		f.lastAwaited = time.Now()
	}
	if f.Err, f.awaitedSince = r.err, (time.Time{}); r.err == nil {
		f.Reading, f.slow = r.reading, false
	}
	f.slow = f.slow || errors.Is(r.err, ErrSilent)
	return news
}

func (w *Watcher) hurry() {
	for _, f := range w.followers {
		if f.Err != nil && !f.slow && f.awaitedSince.IsZero() && time.Since(f.lastAwaited) >= schedule.DatabaseHurryEvery {
			f.awaitedSince = time.Now()
			signal(f.retry)
		}
	}
}

// expire gives up waiting for the attempts that are overdue. It returns when the next will be, or nil if none is awaited.
func (w *Watcher) expire() (next <-chan time.Time, gaveUp bool) {
	var soonest time.Duration
	for _, f := range w.followers {
		switch left := schedule.DatabaseWait - time.Since(f.awaitedSince); {
		case f.awaitedSince.IsZero():
		case left <= 0:
			gaveUp = f.take(result{err: ErrSilent}) || gaveUp
		case soonest == 0 || left < soonest:
			soonest = left
		}
	}
	if soonest > 0 {
		next = time.After(soonest)
	}
	return next, gaveUp
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
