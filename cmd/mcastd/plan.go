package main

import (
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
			"live topology, and shows how they differ from those in use. It also warns of [[switch]] and\n" +
			"[[link]] tables that match nothing. It changes nothing.",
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
	for _, change := range plan.Changes {
		var before, after controller.Group
		switch {
		case change.Before == nil && change.After == nil:
			continue
		case change.Before == nil:
			after = *change.After
			added++
			s.linef(toneGood, "+ %s would be added, and be %s", groupTitle(after), after.State)
		case change.After == nil:
			before = *change.Before
			removed++
			s.linef(toneBad, "- %s would be removed", groupTitle(before))
		default:
			before, after = *change.Before, *change.After
			s.linef(toneWarn, "~ %s would change", groupTitle(after))
			showFigureChanges(s, before, after)
		}
		showTreeChanges(s, before, after)
		for _, trouble := range api.Troubles(after) {
			s.linef(toneBad, "    ! %s", trouble.Text(maxNames))
		}
		s.blank()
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

func showFigureChanges(s *screen, before, after controller.Group) {
	b, a := figuresOfGroup(before), figuresOfGroup(after)
	for _, figure := range [][3]string{
		{"state", string(before.State), string(after.State)},
		{"address", before.Address.String(), after.Address.String()},
		{"vlan", fmt.Sprint(before.VLAN), fmt.Sprint(after.VLAN)},
		{"open", fmt.Sprint(before.Open), fmt.Sprint(after.Open)},
		{"algorithm", before.Algorithm, after.Algorithm},
		{"stretch bound", shortFloat(before.Stretch), shortFloat(after.Stretch)},
		{"out-degree", fmt.Sprint(b.degree), fmt.Sprint(a.degree)},
		{"fan-out", fmt.Sprint(b.copies), fmt.Sprint(a.copies)},
		{"stretch", fmt.Sprintf("%.2f", b.stretch), fmt.Sprintf("%.2f", a.stretch)},
	} {
		if figure[1] != figure[2] {
			s.linef(toneNone, "    %s: %s -> %s", figure[0], figure[1], figure[2])
		}
	}
}

// showTreeChanges lists the sources, receivers and links that go, then those that come.
func showTreeChanges(s *screen, before, after controller.Group) {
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
	list := func(t tone, sign string, these, others map[string]bool) {
		sorted := slices.Sorted(maps.Keys(these))
		for _, kind := range []string{"source", "receiver", "link"} {
			for _, part := range sorted {
				if strings.HasPrefix(part, kind) && !others[part] {
					s.linef(t, "    %s %s", sign, part)
				}
			}
		}
	}
	b, a := parts(before), parts(after)
	list(toneBad, "-", b, a)
	list(toneGood, "+", a, b)
}
