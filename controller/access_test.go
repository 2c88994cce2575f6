package controller_test

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
)

const (
	guardedGroup = "239.1.1.1"
	denyJoinAtS3 = "[[access]]\nname = 'guests'\naction = 'deny'\napplies_to = 'join'\nports = 's3'\n"
	denySendAtS1 = "[[access]]\naction = 'deny'\napplies_to = 'send'\nports = 's1-eth1'\n"
)

// comesToReach has s1:1 send until its packets reach just these ports.
func (r *rig) comesToReach(receivers ...string) {
	r.t.Helper()
	r.within(2*time.Second, func() error {
		r.send("s1:1", netip.MustParseAddr(guardedGroup))
		if s := r.c.Status(); s.Trees == 0 && s.Access.Senders.Now == 0 {
			return errors.New("the sender is unknown")
		}
		return r.reaches("s1:1", guardedGroup, receivers...)
	})
	r.rest()
}

// simulateGuarded starts with a stream from s1:1, which s2:1 and s3:1 have joined. They answer no query.
func simulateGuarded(t *testing.T, toml string, receivers []string, test func(*rig)) {
	simulate(t, 4, ring(4), func(r *rig) {
		r.start(toml)
		for _, h := range []host{"s2:1", "s3:1"} {
			r.igmp(h, igmpReport, netip.MustParseAddr(guardedGroup))
		}
		r.comesToReach(receivers...)
		test(r)
	})
}

func TestReloadDeniesAndAllows(t *testing.T) {
	simulateGuarded(t, "", []string{"s2:1", "s3:1"}, func(r *rig) {
		r.keepsDelivering("s1:1", guardedGroup, "s2:1")
		r.reload(denyJoinAtS3)
		r.delivers("s1:1", guardedGroup, "s2:1")
		want := []controller.Denial{{Operation: controller.Joining, Port: "s3:1", Rule: 1, RuleName: "guests", Reason: `access rule 1 ("guests") does not let s3:1 join 239.1.1.1`}}
		if got := r.c.Denials(netip.MustParseAddr(guardedGroup), "s3", 1); fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("got the denials %+v", got)
		}
		r.expectState(guardedGroup, controller.Installed, "")
		r.reload("")
		r.delivers("s1:1", guardedGroup, "s2:1", "s3:1")

		r.watcher.Store(nil)
		r.reload(denySendAtS1)
		r.delivers("s1:1", guardedGroup)
		r.expectState(guardedGroup, controller.Pending, "the access rules deny its senders")
		wantAccess := controller.Access{Rules: 1, Joins: controller.DenialCounts{Total: 1}, Senders: controller.DenialCounts{Now: 1, Total: 1}}
		if s := r.c.Status(); s.Access != wantAccess || s.Trees != 0 || len(s.Warnings) > 0 {
			t.Errorf("got the status %+v", s)
		}
		before := r.c.Status().Counters.PacketIns
		for range 10_000 {
			r.send("s1:1", netip.MustParseAddr(guardedGroup))
		}
		if n := r.c.Status().Counters.PacketIns - before; n > 100 {
			t.Errorf("a denied sender has caused %d packet-ins", n)
		}
		r.reload("")
		r.comesToReach("s2:1", "s3:1")
		r.must(r.tidy())
	})
}

func TestRestartUnderStricterRules(t *testing.T) {
	simulateGuarded(t, "", []string{"s2:1", "s3:1"}, func(r *rig) {
		r.keepsDelivering("s1:1", guardedGroup, "s2:1")
		r.start(denyJoinAtS3)
		r.delivers("s1:1", guardedGroup, "s2:1")
		r.watcher.Store(nil)
		r.start(denySendAtS1)
		r.delivers("s1:1", guardedGroup)
		r.start("")
		r.igmp("s4:1", igmpReport, netip.MustParseAddr(guardedGroup))
		r.comesToReach("s4:1")
	})
}

func TestPlanWarnsOfARuleThatMatchesNothing(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		r.start("")
		plan, err := r.c.Plan(t.Context(), r.parse(strings.Replace(denyJoinAtS3, "s3", "s33:1", 1)), nil)
		if r.must(err); len(plan.Warnings) != 1 || !strings.Contains(plan.Warnings[0], "s33") {
			t.Errorf("the warnings are %q", plan.Warnings)
		}
	})
}

func TestPlanForeseesTheRules(t *testing.T) {
	for _, c := range []struct {
		from, to      string
		before, after []string
	}{
		{"", denyJoinAtS3, []string{"s2:1", "s3:1"}, []string{"s2:1"}},
		{denyJoinAtS3, "", []string{"s2:1"}, []string{"s2:1", "s3:1"}},
		{denyJoinAtS3, denySendAtS1, []string{"s2:1"}, nil},
		{denySendAtS1, denyJoinAtS3, nil, []string{"s2:1"}},
	} {
		simulateGuarded(t, c.from, c.before, func(r *rig) {
			plan, err := r.c.Plan(t.Context(), r.parse(c.to), nil)
			if r.must(err); len(plan.Changes) != 1 {
				t.Fatalf("from %q to %q: got %+v", c.from, c.to, plan)
			}
			var planned []string
			for _, tree := range plan.Changes[0].After.Trees {
				for _, receiver := range tree.Receivers {
					planned = append(planned, receiver.Receiver)
				}
			}
			r.must(sameSet("planned receivers", planned, c.after))
			r.delivers("s1:1", guardedGroup, c.before...)
			r.reload(c.to)
			r.comesToReach(c.after...)
		})
	}
}

func TestRulesAreCopiedAndChecked(t *testing.T) {
	simulateGuarded(t, "", []string{"s2:1", "s3:1"}, func(r *rig) {
		cfg := r.parse(strings.Replace(denyJoinAtS3, "'s3'", "['s3', 's7:1']", 1))
		r.must(r.c.Apply(cfg))
		cfg.Snooping.Access[0].Ports[0].PortName, cfg.Snooping.Access[0].Action = "s2", 0
		r.link(1, 4).SetCarrier(false)
		r.rest()
		r.delivers("s1:1", guardedGroup, "s2:1")
		if w := r.c.Status().Warnings; !strings.Contains(fmt.Sprint(w), `access rule 1 ("guests") matches nothing at s7:1`) {
			t.Errorf("got the warnings %q", w)
		}
	})
}
