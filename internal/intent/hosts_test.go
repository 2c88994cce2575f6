package intent_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// arp is host 7's answer to us, or its broadcast.
func (r *rig) arp(at int, answer bool) {
	mac, to := []byte{2, 0, 0, 0, 0, 7}, bytes.Repeat([]byte{0xff}, 6)
	if answer {
		to = topology.SourceMAC[:]
	}
	r.Overhear(port(at), slices.Concat(to, mac, []byte{8, 6, 0, 1, 8, 0, 6, 4, 0, 2}, mac, host(7).AsSlice(), make([]byte, 10)))
}

func isQuestion(frame []byte) bool {
	return bytes.Equal(frame, hostframe.Ask(topology.SourceMAC, host(7)))
}

func TestHostIsFoundAndFollowed(t *testing.T) {
	r := newRig(t, declare("s1:1", "10.0.0.7"))
	r.updates("11 > change")
	equal(t, "searched", r.sentTo(isQuestion), everyEdge)
	equal(t, "locating", r.Locating(group), true)
	r.arp(21, true)
	r.updates("11 > 21 join")
	equal(t, "locating", r.Locating(group), false)
	r.pass(schedule.HostCheck)
	equal(t, "checked", r.sentTo(isQuestion), []int{21})

	// While it answers where it is, its address elsewhere is an impostor's.
	r.arp(21, true)
	r.arp(31, false)
	r.pass(schedule.Tick)
	r.updates()
	equal(t, "checked at once", r.sentTo(isQuestion), []int{21})

	r.pass(2 * schedule.HostAnswer)
	equal(t, "ports asked after two misses", slices.Compact(r.sentTo(isQuestion)), everyEdge)
	r.arp(31, false)
	r.updates("11 > 31 join")
	r.setPort(31, false)
	r.updates("11 > join")
}

func TestSilentHostIsAskedEverLess(t *testing.T) {
	r := newRig(t, declare("s1:1", "10.0.0.7"))
	r.pass(schedule.HostAnswer)
	equal(t, "locating", r.Locating(group), false)
	r.pass(2 * schedule.HostSearch)
	r.sentTo(isQuestion)
	r.pass(3 * schedule.HostSearch)
	equal(t, "questions", len(r.sentTo(isQuestion)), 3*len(everyEdge))

	r.setPort(15, true)
	r.pass(schedule.NewPortWait)
	equal(t, "asked on a new port", slices.Contains(r.sentTo(isQuestion), 15), true)
}

func TestQuestionsKeepToTheirBudget(t *testing.T) {
	var hosts []string
	for n := range 250 {
		hosts = append(hosts, fmt.Sprint("10.0.1.", n+1))
	}
	r := newRig(t, noSnooping+declare("s1:1", hosts...))
	r.out.Frames = nil
	r.pass(time.Second)
	if n, want := len(r.out.Frames), int(time.Second/schedule.AskEvery); n < want-len(everyEdge) || n > want+len(everyEdge) {
		t.Errorf("%d questions in a second, want about %d", n, want)
	}
}

func TestRunningGroupWaitsForANewlyNamedHost(t *testing.T) {
	for answers, want := range map[bool][]string{true: nil, false: {"11 > change"}} {
		r := newRig(t, declare("s1:1", "s2:1"))
		r.updates("11 > 21 change")
		r.reload(declare("s1:1", "10.0.0.7"))
		r.pass(schedule.HostAnswer - schedule.Tick)
		if r.updates(); answers {
			r.arp(21, true)
		}
		r.pass(schedule.Tick)
		r.updates(want...)
	}
}

func TestLocateFindsAMemberThatNoGroupNames(t *testing.T) {
	r := newRig(t, "")
	r.join(21)
	at, err := r.Locate(config.Endpoint{Addr: host(21)})
	equal(t, "a member", []any{at, err}, []any{port(21), nil})
	_, err = r.Locate(config.Endpoint{Addr: host(22)})
	equal(t, "a stranger", err, "mcastd has heard nothing from 10.0.0.22, and looks only for hosts that the configuration names")
}
