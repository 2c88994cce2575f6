package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/internal/graphfile"
)

func init() { register(newSolveCommand) }

// solveFlags is the command line of solve, as typed.
type solveFlags struct {
	source, algorithm, cover, overStretch string
	terminals                             []string
	stretch                               float64
	maxFanout, effort                     int
	seed                                  uint64
	timeout                               time.Duration
	json, dot, svg, onMap                 bool
	file                                  graphfile.Options
}

// solution is one algorithm's verified answer.
type solution struct {
	options dsmdst.Options
	tree    *dsmdst.Tree
	took    time.Duration
}

func newSolveCommand() *cobra.Command {
	var f solveFlags
	cmd := &cobra.Command{
		Use:   "solve GRAPH",
		Short: "Find a multicast tree in a graph file, with no network",
		Long: `Solve finds a tree from the source to the terminals (the receivers) in which the node with the most
children has as few as possible. No terminal's path may cost more than --stretch times its shortest path.

GRAPH is an edge list ("from to [cost]"), GraphML, GML, STP, REPETITA or the output of
"mcastd topology --json"; "-" is standard input. The format is recognised from the content.
An edge list is directed unless --undirected is given; the other formats state which they are.
Name a node by its id, or by a label that only it has.

The exit status is 1 if a terminal is unserved. The tree is printed even then.`,
		Example: `  mcastd solve links.csv --undirected --source a --terminals d,e,f --stretch 1.2
  mcastd solve Geant2012.graphml --weight geo --source NL --svg --map > tree.svg
  mcastd solve b01.stp --algorithm all
  mcastd topology --json | mcastd solve - --source s1 --max-fanout 2 --json`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return fmt.Errorf("expected one graph file, or - for standard input, but got %d arguments", len(args))
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.source, "source", "", "root `node` (default: an STP file's root or first terminal, else the first node)")
	flags.StringArrayVar(&f.terminals, "terminals", nil, "`nodes` to reach, separated by commas (default: an STP file's terminals, else every other node)")
	flags.Float64Var(&f.stretch, "stretch", 1.5, "a path may cost `K` times the shortest; inf for no bound")
	flags.StringVar(&f.algorithm, "algorithm", "strict", "`name`: strict, sim, approx, spt, or all to compare them")
	flags.StringVar(&f.cover, "cover", "greedy", "set-cover `method` of sim and approx: greedy or continuous")
	flags.IntVar(&f.maxFanout, "max-fanout", 0, "give no node more than `N` children (default: no cap)")
	flags.StringVar(&f.overStretch, "over-stretch", "deliver", "`policy` for a terminal whose path is over the bound: deliver or drop")
	flags.IntVar(&f.effort, "effort", 1, "let the search take `N` times as many steps")
	flags.Uint64Var(&f.seed, "seed", 0, "`number` that breaks ties and drives random choices")
	flags.DurationVar(&f.timeout, "timeout", 0, "cut each search short after this long (default: no limit)")
	flags.BoolVar(&f.file.Undirected, "undirected", false, "let every edge run both ways")
	flags.StringVar(&f.file.Weight, "weight", "", "edge `attribute` that is the cost, geo for distance, or hops (default: weight or cost, else 1)")
	flags.StringVar((*string)(&f.file.Format), "input-format", "", "`format` of GRAPH: edges, graphml, gml, stp, repetita or json (default: by content)")
	flags.StringVar(&f.file.Encoding, "encoding", "", "character `set` of a file that is neither UTF-8 nor UTF-16")
	flags.BoolVar(&f.json, "json", false, "print JSON")
	flags.BoolVar(&f.dot, "dot", false, "print the tree for Graphviz")
	flags.BoolVar(&f.svg, "svg", false, "print an SVG picture of the tree")
	flags.BoolVar(&f.onMap, "map", false, "with --svg, draw the whole network at its nodes' coordinates")
	return cmd
}

func (f *solveFlags) run(cmd *cobra.Command, path string) error {
	runs, err := f.validate(cmd)
	if err != nil {
		return usageError{err}
	}
	graph, err := f.load(cmd, path)
	if err != nil {
		return err
	}
	for _, warning := range graph.Warnings {
		fmt.Fprintf(cmd.ErrOrStderr(), "mcastd: warning: %s\n", warning)
	}
	problem, err := f.problem(graph)
	if err != nil {
		return err
	}
	report := solveReport{graph: graph, problem: problem}
	for _, options := range runs {
		s, err := f.solve(cmd.Context(), problem, options)
		if err != nil {
			return err
		}
		report.solutions = append(report.solutions, s)
	}
	if err := report.write(cmd.OutOrStdout(), f); err != nil {
		return err
	}
	return report.shortfall()
}

// validate checks all that needs no file, and returns the options of each run.
func (f *solveFlags) validate(cmd *cobra.Command) ([]dsmdst.Options, error) {
	all, given := strings.EqualFold(f.algorithm, "all"), cmd.Flags().Changed
	switch {
	case !(f.stretch >= 1):
		return nil, fmt.Errorf("--stretch %v: must be at least 1", f.stretch)
	case given("max-fanout") && f.maxFanout < 1:
		return nil, fmt.Errorf("--max-fanout %d: must be at least 1; leave it out for no cap", f.maxFanout)
	case f.effort < 1:
		return nil, fmt.Errorf("--effort %d: must be at least 1", f.effort)
	case f.timeout < 0:
		return nil, fmt.Errorf("--timeout %v: must not be negative", f.timeout)
	case f.overStretch != "deliver" && f.overStretch != "drop":
		return nil, fmt.Errorf("--over-stretch %q: use deliver or drop", f.overStretch)
	case given("source") && strings.TrimSpace(f.source) == "":
		return nil, errors.New("--source names no node")
	case given("terminals") && strings.Trim(strings.Join(f.terminals, ""), ", \t\r\n") == "":
		return nil, errors.New("--terminals names no node")
	case f.json && f.dot, f.json && f.svg, f.dot && f.svg:
		return nil, errors.New("give only one of --json, --dot and --svg")
	case f.onMap && !f.svg:
		return nil, errors.New("--map needs --svg")
	case all && (f.dot || f.svg):
		return nil, errors.New("--dot and --svg draw one tree: name one algorithm")
	}
	if err := f.file.Validate(); err != nil {
		return nil, err
	}
	options := dsmdst.Options{Seed: f.seed, Effort: f.effort}
	if options.Cover.UnmarshalText([]byte(f.cover)) != nil {
		return nil, fmt.Errorf("--cover %q: use greedy or continuous", f.cover)
	}
	if !all {
		if options.Algorithm.UnmarshalText([]byte(f.algorithm)) != nil {
			return nil, fmt.Errorf("--algorithm %q: use strict, sim, approx, spt or all", f.algorithm)
		}
		return []dsmdst.Options{options}, nil
	}
	var runs []dsmdst.Options
	for _, algorithm := range []dsmdst.Algorithm{dsmdst.Strict, dsmdst.SIM, dsmdst.Approx, dsmdst.SPT} {
		options.Algorithm = algorithm
		runs = append(runs, options)
	}
	return runs, nil
}

// load reads aside, since main catches Ctrl-C and a read from a pipe may never end.
func (f *solveFlags) load(cmd *cobra.Command, path string) (*graphfile.Graph, error) {
	var graph *graphfile.Graph
	done := make(chan error, 1)
	go func() {
		var err error
		if path == "-" {
			graph, err = graphfile.Read(cmd.InOrStdin(), "stdin", f.file)
		} else {
			graph, err = graphfile.Load(path, f.file)
		}
		done <- err
	}()
	select {
	case err := <-done:
		return graph, err
	case <-cmd.Context().Done():
		return nil, errors.New("interrupted")
	}
}

func (f *solveFlags) problem(g *graphfile.Graph) (dsmdst.Problem, error) {
	p := dsmdst.Problem{Source: dsmdst.Node(g.Source), Stretch: f.stretch, DropOverStretch: f.overStretch == "drop"}
	if f.maxFanout > 0 {
		p.Cap = func(dsmdst.Node) int { return f.maxFanout }
	}
	if f.source != "" {
		v, err := g.Lookup(f.source)
		if err != nil {
			return p, fmt.Errorf("--source: %w", err)
		}
		p.Source = dsmdst.Node(v)
	}
	terminals, err := f.findTerminals(g)
	if err != nil {
		return p, fmt.Errorf("--terminals: %w", err)
	}
	for _, v := range terminals {
		if dsmdst.Node(v) != p.Source {
			p.Terminals = append(p.Terminals, dsmdst.Node(v))
		}
	}
	arcs := make([]dsmdst.Arc, len(g.Arcs))
	for i, a := range g.Arcs {
		arcs[i] = dsmdst.Arc{From: dsmdst.Node(a.From), To: dsmdst.Node(a.To), Cost: a.Cost}
	}
	p.Graph, err = dsmdst.NewGraph(len(g.Nodes), arcs)
	return p, err
}

func (f *solveFlags) findTerminals(g *graphfile.Graph) ([]int, error) {
	if len(f.terminals) == 0 && len(g.Terminals) > 0 {
		return g.Terminals, nil
	}
	var found []int
	if len(f.terminals) == 0 {
		for v := range g.Nodes {
			found = append(found, v)
		}
	}
	for _, list := range f.terminals {
		for _, name := range splitNodeNames(list, g.Has) {
			v, err := g.Lookup(name)
			if err != nil {
				return nil, err
			}
			found = append(found, v)
		}
	}
	return found, nil
}

// splitNodeNames splits a list at its commas, except those within a known
// name such as "Washington, DC". The longest known name wins.
func splitNodeNames(list string, known func(string) bool) []string {
	const mostParts = 8
	var names []string
	for parts := strings.Split(list, ","); len(parts) > 0; {
		n := min(len(parts), mostParts)
		for n > 1 && !known(strings.Join(parts[:n], ",")) {
			n--
		}
		if name := strings.TrimSpace(strings.Join(parts[:n], ",")); name != "" {
			names = append(names, name)
		}
		parts = parts[n:]
	}
	return names
}

func (f *solveFlags) solve(ctx context.Context, p dsmdst.Problem, options dsmdst.Options) (solution, error) {
	search := ctx
	if f.timeout > 0 {
		var cancel context.CancelFunc
		search, cancel = context.WithTimeout(ctx, f.timeout)
		defer cancel()
	}
	start := time.Now()
	tree, err := dsmdst.Solve(search, p, options)
	s := solution{options: options, tree: tree, took: time.Since(start)}
	switch {
	case ctx.Err() != nil:
		return s, errors.New("interrupted")
	case errors.Is(err, context.DeadlineExceeded):
		return s, fmt.Errorf("%s found no tree within --timeout %v", options.Algorithm, f.timeout)
	case err != nil:
		return s, err
	}
	if err := dsmdst.Verify(p, tree); err != nil {
		return s, fmt.Errorf("%s returned a wrong tree, which is a bug in mcastd: %w", options.Algorithm, err)
	}
	return s, nil
}
