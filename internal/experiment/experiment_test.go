package experiment

import (
	"bytes"
	"context"
	"errors"
	"image/png"
	"math"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/mcastd/mcastd/dsmdst"
)

func TestMetricsFollowTheEquations(t *testing.T) {
	tree := func(degree int, costs ...float64) sample {
		tree := &dsmdst.Tree{MaxOutDegree: degree, LowerBound: 2}
		for _, cost := range costs {
			tree.Served = append(tree.Served, dsmdst.Served{Cost: cost, Shortest: 5, OverStretch: cost > 10})
		}
		return newSample(tree, 2, 0)
	}
	got := summarise([]sample{tree(2, 5, 10, 12, 18), tree(2, 5, 5, 5, 11), tree(2, 5, 5, 5, 5), tree(6, 5, 5, 5, 5)})
	want := Point{Runs: 4, Degree: 3, DegreeError: 1, CVR: (1.5 + 1.1) / 2, MaxCVR: (1.8 + 1.1) / 2, PVT: 37.5, PVR: 50, Optimal: 25}
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(0, 1e-9)); diff != "" {
		t.Error(diff)
	}
}

func TestPlanCoversTheChapter(t *testing.T) {
	if full, plotted := (Plan{Runs: 30}).Problems(), (Plan{Runs: 1, PlottedOnly: true}).Problems(); full != 7*5*5*30 || plotted != 21 {
		t.Errorf("%d problems in all, and %d plotted settings", full, plotted)
	}
	for _, f := range figures {
		for _, values := range f.published {
			if values != nil && len(values) != len(f.sweep.settings) {
				t.Errorf("figure %s has %d published values for %d settings", f.number, len(values), len(f.sweep.settings))
			}
		}
	}
}

// A shortest-path tree leaves no choices, so its degree tests the networks themselves.
func TestNetworksGiveThePublishedSPTDegree(t *testing.T) {
	const runs = 100
	for nodes, published := range map[int]float64{60: 6.7, 140: 12.2} {
		sum := 0
		for run := range runs {
			network, err := newScenario(1, nodes, run)
			if err != nil {
				t.Fatal(err)
			}
			s, err := measure(t.Context(), network.problem(Setting{nodes, 30, 1.5}), variants[spt].options)
			if err != nil {
				t.Fatal(err)
			}
			sum += s.degree
		}
		if got := float64(sum) / runs; math.Abs(got-published) > 1 {
			t.Errorf("%d nodes: degree %.2f, published %.1f", nodes, got, published)
		}
	}
}

// The whole comparison takes minutes. These settings are the most sensitive to how ties are broken.
func TestDegreesAreNearThePublished(t *testing.T) {
	const runs = 30
	for _, c := range []struct {
		v         variant
		at        Setting
		published float64
	}{
		{approx, Setting{300, 30, 1.5}, 6.0},
		{approx, Setting{220, 10, 1.5}, 3.3},
		{sim, Setting{220, 10, 1.5}, 3.3},
		{sim, Setting{60, 30, 1.5}, 4.4},
	} {
		var samples []sample
		for run := range runs {
			network, err := newScenario(1, c.at.Nodes, run)
			if err != nil {
				t.Fatal(err)
			}
			s, err := measure(t.Context(), network.problem(c.at), variants[c.v].options)
			if err != nil {
				t.Fatal(err)
			}
			samples = append(samples, s)
		}
		if got := summarise(samples).Degree; math.Abs(got-c.published) > 0.8 {
			t.Errorf("%s at %+v: degree %.2f, published %.1f", variants[c.v].name, c.at, got, c.published)
		}
	}
}

func TestRun(t *testing.T) {
	plan := Plan{Runs: 1, Workers: 3, Seed: 5, PlottedOnly: true}
	var steps atomic.Int64
	r, err := Run(t.Context(), plan, func() { steps.Add(1) })
	if err != nil {
		t.Fatal(err)
	}
	if got := int(steps.Load()); got != plan.Problems() {
		t.Errorf("%d steps of progress for %d problems", got, plan.Problems())
	}
	for _, p := range r.Points() {
		if p.Degree < 1 || p.PVR > 0 && (p.Algorithm == "strict" || p.Algorithm == "spt") {
			t.Errorf("impossible point %+v", p)
		}
	}

	// A result depends on the seed and its setting, not on what else ran.
	at := Setting{60, 30, 1.5}
	network, err := newScenario(plan.Seed, at.Nodes, 0)
	if err != nil {
		t.Fatal(err)
	}
	for v, kind := range variants {
		kind.options.Seed = plan.Seed
		alone, err := measure(t.Context(), network.problem(at), kind.options)
		alone.milliseconds = r.samples[at][v][0].milliseconds
		if err != nil || alone != r.samples[at][v][0] {
			t.Errorf("%s alone gives %+v, %v; in the experiment %+v", kind.name, alone, err, r.samples[at][v][0])
		}
	}

	var out bytes.Buffer
	if err := r.writeSummary(&out); err != nil || !strings.Contains(out.String(), "| *sim, published* | *4.4* | *4.8* |") {
		t.Errorf("summary: %v\n%s", err, &out)
	}
	out.Reset()
	if err := r.writePlot(&out, figures[4], "png"); err != nil {
		t.Fatal(err)
	}
	if size, err := png.DecodeConfig(&out); err != nil || size.Width < 600 {
		t.Errorf("plot: %+v, %v", size, err)
	}
}

func TestCancelledRunGivesNoResults(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if r, err := Run(ctx, Plan{Runs: 30, Workers: 2}, cancel); r != nil || !errors.Is(err, context.Canceled) {
		t.Errorf("got results %t, error %v", r != nil, err)
	}
}
