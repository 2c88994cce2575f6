package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/labcheck"
)

func newLabDemoCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Show mcastd at work on a looped network, in a few seconds",
		Long: "Demo builds a looped network, runs the daemon on the shipped configuration, and sends traffic.\n" +
			"It kills the daemon and cuts each protected link, and then cuts one more with the daemon back.\n" +
			"It measures the outages, and exits 1 if delivery was wrong. All of it happens in private\n" +
			"namespaces, so it disturbs no other lab or daemon, and nothing is left afterwards.",
		Example: "  sudo mcastd lab demo\n  sudo mcastd lab demo --json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			self, err := os.Executable()
			if err != nil {
				return err
			}
			s := newScreen(cmd.OutOrStdout())
			result, err := labcheck.Demo(cmd.Context(), self, func(step labcheck.DemoStep, r labcheck.DemoResult) error {
				if !asJSON {
					showDemoStep(s, step, r)
				}
				return s.flush()
			})
			if err != nil {
				return labInterruption(cmd, err)
			}
			if asJSON {
				if err := writeJSON(cmd.OutOrStdout(), result); err != nil {
					return err
				}
			}
			if !result.OK {
				return errors.New("delivery was wrong")
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the results as JSON")
	return cmd
}

func showDemoStep(s *screen, step labcheck.DemoStep, r labcheck.DemoResult) {
	heading := func(format string, args ...any) {
		s.blank()
		s.linef(toneBold, format, args...)
	}
	switch step {
	case labcheck.Built:
		s.linef(toneBold, "Built %s.", describeLab(r.Spec))
	case labcheck.Discovered:
		heading("Started 'mcastd run' on the shipped config.toml. It learned %d switches and %d link directions:", len(r.Topology.Switches), len(r.Topology.Links))
		showNeighbours(s, r.Topology)
	case labcheck.Routed:
		heading("The tree of %s:", groupTitle(r.Group))
		showGroupTree(s, r.Group, r.Tree)
		heading("Most copies of a packet at one switch: %d. A shortest-path tree would make %d.", r.Tree.MaxFanout, r.SPTFanout)
	case labcheck.Measured:
		heading("Numbered packets, counted on the wire of every host:")
		showLabDeliveries(s, r.Before)
	case labcheck.FailedOver:
		heading("Killed the daemon, and cut each protected link in turn, with every stream running:")
		showLabCuts(s, r.Failovers)
	case labcheck.Repaired:
		heading("Started the daemon again, and cut the link %s under %d packets a second. The outage was %.0f ms.", linkTitle(r.Cut), labcheck.DemoRate, r.OutageMS)
		showDemoLoss(s, r)
		heading("The new tree:")
		showGroupTree(s, r.Group, r.NewTree)
	case labcheck.MeasuredAgain:
		heading("Numbered packets again:")
		showLabDeliveries(s, r.After)
		if r.OK {
			heading("Delivery was right. To try things yourself, start with 'sudo mcastd lab up'.")
		}
	}
}

func showNeighbours(s *screen, topology controller.Topology) {
	neighbours := map[string][]string{}
	for _, k := range topology.Links {
		neighbours[k.From] = append(neighbours[k.From], k.To)
	}
	for _, sw := range topology.Switches {
		slices.Sort(neighbours[sw.Name])
		s.linef(toneNone, "  %s -> %s", sw.Name, strings.Join(neighbours[sw.Name], " "))
	}
}

func showDemoLoss(s *screen, r labcheck.DemoResult) {
	var hit []string
	for _, name := range r.During.Receivers {
		if lost := r.CutReport.Hosts[name].Lost; lost > 0 {
			hit = append(hit, fmt.Sprintf("%s lost %d", name, lost))
		}
	}
	hit = append(hit, fmt.Sprintf("%s lost none", quantity(len(r.During.Receivers)-len(hit), "receiver", "receivers")))
	s.linef(toneNone, "%s; %d doubled, %d stray.", strings.Join(hit, ", "), r.During.Doubled, r.During.Stray)
	for _, problem := range r.During.Problems {
		s.linef(toneBad, "%s", problem)
	}
}
