package intent_test

import (
	"net/netip"
	"testing"

	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

func TestJoinAtASecondPortWaitsForItsTest(t *testing.T) {
	for _, from := range []netip.Addr{host(7), netip.IPv4Unspecified()} {
		r := guestRig(t)
		r.guestReports(from, 21, igmpJoin)
		r.guestReports(from, 22, igmpJoin)
		r.guestReports(from, 22, igmpJoin)
		equal(t, "suspects", r.Suspects(), []intent.Suspect{{At: port(22), Tag: openflow.Untagged}})
		r.pass(schedule.EchoWait - schedule.Tick)
		r.updates()
		r.pass(schedule.Tick)
		r.updates("11 > 21 22 join")
	}
}

// Two hosts that share their addresses must not answer a query late.
func TestReportThatAddsNoMemberIsTestedButNotHeld(t *testing.T) {
	r := guestRig(t)
	r.join(22)
	r.updates("11 > 21 22 join")
	r.guestJoins(22)
	equal(t, "suspects", r.Suspects(), []intent.Suspect{{At: port(22), Tag: openflow.Untagged}})
	equal(t, "reporter", r.Addresses(true, group)[0].Members[1].Reporter, host(7))
}

func TestJoinIsNotHeldWithoutCause(t *testing.T) {
	r := guestRig(t)
	r.join(22)
	r.updates("11 > 21 22 join")
	r.setPort(21, false)
	r.updates("11 > 22 join")
	r.guestJoins(31)
	r.updates("11 > 22 31 join")
}

func TestLeaveDoesNotOvertakeAHeldJoin(t *testing.T) {
	r := guestRig(t)
	r.guestJoins(22)
	r.guestReports(host(7), 22, igmpLeave)
	r.pass(schedule.EchoWait)
	members := r.Addresses(true, group)[0].Members
	equal(t, "members", len(members), 1)
	equal(t, "member", intent.PortOf(members[0].Port), port(21))
}

func TestTooManyHeldReportsEndTheWait(t *testing.T) {
	r := guestRig(t)
	for range 10_000 {
		r.guestJoins(22)
	}
	r.updates("11 > 21 22 join")
}
