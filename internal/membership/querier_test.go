package membership

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/hostframe"
)

func TestStartUpQueriesThenASteadyRhythm(t *testing.T) {
	for _, f := range []family{ipv4, ipv6} {
		r := newRig(t, Settings{Querier: true, Robustness: 3, QueryInterval: 100 * time.Second})
		r.wait(350 * time.Second)
		sent := r.queries(f, anyone)
		equal(t, "queries", len(sent), 6)
		equal(t, "first response time", sent[0].MaxResponse, time.Second)
		equal(t, "later response time", sent[1].MaxResponse, 10*time.Second)
		equal(t, "robustness", sent[1].Robustness, 3)
		equal(t, "interval", sent[1].Interval, 100*time.Second)
		equal(t, "start-up", [3]time.Duration{sent[0].at, sent[1].at, sent[2].at}, [3]time.Duration{0, 25 * time.Second, 50 * time.Second})
		equal(t, "stagger", sent[3].at >= 125*time.Second && sent[3].at <= 150*time.Second, true)
		equal(t, "rhythm", sent[5].at-sent[3].at, 200*time.Second)
	}
}

func TestPortsThatCameUpTogetherAreNotQueriedTogether(t *testing.T) {
	table, most := New(Settings{Querier: true}), 0
	for i := range 1000 {
		table.PortUp(epoch, Port{Switch: uint64(i / 10), No: uint32(i % 10)})
	}
	for d := tick; d < 200*time.Second; d += tick {
		if n := len(table.Tick(epoch.Add(d)).Frames); d > learning {
			most = max(most, n)
		}
	}
	if most == 0 || most > 100 {
		t.Fatalf("the busiest tick sent %d of 5000 frames", most)
	}
}

func TestNoGeneralQueriesUnlessQuerier(t *testing.T) {
	r := newRig(t, Settings{})
	r.wait(lifetime)
	equal(t, "queries", len(r.sent), 0)
}

func TestElection(t *testing.T) {
	for _, c := range []struct {
		own, other string
		yields     bool
	}{
		{"10.0.0.5", "10.0.0.4", true},
		{"10.0.0.5", "10.0.0.6", false},
		{"10.0.0.5", "0.0.0.0", false},
		{"0.0.0.0", "192.168.0.1", true},
		{"0.0.0.0", "0.0.0.0", false},
		{"0.0.0.0", "fe80::1", true},
		{"0.0.0.0", "fe80::ffff:0:0:1", true},
	} {
		t.Run(c.own+" against "+c.other, func(t *testing.T) {
			r, f := newRig(t, Settings{Querier: true, QuerierAddress: ip(c.own)}), familyOf(ip(c.other))
			out := r.hear(Host{router.MAC, ip(c.other)}.Query(Query{Version: f.newest()}))
			equal(t, "sender", out.Sender, anyone)
			r.sent = nil
			r.wait(time.Minute)
			equal(t, "yields", len(r.queries(f, anyone)) == 0, c.yields)
			equal(t, "another family or port yields", r.ports[p1].links[1-f].otherQuerierPresent() || r.ports[p2].links[f].otherQuerierPresent(), false)
		})
	}
}

func TestTheQueriersTimingIsAdopted(t *testing.T) {
	each(t, []Version{IGMPv3, MLDv2}, func(t *testing.T, v Version, x addresses) {
		r := newRig(t, Settings{Querier: true})
		general := router.Query(Query{Version: v, Robustness: 3, Interval: 20 * time.Second})
		r.hear(general)
		r.hear(alice.Join(v, x.group))
		r.wait(time.Minute)
		r.hear(general)
		r.hear(bob.Query(Query{Version: v, Robustness: 7})) // a loser of the election
		r.expectFor(10*time.Second, x.group, x.a)
		r.sent = nil
		r.wait(55 * time.Second)
		equal(t, "our own interval on taking over", r.queries(v.family(), anyone)[0].Interval, 125*time.Second)
	})
}

func TestLeavesAreLeftToTheQuerier(t *testing.T) {
	each(t, []Version{IGMPv3, MLDv2}, func(t *testing.T, v Version, x addresses) {
		for sources := range 2 {
			r, q := newRig(t, Settings{Querier: true}), Query{Version: v, Group: x.group, Sources: series(x.a, sources), Suppress: true}
			r.hear(router.Query(Query{Version: v}))
			r.hear(alice.Join(v, x.group, q.Sources...))
			r.hear(alice.Leave(v, x.group, q.Sources...))
			r.hear(router.Query(q))
			r.wait(time.Minute)
			q.Suppress = false
			r.hear(router.Query(q))
			r.expectFor(afterLeave, x.group, x.a)
			equal(t, "our queries", len(r.queries(v.family(), x.group)), 0)
		}
	})
}

// describeFrames writes the type, the source and the destination of each IPv4 frame.
func describeFrames(out Output) string {
	var all []string
	for _, f := range out.Frames {
		if p, _ := hostframe.Parse(f.Data); p.Src.Is4() {
			all = append(all, fmt.Sprintf("%#x %v>%v", p.Payload[0], p.Src, p.Dst))
		}
	}
	return strings.Join(all, ", ")
}

func TestQueriesReachSnoopingSwitchesAndOlderLinux(t *testing.T) {
	r := newRig(t, Settings{Querier: true})
	equal(t, "a general query", describeFrames(r.Ask(r.at, p1)), "0x30 0.0.0.0>224.0.0.106, 0x11 0.0.0.0>224.0.0.1, 0x11 223.255.255.254>224.0.0.1")
	r.hear(alice.Join(IGMPv2, v4.group))
	equal(t, "a group query", describeFrames(r.hear(alice.Leave(IGMPv2, v4.group))), "0x11 0.0.0.0>224.0.0.1, 0x11 223.255.255.254>239.1.1.1")
	solicitation := router.frame(allRouters[ipv4], []byte{igmpSolicitation, 0, 0, 0})
	equal(t, "an answer to a solicitation", describeFrames(r.hear(solicitation)), "0x30 0.0.0.0>224.0.0.106")
	equal(t, "a second at once", describeFrames(r.hear(solicitation)), "")
}

func TestAskingBesideAnotherQuerierUpsetsNothing(t *testing.T) {
	r := newRig(t, Settings{Querier: true})
	r.hear(router.Query(Query{Version: IGMPv2, MaxResponse: 10 * time.Second}))
	r.hear(alice.Join(IGMPv2, v4.group))
	r.wait(time.Minute)
	r.sent = nil
	equal(t, "frames", describeFrames(r.note(r.Ask(r.at, p1))), "0x30 0.0.0.0>224.0.0.106, 0x11 10.0.0.2>224.0.0.1")
	q := r.queries(ipv4, anyone)[0]
	equal(t, "the query", fmt.Sprint(q.Version, q.MaxResponse), "IGMPv2 1s")
	equal(t, "the member's time", r.Members(v4.group)[0].Expires.Sub(r.at), lifetime-time.Minute)
}
