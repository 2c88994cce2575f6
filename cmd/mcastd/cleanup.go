package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/controller"
)

func init() { register(newCleanupCommand) }

// cleanupResult is the output of cleanup --json.
type cleanupResult struct {
	Switches []controller.Cleaned `json:"switches"`
}

func newCleanupCommand() *cobra.Command {
	var file configFlag
	var logging logFlags
	var wait time.Duration
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "cleanup",
		Short: "Remove all of mcastd's entries from the switches",
		Long: "Stop the daemon first. Cleanup listens on its port, and removes its flows, groups and meters from each\n" +
			"switch that connects. Every stream stops. Other controllers' entries stay. Give it the daemon's\n" +
			"configuration, which says where to listen and which entries are mcastd's.",
		Example: "  mcastd cleanup\n  mcastd cleanup --config /etc/mcastd/config.toml --wait 30s",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if wait <= 0 {
				return usageError{fmt.Errorf("--wait %s: it must be above zero", wait)}
			}
			log, err := logging.logger(cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			path, err := file.path(cmd)
			if err != nil {
				return err
			}
			cfg, err := loadConfig(path)
			if err != nil {
				return err
			}
			ctx, cancel := context.WithTimeout(cmd.Context(), wait)
			defer cancel()
			log.Info(fmt.Sprintf("waiting %s for switches on %s", wait, cfg.OpenFlow.Listen))
			cleaned, err := controller.Cleanup(ctx, cfg, controller.WithLogger(log))
			if err != nil {
				return err
			}
			if err := printCleaned(cmd, cleaned, asJSON); err != nil {
				return err
			}
			if len(cleaned) == 0 {
				return fmt.Errorf("no switch connected to %s within %s; check their controller setting, or raise --wait", cfg.OpenFlow.Listen, wait)
			}
			if slices.ContainsFunc(cleaned, func(c controller.Cleaned) bool { return c.Error != "" }) {
				return exitCode(1)
			}
			return nil
		},
	}
	file.add(cmd)
	logging.add(cmd)
	// Open vSwitch tries again at most 8 s after its last attempt.
	cmd.Flags().DurationVar(&wait, "wait", 10*time.Second, "how long switches have to connect")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the result as JSON")
	return cmd
}

func printCleaned(cmd *cobra.Command, cleaned []controller.Cleaned, asJSON bool) error {
	if asJSON {
		return writeJSON(cmd.OutOrStdout(), cleanupResult{cleaned})
	}
	s := newScreen(cmd.OutOrStdout())
	for _, c := range cleaned {
		if c.Error != "" {
			s.linef(toneBad, "%s: entries may be left: %s", c.Switch, c.Error)
		} else {
			s.linef(toneNone, "%s: removed %s and %s", c.Switch, quantity(c.Flows, "flow", "flows"), quantity(c.Groups, "group", "groups"))
		}
		if c.Meters > 0 {
			s.linef(toneNone, "%s: removed %s", c.Switch, quantity(c.Meters, "meter", "meters"))
		}
		if c.BFDPorts > 0 {
			s.linef(toneNone, "%s: turned BFD off on %s", c.Switch, quantity(c.BFDPorts, "port", "ports"))
		}
	}
	return s.flush()
}
