package membership

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"
)

func TestJoinIsDescribedAndExpires(t *testing.T) {
	each(t, append([]Version{IGMPv1}, leavers...), func(t *testing.T, v Version, x addresses) {
		r := newRig(t, Settings{Querier: true})
		out, from := r.hear(alice.Join(v, x.group)), alice.source(v.family())
		if want := (Output{Changed: series(x.group, 1), Sender: from, SenderMAC: alice.MAC}); !reflect.DeepEqual(out, want) {
			t.Fatalf("got %+v, want %+v", out, want)
		}
		r.wait(time.Minute)
		equal(t, "changed by a refresh", len(r.hear(alice.Join(v, x.group)).Changed), 0)
		want := []Member{{Port: p1, Reporter: from, Version: v, Mode: Exclude, Expires: r.at.Add(lifetime)}}
		if got := r.Members(x.group); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, want %+v", got, want)
		}
		r.expectFor(lifetime, x.group, x.a)
		equal(t, "left over", r.Len()+len(r.Groups()), 0)
	})
}

func TestRepeatedLeaveNeitherProlongsNorMultipliesQueries(t *testing.T) {
	each(t, leavers, func(t *testing.T, v Version, x addresses) {
		r := newRig(t, Settings{Querier: true, Robustness: 3})
		r.hear(alice.Join(v, x.group))
		for range 4 {
			r.hear(alice.Leave(v, x.group))
			r.wait(250 * time.Millisecond)
		}
		r.expectFor(afterLeave, x.group, x.a)
		sent := r.queries(v.family(), x.group)
		equal(t, "queries", len(sent), 3)
		for i, q := range sent {
			equal(t, "time", q.at, time.Duration(i)*time.Second)
			equal(t, "response time", q.MaxResponse, time.Second)
		}
	})
}

func TestJoinsTellsANewMembershipFromTheRest(t *testing.T) {
	each(t, leavers, func(t *testing.T, v Version, x addresses) {
		r := newRig(t, Settings{Querier: true})
		join := alice.Join(v, x.group)
		equal(t, "a join, a leave, half a join", [3]bool{r.Joins(p1, join), r.Joins(p1, alice.Leave(v, x.group)), r.Joins(p1, join[:30])}, [3]bool{true})
		equal(t, "members", r.Len(), 0)
		r.hear(join)
		equal(t, "a refresh, another port", [2]bool{r.Joins(p1, join), r.Joins(Port{Switch: 9, No: 9}, join)}, [2]bool{false, true})
	})
}

func TestFastLeave(t *testing.T) {
	each(t, leavers, func(t *testing.T, v Version, x addresses) {
		r := newRig(t, Settings{Querier: true, FastLeave: true})
		r.hear(alice.Join(v, x.group, x.a))
		out := r.hear(alice.Leave(v, x.group, x.a))
		equal(t, "changed, frames, members", [3]int{len(out.Changed), len(out.Frames), r.Len()}, [3]int{1, 0, 0})
	})
}

func TestSourceQueriesAreSplitAndRetransmitted(t *testing.T) {
	each(t, []Version{IGMPv3, MLDv2}, func(t *testing.T, v Version, x addresses) {
		r := newRig(t, Settings{Querier: true})
		sources := series(x.a, 500)
		asked := func() map[bool][]netip.Addr {
			bySuppress := map[bool][]netip.Addr{}
			for _, q := range r.queries(v.family(), x.ssm) {
				bySuppress[q.Suppress] = append(bySuppress[q.Suppress], q.Sources...)
			}
			return bySuppress
		}
		r.hear(alice.Join(v, x.ssm, sources...))
		r.hear(alice.Leave(v, x.ssm, sources...))
		equal(t, "first round", reflect.DeepEqual(asked(), map[bool][]netip.Addr{false: sources}), true)
		r.hear(bob.Join(v, x.ssm, x.a))
		r.expectFor(afterLeave, x.ssm, x.b)
		equal(t, "second round", reflect.DeepEqual(asked(), map[bool][]netip.Addr{false: sources[1:], true: sources[:1]}), true)
		equal(t, "sources", slices.Equal(r.Members(x.ssm)[0].Sources, sources[:1]), true)
	})
}

func TestIgnoredRecordsDoNotSpoilTheRest(t *testing.T) {
	r := newRig(t, Settings{Allow: func(g netip.Addr) bool { return g != ip("239.9.9.9") }})
	for _, group := range []string{"224.0.0.251", "ff02::1:ff00:1", "ff12::5", "ff01::5", "239.9.9.9", "10.0.0.1"} {
		x := examples[familyOf(ip(group))]
		r.hear(alice.Report(Record{Type: ToExclude, Group: ip(group)}, Record{7, x.ssm, series(x.a, 1)},
			Record{AllowSources, x.ssm, series(x.group, 1)}, Record{Type: ToExclude, Group: x.group}))
	}
	equal(t, "groups", fmt.Sprint(r.Groups()), "[239.1.1.1 ff05::101]")
}

func TestOwnFramesAreIgnored(t *testing.T) {
	r := newRig(t, Settings{Querier: true})
	out := r.hear(Host{MAC: ourMAC, Addr: alice.Addr}.Join(IGMPv2, v4.group))
	equal(t, "no effect", reflect.DeepEqual(out, Output{}) && r.Len() == 0, true)
}

func TestLimitsRefuseTheExcessOnOnePort(t *testing.T) {
	r := newRig(t, Settings{MaxGroupsPerPort: 2, MaxSourcesPerGroup: 1})
	groups := series(v4.group, 3)
	refused := func(frame []byte, want ...Refusal) {
		t.Helper()
		if got := r.hear(frame).Refused; !slices.Equal(got, want) {
			t.Fatalf("refused %v, want %v", got, want)
		}
	}
	for range 2 { // two episodes
		refused(alice.Join(IGMPv3, groups[0], v4.a, v4.b), Refusal{p1, SourcesPerGroup, groups[0], true})
		refused(alice.Join(IGMPv3, groups[1]))
		refused(alice.Join(IGMPv3, groups[2]), Refusal{p1, GroupsPerPort, groups[2], true})
		r.wait(125 * time.Second)
		refused(alice.Join(IGMPv3, groups[2]), Refusal{p1, GroupsPerPort, groups[2], false})
		refused(alice.Join(IGMPv3, groups[1]))
		refused(alice.Leave(IGMPv3, groups[2]))
		r.Receive(r.at, p2, bob.Join(IGMPv3, groups[2]))
		r.expect(groups[0], v4.a, p1)
		r.expect(groups[0], v4.b)
		r.expect(groups[2], v4.a, p2)
		r.wait(lifetime)
	}
}

func TestConfigureDropsWhatIsForbiddenAndAsksAgain(t *testing.T) {
	r := newRig(t, Settings{Querier: true})
	r.hear(alice.Join(IGMPv3, v4.group))
	r.Receive(r.at, p2, bob.Join(IGMPv3, v4.group))
	r.hear(alice.Join(IGMPv3, v4.ssm, v4.a))
	r.wait(time.Minute)
	r.sent = nil
	out := r.note(r.Configure(r.at, Settings{Querier: true, MAC: ourMAC, Allow: sourceSpecific}))
	equal(t, "changed", fmt.Sprint(out.Changed), "[239.1.1.1]")
	equal(t, "members", r.Len(), 1)
	equal(t, "response time", r.queries(ipv4, anyone)[0].MaxResponse, time.Second)
	r.expectFor(lifetime-time.Minute, v4.ssm, v4.a)
}

func TestConfigureRefitsTimers(t *testing.T) {
	slow := Settings{Querier: true, MAC: ourMAC}
	fast := Settings{Querier: true, MAC: ourMAC, QueryInterval: 2 * time.Second, QueryResponseInterval: time.Second}
	for _, c := range []struct {
		from, to Settings
		lasts    time.Duration
	}{{slow, fast, 5 * time.Second}, {fast, slow, learning}} {
		r := newRig(t, c.from)
		r.hear(alice.Join(IGMPv3, v4.group))
		r.Configure(r.at, c.to)
		r.expectFor(c.lasts, v4.group, v4.a)
	}
}

func TestPortDownForgetsEverything(t *testing.T) {
	r := newRig(t, Settings{Querier: true})
	r.hear(alice.Join(IGMPv3, v4.group))
	r.hear(alice.Leave(IGMPv3, v4.group))
	equal(t, "changed", len(r.PortDown(r.at, p1).Changed), 1)
	r.PortDown(r.at, p2)
	r.PortDown(r.at, p2)
	equal(t, "left over", r.Len()+len(r.ports)+len(r.physical)+len(r.AllGroups())+len(r.alarms), 0)
}

func TestPortThatIsNotUpLearnsButIsNotQueriedOrKept(t *testing.T) {
	r := newRig(t, Settings{Querier: true})
	r.PortDown(r.at, p1)
	r.sent = nil
	r.hear(alice.Join(IGMPv3, v4.group))
	r.hear(router.Query(Query{Version: MLDv2}))
	r.expectFor(lifetime, v4.group, v4.a)
	equal(t, "queries", len(r.sent), 0)
	equal(t, "ports", len(r.ports), 1)
}

func TestFreezeExpiresNothing(t *testing.T) {
	for _, s := range []Settings{{Querier: true}, {Querier: true, QueryInterval: 200 * time.Millisecond}} {
		r := newRig(t, s)
		r.hear(alice.Join(IGMPv3, v4.group))
		r.hear(alice.Join(IGMPv3, v4.ssm, v4.a))
		r.hear(alice.Leave(IGMPv3, v4.ssm, v4.a))
		r.at = r.at.Add(time.Hour)
		r.wait(tick)
		r.expect(v4.group, v4.a, p1)
		r.expect(v4.ssm, v4.a, p1)
		r.expectFor(r.Members(v4.group)[0].Expires.Sub(r.at), v4.group, v4.a)
	}
}

// populate gives each of so many ports 20 of 1,000 groups.
func populate(ports int) *Table {
	table, groups := New(Settings{Querier: true, MAC: ourMAC}), series(v4.group, 1000)
	for i := range ports {
		port := Port{Switch: uint64(i / 50), No: uint32(i % 50)}
		table.PortUp(epoch, port)
		for _, group := range groups[i%50*20:][:20] {
			table.Receive(epoch, port, alice.Join(IGMPv3, group))
		}
	}
	return table
}

// BenchmarkScale shows how costs grow from 1,000 memberships to 200,000.
func BenchmarkScale(b *testing.B) {
	for _, ports := range []int{50, 10_000} {
		table, now, report := populate(ports), epoch, alice.Join(IGMPv3, v4.group)
		for _, c := range []struct {
			name string
			run  func()
		}{
			{"tick", func() { table.Tick(now) }},
			{"refresh", func() { table.Receive(now, Port{}, report) }},
			{"members", func() { table.Members(v4.group) }},
		} {
			b.Run(fmt.Sprintf("%s/%d", c.name, table.Len()), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					now = now.Add(1)
					c.run()
				}
			})
		}
	}
}

func TestVLANsShareTheirPortsLimitAndLinkLocalGroupsHaveTheirOwn(t *testing.T) {
	r, tagged := newRig(t, Settings{MaxGroupsPerPort: 1}), Port{Switch: p1.Switch, No: p1.No, VLAN: 10}
	r.hear(alice.Join(IGMPv3, v4.group))
	equal(t, "refused in another VLAN", len(r.Receive(r.at, tagged, alice.Join(IGMPv3, v4.group)).Refused), 1)
	for i, group := range series(ip("ff02::1:ff00:0"), maxLinkLocal+1) {
		out := r.hear(alice.Join(MLDv1, group))
		equal(t, "a link-local group is kept", len(out.ChangedLinkLocal) == 1, i < maxLinkLocal)
		equal(t, "routable groups changed", len(out.Changed), 0)
	}
	r.PortDown(r.at, p1)
	equal(t, "taken once there is room", len(r.Receive(r.at, tagged, alice.Join(IGMPv3, v4.group)).Changed), 1)
}
