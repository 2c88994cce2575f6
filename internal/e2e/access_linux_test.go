package e2e

import (
	"net/netip"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

const accessRules = `
[[access]]
name = "guests"
action = "deny"
applies_to = "join"
ports = "s3-eth1"
groups = ["239.1.0.0/16", "ff15::/16"]

[[access]]
action = "deny"
applies_to = "join"
ports = "s3"
sources = ["10.0.0.1", "fd00::1"]

[[access]]
name = "no senders"
action = "deny"
applies_to = "send"
ports = "s4:1"
`

func TestAccessRules(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Ring(4), accessRules)
	blames := func(t *testing.T, group, receiver string, verdict api.Verdict, rule string) {
		t.Helper()
		if answer := askWhy(t, l, group, receiver, verdict, 1); !strings.HasPrefix(answer.Cause, rule) {
			t.Errorf("why %s %s blames %q, want %s", group, receiver, answer.Cause, rule)
		}
	}

	t.Run("every version of a join", func(t *testing.T) {
		for i, group := range []string{"239.1.0.1", "239.1.0.2", "239.1.0.3", "ff15::1", "ff15::2"} {
			speak(t, l.Host("h3"), min(i+1, 3), max(i-2, 0))
			joinGroup(t, l, group, "h3", "h2")
			d.await("the denial", func(s controller.Status) bool { return s.Access.Joins.Total == uint64(i+1) })
			comesToDeliver(t, l, "h1", group, "h2")
		}
		blames(t, "239.1.0.1", "s3:1", api.JoinDenied, `access rule 1 ("guests")`)
		blames(t, "239.1.9.9", "s3:1", api.JoinDenied, `access rule 1 ("guests")`)
	})
	t.Run("some sources", func(t *testing.T) {
		for _, group := range []string{"239.2.0.1", "ff18::1"} {
			joinGroup(t, l, group, "h3", "h4")
			comesToDeliver(t, l, "h1", group, "h4")
			blames(t, group, "s3:1", api.JoinDenied, "access rule 2 ")
			comesToDeliver(t, l, "h2", group, "h3", "h4")
		}
	})
	t.Run("a sender", func(t *testing.T) {
		labtest.Delivers(t, l, "h4", "239.2.0.1")
		labtest.Delivers(t, l, "h4", "239.3.0.1")
		blames(t, "239.3.0.1", "s4:1", api.SenderDenied, `access rule 3 ("no senders")`)
		joinGroup(t, l, "239.3.0.1", "h2")
		awaitMembers(t, d, "239.3.0.1", "s2:1 IGMPv3")
		blames(t, "239.3.0.1", "s2:1", api.SenderDenied, `access rule 3 ("no senders")`)
		report, err := l.Send(t.Context(), lab.Traffic{From: "h4", Group: netip.MustParseAddr("239.3.0.1"), Count: 3000, Rate: 3000})
		must(t, err)
		must(t, report.Check())
		s := d.status()
		wantSame(t, "denied senders, dropped packet-ins and warnings", []int{int(s.Access.Senders.Total), int(s.Counters.DroppedPacketIns), len(s.Warnings)}, []int{2, 0, 0})
		wantSame(t, "events", strings.Count(d.log(), "send to 239.3.0.1"), 1)
	})
	t.Run("a querier gets no more than a member", func(t *testing.T) {
		wire := tapHost(t, l.Host("h3"))
		wire.send(wire.Query(membership.Query{Version: membership.IGMPv3}))
		comesToDeliver(t, l, "h2", "239.4.0.1", "h3")
		labtest.Delivers(t, l, "h1", "239.1.0.3", "h2")
	})
	t.Run("reloads and a restart", func(t *testing.T) {
		steady := labtest.Flowing(t, l, "h1", "ff15::2", "h2")
		for _, impose := range []func(){
			func() { d.reload(accessRules) },
			func() {
				d.stop(syscall.SIGKILL)
				d.write(accessRules)
				d.start()
				d.awaitNetwork(l.Spec())
			},
		} {
			d.reload("[snooping]\n")
			comesToDeliver(t, l, "h1", "ff15::1", "h2", "h3")
			comesToDeliver(t, l, "h4", "239.3.0.1", "h2", "h3")
			impose()
			comesToDeliver(t, l, "h1", "ff15::1", "h2")
			comesToDeliver(t, l, "h4", "239.3.0.1")
		}
		report := steady.Stop()
		delete(report.Hosts, "h3")
		must(t, report.Check("h2"))
	})
}

func TestAccessRulesByVLAN(t *testing.T) {
	t.Parallel()
	v, group := newVLANLab(t), netip.MustParseAddr("239.1.1.1")
	v.run(t, v, vlanNoDatabase+"[[access]]\naction = 'deny'\nports = 's3:1'\nvlans = '10-19'\n")
	for _, tag := range []uint16{10, 20} {
		v.join("h2", tag, group)
		v.join("h2", tag, group.Next())
		v.join("h3", tag, group)
	}
	// The denied sender has the address of the allowed one.
	denied := v.flow(t, "h3", group, 10)
	v.flow(t, "h1", group, 10).reaches(t, vlanTags{"h2": 10})
	v.flow(t, "h1", group, 20).reaches(t, vlanTags{"h2": 20, "h3": 20})
	v.flow(t, "h3", group.Next(), 20).reaches(t, vlanTags{"h2": 20})
	denied.unbroken(t, vlanTags{})
}

func TestAllowListSurvivesARestart(t *testing.T) {
	l := outsideLab(t, lab.Network(2, [2]int{1, 2}).WithHost("h3", "s1", 7).WithHost("h4", "s2", 7))
	o := addOrdinarySwitch(t, l, "outside")
	o.takeHost("h3")
	o.uplink(outsidePort("s1", 8))
	o.uplink(outsidePort("s1", 9))
	// The streams to and from h3 take s1:8, which no rule names.
	d := outsideStart(t, l, 2, "access = [{action = 'allow', ports = ['s1-eth1', 's2:1', 's1:9']}, {action = 'deny'}]\n")
	outsideAwaitLog(d, "leaves by s1:8")
	joinGroup(t, l, "239.1.0.1", "h2", "h3", "h4")
	joinGroup(t, l, "239.1.0.2", "h1", "h2", "h4")
	in, out := labtest.Flowing(t, l, "h1", "239.1.0.1", "h2", "h3"), labtest.Flowing(t, l, "h3", "239.1.0.2", "h1", "h2")
	awaitSwitched(t, l, in, out)
	d.stop(syscall.SIGKILL)
	d.start()
	must(t, l.SetControllers([]string{defaultTarget}))
	d.await("h4's joins", func(s controller.Status) bool { return s.Access.Joins.Now == 2 && s.Trees == 2 && atRest(s) })
	must(t, in.Stop().Check("h2", "h3"))
	must(t, out.Stop().Check("h1", "h2"))
}
