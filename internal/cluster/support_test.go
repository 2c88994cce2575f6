package cluster

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/testenv"
)

const patience = 20 * time.Second

// witness records what one member reports and logs.
type witness struct {
	t       testing.TB
	deposed chan uint64
	stop    func()

	mu     sync.Mutex
	states []State
	log    bytes.Buffer
	digest string
}

func join(t testing.TB, cfg config.Cluster, name string) *witness {
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	w := &witness{t: t, deposed: make(chan uint64), digest: "same"}
	w.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(w.stop)
	cfg.Name = name
	digest := func() Profile {
		w.mu.Lock()
		defer w.mu.Unlock()
		return Profile{Digest: w.digest, API: "http://" + name}
	}
	go func() { done <- Run(ctx, cfg, slog.New(slog.NewTextHandler(w, nil)), digest, w.deposed, w.record) }()
	return w
}

// pair starts an active member and a standby, and returns the term's generation.
func pair(t testing.TB, first, second config.Cluster) (a, b *witness, generation uint64) {
	t.Helper()
	a = join(t, first, "a")
	generation = a.until(active).Generation
	b = join(t, second, "b")
	b.until(follows("a"))
	return a, b, generation
}

func (w *witness) record(s State) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.states = append(w.states, s)
}

func (w *witness) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.log.Write(p)
}

func (w *witness) setDigest(digest string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.digest = digest
}

func (w *witness) history() ([]State, string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.states), w.log.String()
}

// until waits for the member's present state to pass a test.
func (w *witness) until(ok func(State) bool) (s State) {
	w.t.Helper()
	testenv.Eventually(w.t, patience, func() error {
		states, log := w.history()
		if len(states) > 0 {
			if s = states[len(states)-1]; ok(s) {
				return nil
			}
		}
		return fmt.Errorf("states: %+v\n%s", states, log)
	})
	return s
}

func (w *witness) untilLogged(text string) {
	w.t.Helper()
	w.until(func(State) bool {
		_, log := w.history()
		return strings.Contains(log, text)
	})
}

// wantTerms checks the generations of the member's unbroken spells of activity.
func (w *witness) wantTerms(want ...uint64) {
	w.t.Helper()
	states, log := w.history()
	var got []uint64
	for i, s := range states {
		if s.Active && (i == 0 || !states[i-1].Active || states[i-1].Generation != s.Generation) {
			got = append(got, s.Generation)
		}
	}
	if !slices.Equal(got, want) {
		w.t.Errorf("terms %v, want %v\n%s", got, want, log)
	}
}

func active(s State) bool { return s.Active && s.EtcdReachable && s.Leader == s.Name }
func cutOff(s State) bool { return !s.EtcdReachable }

func follows(leader string) func(State) bool {
	return func(s State) bool { return !s.Active && s.EtcdReachable && s.Leader == leader }
}

// cable relays to etcd, and drops everything while it is cut.
type cable struct {
	cut atomic.Bool
	cfg config.Cluster
}

type lossy struct {
	io.Writer
	cable *cable
}

func (l lossy) Write(p []byte) (int, error) {
	if l.cable.cut.Load() {
		return len(p), nil
	}
	return l.Writer.Write(p)
}

func newCable(t *testing.T, cfg config.Cluster) *cable {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	c := &cable{cfg: cfg}
	c.cfg.Etcd = []string{"http://" + l.Addr().String()}
	relay := func(to, from net.Conn) {
		defer to.Close()
		_, _ = io.Copy(lossy{to, c}, from)
	}
	go func() {
		for {
			near, err := l.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", strings.TrimPrefix(cfg.Etcd[0], "http://"))
			if err != nil {
				near.Close()
				continue
			}
			go relay(near, far)
			go relay(far, near)
		}
	}()
	return c
}
