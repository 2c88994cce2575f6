package e2e

import (
	"flag"
	"io"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/schedule"
)

var (
	scaleRounds     = flag.Int("rounds", 3, "how many times BenchmarkScaleSimulated measures each figure")
	scaleProtection = flag.Bool("protection", true, "whether BenchmarkScaleSimulated has bypasses")
	scaleBalance    = flag.Bool("balance", true, "whether BenchmarkScaleSimulated has trees move for the sake of load")
)

type scaleShape struct {
	name         string
	small, large layout
}

func scaleShapes() []scaleShape {
	random := rand.New(rand.NewPCG(7, 7))
	return []scaleShape{
		{"fattree", fatTreeLayout(10), fatTreeLayout(30)},
		{"mesh", meshLayout(100, 4, random), meshLayout(1000, 4, random)},
	}
}

// BenchmarkScaleSimulated runs the daemon against simulated switches over TCP, at two
// sizes, and fails if the median of the rounds misses a target. Run it with -benchtime 1x.
func BenchmarkScaleSimulated(b *testing.B) {
	for _, shape := range scaleShapes() {
		b.Run(shape.name, func(b *testing.B) {
			var all figures
			var large *fleet
			for round := range *scaleRounds {
				if round > 0 {
					large.close()
				}
				large = compareSizes(b, &all, shape.small, shape.large)
			}
			defer large.close()
			large.verify()
			large.spread(&all)
			for round := range *scaleRounds {
				large.failures(&all, round)
			}
			large.verify()
			for range *scaleRounds {
				large.reconnect(&all)
			}
			large.readEverything()
			all.always("peak memory, MB", large.d.peakMegabytes(), 1000)
			all.judge(b)
		})
		b.Run("churn-"+shape.name, func(b *testing.B) {
			f := newFleet(b, shape.small, 1000)
			defer f.close()
			f.install()
			f.verify()
			f.churn()
		})
	}
}

// compareSizes starts a daemon at each size, one after the other, so that a machine whose speed drifts is the same for both.
// It leaves the large one running.
func compareSizes(b *testing.B, all *figures, small, large layout) *fleet {
	s := newFleet(b, small, 1000)
	smallInstall := s.install()
	smallJoin, smallJoinCPU := s.joins(s.idle())
	s.verify()
	s.close()

	l := newFleet(b, large, 10_000)
	install := l.install()
	idle := l.idle()
	join, joinCPU := l.joins(idle)
	all.note("discovery, s", l.discovery.Seconds())
	all.note("installing, s", install.took.Seconds())
	all.note("entries, thousands", float64(install.entries)/1e3)
	all.note("slowest answer of the API meanwhile, ms", milliseconds(install.slowestAnswer))
	all.note("processor time per entry, small, µs", 1e3*milliseconds(smallInstall.cpuPerEntry))
	all.median("processor time per entry, large over small", float64(install.cpuPerEntry)/float64(smallInstall.cpuPerEntry), 2)
	all.median("cores used when idle", idle, 0.2)
	all.note("time of a join, small, ms", milliseconds(smallJoin))
	all.median("time of a join, large over small", float64(join)/float64(smallJoin), 2)
	all.note("processor time of a join, small, ms", milliseconds(smallJoinCPU))
	all.median("processor time of a join, large over small", float64(joinCPU)/float64(smallJoinCPU), 2)
	return l
}

type installation struct {
	entries                          int
	took, slowestAnswer, cpuPerEntry time.Duration
}

func (f *fleet) install() installation { return f.installUntil(atRest) }

// installUntil counts the daemon's processor time from the write of the file.
func (f *fleet) installUntil(done func(controller.Status) bool) (in installation) {
	before, start, cpu := f.entries(), time.Now(), f.d.cpu()
	f.d.write(f.head + groupTables(f.groups))
	in.slowestAnswer = f.d.poll("the groups", 200*time.Millisecond, func(s controller.Status) bool { return s.Groups.Installed == len(f.groups) && done(s) })
	cpu, in.took, in.entries = f.d.cpu()-cpu, time.Since(start), f.entries()-before
	in.cpuPerEntry = cpu / time.Duration(in.entries)
	return in
}

// idle measures one whole round of audits.
func (f *fleet) idle() (cores float64) {
	start, cpu := time.Now(), f.d.cpu()
	time.Sleep(schedule.AuditEvery)
	return float64(f.d.cpu()-cpu) / float64(time.Since(start))
}

func (f *fleet) spread(figures *figures) {
	if f.layout.cores == 0 {
		return
	}
	all := f.net.Switches()
	most, total := 0, 0
	for _, s := range all[len(all)-f.layout.cores:] {
		trees := f.treeGroups(s)
		most, total = max(most, trees), total+trees
	}
	figures.median("trees on the busiest core switch, over the mean", float64(most*f.layout.cores)/float64(total), 2)
}

// holdCollector stops the benchmark's own garbage collector, up to a limit. Marking the simulated
// switches' million entries takes both cores for seconds, which real switches would not take from the daemon.
func holdCollector() (release func()) {
	percent, limit := debug.SetGCPercent(-1), debug.SetMemoryLimit(6<<30)
	return func() {
		debug.SetGCPercent(percent)
		debug.SetMemoryLimit(limit)
	}
}

// joins returns the median time from a host's report until its port is served, and the processor time of one.
func (f *fleet) joins(idle float64) (latency, cpu time.Duration) {
	const count = 500
	defer holdCollector()()
	var samples []time.Duration
	var undo []func()
	start, used := time.Now(), f.d.cpu()
	for _, g := range f.groups[:count] {
		port := f.outsider(g)
		samples = append(samples, f.join(g, port))
		undo = append(undo, func() { f.report(port, igmpPart, g.address) })
	}
	cpu = (f.d.cpu() - used - time.Duration(idle*float64(time.Since(start)))) / count
	for _, leave := range undo {
		leave()
	}
	f.settle()
	return middle(samples), cpu
}

// failures cuts links at rest and during a reload that replaces half of the groups.
func (f *fleet) failures(all *figures, round int) {
	// A cut at rest takes seconds, since it waits for the trees to move back.
	const calmCuts, busyCuts = 5, 15
	half := len(f.groups) / 2
	victims := f.victims(calmCuts+busyCuts, half)

	defer holdCollector()()

	var calm []time.Duration
	trees, solves, returnSolves := 0, uint64(0), uint64(0)
	for _, v := range victims[:calmCuts] {
		before := f.d.status().Counters.Solves
		calm = append(calm, f.cut(v))
		f.settle()
		between := f.d.status().Counters.Solves
		v.link.SetCarrier(true)
		f.d.poll("the link", 200*time.Millisecond, func(s controller.Status) bool { return s.Links == 2*len(f.links) && atRest(s) })
		trees, solves, returnSolves = trees+len(v.groups), solves+between-before, returnSolves+f.d.status().Counters.Solves-between
	}
	all.note("trees on a failed link, mean", float64(trees)/calmCuts)
	all.median("solves after a failure, per tree on the link", float64(solves)/float64(trees), 3)
	all.median("solves after its return, per tree that was on the link", float64(returnSolves)/float64(trees), 3)

	reloads := f.d.status().Counters.Reloads
	copy(f.groups[half:], f.layout.groups(half, byte(2+round), f.random))
	f.d.write(f.head + groupTables(f.groups))
	f.d.poll("the reload", 50*time.Millisecond, func(s controller.Status) bool { return s.Counters.Reloads > reloads })
	var busy []time.Duration
	for _, v := range victims[calmCuts:] {
		busy = append(busy, f.cut(v))
	}
	if f.d.status().Groups.Pending == 0 {
		f.b.Error("the reload ended before the last link was cut")
	}
	all.note("first repair at rest, ms", milliseconds(middle(calm)))
	all.note("first repair during a reload, ms", milliseconds(middle(busy)))
	all.median("first repair, during a reload over at rest", float64(middle(busy))/float64(middle(calm)), 3)
	for _, v := range victims[calmCuts:] {
		v.link.SetCarrier(true)
	}
	f.settle()
}

func (f *fleet) reconnect(all *figures) {
	// Both counts are taken at rest, so that no move of a tree is half in them.
	var before, after controller.Counters
	f.d.poll("rest", 50*time.Millisecond, func(s controller.Status) bool { before = s.Counters; return atRest(s) })
	connects, start := f.net.Stats().Connects, time.Now()
	for _, s := range f.net.Switches() {
		s.Disconnect()
	}
	for _, s := range f.net.Switches() {
		s.Reconnect()
	}
	slowest := f.d.poll("the switches", 200*time.Millisecond, func(s controller.Status) bool {
		after = s.Counters
		return f.net.Stats().Connects >= connects+len(f.layout.hosts) && time.Since(start) > time.Second && atRest(s)
	})
	polished := after.EntriesPolished - before.EntriesPolished
	all.note("all switches reconnect: s until at rest", time.Since(start).Seconds())
	all.note("slowest answer of the API then, ms", milliseconds(slowest))
	all.median("solves then, per group", float64(after.Solves-before.Solves)/float64(len(f.groups)), 0.01)
	all.note("entries that polishing sent meanwhile", float64(polished))
	all.median("other entries sent then", float64(after.EntriesSent-before.EntriesSent-polished), 0)
	all.always("link failures beyond those made", float64(after.LinkFailures)-2*float64(len(f.wasCut)), 0)
}

// readEverything fetches the largest answer that the API has, so that it counts towards the peak of memory.
func (f *fleet) readEverything() {
	response, err := f.d.client.Get("http://" + f.d.api + "/api/v1/groups")
	must(f.b, err)
	defer response.Body.Close()
	_, err = io.Copy(io.Discard, response.Body)
	must(f.b, err)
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
