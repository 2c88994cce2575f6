package graphfile

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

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
