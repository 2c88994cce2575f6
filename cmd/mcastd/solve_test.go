package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// The shortest paths from s form a star; within a stretch of 1.5 they can form a chain.
const starEdges = "s a 10\ns b 10\ns c 10\na b 1\nb c 1\n"

func solveText(t *testing.T, graph string, args ...string) (stdout, stderr string, code int) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "graph")
	if err := os.WriteFile(path, []byte(graph), 0o644); err != nil {
		t.Fatal(err)
	}
	var out, log strings.Builder
	code = execute(t.Context(), append([]string{"solve", path}, args...), &out, &log)
	return out.String(), log.String(), code
}

func TestSolveJSONShape(t *testing.T) {
	for _, c := range []struct {
		terminals, want string
		code            int
	}{
		{"b", `{"algorithm": "strict", "source": "a", "edges": [{"from": "a", "to": "b", "cost": 1}], "max_out_degree": 1,
			"lower_bound": 1, "max_stretch": 1, "cost": 1, "over_stretch": [], "unserved": [], "solve_ms": 0}`, 0},
		{"s,a", `{"algorithm": "strict", "source": "a", "edges": [], "max_out_degree": 0, "lower_bound": 0, "max_stretch": 1,
			"cost": 0, "over_stretch": [], "unserved": [{"terminal": "s", "reason": "unreachable"}], "solve_ms": 0}`, 1},
	} {
		out, log, code := solveText(t, starEdges, "--source", "a", "--terminals", c.terminals, "--json")
		var got, want map[string]any
		if err := json.Unmarshal([]byte(out), &got); err != nil || json.Unmarshal([]byte(c.want), &want) != nil {
			t.Fatalf("%v in %s%s", err, out, log)
		}
		if _, ok := got["solve_ms"].(float64); ok {
			got["solve_ms"] = 0.0
		}
		if diff := cmp.Diff(want, got); diff != "" || code != c.code {
			t.Errorf("exit %d, want %d\n%s", code, c.code, diff)
		}
	}
}

func TestSolveComparesAlgorithms(t *testing.T) {
	out, log, code := solveText(t, starEdges, "--algorithm", "all", "--json")
	var got []solutionJSON
	if err := json.Unmarshal([]byte(out), &got); err != nil || code != 0 || len(got) != 4 {
		t.Fatalf("exit %d, %v: %s%s", code, err, out, log)
	}
	if strict, spt := got[0], got[3]; strict.MaxOutDegree != 1 || strict.MaxStretch != 1.2 || spt.MaxOutDegree != 3 {
		t.Errorf("strict %+v\nspt %+v", strict, spt)
	}
}

func TestSolveCommandLine(t *testing.T) {
	const (
		stp    = "SECTION Graph\nNodes 4\nE 1 2 1\nE 2 3 1\nE 3 4 1\nEND\nSECTION Terminals\nT 2\nT 3\nEND\n"
		cities = `graph [ node [ id 0 label "Oslo" ] node [ id 1 label "Washington, DC" ] node [ id 2 label "Rome" ] edge [ source 0 target 1 ] edge [ source 1 target 2 ] ]`
	)
	for _, c := range []struct {
		graph, args string
		code        int
		out, log    string
	}{
		{starEdges, "", 0, "degree 1, optimal", ""},
		{starEdges, "--stretch 1", 0, "degree 3", ""},
		{starEdges, "--stretch inf", 0, "no bound", ""},
		{starEdges, "--algorithm all --cover continuous", 0, "sim (continuous)", ""},
		{starEdges, "--stretch 1 --max-fanout 2", 0, "over stretch", ""},
		{starEdges, "--stretch 1 --max-fanout 2 --over-stretch drop", 1, "2 of 3 served", "unserved"},
		{"s a\ns b\n", "--max-fanout 1", 1, "1 of 2 served", "--max-fanout"},
		{starEdges, "--source c", 1, "0 of 3 served", "--undirected"},
		{starEdges, "--source c --undirected", 0, "3 of 3 served", ""},
		{starEdges, "--terminals a --terminals b,a,s", 0, "2 of 2 served", ""},
		{starEdges, "--terminals a --dot", 0, `"s" -> "a"`, ""},
		{starEdges, "--svg", 0, "</svg>", ""},
		{"s a 0\ns b 0\na b 1\n", "--max-fanout 1 --json", 0, `"max_stretch": 1.7976931348623157e+308`, ""},
		{"A title here\ns a 1\n", "", 0, "1 of 1 served", "warning"},
		{stp, "", 0, "2  [source]\n└─ 3  +1  [terminal, stretch 1.00]\n\n", ""},
		{stp, "--source 1", 0, "2 of 2 served", ""},
		{starEdges, "another-file", 2, "", "one graph file"},
		{cities, "--source Rome --terminals Oslo --json", 0, `"source": "2"`, ""},
		{starEdges, "--svg --map", 1, "", "coordinates"},
		{starEdges, "--source x", 1, "", `--source: unknown node "x"`},
		{starEdges, "--terminals a,x", 1, "", `--terminals: unknown node "x"`},
		{"a b 1\nb c -1\n", "--json", 1, "", "graph:2: "},
		{starEdges, "--stretch 0.5", 2, "", "at least 1"},
		{starEdges, "--stretch nan", 2, "", "at least 1"},
		{starEdges, "--max-fanout 0", 2, "", "at least 1"},
		{starEdges, "--algorithm best", 2, "", "strict, sim"},
		{starEdges, "--cover lid", 2, "", "greedy or continuous"},
		{starEdges, "--terminals ,", 2, "", "no node"},
		{starEdges, "--json --svg", 2, "", "only one"},
		{starEdges, "--algorithm all --dot", 2, "", "one algorithm"},
		{starEdges, "--input-format xls", 2, "", "unknown format"},
	} {
		out, log, code := solveText(t, c.graph, strings.Fields(c.args)...)
		has := func(text, part string) bool { return strings.Contains(text, part) && (part != "" || text == "") }
		if code != c.code || !has(out, c.out) || !has(log, c.log) {
			t.Errorf("solve %s: exit %d, want %d with %q and %q\n%s%s", c.args, code, c.code, c.out, c.log, out, log)
		}
	}
}

func TestSolveReadsStandardInput(t *testing.T) {
	var out strings.Builder
	root := newRootCommand()
	root.SetArgs([]string{"solve", "-"})
	root.SetIn(strings.NewReader(`{"switches": [{"name": "s1"}, {"name": "s2"}], "links": [{"from": "s1", "to": "s2", "weight": 4}]}`))
	root.SetOut(&out)
	if err := root.ExecuteContext(t.Context()); err != nil || !strings.Contains(out.String(), "└─ s2  +4") {
		t.Errorf("%v\n%s", err, &out)
	}
}

func TestSplitNodeNames(t *testing.T) {
	got := splitNodeNames("Oslo,Washington, DC,, Rome", func(name string) bool { return name == "Washington, DC" })
	if want := []string{"Oslo", "Washington, DC", "Rome"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
