package intent_test

import (
	"testing"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/schedule"
)

func TestSenderThatMayBeAnEchoWaitsForItsPortsTest(t *testing.T) {
	r := newRig(t, "")
	r.join(21)
	r.send(11, 7)
	r.updates("11/7 > 21 join")
	equal(t, "suspects of a first sender", len(r.Suspects()), 0)

	r.pass(schedule.CopyWithin)
	r.send(12, 7)
	r.pass(schedule.EchoWait - schedule.Tick)
	r.updates()
	suspects := r.Suspects()
	if len(suspects) != 2 || suspects[0].At != port(12) || suspects[1].At != port(21) {
		t.Errorf("suspects %v, want the new port and the receiver's", suspects)
	}
	r.pass(schedule.Tick)
	r.updates("11/7 ends", "12/7 > 21 join")
}

func TestCopyOfAFirstPacketStartsNoStream(t *testing.T) {
	r := newRig(t, "")
	r.send(11, 7)
	r.updates("11/7 > join")
	for range 5 {
		r.send(12, 7)
		r.pass(schedule.CopyWithin)
		r.updates()
	}
	r.warns("port s1:2 brings in copies")
	r.setPort(11, false)
	r.send(12, 7)
	r.updates("11/7 ends", "12/7 > join")
}

func TestSenderWhosePortIsDownMovesAtOnce(t *testing.T) {
	r := newRig(t, "")
	r.send(11, 7)
	r.updates("11/7 > join")
	r.setPort(11, false)
	r.send(12, 7)
	r.updates("11/7 ends", "12/7 > join")
}

func TestEchoIsKnownWhenLaterPacketsOvertakeTheFirst(t *testing.T) {
	r := newRig(t, "")
	r.send(11, 7)
	r.updates("11/7 > join")
	r.FirstPacket(port(12), hostframe.Data(host(7), group, []byte("second")))
	r.send(12, 7)
	r.pass(schedule.CopyWithin)
	r.updates()
	r.warns("port s1:2 brings in copies")
}
