package membership

import (
	"net/netip"
	"testing"
	"time"
)

// learning is the time to the last start-up query, its response time and a margin.
const learning = (31250 + 10000 + 1000) * time.Millisecond

func TestRestoredMemberLastsUntilHostsCouldAnswer(t *testing.T) {
	for _, source := range []netip.Addr{anyone, v4.a} {
		r := newRig(t, Settings{Querier: true})
		equal(t, "changed", len(r.Restore(r.at, p1, v4.group, source).Changed), 1)
		equal(t, "changed again", len(r.Restore(r.at, p1, v4.group, source).Changed), 0)
		equal(t, "restored", r.Members(v4.group)[0].Restored, true)
		equal(t, "other sources", len(listeners(r.Table, v4.group, v4.b)) > 0, source == anyone)
		r.expectFor(learning, v4.group, v4.a)
	}
}

func TestRestoredMemberIsConfirmedOrPrunedByAnyVersion(t *testing.T) {
	each(t, leavers, func(t *testing.T, v Version, x addresses) {
		for _, source := range []netip.Addr{anyone, x.a} {
			r := newRig(t, Settings{Querier: true})
			r.Restore(r.at, p1, x.group, source)
			r.hear(alice.Leave(v, x.group))
			r.expectFor(afterLeave, x.group, x.a)

			r.Restore(r.at, p1, x.group, source)
			r.hear(alice.Join(v, x.group))
			equal(t, "changed", len(r.Restore(r.at, p1, x.group, source).Changed), 0)
			equal(t, "restored", r.Members(x.group)[0].Restored, false)
			r.expectFor(lifetime, x.group, x.a)
		}
	})
}

func TestRestoreBesideReports(t *testing.T) {
	r := newRig(t, Settings{Querier: true})
	r.hear(alice.Report(Record{IsExclude, v4.group, series(v4.a, 1)}, Record{IsInclude, v4.ssm, series(v4.a, 1)}))
	r.Restore(r.at, p1, v4.group, v4.a)
	r.expect(v4.group, v4.a)
	r.Restore(r.at, p1, v4.ssm, v4.b) // a second host may not have answered yet
	r.expectFor(learning, v4.ssm, v4.b)
	r.Restore(r.at, p1, v4.ssm, v4.b) // now it would have
	r.expect(v4.ssm, v4.b)
}

func TestRestoredAnySourceGivesWayToAnExclusion(t *testing.T) {
	r := newRig(t, Settings{Querier: true})
	r.Restore(r.at, p1, v4.group, anyone)
	r.hear(alice.Report(Record{IsExclude, v4.group, series(v4.a, 1)}))
	r.expectFor(learning, v4.group, v4.a)
	r.expect(v4.group, v4.b, p1)
}

func TestRestoredMemberFollowsAnotherQuerier(t *testing.T) {
	r := newRig(t, Settings{Querier: true})
	r.Restore(r.at, p1, v4.group, v4.a)
	r.hear(router.Query(Query{Version: IGMPv2}))
	r.wait(200 * time.Second)
	r.hear(router.Query(Query{Version: IGMPv2, Group: v4.group}))
	r.expectFor(afterLeave, v4.group, v4.a)
}

func TestRestoreRefusesWhatNoReportCouldJoin(t *testing.T) {
	r := newRig(t, Settings{})
	for _, c := range [][2]netip.Addr{{v4.ssm, anyone}, {ip("224.0.0.5"), v4.a}, {v4.group, ip("fd00::1")}, {anyone, anyone}} {
		r.Restore(r.at, p1, c[0], c[1])
	}
	equal(t, "members", r.Len(), 0)
}

func TestRestoreBeforePortUpCountsFromPortUp(t *testing.T) {
	r := newRig(t, Settings{Querier: true})
	r.PortDown(r.at, p1)
	r.hear(alice.Join(IGMPv3, v4.ssm, v4.a))
	r.Restore(r.at, p1, v4.ssm, v4.b)
	r.wait(10 * time.Second)
	r.PortUp(r.at, p1)
	r.expectFor(learning, v4.ssm, v4.b)
}
