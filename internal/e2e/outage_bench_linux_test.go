package e2e

import (
	"fmt"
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

// daemonOutage is outageOf under a new daemon, which has no earlier failure to hold against the link.
func daemonOutage(b *testing.B, l *lab.Lab, d *daemon, fault func() error) time.Duration {
	b.Helper()
	d.start()
	d.awaitNetwork(l.Spec())
	d.awaitGroup("video", reachesS4From("s2"))
	defer func() {
		d.stop(syscall.SIGTERM)
		must(b, l.LinkUp("s1", "s2"))
	}()
	return outageOf(b, l, fault)
}

// failoverOutage is outageOf with both ways installed by hand, above the daemon's entries, and s1 choosing between them.
func failoverOutage(b *testing.B, l *lab.Lab, fault func() error) time.Duration {
	b.Helper()
	ofctl := func(args ...string) {
		_, err := l.Ofctl(args...)
		must(b, err)
	}
	port := func(from, to string) uint32 { return l.Spec().Between(from, to)[0].A.Number }
	ofctl("add-group", "s1", fmt.Sprintf("group_id=1,type=ff,bucket=watch_port:%[1]d,output:%[1]d,bucket=watch_port:%[2]d,output:%[2]d", port("s1", "s2"), port("s1", "s3")))
	actions := map[string]string{
		"s1": fmt.Sprint("group:1,output:", port("s1", "s6")),
		"s2": fmt.Sprint("output:", port("s2", "s4")), "s3": fmt.Sprint("output:", port("s3", "s4")),
		"s4": fmt.Sprint("output:1,output:", port("s4", "s5")), "s5": "output:1", "s6": "output:1",
	}
	for sw, a := range actions {
		ofctl("add-flow", sw, fmt.Sprintf("cookie=1,priority=60000,ip,nw_dst=%v,actions=%s", kiteVideo, a))
	}
	defer func() {
		for sw := range actions {
			ofctl("del-flows", sw, "cookie=1/-1")
		}
		ofctl("del-groups", "s1", "group_id=1")
		must(b, l.LinkUp("s1", "s2"))
	}()
	return outageOf(b, l, fault)
}

// BenchmarkCarrierLoss alternates between mcastd and the switch's own fast-failover group, on one link.
func BenchmarkCarrierLoss(b *testing.B) {
	const trials, target = 21, 1.5
	l, d := network(b, kiteSpec(), kiteConfig("s2"))
	d.stop(syscall.SIGTERM)
	cut := func() error { return l.LinkDown("s1", "s2") }
	var ours, floor outages
	for b.Loop() {
		for range trials {
			floor = append(floor, failoverOutage(b, l, cut))
			ours = append(ours, daemonOutage(b, l, d, cut))
		}
	}
	ours.report(b, "mcastd")
	floor.report(b, "failover")
	ratio := float64(ours.median()) / float64(floor.median())
	if b.ReportMetric(ratio, "ratio"); ratio > target {
		b.Errorf("the median outage of %v is %.2f times the floor of %v; the target is %v", ours.median(), ratio, floor.median(), target)
	}
}

// BenchmarkSilentLink silences one direction of a link and leaves its carrier up, which no fast-failover group notices.
func BenchmarkSilentLink(b *testing.B) {
	const trials, target = 15, 400 * time.Millisecond
	l, d := network(b, kiteSpec(), kiteConfig("s2"))
	d.stop(syscall.SIGTERM)
	var ours outages
	for b.Loop() {
		for range trials {
			ours = append(ours, daemonOutage(b, l, d, func() error { return l.Silence("s1", "s2") }))
		}
	}
	if ours.report(b, "mcastd"); slices.Max(ours) > target {
		b.Errorf("the longest outage was %v; the target is %v", slices.Max(ours), target)
	}
}

// BenchmarkTakeover kills the active daemon and cuts a link at the same moment, so the outage lasts until the standby has mended it.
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
