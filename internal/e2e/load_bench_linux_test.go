package e2e

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/release"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
)

// BenchmarkEvenLoad gives the daemon 1,000 groups of 10 receivers on simulated switches, and
// counts the streams on the busiest link by tracing a packet of each. Run it with -benchtime 1x.
func BenchmarkEvenLoad(b *testing.B) {
	geant := func(b *testing.B) layout {
		spec, _, err := lab.FromFile(testenv.Data(b, "zoo", "Geant2012.graphml"), true)
		must(b, err)
		return layoutOf(spec, 1)
	}
	fatTree := func(*testing.B) layout { return fatTreeLayout(8) }
	for _, c := range []struct {
		name      string
		layout    func(*testing.B) layout
		oneSource bool
	}{
		{"fattree", fatTree, false},
		{"geant2012", geant, false},
		{"fattree-one-source", fatTree, true},
		{"leafspine", func(*testing.B) layout { return leafSpineLayout(24, 6) }, false},
		{"torus", func(*testing.B) layout { return torusLayout(6) }, false},
	} {
		b.Run(c.name, func(b *testing.B) {
			l := c.layout(b)
			groups := l.groupsOfTen(c.oneSource)
			start := func(program, settings string) *fleet {
				f := newFleetOf(b, program, l, 0, settings)
				f.groups = groups
				f.install()
				return f
			}
			for name, f := range map[string]func() *fleet{
				"release": func() *fleet { return start(release.Latest().Need(b).Program, "") },
				"unmoved": func() *fleet { return start(program(b), "[balance]\nenabled = false\n") },
			} {
				f := f()
				b.ReportMetric(float64(f.busiest()), name+"-streams")
				f.close()
			}
			f := start(program(b), "")
			defer f.close()
			b.ReportMetric(f.balanced().Seconds(), "balanced-s")
			b.ReportMetric(float64(f.d.status().Counters.BalanceMoves), "moves")
			b.ReportMetric(float64(f.busiest()), "streams")
			b.ReportMetric(f.floor(), "floor")
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(f.mean(), "mean")
			// Where most streams only pass through a switch, as in a torus, the links carry more on average than the floor.
			target(b, "the busiest link over the floor, or over the mean if that is more", float64(f.busiest())/max(f.floor(), f.mean()), 1.15)
			if l.cores > 0 {
				f.returningCore()
			}
		})
	}
}

// BenchmarkLargeBalance follows the moves after 10,000 groups are installed on 1,000 simulated switches. Run it with -benchtime 1x.
func BenchmarkLargeBalance(b *testing.B) {
	for _, shape := range scaleShapes() {
		b.Run(shape.name, func(b *testing.B) {
			f := newFleet(b, shape.large, 10_000)
			defer f.close()
			// Tracing 10,000 groups takes long, and trees move meanwhile, so this asks the daemon.
			busiest := func() (streams float64) {
				for _, l := range f.d.topology().Links {
					streams = max(streams, float64(l.Load.Streams))
				}
				return streams
			}
			// The moves may begin before the daemon has been seen at rest.
			install := f.installUntil(func(s controller.Status) bool { return atRest(s) || s.Counters.BalanceMoves > 0 })
			b.ReportMetric(install.took.Seconds(), "install-s")
			start, cpu := time.Now(), f.d.cpu()
			b.ReportMetric(busiest(), "first-streams")
			b.ReportMetric(f.balanced().Seconds(), "balanced-s")
			b.ReportMetric(float64(f.d.cpu()-cpu)/float64(time.Since(start)), "cores")
			b.ReportMetric(f.idle(), "cores-after")
			b.ReportMetric(float64(f.d.status().Counters.BalanceMoves), "moves")
			b.ReportMetric(busiest(), "streams")
			b.ReportMetric(f.floor(), "floor")
			b.ReportMetric(f.d.peakMegabytes(), "peak-MB")
			b.ReportMetric(0, "ns/op")
			f.verify()
		})
	}
}

func leafSpineLayout(leaves, spines int) layout {
	l := layout{hosts: slices.Concat(slices.Repeat([]int{1}, leaves), make([]int, spines)), cores: spines}
	for leaf := range leaves {
		for spine := range spines {
			l.cables = append(l.cables, [2]int{leaf + 1, leaves + spine + 1})
		}
	}
	return l
}

func torusLayout(side int) layout {
	l := layout{hosts: slices.Repeat([]int{1}, side*side)}
	for i := range side * side {
		l.cables = append(l.cables, [2]int{i + 1, i/side*side + (i+1)%side + 1}, [2]int{i + 1, (i+side)%(side*side) + 1})
	}
	return l
}

// groupsOfTen draws 1,000 groups whose source and receivers are each on a switch of their own.
func (l layout) groupsOfTen(oneSource bool) []plannedGroup {
	ports := slices.DeleteFunc(l.hostPorts(), func(p lab.Port) bool { return p.Number > 1 })
	random, groups, drawn := rand.New(rand.NewPCG(14, 14)), make([]plannedGroup, 1000), ports
	if oneSource {
		drawn = ports[1:]
	}
	for i := range groups {
		random.Shuffle(len(drawn), func(a, b int) { drawn[a], drawn[b] = drawn[b], drawn[a] })
		groups[i] = plannedGroup{netip.AddrFrom4([4]byte{239, 1, byte(i >> 8), byte(i)}), ports[0], slices.Clone(ports[1:11])}
	}
	return groups
}

func (f *fleet) streamsByLink() map[simswitch.Link]int {
	streams := map[simswitch.Link]int{}
	for _, g := range f.groups {
		if got := f.arrivals(g); !samePorts(got, g.receivers) {
			f.b.Fatalf("%s reaches %v, want %v", g.address, got, g.receivers)
		}
		for _, hop := range f.trace(g).Hops {
			streams[hop]++
		}
	}
	return streams
}

func (f *fleet) busiest() int { return slices.Max(slices.Collect(maps.Values(f.streamsByLink()))) }

func (f *fleet) mean() (mean float64) {
	for _, streams := range f.streamsByLink() {
		mean += float64(streams) / float64(2*len(f.links))
	}
	return mean
}

// floor is the most streams that any switch must take in, or send out, over the number of its links.
func (f *fleet) floor() (floor float64) {
	links, in, out := map[string]float64{}, map[string]float64{}, map[string]float64{}
	for _, l := range f.links {
		links[l.A.Name()]++
		links[l.B.Name()]++
	}
	for _, g := range f.groups {
		out[g.source.Switch]++
		for _, r := range g.receivers {
			in[r.Switch]++
		}
	}
	for name, n := range links {
		floor = max(floor, in[name]/n, out[name]/n)
	}
	return floor
}

// balanced waits until no tree has moved for 5 s, and returns the time until the last move.
func (f *fleet) balanced() time.Duration {
	start, last, moves := time.Now(), time.Now(), uint64(0)
	f.d.poll("the last move", 200*time.Millisecond, func(s controller.Status) bool {
		if s.Counters.BalanceMoves != moves {
			last, moves = time.Now(), s.Counters.BalanceMoves
		}
		return atRest(s) && time.Since(last) > 5*time.Second
	})
	return last.Sub(start)
}

// returningCore takes a core switch's links down, and times how soon after their return it has 80% of what the others carry.
func (f *fleet) returningCore() {
	cores := f.net.Switches()[len(f.layout.hosts)-f.layout.cores:]
	setCarrier := func(up bool) {
		for _, l := range f.links {
			if l.A == cores[0] || l.B == cores[0] {
				l.SetCarrier(up)
			}
		}
	}
	share := func() float64 {
		own, all := 0, 0
		for l, streams := range f.streamsByLink() {
			if slices.Contains(cores, l.A) {
				all += streams
			}
			if l.A == cores[0] {
				own += streams
			}
		}
		return float64(own*len(cores)) / float64(all)
	}
	setCarrier(false)
	f.balanced()
	setCarrier(true)
	start := time.Now()
	for share() < 0.8 && time.Since(start) < time.Minute {
		time.Sleep(500 * time.Millisecond)
	}
	took := time.Since(start)
	f.balanced()
	f.b.ReportMetric(took.Seconds(), "return-s")
	f.b.ReportMetric(share(), "share")
	target(f.b, fmt.Sprintf("seconds until %s carries its share", cores[0]), took.Seconds(), 30)
}
