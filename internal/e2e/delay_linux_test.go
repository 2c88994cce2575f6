package e2e

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// This one measures delays of 10 ms, so it does not run beside the others.
func TestDelayMetric(t *testing.T) {
	const ms = time.Millisecond
	// From s1 to s4 the direct link is the slow way. In the other direction it is the fast one.
	spec := lab.Network(4, [2]int{1, 4}, [2]int{1, 2}, [2]int{2, 4}, [2]int{3, 4})
	delays := map[string]time.Duration{"s1>s4": 80 * ms, "s4>s1": 10 * ms, "s1>s2": 10 * ms, "s2>s1": 40 * ms, "s2>s4": 15 * ms, "s4>s2": 30 * ms}
	for i := range spec.Links {
		k := &spec.Links[i]
		k.DelayAB, k.DelayBA = delays[k.A.Switch+">"+k.B.Switch], delays[k.B.Switch+">"+k.A.Switch]
	}
	l, d := network(t, spec, `
[discovery]
metric = "delay"
# This process relays the delayed frames, and a busy machine may stall it for longer than the default allows.
fast_interval = "200ms"

[[group]]
name = "there"
address = "239.1.1.1"
source = "s1:1"
receivers = "s4:1"

[[group]]
name = "back"
address = "239.1.1.2"
source = "s4:1"
receivers = "s1:1"
`)
	awaitWeights := func() {
		t.Helper()
		testenv.Eventually(t, patience, func() error {
			for _, link := range d.topology().Links {
				// A weight follows its link in steps of a fifth, and the relay and the switches add a little.
				want := float64(delays[link.From+">"+link.To] / ms)
				if math.Abs(link.Weight-want) > want/4+4 {
					return fmt.Errorf("%s>%s weighs %g, and takes %g ms", link.From, link.To, link.Weight, want)
				}
			}
			return nil
		})
		d.await("rest", atRest)
	}
	awaitWeights()
	t.Logf("weights: %+v", d.topology().Links)
	d.awaitGroup("there", reachesS4From("s2"))
	if edges := d.awaitGroup("back", installed).Trees[0].Edges; len(edges) != 1 {
		t.Errorf("the way back is %v", edges)
	}
	labtest.Delivers(t, l, "h4", "239.1.1.2", "h1")

	stream := labtest.Flowing(t, l, "h1", "239.1.1.1", "h4")
	changes, random := d.status().Counters.TreeChanges, rand.New(rand.NewPCG(4, 4))
	// Each spike would make the direct link the better way, if it lasted.
	for range 12 {
		must(t, l.SetDelay("s1", "s2", time.Duration(10+random.IntN(140))*ms))
		time.Sleep(time.Duration(random.IntN(300)) * ms)
		must(t, l.SetDelay("s1", "s2", delays["s1>s2"]))
		time.Sleep(300 * ms)
	}
	if c := d.status().Counters; c.TreeChanges != changes || c.LinkFailures > 0 {
		t.Errorf("jitter caused %d tree changes and %d link failures", c.TreeChanges-changes, c.LinkFailures)
	}

	delays["s1>s2"] = 150 * ms
	must(t, l.SetDelay("s1", "s2", delays["s1>s2"]))
	d.awaitGroup("there", reachesS4From("s1"))
	awaitWeights()
	// Packets that were on the slow way when the tree moved still arrive.
	must(t, stream.Stop().Check("h4"))
}
