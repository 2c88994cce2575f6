package e2e

import (
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
)

// videoFrame is the size of the frames that sendVideo sends, and udpOverhead that of their headers.
const videoFrame, udpOverhead = 1400, 42

// sendVideo sends 5 Mb/s from h1, for two minutes at most.
func sendVideo(t *testing.T, l *lab.Lab, group string) *lab.Stream {
	t.Helper()
	s, err := l.Stream(lab.Traffic{From: "h1", Group: netip.MustParseAddr(group), Rate: 450, Size: videoFrame - udpOverhead})
	must(t, err)
	return s
}

// awaitMeasured waits until each direction's measured load is within 20% of so many times what a stream has sent lately.
// A sender on a busy machine falls short of its rate.
func (d *daemon) awaitMeasured(s *lab.Stream, copies map[string]float64) {
	d.t.Helper()
	since, sent := time.Now(), s.Sent()
	testenv.Eventually(d.t, patience, func() (err error) {
		if time.Since(since) < time.Second {
			return errors.New("the sender's own rate is not known yet")
		}
		rate, found := 8*videoFrame*float64(s.Sent()-sent)/time.Since(since).Seconds(), 0
		for _, way := range api.Directions(d.topology()) {
			n, listed := copies[way.String()]
			if listed {
				found++
			}
			if slack := rate * max(n/5, 0.02); way.Measured == nil || float64(*way.Measured) < n*rate-slack || float64(*way.Measured) > n*rate+slack {
				err = errors.Join(err, fmt.Errorf("%v measures %v, want about %.0f b/s", way, way.Measured, n*rate))
			}
		}
		if found != len(copies) {
			return fmt.Errorf("the topology lacks some of %v", copies)
		}
		return err
	})
}

// Open vSwitch counts a patch port's packets from its flows, and not as they pass.
func TestLoadIsMeasuredOnPatchPorts(t *testing.T) {
	t.Parallel()
	spec := lab.Network(3, [2]int{1, 2}, [2]int{2, 3})
	spec.Patch = true
	l, d := network(t, spec, groupTable("video", "239.1.1.1", "s1:1", "s3:1"))
	d.awaitGroup("video", installed)
	d.awaitMeasured(sendVideo(t, l, "239.1.1.1"), map[string]float64{"host -> s1:1": 1, "s1:2 -> s2:2": 1, "s2:3 -> s3:2": 1, "s3:1 -> host": 1})
}
