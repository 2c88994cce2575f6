package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
)

// beyondS4 are the receivers that a failure between s1 and s4 cuts off. The path of h6 stays intact.
var beyondS4 = []string{"h4", "h5"}

// unmoved checks that the daemon sees no failure and changes no tree during a disturbance, or just after it.
func (k *kite) unmoved(disturb func()) {
	k.t.Helper()
	before, trees := k.status().Counters, k.trees()
	disturb()
	k.keepSending(time.Second)
	k.awaitLinks(kiteLinks)
	if after := k.status().Counters; after.LinkFailures != before.LinkFailures || after.TreeChanges != before.TreeChanges {
		k.t.Errorf("%d link failures and %d tree changes", after.LinkFailures-before.LinkFailures, after.TreeChanges-before.TreeChanges)
	}
	wantSame(k.t, "the trees", k.trees(), trees)
	k.undisturbed()
}

func (k *kite) awaitConnected(name string, want bool) {
	k.t.Helper()
	k.await("the connection of "+name, func(controller.Status) bool {
		return slices.ContainsFunc(k.topology().Switches, func(sw controller.Switch) bool { return sw.Name == name && sw.Connected == want })
	})
}

func TestFailuresSpareIntactReceivers(t *testing.T) {
	t.Parallel()
	for name, settings := range map[string]string{"with bypasses": "", "without": withoutBypasses} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l, d := network(t, kiteSpec(), kiteConfig("s2")+settings)
			flyKite(t, l, d).sparesIntactReceivers()
		})
	}
}

func (k *kite) sparesIntactReceivers() {
	failures := []struct {
		name       string
		fail, mend func() error
		links      int
	}{
		{"carrier loss", func() error { return k.lab.LinkDown("s2", "s4") }, func() error { return k.lab.LinkUp("s2", "s4") }, kiteLinks - 2},
		{"silence in one direction", func() error { return k.lab.Silence("s1", "s2") }, func() error { return k.lab.LinkUp("s1", "s2") }, kiteLinks - 1},
		{"a switch hangs", func() error { return k.lab.RemoveSwitch("s2", lab.CarrierKept) }, func() error { return k.lab.RestoreSwitch("s2") }, kiteLinks - 4},
		{"a switch loses power", func() error { return k.lab.RemoveSwitch("s2", lab.CarrierLost) }, func() error { return k.lab.RestoreSwitch("s2") }, kiteLinks - 4},
	}
	for _, f := range failures {
		k.step(f.name, func(t *testing.T) {
			must(t, f.fail())
			k.awaitVia("s3")
			k.awaitLinks(f.links)
			k.delivered(beyondS4, nil)
			must(t, f.mend())
			k.awaitVia("s2")
			k.awaitLinks(kiteLinks)
			k.noLeftovers()
			k.undisturbed()
		})
	}

	k.step("silence against the stream", func(t *testing.T) {
		changes := k.status().Counters.TreeChanges
		must(t, k.lab.Silence("s5", "s4"))
		k.awaitLinks(kiteLinks - 1)
		must(t, k.lab.LinkUp("s5", "s4"))
		k.awaitLinks(kiteLinks)
		if n := k.status().Counters.TreeChanges - changes; n > 0 {
			t.Errorf("%d trees changed", n)
		}
		k.undisturbed()
	})

	k.step("congestion", func(t *testing.T) {
		port := k.lab.Spec().Between("s1", "s2")[0].A.Name()
		tc := func(args string) {
			must(t, k.lab.Do(func() error { return exec.Command("tc", strings.Fields(args)...).Run() }))
		}
		before := k.status().Counters
		// About a tenth of the stream fits, and so of the probes.
		tc("qdisc add dev " + port + " root handle 1: htb default 1")
		tc("class add dev " + port + " parent 1: classid 1:1 htb rate 60kbit")
		tc("qdisc add dev " + port + " parent 1:1 pfifo limit 20")
		k.keepSending(2 * time.Second)
		tc("qdisc del dev " + port + " root")
		if n := k.status().Counters.LinkFailures - before.LinkFailures; n > 0 {
			t.Errorf("%d link failures", n)
		}
		k.delivered(beyondS4, nil)
	})

	k.step("no way round", func(t *testing.T) {
		must(t, k.lab.LinkDown("s4", "s5"))
		k.awaitTrees(func(g controller.Group) bool {
			return g.State == controller.Degraded && len(g.Unserved) == 1 && strings.Contains(g.Unserved[0].Reason, "unreachable")
		})
		must(t, k.lab.LinkUp("s4", "s5"))
		k.awaitVia("s2")
		k.noLeftovers()
		k.delivered([]string{"h5"}, nil)
	})
}

// This one saturates the machine, so it does not run beside the others.
func TestSaturatedCoresAreNoLinkFailure(t *testing.T) {
	k, _ := newKite(t)
	k.unmoved(func() {
		for range 4 * runtime.NumCPU() {
			// The limit ends the loop even if this process dies first.
			spin := exec.Command("sh", "-c", "ulimit -t 10; while :; do :; done")
			must(t, spin.Start())
			defer func() { _, _ = spin.Process.Kill(), spin.Wait() }()
		}
		k.keepSending(3 * time.Second)
	})
}

func TestTroubleWithControlIsNoLinkFailure(t *testing.T) {
	t.Parallel()
	k, s3 := newKite(t)

	k.step("the daemon is frozen", func(*testing.T) {
		k.unmoved(func() {
			k.signal(syscall.SIGSTOP)
			defer k.signal(syscall.SIGCONT)
			k.keepSending(3 * time.Second)
		})
	})

	k.step("Open vSwitch is frozen", func(t *testing.T) {
		text, err := os.ReadFile(filepath.Join(k.lab.Dir(), "ovs-vswitchd.pid"))
		must(t, err)
		pid, err := strconv.Atoi(strings.TrimSpace(string(text)))
		must(t, err)
		k.unmoved(func() {
			must(t, syscall.Kill(pid, syscall.SIGSTOP))
			defer func() { must(t, syscall.Kill(pid, syscall.SIGCONT)) }()
			k.keepSending(time.Second)
		})
	})

	k.step("a switch loses its connection", func(t *testing.T) {
		k.unmoved(func() {
			must(t, k.lab.CutControl("s2"))
			k.awaitConnected("s2", false)
			k.keepSending(2 * time.Second)
		})
		// Its own new receiver has to wait for it.
		k.write(kiteConfig("s2", "s2:1"))
		k.awaitGroup("video", func(g controller.Group) bool {
			return len(g.Unserved) == 1 && strings.Contains(g.Unserved[0].Reason, "s2 has lost its controller connection")
		})
		must(t, k.lab.RestoreControl("s2"))
		must(t, k.video.Await(t.Context(), patience, "h2"))
		k.reload(kiteConfig("s2"))
		k.noLeftovers()
		k.undisturbed("h2")
	})

	k.step("the source's switch loses its connection", func(t *testing.T) {
		k.unmoved(func() {
			must(t, k.lab.CutControl("s1"))
			k.awaitConnected("s1", false)
			k.keepSending(time.Second)
			must(t, k.lab.RestoreControl("s1"))
			k.awaitConnected("s1", true)
		})
	})

	k.step("an install times out, but had succeeded", func(t *testing.T) {
		k.stallReroute(s3)
		k.awaitConnected("s3", false)
		s3.open()
		k.awaitVia("s3")
		k.noLeftovers()
		k.undisturbed()
		if n := k.status().Counters.OpenFlowErrors; n > 0 {
			t.Errorf("the switches refused %d messages", n)
		}
	})

	k.step("every switch loses its connection", func(t *testing.T) {
		must(t, k.lab.CutControl())
		k.await("the daemon to give them up", func(s controller.Status) bool { return s.Switches == 0 })
		must(t, k.lab.RestoreControl())
		k.awaitNetwork(k.lab.Spec())
		k.awaitVia("s3")
		k.noLeftovers()
		k.undisturbed()
	})

	k.step("a link of a disconnected switch fails", func(t *testing.T) {
		must(t, k.lab.CutControl("s3"))
		k.awaitConnected("s3", false)
		must(t, k.lab.Silence("s3", "s4"))
		k.awaitTrees(reachesS4From("s2"))
		must(t, k.lab.LinkUp("s3", "s4"))
		must(t, k.lab.RestoreControl("s3"))
		k.awaitVia("s3")
		k.noLeftovers()
		k.delivered(beyondS4, nil)
	})
}
