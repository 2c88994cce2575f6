package route_test

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
)

func TestWhatAChangeConcerns(t *testing.T) {
	// s4 is beyond a link that the trees do not use, and s5 has none.
	links := [][2]int{{1, 2}, {1, 3}, {3, 4}}
	const none, review = schedule.None, schedule.Review
	for name, c := range map[string]struct {
		change func(*rig)
		// whole serves s2 and s3, and cutOff wants s5 too.
		whole, cutOff, noRoute schedule.Urgency
		spoils, wide           bool
	}{
		"nothing":                {func(*rig) {}, none, none, none, false, false},
		"a host's port":          {func(r *rig) { r.SetPort(2, 2, false) }, none, none, none, false, false},
		"its link fails":         {func(r *rig) { r.Cut(1, 2) }, schedule.Repair, schedule.Repair, none, true, false},
		"its link is dearer":     {func(r *rig) { r.Weigh(1, 2, 3) }, schedule.Change, schedule.Change, none, true, false},
		"another link fails":     {func(r *rig) { r.Cut(3, 4) }, none, review, none, false, false},
		"a link that helps":      {func(r *rig) { r.Plug(2, 3) }, review, schedule.Join, schedule.Join, false, true},
		"a link too far out":     {func(r *rig) { r.Plug(4, 5) }, none, schedule.Join, schedule.Join, false, true},
		"its switch disconnects": {func(r *rig) { r.Disconnect(2) }, none, none, none, true, false},
		"another disconnects":    {func(r *rig) { r.Disconnect(4) }, none, none, none, false, false},
		"a cap that it breaks":   {func(r *rig) { r.limit("s1", 1) }, schedule.Change, schedule.Change, none, true, false},
		"a cap that it keeps":    {func(r *rig) { r.limit("s1", 2) }, none, none, none, false, false},
		"a cap is lifted":        {func(r *rig) { r.limit("s1", 3); r.redraw(); r.limit("s1", 4) }, review, review, none, false, true},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, links, 2)
			r.gives(schedule.Change, "1>2 1>3 21 31", 21, 31)
			whole := r.live
			r.gives(schedule.Change, "1>2 1>3 21 31 unreachable:51", 21, 31, 51)
			c.change(r)
			change := r.redraw()
			got := [3]schedule.Urgency{change.Concerns(whole), change.Concerns(r.live), change.Concerns(nil)}
			if want := [3]schedule.Urgency{c.whole, c.cutOff, c.noRoute}; got != want {
				t.Errorf("the urgencies are %v, want %v", got, want)
			}
			if change.Spoils(whole) != c.spoils || change.Wide() != c.wide {
				t.Errorf("Spoils is %t, and Wide %t", change.Spoils(whole), change.Wide())
			}
		})
	}
}

func TestReturningLinkConcernsOnlyRoutesMadeWithoutIt(t *testing.T) {
	r := newRig(t, triangle, 2)
	r.Cut(2, 3)
	r.Now = r.Now.Add(time.Second)
	r.gives(schedule.Change, "1>2 1>3 21 31", 21, 31)
	older := *r.live
	older.Solved = r.Now.Add(-time.Minute)
	r.Plug(2, 3)
	// A later change that is gathered with it must not hide it.
	change := (*route.Change)(nil).Then(r.redraw()).Then(r.redraw())
	if newer, older := change.Concerns(r.live), change.Concerns(&older); newer != schedule.Review || older != schedule.None {
		t.Errorf("the urgency is %d for the newer route, and %d for the older", newer, older)
	}
}

func TestForeseeGivesTheRouteAtRest(t *testing.T) {
	r := newRig(t, ring, 1.2)
	r.Cut(2, 3)
	foresee := func(want string, receivers ...int) (moved bool) {
		t.Helper()
		stream := &route.Prospect{Demand: r.demand(receivers...), Route: r.live}
		_, err := r.redraw().Foresee(t.Context(), []*route.Prospect{stream}, true)
		next := stream.Route
		if err != nil {
			t.Fatal(err)
		}
		moved, r.live = next != r.live, next
		r.has(want)
		return moved
	}
	foresee("1>5 4>3 5>4 31", 31)
	if foresee("1>5 4>3 5>4 31", 31) {
		t.Error("a route that nothing concerns was computed again")
	}
	r.Plug(2, 3)
	foresee("1>2 2>3 31", 31)
	foresee("1>2 2>3 21 31", 21, 31)

	// The repair keeps s3's path, which the new link has made too long. Only its follow-up moves that.
	r.Plug(2, 4)
	foresee("1>2 2>3 2>4 21 31 41", 21, 31, 41)
	r.Cut(2, 4)
	r.Plug(1, 3)
	foresee("1>2 1>3 3>4 21 31 41", 21, 31, 41)
}
