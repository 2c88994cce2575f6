package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/journal"
)

func init() { register(newPlanCommand) }

func newPlanCommand() *cobra.Command {
	var (
		daemon  daemonFlags
		request api.PlanRequest
	)
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Show what a new configuration or a failed link would change",
		Long: "Plan works out the trees that a new configuration file, a failed link, or both would give on the\n" +
			"live topology, and shows how they differ from those in use, and which of their links would\n" +
			"become unprotected. It says which streams would be displaced, by whom, and whether they would be\n" +
			"moved or refused. It also warns of [[switch]] and [[link]] tables that match nothing. It changes nothing.",
		Example:           "  mcastd plan --config new.toml\n  mcastd plan --without s1:2\n  mcastd plan --config new.toml --without s1:2 --without s3-eth4",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if request.Name == "" && len(request.Without) == 0 {
				return usageError{errors.New("plan needs --config FILE, --without PORT, or both")}
			}
			if request.Name != "" {
				data, err := os.ReadFile(request.Name)
				if err != nil {
					return err
				}
				// Mistakes in the file need no daemon to find.
				if _, err := config.Parse(request.Name, data); err != nil {
					return err
				}
				request.Config = append([]byte{}, data...) // An empty file is a configuration too.
				// The paths in it are compared with the running ones, and the daemon's directory is not ours.
				if request.Name, err = filepath.Abs(request.Name); err != nil {
					return err
				}
			}
			return showAnswer(cmd, &daemon, func(c *api.Client, ctx context.Context) (controller.Plan, error) { return c.Plan(ctx, request) }, showPlan)
		},
	}
	daemon.addTo(cmd)
	cmd.Flags().StringVarP(&request.Name, "config", "c", "", "the new configuration `FILE` (default: the running configuration)")
	cmd.Flags().StringSliceVar(&request.Without, "without", nil, "suppose that the link at this `PORT` fails, such as s1:2 (may be repeated)")
	cobra.CheckErr(cmd.MarkFlagFilename("config", "toml"))
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("without", func(cmd *cobra.Command, _ []string, prefix string) ([]string, cobra.ShellCompDirective) {
		return daemon.complete(cmd, prefix, portNames(true))
	}))
	return cmd
}

func showPlan(s *screen, plan controller.Plan) {
	var added, removed int
	var protection protectionChanges
	var onlyProtection, moved, refused []string
	for _, change := range plan.Changes {
		before, after := *cmp.Or(change.Before, &controller.Group{}), *cmp.Or(change.After, &controller.Group{})
		lines, reprotected := treeChanges(before, after), protection.add(before, after)
		switch {
		case change.Before == nil && change.After == nil:
			continue
		case change.Before == nil:
			added++
			s.linef(toneGood, "+ %s would be added, and be %s", groupTitle(after), after.State)
		case change.After == nil:
			removed++
			s.linef(toneBad, "- %s would be removed", groupTitle(before))
		case change.Displaced:
			lines = append(figureChanges(before, after), lines...)
			if fate, loses := displacement(change); loses {
				refused = append(refused, after.Name)
				s.linef(toneBad, "~ %s would be %s", groupTitle(after), fate)
			} else {
				moved = append(moved, after.Name)
				s.linef(toneWarn, "~ %s would be %s", groupTitle(after), fate)
			}
		default:
			lines = append(figureChanges(before, after), lines...)
			if reprotected && len(lines) == 0 && slices.Equal(before.Unserved, after.Unserved) && len(before.OverStretch) == len(after.OverStretch) {
				onlyProtection = append(onlyProtection, after.Name)
				continue
			}
			s.linef(toneWarn, "~ %s would change", groupTitle(after))
		}
		for _, line := range lines {
			s.linef(line.tone, "    %s", line.text)
		}
		for _, trouble := range api.Troubles(after) {
			s.linef(toneBad, "    ! %s", trouble.Text(maxNames))
		}
		s.blank()
	}
	if len(onlyProtection) > 0 {
		s.linef(toneWarn, "~ %s would change only in protection", journal.List(onlyProtection, maxNames))
		s.blank()
	}
	protection.show(s)
	if len(moved) > 0 {
		s.linef(toneWarn, "Displaced and moved: %s", journal.List(moved, maxNames))
	}
	if len(refused) > 0 {
		s.linef(toneBad, "Displaced and refused: %s", journal.List(refused, maxNames))
	}
	for _, warning := range plan.Warnings {
		s.linef(toneWarn, "Warning: %s", warning)
	}
	if len(plan.Changes) == 0 {
		s.linef(toneBold, "No group would change (%d unchanged).", plan.Unchanged)
		return
	}
	s.linef(toneBold, "%d to add, %d to change, %d to remove, %d unchanged. Nothing was applied.",
		added, len(plan.Changes)-added-removed, removed, plan.Unchanged)
}

func figureChanges(before, after controller.Group) (lines []screenCell) {
	b, a := figuresOfGroup(before), figuresOfGroup(after)
	for _, figure := range [][3]string{
		{"state", string(before.State), string(after.State)},
		{"address", before.Address.String(), after.Address.String()},
		{"vlan", fmt.Sprint(before.VLAN), fmt.Sprint(after.VLAN)},
		{"open", fmt.Sprint(before.Open), fmt.Sprint(after.Open)},
		{"rate", rateOrNone(before.Rate), rateOrNone(after.Rate)},
		{"priority", fmt.Sprint(before.Priority), fmt.Sprint(after.Priority)},
		{"algorithm", before.Algorithm, after.Algorithm},
		{"stretch bound", shortFloat(before.Stretch), shortFloat(after.Stretch)},
		{"out-degree", fmt.Sprint(b.degree), fmt.Sprint(a.degree)},
		{"fan-out", fmt.Sprint(b.copies), fmt.Sprint(a.copies)},
		{"stretch", fmt.Sprintf("%.2f", b.stretch), fmt.Sprintf("%.2f", a.stretch)},
	} {
		if figure[1] != figure[2] {
			lines = append(lines, screenCell{text: fmt.Sprintf("%s: %s -> %s", figure[0], figure[1], figure[2])})
		}
	}
	return lines
}

// treeChanges lists the sources, receivers and links that go, then those that come.
func treeChanges(before, after controller.Group) (lines []screenCell) {
	several := max(len(before.Trees), len(after.Trees)) > 1
	parts := func(group controller.Group) map[string]bool {
		set := map[string]bool{}
		for _, tree := range group.Trees {
			source, from := sourceTitle(tree.Source, tree.SourceIP, tree.VLAN), ""
			if several {
				from = ", from " + source
			}
			set["source "+source] = true
			for _, r := range tree.Receivers {
				set["receiver "+api.PortName(r.Switch, r.Port)+from] = true
			}
			for _, edge := range tree.Edges {
				set["link "+linkTitle(edge)+from] = true
			}
		}
		return set
	}
	only := func(these, others map[string]bool) (list []string) {
		sorted := slices.Sorted(maps.Keys(these))
		for _, kind := range []string{"source", "receiver", "link"} {
			for _, part := range sorted {
				if strings.HasPrefix(part, kind) && !others[part] {
					list = append(list, part)
				}
			}
		}
		return list
	}
	b, a := parts(before), parts(after)
	for _, part := range only(b, a) {
		lines = append(lines, screenCell{"- " + part, toneBad})
	}
	for _, part := range only(a, b) {
		lines = append(lines, screenCell{"+ " + part, toneGood})
	}
	return lines
}
