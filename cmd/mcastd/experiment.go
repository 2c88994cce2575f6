package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/mcastd/mcastd/internal/experiment"
)

func init() { register(newExperimentCommand) }

const (
	quickRuns = 5
	mostRuns  = 1000
)

// experimentJSON is the output of experiment --json.
type experimentJSON struct {
	Seed   uint64             `json:"seed"`
	Files  []string           `json:"files"`
	Points []experiment.Point `json:"points"`
}

func newExperimentCommand() *cobra.Command {
	var (
		plan   experiment.Plan
		dir    string
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "experiment --out DIR",
		Short: "Repeat the thesis's evaluation, and plot it",
		Long: `Run the evaluation in chapter 4 of Braga's thesis: random networks of 60 to 300 nodes, 10 to 50
terminals, and stretch bounds from 1 to 2. Each problem is solved by spt, approx and sim, by the
last two with the continuous cover, and by strict.

DIR gets results.csv (means), runs.csv (every tree), summary.md (our figures beside the published
ones) and figures 4.1 to 4.5 as PNG and SVG. Files of those names are replaced. The same seed
gives the same results, times aside, on any number of cores.`,
		Example: `  mcastd experiment --out results
  mcastd experiment --out results --quick
  mcastd experiment --out results --quick --runs 100 --seed 7 --json`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if plan.PlottedOnly && !cmd.Flags().Changed("runs") {
				plan.Runs = quickRuns
			}
			switch {
			case dir == "":
				return usageError{errors.New("--out is needed: the directory for the tables and plots")}
			case plan.Runs < 1 || plan.Runs > mostRuns:
				return usageError{fmt.Errorf("--runs %d: must be from 1 to %d", plan.Runs, mostRuns)}
			case plan.Workers < 1:
				return usageError{fmt.Errorf("--jobs %d: must be at least 1", plan.Workers)}
			}
			return runExperiment(cmd, plan, dir, asJSON)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&dir, "out", "", "`directory` for the tables and plots, made if need be")
	flags.IntVar(&plan.Runs, "runs", 30, "`number` of networks per setting")
	flags.Uint64Var(&plan.Seed, "seed", 1, "`number` from which the networks are drawn")
	flags.BoolVar(&plan.PlottedOnly, "quick", false, fmt.Sprintf("only the settings that the figures show, and %d runs unless --runs is given", quickRuns))
	flags.IntVar(&plan.Workers, "jobs", runtime.GOMAXPROCS(0), "`number` of cores to use")
	flags.BoolVar(&asJSON, "json", false, "print the means as JSON")
	return cmd
}

func runExperiment(cmd *cobra.Command, plan experiment.Plan, dir string, asJSON bool) error {
	if err := prepareOutDir(dir); err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	step, stop := experimentProgress(cmd.ErrOrStderr(), plan.Problems())
	results, err := experiment.Run(cmd.Context(), plan, step)
	stop()
	if cmd.Context().Err() != nil {
		return errors.New("interrupted; nothing was written")
	} else if err != nil {
		return err
	}
	files, err := results.Write(dir)
	if err != nil {
		return err
	}
	if asJSON {
		return writeJSON(cmd.OutOrStdout(), experimentJSON{Seed: plan.Seed, Files: files, Points: results.Points()})
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s\nWrote results.csv, runs.csv, summary.md and the figures to %s\n", results.Overview(), dir)
	return err
}

// prepareOutDir finds out now, not after the work, that results cannot be written.
func prepareOutDir(dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	probe, err := os.CreateTemp(dir, ".mcastd-")
	if err != nil {
		return err
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

// experimentProgress shows a bar on a terminal, and a line per tenth in a log.
func experimentProgress(w io.Writer, total int) (step, stop func()) {
	if file, ok := w.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		bar := progressbar.NewOptions(total, progressbar.OptionSetWriter(w), progressbar.OptionSetDescription("solving"),
			progressbar.OptionShowCount(), progressbar.OptionFullWidth(), progressbar.OptionThrottle(100*time.Millisecond))
		// A bar that cannot be drawn is no reason to stop.
		return func() { _ = bar.Add(1) }, func() { fmt.Fprintln(w) }
	}
	var mu sync.Mutex
	done := 0
	return func() {
		mu.Lock()
		defer mu.Unlock()
		if done++; done*10/total > (done-1)*10/total {
			fmt.Fprintf(w, "solved %d of %d problems (%d%%)\n", done, total, done*100/total)
		}
	}, func() {}
}
