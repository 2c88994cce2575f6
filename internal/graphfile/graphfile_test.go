package graphfile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// fixtures all hold the same network.
var fixtures = map[string]Format{
	"net.csv": EdgeList, "net.edges": EdgeList, "net.graphml": GraphML, "net.gml": GML,
	"net.stp": STP, "net.graph": Repetita, "net.json": JSON,
}

func fixture(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func mustRead(t *testing.T, text string, opts Options) *Graph {
	t.Helper()
	g, err := Read(strings.NewReader(text), "test", opts)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func listArcs(g *Graph) string {
	var arcs []string
	for _, a := range g.Arcs {
		arcs = append(arcs, fmt.Sprintf("%s>%s=%g", g.Nodes[a.From].ID, g.Nodes[a.To].ID, a.Cost))
	}
	return strings.Join(arcs, " ")
}

// reading is an input with the arcs and the warning, if any, that it must give.
type reading struct {
	name, text    string
	opts          Options
	arcs, warning string
}

func checkReadings(t *testing.T, cases []reading) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			g := mustRead(t, c.text, c.opts)
			if got := listArcs(g); got != c.arcs {
				t.Errorf("arcs are %s, want %s", got, c.arcs)
			}
			if got := strings.Join(g.Warnings, "\n"); !strings.Contains(got, c.warning) || c.warning == "" && got != "" {
				t.Errorf("warnings are %q, want %q", got, c.warning)
			}
		})
	}
}

func TestEveryFormatInEveryEncoding(t *testing.T) {
	encode := func(enc encoding.Encoding) func(string) string {
		return func(s string) string {
			out, err := enc.NewEncoder().String(s)
			if err != nil {
				t.Fatal(err)
			}
			return out
		}
	}
	forms := map[string]func(string) string{
		"plain":        func(s string) string { return s },
		"CRLF":         strings.NewReplacer("\n", "\r\n").Replace,
		"CR":           strings.NewReplacer("\n", "\r").Replace,
		"BOM":          encode(unicode.UTF8BOM),
		"UTF-16":       encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"bare UTF-16":  encode(utf16BE),
		"UTF-32":       encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"Windows-1252": encode(charmap.Windows1252),
		"gzip": func(s string) string {
			var out bytes.Buffer
			w := gzip.NewWriter(&out)
			if _, err := io.WriteString(w, s); errors.Join(err, w.Close()) != nil {
				t.Fatal("cannot compress")
			}
			return out.String()
		},
	}
	want := []Arc{{0, 1, 1200.5}, {0, 2, 2.25}, {2, 3, 30}, {1, 4, 0}, {2, 4, 1500}}
	for name, format := range fixtures {
		nodes := mustRead(t, fixture(t, name), Options{}).Nodes
		for form, change := range forms {
			t.Run(name+"/"+form, func(t *testing.T) {
				g := mustRead(t, change(fixture(t, name)), Options{})
				if g.Format != format || !g.Directed || !slices.Equal(g.Arcs, want) || !slices.Equal(g.Nodes, nodes) {
					t.Errorf("got %+v", g)
				}
			})
		}
	}
}

const (
	xmlNodes = `<node id="a"/><node id="b"/>`
	gmlNodes = `node [ id "a" ] node [ id "b" ] `
)

func TestStructuredFormats(t *testing.T) {
	checkReadings(t, []reading{
		{name: "GraphML is undirected unless it says", text: `<graphml><graph>` + xmlNodes + `<edge source="a" target="b"/></graph></graphml>`, arcs: "a>b=1 b>a=1"},
		{name: "GraphML edge overrides, nodes come late", text: `<graphml><graph edgedefault="undirected"><edge source="b" target="a" directed="true"/>` + xmlNodes + `</graph></graphml>`, arcs: "b>a=1"},
		{name: "GraphML nested", text: `<graphml><graph edgedefault="directed"><node id="g"><graph>` + xmlNodes + `</graph></node><edge source="a" target="b"/></graph></graphml>`, arcs: "a>b=1"},
		{name: "GraphML node weight is no cost", text: `<graphml><key id="w" for="node" attr.name="weight"><default>9</default></key><graph edgedefault="directed">` + xmlNodes + `<edge source="a" target="b"/></graph></graphml>`, arcs: "a>b=1"},
		{name: "GraphML declared encoding", text: "<?xml version='1.0' encoding='windows-1251'?><graphml><graph edgedefault='directed'><node id='\xff'/><node id='b'/><edge source='\xff' target='b'/></graph></graphml>", arcs: "я>b=1"},
		{name: "GML weight before cost", text: `graph [ ` + gmlNodes + `edge [ source "a" target "b" Weight 2 cost 3 ] ]`, arcs: "a>b=2 b>a=2"},
		{name: "GML chosen attribute", text: `graph [ ` + gmlNodes + `edge [ source "a" target "b" weight -2 delay 3 ] directed 1 ]`, opts: Options{Weight: "delay"}, arcs: "a>b=3"},
		{name: "GML labels for ids", text: `graph[directed 1 node[label "A&amp;B"] node[label "R&reg"] edge[source "A&amp;B" target "R&reg"]]`, arcs: "A&B>R&reg=1"},
		{name: "forced undirected", text: `graph [ directed 1 ` + gmlNodes + `edge [ source "a" target "b" ] ]`, opts: Options{Undirected: true}, arcs: "a>b=1 b>a=1"},
		{name: "STP without magic", text: "section graph\nnodes 2\nedges 2\ne 1 2 5\nend\n", arcs: "1>2=5 2>1=5", warning: "2 edges are announced, but 1"},
		{name: "REPETITA delay", text: fixture(t, "net.graph"), opts: Options{Weight: "delay"}, arcs: "0>1=48 0>2=2 2>3=32 1>4=53 2>4=5"},
		{name: "node-link JSON", text: `{"directed": false, "nodes": [{"id": 1}, {"id": 2}], "edges": [{"source": 1, "target": 2, "cost": 4}]}`, arcs: "1>2=4 2>1=4"},
		{name: "JSON without links", text: `{"switches": [{"name": "s1"}], "links": null}`},
		{name: "plane distance", text: `graph [ directed 1 node [ id 1 graphics [ x 0 y 0 ] ] node [ id 2 x 3 y 4 ] edge [ source 1 target 2 ] ]`, opts: Options{Weight: "geo"}, arcs: "1>2=5"},
		{name: "missing coordinates", text: `graph [ directed 1 node [ id 1 x 0 y 0 ] node [ id 2 ] node [ id 3 x 6 y 8 ] edge [ source 1 target 2 ] edge [ source 2 target 3 ] ]`, opts: Options{Weight: "geo"}, arcs: "1>2=5 2>3=5", warning: `amid its neighbours: "2"`},
	})
}

func TestGreatCircle(t *testing.T) {
	// One degree of the equator is 111.19 km, also across the date line; node 3 has no place of its own.
	g := mustRead(t, `graph [ directed 1 node [ id 1 Longitude 179.5 Latitude 0 ] node [ id 2 Longitude -179.5 Latitude 0 ] node [ id 3 ]
		edge [ source 1 target 2 ] edge [ source 1 target 3 ] edge [ source 3 target 2 ] ]`, Options{Weight: "geo"})
	for i, want := range []float64{111.19, 55.6, 55.6} {
		if got := g.Arcs[i].Cost; math.Abs(got-want) > 0.01 {
			t.Errorf("arc %d is %g km, want %g", i, got, want)
		}
	}
}

func TestSTPTerminals(t *testing.T) {
	text := fixture(t, "net.stp")
	for source, text := range map[int]string{0: text, 3: strings.Replace(text, "Root 1\n", "", 1)} {
		if g := mustRead(t, text, Options{}); g.Source != source || !slices.Equal(g.Terminals, []int{3, 0, 4}) {
			t.Errorf("source %d and terminals %v, want source %d", g.Source, g.Terminals, source)
		}
	}
}

func TestLookup(t *testing.T) {
	g := mustRead(t, `graph [ node [ id 0 label "1" ] node [ id 1 label "Köln" ] node [ id 2 label "None" ] node [ id 3 label "None" ] ]`, Options{})
	for name, want := range map[string]int{"0": 0, "1": 1, "Köln": 1, "Ko\u0308ln": 1, " 3 ": 3} {
		if got, err := g.Lookup(name); got != want || err != nil {
			t.Errorf("Lookup(%q) = %d, %v; want %d", name, got, err, want)
		}
	}
	for name, want := range map[string]string{"None": `by its id: "2", "3"`, "köln": `did you mean "Köln"`, "9": `unknown node "9"`} {
		if _, err := g.Lookup(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Lookup(%q): %v, want %s", name, err, want)
		}
	}
}

func TestFaultsNameTheirLine(t *testing.T) {
	edit := func(name, old, with string) string { return strings.Replace(fixture(t, name), old, with, 1) }
	cut := func(name, at string) string {
		before, _, _ := strings.Cut(fixture(t, name), at)
		return before
	}
	for _, c := range []struct {
		text, weight string
		line         int
		want         string
	}{
		{text: " \n", want: "empty"},
		{text: "from,to\n", want: "no edges"},
		{text: "from,to,cost\n,b,1\n,c,2\n", line: 2, want: "lacks its source"},
		{text: "a,b,1\n,c,2\n", line: 2, want: "lacks its source"},
		{text: "to,cost\nb,1.5\nc,2\n", line: 1, want: "a column for each end"},
		{text: "digraph g {\na -> b\n}", want: "DOT"},
		{text: "PK\x03\x04...", want: "workbook"},
		{text: "a b 1\nb c 2\nc\x00 d 3", line: 3, want: "NUL"},
		{text: "# x\n\na b -1\n", line: 3, want: "negative"},
		{text: "a b -1\n\n1 2 3\n2 3 4\n", line: 1, want: "negative"},
		{text: strings.Repeat("a,", 2*maxColumns), line: 1, want: "too many columns"},
		{text: "a b NaN\nc d 1\n", line: 1, want: "not a number"},
		{text: "a b 1\nb c 1e999\n", line: 2, want: "too large"},
		{text: "a b 1\nb b -1\n", line: 2, want: "negative"},
		{text: "a b fast\nb c 1\n", line: 1, want: "not a number"},
		{text: "a b 1ms\nb c 2ms\n", line: 1, want: "not a number"},
		{text: "a,b,1\nb,c,#N/A\n", line: 2, want: "not a number"},
		{text: "a b 1\nb c 0x10\n", line: 2, want: "not a number"},
		{text: "a b 1\nc\n", line: 2, want: "expected"},
		{text: "a b 1\nb c 1 500\n", line: 2, want: "4 fields"},
		{text: "a,b,1,5\nb,c,2,5\n", line: 1, want: "one cost or two columns"},
		{text: "a,b,1\n\"b,c,2\n", line: 2, want: "never closed"},
		{text: "a b 1\nb " + strings.Repeat("c", maxName+1), line: 2, want: "name"},
		{text: "a b 1\nb " + strings.Repeat("c", maxLine), line: 2, want: "line is too long"},
		{text: "from,to,cost,ms\na,b,1,2\n", weight: "delay", want: `they have "cost", "ms"`},
		{text: "from,to,ms\na,b,1\nb,c\n", weight: "ms", line: 3, want: "no attribute"},
		{text: "a b\n", weight: "geo", want: "needs coordinates"},
		{text: "graph [ node [ id 0 x 1 y 1 ] node [ id 1 ] node [ id 2 ]\nedge [ source 1 target 2 ] ]", weight: "geo", line: 2, want: "no coordinates"},
		{text: edit("net.graphml", ">2.25", ">-2"), line: 12, want: "negative"},
		{text: edit("net.graphml", `target="3"`, `target="9"`), line: 13, want: `unknown node "9"`},
		{text: edit("net.graphml", `id="4"`, `id="3"`), line: 10, want: "twice"},
		{text: cut("net.graphml", "</graph>"), line: 16, want: "malformed XML"},
		{text: "<!DOCTYPE x [<!ENTITY a 'b'>]>\n<graphml>&a;</graphml>", line: 2, want: "entity"},
		{text: "<?xml version='1.0'?>\n<gexf/>", line: 2, want: "not GraphML"},
		{text: "<graphml>\n" + strings.Repeat("<a>", 1000), line: 2, want: "nested too deeply"},
		{text: edit("net.gml", "weight 30", "\nweight NAN"), line: 12, want: "not a number"},
		{text: edit("net.gml", "target 3", "\ntarget 9"), line: 12, want: `unknown node "9"`},
		{text: cut("net.gml", "edge"), line: 2, want: "ends before"},
		{text: cut("net.gml", "rich"), line: 4, want: "never closed"},
		{text: "graph [\n" + strings.Repeat("a [ ", 1000), line: 2, want: "nested too deeply"},
		{text: edit("net.stp", "T 5", "T 6"), line: 19, want: `unknown node "6"`},
		{text: edit("net.stp", "Nodes 5", "Nodes 99999999999999999999"), line: 5, want: "too many nodes"},
		{text: cut("net.stp", "A 2"), line: 3, want: "no END"},
		{text: edit("net.graph", "2 3 30", "2 5 30"), line: 13, want: `unknown node "5"`},
		{text: cut("net.graph", "Link_4"), line: 9, want: "5 rows are announced here, but 4"},
		{text: edit("net.json", "2.25", "-1"), line: 11, want: "negative"},
		{text: edit("net.json", `"to": "s4"`, `"to": "s9"`), line: 12, want: `unknown node "s9"`},
		{text: edit("net.json", "2.25", "NaN"), line: 11, want: "malformed JSON"},
		{text: `{"groups": []}`, line: 1, want: `no "links"`},
		{text: "{\"links\":\n" + strings.Repeat("[", 1000), line: 2, want: "nested too deeply"},
	} {
		_, err := Read(strings.NewReader(c.text), "test", Options{Weight: c.weight})
		if fault, ok := errors.AsType[*Error](err); !ok || fault.Line != c.line || !strings.Contains(fault.Message, c.want) {
			t.Errorf("%.60q: got %v, want line %d and %q", c.text, err, c.line, c.want)
		}
	}
}

// endless is an edge list that never ends, in lines of 1 KiB.
type endless struct{}

func (endless) Read(p []byte) (int, error) {
	return copy(p, "a b"+strings.Repeat(" ", 1020)+"\n"), nil
}

func TestEndlessInputStopsAtTheLimit(t *testing.T) {
	_, err := Read(endless{}, "test", Options{})
	if fault, ok := errors.AsType[*Error](err); !ok || fault.Line == 0 || !strings.Contains(fault.Message, "64 MiB") {
		t.Errorf("got %v", err)
	}
}
