package graphfile

import (
	"fmt"
	"strings"
	"testing"
)

func TestEdgeListSpellings(t *testing.T) {
	var cases []reading
	for name, text := range map[string]string{
		"spaces":                "  a   b  1.5\nb c 2",
		"tabs and spaces":       "a\tb 1.5\nb \tc\t\t2\n",
		"commas":                "a, b, 1.5\nb, c, 2\n",
		"semicolons":            "a;b;1,5;\n;;;\nb;c;2;\n",
		"mixed separators":      "a,b,1.5\nb c 2\n",
		"spaces, decimal comma": "a b 1,5\nb c 2,0\n",
		"quoted decimal comma":  "\"a\",\"b\",\"1,5\"\nb,c,2\n",
		"separator line":        "sep=;\na;b;1,5\nb;c;2\n",
		"comments":              "# one\n% two\n// three\na b 1.5 # four, five\nb c 2 // six\n",
		"comments and commas":   "a,b,1.5 # four, five\nb,c,2,# six\n",
		"header":                "Source,Target,Weight\na,b,1.5\nb,c,2\n",
		"repeated header":       "from to cost\na b 1.5\nfrom to cost\nb c 2\n",
		"titles and header":     "Links of a network\nExported 2024-01-01\n\nfrom;to;Cost (ms)\na;b;1,5\nb;c;2\n",
		"columns reordered":     "id,cost,to_node,from_node,note\n1,1.5,b,a,\"two\nlines\"\n2,2,c,b\n",
		"index column":          ",from,to,cost\n0,a,b,1.5\n1,b,c,2\n",
		"left margin":           ",a,b,1.5\n,b,c,2\n",
		"header for the ends":   "from to\na b 1.5\nb c 2\n",
		"NetworkX":              "a b {'weight': 1.5}\nb c {'x': 1, 'weight': 2}\n",
		"parallel and loop":     "a b 7\nb c 2\na b 1.5\nc c 1\na b 3\n",
	} {
		cases = append(cases, reading{name: name, text: text, arcs: "a>b=1.5 b>c=2"})
	}
	checkReadings(t, cases)
}

func TestEdgeListJudgements(t *testing.T) {
	checkReadings(t, []reading{
		{name: "no costs", text: "a b\nc d\n", arcs: "a>b=1 c>d=1"},
		{name: "one edge", text: "1,2\n", arcs: "1>2=1"},
		{name: "some costs", text: "a b\nb c 0\n", arcs: "a>b=1 b>c=0", warning: "test:1: this edge has no cost"},
		{name: "undirected", text: "a b 2\nb a 1\n", opts: Options{Undirected: true}, arcs: "a>b=1 b>a=1"},
		{name: "hops", text: "a b 2\n", opts: Options{Weight: "hops"}, arcs: "a>b=1"},
		{name: "chosen column", text: "from,to,cost,Delay\na,b,1,7\n", opts: Options{Weight: "delay"}, arcs: "a>b=7"},
		{name: "third column by another name", text: "from,to,km\na,b,7\n", arcs: "a>b=7", warning: `"km" is the cost`},
		{name: "ports are no costs", text: "from,to,from_port,to_port\na,b,7,8\n", arcs: "a>b=1", warning: "every edge costs 1"},
		{name: "foreign header", text: "von;nach;Kosten\na;b;2\n", arcs: "a>b=2", warning: "taken as the header"},
		{name: "words over numbers", text: "left right\n1 2\n2 3\n", arcs: "1>2=1 2>3=1", warning: "taken as the header"},
		{name: "a lone named edge over numbers", text: "a b 5\n1 2 1\n2 3 1\n", arcs: "a>b=5 1>2=1 2>3=1"},
		{name: "a title with a year", text: "Campus map 2024\n\n1 2 1\n2 3 1\n", arcs: "1>2=1 2>3=1", warning: "skipped as a title"},
		{name: "two-word title", text: "Campus links\na b 2\n", arcs: "a>b=2", warning: "skipped as a title"},
		{name: "title above pairs", text: "Campus links\na,b\nb,c\n", arcs: "a>b=1 b>c=1", warning: "Campus links"},
		{name: "title that names a node", text: "a map of the campus\na b 2\n", arcs: "a>b=2", warning: "skipped as a title"},
		{name: "nodes named like headings", text: "u v\nv w\n", arcs: "u>v=1 v>w=1"},
		{name: "header and a node alike", text: "source,target,cost\nsource,a,2\n", arcs: "source>a=2"},
		{name: "a late edge like a header", text: "a b 1\nb c 1\nsrc dst\n", arcs: "a>b=1 b>c=1 src>dst=1", warning: "no cost"},
		{name: "spaces in names", text: "Rack 1,Rack #2\nRack #2,New York\n", arcs: "Rack 1>Rack #2=1 Rack #2>New York=1"},
		{name: "commas in names", text: "Perth,+AU Albany,+AU 5\n", arcs: "Perth,+AU>Albany,+AU=5"},
		{name: "quotes in names", text: `"a ""x""" 19" 2`, arcs: `a "x">19"=2`},
		{name: "markup in names", text: "<b>a</b> {c} 2\n", arcs: "<b>a</b>>{c}=2"},
		{name: "look-alikes", text: "a Oslo\noslo b\n", arcs: "a>Oslo=1 oslo>b=1", warning: `test:2: "Oslo" and "oslo" look alike`},
		{name: "thousands points", text: "a;b;1.200\nb;c;2,5\nc;d;1.200,5\n", arcs: "a>b=1200 b>c=2.5 c>d=1200.5"},
		{name: "thousands commas", text: "a;b;1,200\nb;c;2.5\nc;d;1 200.5\n", arcs: "a>b=1200 b>c=2.5 c>d=1200.5"},
		{name: "three decimals", text: "a b 1.200\n", arcs: "a>b=1.2"},
		{name: "doubtful comma", text: "a;b;1,200\n", arcs: "a>b=1.2", warning: "decimal comma"},
		{name: "stray byte", text: "# \xff\nKöln Zürich\n", arcs: "Köln>Zürich=1", warning: "test:1: a byte"},
		{name: "given encoding", text: "\xff b\n", opts: Options{Encoding: "windows-1251"}, arcs: "я>b=1"},
	})
}

func BenchmarkEdgeList(b *testing.B) {
	var text strings.Builder
	for i := range 100_000 {
		fmt.Fprintf(&text, "%d %d %d.5\n", i/10, i*7919%10_000, i%100)
	}
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Read(strings.NewReader(text.String()), "bench", Options{}); err != nil {
			b.Fatal(err)
		}
	}
}
