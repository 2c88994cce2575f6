package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/written"
)

func init() {
	register(newDrainCommand)
	register(newUndrainCommand)
}

// drainFlags are common to drain and undrain.
type drainFlags struct {
	daemonFlags
	dryRun bool
}

func (f *drainFlags) addTo(cmd *cobra.Command) {
	f.daemonFlags.addTo(cmd)
	cmd.Flags().BoolVar(&f.dryRun, "dry-run", false, "show what would change, as plan does, and change nothing")
	cmd.ValidArgsFunction = func(cmd *cobra.Command, _ []string, prefix string) ([]string, cobra.ShellCompDirective) {
		return f.complete(cmd, prefix, drainableNames)
	}
}

func drainableNames(ctx context.Context, client *api.Client) (names []string, _ error) {
	topology, err := client.Topology(ctx)
	for _, sw := range topology.Switches {
		names = append(names, sw.Name)
	}
	for _, l := range topology.Links {
		names = append(names, api.PortName(l.From, l.FromPort))
	}
	return names, err
}

func drainChange(op written.Op, args []string) []written.Change {
	change := written.Change{Op: op, From: args[0]}
	if len(args) > 1 {
		change.To = args[1]
	}
	return []written.Change{change}
}

func newDrainCommand() *cobra.Command {
	var (
		flags   drainFlags
		timeout time.Duration
	)
	cmd := &cobra.Command{
		Use:   "drain [SWITCH | PORT | SWITCH SWITCH]",
		Short: "Move all traffic off a link or a switch, so that it can be unplugged",
		Long: "Drain moves trees, bypasses and unicast off a switch, the link at a port, or the links between two\n" +
			"switches, without losing a packet. It exits 0 once it is safe to unplug. It exits 1, and names them, if\n" +
			"some receivers have no other way; those stay served. Either way the drain lasts until undrain.\n" +
			"It needs write = true and a token in [api].\n\n" +
			"With no arguments it lists what is drained.",
		Example: "  mcastd drain s3\n  mcastd drain s1:2\n  mcastd drain s1 s2 --dry-run\n  mcastd drain",
		Args:    cobra.MaximumNArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case timeout <= 0:
				return usageError{errors.New("--timeout must be more than 0s")}
			case len(args) == 0 && flags.dryRun:
				return usageError{errors.New("--dry-run needs a switch or a link")}
			case len(args) == 0:
				return showAnswer(cmd, &flags.daemonFlags, (*api.Client).Drains, showDrains)
			}
			return runWrite(cmd, &flags.daemonFlags, func(c *api.Client, ctx context.Context) (api.WriteAnswer, error) {
				answer, err := c.Write(ctx, drainChange(written.Drain, args), api.WriteOptions{DryRun: flags.dryRun})
				if err == nil && !flags.dryRun && len(answer.Results) == 1 {
					answer.Results[0].Progress, err = awaitDrain(ctx, c, answer.Results[0].Result, timeout)
				}
				return answer, err
			})
		},
	}
	flags.addTo(cmd)
	cmd.Flags().DurationVar(&timeout, "timeout", 5*time.Minute, "give up waiting after this `DURATION`; the drain goes on")
	return cmd
}

// drainPoll is the pause between two questions about a drain, which can take longer than one request may wait.
const drainPoll = 50 * time.Millisecond

func awaitDrain(ctx context.Context, c *api.Client, r written.Result, timeout time.Duration) (*controller.Progress, error) {
	for end := time.Now().Add(timeout); ; time.Sleep(drainPoll) {
		list, err := c.Drains(ctx)
		if err != nil {
			return nil, fmt.Errorf("the drain is stored, but it is not known to be safe: %w", err)
		}
		i := slices.IndexFunc(list.Drains, func(d controller.DrainStatus) bool { return d.From == r.From && d.To == r.To })
		if i < 0 {
			return nil, fmt.Errorf("%s has been undrained meanwhile, and is not safe to unplug", drainTitle(r.From, r.To))
		}
		if d := &list.Drains[i]; d.State != controller.DrainDraining || time.Now().After(end) {
			return &controller.Progress{Ready: d.State == controller.DrainSafe, Reason: d.Reason, Drain: d}, nil
		}
	}
}

func newUndrainCommand() *cobra.Command {
	var flags drainFlags
	cmd := &cobra.Command{
		Use:     "undrain SWITCH | PORT | SWITCH SWITCH",
		Short:   "Let traffic use a drained link or switch again",
		Long:    "Undrain ends a drain that was made with drain. Trees that gain by it move back without losing a packet.",
		Example: "  mcastd undrain s3\n  mcastd undrain s1 s2",
		Args:    cobra.RangeArgs(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			return runWrite(cmd, &flags.daemonFlags, func(c *api.Client, ctx context.Context) (api.WriteAnswer, error) {
				return c.Write(ctx, drainChange(written.Undrain, args), api.WriteOptions{DryRun: flags.dryRun})
			})
		},
	}
	flags.addTo(cmd)
	return cmd
}

func drainTitle(from, to string) string {
	d, err := config.ParseDrain(from, to)
	if err != nil {
		return from + " " + to
	}
	return d.String()
}

func showDrainResult(s *screen, r api.WriteResult) {
	switch title := drainTitle(r.From, r.To); {
	case r.Progress != nil && r.Progress.Drain != nil:
		showDrain(s, *r.Progress.Drain, allStranded)
	case r.Outcome == written.Created:
		s.linef(toneNone, "Draining %s.", title)
	case r.Outcome == written.Removed:
		s.linef(toneNone, "Undrained %s.", title)
	default:
		s.linef(toneNone, "Nothing has changed for %s; 'mcastd drain' lists what is drained.", title)
	}
}

func showDrains(s *screen, list api.DrainList) {
	for _, d := range list.Drains {
		showDrain(s, d, maxNames)
	}
	if len(list.Drains) == 0 {
		s.linef(toneNone, "Nothing is drained.")
	}
}

// allStranded is as many as a screen is still of use for.
const allStranded = 200

func showDrain(s *screen, d controller.DrainStatus, most int) {
	title := drainTitle(d.From, d.To)
	switch d.State {
	case controller.DrainSafe:
		s.linef(toneGood, "It is safe to unplug %s.", title)
	case controller.DrainStranded:
		s.linef(toneBad, "Do not unplug %s. These have no other way, and are still served across it:", title)
	case controller.DrainUnmatched:
		s.linef(toneWarn, "mcastd does not see %s, which may be unplugged already, and stays drained: %s", title, d.Reason)
	default:
		s.linef(toneWarn, "Do not unplug %s yet: %s", title, d.Reason)
	}
	var lines []string
	for _, r := range d.Stranded {
		lines = append(lines, fmt.Sprintf("group %q, receiver %s: %s", r.Group, r.Receiver, r.Reason))
	}
	for _, h := range d.StrandedHosts {
		lines = append(lines, fmt.Sprintf("unicast to %s at %s", h.MAC, h.Port))
	}
	for _, line := range lines[:min(len(lines), most)] {
		s.linef(toneNone, "  %s", line)
	}
	if len(lines) > most {
		s.linef(toneNone, "  and %d more, which --json lists", len(lines)-most)
	}
}
