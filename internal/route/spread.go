package route

import (
	"cmp"
	"slices"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/admission"
	"github.com/mcastd/mcastd/internal/balance"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// effort is how hard a tree is reshaped: so many tries for each terminal, up to most, within so many steps.
type effort struct{ each, most, steps int }

var (
	// Somebody waits for a quick job, and many wait behind a hasty one.
	quickEffort = effort{1, 4, 5_000}
	hastyEffort = effort{1, 10, 20_000}
	fullEffort  = effort{3, 300, 100_000}
)

// Share returns the route's part in the load. It may be nil.
func (r *Route) Share() balance.Share {
	if r == nil {
		return balance.Share{}
	}
	return balance.Share{Tree: r.Tree, Size: cmp.Or(r.Demand.Rate, balance.Unrated)}
}

// Movable reports whether the load may decide a route's shape. The thesis's algorithms keep their own
// trees, and so does one that the caps leave short, since its shortfalls name the switches in the way.
func (r *Route) Movable() bool {
	algorithm := r.Demand.Policy.Algorithm
	return len(r.Tree.Hops) > 1 && !r.Pinned && !r.Bypassed && !r.Drained && !r.Reserves && !r.Claims() && (algorithm == dsmdst.Strict || algorithm == dsmdst.SPT) &&
		!slices.ContainsFunc(r.Shortfalls, func(f Shortfall) bool { return f.Cause == Capped || f.Cause == TooDeep })
}

// spread returns a route that is as good as r and crosses quieter links, or else r.
// It moves no receiver that r would leave where it is, and adds nothing to the work that follows a failure.
func (q Request) spread(r *Route) *Route {
	if q.Urgency == schedule.Repair || !q.mayReshape(r) || r.grafted && slices.Contains(q.Previous.Tree.Intact(q.Graph.Net), false) {
		return r
	}
	var fixed []dsmdst.Node
	if q.Previous != nil && !q.Graph.Moves(q.Previous.Tree, r.Tree) {
		if fixed = q.staying(r.Tree); len(fixed) == len(r.Tree.Hops) {
			return r
		}
	}
	how := fullEffort
	if q.Urgency.Quick() {
		how = quickEffort
	} else if q.Hasty {
		how = hastyEffort
	}
	next := q.reshape(r, how, func(p *balance.Problem) { p.Fixed = fixed })
	if next != r && fixed != nil && q.Graph.Moves(q.Previous.Tree, next.Tree) {
		return r
	}
	return next
}

// rebalance returns Previous, unless a tree as good crosses links that are clearly quieter.
func (q Request) rebalance() *Route {
	if !q.mayReshape(q.Previous) {
		return q.Previous
	}
	r := q.reshape(q.Previous, fullEffort, func(p *balance.Problem) { p.Moving = true })
	if slices.ContainsFunc(r.Tree.Hops, func(h flows.Hop) bool { return slices.Contains(q.Cramped, h.Switch) }) {
		return q.Previous
	}
	if r != q.Previous {
		r.FollowUp = schedule.None
	}
	return r
}

func (q Request) mayReshape(r *Route) bool {
	return q.Gauges != nil && len(q.Stalled)+len(q.Refusing)+len(q.Loose) == 0 && r.Movable()
}

// staying lists the switches of a tree that get their packets from Previous already.
func (q Request) staying(tree *flows.Tree) (nodes []dsmdst.Node) {
	old, fed := q.Previous.Tree, map[openflow.DPID]bool{}
	for i, intact := range old.Intact(q.Graph.Net) {
		fed[old.Hops[i].Switch] = intact
	}
	for _, h := range tree.Hops {
		if v, known := q.Graph.node(h.Switch); known && fed[h.Switch] {
			nodes = append(nodes, v)
		}
	}
	return nodes
}

func (q Request) reshape(r *Route, how effort, adjust func(*balance.Problem)) *Route {
	p, ok := q.balanceProblem(r)
	if !ok {
		return r
	}
	p.Tries, p.Steps = min(how.each*len(p.Terminals), how.most), how.steps
	adjust(&p)
	links := q.network().Reshape(p)
	if links == nil {
		return r
	}
	next := q.reshaped(r, links)
	before := len(next.Shortfalls)
	if q.fit(next); len(next.Shortfalls) > before || len(q.gapsOf(next)) > len(q.gapsOf(r)) {
		return r
	}
	return next
}

func (q Request) network() *balance.Network {
	network := q.Graph.links().loaded(q.Gauges)
	if !q.Urgency.Quick() {
		network.Survey()
	}
	return network
}

// balanceProblem states what any tree must keep to, if it is to be as good as a route's. That fails unless all its links are steady.
func (q Request) balanceProblem(r *Route) (p balance.Problem, ok bool) {
	g, policy := q.Graph, q.Demand.Policy
	if p.Tree, ok = g.steadyLinks(r.Tree); !ok {
		return p, false
	}
	p.Source, _ = g.node(r.Tree.In.Switch)
	p.Paths, p.Size, p.Seed = g.steady().from(p.Source), r.Share().Size, seedOf(q.Demand.Stream)
	if q.Counted.Tree != nil {
		p.Counted, _ = g.steadyLinks(q.Counted.Tree)
		p.CountedSize = q.Counted.Size
	}
	list, own := g.links().links, p.Tree
	p.Open = func(id balance.LinkID) bool {
		l := &list[id]
		// An ordinary switch floods a tree's frames to its own hosts too, and its load is unknown.
		return l.steady && (!l.bridged || slices.Contains(own, id)) && !q.full[admission.Out(l.From)] && !slices.Contains(q.Cramped, l.To.Switch)
	}
	p.Counted = slices.DeleteFunc(p.Counted, func(id balance.LinkID) bool { return !p.Open(id) })

	stretch, hosts := policy.Stretch, map[dsmdst.Node]int{}
	if policy.Algorithm == dsmdst.SPT {
		stretch = 1
	}
	for i, cost := range g.PathCosts(r.Tree) {
		if h := &r.Tree.Hops[i]; len(h.Hosts) > 0 {
			v, _ := g.node(h.Switch)
			hosts[v] = len(h.Hosts)
			p.Terminals = append(p.Terminals, balance.Terminal{Node: v, Limit: max(cost, stretch*p.Paths.Dist(v)) * (1 + tolerance/4)})
		}
	}
	if p.Children = func(dsmdst.Node) int { return r.Degree }; g.limits().binding || policy.MaxFanout > 0 || q.Demand.Retag != nil {
		p.Children = func(v dsmdst.Node) int { return min(r.Degree, q.copies(v)-hosts[v]) }
	}
	return p, true
}

// reshaped returns a copy of a route with other links.
func (q Request) reshaped(r *Route, links []balance.LinkID) *Route {
	next := new(*r)
	next.Tree = new(*r.Tree)
	tree, hosts := next.Tree, make(map[openflow.DPID][]openflow.PortNo, len(q.Demand.Ports))
	for _, h := range tree.Hops {
		if len(h.Hosts) > 0 {
			hosts[h.Switch] = h.Hosts
		}
	}
	root := tree.Hops[0]
	tree.Version, tree.Hops = 0, append(make([]flows.Hop, 0, len(links)+1), flows.Hop{Switch: root.Switch, In: root.In, Parent: -1, Hosts: root.Hosts})
	list, parent := q.Graph.links().links, int32(0)
	for _, id := range links {
		l := list[id]
		for tree.Hops[parent].Switch != l.From.Switch {
			parent++
		}
		tree.Hops[parent].Children = append(tree.Hops[parent].Children, l.From.Port)
		tree.Hops = append(tree.Hops, flows.Hop{Switch: l.To.Switch, In: l.To.Port, Parent: parent, Via: l.From.Port, Hosts: hosts[l.To.Switch]})
	}

	next.Degree, next.MaxStretch = 0, 1
	next.Shortfalls = slices.DeleteFunc(slices.Clone(r.Shortfalls), func(f Shortfall) bool { return f.Cause == TooLong })
	for i, cost := range q.Graph.PathCosts(tree) {
		h := &tree.Hops[i]
		slices.Sort(h.Children)
		next.Degree = max(next.Degree, len(h.Children))
		for _, port := range h.Hosts {
			stretch := Stretch(cost, q.Graph.Distance(root.Switch, h.Switch))
			if next.MaxStretch = max(next.MaxStretch, stretch); stretch > q.Demand.Policy.Stretch*(1+tolerance) {
				next.Shortfalls = append(next.Shortfalls, Shortfall{Port: topology.Endpoint{Switch: h.Switch, Port: port}, Cause: TooLong, Stretch: stretch})
			}
		}
	}
	next.LowerBound = min(next.LowerBound, next.Degree)
	return next
}

// busier reports whether a stream would add more to the load with one route than with another.
func (q Request) busier(r, other *Route) bool {
	if q.Gauges == nil {
		return false
	}
	p, ok := q.balanceProblem(r)
	links, steady := q.Graph.steadyLinks(other.Tree)
	if !ok || !steady {
		return false
	}
	own, others := q.network().Prices(p, links)
	return own > others
}
