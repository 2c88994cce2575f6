// Package watch tells when a file has changed, however it was replaced.
package watch

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/fsnotify/fsnotify"
)

// File calls changed after each change to the file at path, until ctx ends.
// It is [New] followed by [Watcher.Run].
func File(ctx context.Context, path string, changed func()) error {
	return New(path).Run(ctx, changed)
}

// Watcher follows one path.
type Watcher struct {
	path string
	seen fs.FileInfo // as last reported; nil for no file

	quiet     time.Duration // how long the file must rest before it is reported
	quietGone time.Duration // the same for an empty or missing file, whose writer is likely still at work
	poll      time.Duration
	notifier  func() (*fsnotify.Watcher, error)
}

// New notes the file's present state. Calling it before reading the file
// ensures that Run misses no change made in between.
func New(path string) *Watcher {
	return &Watcher{
		path: path, seen: stat(path),
		quiet: 100 * time.Millisecond, quietGone: 2 * time.Second, poll: 2 * time.Second,
		notifier: fsnotify.NewWatcher,
	}
}

// Run calls changed once the file has been written, replaced, created or
// removed and has then come to rest. It follows symbolic links anywhere in the
// path. It blocks until ctx ends, and then returns nil.
func (w *Watcher) Run(ctx context.Context, changed func()) error {
	if w.path == "" {
		return errors.New("watch: no file named")
	}
	// Polling goes on beside notification, which network file systems and
	// bind-mounted files lack, and is all there is if the kernel refuses a watch.
	poll := time.NewTicker(w.poll)
	defer poll.Stop()
	var dirs directories
	var events <-chan fsnotify.Event
	var faults <-chan error
	if n, err := w.notifier(); err == nil {
		defer n.Close()
		dirs.notifier, events, faults = n, n.Events, n.Errors
	}

	var rested <-chan time.Time
	pending, written := w.seen, false
	look := func(force bool) {
		dirs.follow(w.path)
		now := stat(w.path)
		if !force && same(now, pending) {
			return
		}
		pending, rested = now, time.After(w.quiet)
		if now == nil || now.Size() == 0 {
			rested = time.After(w.quietGone)
		}
	}
	look(false)
	for {
		select {
		case <-ctx.Done():
			return nil
		case e := <-events:
			if name := filepath.Clean(e.Name); dirs.relevantNames[name] {
				// A write can leave size and time as they were, on a coarse clock.
				wrote := name == dirs.target && e.Has(fsnotify.Write)
				written = written || wrote
				look(wrote)
			}
		case err := <-faults:
			// A write may be among the events that were lost.
			lost := errors.Is(err, fsnotify.ErrEventOverflow)
			written = written || lost
			look(lost)
		case <-poll.C:
			look(false)
		case <-rested:
			rested = nil
			if look(false); rested == nil && (written || !same(pending, w.seen)) {
				w.seen, written = pending, false
				changed()
			}
		}
	}
}

func stat(path string) fs.FileInfo {
	info, err := os.Stat(path)
	if err != nil {
		return nil
	}
	return info
}

func same(a, b fs.FileInfo) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime()) && a.Mode() == b.Mode()
}
