package main

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/watch"
)

// service is a running daemon, as its reloads see it.
type service struct {
	path       string // empty until there is a file
	flags      overrides
	log        *slog.Logger
	controller *controller.Controller
	token      atomic.Pointer[string]
	last       reading
}

// trigger is what asked for a reload.
type trigger int

const (
	bySave trigger = iota + 1
	bySignal
)

// reading is one reload.
type reading struct {
	by trigger
	at time.Time
	// found differs whenever the file, a file that it names, or the error does.
	found string
}

// signalAfterSave is how soon after a save's reload a SIGHUP counts as part of the same request.
const signalAfterSave = 2 * time.Second

// repeats reports whether r and the reload before it are the two halves of "save, and send SIGHUP".
func (r reading) repeats(before reading) bool {
	return r.found == before.found && (r.by == bySave && before.by == bySignal ||
		r.by == bySignal && before.by == bySave && r.at.Sub(before.at) < signalAfterSave)
}

// reloadOnDemand reloads at each signal and each save, until ctx ends. The watcher is nil if there is no file yet.
func (s *service) reloadOnDemand(ctx context.Context, hangups <-chan os.Signal, watcher *watch.Watcher) error {
	for watcher == nil {
		select {
		case <-ctx.Done():
			return nil
		case <-hangups:
		}
		if path, found := config.Find(); found {
			s.path, watcher = path, watch.New(path)
			s.reload(bySignal)
		} else {
			s.log.Warn("nothing to reload: there is no ./config.toml or /etc/mcastd/config.toml")
		}
	}
	saves, ended := make(chan struct{}, 1), make(chan error)
	go func() {
		ended <- watcher.Run(ctx, func() {
			select {
			case saves <- struct{}{}:
			default:
			}
		})
	}()
	for {
		select {
		case err := <-ended:
			return err
		case <-saves:
			s.reload(bySave)
		case <-hangups:
			s.reload(bySignal)
		}
	}
}

func (s *service) reload(by trigger) {
	// Each file is fingerprinted before it is used, so that a change in between is not taken for one that is in force.
	now := reading{by: by, at: time.Now(), found: fingerprint(s.path)}
	cfg, err := loadConfig(s.path)
	var token string
	if err == nil {
		now.found += fingerprint(cfg.API.TokenFile, cfg.OpenFlow.TLSCert, cfg.OpenFlow.TLSKey, cfg.OpenFlow.TLSCA)
		token, err = cfg.API.ReadToken()
	}
	now.found += fmt.Sprint(err)
	if now.repeats(s.last) {
		s.last = reading{}
		s.log.Debug("the configuration has just been read, and has not changed since")
		return
	}
	if err != nil {
		s.controller.Reject(err)
	} else if s.flags.applyTo(cfg); s.controller.Apply(cfg) == nil { // Apply reports its own errors.
		s.token.Store(&token)
	}
	s.last, s.last.at = now, time.Now()
}

// fingerprint sums up the content and the time of the last write of some files.
func fingerprint(paths ...string) string {
	sum := sha256.New()
	for _, path := range paths {
		info, err := os.Stat(path)
		// Reading a pipe would empty it.
		if err != nil || !info.Mode().IsRegular() {
			continue
		}
		fmt.Fprintln(sum, path, info.Size(), info.ModTime().UnixNano())
		if file, err := os.Open(path); err == nil {
			_, _ = io.CopyN(sum, file, config.MaxFileSize) // What cannot be read here is reported by whoever uses the file.
			file.Close()
		}
	}
	return string(sum.Sum(nil))
}
