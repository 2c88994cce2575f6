package flows_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/flows"
	of "github.com/mcastd/mcastd/openflow"
)

func TestPlan(t *testing.T) {
	old := newTree(video, 1, via(2, 3), via(4))
	idle := *old
	idle.Idle = 60
	switches := func(steps []flows.Step) (dpids []uint64) {
		for _, s := range steps {
			dpids = append(dpids, uint64(s.Hop.Switch))
		}
		return dpids
	}
	for name, c := range map[string]struct {
		next       *flows.Tree
		cut, moves bool
		want       string // prepare, commit, retire
	}{
		"nothing":  {next: old, want: "[] [] []"},
		"time-out": {next: &idle, want: "[] [1] []"},
		"join":     {next: newTree(video, 1, via(2, 3), via(4), via(4, 5, 6)), want: "[5 6] [4] []"},
		"leave":    {next: newTree(video, 1, via(4)), want: "[] [1] [2 3]"},
		"reroute":  {next: newTree(video, 2, via(4), via(4, 3)), moves: true, want: "[1 4 3] [1] [1 2 3 4]"},
		"repair":   {next: newTree(video, 1, via(4), via(4, 2, 3)), cut: true, want: "[2] [1 4] []"},
	} {
		m := newMesh(t)
		m.silence(at(1, 2), c.cut)
		net := m.snapshot()
		u := flows.Plan(old, c.next, net)
		got := fmt.Sprintf("%d %d %d", switches(u.Prepare), switches(u.Commit), u.Retire)
		if got != c.want || flows.Moves(old, c.next, net) != c.moves || u.Flips() != c.moves || u.Empty() != (c.next == old) {
			t.Errorf("%s: %s, want %s", name, got, c.want)
		}
		if got := old.Intact(net); !slices.Equal(got, []bool{true, !c.cut, !c.cut, true}) {
			t.Errorf("%s: intact: %v", name, got)
		}
	}
}

func TestUndoOfANewStreamLeavesNothing(t *testing.T) {
	m := newMesh(t)
	u := flows.Plan(nil, newTree(video, 1, via(2, 3)), m.snapshot())
	m.take(slices.Concat(u.Prepare, u.Commit), u.Do)
	m.sync()
	m.wantServed(video, 3)
	m.take(slices.Concat(u.Commit, u.Prepare), u.Undo)
	if m.sync(); m.net.Stats().Flows+m.net.Stats().Groups != 0 {
		t.Errorf("%+v", m.net.Stats())
	}
}

// randomTree keeps most of old's links, so that many updates need no new version.
func (m *mesh) randomTree(random *rand.Rand, old *flows.Tree) *flows.Tree {
	paths, reached := map[of.DPID][]of.DPID{1: nil}, []of.DPID{1}
	attach := func(parent, child of.DPID) {
		_, from := paths[parent]
		if _, has := paths[child]; from && !has && !m.cut[at(parent, of.PortNo(child))] {
			paths[child], reached = append(slices.Clone(paths[parent]), child), append(reached, child)
		}
	}
	for _, h := range old.Hops[1:] {
		if random.IntN(6) > 0 {
			attach(old.Hops[h.Parent].Switch, h.Switch)
		}
	}
	for _, i := range random.Perm(meshSize) {
		attach(reached[random.IntN(len(reached))], of.DPID(i+1))
	}
	var chosen [][]of.DPID
	for _, dpid := range reached[1:] {
		if random.IntN(2) == 0 {
			chosen = append(chosen, paths[dpid])
		}
	}
	return newTree(video, old.Version, chosen...)
}

// interleave applies all pending messages, switches in any order, and calls after following each.
func (m *mesh) interleave(random *rand.Rand, after func()) {
	var turns []int
	batches, done := make([]*flows.Batch, meshSize), make([]int, meshSize)
	for i, d := range m.devices {
		batches[i] = d.Flush()
		turns = append(turns, slices.Repeat([]int{i}, len(batches[i].Messages))...)
	}
	random.Shuffle(len(turns), func(a, b int) { turns[a], turns[b] = turns[b], turns[a] })
	for _, i := range turns {
		if refused := m.devices[i].apply(batches[i], done[i]); refused != nil {
			m.t.Fatalf("%s: %v", outline(batches[i]), refused)
		}
		done[i]++
		after()
	}
}

// TestRandomUpdates wants, after every message, one packet for each receiver
// that stays and whose path is intact; and at rest, no entry but the tree's.
func TestRandomUpdates(t *testing.T) {
	for seed := range uint64(100) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random, m, live := rand.New(rand.NewPCG(seed, 0)), newMesh(t), newTree(video, 1)
			m.install(nil, live)
			for version := flows.Version(2); version < 30; version++ {
				if h := &live.Hops[random.IntN(len(live.Hops))]; h.Parent >= 0 && random.IntN(3) == 0 {
					from, _ := live.Link(h)
					m.silence(from, true)
				}
				m.silence(at(of.DPID(1+random.IntN(meshSize)), of.PortNo(1+random.IntN(meshSize))), false)
				net, next, before := m.snapshot(), m.randomTree(random, live), m.served(video)
				if flows.Moves(live, next, net) {
					next.Version = version
				}
				keeps := func() {
					now := m.served(video)
					for _, dpid := range receivers(next) {
						if slices.Contains(before, dpid) && !slices.Contains(now, dpid) {
							t.Fatalf("switch %d lost its stream between\n%+v and\n%+v", dpid, live, next)
						}
					}
				}
				u, undoAt := flows.Plan(live, next, net), random.IntN(8)
				for _, steps := range [][]flows.Step{u.Prepare, u.Commit}[:min(undoAt, 2)] {
					m.take(steps, u.Do)
					m.interleave(random, keeps)
				}
				if undoAt <= 2 {
					for _, steps := range [][]flows.Step{u.Commit, u.Prepare} {
						m.take(steps, u.Undo)
						m.interleave(random, keeps)
					}
					m.wantServed(video, before...)
				} else {
					m.retire(u)
					m.interleave(random, keeps)
					m.wantServed(video, receivers(next)...)
					live = next
				}
				if got := m.net.Stats(); got.Flows != len(live.Hops) || got.Groups != len(live.Hops) && live.Hops[0].Copies()+got.Groups > 0 {
					t.Fatalf("%d flows and %d groups for %+v", got.Flows, got.Groups, live)
				}
			}
		})
	}
}

func TestRefillOfTheFirstSwitch(t *testing.T) {
	m, tree := newMesh(t), newTree(video, 1, via(2, 3))
	first := flows.Plan(nil, tree, m.snapshot())
	m.take(first.Prepare[1:], first.Do)
	m.sync()
	others := m.net.Stats()

	u := flows.Plan(tree, tree, m.snapshot())
	u.Refill(func(dpid of.DPID) bool { return dpid != 1 })
	m.take(u.Prepare, u.Do)
	m.sync()
	m.wantServed(video, 3)

	m.take(u.Prepare, u.Undo)
	m.sync()
	if got := m.net.Stats(); got.Flows != others.Flows || got.Groups != others.Groups {
		t.Errorf("undone, %d flows and %d groups are left; want %d and %d", got.Flows, got.Groups, others.Flows, others.Groups)
	}
}
