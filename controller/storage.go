package controller

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/cluster"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/written"
)

// storage is where writes are kept: in etcd for a cluster, and else in the state file, if there is one.
type storage struct {
	// inUse is held for each use of a store, and is taken before the controller's applying.
	inUse sync.Mutex
	etcd  *cluster.Written
	// forbidden spares etcd a login every second by a user that has no use for the written keys.
	forbidden bool
	// file is replaced by a reload, under applying.
	file *written.File

	// These belong to the loop.
	setAside, moved, unloaded, unstored standingWarning
}

// standingWarning is a warning whose text may change while it lasts.
type standingWarning struct{ text string }

func (w *standingWarning) set(j *journal.Journal, text string) {
	if text != w.text {
		j.WarnWhile(false, w.text)
		j.WarnWhile(text != "", text)
		w.text = text
	}
}

func newStorage(cfg *config.Config, file *written.File) *storage {
	if cfg.Cluster != nil {
		return &storage{etcd: cluster.NewWritten(*cfg.Cluster)}
	}
	return &storage{file: file}
}

func (s *storage) store() written.Store {
	switch {
	case s.etcd != nil:
		return s.etcd
	case s.file != nil:
		return s.file
	}
	return nil
}

// openStateFile builds settings with what cfg's state file holds. The file is nil if cfg has none.
func openStateFile(cfg *config.Config, build func(*config.Config, written.Entries) (*settings, error)) (file *written.File, _ *settings, err error) {
	entries, path := written.Entries{}, cfg.StatePath()
	if err := checkStatePath(cfg); err != nil {
		return nil, nil, err
	}
	// A file that knows nothing of writes must not fail for a directory in which we cannot look.
	if _, err := os.Lstat(path); path != "" && (err == nil || cfg.API.Write || cfg.API.StateFile != "") {
		if file, entries, err = written.OpenFile(path); err != nil {
			return nil, nil, err
		}
	}
	set, err := build(cfg, entries)
	if _, unreadable := errors.AsType[unreadableEntry](err); unreadable {
		err = file.Refused(err)
	}
	return file, set, err
}

// checkStatePath keeps written groups from being overlooked, as on a disk that is not mounted.
func checkStatePath(cfg *config.Config) error {
	switch path := cfg.StatePath(); {
	case cfg.Cluster != nil:
		alone := *cfg
		alone.Cluster = nil
		if _, entries, _ := written.OpenFile(alone.StatePath()); len(entries) > 0 {
			return fmt.Errorf("%s has written groups or drains, which a cluster would not know, since it keeps them in etcd; "+
				"declare them in the configuration, or save 'mcastd group list --json' to write them again, and then move that file away", alone.StatePath())
		}
	case !cfg.API.Write && cfg.API.StateFile == "":
	case path == "":
		return errors.New("write = true needs state_file in [api], since there is no configuration file beside which to keep one")
	default:
		if _, err := os.Stat(filepath.Dir(path)); err != nil {
			return fmt.Errorf("the directory of the state file cannot be used; make it, or change state_file in [api]: %w", err)
		}
	}
	return nil
}

// CheckStateFile reports what would keep New from using cfg's state file.
func CheckStateFile(cfg *config.Config) error {
	_, _, err := openStateFile(cfg, func(cfg *config.Config, entries written.Entries) (*settings, error) {
		if _, err := written.NewState(cfg, entries); err != nil {
			return nil, unreadableEntry{err}
		}
		return nil, nil
	})
	return err
}

// reload returns the settings that follow old. It changes to another state file only while nothing is written, which that would lose.
func (s *storage) reload(old *settings, cfg *config.Config) (set *settings, needsRestart bool, err error) {
	if old.Cluster != nil || cfg.Cluster != nil || cfg.StatePath() == s.path() || len(old.written.Entries()) > 0 {
		return old.succeed(cfg)
	}
	file, set, err := openStateFile(cfg, func(cfg *config.Config, entries written.Entries) (next *settings, err error) {
		next, needsRestart, err = old.succeedWith(cfg, entries)
		return next, err
	})
	if err == nil {
		s.file = file
	}
	return set, needsRestart, err
}

func (s *storage) path() string {
	if s.file == nil {
		return ""
	}
	return s.file.Path()
}

func (s *storage) movedWarning(set *settings) string {
	if next := set.StatePath(); next != "" && s.file != nil && next != s.path() {
		return fmt.Sprintf("writes are still kept in %s, and a restart would look for them in %s; move the file while mcastd is stopped", s.path(), next)
	}
	return ""
}

// noteStateFile runs on the loop, as that starts.
func (c *Controller) noteStateFile() {
	set := c.pipeline.set
	if count := len(set.written.Copy()); count > 0 && set.Cluster == nil {
		c.journal.Note(slog.LevelInfo, "read the written groups and drains from %s: %d", set.StatePath(), count)
	}
	c.storage.setAside.set(c.journal, set.written.Warning())
}

// loadFromEtcd puts in force what the cluster's daemons have written.
func (c *Controller) loadFromEtcd(ctx context.Context, generation uint64) error {
	etcd := c.storage.etcd
	if etcd == nil {
		return nil
	}
	c.storage.inUse.Lock()
	defer c.storage.inUse.Unlock()
	// If this term follows one of our own, another daemon may have written in between.
	c.call(func() {
		state := c.election.State
		state.Active = false
		c.elected(state)
	})
	entries, err := etcd.Load(ctx, generation)
	c.applying.Lock()
	defer c.applying.Unlock()
	old := c.current.Load()
	// The user of a cluster that has never had writes may be confined to the election's two keys.
	if errors.Is(err, cluster.ErrForbidden) && !old.API.Write {
		return nil
	}
	if err != nil || len(entries)+len(old.written.Entries()) == 0 {
		return err
	}
	set, err := old.withEntries(entries)
	if err != nil {
		return etcd.Refused(err)
	}
	c.current.Store(set)
	setAside := set.written.Warning()
	c.call(func() {
		c.journal.Note(slog.LevelInfo, "read the written groups and drains from etcd: %d", len(entries))
		c.storage.setAside.set(c.journal, setAside)
		c.beginTerm(set)
	})
	return nil
}

// watchEtcd keeps etcd in step with the active daemon, and a standby's connection to it open.
func (c *Controller) watchEtcd(ctx context.Context) {
	ticker := time.NewTicker(cluster.CheckEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		err := c.checkEtcd(ctx)
		// The election tells of an etcd that is away.
		if lasting := errors.Is(err, cluster.ErrUnusable) || errors.Is(err, cluster.ErrForbidden); lasting || err == nil {
			problem := ""
			if lasting {
				problem = fmt.Sprintf("no daemon could take over, and no write can be stored: %v", err)
			}
			c.call(func() { c.storage.unstored.set(c.journal, problem) })
		}
	}
}

func (c *Controller) checkEtcd(ctx context.Context) (err error) {
	s := c.storage
	s.inUse.Lock()
	defer s.inUse.Unlock()
	set := c.current.Load()
	held := set.written.Entries()
	used := set.API.Write || len(held) > 0
	switch standby := c.CheckActive() != nil; {
	case !used && (s.forbidden || !standby):
	case standby:
		err = s.etcd.Ping(ctx)
	default:
		err = s.etcd.Check(ctx, held)
	}
	if !used {
		s.forbidden = s.forbidden || errors.Is(err, cluster.ErrForbidden)
		return nil
	}
	return err
}

func (s *storage) closeEtcd() {
	s.inUse.Lock()
	defer s.inUse.Unlock()
	s.etcd.Close()
}
