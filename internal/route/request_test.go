package route_test

import (
	"slices"
	"testing"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

func TestGraftsKeepPathsAndSearchesImproveThem(t *testing.T) {
	r := newRig(t, ring, 1.2)
	r.gives(schedule.Change, "1>2 2>3 31", 31)
	r.Cut(2, 3)
	r.gives(schedule.Repair, "1>5 4>3 5>4 31", 31)
	r.followsUp(schedule.Review)
	r.Plug(2, 3)
	r.gives(schedule.Join, "1>5 4>3 5>4 31 41 long:31", 31, 41)
	r.gives(schedule.Review, "1>2 1>5 2>3 5>4 31 41", 31, 41)
	r.followsUp(schedule.None)
	r.gives(schedule.Join, "1>5 5>4 41", 41)
	r.gives(schedule.Join, "")
}

func TestTreeMovesOnlyForABetterOne(t *testing.T) {
	r := newRig(t, ring, 2)
	r.Cut(2, 3)
	r.gives(schedule.Change, "1>5 4>3 5>4 31", 31)
	r.Plug(2, 3)
	r.gives(schedule.Review, "1>5 4>3 5>4 31", 31)
	detour := r.live
	// Polishing also counts the switches that a tree crosses, and SPT the length of its paths.
	r.gives(schedule.Polish, "1>2 2>3 31", 31)
	r.live, r.policy.Algorithm = detour, dsmdst.SPT
	r.gives(schedule.Change, "1>2 2>3 31", 31)
}

func TestCapComesBeforeStretch(t *testing.T) {
	r := newRig(t, triangle, 1)
	r.Weigh(1, 3, 1.5)
	r.gives(schedule.Change, "1>2 1>3 21 31", 21, 31)
	r.limit("s1", 1)
	r.gives(schedule.Change, "1>2 2>3 21 31 long:31", 21, 31)
	r.explains("1.33 times the shortest, over the stretch of 1: the fan-out caps")
	r.policy.OverStretch = config.OverStretchDrop
	r.gives(schedule.Change, "1>2 21 dropped:31", 21, 31)
	r.explains(`over_stretch is "drop"`)
}

func TestFullSwitch(t *testing.T) {
	r := newRig(t, star, 1)
	r.policy.MaxFanout = 2
	r.gives(schedule.Change, "1>3 1>4 31 41", 31, 41)
	grafted, err := route.Request{Demand: r.demand(12, 31, 41), Graph: r.graph, Previous: r.live, Stalled: []openflow.DPID{5}, Certain: r.live}.Solve(t.Context())
	if err != nil || describe(grafted) != "1>3 1>4 31 41 capped:12" {
		t.Errorf("a graft for a newcomer gave %+v, %v", grafted, err)
	}
	r.gives(schedule.Join, "1>3 1>4 31 41 capped:21", 21, 31, 41)
	r.explains("s1 would need 3 copies, and its max_fanout is 2")
	if !r.live.Lacking() || !r.live.Constrained() || r.live.CutOff() {
		t.Errorf("a capped route is lacking and constrained, and not cut off: %+v", r.live)
	}

	// One receiver gives way to a branch that serves two.
	r.live, r.policy.MaxFanout = nil, 0
	r.limit("s1", 1)
	r.gives(schedule.Change, "1>2 21 22 capped:12", 12, 21, 22)
}

func TestCapByDatapathIDBeatsNameAndDefault(t *testing.T) {
	r := newRig(t, star, 1)
	g := route.NewGraph(r.Snapshot(), &route.Caps{Default: 2, BySwitch: map[string]int{"s1": 3, "s2": 3, openflow.DPID(2).String(): 4}})
	got := []int{g.Cap(1, 0), g.Cap(2, 0), g.Cap(3, 0), g.Cap(2, 1), g.Cap(3, 9), g.Cap(9, 0)}
	if want := []int{3, 4, 2, 1, 2, 0}; !slices.Equal(got, want) {
		t.Errorf("the caps are %v, want %v", got, want)
	}
}

func TestFlappingLinkIsALastResort(t *testing.T) {
	r := newRig(t, triangle, 1)
	for range 2 {
		r.Cut(1, 3)
		r.Plug(1, 3)
	}
	r.gives(schedule.Change, "1>2 2>3 31", 31)
	r.Cut(2, 3)
	r.gives(schedule.Repair, "1>3 31", 31)
	r.Cut(1, 3)
	r.gives(schedule.Repair, "unreachable:31", 31)
	r.explains("no path leads from s1 to s3")
}

func TestGraftKeepsAPathOverAFlappingLink(t *testing.T) {
	r := newRig(t, append(triangle, [2]int{1, 4}), 1)
	for range 2 {
		r.Cut(1, 3)
		r.Plug(1, 3)
	}
	r.gives(schedule.Change, "")
	certain := r.live
	r.gives(schedule.Join, "1>2 2>3 31", 31)
	r.solve(route.Request{Urgency: schedule.Join, Demand: r.demand(31), Stalled: []openflow.DPID{2}, Certain: certain})
	r.has("1>3 31")
	r.gives(schedule.Join, "1>3 1>4 31 41", 31, 41)
	r.gives(schedule.Review, "1>2 1>4 2>3 31 41", 31, 41)
}

func TestSwitchThatTakesNoEntriesPinsTheTree(t *testing.T) {
	r := newRig(t, ring, 1)
	r.gives(schedule.Change, "1>2 2>3 21 31", 21, 31)
	before := r.live
	r.solve(route.Request{Urgency: schedule.Join, Demand: r.demand(21, 22, 31), Refusing: []openflow.DPID{2}})
	r.has("1>2 2>3 21 31 stuck:22 pinned")

	r.Disconnect(2)
	r.gives(schedule.Change, "1>2 1>5 2>3 21 31 51 stuck:22 pinned", 21, 22, 31, 51)
	r.explains("switch s2 has lost its controller connection")
	r.followsUp(schedule.None)
	r.gives(schedule.Change, "1>5 51", 51)

	// Nobody can hear the hosts of an open group there, so they stay.
	open := r.demand()
	r.live, open.Open = before, true
	r.solve(route.Request{Urgency: schedule.Join, Demand: open})
	r.has("1>2 21 pinned")
}

func TestGoingRoundAStalledSwitch(t *testing.T) {
	for name, c := range map[string]struct {
		links              [][2]int
		confirmed, waiting []int
		want               string
	}{
		"another way":                  {ring, nil, []int{31}, "1>5 4>3 5>4 31 long:31"},
		"no other way":                 {ring[:2], nil, []int{31}, "1>2 2>3 31"},
		"its own receiver waits":       {ring, nil, []int{21, 31}, "1>2 1>5 4>3 5>4 21 31 long:31"},
		"what it has confirmed stays":  {ring, []int{31}, []int{21, 31}, "1>2 2>3 21 31"},
		"what it has yet to add moves": {ring, []int{21}, []int{21, 31}, "1>2 1>5 4>3 5>4 21 31 long:31"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, c.links, 1)
			r.solve(route.Request{Urgency: schedule.Change, Demand: r.demand(c.confirmed...)})
			certain, d := r.live, r.demand(c.waiting...)
			r.solve(route.Request{Urgency: schedule.Join, Demand: d})
			r.solve(route.Request{Urgency: schedule.Join, Demand: d, Stalled: []openflow.DPID{2}, Certain: certain})
			r.has(c.want)
		})
	}
}

func TestReceiverOnAStalledSwitchKeepsTheBranchThatWasSent(t *testing.T) {
	r := newRig(t, triangle, 2)
	r.Cut(1, 2)
	r.gives(schedule.Change, "")
	certain := r.live
	r.gives(schedule.Join, "1>3 3>2 21", 21)
	r.Plug(1, 2)
	r.solve(route.Request{Urgency: schedule.Join, Demand: r.demand(21), Stalled: []openflow.DPID{2}, Certain: certain})
	r.has("1>3 3>2 21")
}

func TestFollowUps(t *testing.T) {
	for name, c := range map[string]struct {
		request   route.Request
		receivers []int
		want      schedule.Urgency
	}{
		"a join that keeps the degree":  {route.Request{Urgency: schedule.Join}, []int{21, 31, 32}, schedule.None},
		"a join that raises it":         {route.Request{Urgency: schedule.Join}, []int{21, 31, 41}, schedule.Review},
		"the same among many streams":   {route.Request{Urgency: schedule.Join, Crowded: true}, []int{21, 31, 41}, schedule.Polish},
		"a shortfall among many":        {route.Request{Urgency: schedule.Join, Crowded: true}, []int{21, 31, 51}, schedule.Review},
		"a leave":                       {route.Request{Urgency: schedule.Join}, []int{21}, schedule.Review},
		"a leave that leaves no branch": {route.Request{Urgency: schedule.Join}, []int{12}, schedule.None},
		"a repair":                      {route.Request{Urgency: schedule.Repair}, []int{21, 31}, schedule.Review},
		"a full search":                 {route.Request{Urgency: schedule.Change}, []int{21}, schedule.None},
		"a hasty search":                {route.Request{Urgency: schedule.Change, Hasty: true}, []int{21}, schedule.Polish},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, star, 1)
			r.gives(schedule.Change, "1>2 1>3 21 31", 21, 31)
			c.request.Demand = r.demand(c.receivers...)
			r.solve(c.request)
			r.followsUp(c.want)
		})
	}
}
