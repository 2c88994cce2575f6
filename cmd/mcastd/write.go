package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/written"
)

// writeFlags are common to the commands that change groups.
type writeFlags struct {
	daemonFlags
	dryRun, wait bool
	timeout      time.Duration
}

func (f *writeFlags) addTo(cmd *cobra.Command) {
	f.daemonFlags.addTo(cmd)
	cmd.Flags().BoolVar(&f.dryRun, "dry-run", false, "show what would change, as plan does, and change nothing")
	cmd.Flags().BoolVar(&f.wait, "wait", false, "wait until the switches have the change, and exit 1 with the reason if they do not")
	cmd.Flags().DurationVar(&f.timeout, "timeout", api.DefaultWait, "wait, for at most this `DURATION`")
}

func (f *writeFlags) write(cmd *cobra.Command, changes ...written.Change) error {
	options := api.WriteOptions{DryRun: f.dryRun}
	if f.timeout <= 0 || f.timeout > api.MaxWait {
		return usageError{fmt.Errorf("--timeout is %v: use more than 0s, and at most %.0fs", f.timeout, api.MaxWait.Seconds())}
	}
	if f.wait || cmd.Flags().Changed("timeout") {
		options.Wait = f.timeout
	}
	return runWrite(cmd, &f.daemonFlags, func(c *api.Client, ctx context.Context) (api.WriteAnswer, error) {
		return c.Write(ctx, changes, options)
	})
}

// runWrite shows a write's answer, and exits 1 if what was waited for has not come about.
func runWrite(cmd *cobra.Command, daemon *daemonFlags, write func(*api.Client, context.Context) (api.WriteAnswer, error)) error {
	var answer api.WriteAnswer
	err := showAnswer(cmd, daemon, func(c *api.Client, ctx context.Context) (_ api.WriteAnswer, err error) {
		answer, err = write(c, ctx)
		return answer, err
	}, showWrite)
	if err == nil && !answer.Ready() {
		return exitCode(1)
	}
	return err
}

func showWrite(s *screen, answer api.WriteAnswer) {
	if answer.Plan != nil {
		showPlan(s, *answer.Plan)
		return
	}
	for _, r := range answer.Results {
		if r.Group == "" {
			showDrainResult(s, r)
			continue
		}
		done := fmt.Sprintf("Group %q is %s", r.Group, r.Outcome)
		switch p := r.Progress; {
		case r.Outcome == written.Unchanged && r.ETag == "" && p != nil && !p.Ready:
			s.linef(toneBad, "There is no written group %q, but %s.", r.Group, p.Reason)
		case r.Outcome == written.Unchanged && r.ETag == "":
			s.linef(toneNone, "No group %q has been written, so nothing is removed.", r.Group)
		case p == nil:
			s.linef(toneNone, "%s.", done)
		case p.Ready && p.State == "":
			s.linef(toneGood, "%s, and the switches have confirmed that.", done)
		case p.Ready:
			s.linef(toneGood, "%s, and installed.", done)
		case p.State == "":
			s.linef(toneBad, "%s, but %s.", done, p.Reason)
		default:
			s.linef(toneBad, "%s, but %s: %s", done, p.State, p.Reason)
		}
	}
}
