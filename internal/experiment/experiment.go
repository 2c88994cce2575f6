// Package experiment repeats the evaluation in chapter 4 of Braga's 2012
// thesis on DSMDStP, and adds the algorithms that the thesis did not measure.
package experiment

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcastd/mcastd/dsmdst"
)

// Setting is one combination of the three parameters.
type Setting struct {
	Nodes     int     `json:"nodes"`
	Terminals int     `json:"terminals"`
	Stretch   float64 `json:"stretch"`
}

var (
	sizes          = []int{60, 100, 140, 180, 220, 260, 300}
	terminalCounts = []int{10, 20, 30, 40, 50}
	factors        = []float64{1, 1.25, 1.5, 1.75, 2}

	// usual holds the values that a figure does not vary.
	usual = Setting{Nodes: 220, Terminals: 30, Stretch: 1.5}
)

// variant is an algorithm with its cover: one line in a plot.
type variant int

const (
	spt variant = iota
	approx
	sim
	approxContinuous
	simContinuous
	strict
	variantCount
)

var variants = [variantCount]struct {
	name    string
	options dsmdst.Options
}{
	spt:              {"spt", dsmdst.Options{Algorithm: dsmdst.SPT}},
	approx:           {"approx", dsmdst.Options{Algorithm: dsmdst.Approx}},
	sim:              {"sim", dsmdst.Options{Algorithm: dsmdst.SIM}},
	approxContinuous: {"approx-continuous", dsmdst.Options{Algorithm: dsmdst.Approx, Cover: dsmdst.Continuous}},
	simContinuous:    {"sim-continuous", dsmdst.Options{Algorithm: dsmdst.SIM, Cover: dsmdst.Continuous}},
	strict:           {"strict", dsmdst.Options{Algorithm: dsmdst.Strict}},
}

// Plan says what to run.
type Plan struct {
	// Runs is the number of networks per setting, and Workers that of
	// goroutines. Both are at least 1. Workers affects only the times.
	Runs, Workers int
	Seed          uint64
	// PlottedOnly leaves out the settings that no figure shows.
	PlottedOnly bool
}

func (p Plan) settings() []Setting {
	var all []Setting
	for _, n := range sizes {
		for _, t := range terminalCounts {
			for _, k := range factors {
				at := Setting{n, t, k}
				if !p.PlottedOnly || slices.ContainsFunc(figures, func(f figure) bool { return slices.Contains(f.sweep.settings, at) }) {
					all = append(all, at)
				}
			}
		}
	}
	return all
}

// Problems returns how many problems the plan holds; each is solved by every algorithm.
func (p Plan) Problems() int { return len(p.settings()) * p.Runs }

// Results holds every measurement of an experiment.
type Results struct {
	plan    Plan
	samples map[Setting]*[variantCount][]sample // by run
}

// Run carries out the plan, and verifies every tree. It calls progress, from
// any goroutine, once per problem.
func Run(ctx context.Context, plan Plan, progress func()) (*Results, error) {
	settings := plan.settings()
	r := &Results{plan: plan, samples: map[Setting]*[variantCount][]sample{}}
	for _, at := range settings {
		r.samples[at] = new([variantCount][]sample)
		for v := range variantCount {
			r.samples[at][v] = make([]sample, plan.Runs)
		}
	}
	group, work := errgroup.WithContext(ctx)
	group.SetLimit(plan.Workers)
	// Runs are outermost so that large and small networks alternate, and progress is even.
	for run := 0; run < plan.Runs && work.Err() == nil; run++ {
		for _, nodes := range sizes {
			group.Go(func() error { return r.runNetwork(work, settings, nodes, run, progress) })
		}
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return r, nil
}

func (r *Results) runNetwork(ctx context.Context, settings []Setting, nodes, run int, progress func()) error {
	network, err := newScenario(r.plan.Seed, nodes, run)
	if err != nil {
		return err
	}
	for _, at := range settings {
		if at.Nodes != nodes {
			continue
		}
		for v, kind := range variants {
			kind.options.Seed = r.plan.Seed + uint64(run)
			if r.samples[at][v][run], err = measure(ctx, network.problem(at), kind.options); err != nil {
				return fmt.Errorf("%s, run %d of %d nodes, %d terminals, stretch %g: %w", kind.name, run+1, at.Nodes, at.Terminals, at.Stretch, err)
			}
		}
		progress()
	}
	return nil
}

func measure(ctx context.Context, p dsmdst.Problem, options dsmdst.Options) (sample, error) {
	start := time.Now()
	tree, err := dsmdst.Solve(ctx, p, options)
	took := time.Since(start)
	switch {
	case ctx.Err() != nil: // a search that was cut short is no measurement
		return sample{}, ctx.Err()
	case err != nil:
		return sample{}, err
	case len(tree.Unserved) > 0:
		return sample{}, fmt.Errorf("%d terminals of a connected network are unserved", len(tree.Unserved))
	}
	return newSample(tree, p.Stretch, took), dsmdst.Verify(p, tree)
}
