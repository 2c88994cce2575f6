package membership

import (
	"testing"
	"time"
)

// Each test here is a fault that another multicast router has had.

// pimd 35.
func TestQueryingResumesWhenTheOtherQuerierFallsSilent(t *testing.T) {
	each(t, leavers, func(t *testing.T, v Version, x addresses) {
		r := newRig(t, Settings{Querier: true})
		r.hear(alice.Join(v, x.group))
		r.hear(router.Query(Query{Version: v, MaxResponse: 10 * time.Second}))
		r.sent = nil
		r.wait(255*time.Second - tick)
		equal(t, "queries while yielded", len(r.queries(v.family(), anyone)), 0)
		r.wait(tick)
		equal(t, "queries on taking over", len(r.queries(v.family(), anyone)), 1)
		r.wait(40 * time.Second)
		equal(t, "further start-up queries", len(r.queries(v.family(), anyone)), 1)
		r.expect(x.group, x.a, p1) // it could have answered only now
	})
}

// pimd 26.
func TestStreamSurvivesAHostChangingVersion(t *testing.T) {
	each(t, []Version{IGMPv1, IGMPv2, MLDv1}, func(t *testing.T, v Version, x addresses) {
		r := newRig(t, Settings{Querier: true})
		r.hear(alice.Join(v, x.group))
		r.changes = nil
		for _, want := range []Version{v, v, v.family().newest(), v.family().newest()} {
			r.wait(125 * time.Second)
			r.hear(alice.Report(Record{Type: IsExclude, Group: x.group}))
			equal(t, "version", r.Members(x.group)[0].Version, want)
		}
		equal(t, "changes", len(r.changes), 0)
	})
}

// OVN 126: a host that hears another's report suppresses its own.
func TestReportsNeverReachOtherHosts(t *testing.T) {
	each(t, append([]Version{IGMPv1}, leavers...), func(t *testing.T, v Version, x addresses) {
		r := newRig(t, Settings{Querier: true})
		equal(t, "frames", len(r.Receive(r.at, p2, bob.Join(v, x.group)).Frames), 0)
		equal(t, "frames", len(r.hear(alice.Join(v, x.group)).Frames), 0)
		r.expect(x.group, x.a, p1, p2)
	})
}

// mrouted 42.
func TestOneHostsLeaveDoesNotCutOffAnother(t *testing.T) {
	each(t, leavers, func(t *testing.T, v Version, x addresses) {
		for _, querier := range []bool{true, false} {
			r := newRig(t, Settings{Querier: querier})
			r.hear(alice.Join(v, x.group))
			r.hear(bob.Join(v, x.group))
			r.changes = nil
			r.hear(alice.Leave(v, x.group))
			r.wait(1900 * time.Millisecond) // the first query is lost
			equal(t, "queries", len(r.queries(v.family(), x.group)), 2)
			r.hear(bob.Join(v, x.group))
			r.wait(time.Minute)
			equal(t, "changes", len(r.changes), 0)
			r.hear(bob.Leave(v, x.group))
			r.expectFor(afterLeave, x.group, x.a)
		}
	})
}

// Linux may answer the last query an eighth later than it was asked to.
func TestALateAnswerToTheLastQueryKeepsThePort(t *testing.T) {
	each(t, leavers, func(t *testing.T, v Version, x addresses) {
		for _, interval := range []time.Duration{100 * time.Millisecond, 300 * time.Millisecond, time.Second, 4 * time.Second} {
			for cause, doubt := range map[string]func(*rig){
				"a leave":     func(r *rig) { r.hear(alice.Leave(v, x.group)) },
				"a departure": func(r *rig) { r.note(r.Departed(r.at, p1, r.Members(x.group)[0].Reporter)) },
				"another querier's query": func(r *rig) {
					r.hear(router.Query(Query{Version: v, Group: x.group, MaxResponse: interval}))
				},
			} {
				r := newRig(t, Settings{Querier: true, LastMemberInterval: interval})
				r.hear(bob.Join(v, x.group))
				r.hear(alice.Join(v, x.group))
				doubt(r)
				if left := r.Members(x.group)[0].Expires.Sub(r.at); left > 3*interval {
					t.Fatalf("after %s, the membership has %v left at an interval of %v", cause, left, interval)
				}
				r.changes = nil
				r.wait(2 * interval)
				r.at = r.at.Add(interval / 8)
				r.note(r.Tick(r.at))
				r.hear(bob.Join(v, x.group))
				r.wait(time.Minute)
				equal(t, "changes after "+cause+" at an interval of "+interval.String(), len(r.changes), 0)
			}
		}
	})
}

// FRR 10012.
func TestAnySourceReportsLeaveSourceSpecificGroupsAlone(t *testing.T) {
	each(t, []Version{IGMPv1, IGMPv2, MLDv1}, func(t *testing.T, old Version, x addresses) {
		r := newRig(t, Settings{FastLeave: true})
		v := old.family().newest()
		r.hear(alice.Join(v, x.ssm, x.a))
		r.hear(bob.Report(Record{Type: IsExclude, Group: x.ssm}, Record{ToExclude, x.ssm, series(x.a, 1)}))
		r.hear(bob.Join(old, x.ssm))
		r.hear(bob.Leave(old, x.ssm))
		r.expect(x.ssm, x.a, p1)
		r.expect(x.ssm, x.b)
		equal(t, "version", r.Members(x.ssm)[0].Version, v)
	})
}

// Antrea 3185.
func TestVersion1HostsJoinAndAreGivenTheirTime(t *testing.T) {
	r := newRig(t, Settings{Querier: true, FastLeave: true, QueryInterval: time.Second})
	r.hear(alice.Join(IGMPv1, v4.group))
	r.hear(bob.Leave(IGMPv2, v4.group))
	r.hear(bob.Leave(IGMPv3, v4.group))
	r.expectFor(2*time.Second+v1Response, v4.group, v4.a)
}

// Antrea 8430.
func TestEveryRecordOfALongReportIsRead(t *testing.T) {
	r := newRig(t, Settings{MaxGroupsPerPort: 1024})
	var records []Record
	for _, group := range series(v4.group, 183) {
		records = append(records, Record{Type: IsExclude, Group: group})
	}
	equal(t, "changed", len(r.hear(alice.Report(records...)).Changed), 183)
	equal(t, "groups", len(r.Groups()), 183)
}
