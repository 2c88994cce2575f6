package api

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/controller"
)

func TestWhyNamesTheRule(t *testing.T) {
	join := controller.Denial{Operation: controller.Joining, Port: "s2:1", Rule: 2, Reason: "no join"}
	send := controller.Denial{Operation: controller.Sending, Port: "s1:1", Source: netip.MustParseAddr("10.0.0.1"), Rule: 3, Reason: "no send"}
	unknown, served := join, join
	unknown.UnknownSource, served.Port = true, "s3:1"
	open := func(g *controller.Group) { g.Open = true }
	waiting := func(m controller.Member) func(*controller.Group) {
		return func(g *controller.Group) {
			m.Port = "s2:1"
			g.Declared, g.Open, g.Trees, g.State, g.Members = false, true, nil, controller.Pending, []controller.Member{m}
		}
	}
	for name, c := range map[string]struct {
		group, receiver string
		edit            func(*controller.Group)
		denial          controller.Denial
		verdict         Verdict
		says            string
	}{
		"a join leaves no group":        {"239.9.9.9", "s2-eth1", open, join, JoinDenied, "[[access]] table 2"},
		"a sender leaves no group":      {"239.9.9.9", "s2:1", open, send, SenderDenied, "besides, s2:1 has not joined"},
		"another's join":                {"239.9.9.9", "s3:1", open, join, NoGroup, ""},
		"a join":                        {"video", "s2:1", open, join, JoinDenied, "no join"},
		"a source with no address":      {"video", "s2:1", open, unknown, JoinDenied, "set source_ip"},
		"the only sender":               {"video", "s2:1", waiting(controller.Member{Mode: "exclude"}), send, SenderDenied, "[[access]] table 3"},
		"the sender itself":             {"video", "s1:1", waiting(controller.Member{Mode: "exclude"}), send, SenderDenied, "no send"},
		"a sender in another VLAN":      {"video", "s2:1", waiting(controller.Member{Mode: "exclude", VLAN: 5}), send, NoSource, "no send"},
		"a sender that is not asked":    {"video", "s2:1", waiting(controller.Member{Mode: "include"}), send, NoSource, "no send"},
		"a sender beside one allowed":   {"video", "s3:1", open, send, Delivered, "no send"},
		"one of a receiver's sources":   {"video", "s3:1", open, served, Delivered, "no join"},
		"a sender, and nobody joined":   {"video", "s2:1", open, send, NotJoined, "no send"},
		"rules leave closed ones as is": {"video", "s2:1", func(*controller.Group) {}, join, NotReceiver, ""},
	} {
		f := newFake()
		f.denials = []controller.Denial{c.denial}
		c.edit(&f.groups[0])
		got, err := explain(t.Context(), f, c.group, c.receiver, MinInterval)
		if err != nil || got.Verdict != c.verdict || !strings.Contains(got.Cause+got.Remedy+strings.Join(got.Notes, ""), c.says) || (len(got.Denials) == 0) != (c.says == "") {
			t.Errorf("%s: got %+v, %v; want %s with %q", name, got, err, c.verdict, c.says)
		}
	}
}
