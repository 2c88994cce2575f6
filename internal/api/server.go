// Package api serves the controller's state over HTTP, as JSON, as Prometheus
// metrics and as a live page, and has the client that the terminal commands use.
// It also takes writes, which change groups and drains but never the configuration's file.
package api

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"golang.org/x/net/netutil"
)

// Options are the server's settings. Each may be left unset.
type Options struct {
	// Token returns the bearer token now in force, or "" for none.
	Token func() string
	// Writer takes the writes. Without one they are refused.
	Writer  Writer
	Metrics *Metrics
	Log     *slog.Logger
	Version string
}

const (
	// maxConnections keeps clients from using up the descriptors that switches need.
	maxConnections = 256
	// Event streams and waiting writes hold theirs for long, and must leave some to others.
	maxStreams = 64
	maxWaiters = 128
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
	// These hold a token for each event stream, each write that waits, and the one dry run.
	streams, waiters, dryRuns chan struct{}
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
	if options.Writer == nil {
		options.Writer = readOnly{}
	}
	return &server{
		Options: options, source: source, loopback: loopback, started: time.Now(),
		streams: make(chan struct{}, maxStreams), waiters: make(chan struct{}, maxWaiters), dryRuns: make(chan struct{}, 1),
	}
}
