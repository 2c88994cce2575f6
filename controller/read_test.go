package controller_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
)

// reloadUnsettled applies a configuration while s3 is arriving, so that its groups wait to be resolved.
func (r *rig) reloadUnsettled(toml string) {
	r.t.Helper()
	r.sw(3).Restart()
	time.Sleep(100 * time.Millisecond)
	r.must(r.c.Apply(r.parse(toml)))
	time.Sleep(10 * time.Millisecond)
	if r.c.Status().Settled {
		r.t.Fatal("discovery has settled too soon")
	}
}

func (r *rig) summariesAgree() {
	r.t.Helper()
	groups := r.c.Groups()
	for i := range groups {
		groups[i].Trees, groups[i].Members = nil, nil
	}
	if got, want := fmt.Sprint(r.c.Summaries()), fmt.Sprint(groups); got != want {
		r.t.Errorf("summaries: got %s, want %s", got, want)
	}
}

func TestSummaryNamesTheFaultsOfAGroupThatWaitsForDiscovery(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start("")
		r.reloadUnsettled(declare("video", video, "s9:1", "s2:1", "s2:9"))
		r.expectState("video", controller.Pending, "switch s9 is not connected")
		r.summariesAgree()
	})
}

func TestJoinedGroupStaysListedWhenItsDeclarationGoes(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1") + "open = true\n")
		r.join("s2:2")
		time.Sleep(time.Second)
		r.reloadUnsettled("")
		r.expectState(video, controller.Pending, "no source has sent a packet yet")
		r.summariesAgree()
		if counts := r.c.Status().Groups; counts != (controller.GroupCounts{Pending: 1}) {
			r.t.Errorf("status counts %+v", counts)
		}
	})
}
