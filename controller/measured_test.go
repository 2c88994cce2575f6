package controller

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// polledNetwork is a portPoller, and switches whose ports all send 1 Mb/s.
type polledNetwork struct {
	poller   portPoller
	clock    *schedule.Clock
	net      *topology.Snapshot
	requests map[openflow.DPID]int
	// distort changes what a port reports, and may leave the port out.
	distort func(*openflow.PortStats) (listed bool)
	// While holding is set, the answers gather in held.
	holding bool
	held    []func()
}

func newPolledNetwork(switches, ports int) *polledNetwork {
	n := &polledNetwork{clock: schedule.NewClock(time.Unix(1, 0)), requests: map[openflow.DPID]int{}}
	tracker := topology.NewTracker(n.clock.Wall(), nil, topology.Settings{})
	var all []openflow.Port
	for no := range ports {
		all = append(all, openflow.Port{No: openflow.PortNo(no + 1)})
	}
	for i := range switches {
		tracker.SwitchUp(n.clock.Wall(), openflow.DPID(i+1), fmt.Sprint("s", i+1), all)
	}
	n.net = tracker.Snapshot()
	return n
}

func (n *polledNetwork) ask(dpid openflow.DPID, _ []openflow.Message, done func([]openflow.Message, time.Time)) {
	n.requests[dpid]++
	var reply openflow.PortStatsReply
	age := n.clock.Since(0)
	for _, p := range slices.Backward(n.net.Switch(dpid).Ports) {
		s := openflow.PortStats{Port: p.No, TxBytes: uint64(125 * age.Milliseconds()), Duration: age}
		if n.distort == nil || n.distort(&s) {
			reply.Ports = append(reply.Ports, s)
		}
	}
	answer := func() { done([]openflow.Message{reply}, n.clock.Wall()) }
	if n.holding {
		n.held = append(n.held, answer)
	} else {
		answer()
	}
}

func (n *polledNetwork) run(d time.Duration) {
	for range d / schedule.Tick {
		n.clock.Advance(n.clock.Wall().Add(schedule.Tick))
		n.poller.tick(n.clock, n.net, n.ask)
	}
}

// sending is the rate that s1:1 shows.
func (n *polledNetwork) sending() string {
	if rate := n.poller.measurements(n.clock.Wall())[1].rate(1, sentBytes); rate != nil {
		return rate.String()
	}
	return "none"
}

// showsNext returns the different rates that s1:1 shows in the next 6 s.
func (n *polledNetwork) showsNext() string {
	shown := []string{n.sending()}
	for range 60 {
		if n.run(100 * time.Millisecond); n.sending() != shown[len(shown)-1] {
			shown = append(shown, n.sending())
		}
	}
	return fmt.Sprintf("%q", shown)
}

func TestMeasuredRateSurvivesOddCounters(t *testing.T) {
	const interrupted = `["1 Mb/s" "none" "1 Mb/s"]`
	for name, c := range map[string]struct {
		distort func(*openflow.PortStats) bool
		want    string
	}{
		"steady":      {nil, `["1 Mb/s"]`},
		"reset":       {func(s *openflow.PortStats) bool { s.TxBytes -= 125 * 5000; return true }, interrupted},
		"not kept":    {func(s *openflow.PortStats) bool { s.TxBytes = math.MaxUint64; return true }, `["1 Mb/s" "none"]`},
		"port gone":   {func(s *openflow.PortStats) bool { return s.Port != 1 }, `["1 Mb/s" "none"]`},
		"port away":   {func(s *openflow.PortStats) bool { return s.Duration > 7*time.Second }, interrupted},
		"other gone":  {func(s *openflow.PortStats) bool { return s.Port != 2 }, `["1 Mb/s"]`},
		"kept anew":   {func(s *openflow.PortStats) bool { s.TxBytes |= lostUntil(s.Duration, 7*time.Second); return true }, interrupted},
		"port is new": {func(s *openflow.PortStats) bool { s.TxBytes += 1 << 40; s.Duration -= 5 * time.Second; return true }, interrupted},
	} {
		n := newPolledNetwork(2, 3)
		if got, want := n.showsNext(), `["none" "1 Mb/s"]`; got != want {
			t.Fatalf("at first %s, want %s", got, want)
		}
		n.distort = c.distort
		if got := n.showsNext(); got != c.want {
			t.Errorf("%s: %s, want %s", name, got, c.want)
		}
	}
}

func lostUntil(now, until time.Duration) uint64 {
	if now < until {
		return math.MaxUint64
	}
	return 0
}

func TestSilentSwitchIsAskedOnceAndShowsNoRate(t *testing.T) {
	n := newPolledNetwork(1, 3)
	n.run(5 * time.Second)
	n.holding = true
	if n.run(schedule.MeasureEvery + schedule.MeasureTimeout + schedule.Tick); n.sending() != "none" {
		t.Errorf("it still shows %s", n.sending())
	}
	if n.run(time.Minute); len(n.held) != 1 {
		t.Fatalf("%d requests wait for it", len(n.held))
	}
	n.holding = false
	n.held[0]()
	if got, want := n.showsNext(), `["none" "1 Mb/s"]`; got != want {
		t.Errorf("after its late answer %s, want %s", got, want)
	}
}

func TestPollingStretchesWithTheNetwork(t *testing.T) {
	for _, c := range []struct{ switches, ports, rounds int }{{5, 4, 60}, {50, 4, 60}, {1000, 4, 3}, {100, 200, 6}} {
		n := newPolledNetwork(c.switches, c.ports)
		n.run(time.Minute)
		for _, sw := range n.net.Switches {
			if got := n.requests[sw.DPID]; got < c.rounds || got > c.rounds+1 {
				t.Fatalf("%+v: %s was asked %d times in a minute", c, sw.Name, got)
			}
		}
		if kept := len(n.poller.switches[1].readings); n.sending() != "1 Mb/s" || kept > 4 {
			t.Errorf("%+v: %s, from %d readings", c, n.sending(), kept)
		}
	}
}
