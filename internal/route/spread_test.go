package route_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/balance"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/topotest"
	"github.com/mcastd/mcastd/topology"
)

// crowd is many streams on one graph.
type crowd struct {
	t      *testing.T
	graph  *route.Graph
	gauges balance.Gauges
	routes []*route.Route
}

// demandOf takes switches by number from 0, the source's first.
func demandOf(n int, switches []int) *intent.Demand {
	group := netip.AddrFrom4([4]byte{239, 1, byte(n >> 8), byte(n)})
	d := &intent.Demand{Stream: flows.Stream{In: topotest.At(switches[0]+1, 1), Group: group}, Policy: config.Default().Defaults}
	for _, sw := range slices.Sorted(slices.Values(switches[1:])) {
		d.Ports = append(d.Ports, topotest.At(sw+1, 2))
	}
	return d
}

func (c *crowd) solve(q route.Request) *route.Route {
	c.t.Helper()
	q.Graph, q.Counted = c.graph, q.Previous.Share()
	r, err := q.Solve(c.t.Context())
	if err != nil {
		c.t.Fatal(err)
	}
	return r
}

func (c *crowd) place(d *intent.Demand) *route.Route {
	r := c.solve(route.Request{Demand: d, Urgency: schedule.Change, Hasty: true, Gauges: &c.gauges})
	c.gauges.Replace(balance.Share{}, r.Share())
	c.routes = append(c.routes, r)
	return r
}

// balance gives every stream turns until none moves.
func (c *crowd) balance() {
	c.t.Helper()
	for round, moved := 0, true; moved; round++ {
		if moved = false; round == 30 {
			c.t.Fatal("the streams do not come to rest")
		}
		for i, r := range c.routes {
			peak := c.busiest()
			if next := c.solve(route.Request{Demand: r.Demand, Previous: r, Urgency: schedule.Balance, Gauges: &c.gauges}); next != r {
				c.gauges.Replace(r.Share(), next.Share())
				c.routes[i], moved = next, true
				if c.asGood(next, r); c.busiest() > peak {
					c.t.Fatalf("a move has raised the busiest link from %v to %v", peak, c.busiest())
				}
			}
		}
	}
}

func (c *crowd) busiest() (most config.Rate) {
	for _, sw := range c.graph.Net.Switches {
		for _, l := range sw.Links {
			most = max(most, c.gauges.At(l.From).Rate())
		}
	}
	return most
}

// asGood checks a route against the graph itself, and against one that took no notice of the load.
func (c *crowd) asGood(r, plain *route.Route) {
	c.t.Helper()
	served := func(r *route.Route) map[topology.Endpoint]float64 {
		stretches := map[topology.Endpoint]float64{}
		for i, cost := range c.graph.PathCosts(r.Tree) {
			h := r.Tree.Hops[i]
			for _, port := range h.Hosts {
				stretches[topology.Endpoint{Switch: h.Switch, Port: port}] = route.Stretch(cost, c.graph.Distance(r.Tree.In.Switch, h.Switch))
			}
		}
		return stretches
	}
	policy, got := r.Demand.Policy, served(r)
	if policy.Algorithm == dsmdst.SPT {
		policy.Stretch = 1
	}
	for at, was := range served(plain) {
		if stretch, ok := got[at]; !ok || stretch > max(was, policy.Stretch)*(1+1e-9) {
			c.t.Errorf("%v has a stretch of %g, and had %g: %s", at, stretch, was, describe(r))
		}
	}
	for i, h := range r.Tree.Hops {
		if h.Copies() == 0 && i > 0 || len(h.Children) > min(r.Degree, plain.Degree) || h.Copies() > c.graph.Cap(h.Switch, policy.MaxFanout) || route.HopAt(r.Tree, h.Switch) != &r.Tree.Hops[i] {
			c.t.Errorf("hop %+v of %s, in place of %s", h, describe(r), describe(plain))
		}
	}
	if slices.Contains(r.Tree.Intact(c.graph.Net), false) || len(route.LooseEnds(r.Tree)) > 0 {
		c.t.Errorf("%s is no tree of the graph", describe(r))
	}
}

func TestSpreadTreesAreAsGood(t *testing.T) {
	spread := 0
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 1))
		size := 5 + random.IntN(12)
		net := topotest.New(size)
		for sw := 2; sw <= size; sw++ {
			for _, other := range random.Perm(sw - 1)[:min(sw-1, 3)] {
				net.Plug(sw, other+1)
				net.Weigh(sw, other+1, []float64{1, 1, 1, 0.1, 2.5}[random.IntN(5)])
			}
		}
		c := &crowd{t: t, graph: route.NewGraph(net.Snapshot(), &route.Caps{BySwitch: map[string]int{"s2": 2}})}
		for n := range 20 {
			d := demandOf(n, random.Perm(size)[:2+random.IntN(size-1)])
			d.Rate, d.Policy.MaxFanout = config.Rate(random.IntN(4))*1e6, []int{0, 0, 2, 3}[random.IntN(4)]
			d.Policy.Stretch, d.Policy.Algorithm = []float64{1, 1.5, 3}[random.IntN(3)], []dsmdst.Algorithm{dsmdst.Strict, dsmdst.Strict, dsmdst.SPT}[random.IntN(3)]
			plain, r := c.solve(route.Request{Demand: d, Urgency: schedule.Change, Hasty: true}), c.place(d)
			if c.asGood(r, plain); describe(r) != describe(plain) && n == 0 {
				t.Errorf("seed %d: a stream that is alone takes %s in place of %s", seed, describe(r), describe(plain))
			} else if describe(r) != describe(plain) {
				spread++
			}
		}
		c.balance()
	}
	if spread < 50 {
		t.Errorf("only %d trees took notice of the load", spread)
	}
}

func TestBusiestLinkOfAFatTreeIsNearTheFloor(t *testing.T) {
	const edges, uplinks, groups = 32, 4, 200
	var links [][2]int
	for i := range edges * uplinks {
		pod, a, b := i/16, i/4%4, i%4
		links = append(links, [2]int{1 + pod*4 + b, 33 + pod*4 + a}, [2]int{33 + pod*4 + a, 65 + a*4 + b})
	}
	net := topotest.New(80, links...).Snapshot()
	for _, oneSource := range []bool{false, true} {
		t.Run(fmt.Sprint("one source: ", oneSource), func(t *testing.T) {
			c, random := &crowd{t: t, graph: route.NewGraph(net, &route.Caps{})}, rand.New(rand.NewPCG(2, 2))
			in, out := make([]int, edges), make([]int, edges)
			for n := range groups {
				switches := random.Perm(edges)
				if i := slices.Index(switches, 0); oneSource {
					switches[0], switches[i] = 0, switches[0]
				}
				c.place(demandOf(n, switches[:11]))
				out[switches[0]]++
				for _, sw := range switches[1:11] {
					in[sw]++
				}
			}
			floor := float64(slices.Max(slices.Concat(in, out))) / uplinks
			if busiest := float64(c.busiest() / balance.Unrated); busiest > 1.15*floor {
				t.Errorf("the busiest link has %g streams, and the floor is %g", busiest, floor)
			}
		})
	}
}

func TestJoinTakesTheQuieterWayAndMovesNobody(t *testing.T) {
	net := topotest.New(5, [2]int{1, 2}, [2]int{1, 3}, [2]int{2, 4}, [2]int{3, 4}, [2]int{5, 1})
	for busy, want := range map[int]string{1: "1>3 3>4 5>1 12 42", 2: "1>2 2>4 5>1 12 42"} {
		c := &crowd{t: t, graph: route.NewGraph(net.Snapshot(), &route.Caps{})}
		c.place(demandOf(0, []int{0, busy}))
		joined := c.solve(route.Request{Demand: demandOf(1, []int{4, 0, 3}), Previous: c.place(demandOf(1, []int{4, 0})), Urgency: schedule.Join, Gauges: &c.gauges})
		if got := describe(joined); got != want {
			t.Errorf("with s%d busy, got %q, want %q", busy+1, got, want)
		}
	}
}
