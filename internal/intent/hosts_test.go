package intent_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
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
	return bytes.Equal(frame[6:], hostframe.Ask(topology.SourceMAC, host(7))[6:])
}

func isStrictQuestion(frame []byte) bool {
	return bytes.Equal(frame[6:], hostframe.AskUnroutable(topology.SourceMAC, host(7))[6:])
}

// hostARP is a message from the Ethernet address that ends in from.
func hostARP(to openflow.MAC, from, operation byte, sender, target netip.Addr) []byte {
	mac := []byte{2, 0, 0, 0, 0, from}
	return slices.Concat(to[:], mac, []byte{8, 6, 0, 1, 8, 0, 6, 4, 0, operation}, mac, sender.AsSlice(), to[:], target.AsSlice())
}

var everybody = openflow.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// ordinaryAnswer is the reply to hostframe.Ask for host 7.
func ordinaryAnswer(from byte) []byte {
	question, _ := hostframe.ReadARP(hostframe.Ask(topology.SourceMAC, host(7)))
	return hostARP(topology.SourceMAC, from, 2, host(7), question.Sender)
}

func TestProxyIsNotTakenForTheHost(t *testing.T) {
	r := newRig(t, declare("s1:1", "10.0.0.7"))
	r.updates("11 > change")
	r.Overhear(port(31), ordinaryAnswer(99))
	r.Overhear(port(32), hostARP(openflow.MAC{2}, 99, 2, host(7), host(1)))
	r.updates()
	equal(t, "asked again", r.sentTo(func(f []byte) bool { return f[5] == 99 }), []int{31, 32})

	r.Overhear(port(21), ordinaryAnswer(7))
	r.arp(21, true)
	r.updates("11 > 21 join")
	for range 5 {
		r.out.Frames = nil
		r.pass(schedule.HostCheck)
		r.Overhear(port(21), ordinaryAnswer(7))
		equal(t, "the routine", r.sentTo(func(f []byte) bool { return f[13] == 6 && f[5] == 7 }), []int{21})
	}
}

func TestStrictQuestionIsKeptFromAHostThatMayBeProbing(t *testing.T) {
	r := newRig(t, declare("s1:1", "10.0.0.7"))
	r.pass(schedule.HostFollowUp)
	equal(t, "at first", r.sentTo(isStrictQuestion), everyEdge)
	r.Overhear(port(21), hostARP(everybody, 7, 1, netip.IPv4Unspecified(), host(7)))
	r.pass(schedule.ConflictCheck - schedule.Tick)
	equal(t, "while it probes", r.sentTo(isStrictQuestion), []int{})

	r.arp(21, true)
	r.Overhear(port(21), ordinaryAnswer(7))
	r.pass(schedule.HostSearch)
	equal(t, "while it may be rebooting", r.sentTo(isStrictQuestion), []int{})
	r.pass(schedule.HostSearch)
	equal(t, "in the end", slices.Compact(r.sentTo(isStrictQuestion)), everyEdge)
}

func TestHostIsLookedForInItsGroupsVLAN(t *testing.T) {
	r := newRig(t, declare("s1:1", "10.0.0.7")+"vlan = 10\n")
	equal(t, "searched", r.sentTo(func(f []byte) bool {
		return openflow.TagOf(f) == openflow.Tagged(10) && isQuestion(openflow.Untagged.Apply(f))
	}), everyEdge)
	answer := hostARP(topology.SourceMAC, 7, 2, host(7), netip.IPv4Unspecified())
	r.Overhear(port(31), answer)
	r.Overhear(port(32), openflow.Tagged(20).Apply(answer))
	equal(t, "twins", len(r.Resolver().Hosts), 0)
	r.Overhear(port(21), openflow.Tagged(10).Apply(answer))
	r.Overhear(port(22), openflow.Tagged(10).Apply(answer))
	equal(t, "the first to answer", r.Resolver().Hosts[host(7)], port(21))

	r.reload(declare("s1:1", "10.0.0.7") + "vlan = 20\n")
	r.pass(schedule.HostCheck)
	equal(t, "in another VLAN", len(r.Resolver().Hosts), 0)
}

func TestHostOfAGroupWithNoVLANIsLookedForInThoseInUse(t *testing.T) {
	r := newRig(t, declare("s1:1", "10.0.0.7"))
	r.Overhear(port(31), openflow.Tagged(20).Apply(hostARP(everybody, 8, 1, host(8), host(9))))
	r.pass(schedule.HostFollowUp)
	asked := r.sentTo(func(f []byte) bool {
		return openflow.TagOf(f) == openflow.Tagged(20) && isQuestion(openflow.Untagged.Apply(f))
	})
	equal(t, "asked", slices.Contains(asked, 31), true)
}

func TestHostThatMovesWithoutAWordIsFoundWithinThreeSeconds(t *testing.T) {
	r := newRig(t, declare("s1:1", "10.0.0.7"))
	r.arp(21, true)
	r.sentTo(isQuestion)
	r.pass(2900 * time.Millisecond)
	equal(t, "asked at its new port", slices.Contains(r.sentTo(isStrictQuestion), 31), true)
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

func TestSearchThatStartsAgainBeforeItsFollowUpGoesOn(t *testing.T) {
	// One of these has the port become an edge in the tick in which a follow-up is due.
	for wait := time.Duration(0); wait < time.Second; wait += schedule.Tick {
		r := newRig(t, declare("s1:1", "10.0.0.9"))
		r.setVLANs(portSetups{21: {Trunks: []topology.VLAN{10, 20, 30}}})
		r.pass(wait)
		r.setPort(35, true)
		r.pass(schedule.NewPortWait + time.Second)
		asked := r.sentTo(func(frame []byte) bool {
			_, isARP := hostframe.ReadARP(frame)
			return isARP && openflow.TagOf(frame).VID() == 30
		})
		equal(t, "the new port is searched", slices.Contains(asked, 35), true)
	}
}
