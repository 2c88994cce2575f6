package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/controller"
)

func TestGroupsGivesOneLineForOneCause(t *testing.T) {
	var text strings.Builder
	for i := range 100 {
		fmt.Fprintf(&text, "[[group]]\nname = \"g%d\"\naddress = \"239.1.1.%[1]d\"\nsource = \"s1:%d\"\nreceivers = [\"s2:1\", \"s%d:1\", \"s20:1\"]\n", i, 1+i%3, 21+i)
	}
	d := startOperatorDesk(t, text.String())
	// The causes follow the table's empty line.
	causes := func(line string) string {
		parts := strings.Split(d.expect(line, 0), "\n\n")
		return parts[len(parts)-1]
	}
	if got := causes("groups"); got != noSwitchConnected+"\n" {
		t.Errorf("with no switch:\n%s", got)
	}
	d.plugIn()
	const rest = `  What to do: change "receivers" in the configuration, or connect what is missing (connected: s1, s2, s3, s4, s5, s6, s7 and s8)
Hosts are on s1:1, s2:1, s3:1, s4:1, s5:1, s6:1, s7:1 and s8:1.
`
	for line, want := range map[string]string{
		"groups": `g1, g2, g4, g5, g7, g8 and 60 more: sources s1:2 and s1:3: these ports are cabled to other switches, not to hosts
  What to do: change "source" in the configuration to a port that has a host
g0, g1, g2, g3, g4, g5 and 94 more: s21:1, s20:1, s22:1, s23:1, s24:1, s25:1 and 95 more are unserved: their switches are not connected
` + rest,
		"groups g0": "s21:1 and s20:1 are unserved: their switches are not connected\n" + rest,
	} {
		if got := causes(line); got != want {
			t.Errorf("%s gives:\n%s\nwant:\n%s", line, got, want)
		}
	}
}

func TestManyCausesAreCut(t *testing.T) {
	var groups []controller.Group
	for i := range 1000 {
		groups = append(groups, controller.Group{Name: fmt.Sprint("g", i), Unserved: []controller.Unserved{
			{Receiver: "s1:1", Reason: fmt.Sprintf("s%d would need 3 copies, and its max_fanout is 2", i)},
		}})
	}
	got := onScreen(t, func(s *screen) { showTroubles(s, groups, oneSwitch, true) })
	if strings.Count(got, "\n") != maxCauses+3 || strings.Count(got, "raise that max_fanout") != 1 || !strings.Contains(got, "And 980 more causes") {
		t.Error(got)
	}
}
