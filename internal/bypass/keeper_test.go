package bypass_test

import (
	"log/slog"
	"testing"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/bypass"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/topotest"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// rig is a Keeper whose switches confirm when they are told to.
type rig struct {
	*topotest.Network
	t      *testing.T
	k      *bypass.Keeper
	clock  *schedule.Clock
	tables map[openflow.DPID]*flows.Table
	edits  map[openflow.DPID]int
	// slow confirms nothing, and room is what the trees say.
	slow openflow.DPID
	room bypass.Room
}

func (r *rig) Table(dpid openflow.DPID) *flows.Table { return r.tables[dpid] }

func (r *rig) EditBypasses(dpid openflow.DPID, _ schedule.Urgency) *flows.Table {
	r.edits[dpid]++
	return r.tables[dpid]
}

func newRing(t *testing.T, size, switches int) *rig {
	r := &rig{Network: topotest.New(switches), t: t, tables: map[openflow.DPID]*flows.Table{}, edits: map[openflow.DPID]int{}}
	for i := 1; i <= switches; i++ {
		r.tables[openflow.DPID(i)] = flows.NewTable(flows.Layout{Priority: 100, LastGroup: 100})
	}
	for i := 1; i <= size; i++ {
		r.Plug(i, i%size+1)
	}
	r.clock = schedule.NewClock(r.Now)
	r.k = bypass.New(r.clock, journal.New(slog.New(slog.DiscardHandler)), r, r.Snapshot())
	r.k.Surroundings = bypass.Surroundings{
		Room:    func(*bypass.Link) bypass.Room { return r.room },
		Transit: func(time.Time, topology.Endpoint) (_, _ time.Duration) { return 0, 0 },
	}
	r.k.Enable(true)
	r.run()
	return r
}

func (r *rig) run() {
	r.k.Follow(r.Snapshot(), r.Changes())
	for range 8 {
		r.clock.Advance(r.clock.Wall().Add(schedule.LongestStep))
		for r.k.Tick(true); r.k.Due(); {
			r.k.Work()
		}
		for dpid, n := range r.edits {
			if dpid != r.slow {
				delete(r.edits, dpid)
				r.k.Confirmed(dpid, n)
			}
		}
	}
}

var first = topotest.At(1, topotest.Toward(2))

// use has a tree point to the first link's failover group.
func (r *rig) use() {
	ports := []openflow.PortNo{first.Port}
	tree := &flows.Tree{Version: 1, Hops: []flows.Hop{{Switch: 1, In: 1, Parent: -1, Children: ports, Protected: ports}}}
	if err := r.tables[1].Put(tree, &tree.Hops[0]); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) wantFirst(steps, paths int) {
	r.t.Helper()
	if l := r.k.Drain().Set.Link(first); l.Path == nil || len(l.Path.Steps) != steps || len(l.Paths) != paths {
		r.t.Fatalf("the link is %+v, by %+v; want a bypass of %d links among %d", l, l.Path, steps, paths)
	}
}

func TestBetterBypassWaitsForItsSwitchesAndForRoom(t *testing.T) {
	r := newRing(t, 5, 6)
	r.use()
	r.wantFirst(4, 1)
	r.slow, r.room = 6, bypass.Blocked
	r.Plug(1, 6)
	r.Plug(6, 2)
	r.run()
	r.wantFirst(4, 1)
	r.slow = 0
	r.run()
	r.wantFirst(4, 2)
	r.slow, r.room = 1, bypass.Free
	r.run()
	r.wantFirst(4, 2)
	r.slow = 0
	r.run()
	if r.wantFirst(2, 1); r.k.Busy() {
		t.Error("the keeper is still busy")
	}
}

func TestBypassCarriesUntilItsTreesHaveLeftOrItFails(t *testing.T) {
	for name, end := range map[string]func(*rig){
		"the trees leave":  func(r *rig) { r.tables[1].Remove(1) },
		"the bypass fails": func(r *rig) { r.Cut(3, 4) },
		"the link returns": func(r *rig) { r.Plug(1, 2) },
	} {
		r := newRing(t, 4, 4)
		r.use()
		r.Cut(1, 2)
		r.run()
		crossed := topotest.At(4, topotest.Toward(3))
		if out := r.k.Drain(); len(out.Engaged) != 1 || out.Set.Carrying(first) == nil || !r.k.Crosses(crossed) {
			t.Fatalf("after the failure: %+v", out)
		}
		end(r)
		if r.run(); r.k.Drain().Set.Carrying(first) != nil || r.k.Crosses(crossed) {
			t.Errorf("the bypass still carries after %s", name)
		}
	}
}

func TestHeldPortIsNotWatched(t *testing.T) {
	r := newRing(t, 3, 3)
	if r.k.Hold(first, true); r.k.Held(first) {
		t.Error("held before the switch has confirmed it")
	}
	if r.run(); !r.k.Held(first) || r.k.Drain().Set.Link(first).Lack.Cause != bypass.Held {
		t.Errorf("not held: %+v", r.k.Drain().Set.Link(first))
	}
	r.k.Hold(first, false)
	r.slow = 1
	if r.run(); r.k.Drain().Set.Link(first).Path != nil {
		t.Error("protected before the switch has confirmed it")
	}
	r.slow = 0
	r.run()
	r.wantFirst(2, 1)
}

func TestNoLabelIsUsedTwiceOnALink(t *testing.T) {
	labels := 0
	for range flows.Labels {
		labels++
	}
	const size = 130
	r := newRing(t, size, size)
	type use struct {
		at    topology.Endpoint
		label flows.Label
	}
	used, without := map[use]bool{}, 0
	for l := range r.k.Drain().Set.All {
		if l.Lack.Cause == bypass.NoLabel {
			without++
			continue
		}
		for _, s := range l.Path.Steps {
			if used[use{s.From, l.Path.Label}] {
				t.Fatalf("label %#x is used twice at %v", l.Path.Label, s.From)
			}
			used[use{s.From, l.Path.Label}] = true
		}
	}
	if labels != 124 || without != 2*(size-labels) {
		t.Errorf("with %d labels, %d links have none", labels, without)
	}
}
