package dsmdst

import (
	"cmp"
	"slices"
)

// A round of the linear program ends after so many checks for a proof, or once it is nearly solved.
const (
	checksPerRound     = 8
	iterationsPerCheck = 16
	nearlySolved       = 0.01
)

// hubProver refutes a degree for any number of terminals, by branch and cut. Only a few
// nodes, the hubs, are held to their budgets: those that the local search cannot relieve.
// They must choose their arcs so that every terminal has a path within its limit.
//
// What it learns holds for every degree, while the terminals and their limits stay the same.
type hubProver struct {
	s        *solver
	hubs     []Node
	groupOf  []int32 // by node: its index in hubs and in lp.groups, plus 1
	columnOf []int32 // by index in Graph.in: its column, plus 1
	lp       coveringLP
	cuts     *cutFinder
	known    map[uint64]bool // the hashes of the cuts in lp
	tooFew   bool            // the hubs were no obstacle to the last degree tried
	until    int64
}

// decide gives up after about so many steps. Possible means only that the hubs are no obstacle to the degree aimed at.
func (h *hubProver) decide(steps int64) verdict {
	if steps <= 0 {
		return undecided
	}
	s := h.s
	if h.cuts == nil {
		h.start()
	}
	if h.tooFew {
		h.addHubs()
	}
	for i, v := range h.hubs {
		h.lp.groups[i].budget = float64(s.budget(&s.nodes[v]))
	}
	h.until = s.steps + steps
	v := h.branch(true)
	h.tooFew = v == possible
	return v
}

// start allocates at the first question, which most solves never ask.
func (h *hubProver) start() {
	g := h.s.g
	h.groupOf, h.columnOf = make([]int32, g.Len()), make([]int32, len(g.in.links))
	h.cuts, h.known, h.tooFew = newCutFinder(h.s, h.share), map[uint64]bool{}, true
}

// addHubs doubles the hubs, with the nodes that have been overloaded longest.
func (h *hubProver) addHubs() {
	nodes := h.s.nodes
	hot := slices.DeleteFunc(slices.Clone(h.s.members), func(v Node) bool { return h.groupOf[v] > 0 || nodes[v].price == 0 })
	slices.SortFunc(hot, func(a, b Node) int { return cmp.Or(cmp.Compare(nodes[b].price, nodes[a].price), int(a-b)) })
	for _, v := range hot[:min(len(hot), max(2, len(h.hubs)))] {
		h.addHub(v)
	}
}

func (h *hubProver) addHub(v Node) {
	h.hubs, h.lp.groups = append(h.hubs, v), append(h.lp.groups, budgetGroup{})
	h.groupOf[v] = int32(len(h.hubs))
}

// branch searches below the columns that are fixed.
func (h *hubProver) branch(root bool) verdict {
	if v := h.relax(root); v != possible {
		return v
	}
	c := h.lp.mostContested()
	if c < 0 {
		return possible
	}
	defer h.lp.confine(c, 0, 1)
	h.lp.confine(c, 1, 1)
	if v := h.branch(false); v != impossible {
		return v
	}
	h.lp.confine(c, 0, 0)
	return h.branch(false)
}

// relax solves the linear program, and adds violated cuts until it finds no more.
// Cuts cost more than branches, so below the root it looks for them only in whole solutions.
func (h *hubProver) relax(root bool) verdict {
	for s := h.s; !s.spent(h.until); {
		for range checksPerRound {
			violation := h.lp.iterate(iterationsPerCheck)
			refuted := h.lp.refuted()
			if s.steps, h.lp.steps = s.steps+h.lp.steps, 0; refuted {
				return impossible
			}
			if violation < nearlySolved || s.spent(h.until) {
				break
			}
		}
		if !root && h.lp.mostContested() >= 0 || !h.separate() && !s.spent(h.until) {
			return possible
		}
	}
	return undecided
}

// separate adds violated cuts, and says whether there were any.
func (h *hubProver) separate() bool {
	s, before, paths := h.s, len(h.lp.rows), h.pathsOver(h.whole)
	for _, t := range s.served() {
		if d := paths.dist[t]; d < inf && d <= s.deadline(t) || s.spent(h.until) {
			continue
		}
		cut, hash := h.cuts.violated(t), uint64(0)
		for _, a := range cut {
			hash += mix(uint64(a.index) + 1)
		}
		if len(cut) == 0 || h.known[hash] {
			continue
		}
		h.known[hash] = true
		row := make([]int32, len(cut))
		for i, a := range cut {
			if h.columnOf[a.index] == 0 {
				h.columnOf[a.index] = 1 + h.lp.addColumn(h.groupOf[a.from]-1)
			}
			row[i] = h.columnOf[a.index] - 1
		}
		h.lp.addRow(row)
	}
	return len(h.lp.rows) > before
}

// share says how much of an arc the solution has. Nodes other than hubs have all their arcs.
func (h *hubProver) share(from Node, index int32) float64 {
	if h.groupOf[from] == 0 {
		return 1
	}
	if c := h.columnOf[index]; c > 0 {
		return h.lp.value[c-1]
	}
	return 0
}

// whole says whether the solution has all of an arc.
func (h *hubProver) whole(from, to Node) bool {
	if h.groupOf[from] == 0 {
		return h.s.at(from).cap > 0
	}
	in := &h.s.g.in
	i, _ := slices.BinarySearchFunc(in.of(to), from, func(l link, v Node) int { return int(l.node - v) })
	return h.share(from, in.start[to]+int32(i)) >= nearlyOne
}

func (h *hubProver) pathsOver(allowed func(from, to Node) bool) *Paths {
	g := h.s.g
	h.s.steps += int64(16*g.Len() + len(g.out.links))
	return g.shortestPathsOver(h.s.source, allowed)
}
