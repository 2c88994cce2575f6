package segment_test

import (
	"bytes"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/segment"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func joins(ports ...int) medium { return medium{ports: ports} }

func TestVerdicts(t *testing.T) {
	for name, c := range map[string]struct {
		media         []medium
		want, warning string
	}{
		"hosts only":            {nil, "", ""},
		"two ports of a switch": {[]medium{joins(12, 13)}, "12>12 13>12-", ""},
		"two switches":          {[]medium{joins(13, 21)}, "13>13= 21>13-=", ""},
		"two segments":          {[]medium{joins(11, 12), joins(13, 21)}, "11>11 12>11- 13>13= 21>13-=", ""},
		"three switches":        {[]medium{joins(11, 21, 31)}, "11>11 21>11- 31>11-", "no multicast passes between s1 and s"},
		"a hairpin":             {[]medium{joins(22)}, "22>22@", "what leaves port s2:2"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, c.media...)
			for range 20 {
				r.want(c.want)
				r.pass(time.Second)
			}
			if got := strings.Join(r.Warnings(), "\n"); !r.Settled() || !strings.Contains(got, c.warning) || c.warning == "" && got != "" {
				t.Errorf("settled %v; warnings %q, want %q", r.Settled(), got, c.warning)
			}
		})
	}
}

func TestCableIsASegmentOnlyIfDiscoveryFindsNoLink(t *testing.T) {
	r := newRig(t, medium{ports: []int{13, 21}, passesLLDP: true})
	r.want("")
	for range 10 {
		r.pass(schedule.CablePatience)
		r.want("13>13 21>13-")
	}
}

func TestLatecomerMovesNoStream(t *testing.T) {
	r := newRig(t)
	r.streams[13], r.media = 1, []medium{joins(12, 13)}
	r.pass(schedule.RoutineTest)
	r.want("12>13- 13>13")
	r.streams[11], r.media = 5, []medium{joins(11, 12, 13)}
	r.Suspect(port(11), openflow.Untagged)
	r.pass(3 * schedule.Tick)
	r.want("11>13- 12>13- 13>13")
	r.media = nil
	r.pass(8 * time.Second)
	r.want("")
}

func TestThirdSwitchEndsNoLink(t *testing.T) {
	r := newRig(t, joins(11, 21))
	r.media = []medium{joins(11, 21, 31)}
	r.pass(2 * schedule.RoutineTest)
	r.want("11>11= 21>11-= 31>11-")
}

func TestTakeoverIsImmediateAndStays(t *testing.T) {
	r := newRig(t, joins(12, 13))
	r.media = nil
	r.carrier(12, false)
	r.want("12>13- 13>13")
	r.pass(time.Minute)
	// The spanning tree out there keeps it from forwarding.
	r.carrier(12, true)
	r.pass(30 * time.Second)
	r.want("12>13- 13>13")
	r.media = []medium{joins(12, 13)}
	r.pass(time.Minute)
	r.want("12>13- 13>13")

	r.carrier(12, false)
	r.carrier(13, false)
	r.want("")
}

func TestPortThatStopsSendingIsNamedAndReplaced(t *testing.T) {
	r := newRig(t, joins(12, 13))
	r.mute = 12
	r.pass(5 * time.Second)
	for range 100 {
		r.pass(100 * time.Millisecond)
		if got := r.Warnings(); len(got) != 1 || !strings.Contains(got[0], "what leaves s1:2 no longer reaches") {
			t.Fatalf("warnings %q", got)
		}
	}
	// So far the fault may as well be that the other port is deaf.
	r.want("12>12 13>12-")
	r.Saw(port(13), openflow.Untagged)
	r.pass(time.Second)
	r.want("12>13- 13>13")
	r.mute = 0
	if r.pass(3 * time.Second); len(r.Warnings()) > 0 {
		t.Errorf("warnings %q", r.Warnings())
	}
	r.want("12>13- 13>13")
}

func TestPortThatComesBackToAHostIsFreed(t *testing.T) {
	r := newRig(t, joins(12, 13))
	r.media = nil
	r.carrier(13, false)
	r.carrier(13, true)
	r.Saw(port(13), openflow.Untagged)
	r.pass(4 * time.Second)
	r.want("")
}

func TestSilenceThatIsOursPartsNothing(t *testing.T) {
	r := newRig(t, joins(13, 21))
	r.frozen[1], r.frozen[2] = true, true
	r.pass(time.Minute)
	r.want("13>13= 21>13-=")
}

func TestRestartKeepsTheChoiceWhileASwitchIsAway(t *testing.T) {
	for _, away := range []openflow.DPID{1, 2} {
		r := newRig(t)
		r.streams[21], r.media = 1, []medium{joins(13, 21)}
		r.pass(2 * schedule.RoutineTest)
		stored := map[openflow.DPID]flows.Segments{1: r.Junctions(1), 2: r.Junctions(2)}
		clear(r.streams)
		r.reset()
		r.Inherit(stored[3-away])
		if got := r.Junctions(3 - away); !slices.Equal(got, stored[3-away]) {
			t.Fatalf("junctions %v, were %v", got, stored[3-away])
		}
		r.connect(3 - away)
		r.pass(time.Minute)
		r.want(map[openflow.DPID]string{1: "21>21=", 2: "13>21-="}[away])
		r.Inherit(stored[away])
		r.connect(away)
		r.want("13>21-= 21>21=")
	}
}

func TestSwitchThatNeverReturnsIsReplaced(t *testing.T) {
	r := newRig(t, joins(13, 21))
	stored := r.Junctions(2)
	r.reset()
	r.media = nil
	r.Inherit(stored)
	r.connect(2)
	r.want("21>13-=")
	r.pass(4 * time.Second)
	r.want("")
}

func TestLoopInOneVLAN(t *testing.T) {
	ten := openflow.Tagged(10)
	r := newRig(t, medium{ports: []int{12, 13}, tag: ten})
	r.want("")
	r.Saw(port(13), ten)
	r.Saw(port(13), openflow.Tagged(20))
	r.pass(3 * schedule.Tick)
	r.wantIn(ten, "12>12 13>12-")
	r.wantIn(openflow.Tagged(20), "")
	r.wantIn(openflow.Untagged, "")
}

func TestBond(t *testing.T) {
	r := newRig(t)
	enable := func(enabled ...int) {
		for _, n := range []int{12, 13} {
			r.tracker.SetSetup(port(n), &topology.PortSetup{Bond: "uplink", Enabled: slices.Contains(enabled, n)})
		}
		r.follow()
	}
	enable(13)
	r.wantIn(openflow.Tagged(10), "12>13 13>13")
	enable(12, 13)
	r.want("12>13 13>13")
	enable(12)
	r.want("12>12 13>12")
	// The far side is a plain bridge, which gives each member every frame.
	r.media = []medium{joins(12, 13)}
	r.pass(schedule.RoutineTest)
	r.wantIn(openflow.Tagged(10), "12>12 13>12-")
}

func TestReplayedAndAlteredTestsJoinNothing(t *testing.T) {
	r := newRig(t)
	var overheard [][]byte
	for _, test := range r.sent {
		if test.From == port(11) {
			overheard = append(overheard, test.Frames...)
		}
	}
	for range 3 {
		for _, frame := range overheard {
			r.Receive(port(21), frame)
			for i := 14; i < len(frame); i++ {
				altered := bytes.Clone(frame)
				altered[i] ^= 0x7f
				r.Receive(port(21), altered)
				r.Receive(port(21), frame[:i])
			}
		}
		r.pass(100 * time.Millisecond)
		r.want("")
	}
	if len(overheard) < 2 {
		t.Errorf("only %d frames were replayed", len(overheard))
	}
}

func TestHostCannotMakeTestsMany(t *testing.T) {
	r := newRig(t)
	for vid := range uint16(4095) {
		r.Saw(port(11), openflow.Tagged(vid))
	}
	r.pass(10 * time.Second)
	r.sent = nil
	r.pass(20 * time.Second)
	quiet := slices.DeleteFunc(slices.Clone(r.sent), func(test segment.Test) bool { return test.From != port(21) })
	if len(r.sent) > 60*20 || len(quiet) != 10 {
		t.Errorf("%d tests in 20 s, and %d on another port", len(r.sent), len(quiet))
	}
}

func TestLargeSegmentIsNotJudgedForEveryPairOfPorts(t *testing.T) {
	const switches = 60
	r, all := newRig(t), medium{}
	r.reset()
	for sw := 1; sw <= switches; sw++ {
		all.ports = append(all.ports, 10*sw+1)
		r.connect(openflow.DPID(sw))
	}
	joined := func() (n int) {
		for _, sw := range r.tracker.Snapshot().Switches {
			if a := sw.Ports[0].Attachment; a.Segment != nil && len(a.Segment.Ports) == switches {
				n++
			}
		}
		return n
	}
	r.media = []medium{all}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	r.pass(time.Second)
	runtime.ReadMemStats(&after)
	if perPair := (after.Mallocs - before.Mallocs) / (switches * switches); joined() != switches || perPair > 200 {
		t.Errorf("%d ports are joined, at %d allocations for each pair", joined(), perPair)
	}
	r.media = nil
	r.pass(10 * time.Second)
	r.want("")
}
