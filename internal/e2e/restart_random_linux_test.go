package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
)

// randomPolicy returns weights, a cap, a stretch and an algorithm under which every host of a wheel can be served.
func randomPolicy(random *rand.Rand, spec lab.Spec) string {
	var toml strings.Builder
	fmt.Fprintf(&toml, "[defaults]\nmax_fanout = %d\nstretch = %.1f\nalgorithm = %q\n",
		3+random.IntN(4), 1+random.Float64(), []string{"strict", "sim", "approx", "spt"}[random.IntN(4)])
	for _, k := range spec.Links {
		fmt.Fprintf(&toml, "[[link]]\nfrom = %q\nto = %q\nweight = %d\nboth = true\n", k.A.Switch, k.B.Switch, 1+random.IntN(9))
	}
	return toml.String()
}

const wheelGroups = `
[[group]]
address = "239.1.1.1"
source = "s1:1"
receivers = ["s2:1", "s3:1", "s4:1", "s5:1", "s6:1", "s7:1"]

[[group]]
address = "ff05::2"
source = "fd00::2"
receivers = ["fd00::1", "10.0.0.4", "s5-eth1", "s7:1"]
`

type wheelStream struct {
	*lab.Stream
	group     string
	receivers []string
}

// startWheelStreams sends to wheelGroups, and to a learned group.
func startWheelStreams(t testing.TB, l *lab.Lab) (streams []wheelStream) {
	t.Helper()
	start := func(from, address string, receivers ...string) {
		group := netip.MustParseAddr(address)
		for _, h := range receivers {
			must(t, l.Host(h).Join(group))
		}
		s, err := l.Stream(lab.Traffic{From: from, Group: group, Rate: 500, Limit: 10 * time.Minute})
		must(t, err)
		t.Cleanup(func() { s.Stop() })
		must(t, s.Await(t.Context(), patience, receivers...))
		awaitSwitched(t, l, s)
		streams = append(streams, wheelStream{s, address, receivers})
	}
	start("h1", "239.1.1.1", "h2", "h3", "h4", "h5", "h6", "h7")
	start("h2", "ff05::2", "h1", "h4", "h5", "h7")
	start("h5", "239.3.3.3", "h2", "h3", "h7")
	return streams
}

func TestRandomReloadsAndRestarts(t *testing.T) {
	t.Parallel()
	random, spec := rand.New(rand.NewPCG(4, 7)), lab.Wheel(6)
	l, d := network(t, spec, randomPolicy(random, spec)+wheelGroups)
	streams := startWheelStreams(t, l)
	for range 30 {
		d.write(randomPolicy(random, spec) + wheelGroups)
		d.signal(syscall.SIGHUP)
		// Short waits end within an update, and long ones within its grace.
		time.Sleep(time.Duration(random.IntN([]int{20, 100, 1000}[random.IntN(3)])) * time.Millisecond)
		if random.IntN(3) == 0 {
			d.stop([]syscall.Signal{syscall.SIGKILL, syscall.SIGTERM}[random.IntN(2)])
			// Left alone, the switches would wait ever longer before they tried again.
			must(t, l.CutControl())
			d.start()
			must(t, l.RestoreControl())
			d.await("the switches", func(s controller.Status) bool { return s.Switches == len(spec.Switches) && s.Settled })
		}
	}
	d.awaitNetwork(spec)
	d.holdsOnlyItsTrees(l)
	for _, s := range streams {
		if err := s.Stop().Check(s.receivers...); err != nil {
			t.Error(err)
		}
	}
}
