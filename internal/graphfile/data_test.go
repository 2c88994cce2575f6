package graphfile

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/mcastd/mcastd/internal/testenv"
)

func dataFiles(t *testing.T, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(testenv.Data(t), pattern))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no files match %s: %v", pattern, err)
	}
	return paths
}

func mustLoad(t *testing.T, path string, opts Options) *Graph {
	t.Helper()
	g, err := Load(path, opts)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func TestPublishedFilesLoad(t *testing.T) {
	for pattern, format := range map[string]Format{
		"trees/graphs/*.edges": EdgeList, "zoo/*.graphml": GraphML, "zoo/*.gml": GML,
		"repetita/*.graph": Repetita, "steinlib/*.stp": STP, "steinlib/*.gr": STP,
	} {
		for _, path := range dataFiles(t, pattern) {
			g := mustLoad(t, path, Options{})
			directed := format == EdgeList || format == Repetita || strings.Contains(path, "gene42")
			if g.Format != format || len(g.Arcs) == 0 || len(g.Warnings) > 0 || g.Directed != directed || (format == STP) != (len(g.Terminals) > 0) {
				t.Errorf("%s: %s, directed %v, %d arcs, %d terminals, warnings %q", path, g.Format, g.Directed, len(g.Arcs), len(g.Terminals), g.Warnings)
			}
		}
	}
}

// The Topology Zoo has each network in two formats, so each parser checks the other.
func TestZooFormatsAgree(t *testing.T) {
	describe := func(g *Graph) map[[2]Node]float64 {
		costs := map[[2]Node]float64{}
		for _, a := range g.Arcs {
			costs[[2]Node{g.Nodes[a.From], g.Nodes[a.To]}] = a.Cost
		}
		return costs
	}
	for _, path := range dataFiles(t, "zoo/*.gml") {
		a, b := mustLoad(t, path, Options{}), mustLoad(t, strings.TrimSuffix(path, "gml")+"graphml", Options{})
		if diff := cmp.Diff(describe(a), describe(b)); diff != "" {
			t.Errorf("%s (-GML +GraphML):\n%s", path, diff)
		}
	}
}

// These have the habits of published files: repeated and empty labels, parallel edges,
// a self-loop, missing coordinates, separate parts, and sections that mean nothing here.
func TestUntidyFiles(t *testing.T) {
	harbours := Graph{Geographic: true, Nodes: []Node{
		{"n0", "Quay", 10.5, 54.25, true}, {"n1", "Quay", 10.5, 54.25, true}, {ID: "n2", Label: "None"},
		{"n3", "Dock & Ferry [old]", -3, 51, true}, {ID: "n4", Label: "?"}, {ID: "n5"}, {ID: "n6", Label: "None"},
	}}
	const harbourArcs = "n0>n1=1 n1>n0=1 n1>n2=1 n2>n1=1 n2>n3=1 n3>n2=1 n4>n5=1 n5>n4=1"
	for name, c := range map[string]struct {
		format Format
		arcs   string
		want   Graph
	}{
		"untidy.gml":     {GML, harbourArcs, harbours},
		"untidy.graphml": {GraphML, harbourArcs, harbours},
		"untidy.graph": {Repetita, "0>1=300 1>0=500 1>2=100", Graph{Directed: true, Nodes: []Node{
			{"0", "Quay,+North", 0, 0, true}, {"1", "Quay,+South", 250, -400, true}, {"2", "Ferry", 0, 0, true},
		}}},
		"untidy.stp": {STP, "1>2=4 2>1=4 2>3=6 3>2=6", Graph{Source: 2, Terminals: []int{2, 0}, Nodes: []Node{
			{"1", "", 10, 20, true}, {"2", "", 30, 400, true}, {"3", "", 50, 60, true},
		}}},
	} {
		g := mustLoad(t, filepath.Join("testdata", name), Options{})
		if got := listArcs(g); got != c.arcs {
			t.Errorf("%s: arcs are %s, want %s", name, got, c.arcs)
		}
		c.want.Format, c.want.Arcs = c.format, g.Arcs
		if diff := cmp.Diff(c.want, *g, cmpopts.IgnoreUnexported(Graph{})); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}

func TestAllNodesAtTheOriginHaveNoPosition(t *testing.T) {
	g := mustRead(t, strings.Replace(fixture(t, "untidy.graph"), "250.0 -400.0", "0.0 0.0", 1), Options{})
	for _, n := range g.Nodes {
		if n.Placed {
			t.Errorf("%s has a position", n.Label)
		}
	}
}
