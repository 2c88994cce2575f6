package main

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
)

func TestSaveAndSignalReloadOnce(t *testing.T) {
	cfg, dir, log := config.Default(), t.TempDir(), slog.New(slog.DiscardHandler)
	cfg.OpenFlow.Listen = "127.0.0.1:0"
	c, err := controller.New(cfg, controller.WithLogger(log))
	if err != nil {
		t.Fatal(err)
	}
	stopped := make(chan error)
	go func() { stopped <- c.Run(t.Context()) }()
	t.Cleanup(func() {
		if err := <-stopped; err != nil {
			t.Error(err)
		}
	})

	s := &service{path: filepath.Join(dir, "config.toml"), log: log, controller: c}
	write := func(name, text string) func() {
		return func() {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	const withToken, token = "[api]\ntoken_file = \"token\"\n", "fedcba9876543210fedc"
	for i, step := range []struct {
		first             func()
		by                trigger
		reloads, refusals uint64
	}{
		{write("config.toml", "# 1"), bySignal, 1, 0},
		{nil, bySave, 1, 0},
		{nil, bySignal, 2, 0},
		{nil, bySignal, 3, 0},
		{write("config.toml", "# 2"), bySave, 4, 0},
		{nil, bySignal, 4, 0},
		{write("config.toml", "# 3"), bySave, 5, 0},
		{func() { s.last.at = time.Now().Add(-signalAfterSave) }, bySignal, 6, 0},
		{write("config.toml", "oops"), bySignal, 6, 1},
		{nil, bySave, 6, 1},
		{write("config.toml", withToken), bySave, 6, 2},
		{write("token", "0123456789abcdef0123"), bySignal, 7, 2},
		{write("config.toml", withToken+"# 4"), bySave, 8, 2},
		{write("token", token), bySignal, 9, 2},
	} {
		// However slow the machine, each step comes at once after the last.
		if s.last.at = time.Now().Add(time.Hour); step.first != nil {
			step.first()
		}
		s.reload(step.by)
		if n := c.Status().Counters; n.Reloads != step.reloads || n.FailedReloads != step.refusals {
			t.Fatalf("step %d: %d reloads and %d refusals, want %d and %d", i, n.Reloads, n.FailedReloads, step.reloads, step.refusals)
		}
	}
	if got := *s.token.Load(); got != token {
		t.Errorf("the token is %q", got)
	}
}
