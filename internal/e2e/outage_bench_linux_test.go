package e2e

import (
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/cluster/etcdtest"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// outageRate resolves an outage to 0.2 ms.
const outageRate = 5000

// outages is a sample of trials.
type outages []time.Duration

func (o outages) median() time.Duration { return slices.Sorted(slices.Values(o))[len(o)/2] }

func (o outages) report(b *testing.B, name string) {
	b.Logf("%s: %v", name, o)
	b.ReportMetric(o.median().Seconds()*1e3, name+"-median-ms")
	b.ReportMetric(slices.Max(o).Seconds()*1e3, name+"-max-ms")
	b.ReportMetric(0, "ns/op")
}

// outageOf streams through a fault on the kite, and returns for how long h5 got nothing.
func outageOf(b *testing.B, l *lab.Lab, fault func() error) time.Duration {
	b.Helper()
	s, err := l.Stream(lab.Traffic{From: "h1", Group: kiteVideo, Rate: outageRate})
	must(b, err)
	defer s.Stop()
	must(b, s.Await(b.Context(), patience, kiteVideoHosts...))
	s.Mark()
	// The fault must fall anywhere between two probes, and between two of the switch's own rounds.
	time.Sleep(200*time.Millisecond + rand.N(200*time.Millisecond))
	must(b, fault())
	time.Sleep(100 * time.Millisecond)
	must(b, s.Await(b.Context(), patience, kiteVideoHosts...))
	report := s.Stop()
	must(b, report.CheckAllowingLoss(kiteVideoHosts...))
	if lost := report.Hosts["h6"].Lost; lost > 0 {
		b.Errorf("h6, whose path was intact, lost %d", lost)
	}
	return report.Hosts["h5"].Outage
}

// BenchmarkTakeover kills the active daemon and cuts a link at the same moment, so the outage lasts until the standby has mended it.
// Protection is off, or the switch would mend it first.
func BenchmarkTakeover(b *testing.B) {
	const trials, target = 7, 5 * time.Second
	program(b)
	l := labtest.Up(b, kiteSpec())
	p := startClusterPair(b, l, etcdtest.New(b, etcdtest.Options{}), kiteConfig("s2")+withoutBypasses)
	var ours outages
	for b.Loop() {
		for range trials {
			p.active.awaitGroup("video", reachesS4From("s2"))
			ours = append(ours, outageOf(b, l, func() error {
				p.active.stop(syscall.SIGKILL)
				return l.LinkDown("s1", "s2")
			}))
			must(b, l.LinkUp("s1", "s2"))
			p.swap(l)
			p.standby.start()
			p.awaitRoles(l)
		}
	}
	if ours.report(b, "mcastd"); slices.Max(ours) > target {
		b.Errorf("the longest outage was %v; the target is %v", slices.Max(ours), target)
	}
}

// BenchmarkRestoreEntries deletes a switch's groups again as soon as they are back, so each wait is a whole round of the audit.
func BenchmarkRestoreEntries(b *testing.B) {
	const trials, target = 4, 10 * time.Second
	l, d := network(b, kiteSpec(), kiteConfig("s2"))
	d.awaitGroup("video", installed)
	var ours outages
	for b.Loop() {
		for range trials {
			ours = append(ours, outageOf(b, l, func() error {
				_, err := l.Ofctl("del-groups", "s5")
				return err
			}))
		}
	}
	if ours.report(b, "mcastd"); slices.Max(ours) > target {
		b.Errorf("the longest outage was %v; the target is %v", slices.Max(ours), target)
	}
}
