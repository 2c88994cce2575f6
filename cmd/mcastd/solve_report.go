package main

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"text/tabwriter"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/internal/draw"
	"github.com/mcastd/mcastd/internal/graphfile"
)

// solveReport is what solve has to say: one solution, or one per algorithm.
type solveReport struct {
	graph     *graphfile.Graph
	problem   dsmdst.Problem
	solutions []solution
}

// solutionJSON is the output of solve --json. Scripts rely on its names.
type solutionJSON struct {
	Algorithm    dsmdst.Algorithm `json:"algorithm"`
	Source       string           `json:"source"`
	Edges        []treeEdgeJSON   `json:"edges"`
	MaxOutDegree int              `json:"max_out_degree"`
	LowerBound   int              `json:"lower_bound"`
	MaxStretch   float64          `json:"max_stretch"`
	Cost         float64          `json:"cost"`
	OverStretch  []string         `json:"over_stretch"`
	Unserved     []leftOutJSON    `json:"unserved"`
	SolveMS      float64          `json:"solve_ms"`
}

type treeEdgeJSON struct {
	From string  `json:"from"`
	To   string  `json:"to"`
	Cost float64 `json:"cost"`
}

type leftOutJSON struct {
	Terminal string        `json:"terminal"`
	Reason   dsmdst.Reason `json:"reason"`
}

func (s solution) milliseconds() float64 { return float64(s.took.Microseconds()) / 1000 }

func (s solution) overStretch() []dsmdst.Served {
	return slices.DeleteFunc(slices.Clone(s.tree.Served), func(t dsmdst.Served) bool { return !t.OverStretch })
}

func (s solution) name() string {
	a := s.options.Algorithm
	if s.options.Cover != dsmdst.Greedy && (a == dsmdst.SIM || a == dsmdst.Approx) {
		return fmt.Sprintf("%s (%s)", a, s.options.Cover)
	}
	return a.String()
}

// degree is the out-degree, with what is proved about it.
func (s solution) degree() string {
	t := s.tree
	switch {
	case len(s.overStretch()) == 0 && t.LowerBound == t.MaxOutDegree:
		return fmt.Sprintf("degree %d, optimal", t.MaxOutDegree)
	case s.options.Algorithm == dsmdst.Strict && t.LowerBound < t.MaxOutDegree:
		return fmt.Sprintf("degree %d, lower bound %d", t.MaxOutDegree, t.LowerBound)
	}
	return fmt.Sprintf("degree %d", t.MaxOutDegree)
}

func (r solveReport) write(w io.Writer, f *solveFlags) error {
	s, several := r.solutions[0], len(r.solutions) > 1
	switch {
	case several && f.json:
		var all []solutionJSON
		for _, s := range r.solutions {
			all = append(all, r.toJSON(s))
		}
		return writeJSON(w, all)
	case several:
		return r.writeComparison(w)
	case f.json:
		return writeJSON(w, r.toJSON(s))
	}
	picture := draw.New(r.graph, s.tree, fmt.Sprintf("%s: %s; max stretch %s; cost %s",
		s.name(), s.degree(), draw.Stretch(s.tree.MaxStretch), draw.Cost(s.tree.Cost)))
	switch {
	case f.dot:
		return picture.DOT(w)
	case f.onMap:
		return picture.Map(w)
	case f.svg:
		return picture.SVG(w)
	}
	if err := picture.Text(w); err != nil {
		return err
	}
	return r.writeFigures(w, s)
}

func (r solveReport) toJSON(s solution) solutionJSON {
	id := func(v dsmdst.Node) string { return r.graph.Nodes[v].ID }
	t := s.tree
	out := solutionJSON{
		Algorithm: s.options.Algorithm, Source: id(t.Source),
		MaxOutDegree: t.MaxOutDegree, LowerBound: t.LowerBound, Cost: t.Cost, SolveMS: s.milliseconds(),
		MaxStretch: min(t.MaxStretch, math.MaxFloat64), // JSON has no infinity
		Edges:      []treeEdgeJSON{}, OverStretch: []string{}, Unserved: []leftOutJSON{},
	}
	for _, e := range t.Edges {
		out.Edges = append(out.Edges, treeEdgeJSON{id(e.From), id(e.To), e.Cost})
	}
	for _, over := range s.overStretch() {
		out.OverStretch = append(out.OverStretch, id(over.Terminal))
	}
	for _, u := range t.Unserved {
		out.Unserved = append(out.Unserved, leftOutJSON{id(u.Terminal), u.Reason})
	}
	return out
}

func (r solveReport) describeGraph() string {
	if r.graph.Directed {
		return fmt.Sprintf("%d nodes, %d arcs, directed", len(r.graph.Nodes), len(r.graph.Arcs))
	}
	return fmt.Sprintf("%d nodes, %d edges, undirected", len(r.graph.Nodes), len(r.graph.Arcs)/2)
}

func (r solveReport) describeBound() string {
	if math.IsInf(r.problem.Stretch, 1) {
		return "no bound"
	}
	return fmt.Sprintf("bound %g", r.problem.Stretch)
}

func (r solveReport) writeFigures(w io.Writer, s solution) error {
	out, t := bufio.NewWriter(w), s.tree
	row := func(name, text string) { fmt.Fprintf(out, "%-12s %s\n", name, text) }
	fmt.Fprintln(out)
	row("graph", r.describeGraph())
	row("algorithm", fmt.Sprintf("%s, %.1f ms", s.name(), s.milliseconds()))
	row("tree", fmt.Sprintf("%s; %d edges, cost %s", s.degree(), len(t.Edges), draw.Cost(t.Cost)))
	row("max stretch", fmt.Sprintf("%s (%s)", draw.Stretch(t.MaxStretch), r.describeBound()))
	row("terminals", fmt.Sprintf("%d of %d served", len(t.Served), len(t.Served)+len(t.Unserved)))
	for _, over := range s.overStretch() {
		row("over stretch", fmt.Sprintf("%s: its path costs %s, and the shortest %s", draw.Name(r.graph, over.Terminal), draw.Cost(over.Cost), draw.Cost(over.Shortest)))
	}
	for _, u := range t.Unserved {
		row("unserved", r.explain(u))
	}
	return out.Flush()
}

func (r solveReport) explain(u dsmdst.Unserved) string {
	name := draw.Name(r.graph, u.Terminal)
	switch {
	case u.Reason == dsmdst.Unreachable:
		return name + ": unreachable from the source"
	case u.Reason == dsmdst.OverStretch:
		return name + ": dropped, as its path is over the stretch bound"
	case u.Blocker >= 0:
		return fmt.Sprintf("%s: %s already has all the children that --max-fanout allows", name, draw.Name(r.graph, u.Blocker))
	}
	return name + ": no way was found within --max-fanout"
}

func (r solveReport) writeComparison(w io.Writer) error {
	first := r.solutions[0].tree
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s; source %s; %d terminals; stretch: %s\n\n",
		r.describeGraph(), draw.Name(r.graph, first.Source), len(first.Served)+len(first.Unserved), r.describeBound())
	fmt.Fprintln(table, "ALGORITHM\tDEGREE\tLOWER BOUND\tMAX STRETCH\tOVER STRETCH\tUNSERVED\tEDGES\tCOST\tTIME")
	for _, s := range r.solutions {
		t, bound := s.tree, "-"
		if s.options.Algorithm == dsmdst.Strict {
			bound = strconv.Itoa(t.LowerBound)
		}
		fmt.Fprintf(table, "%s\t%d\t%s\t%s\t%d\t%d\t%d\t%s\t%.1f ms\n", s.name(), t.MaxOutDegree, bound,
			draw.Stretch(t.MaxStretch), len(s.overStretch()), len(t.Unserved), len(t.Edges), draw.Cost(t.Cost), s.milliseconds())
	}
	return table.Flush()
}

// shortfall is the command's error when a terminal is unserved.
func (r solveReport) shortfall() error {
	for _, s := range r.solutions {
		t := s.tree
		if len(t.Unserved) == 0 {
			continue
		}
		hint := ""
		if r.graph.Directed && r.graph.Format == graphfile.EdgeList && t.Unserved[0].Reason == dsmdst.Unreachable {
			hint = " (an edge list is directed; if its links run both ways, give --undirected)"
		}
		return fmt.Errorf("%s leaves %d of %d terminals unserved; %s%s",
			s.name(), len(t.Unserved), len(t.Served)+len(t.Unserved), r.explain(t.Unserved[0]), hint)
	}
	return nil
}
