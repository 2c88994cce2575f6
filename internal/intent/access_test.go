package intent_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func rule(action, appliesTo string, keys ...string) string {
	return fmt.Sprintf("[[access]]\naction = %q\napplies_to = %q\n%s\n", action, appliesTo, strings.Join(keys, "\n"))
}

// denies checks the reasons that Denials gives for a port.
func (r *rig) denies(at int, want ...string) {
	r.t.Helper()
	r.work()
	var got []string
	for _, d := range r.Denials(group, port(at)) {
		got = append(got, d.Describe(r.Resolver().PortName(d.Port)))
	}
	equal(r.t, "denials", got, want)
}

func (r *rig) hasGroup() bool {
	r.work()
	return r.index.HasLearnedGroup(&r.Addresses(false, group)[0])
}

func TestEveryVersionOfAJoinIsDenied(t *testing.T) {
	for v := membership.IGMPv1; v <= membership.MLDv2; v++ {
		r, addr, source := newRig(t, rule("deny", "join", "ports = 's2:1'", "groups = ['239.1.0.0/16', 'ff15::/16']")), group, host(7)
		if v >= membership.MLDv1 {
			addr, source = netip.MustParseAddr("ff15::1"), netip.MustParseAddr("fd00::7")
		}
		for _, at := range []int{21, 31} {
			r.Report(port(at), membership.Host{MAC: [6]byte{2, byte(at)}}.Join(v, addr))
		}
		r.FirstPacket(port(11), hostframe.Data(source, addr, nil))
		r.work()
		a := r.Addresses(true, addr)[0]
		equal(t, v.String(), fmt.Sprint(a.Demands[0].Ports, len(a.Members)), fmt.Sprint([]topology.Endpoint{port(31)}, 1))
		now, _ := r.DenialCounts()
		equal(t, "denied joins", now.Joins, 1)
	}
}

func TestDenialsMakeNoGroupAndEndWithTheirCause(t *testing.T) {
	r := newRig(t, "snooping.fast_leave = true\n"+rule("deny", "both", "name = 'all'"))
	r.denies(22, `access rule 1 ("all") does not let s2:2 join 239.1.1.1`)
	r.join(21)
	r.join(21)
	r.send(11, 7)
	r.updates("11/7 blocked > join")
	equal(t, "a group", r.hasGroup(), false)
	equal(t, "a denied sender", r.Addresses(false, group)[0].HasDeniedSender, true)
	r.denies(21, `access rule 1 ("all") does not let s2:1 join 239.1.1.1`, `access rule 1 ("all") does not let 10.0.0.7 on s1:1 send to 239.1.1.1`)
	equal(t, "events", len(r.journal.Events(0)), 2)
	r.leave(21)
	r.Idle(sender(11, 7))
	r.pass(schedule.Tick)
	equal(t, "counts", fmt.Sprint(r.DenialCounts()), "{0 0} {1 1}")
	equal(t, "addresses", len(r.Addresses(true)), 0)
}

func TestAnySourceJoinGetsOnlyTheAllowedSources(t *testing.T) {
	for name, rules := range map[string]string{
		"a deny":   rule("deny", "join", "ports = 's2'", "sources = '10.0.0.8/29'"),
		"an allow": rule("allow", "join", "sources = '10.0.0.0/29'") + rule("deny", "join", "ports = 's2'"),
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, rules)
			r.join(21)
			r.joinOnly(22, 8)
			r.join(31)
			r.denies(21)
			r.send(11, 7)
			r.send(12, 8)
			r.updates("11/7 > 21 31 join", "12/8 > 31 join")
			for _, at := range []int{21, 22} {
				r.denies(at, fmt.Sprintf("access rule %d does not let s2:%d receive 239.1.1.1 from 10.0.0.8", strings.Count(rules, "[["), at%10))
			}
		})
	}
}

func TestRulesGoByVLAN(t *testing.T) {
	r := newRig(t, rule("deny", "join", "vlans = '10-19'", "ports = 's2:1'")+rule("deny", "send", "vlans = 'none'"))
	r.setVLANs(portSetups{13: accessPort(20)})
	r.joinIn(21, 10)
	r.joinIn(21, 20)
	r.sendIn(11, 1, 10)
	r.send(12, 2)
	r.send(13, 3)
	r.updates("11/1.10 > join", "12/2 blocked > join", "13/3 > 21.20 join")
}

func TestDeclaredEndpointsOfAnOpenGroupAreExempt(t *testing.T) {
	open := declare("s1:1", "s2:1") + "open = true\n"
	r := newRig(t, open+rule("allow", "join", "ports = 's3:2'")+rule("deny", "both"))
	r.join(21)
	r.join(31)
	r.join(32)
	r.send(12, 8)
	r.updates("11 > 21 change", "11 > 21 32 join", "12/8 blocked > join")
	r.denies(21, "access rule 2 does not let 10.0.0.8 on s1:2 send to 239.1.1.1")

	bySource := rule("deny", "join", "ports = 's3:1'", "sources = '10.0.0.9'")
	r = newRig(t, open+bySource)
	r.join(31)
	r.updates("11 > 21 change")
	r.denies(31, "access rule 1 keeps some sources of 239.1.1.1 from s3:1, and the group's declared source may be one, since it has no source_ip")
	r.reload(open + "source_ip = '10.0.0.7'\n" + bySource)
	r.updates("11 succeeded", "11/7.any > 21 31 change")
	r.denies(31)
}

func TestRouterIsSubjectToTheRulesAndHearsOnlyOfWhatIsAllowed(t *testing.T) {
	r := newRig(t, rule("deny", "join", "ports = 's3:1'")+rule("deny", "join", "sources = '10.0.0.8'"))
	r.Report(port(11), generalQuery(host(1), membership.IGMPv3))
	r.Report(port(31), generalQuery(host(3), membership.IGMPv3))
	r.join(31)
	r.joinOnly(22, 8)
	equal(t, "reports of denied joins", r.reportedTo(openflow.Untagged), []int{})
	r.joinOnly(22, 7)
	r.pass(2 * schedule.RouterPause)
	equal(t, "reports of 10.0.0.7 alone", slices.Compact(r.sentTo(func(frame []byte) bool {
		return strings.Contains(string(frame), string([]byte{0, 1, 239, 1, 1, 1, 10, 0, 0, 7}))
	})), []int{11, 31})
	r.send(21, 7)
	r.updates("21/7 > 11 22 join")
}

func TestRuleForOnePortHoldsForItsSegment(t *testing.T) {
	r := newRig(t, rule("deny", "both", "ports = 's3:1'"))
	r.join(11)
	r.send(21, 7)
	r.send(11, 8)
	r.updates("21/7 > 11 join", "11/8 > join")
	r.designate(11)
	r.pass(schedule.Tick)
	r.updates("21/7 > join", "11/8 blocked >")
	r.denies(31, "access rule 1 does not let s1:1 join 239.1.1.1", "access rule 1 does not let 10.0.0.8 on s1:1 send to 239.1.1.1")
}

func TestRuleFollowsABondsName(t *testing.T) {
	r := newRig(t, rule("deny", "join", "ports = 'bond0'"))
	r.join(22)
	r.send(11, 7)
	r.updates("11/7 > 22 join")
	equal(t, "warnings", r.AccessWarnings(), []string{"access rule 1 matches nothing at bond0: no connected switch has a port named bond0; mend that, or change its ports"})
	r.setVLANs(portSetups{21: {Bond: "bond0"}, 22: {Bond: "bond0"}})
	r.pass(schedule.Tick)
	r.updates("11/7 > join")
	equal(t, "warnings", r.AccessWarnings(), []string{})
}

func TestPortsThatMatchNothingAreWarnedOf(t *testing.T) {
	r := newRig(t, rule("deny", "both", "ports = ['s1:1', 's2', '0x3', 's9:1', 's1:9', 'S1:1', 's1:102']"))
	r.setPort(11, false)
	r.pass(schedule.Tick)
	want := []string{"s9:1: switch s9 is not connected", "s1:9: switch s1 has no port 9", "did you mean s1?", "cabled to switch s2"}
	if got := r.AccessWarnings(); !slices.EqualFunc(got, want, strings.Contains) || len(r.journal.Events(0)) != len(want) {
		t.Errorf("got the warnings %q and the events %v", got, r.journal.Events(0))
	}
	r.reload("")
	r.pass(schedule.Tick)
	equal(t, "warnings", r.AccessWarnings(), []string{})
}

func TestReloadNeedsNoWordFromTheHosts(t *testing.T) {
	r := newRig(t, "")
	r.join(21)
	r.send(11, 7)
	r.updates("11/7 > 21 join")
	r.reload(rule("deny", "join"))
	r.updates("11/7 > change")
	r.reload(rule("deny", "send"))
	r.updates("11/7 blocked >")
	r.reload("")
	r.updates("11/7 ends")
	r.send(11, 7)
	r.updates("11/7 > 21 join")
}

func TestDeniedHostsUseUpNothingOfOthers(t *testing.T) {
	r := newRig(t, "[snooping]\nmax_groups_per_port = 2\nmax_sources_per_port = 2\nmax_sources_per_group = 1\n"+
		rule("deny", "send", "sources = '10.0.0.128/25'")+rule("deny", "send", "ports = 's3'")+rule("deny", "join", "groups = '239.2.0.0/16'"))
	for n := range 50 {
		r.Report(port(21), membership.Host{MAC: [6]byte{2}}.Join(membership.IGMPv3, netip.AddrFrom4([4]byte{239, 2, 0, byte(n)})))
		r.send(11, 128+n)
	}
	// This one takes the address of the sender to come, both before and after that has started.
	r.send(31, 7)
	r.updates("11/128 blocked > join", "11/129 blocked > join", "31/7 blocked > join")
	r.join(21)
	r.send(11, 7)
	r.send(32, 7)
	r.updates("11/7 > 21 join", "32/7 blocked > join")
	equal(t, "counts", fmt.Sprint(r.DenialCounts()), "{2 4} {50 52}")
	equal(t, "refusals and shields", fmt.Sprint(r.out.Refusals, r.Base(1).Shielded, r.Base(1).Full), "0 [] []")

	for range 2 {
		r.Delivering(&flows.Tree{Stream: sender(31, 7), Hops: make([]flows.Hop, 1)})
		r.send(31, 7)
	}
	r.work()
	equal(t, "packets passed on", len(r.out.Packets), 0)
}

func TestMembersChangeAllowanceWithTheRules(t *testing.T) {
	const limit = "snooping.max_groups_per_port = 1\n"
	r := newRig(t, limit)
	r.Report(port(21), membership.Host{MAC: [6]byte{2}}.Join(membership.IGMPv3, group.Next()))
	r.reload(limit + rule("deny", "join", "groups = '239.1.1.2'"))
	r.join(21)
	r.send(11, 7)
	r.updates("11/7 > 21 join")
}
