package main

import (
	"strings"
	"testing"

	"github.com/mcastd/mcastd/controller"
)

func TestTopologyShowsWhatIsDrained(t *testing.T) {
	topology := controller.Topology{
		Switches: []controller.Switch{{Name: "s1", Connected: true}, {Name: "s2", Connected: true, Drained: true}},
		Links:    []controller.Link{{From: "s1", FromPort: 2, To: "s2", ToPort: 2, Weight: 1, Drained: true}},
		Losses: controller.Losses{
			LostSwitches: []controller.LostSwitch{{Name: "s3", Gone: true, Drained: true}},
			LostLinks:    []controller.LostLink{{From: "s1", FromPort: 3, To: "s3", ToPort: 2, Cause: "the port is down", Drained: true}},
		},
	}
	table := onScreen(t, func(s *screen) { showTopology(s, topology) })
	for _, want := range []string{"connected, drained", "one way; drained", "gone, drained", "the port is down, drained"} {
		if strings.Count(table, want) != 1 {
			t.Errorf("want %q once in\n%s", want, table)
		}
	}
	if dot := onScreen(t, func(s *screen) { showTopologyDOT(s, topology) }); strings.Count(dot, "drained") != 4 || strings.Contains(dot, "red") {
		t.Errorf("got\n%s", dot)
	}
}
