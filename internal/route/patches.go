package route

import (
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Open vSwitch works out a packet's whole way through a run of bridges that are joined by patch ports in one
// translation, and drops what does not fit in it. A recirculation starts another. These are its limits.
const (
	// maxDepth is the depth of one translation. A group's bucket takes one level, and so does the next bridge's table.
	maxDepth  = 64
	linkDepth = 2
	// strangerDepth is left for a bridge that is not ours, before the source or within a link.
	strangerDepth = 2

	// maxActionBytes is what the datapath of an older kernel takes for one translation, less some slack. Every hop
	// is charged hopBytes, which also keeps a translation well within its 4,096 lookups.
	maxActionBytes = 32000
	hopBytes       = 16
	outputBytes    = 8
	// exitBytes is for an output that needs the version's address, and the group's again after it.
	exitBytes = outputBytes + 2*32
	tagBytes  = 24

	// maxRecirculations is how many the userspace datapath allows on one path. The kernel's
	// puts off a path's fourth, and has room for only so many of those for one packet.
	maxRecirculations     = 6
	deferredRecirculation = 4
	maxDeferred           = 9
	// safePatchRun is a number of links that no path needs a deferred recirculation for.
	safePatchRun = 100
)

// mayBePatch errs towards yes: without the database, a patch port shows only by having no speed.
func (g *Graph) mayBePatch(at topology.Endpoint) bool {
	p, ok := g.Net.Port(at)
	return ok && flows.MayBePatch(p.Port) && (p.Setup == nil || p.Setup.Type == "patch")
}

// runHop is a hop's place in its run of patched bridges.
type runHop struct {
	// link is the depth that the link to the hop takes, or 0 if the run starts here. onward is the most that a link from it takes.
	link, onward int
	// bytes are the actions of the hop, and of those after it in the same translation.
	bytes int
	split bool
	// depth and recirculations are as the hop's group is reached. deferred is counted at the run's first hop, start.
	depth, recirculations, start, deferred int
	// lost is set if no packet would get here.
	lost bool
}

// splitPatchRuns has a route recirculate wherever a translation would overflow, and gives up the receivers that even so get nothing.
func (g *Graph) splitPatchRuns(r *Route) {
	tree := r.Tree
	if fitsOneTranslation(tree) {
		return
	}
	run := make([]runHop, len(tree.Hops))
	g.splitBySize(tree, run)
	if g.mayBePatch(tree.In) {
		run[0].depth = strangerDepth
	}
	anyLost := false
	for i := 1; i < len(run); i++ {
		h, parent := &run[i], &run[tree.Hops[i].Parent]
		if h.start, h.lost = i, parent.lost; h.link == 0 || h.lost {
			continue
		}
		h.depth, h.recirculations, h.start = parent.depth+h.link, parent.recirculations, parent.start
		if h.split = h.split || h.depth >= maxDepth || h.depth+h.onward > maxDepth; !h.split {
			continue
		}
		if h.depth, h.recirculations = 0, h.recirculations+1; h.recirculations == deferredRecirculation {
			run[h.start].deferred++
			h.lost = run[h.start].deferred > maxDeferred
		}
		if h.lost = h.lost || h.recirculations > maxRecirculations; h.lost {
			anyLost = true
		} else {
			formAt(tree, tree.Hops[i].Switch).Recirculate = true
		}
	}
	if anyLost {
		r.giveUp(run)
	}
}

// fitsOneTranslation spares most trees a look at their ports, by assuming the worst of each.
func fitsOneTranslation(tree *flows.Tree) bool {
	const most = (maxDepth-strangerDepth)/(linkDepth+strangerDepth) - 1
	bytes, links := 0, make([]uint8, 0, 256)
	for i := range tree.Hops {
		h := &tree.Hops[i]
		if links = append(links, 0); i > 0 {
			links[i] = links[h.Parent] + 1
		}
		if bytes += ownBytes(h); links[i] > most || bytes > maxActionBytes {
			return false
		}
	}
	return true
}

// ownBytes is the most that a hop adds to a translation, if none of its children is in that too.
func ownBytes(h *flows.Hop) int {
	return hopBytes + len(h.Children)*exitBytes + len(h.Hosts)*outputBytes + min(len(h.Hosts), 1)*tagBytes
}

// splitBySize finds the patched links, and starts a translation at each hop whose actions do not fit beside its parent's.
func (g *Graph) splitBySize(tree *flows.Tree, run []runHop) {
	for i := range run {
		run[i].bytes = ownBytes(&tree.Hops[i])
	}
	for i := len(run) - 1; i > 0; i-- {
		h, parent := &run[i], &run[tree.Hops[i].Parent]
		from, to := tree.Link(&tree.Hops[i])
		if !g.mayBePatch(from) || !g.mayBePatch(to) {
			continue
		}
		if h.link = linkDepth; bridged(g.Net.Switch(from.Switch), from.Port) {
			h.link += strangerDepth
		}
		parent.onward = max(parent.onward, h.link)
		if more := h.bytes - exitBytes; more > 0 && parent.bytes+more > maxActionBytes {
			h.split = true
		} else {
			parent.bytes += more
		}
	}
}

// giveUp turns the receivers of lost hops into shortfalls, and removes the branches that then lead to nobody.
func (r *Route) giveUp(run []runHop) {
	tree := r.Tree
	for i := len(run) - 1; i > 0; i-- {
		h := &tree.Hops[i]
		if run[i].lost {
			r.Shortfalls = slices.DeleteFunc(r.Shortfalls, func(f Shortfall) bool { return f.Cause == TooLong && f.Port.Switch == h.Switch })
			for _, port := range h.Hosts {
				r.Shortfalls = append(r.Shortfalls, Shortfall{Port: topology.Endpoint{Switch: h.Switch, Port: port}, Cause: TooDeep})
			}
		}
		if run[i].lost = run[i].lost || h.Copies() == 0; run[i].lost {
			parent := &tree.Hops[h.Parent]
			parent.Children = slices.DeleteFunc(slices.Clone(parent.Children), func(port openflow.PortNo) bool { return port == h.Via })
			delete(tree.Forms, h.Switch)
		}
	}
	kept, index := tree.Hops[:1], make([]int32, len(run))
	for i := 1; i < len(run); i++ {
		if h := tree.Hops[i]; !run[i].lost {
			h.Parent, index[i] = index[h.Parent], int32(len(kept))
			kept = append(kept, h)
		}
	}
	tree.Hops = kept
}
