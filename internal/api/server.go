// Package api serves the controller's state over HTTP, as JSON, as Prometheus
// metrics and as a live page, and has the client that the terminal commands use.
// No request changes a tree or the configuration.
package api

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"net"
	"net/http"
	"time"

	"golang.org/x/net/netutil"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
)

// Source is what the API reads. Its methods are called concurrently.
type Source interface {
	Status() controller.Status
	Topology() controller.Topology
	// EachGroup lists every group in full, by name.
	EachGroup() iter.Seq[controller.Group]
	// Summaries is that list without trees and members, which is far cheaper.
	Summaries() []controller.Group
	// Group finds a group by name, else by address.
	Group(name string) (controller.Group, bool)
	Events(after uint64) []controller.Event
	// Revision grows whenever anything visible changes.
	Revision() uint64
	// Counts reads a group's counters from the switches.
	Counts(ctx context.Context, group string) ([]controller.Count, error)
	// CountPort reads a port's counters, and then sends it so many test frames.
	CountPort(ctx context.Context, switchName string, port uint32, testFrames int) (controller.PortCount, error)
	// Rivals lists others' flows that may take a tree's packets on a switch.
	Rivals(ctx context.Context, group string, at controller.Count) ([]controller.Rival, error)
	// Forget and ForgetAll stop showing lost switches and links as faults.
	Forget(names ...string) (controller.Losses, error)
	ForgetAll() (controller.Losses, error)
	// Locate resolves a receiver, written as in the configuration.
	Locate(receiver string) (switchName string, port uint32, err error)
	// Plan tells what cfg (nil for the running one) would change, were the links at the given ports to fail.
	Plan(ctx context.Context, cfg *config.Config, without []string) (controller.Plan, error)
}

// Options are the server's settings. Each may be left unset.
type Options struct {
	// Token returns the bearer token now in force, or "" for none.
	Token   func() string
	Metrics *Metrics
	Log     *slog.Logger
	Version string
}

const (
	// maxConnections keeps clients from using up the descriptors that switches need.
	maxConnections = 256
	// workTimeout bounds a request's work, and leaves time to say so before writeTimeout.
	workTimeout  = 110 * time.Second
	writeTimeout = 2 * time.Minute
)

// Serve answers requests until ctx ends, then returns nil. It closes the listener.
// It refuses to serve beyond loopback without a token.
func Serve(ctx context.Context, listener net.Listener, source Source, options Options) error {
	s := newServer(source, options, isLoopback(listener.Addr().String()))
	if !s.loopback && s.Token() == "" {
		listener.Close()
		return fmt.Errorf("the API at %s is reachable from other machines, so it needs a token: set one in [api], or listen on 127.0.0.1", listener.Addr())
	}
	server := &http.Server{
		Handler:           s.handler(),
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ErrorLog:          slog.NewLogLogger(s.Log.Handler(), slog.LevelWarn),
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       30 * time.Second,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       30 * time.Second,
		MaxHeaderBytes:    32 << 10,
	}
	stopped := make(chan error, 1)
	go func() { stopped <- server.Serve(netutil.LimitListener(listener, maxConnections)) }()
	select {
	case err := <-stopped:
		server.Close()
		return fmt.Errorf("API: %w", err)
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 500*time.Millisecond)
	defer cancel()
	if server.Shutdown(grace) != nil {
		server.Close()
	}
	if err := <-stopped; !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("API: %w", err)
	}
	return nil
}

type server struct {
	Options
	source   Source
	loopback bool
	started  time.Time
}

func newServer(source Source, options Options, loopback bool) *server {
	if options.Token == nil {
		options.Token = func() string { return "" }
	}
	if options.Metrics == nil {
		options.Metrics = NewMetrics()
	}
	if options.Log == nil {
		options.Log = slog.New(slog.DiscardHandler)
	}
	return &server{Options: options, source: source, loopback: loopback, started: time.Now()}
}
