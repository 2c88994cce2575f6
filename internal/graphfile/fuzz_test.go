package graphfile

import (
	"errors"
	"strings"
	"testing"
)

// fuzz holds a parser to its promise: a sound graph, or an Error at a line of the input.
func fuzz(f *testing.F, format Format) {
	for name, own := range fixtures {
		if own == format || format == "" {
			f.Add(fixture(f, name), false)
			f.Add(fixture(f, name), true)
		}
	}
	f.Add("Title\nsep=;\n\"a\nb\";c;1.200,5 # d\ne f {'weight': 1}\n", false)
	f.Fuzz(func(t *testing.T, text string, geo bool) {
		opts := Options{Format: format}
		if geo {
			opts.Weight = weightGeo
		}
		g, err := Read(strings.NewReader(text), "fuzz", opts)
		if err != nil {
			if fault, ok := errors.AsType[*Error](err); !ok || fault.Line < 0 || fault.Line > len(text)+1 || strings.ContainsAny(fault.Message, "\x1b\n") {
				t.Fatalf("bad error %q", err)
			}
			return
		}
		for i, n := range g.Nodes {
			if found, err := g.Lookup(n.ID); err != nil || found != i || n.ID == "" {
				t.Fatalf("node %d, %q, is found as %d: %v", i, n.ID, found, err)
			}
		}
		valid := func(v int) bool { return v >= 0 && v < len(g.Nodes) }
		for _, a := range g.Arcs {
			if !valid(a.From) || !valid(a.To) || a.From == a.To || !(a.Cost >= 0 && a.Cost <= maxCost) {
				t.Fatalf("bad arc %v", a)
			}
		}
		for _, v := range append(g.Terminals, g.Source) {
			if !valid(v) {
				t.Fatalf("bad source or terminal %d", v)
			}
		}
	})
}

func FuzzSniffed(f *testing.F)  { fuzz(f, "") }
func FuzzEdgeList(f *testing.F) { fuzz(f, EdgeList) }
func FuzzGraphML(f *testing.F)  { fuzz(f, GraphML) }
func FuzzGML(f *testing.F)      { fuzz(f, GML) }
func FuzzSTP(f *testing.F)      { fuzz(f, STP) }
func FuzzRepetita(f *testing.F) { fuzz(f, Repetita) }
func FuzzJSON(f *testing.F)     { fuzz(f, JSON) }
