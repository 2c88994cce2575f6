package access

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// TestFilterAgainstEverySource uses prefixes of at most 4 bits, so that 16 addresses stand for all.
func TestFilterAgainstEverySource(t *testing.T) {
	random, group := rand.New(rand.NewPCG(1, 2)), netip.MustParseAddr("239.1.1.1")
	source := func(n int) netip.Addr { return netip.AddrFrom4([4]byte{byte(n << 4)}) }
	outcomes := map[int]int{}
	for range 5000 {
		rules := make([]config.AccessRule, random.IntN(6))
		for i := range rules {
			rules[i].Action = config.Allow + config.Action(random.IntN(2))
			for range random.IntN(5) {
				p := netip.PrefixFrom(source(random.IntN(16)), 1+random.IntN(4)).Masked()
				if random.IntN(8) == 0 {
					p = netip.MustParsePrefix("::/0")
				}
				rules[i].Sources = append(rules[i].Sources, p)
			}
		}
		f, denied := NewList(rules, nil).For(Request{Operation: config.Join, Group: group}), 0
		for n := range 16 {
			first := slices.IndexFunc(rules, func(r config.AccessRule) bool {
				return r.Sources == nil || slices.ContainsFunc(r.Sources, func(p netip.Prefix) bool { return p.Contains(source(n)) })
			})
			got, want := f.Denies(source(n)), first >= 0 && rules[first].Action == config.Deny
			if (got != nil) != want || want && got.Index != first {
				t.Fatalf("%v: %s is denied by %v, and rule %d is the first to match", rules, source(n), got, first+1)
			} else if want {
				denied++
			}
		}
		if all, some := f.DeniesAll(), f.Denies(netip.Addr{}); (all != nil) != (denied == 16) || (some != nil) != (denied > 0) {
			t.Fatalf("%v deny %d of 16 sources, but all by %v and some by %v", rules, denied, all, some)
		}
		outcomes[denied]++
	}
	if outcomes[0] == 0 || outcomes[8] == 0 || outcomes[16] == 0 {
		t.Errorf("the cases are one-sided: %v", outcomes)
	}
}

func TestUselessRules(t *testing.T) {
	for rules, want := range map[string]string{
		`{action = "allow", ports = "s1:1"}, {action = "deny"}`:                                           "",
		`{action = "deny", ports = "s1:1"}, {action = "allow"}`:                                           "",
		`{action = "allow", groups = "239.1.0.0/16"}, {action = "deny", groups = "239.0.0.0/8"}`:          "",
		`{action = "allow", ports = "s1:1"}`:                                                              "access rule 1 keeps nobody out",
		`{action = "allow", applies_to = "send", vlans = 5}, {action = "deny", applies_to = "join"}`:      "access rule 1 keeps nobody out",
		`{action = "allow"}, {action = "deny", name = "a", ports = "s1:1"}`:                               `access rule 2 ("a") never applies, because access rule 1`,
		`{action = "allow", ports = "s1", vlans = "1-9"}, {action = "deny", ports = "s1:1", vlans = 5}`:   "access rule 2 never applies",
		`{action = "deny", groups = "239.0.0.0/8"}, {action = "allow", groups = "239.1.0.0/16"}`:          "access rule 2 never applies",
		`{action = "allow", applies_to = "join", sources = "10.0.0.0/8"}, {action = "deny", ports = "a"}`: "",
	} {
		cfg, err := config.Parse("c", []byte("access = ["+rules+"]"))
		if err != nil {
			t.Fatal(err)
		}
		if got := Useless(cfg.Snooping.Access); len(got) != min(len(want), 1) || !strings.Contains(fmt.Sprint(got), want) {
			t.Errorf("%s: got %q, want %q", rules, got, want)
		}
	}
}

func TestOnePortCannotFillTheLog(t *testing.T) {
	clock, j := schedule.NewClock(time.Unix(1, 0)), journal.New(slog.New(slog.DiscardHandler))
	r, rule := NewRecord(clock, j), &Rule{AccessRule: &config.AccessRule{}}
	deny := func(port, n int) {
		group := netip.AddrFrom4([4]byte{239, 1, byte(n >> 8), byte(n)})
		d := Denial{Operation: config.Join, Port: topology.Endpoint{Switch: 1, Port: openflow.PortNo(port)}, Group: group, Rule: rule}
		r.Set(group, []Denial{d, d}, func(at topology.Endpoint) string { return fmt.Sprint("s1:", uint32(at.Port)) })
	}
	for n := range 2000 {
		deny(1, n%1000)
	}
	deny(2, 0)
	if events := j.Events(0); len(events) != 8 || events[7].Message != "denied: access rule 1 does not let s1:2 join 239.1.0.0" {
		t.Errorf("got the events %v", events)
	}
	if r.Now != (Counts{Joins: 1000}) || r.Total != (Counts{Joins: 1001}) {
		t.Errorf("%v are denied now, and %v in all", r.Now, r.Total)
	}
	for port := 3; port < 1000; port++ {
		deny(port, 0)
	}
	for range 10 * time.Minute / schedule.LongestStep {
		clock.Advance(clock.Wall().Add(schedule.LongestStep))
		r.Tick()
	}
	if events := j.Events(0); len(events) != 64 || !strings.HasPrefix(events[63].Message, "denied: 1935 more") || len(r.ports) > 0 {
		t.Errorf("%d events end with %v, and %d ports are remembered", len(events), events[len(events)-1], len(r.ports))
	}
}
