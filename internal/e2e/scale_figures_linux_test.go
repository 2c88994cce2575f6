package e2e

import (
	"fmt"
	"math"
	"slices"
	"testing"
)

// figures gathers what each round of a benchmark measures, to be judged when all are over.
type figures struct{ all []*figure }

type figure struct {
	what    string
	limit   float64
	worst   bool
	samples []float64
}

// median records a figure that is judged by the median of its rounds.
func (f *figures) median(what string, sample, limit float64) *figure {
	i := slices.IndexFunc(f.all, func(g *figure) bool { return g.what == what })
	if i < 0 {
		i, f.all = len(f.all), append(f.all, &figure{what: what, limit: limit})
	}
	f.all[i].samples = append(f.all[i].samples, sample)
	return f.all[i]
}

// always records a figure that must keep to its limit in every round.
func (f *figures) always(what string, sample, limit float64) {
	f.median(what, sample, limit).worst = true
}

// note records a figure that has no target.
func (f *figures) note(what string, sample float64) { f.median(what, sample, math.Inf(1)) }

func (g *figure) value() float64 {
	if g.worst || slices.ContainsFunc(g.samples, math.IsNaN) {
		return slices.Max(g.samples)
	}
	return slices.Sorted(slices.Values(g.samples))[len(g.samples)/2]
}

func (f *figures) judge(b *testing.B) {
	b.Helper()
	for _, g := range f.all {
		if what := fmt.Sprintf("%-62s %-26s", g.what, fmt.Sprintf("%.3g", g.samples)); math.IsInf(g.limit, 1) {
			fmt.Printf("  %s %9.3g\n", what, g.value())
		} else {
			target(b, what, g.value(), g.limit)
		}
	}
}

func TestFiguresAreJudgedByTheirMedianOrTheirWorst(t *testing.T) {
	var f figures
	for _, sample := range []float64{9, 1, 2} {
		f.median("typical", sample, 3)
		f.always("peak", sample, 3)
	}
	if typical, peak := f.all[0].value(), f.all[1].value(); typical != 2 || peak != 9 {
		t.Errorf("the median is %g, and the worst %g", typical, peak)
	}
}
