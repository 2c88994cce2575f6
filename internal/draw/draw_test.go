package draw

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/internal/graphfile"
)

// picture draws a tree in which node i+1 is a child of parents[i]. The last node is unserved.
func picture(names []string, parents ...dsmdst.Node) *Picture {
	g, tree := &graphfile.Graph{}, &dsmdst.Tree{}
	for i, name := range names {
		g.Nodes = append(g.Nodes, graphfile.Node{ID: name, X: float64(i), Y: float64(i * i), Placed: true})
	}
	for i, parent := range parents {
		v := dsmdst.Node(i + 1)
		tree.Edges = append(tree.Edges, dsmdst.Arc{From: parent, To: v, Cost: 1.5})
		if i > 0 {
			tree.Served = append(tree.Served, dsmdst.Served{Terminal: v, Cost: float64(i), Shortest: 1, OverStretch: i == 2})
		}
	}
	tree.Unserved = []dsmdst.Unserved{{Terminal: dsmdst.Node(len(names) - 1)}}
	return New(g, tree, "a <title>")
}

func render(t *testing.T, write func(io.Writer) error) string {
	t.Helper()
	var out strings.Builder
	if err := write(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestText(t *testing.T) {
	want := `s  [source]
├─ a  +1.5
│  └─ c  +1.5  [terminal, stretch 2.00, over the bound]
└─ b  +1.5  [terminal, stretch 1.00]
`
	if got := render(t, picture([]string{"s", "a", "b", "c", "d"}, 0, 0, 1).Text); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestLongChainStaysNarrow(t *testing.T) {
	names, parents := []string{"n0"}, []dsmdst.Node(nil)
	for i := range dsmdst.Node(500) {
		names, parents = append(names, fmt.Sprint("n", i+1)), append(parents, i)
	}
	text := render(t, picture(append(names, "out"), parents...).Text)
	if got := strings.Count(text, "└─"); got != 500 || strings.Contains(text, strings.Repeat("   ", maxIndent)) {
		t.Errorf("%d edges drawn, or too wide a margin:\n%.3000s", got, text)
	}
}

func TestNamesStayText(t *testing.T) {
	p := picture([]string{`</text><script>x</script>`, `a" ]; evil [ \`, "\x1b[2J\n\u202e", "R&amp;D", "\ufffe\xff"}, 0, 0, 1)
	for name, write := range map[string]func(io.Writer) error{"text": p.Text, "DOT": p.DOT, "SVG": p.SVG, "map": p.Map} {
		if out := render(t, write); strings.ContainsAny(out, "\x1b\u202e") {
			t.Errorf("%s holds a control character: %q", name, out)
		}
	}
	if bare := regexp.MustCompile(`"(\\.|[^"\\])*"`).ReplaceAllString(render(t, p.DOT), ""); strings.Contains(bare, "evil") || strings.Count(bare, "->") != 3 {
		t.Errorf("DOT without its strings is:\n%s", bare)
	}
	for _, write := range []func(io.Writer) error{p.SVG, p.Map} {
		var texts []string
		for dec := xml.NewDecoder(strings.NewReader(render(t, write))); ; {
			token, err := dec.Token()
			if errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				t.Fatal(err)
			}
			if text, ok := token.(xml.CharData); ok {
				texts = append(texts, string(text))
			}
		}
		for _, want := range []string{"</text><script>x</script>", "R&amp;D", "a <title>"} {
			if !slices.Contains(texts, want) {
				t.Errorf("the SVG's texts %q lack %q", texts, want)
			}
		}
	}
}

func TestLayeredNodesKeepApart(t *testing.T) {
	p := picture(strings.Fields("s a-long-name b c d e f g out"), 0, 0, 0, 1, 1, 3, 4)
	l := p.layered()
	for _, u := range p.nodes() {
		for _, v := range p.nodes() {
			a, b := l.at[u], l.at[v]
			if u != v && a.x <= b.x && b.x < a.x+textWidth(p.caption(u))+labelGap && max(a.y-b.y, b.y-a.y) < rowHeight {
				t.Errorf("%s at %v covers %s at %v", p.name(u), a, p.name(v), b)
			}
		}
	}
}
