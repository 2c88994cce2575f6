package route_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/topotest"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// drained returns a copy of a network, with drains on the cables between some pairs of switches. The first is the oldest.
func drained(net *topology.Snapshot, cables ...[2]int) *topology.Snapshot {
	net = new(*net)
	net.Switches = slices.Clone(net.Switches)
	for i, sw := range net.Switches {
		sw = new(*sw)
		net.Switches[i], sw.Links = sw, slices.Clone(sw.Links)
		for j := range sw.Links {
			l := &sw.Links[j]
			a, b := int(l.From.Switch), int(l.To.Switch)
			if rank := slices.IndexFunc(cables, func(c [2]int) bool { return c == [2]int{a, b} || c == [2]int{b, a} }); rank >= 0 {
				l.Drained, l.Drains = true, 1<<(10-rank)
			}
		}
	}
	return net
}

// solveDrained is solve with some cables drained.
func (r *rig) solveDrained(u schedule.Urgency, cables [][2]int, receivers ...int) {
	r.t.Helper()
	r.graph = route.NewGraph(drained(r.Snapshot(), cables...), r.caps)
	var err error
	if r.live, err = (route.Request{Urgency: u, Demand: r.demand(receivers...), Graph: r.graph, Previous: r.live}).Solve(r.t.Context()); err != nil {
		r.t.Fatal(err)
	}
}

func TestJoinLeavesATreeOnADrainedLinkForItsReview(t *testing.T) {
	r, cables := newRig(t, ring, 1), [][2]int{{1, 2}}
	r.policy.OverStretch = config.OverStretchDrop
	r.gives(schedule.Change, "1>2 21", 21)
	r.solveDrained(schedule.Join, cables, 21, 51)
	r.has("1>2 1>5 21 51")
	r.followsUp(schedule.Review)
	r.solveDrained(schedule.Review, cables, 21, 51)
	r.has("1>5 3>2 4>3 5>4 21 51")
}

func TestOnlyTheReceiverThatACapShutsOutTakesADrainedLink(t *testing.T) {
	r, cables := newRig(t, [][2]int{{1, 2}, {2, 3}, {2, 4}, {1, 4}, {4, 5}, {3, 5}}, 1), [][2]int{{1, 4}}
	r.policy.OverStretch, r.caps = config.OverStretchDrop, &route.Caps{BySwitch: map[string]int{"s2": 1, "s5": 1}}
	r.gives(schedule.Change, "1>2 1>4 2>3 4>5 31 41 51", 31, 41, 51)
	r.solveDrained(schedule.Change, cables, 31, 41, 51)
	if r.live.Hindrance < route.Capped || !r.live.Drained || len(r.live.Shortfalls) > 0 || route.HopAt(r.live.Tree, 5).In != openflow.PortNo(topotest.Toward(3)) {
		t.Errorf("got the route %q, hindered by %d", describe(r.live), r.live.Hindrance)
	}
}

// TestEachReceiverCrossesTheLeastDrains compares with the least that any simple path crosses.
func TestEachReceiverCrossesTheLeastDrains(t *testing.T) {
	for seed := range uint64(400) {
		random := rand.New(rand.NewPCG(seed, 15))
		links := slices.Clone(ring[:4])
		for range random.IntN(4) {
			if a := 1 + random.IntN(3); !slices.Contains(links, [2]int{a, 5 - a%2}) && a+1 < 5-a%2 {
				links = append(links, [2]int{a, 5 - a%2})
			}
		}
		r := newRig(t, links, 1+random.Float64())
		r.policy.Algorithm = []dsmdst.Algorithm{dsmdst.Strict, dsmdst.SPT, dsmdst.SIM, dsmdst.Approx}[seed%4]
		receivers := []int{21, 31, 41, 51}[random.IntN(4):]
		r.solveDrained(schedule.Change, nil, receivers...)
		random.Shuffle(len(links), func(i, j int) { links[i], links[j] = links[j], links[i] })
		cables := links[:1+random.IntN(3)]
		r.solveDrained(schedule.Change, cables, receivers...)

		least := map[openflow.DPID]topology.DrainSet{}
		var visit func(openflow.DPID, topology.DrainSet)
		visit = func(at openflow.DPID, crossed topology.DrainSet) {
			if best, seen := least[at]; !seen || crossed < best {
				least[at] = crossed
				for _, l := range r.graph.Net.Switch(at).Links {
					visit(l.To.Switch, crossed+l.Drains)
				}
			}
		}
		visit(1, 0)
		tree, served := r.live.Tree, 0
		crossed := make([]topology.DrainSet, len(tree.Hops))
		for i := 1; i < len(tree.Hops); i++ {
			h := &tree.Hops[i]
			l, _ := route.LinkTo(r.graph.Net, tree, h)
			if crossed[i], served = crossed[h.Parent]+l.Drains, served+len(h.Hosts); crossed[i] != least[h.Switch] {
				t.Fatalf("seed %d: with %v of %v drained, %q takes more than it must to s%d", seed, cables, links, describe(r.live), int(h.Switch))
			}
		}
		if served != len(receivers) {
			t.Fatalf("seed %d: got the route %q", seed, describe(r.live))
		}
	}
}
