package cluster

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/cluster/etcdtest"
)

const childEtcd = "MCASTD_TEST_MEMBER_ETCD"

// TestMain doubles as a member in a process of its own, which prints its states until its input ends.
func TestMain(m *testing.M) {
	urls := os.Getenv(childEtcd)
	if urls == "" {
		os.Exit(m.Run())
	}
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		defer cancel()
		_, _ = io.Copy(io.Discard, os.Stdin)
	}()
	cfg, out := config.DefaultCluster(strings.Fields(urls)...), json.NewEncoder(os.Stdout)
	cfg.Name = "child"
	err := Run(ctx, *cfg, slog.New(slog.DiscardHandler), func() Profile { return Profile{Digest: "same"} }, nil, func(s State) { _ = out.Encode(s) })
	if err != nil {
		panic(err)
	}
}

// spawn starts a member as a process, which must write nothing to stderr.
func spawn(t testing.TB, urls ...string) (w *witness, signal func(syscall.Signal)) {
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), os.Args[0])
	cmd.Env, cmd.Stderr = append(os.Environ(), childEtcd+"="+strings.Join(urls, " ")), &stderr
	_, err := cmd.StdinPipe()
	must(err)
	stdout, err := cmd.StdoutPipe()
	must(err)
	must(cmd.Start())
	t.Cleanup(func() {
		if _ = cmd.Wait(); stderr.Len() > 0 {
			t.Errorf("the member wrote to stderr:\n%s", &stderr)
		}
	})
	w = &witness{t: t}
	go func() {
		var s State
		for in := json.NewDecoder(stdout); in.Decode(&s) == nil; {
			w.record(s)
		}
	}()
	return w, func(s syscall.Signal) { must(cmd.Process.Signal(s)) }
}

func TestFrozenMemberWakesAsAStandby(t *testing.T) {
	server, cfg := plainEtcd(t)
	child, signal := spawn(t, server.URL)
	generation := child.until(active).Generation
	b := join(t, steady(cfg), "b")
	b.until(follows("child"))
	signal(syscall.SIGSTOP)
	b.until(active)
	signal(syscall.SIGCONT)
	child.until(follows("b"))
	child.wantTerms(generation)
	b.wantTerms(generation + 1)

	server.Stop() // gives etcd's client something to complain of
	child.until(cutOff)
}

// takeover kills an active process, and returns how long the standby took.
func takeover(t testing.TB, server *etcdtest.Server) time.Duration {
	child, signal := spawn(t, server.URL)
	generation := child.until(active).Generation
	b := join(t, server.Config(), "b")
	defer b.stop()
	b.until(follows("child"))
	signal(syscall.SIGKILL)
	killed := time.Now()
	b.until(active)
	b.wantTerms(generation + 1)
	return time.Since(killed)
}

func TestStandbyReplacesAKilledMember(t *testing.T) {
	server, _ := plainEtcd(t)
	t.Logf("took over after %v", takeover(t, server))
}

// BenchmarkTakeover reports the longest time from kill -9 to a new active member, in lease times.
func BenchmarkTakeover(b *testing.B) {
	server := etcdtest.New(b, etcdtest.Options{})
	var worst time.Duration
	for b.Loop() {
		worst = max(worst, takeover(b, server))
	}
	ratio := worst.Seconds() / server.Config().TTL.Seconds()
	b.ReportMetric(ratio, "worst/ttl")
	if ratio > 1.5 {
		b.Errorf("a takeover took %v, over 1.5 lease times", worst)
	}
}
