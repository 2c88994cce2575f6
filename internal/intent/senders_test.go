package intent_test

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

func TestEachSenderGetsItsOwnListeners(t *testing.T) {
	r := newRig(t, "")
	r.join(21)
	r.joinOnly(31, 8)
	r.updates()
	r.send(11, 7)
	r.send(11, 8)
	r.updates("11/7 > 21 join", "11/8 > 21 31 join")
	r.Idle(sender(11, 7))
	r.updates("11/7 ends")
	r.setPort(11, false)
	r.send(11, 9)
	r.updates("11/8 ends")
	r.setPort(21, false)
	r.setPort(31, false)
	r.updates()
	equal(t, "addresses", len(r.Addresses(true)), 0)
}

func TestStrangerToAClosedGroupIsBlocked(t *testing.T) {
	r := newRig(t, declare("s1:1", "s2:1"))
	r.updates("11 > 21 change")
	r.send(11, 7)
	r.send(12, 8)
	r.updates("12/8 blocked > join")
}

func TestSenderMovesUnlessItsAddressIsContested(t *testing.T) {
	r := newRig(t, "")
	r.send(11, 7)
	r.updates("11/7 > join")
	r.pass(schedule.CopyWithin)
	r.send(12, 7)
	r.pass(schedule.EchoWait)
	r.updates("11/7 ends", "12/7 > join")
	r.pass(schedule.ContestedFor)
	r.send(11, 7)
	r.pass(schedule.EchoWait)
	r.updates("12/7 ends", "11/7 > join")
	r.send(12, 7)
	r.pass(schedule.EchoWait)
	r.updates("12/7 > join")
}

func TestPortWithTooManySendersIsShielded(t *testing.T) {
	r := newRig(t, "[snooping]\nmax_sources_per_port = 1\n")
	for n := 7; n <= 9; n++ {
		r.send(11, n)
	}
	r.updates("11/7 > join")
	r.warns("port s1:1 has more senders than max_sources_per_port")
	equal(t, "refusals, and shields on s1 and s2", []any{r.out.Refusals, r.Base(1).Shielded, r.Base(2).Shielded}, "[2 [1] []]")
	r.pass(schedule.ShieldFor)
	equal(t, "shields, and switches rebased", []any{len(r.Base(1).Shielded), len(r.out.Rebase)}, "[0 2]")
}

func TestOnePortCannotFillAGroup(t *testing.T) {
	r := newRig(t, "[snooping]\nmax_sources_per_group = 2\n")
	for n := 7; n <= 9; n++ {
		r.send(11, n)
		r.pass(schedule.Tick)
	}
	r.updates("11/7 > join", "11/8 > join")
	r.warns("max_sources_per_group")
	equal(t, "shields", r.Base(1).Full, []flows.Stream{{In: port(11), Group: group, Tag: openflow.Untagged}})
	r.send(21, 1)
	r.updates("11/8 ends", "21/1 > join")
	r.send(31, 2)
	r.updates()
}

func TestFloodIsAFaultUnlessTheSenderIsNew(t *testing.T) {
	r, frame := newRig(t, ""), hostframe.Data(host(7), group, nil)
	r.send(11, 7)
	equal(t, "a fault at first", r.Flooded(port(11), frame), false)
	r.pass(schedule.MaxHeldFor)
	equal(t, "a fault later", r.Flooded(port(11), frame), true)
	equal(t, "shields", r.Base(1).Shielded, "[1]")
}

func TestRefusedSenderEndsAfterItsTimeout(t *testing.T) {
	r := newRig(t, "[snooping]\nsource_timeout = \"5s\"\n")
	r.send(11, 7)
	r.pass(4 * time.Second)
	r.Refused(sender(11, 7))
	r.updates("11/7 > join")
	r.pass(time.Second)
	r.Refused(sender(11, 7))
	r.updates("11/7 ends")
}

// released reports a sender's tree as delivering, and counts the packets that are then sent down it.
func (r *rig) released(key flows.Stream) int {
	r.out.Packets = nil
	r.Delivering(&flows.Tree{Stream: key, Version: 1, Hops: make([]flows.Hop, 2)})
	r.work()
	return len(r.out.Packets)
}

func TestFirstPacketsAreHeldUntilTheTreeDelivers(t *testing.T) {
	r := newRig(t, "")
	first, second := hostframe.Data(host(7), group, []byte{1}), hostframe.Data(host(7), group, []byte{2})
	r.FirstPacket(port(11), first)
	r.FirstPacket(port(11), second)
	r.send(12, 8)
	r.pass(schedule.MaxHeldFor - schedule.Tick)
	equal(t, "early packets", len(r.out.Packets), 0)
	equal(t, "released", r.released(sender(11, 7)), 2)
	equal(t, "their order", [][]byte{r.out.Packets[0].Frame, r.out.Packets[1].Frame}, [][]byte{first, second})
	equal(t, "released again", r.released(sender(11, 7)), 0)

	r.send(11, 7)
	r.pass(schedule.Tick)
	equal(t, "a straggler's version, and switches to read", []any{r.out.Packets[0].Start.Version == 1, len(r.out.Reread)}, "[true 0]")
	equal(t, "released when too old", r.released(sender(12, 8)), 0)

	// So late a packet means that the switch has lost the entry.
	r.pass(schedule.MaxHeldFor)
	r.send(11, 7)
	r.send(11, 7)
	r.work()
	equal(t, "late packets, and switches to read", []int{len(r.out.Packets), len(r.out.Reread)}, "[2 1]")
}

func TestHeldPacketsAreLimited(t *testing.T) {
	r := newRig(t, "")
	flood := func(n, packets, size int) {
		frame := hostframe.Data(host(n), group, make([]byte, size-len(hostframe.Data(host(n), group, make([]byte, 100)))+100))
		for range packets {
			r.FirstPacket(port(11), frame)
		}
	}
	flood(1, 2000, 128)
	equal(t, "small packets", r.released(sender(11, 1)), 1024)
	flood(2, 200, 32<<10)
	flood(3, 200, 32<<10)
	equal(t, "the rest of 8 MiB", r.released(sender(11, 3)), 56)
	r.Idle(sender(11, 2))
	flood(4, 300, 32<<10)
	equal(t, "all of 8 MiB again", r.released(sender(11, 4)), 256)
}
