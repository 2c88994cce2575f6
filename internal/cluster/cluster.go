// Package cluster elects one active daemon through etcd.
//
// The active member holds PREFIX/leader under a lease, and PREFIX/generation
// counts the terms. Every member reads both several times a second, and acts on
// what it finds, so no event can be missed. The lease, and the roll call after
// an election in etcd, only decide when a standby may take over: safety comes
// from the switches, which refuse a generation older than the newest that they
// have seen. That is why the active member can stay active while etcd is away.
package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/mcastd/mcastd/config"
)

// State is a member's view of the cluster.
type State struct {
	Active bool
	// Generation is the active member's OpenFlow generation id. On a standby it
	// is the newest one known, or 0.
	Generation    uint64
	Name          string // of this member
	Leader        string // the active member's name, as last known
	LeaderAPI     string // the URL of its API, if it has said
	ConfigDiffers bool   // from the active member's
	EtcdReachable bool
}

// Profile is what the active member tells the others of itself.
type Profile struct {
	Digest string // of its configuration
	API    string // the URL of its API, if it has one
}

const (
	tick          = 200 * time.Millisecond // between looks at etcd
	retryPause    = 500 * time.Millisecond // from the start of a try that failed to the next
	electionPause = 50 * time.Millisecond  // between reads while etcd has no leader
	shortestTTL   = 2 * time.Second        // that etcd grants by default
	// headStart is how long standbys leave a vacant leader key to its last holder
	// after trouble with etcd, which may have cost that one its lease.
	headStart = 2 * time.Second
)

// Run takes part in the election until ctx ends, then resigns and returns nil.
// It fails only on a configuration that cannot work, never because etcd is down.
//
// report gets the first state at once, and then each change. profile is read
// every second. Both are called from Run's goroutine and should be quick.
//
// A value on deposed says that a switch refused this member and knows that
// generation, or 0 if it did not say which. The member steps down, and any later
// term of its own has a higher generation. A value older than the present term
// is late news, and is ignored.
func Run(ctx context.Context, cfg config.Cluster, log *slog.Logger, profile func() Profile, deposed <-chan uint64, report func(State)) error {
	whole := config.Default()
	whole.Cluster = &cfg
	_, tlsErr := cfg.TLSConfig()
	_, passwordErr := cfg.ReadPassword()
	if err := errors.Join(whole.Validate(), tlsErr, passwordErr); err != nil {
		return fmt.Errorf("cluster: %w", err)
	}
	m := &member{
		id: rand.Text(), store: newStore(cfg), log: log, deposed: deposed, report: report,
		state: State{Name: memberName(cfg)},
	}
	defer m.leave(ctx)
	m.reported = m.state
	report(m.state)

	var profileAt time.Time
	for ctx.Err() == nil {
		if time.Since(profileAt) >= time.Second {
			m.profile, profileAt = profile(), time.Now()
		}
		began, pause := time.Now(), tick
		if !m.round(ctx) {
			pause = retryPause - time.Since(began)
		}
		m.await(func() { sleep(ctx, pause) })
	}
	return nil
}

func memberName(cfg config.Cluster) string {
	if cfg.Name != "" {
		return cfg.Name
	}
	host, err := os.Hostname()
	if err != nil {
		host = "mcastd"
	}
	return fmt.Sprintf("%s-%d", host, os.Getpid())
}

// newer compares generations as OpenFlow does, allowing them to wrap. 0 is no generation.
func newer(a, b uint64) bool { return a != 0 && (b == 0 || int64(a-b) > 0) }

func newest(a, b uint64) uint64 {
	if newer(a, b) {
		return a
	}
	return b
}
