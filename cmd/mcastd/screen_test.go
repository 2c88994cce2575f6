package main

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
)

func onScreen(t *testing.T, show func(*screen)) string {
	t.Helper()
	var out strings.Builder
	s := newScreen(&out)
	show(s)
	if err := s.flush(); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func expectScreen(t *testing.T, show func(*screen), want string) {
	t.Helper()
	if diff := cmp.Diff(strings.TrimPrefix(want, "\n"), onScreen(t, show)); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

var screenNow = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)

var oneSwitch = controller.Topology{Switches: []controller.Switch{{
	Name: "s1", Connected: true, Ports: []controller.Port{{Number: 1, Up: true}}, HostPorts: []controller.HostPort{{Number: 1, Host: "h1"}},
}}}

// forkedGroup runs from root to two switches with a receiver each.
func forkedGroup(name, root string) controller.Group {
	return controller.Group{
		Name: name, Address: netip.MustParseAddr("239.1.1.1"), State: controller.Degraded, Reason: "s7:1 is unserved: switch s7 is not connected",
		Declared: true, Open: true, Stretch: 1.5, Algorithm: "strict",
		Trees: []controller.Tree{{
			Source: root + ":1", MaxOutDegree: 2, LowerBound: 1, MaxStretch: 1.25, Cost: 3.5,
			Nodes: []controller.Node{{Switch: root, InPort: 1, Copies: 2, Cap: 3}, {Switch: "s2", Copies: 1, Cap: 4}, {Switch: "s3", Copies: 1, Cap: 4}},
			Edges: []controller.Link{{From: root, FromPort: 2, To: "s2", ToPort: 2, Weight: 1}, {From: root, FromPort: 3, To: "s3", ToPort: 2, Weight: 2.5}},
			Receivers: []controller.Receiver{
				{Receiver: "10.0.0.2", Switch: "s2", Port: 1, Stretch: 1}, {Receiver: "s3:1", Switch: "s3", Port: 1, Stretch: 1.25},
			},
		}},
		Unserved: []controller.Unserved{{Receiver: "s7:1", Reason: "switch s7 is not connected"}},
		Members: []controller.Member{{
			Port: "s3:1", Host: netip.MustParseAddr("10.0.0.3"), Protocol: "IGMPv3", Mode: "include",
			Sources: []netip.Addr{netip.MustParseAddr("10.0.0.1")}, Expires: screenNow.Add(250 * time.Second),
		}},
	}
}

func TestShowGroups(t *testing.T) {
	group := forkedGroup("video", "s1")
	const members = `
GROUP  MEMBER  HOST      JOINED BY  SOURCES        EXPIRES
video  s3:1    10.0.0.3  IGMPv3     only 10.0.0.1  in 4m10s
`
	expectScreen(t, func(s *screen) { showGroup(s, group, oneSwitch, screenNow) }, `
video (239.1.1.1) is degraded
declared, open; algorithm strict, stretch at most 1.5

Source s1:1: out-degree 2 (lower bound 1), stretch 1.25, cost 3.5
s1                       copies 2 of 3  in at s1:1
├─ s2                    copies 1 of 4  s1:2 -> s2:2, weight 1
│  └─ receiver 10.0.0.2  stretch 1.00   out of s2:1
└─ s3                    copies 1 of 4  s1:3 -> s3:2, weight 2.5
   └─ receiver s3:1      stretch 1.25   out of s3:1

s7:1 is unserved: switch s7 is not connected
  What to do: change "receivers" in the configuration, or connect what is missing (connected: s1)
Hosts are on s1:1 (h1).
`+members)

	waiting := controller.Group{Name: "放送", Address: netip.MustParseAddr("ff3e::1"), State: controller.Pending, Reason: "source s9:1: switch s9 is not connected"}
	expectScreen(t, func(s *screen) { showGroups(s, []controller.Group{group, waiting}, oneSwitch, screenNow) }, `
GROUP  ADDRESS    STATE     SOURCES  SERVED  UNSERVED  OUT-DEGREE  FAN-OUT  STRETCH
video  239.1.1.1  degraded  1        2       1         2           2        1.25 of 1.5
放送   ff3e::1    pending   0        0       0         -           -        -

放送: source s9:1: switch s9 is not connected
  What to do: change "source" in the configuration, or connect what is missing (connected: s1)
video: s7:1 is unserved: switch s7 is not connected
  What to do: change "receivers" in the configuration, or connect what is missing (connected: s1)
Hosts are on s1:1 (h1).
`+members)
}

func TestShowTopology(t *testing.T) {
	topology := controller.Topology{
		Switches: []controller.Switch{
			{
				Name: "s1", DPID: "01", Connected: true, MaxFanout: 3,
				Ports:     []controller.Port{{Number: 1, Name: "eth1"}, {Number: 2}, {Number: 3}, {Number: 4, Name: "eth4", Up: true}},
				HostPorts: []controller.HostPort{{Number: 1}, {Number: 4, Host: "h1", Addresses: []netip.Addr{netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("fd00::1")}}},
			},
			{Name: `"\N&`, DPID: "02", MaxFanout: 2},
		},
		Links: []controller.Link{
			{From: "s1", FromPort: 2, To: `"\N&`, ToPort: 2, Weight: 1, WeightSource: "tc", WeightDetail: "10 Gb/s"},
			{From: "s1", FromPort: 3, To: `"\N&`, ToPort: 3, Weight: 0.25},
			{From: `"\N&`, FromPort: 2, To: "s1", ToPort: 2, Weight: 10, WeightSource: "config", Damped: true},
		},
	}
	expectScreen(t, func(s *screen) { showTopology(s, topology) }, `
SWITCH  DPID  STATE         MAX FAN-OUT  PORTS
s1      01    connected     3            4
"\N&    02    disconnected  2            0

HOST PORT  NAME  STATE  HOST  ADDRESSES
s1:1       eth1  down   -     -
s1:4       eth4  up     h1    10.0.0.1 fd00::1

FROM  TO      WEIGHT  WEIGHT BACK  WEIGHT FROM                 NOTE
s1:2  "\N&:2  1       10           tc (10 Gb/s); back: config  failed repeatedly, so it is avoided for now
s1:3  "\N&:3  0.25    -            -                           one way
`)
	topology.Links = topology.Links[2:]
	expectScreen(t, func(s *screen) { showTopologyDOT(s, topology) }, `
digraph mcastd {
  node [shape=box, style=rounded];
  "s1" [label="s1"];
  "\"\\N&amp;" [label="\"\\N&amp;", style=dashed];
  "\"\\N&amp;" -> "s1" [label="10", tooltip="port 2 to port 2", style=dashed];
}
`)
}

func TestNamesCannotSteerTheTerminal(t *testing.T) {
	const name = "a\x1b[2J\r\n\u009b\u202e%s"
	group := forkedGroup(name, name)
	topology := controller.Topology{Switches: []controller.Switch{{Name: name}}, Links: group.Trees[0].Edges}
	for what, show := range map[string]func(*screen){
		"group":    func(s *screen) { showGroup(s, group, oneSwitch, screenNow) },
		"groups":   func(s *screen) { showGroups(s, []controller.Group{group}, oneSwitch, screenNow) },
		"topology": func(s *screen) { showTopology(s, topology) },
		"dot":      func(s *screen) { showTopologyDOT(s, topology) },
		"status":   func(s *screen) { showStatus(s, controller.Status{Warnings: []string{name}}, screenNow) },
		"plan":     func(s *screen) { showPlan(s, controller.Plan{Changes: []controller.Change{{After: &group}}}) },
		"why":      func(s *screen) { showWhy(s, api.Answer{Group: name}) },
	} {
		if got := onScreen(t, show); strings.ContainsAny(got, "\x1b\r\u009b\u202e") || !strings.Contains(got, `\u202e%s`) {
			t.Errorf("%s prints %q", what, got)
		}
	}
}

func TestColourKeepsColumns(t *testing.T) {
	expectScreen(t, func(s *screen) {
		s.colour = true
		s.table("", [][]screenCell{{{"a", toneBad}, {text: "b"}}, screenRow("ccc", "d")})
	}, "\x1b[31ma\x1b[0m    b\nccc  d\n")
}
