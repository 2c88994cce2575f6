package dsmdst

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/release"
	"github.com/mcastd/mcastd/internal/testenv"
)

// BenchmarkSolveAgainstRelease fails if the median time of Solve on a set of cases is over 1.2 times the first release's.
func BenchmarkSolveAgainstRelease(b *testing.B) {
	released, today := stopwatch(b, release.All[0].Need(b).Source), stopwatch(b, release.Source(testenv.Root(b)))
	for _, set := range []struct {
		name    string
		cases   func(testing.TB) []treeCase
		options Options
	}{
		{"reference", knownCases, Options{}},
		{"small", smallGroups, Options{}},
		{"small-hasty", smallGroups, Options{Hasty: true}},
		{"large-hasty", func(testing.TB) []treeCase { return largeCases(101) }, Options{Hasty: true}},
	} {
		b.Run(set.name, func(b *testing.B) {
			input := stopwatchInput(b, set.cases(b), set.options)
			// The two take turns, and each case counts at its fastest, since other work on the machine only adds.
			before, after := released(b, input), today(b, input)
			for range 4 {
				keepLeast(before, released(b, input))
				keepLeast(after, today(b, input))
			}
			fmt.Println()
			atMost(b, set.name+": median time / the release's", median(after)/median(before), 1.2)
			show(set.name+": mean time / the release's", mean(after)/mean(before), "")
		})
	}
}

func keepLeast(least, times []float64) {
	for i, t := range times {
		least[i] = min(least[i], t)
	}
}

// smallGroups are a controller's usual work: 10 terminals in a fat tree or a mesh.
func smallGroups(testing.TB) []treeCase {
	var cases []treeCase
	for seed := range 200 {
		r := seeded(seed)
		cases = append(cases, treeCase{problem: pick(r, []*Graph{fatTree(8), mesh(r, 40, 10)}[seed%2], 32, 10, 1.5)})
	}
	return cases
}

// stopwatch builds testdata/stopwatch against a version of this package, and returns a function that runs it.
func stopwatch(b *testing.B, source release.Source) func(*testing.B, []byte) []float64 {
	program, main := filepath.Join(b.TempDir(), "stopwatch"), filepath.Join(testenv.Root(b), "dsmdst/testdata/stopwatch/main.go")
	if _, err := source.Go("build", "-o", program, main); err != nil {
		b.Fatal(err)
	}
	return func(b *testing.B, input []byte) (seconds []float64) {
		run := exec.CommandContext(b.Context(), program)
		run.Stdin = bytes.NewReader(input)
		out, err := run.CombinedOutput()
		if err != nil {
			b.Fatalf("%v\n%.500s", err, out)
		}
		for field := range strings.FieldsSeq(string(out)) {
			seconds = append(seconds, number(b, field))
		}
		return seconds
	}
}

func stopwatchInput(b *testing.B, cases []treeCase, o Options) []byte {
	type object = map[string]any
	var all []object
	for _, c := range cases {
		p := c.problem
		all = append(all, object{
			"Nodes": p.Graph.Len(), "Arcs": arcsOf(p.Graph), "Options": o,
			"Problem": object{"Source": p.Source, "Terminals": p.Terminals, "Stretch": p.Stretch},
		})
	}
	input, err := json.Marshal(all)
	if err != nil {
		b.Fatal(err)
	}
	return input
}
