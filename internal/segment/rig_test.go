package segment_test

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/segment"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// port reads 12 as s1:2.
func port(n int) topology.Endpoint {
	return topology.Endpoint{Switch: openflow.DPID(n / 10), Port: openflow.PortNo(n % 10)}
}

func number(at topology.Endpoint) int { return int(at.Switch)*10 + int(at.Port) }

// medium joins ports outside the switches.
type medium struct {
	ports []int
	// tag is the only one that it passes, unless that is AnyTag.
	tag        openflow.Tag
	passesLLDP bool
}

// rig has a Finder and a Tracker on switches of three ports each. The tracker's own probes go nowhere.
type rig struct {
	*segment.Finder
	t       *testing.T
	clock   *schedule.Clock
	tracker *topology.Tracker
	media   []medium
	streams map[int]int
	// absent switches forward, but have no connection. A frozen one does nothing.
	absent, frozen map[openflow.DPID]bool
	// What the port numbered mute sends is lost.
	mute int
	sent []segment.Test
}

func newRig(t *testing.T, media ...medium) *rig {
	r := &rig{t: t, media: media, streams: map[int]int{}, absent: map[openflow.DPID]bool{}, frozen: map[openflow.DPID]bool{}}
	r.reset()
	r.connect(1, 2, 3)
	r.pass(time.Second)
	return r
}

func (r *rig) reset() {
	r.clock = schedule.NewClock(time.Unix(1_700_000_000, 0))
	r.tracker = topology.NewTracker(r.clock.Wall(), []byte("probes"), topology.Settings{Interval: time.Second, FastInterval: time.Second, Budget: 1000})
	r.Finder = segment.New(r.clock, journal.New(slog.New(slog.DiscardHandler)), r.tracker, []byte("tests"), func(at topology.Endpoint) int { return r.streams[number(at)] })
	r.absent = map[openflow.DPID]bool{1: true, 2: true, 3: true}
}

func (r *rig) connect(switches ...openflow.DPID) {
	for _, dpid := range switches {
		r.absent[dpid] = false
		r.tracker.SwitchUp(r.clock.Wall(), dpid, fmt.Sprint("s", int(dpid)), []openflow.Port{{No: 1}, {No: 2}, {No: 3}})
	}
	r.follow()
}

func (r *rig) carrier(n int, up bool) {
	info := openflow.Port{No: port(n).Port, State: openflow.PortStateLinkDown}
	if up {
		info.State = 0
	}
	r.tracker.PortChanged(r.clock.Wall(), port(n).Switch, info)
	r.follow()
}

func (r *rig) follow() {
	for changes := r.tracker.Drain().Changes; len(changes) > 0; changes = r.tracker.Drain().Changes {
		r.Follow(changes)
	}
}

func (r *rig) pass(d time.Duration) {
	for range d / schedule.Tick {
		r.clock.Advance(r.clock.Wall().Add(schedule.Tick))
		for _, test := range r.Drain().Tests {
			if r.sent = append(r.sent, test); r.frozen[test.From.Switch] {
				continue
			}
			for _, frame := range test.Frames {
				r.transmit(number(test.From), frame)
			}
			if test.Confirm {
				r.Left(test.From, test.Tag)
			}
		}
		r.follow()
	}
}

func (r *rig) transmit(from int, frame []byte) {
	to := openflow.MAC(frame)
	for _, m := range r.media {
		if from == r.mute || !slices.Contains(m.ports, from) || m.tag != openflow.AnyTag && m.tag != openflow.TagOf(frame) || to == topology.ProbeMAC && !m.passesLLDP {
			continue
		}
		for _, n := range m.ports {
			switch at := port(n); {
			case n == from && len(m.ports) > 1, r.frozen[at.Switch]:
			case to == topology.AskMAC:
				mac := topology.PortMAC(at)
				r.transmit(n, slices.Concat(topology.AnswerMAC[:], mac[:], frame[12:]))
			case !r.absent[at.Switch]:
				r.Receive(at, frame)
			}
		}
	}
}

func (r *rig) want(verdicts string) {
	r.t.Helper()
	r.wantIn(openflow.AnyTag, verdicts)
}

// wantIn takes, for each joined port, "port>designated", then "-" if it is on standby, "=" if bridged and "@" if it reflects.
func (r *rig) wantIn(tag openflow.Tag, verdicts string) {
	r.t.Helper()
	var got []string
	for _, sw := range r.tracker.Snapshot().Switches {
		for _, p := range sw.Ports {
			if a := p.Attachment.For(tag); a.Segment != nil {
				marks := map[bool]int{true: 1}
				got = append(got, fmt.Sprintf("%d%d>%d%s%s%s", sw.DPID, p.No, number(a.Designated),
					"-"[:marks[a.Standby]], "="[:marks[a.Bridged]], "@"[:marks[a.Reflects]]))
			}
		}
	}
	if strings.Join(got, " ") != verdicts {
		r.t.Fatalf("verdicts %q, want %q", strings.Join(got, " "), verdicts)
	}
}
