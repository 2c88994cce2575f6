package route_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/topotest"
	"github.com/mcastd/mcastd/topology"
)

var (
	triangle = [][2]int{{1, 2}, {1, 3}, {2, 3}}
	star     = [][2]int{{1, 2}, {1, 3}, {1, 4}}
	// In this ring the short way from s1 to s3 is by s2.
	ring = [][2]int{{1, 2}, {2, 3}, {3, 4}, {4, 5}, {5, 1}}
)

// rig has one stream, from s1:1, on five switches.
type rig struct {
	*topotest.Network
	t      *testing.T
	policy config.Policy
	graph  *route.Graph
	caps   *route.Caps
	live   *route.Route
}

func newRig(t *testing.T, links [][2]int, stretch float64) *rig {
	r := &rig{Network: topotest.New(5, links...), t: t, policy: config.Default().Snooping.Policy, caps: &route.Caps{}}
	r.policy.Stretch = stretch
	r.graph = route.NewGraph(r.Snapshot(), r.caps)
	r.Changes()
	return r
}

// redraw returns what has changed since it was last called.
func (r *rig) redraw() *route.Change {
	before := r.graph
	r.graph = route.NewGraph(r.Snapshot(), r.caps)
	return route.Compare(before, r.graph, r.Changes())
}

func (r *rig) limit(name string, copies int) {
	r.caps = &route.Caps{BySwitch: map[string]int{name: copies}}
}

// demand takes receivers in order, each written as two digits: 31 is s3:1.
func (r *rig) demand(receivers ...int) *intent.Demand {
	d := &intent.Demand{Stream: flows.Stream{In: topotest.At(1, 1), Group: netip.MustParseAddr("239.1.1.1")}, Policy: r.policy}
	for _, n := range receivers {
		d.Ports = append(d.Ports, topotest.At(n/10, n%10))
	}
	return d
}

// solve completes a request, and makes its result the live route.
func (r *rig) solve(q route.Request) {
	r.t.Helper()
	r.redraw()
	q.Graph, q.Previous, q.Now = r.graph, r.live, r.Now
	var err error
	if r.live, err = q.Solve(r.t.Context()); err != nil {
		r.t.Fatal(err)
	}
}

// gives solves a request for some receivers, and checks the result.
func (r *rig) gives(u schedule.Urgency, want string, receivers ...int) {
	r.t.Helper()
	r.solve(route.Request{Urgency: u, Demand: r.demand(receivers...)})
	r.has(want)
}

func (r *rig) has(want string) {
	r.t.Helper()
	if got := describe(r.live); got != want {
		r.t.Fatalf("got the route %q, want %q", got, want)
	}
}

func (r *rig) explains(want string) {
	r.t.Helper()
	if got := r.live.Explain(r.live.Shortfalls[0], intent.Resolver{Net: r.Snapshot()}, ""); !strings.Contains(got, want) {
		r.t.Errorf("got the reason %q, want %q", got, want)
	}
}

func (r *rig) followsUp(want schedule.Urgency) {
	r.t.Helper()
	if r.live.FollowUp != want {
		r.t.Errorf("the follow-up has urgency %d, want %d", r.live.FollowUp, want)
	}
}

// describe writes a route's links, the receivers that it serves, and those that fall short.
func describe(r *route.Route) string {
	port := func(at topology.Endpoint) string { return fmt.Sprintf("%d%d", uint64(at.Switch), uint32(at.Port)) }
	var links, hosts, rest []string
	for i, h := range r.Tree.Hops {
		if i > 0 {
			links = append(links, fmt.Sprintf("%d>%d", uint64(r.Tree.Hops[h.Parent].Switch), uint64(h.Switch)))
		}
		for _, no := range h.Hosts {
			hosts = append(hosts, port(topology.Endpoint{Switch: h.Switch, Port: no}))
		}
	}
	for _, f := range r.Shortfalls {
		rest = append(rest, []string{"unreachable", "stuck", "deep", "full", "capped", "dropped", "long"}[f.Cause]+":"+port(f.Port))
	}
	if r.Pinned {
		rest = append(rest, "pinned")
	}
	slices.Sort(links)
	slices.Sort(hosts)
	return strings.Join(slices.Concat(links, hosts, rest), " ")
}
