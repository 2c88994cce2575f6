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

func TestRandomReloadsAndRestarts(t *testing.T) {
	const rounds, groups = 30, `
[[group]]
address = "239.1.1.1"
source = "s1:1"
receivers = ["s2:1", "s3:1", "s4:1", "s5:1", "s6:1", "s7:1"]

[[group]]
address = "ff05::2"
source = "fd00::2"
receivers = ["fd00::1", "10.0.0.4", "s5-eth1", "s7:1"]
`
	flows := []struct {
		from, group string
		receivers   []string
		stream      *lab.Stream
	}{
		{from: "h1", group: "239.1.1.1", receivers: []string{"h2", "h3", "h4", "h5", "h6", "h7"}},
		{from: "h2", group: "ff05::2", receivers: []string{"h1", "h4", "h5", "h7"}},
		{from: "h5", group: "239.3.3.3", receivers: []string{"h2", "h3", "h7"}},
	}
	random, spec := rand.New(rand.NewPCG(4, 7)), lab.Wheel(6)
	l, d := network(t, spec, randomPolicy(random, spec)+groups)
	for i := range flows {
		f := &flows[i]
		group := netip.MustParseAddr(f.group)
		for _, h := range f.receivers {
			must(t, l.Host(h).Join(group))
		}
		var err error
		f.stream, err = l.Stream(lab.Traffic{From: f.from, Group: group, Rate: 500, Limit: 10 * time.Minute})
		must(t, err)
		defer f.stream.Stop()
		must(t, f.stream.Await(t.Context(), patience, f.receivers...))
		f.stream.Mark()
	}

	for range rounds {
		d.write(randomPolicy(random, spec) + groups)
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
	for _, f := range flows {
		if err := f.stream.Stop().Check(f.receivers...); err != nil {
			t.Error(err)
		}
	}
}
