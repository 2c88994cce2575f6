package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

func TestWeightsFollowShaping(t *testing.T) {
	t.Parallel()
	testenv.NeedProgram(t, "tc")
	program(t)
	// From s1 to s4 there is the direct link, the way through s2, and a slower one through s3.
	l := labtest.Up(t, lab.Network(4, [2]int{1, 4}, [2]int{1, 2}, [2]int{2, 4}, [2]int{1, 3}, [2]int{3, 4}))
	devices, megabits := map[string]string{}, map[string]float64{}
	tc := func(direction, object, verb, rest string) {
		t.Helper()
		_, err := l.Output(t.Context(), "tc", append([]string{object, verb, "dev", devices[direction]}, strings.Fields(rest)...)...)
		must(t, err)
	}
	shape := func(direction string, rate float64) {
		t.Helper()
		megabits[direction] = rate
		tc(direction, "qdisc", "add", "root handle 5:0 htb default 1")
		tc(direction, "class", "add", fmt.Sprintf("parent 5:0 classid 5:1 htb rate %fMbit burst 15k", rate))
	}
	for i, k := range l.Spec().Links {
		there, back := k.A.Switch+">"+k.B.Switch, k.B.Switch+">"+k.A.Switch
		devices[there], devices[back] = k.A.Name(), k.B.Name()
		shape(there, []float64{10, 100, 100, 50, 50}[i])
		shape(back, 100)
	}
	d := startDaemon(t, l, `
[[group]]
name = "video"
address = "239.1.1.1"
source = "s1:1"
receivers = "s4:1"
`)
	must(t, l.SetControllers([]string{defaultTarget}))
	d.awaitNetwork(l.Spec())
	weighed := func() error {
		for _, link := range d.topology().Links {
			if rate := megabits[link.From+">"+link.To]; link.Weight != 10_000/rate {
				return fmt.Errorf("%s>%s weighs %g at %g Mb/s", link.From, link.To, link.Weight, rate)
			}
		}
		return nil
	}
	must(t, weighed())
	d.awaitGroup("video", reachesS4From("s2"))
	stream := labtest.Flowing(t, l, "h1", "239.1.1.1", "h4")

	megabits["s1>s2"] = 1
	start := time.Now()
	tc("s1>s2", "class", "change", "classid 5:1 htb rate 1Mbit burst 15k")
	d.awaitGroup("video", reachesS4From("s3"))
	t.Logf("the tree had moved after %v", time.Since(start))
	must(t, weighed())

	d.await("rest", atRest)
	d.stop(syscall.SIGTERM)
	d.start()
	d.awaitNetwork(l.Spec())
	if g, changes := d.awaitGroup("video", installed), d.status().Counters.TreeChanges; !reachesS4From("s3")(g) || changes > 0 {
		t.Errorf("after a restart, %d changes led to %+v", changes, g.Trees)
	}

	megabits["s1>s4"] = 10_000
	start = time.Now()
	tc("s1>s4", "qdisc", "del", "root")
	d.awaitGroup("video", reachesS4From("s1"))
	t.Logf("the tree had moved to the unshaped link after %v", time.Since(start))
	must(t, weighed())
	must(t, stream.Await(t.Context(), patience, "h4"))
	must(t, stream.Stop().Check("h4"))
}
