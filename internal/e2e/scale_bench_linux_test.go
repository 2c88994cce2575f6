package e2e

import (
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
)

// BenchmarkScaleSimulated runs the daemon against simulated switches over TCP, at two
// sizes, and fails if a target is missed. Run it with -benchtime 1x.
func BenchmarkScaleSimulated(b *testing.B) {
	random := rand.New(rand.NewPCG(7, 7))
	for _, shape := range []struct {
		name         string
		small, large layout
	}{
		{"fattree", fatTreeLayout(10), fatTreeLayout(30)},
		{"mesh", meshLayout(100, 4, random), meshLayout(1000, 4, random)},
	} {
		b.Run(shape.name, func(b *testing.B) {
			s := newFleet(b, shape.small, 1000)
			smallEntry := s.install()
			smallJoin, smallJoinCPU := s.joins(s.idle())
			s.close()

			l := newFleet(b, shape.large, 10_000)
			defer l.close()
			target(b, "processor time per entry, large over small", float64(l.install())/float64(smallEntry), 2)
			idle := l.idle()
			target(b, "cores used when idle", idle, 0.2)
			l.spread()
			join, joinCPU := l.joins(idle)
			target(b, "time of a join, large over small", float64(join)/float64(smallJoin), 2)
			target(b, "processor time of a join, large over small", float64(joinCPU)/float64(smallJoinCPU), 2)
			l.failures()
			l.reconnect()
			l.readEverything()
			target(b, "peak memory, MB", l.d.peakMegabytes(), 1000)
		})
		b.Run("churn-"+shape.name, func(b *testing.B) {
			f := newFleet(b, shape.small, 1000)
			defer f.close()
			f.install()
			f.churn()
		})
	}
}

// install returns the daemon's processor time for each entry, reading the file included.
func (f *fleet) install() time.Duration {
	before, start, cpu := f.entries(), time.Now(), f.d.cpu()
	f.d.write(f.head + groupTables(f.groups))
	slowest := f.d.poll("the groups", 200*time.Millisecond, func(s controller.Status) bool { return s.Groups.Installed == len(f.groups) && atRest(s) })
	cpu, entries := f.d.cpu()-cpu, f.entries()-before
	fmt.Printf("  installed %d entries in %.1f s, at %v of processor time each; slowest API answer %v\n",
		entries, time.Since(start).Seconds(), cpu/time.Duration(entries), slowest.Round(time.Millisecond))
	f.verify()
	return cpu / time.Duration(entries)
}

func (f *fleet) idle() (cores float64) {
	// The first audit after a change reads every table in full; two more rounds are measured.
	time.Sleep(15 * time.Second)
	start, cpu := time.Now(), f.d.cpu()
	time.Sleep(14 * time.Second)
	return float64(f.d.cpu()-cpu) / float64(time.Since(start))
}

func (f *fleet) spread() {
	if f.layout.cores == 0 {
		return
	}
	all := f.net.Switches()
	most, total := 0, 0
	for _, s := range all[len(all)-f.layout.cores:] {
		most, total = max(most, s.Stats().Groups), total+s.Stats().Groups
	}
	target(f.b, "trees on the busiest core switch, over the mean", float64(most*f.layout.cores)/float64(total), 2)
}

// joins returns the median time from a host's report until its port is served, and the processor time of one.
func (f *fleet) joins(idle float64) (latency, cpu time.Duration) {
	const count = 500
	var samples []time.Duration
	var undo []func()
	start, used := time.Now(), f.d.cpu()
	for _, g := range f.groups[:count] {
		port := f.outsider(g)
		samples = append(samples, f.join(g, port))
		undo = append(undo, func() { f.report(port, igmpPart, g.address) })
	}
	cpu = (f.d.cpu() - used - time.Duration(idle*float64(time.Since(start)))) / count
	fmt.Printf("  a join takes %v, and %v of processor time\n", middle(samples), cpu)
	for _, leave := range undo {
		leave()
	}
	f.settle()
	return middle(samples), cpu
}

// failures cuts links at rest and during a reload that replaces half of the groups.
func (f *fleet) failures() {
	const samples = 15
	half := len(f.groups) / 2
	victims := f.victims(2*samples, half)

	var calm []time.Duration
	trees, solves, returnSolves, cpu := 0, uint64(0), uint64(0), time.Duration(0)
	for _, v := range victims[:samples] {
		before, used := f.d.status().Counters.Solves, f.d.cpu()
		calm = append(calm, f.cut(v))
		f.settle()
		between := f.d.status().Counters.Solves
		cpu += f.d.cpu() - used
		v.link.SetCarrier(true)
		f.d.poll("the link", 200*time.Millisecond, func(s controller.Status) bool { return s.Links == 2*len(f.links) && atRest(s) })
		trees, solves, returnSolves = trees+len(v.groups), solves+between-before, returnSolves+f.d.status().Counters.Solves-between
	}
	fmt.Printf("  a failed link carries %d trees on average, and costs %v of processor time; the first repair is sent after %v\n",
		trees/samples, (cpu / samples).Round(time.Millisecond), middle(calm))
	target(f.b, "solves after a failure, per tree on the link", float64(solves)/float64(trees), 3)
	target(f.b, "solves after its return, per tree that was on the link", float64(returnSolves)/float64(trees), 3)

	reloads := f.d.status().Counters.Reloads
	copy(f.groups[half:], f.layout.groups(half, 2, f.random))
	f.d.write(f.head + groupTables(f.groups))
	f.d.poll("the reload", 50*time.Millisecond, func(s controller.Status) bool { return s.Counters.Reloads > reloads })
	var busy []time.Duration
	for _, v := range victims[samples:] {
		busy = append(busy, f.cut(v))
	}
	if f.d.status().Groups.Pending == 0 {
		f.b.Error("the reload ended before the last link was cut")
	}
	fmt.Printf("  during a reload the first repair is sent after %v\n", middle(busy))
	target(f.b, "first repair, during a reload over at rest", float64(middle(busy))/float64(middle(calm)), 3)
	for _, v := range victims[samples:] {
		v.link.SetCarrier(true)
	}
	f.settle()
	f.verify()
}

func (f *fleet) reconnect() {
	before, connects, start := f.d.status().Counters, f.net.Stats().Connects, time.Now()
	for _, s := range f.net.Switches() {
		s.Disconnect()
	}
	for _, s := range f.net.Switches() {
		s.Reconnect()
	}
	slowest := f.d.poll("the switches", 200*time.Millisecond, func(s controller.Status) bool {
		return f.net.Stats().Connects >= connects+len(f.layout.hosts) && time.Since(start) > time.Second && atRest(s)
	})
	after := f.d.status().Counters
	fmt.Printf("  all switches reconnected in %.1f s; slowest API answer %v\n", time.Since(start).Seconds(), slowest.Round(time.Millisecond))
	target(f.b, "solves when all switches reconnect, per group", float64(after.Solves-before.Solves)/float64(len(f.groups)), 0.01)
	target(f.b, "entries sent then", float64(after.EntriesSent-before.EntriesSent), 0)
	target(f.b, "link failures beyond those made", float64(after.LinkFailures)-2*float64(f.cuts), 0)
}

// readEverything fetches the largest answer that the API has, so that it counts towards the peak of memory.
func (f *fleet) readEverything() {
	start := time.Now()
	response, err := f.d.client.Get("http://" + f.d.api + "/api/v1/groups")
	must(f.b, err)
	defer response.Body.Close()
	size, err := io.Copy(io.Discard, response.Body)
	must(f.b, err)
	fmt.Printf("  /api/v1/groups is %d MB, and takes %.1f s\n", size/1e6, time.Since(start).Seconds())
}

// churn plays an hour at speed: a join and a leave every second, a link's
// failure and a reload every minute, and a switch's restart every five.
func (f *fleet) churn() {
	level := func() (heap, goroutines float64, entries int) {
		f.settle()
		f.d.poll("polishing", time.Second, func(s controller.Status) bool { return s.Unpolished == 0 && atRest(s) })
		// The target for the next collection follows what the last one found alive.
		for collections := f.d.gauge("go_gc_duration_seconds_count"); f.d.gauge("go_gc_duration_seconds_count") < collections+2; {
			f.d.status()
		}
		return f.d.gauge("go_memstats_next_gc_bytes"), f.d.gauge("go_goroutines"), f.entries()
	}
	heap, goroutines, entries := level()
	for minute := range 60 {
		link := f.links[f.random.IntN(len(f.links))]
		link.SetCarrier(false)
		f.d.write(f.head + groupTables(slices.Concat(f.groups, f.layout.groups(20, byte(10+minute), f.random))))
		var undo []func()
		for range 60 {
			g := f.groups[f.random.IntN(len(f.groups))]
			port := f.outsider(g)
			f.report(port, igmpJoin, g.address)
			undo = append(undo, func() { f.report(port, igmpPart, g.address) })
			time.Sleep(5 * time.Millisecond)
		}
		for _, leave := range undo {
			leave()
		}
		link.SetCarrier(true)
		if minute%5 == 4 {
			f.settle()
			link.A.Restart()
			f.settle()
		}
	}
	f.d.write(f.head + groupTables(f.groups))
	f.d.poll("damping to end", time.Second, func(s controller.Status) bool {
		return s.Groups.Installed == len(f.groups) && !slices.ContainsFunc(f.d.topology().Links, func(l controller.Link) bool { return l.Damped })
	})
	heapAfter, goroutinesAfter, entriesAfter := level()
	f.verify()
	target(f.b, "live heap after an hour's churn, over before", heapAfter/heap, 1.2)
	target(f.b, "goroutines likewise", goroutinesAfter/goroutines, 1.1)
	target(f.b, "entries likewise", float64(entriesAfter)/float64(entries), 1.05)
}
