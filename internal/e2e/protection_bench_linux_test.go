package e2e

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

var trialsFlag = flag.Int("trials", 0, "how many trials the benchmarks that alternate between two sides make; 0 leaves that to each")

func trialsOr(usual int) int { return cmp.Or(max(*trialsFlag, 0), usual) }

const (
	// So many of a link's groups carry traffic, each at so many packets a second.
	sampledGroups, sampleRate = 4, 2000
	bfdMilliseconds           = 20
)

// linkFault befalls the kite's link from s1 to s2.
type linkFault func(l *lab.Lab, from, to string) error

// damage is what one fault cost the group that fared worst.
type damage struct {
	gap  time.Duration
	lost int
	// rest is how long after the streams' return the daemon had finished.
	rest time.Duration
}

// trial makes a fault, and undoes it. The groups with these numbers carry traffic.
type trial func(sample []int, fault linkFault) damage

func numberedGroup(i int) netip.Addr { return netip.AddrFrom4([4]byte{239, 1, byte(i >> 8), byte(i)}) }

// sampleOf picks the first group, the last, and some at random.
func sampleOf(groups int) []int {
	sample := []int{0, groups - 1}
	for len(sample) < min(groups, sampledGroups) {
		if i := rand.IntN(groups); !slices.Contains(sample, i) {
			sample = append(sample, i)
		}
	}
	return slices.Compact(sample)
}

// damageOf streams through a fault on the kite, until aftermath has returned.
func damageOf(b *testing.B, l *lab.Lab, sample []int, fault linkFault, aftermath func()) (worst damage) {
	b.Helper()
	streams := make([]*lab.Stream, len(sample))
	for i, group := range sample {
		s, err := l.Stream(lab.Traffic{From: "h1", Group: numberedGroup(group), Rate: sampleRate, Limit: 20 * time.Minute})
		must(b, err)
		defer s.Stop()
		streams[i] = s
	}
	flowing := func() {
		for _, s := range streams {
			must(b, s.Await(b.Context(), patience, kiteVideoHosts...))
		}
	}
	flowing()
	for _, s := range streams {
		s.Mark()
	}
	// The fault must fall anywhere between two probes, and between two of the switch's own rounds.
	time.Sleep(200*time.Millisecond + rand.N(200*time.Millisecond))
	must(b, fault(l, "s1", "s2"))
	time.Sleep(100 * time.Millisecond)
	flowing()
	mended := time.Now()
	aftermath()
	worst.rest = time.Since(mended)
	flowing()
	reports := make([]lab.Report, len(streams))
	var stopping sync.WaitGroup
	for i, s := range streams {
		stopping.Go(func() { reports[i] = s.Stop() })
	}
	stopping.Wait()
	for _, report := range reports {
		must(b, report.CheckAllowingLoss(kiteVideoHosts...))
		if lost := report.Hosts["h6"].Lost; lost > 0 {
			b.Errorf("h6, whose path was intact, lost %d of %v", lost, report.Group)
		}
		worst.gap, worst.lost = max(worst.gap, report.Hosts["h5"].Outage), max(worst.lost, report.Hosts["h5"].Lost)
	}
	return worst
}

// awaitReady waits until both ends of every link are live, and their BFD, if wanted, runs at full speed.
func awaitReady(t testing.TB, l *lab.Lab, bfd bool) {
	t.Helper()
	shows := func(p lab.Port, pattern string) func(string, error) error {
		return func(out string, err error) error {
			if err == nil && !regexp.MustCompile(pattern).MatchString(out) {
				err = fmt.Errorf("%v is not ready:\n%s", p, out)
			}
			return err
		}
	}
	fullSpeed := fmt.Sprintf(`(?s)Forwarding: true.*TX Interval: Approx %[1]dms.*RX Interval: Approx %[1]dms.*Remote Session State: up`, bfdMilliseconds)
	for _, k := range l.Spec().Links {
		for _, p := range []lab.Port{k.A, k.B} {
			testenv.Eventually(t, patience, func() error {
				if err := shows(p, `state: +LIVE`)(l.Ofctl("dump-ports-desc", p.Switch, fmt.Sprint(p.Number))); err != nil || !bfd {
					return err
				}
				return shows(p, fullSpeed)(l.Appctl("bfd/show", p.Name()))
			})
		}
	}
}

// handMadeFailover is the floor: a kite with no controller, where one fast-failover group on s1 chooses between the two ways.
func handMadeFailover(b *testing.B, bfd bool) trial {
	l := labtest.Up(b, kiteSpec())
	ran := func(_ string, err error) { must(b, err) }
	port := func(from, to string) uint32 { return l.Spec().Between(from, to)[0].A.Number }
	ran(l.Ofctl("add-group", "s1", fmt.Sprintf("group_id=1,type=ff,bucket=watch_port:%[1]d,output:%[1]d,bucket=watch_port:%[2]d,output:%[2]d", port("s1", "s2"), port("s1", "s3"))))
	for sw, actions := range map[string]string{
		"s1": fmt.Sprint("group:1,output:", port("s1", "s6")),
		"s2": fmt.Sprint("output:", port("s2", "s4")), "s3": fmt.Sprint("output:", port("s3", "s4")),
		"s4": fmt.Sprint("output:1,output:", port("s4", "s5")), "s5": "output:1", "s6": "output:1",
	} {
		ran(l.Ofctl("add-flow", sw, "ip,nw_dst=239.1.0.0/16,actions="+actions))
	}
	if bfd {
		for _, k := range l.Spec().Links {
			for _, p := range []lab.Port{k.A, k.B} {
				ran(l.Vsctl("set", "interface", p.Name(), fmt.Sprintf("bfd={enable=true,min_rx=%[1]d,min_tx=%[1]d}", bfdMilliseconds)))
			}
		}
	}
	return func(sample []int, fault linkFault) damage {
		defer func() { must(b, l.LinkUp("s1", "s2")) }()
		awaitReady(b, l, bfd)
		return damageOf(b, l, sample, fault, func() {})
	}
}

// loadedLink describes a kite with so many groups on the link from s1 to s2.
type loadedLink struct {
	groups                 int
	dead, bfd, unprotected bool
}

func (c loadedLink) config() string {
	var toml strings.Builder
	if c.unprotected {
		toml.WriteString(withoutBypasses)
	} else if c.bfd {
		fmt.Fprintf(&toml, "[protection]\nbfd = \"%dms\"\n", bfdMilliseconds)
	}
	toml.WriteString("[[link]]\nfrom = \"s1\"\nto = \"s3\"\nweight = 10\n")
	for i := range c.groups {
		address := numberedGroup(i).String()
		toml.WriteString(groupTable(address, address, "s1:1", "s4:1", "s5:1", "s6:1"))
	}
	return toml.String()
}

// build returns trials that each have a new daemon, which has no earlier failure to hold against
// the link, or else none. A trial with a daemon lasts until that has moved every tree off the bypass.
func (c loadedLink) build(b *testing.B) trial {
	l, d := network(b, kiteSpec(), c.config())
	awaitTrees := func(links int, via string) {
		d.poll("the trees", 100*time.Millisecond, func(s controller.Status) bool {
			return s.Links <= links && s.Groups.Installed == c.groups && s.Protection.TreeLinks.Bypassed == 0 && atRest(s)
		})
		for _, i := range sampleOf(c.groups) {
			d.awaitGroup(numberedGroup(i).String(), reachesS4From(via))
		}
	}
	prepare := func() {
		d.awaitNetwork(l.Spec())
		awaitReady(b, l, c.bfd)
		awaitTrees(kiteLinks, "s2")
		// Each tree has two links on the kite's ring, and two that have no way round.
		if got := d.status().Protection.TreeLinks.Protected; got != 2*c.groups && !c.unprotected {
			b.Fatalf("%d links of %d trees are protected", got, c.groups)
		}
	}
	prepare()
	d.stop(syscall.SIGKILL)
	return func(sample []int, fault linkFault) damage {
		defer func() {
			d.stop(syscall.SIGKILL)
			must(b, l.LinkUp("s1", "s2"))
		}()
		if c.dead {
			awaitReady(b, l, c.bfd)
			return damageOf(b, l, sample, fault, func() {})
		}
		// To install the trees afresh is far quicker than to move them back.
		emptySwitches(b, l)
		d.start()
		must(b, l.SetControllers([]string{defaultTarget}))
		prepare()
		return damageOf(b, l, sample, fault, func() { awaitTrees(kiteLinks-1, "s3") })
	}
}

// side is one of the two that a benchmark compares, with its results so far.
type side struct {
	name        string
	groups      int
	trial       trial
	gaps, rests outages
	lost        []int
}

func (s *side) medianLost() float64 {
	return float64(slices.Sorted(slices.Values(s.lost))[len(s.lost)/2])
}

// compareDamage alternates between two sides, and judges the medians of both the longest gap and all that was lost.
func compareDamage(b *testing.B, fault linkFault, ours, base *side, limit float64) {
	for b.Loop() {
		for range trialsOr(15) {
			for _, s := range []*side{base, ours} {
				got := s.trial(sampleOf(s.groups), fault)
				s.gaps, s.lost, s.rests = append(s.gaps, got.gap), append(s.lost, got.lost), append(s.rests, got.rest)
			}
		}
	}
	for _, s := range []*side{ours, base} {
		s.gaps.report(b, s.name)
		b.Logf("%s lost, of %d packets a second: %v", s.name, sampleRate, s.lost)
		b.ReportMetric(s.medianLost(), s.name+"-median-lost")
	}
	b.ReportMetric(ours.rests.median().Seconds(), "until-rest-s")
	target(b, "longest gap, "+ours.name+" over "+base.name, float64(ours.gaps.median())/float64(base.gaps.median()), limit)
	target(b, "packets lost, likewise", ours.medianLost()/base.medianLost(), limit)
}

// besideFloor gives the floor the same traffic, so that the worst of as many streams is taken on both sides.
func (c loadedLink) besideFloor(fault linkFault) func(*testing.B) {
	return func(b *testing.B) {
		compareDamage(b, fault, &side{name: "mcastd", groups: c.groups, trial: c.build(b)},
			&side{name: "failover", groups: c.groups, trial: handMadeFailover(b, c.bfd)}, 1.5)
	}
}

// BenchmarkCarrierLoss alternates between mcastd and a lone fast-failover group that is made by hand.
func BenchmarkCarrierLoss(b *testing.B) {
	for _, groups := range []int{1, 1000, 5000} {
		b.Run(fmt.Sprint("alive-", groups), loadedLink{groups: groups}.besideFloor((*lab.Lab).LinkDown))
		b.Run(fmt.Sprint("dead-", groups), loadedLink{groups: groups, dead: true}.besideFloor((*lab.Lab).LinkDown))
	}
	b.Run("unprotected", loadedLink{groups: 1, unprotected: true}.besideFloor((*lab.Lab).LinkDown))
}

// BenchmarkSilentLink silences one direction of a link and leaves its carrier up, which only BFD or probes notice.
func BenchmarkSilentLink(b *testing.B) {
	for _, groups := range []int{1, 1000} {
		b.Run(fmt.Sprint("bfd-", groups), loadedLink{groups: groups, bfd: true}.besideFloor((*lab.Lab).Silence))
	}
	b.Run("probes", func(b *testing.B) {
		one := &side{name: "1-group", groups: 1, trial: loadedLink{groups: 1}.build(b)}
		many := &side{name: "1000-groups", groups: 1000, trial: loadedLink{groups: 1000}.build(b)}
		compareDamage(b, (*lab.Lab).Silence, many, one, 1.2)
		target(b, "longest gap of one group, ms", milliseconds(slices.Max(one.gaps)), 400)
	})
}

// costLimit is what protection may cost, over the same with protection off.
const costLimit = 1.25

// BenchmarkProtectedInstall installs 2,000 groups on 200 real bridges, with protection on and off in turns.
func BenchmarkProtectedInstall(b *testing.B) {
	builds := contestants{todaysBuild: program(b), todayUnprotected: program(b)}
	took, _ := builds.installs(b, trialsOr(5))
	took.compare(b, "install-s", todaysBuild, todayUnprotected, costLimit)
}

// BenchmarkProtectedMemory takes the daemon's peak memory in the large simulated networks, with protection on and off
// in turns. The daemon installs 10,000 groups, audits every switch, and lists the groups.
func BenchmarkProtectedMemory(b *testing.B) {
	for _, shape := range scaleShapes() {
		b.Run(shape.name, func(b *testing.B) {
			peak := samples{}
			for b.Loop() {
				for range trialsOr(1) {
					for _, who := range []contestant{todayUnprotected, todaysBuild} {
						f := newFleetWith(b, shape.large, 10_000, who.settings())
						f.install()
						f.d.wantProtection(who)
						f.idle()
						f.readEverything()
						peak.add(who, f.d.peakMegabytes())
						f.close()
						debug.FreeOSMemory()
					}
				}
			}
			peak.compare(b, "peak-MB", todaysBuild, todayUnprotected, costLimit)
		})
	}
}
