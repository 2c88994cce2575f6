package e2e

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/lab"
)

// contestant is a build that a benchmark compares with another, and its settings.
type contestant string

const (
	theRelease       contestant = "release"
	todaysBuild      contestant = "today"
	todayUnprotected contestant = "unprotected"
)

// settings goes before the rest of the configuration.
func (c contestant) settings() string {
	if c == todayUnprotected {
		return withoutBypasses
	}
	return ""
}

// wantProtection guards against comparing a setting with itself.
func (d *daemon) wantProtection(who contestant) {
	d.t.Helper()
	if got := d.status().Protection.TreeLinks; (got.Protected > 0) != (who == todaysBuild) {
		d.t.Fatalf("the trees' links of %s are %+v", who, got)
	}
}

// contestants holds the path of each one's program.
type contestants map[contestant]string

// copyOf puts the programs on equal terms. One that the linker has just written
// counts some 5 MB more of its file as resident than the same one does later.
func copyOf(b *testing.B, program string) string {
	content, err := os.ReadFile(program)
	must(b, err)
	path := filepath.Join(b.TempDir(), "mcastd")
	must(b, os.WriteFile(path, content, 0o700))
	return path
}

// alternate gives each contestant so many turns, each with a new daemon on empty
// switches. Who goes first alternates too, so that a drift favours neither.
func (c contestants) alternate(b *testing.B, l *lab.Lab, rounds int, toml string, turn func(contestant, *daemon)) {
	order := slices.Sorted(maps.Keys(c))
	for b.Loop() {
		for range rounds {
			for _, who := range order {
				d := startDaemon(b, withProgram{l, c[who]}, who.settings()+toml)
				d.wantProgram(c[who])
				must(b, l.SetControllers([]string{defaultTarget}))
				d.awaitNetwork(l.Spec())
				turn(who, d)
				if d.stop(syscall.SIGTERM); !d.cmd.ProcessState.Success() {
					b.Fatalf("%s ended with %v", who, d.cmd.ProcessState)
				}
				// A missed target would otherwise print every turn's log.
				must(b, os.Remove(filepath.Join(d.dir, "log")))
				emptySwitches(b, l)
			}
			slices.Reverse(order)
		}
	}
}

// emptySwitches relies on Open vSwitch to drop a bridge's flows and groups with its last controller.
func emptySwitches(b *testing.B, l *lab.Lab) {
	must(b, l.SetControllers(nil))
	left, err := l.Entries("s1")
	if must(b, err); len(left) > 0 {
		b.Fatalf("s1 still has %d entries, such as %s", len(left), left[0])
	}
}

// samples holds each contestant's figures, of which less is better.
type samples map[contestant][]float64

func (s samples) add(who contestant, figure float64) { s[who] = append(s[who], figure) }

// compare fails the benchmark if one contestant's median is over a multiple of another's.
func (s samples) compare(b *testing.B, unit string, ours, base contestant, limit float64) {
	medians := map[contestant]float64{}
	for _, who := range []contestant{base, ours} {
		sorted, n := slices.Sorted(slices.Values(s[who])), len(s[who])
		medians[who] = (sorted[(n-1)/2] + sorted[n/2]) / 2
		b.Logf("%s of %s: median %.4g of %d, quartiles %.4g and %.4g", unit, who, medians[who], n, sorted[n/4], sorted[3*n/4])
		b.ReportMetric(medians[who], string(who)+"-"+unit)
	}
	b.ReportMetric(0, "ns/op")
	target(b, fmt.Sprintf("%s, %s over %s", unit, ours, base), medians[ours]/medians[base], limit)
}
