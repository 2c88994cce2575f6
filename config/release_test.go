package config

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/release"
	"github.com/mcastd/mcastd/internal/testenv"
)

// manyLinks writes the most links allowed, each in a layout that takes two switches and a weight.
func manyLinks(layout string) string {
	var b strings.Builder
	for i := range MaxLinks {
		fmt.Fprintf(&b, layout, i%1000, 1000+i/1000, i+1)
	}
	return b.String()
}

// largestFile has the most switches, links and groups allowed, and nearly the most bytes.
func largestFile() string {
	var b strings.Builder
	for i := range uint64(MaxSwitches) {
		fmt.Fprintf(&b, "[[switch]]\nname = \"s%d\"\ndpid = %#x\n", i, 1<<63+i)
	}
	return b.String() + manyLinks(linkTable) + manyGroups(MaxGroups, 14)
}

const linkTable = "[[link]]\nfrom = \"s%d\"\nto = \"s%d\"\nweight = %d\n"

// BenchmarkCheckAgainstRelease fails if "mcastd check" takes over twice the
// first release's processor time, in the median of three rounds.
func BenchmarkCheckAgainstRelease(b *testing.B) {
	released, today := release.All[0].Need(b).Program, filepath.Join(b.TempDir(), "mcastd")
	if err := release.Source(testenv.Root(b)).Build(today); err != nil {
		b.Fatal(err)
	}
	for _, file := range []struct{ name, text string }{
		{"largest", largestFile()},
		{"links", manyLinks(linkTable)},
		{"inline", "link = [\n" + manyLinks("{from = \"s%d\", to = \"s%d\", weight = %d},\n") + "]\n"},
	} {
		b.Run(file.name, func(b *testing.B) {
			path := filepath.Join(b.TempDir(), "config.toml")
			if err := os.WriteFile(path, []byte(file.text), 0o600); err != nil {
				b.Fatal(err)
			}
			seconds := func(program string) float64 {
				check := exec.Command(program, "check", path)
				if out, err := check.CombinedOutput(); err != nil {
					b.Fatalf("%s: %v\n%.500s", program, err, out)
				}
				return (check.ProcessState.UserTime() + check.ProcessState.SystemTime()).Seconds()
			}
			var ratios []float64
			for b.Loop() {
				for range 3 {
					ratios = append(ratios, seconds(today)/seconds(released))
				}
			}
			slices.Sort(ratios)
			median := ratios[len(ratios)/2]
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(len(file.text))/(1<<20), "MiB")
			if b.ReportMetric(median, "today/release"); median > 2 {
				b.Errorf("check takes %.2f times the release's processor time; the target is 2", median)
			}
		})
	}
}
