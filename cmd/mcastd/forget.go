package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/journal"
)

func init() { register(newForgetCommand) }

func newForgetCommand() *cobra.Command {
	var (
		daemon  daemonFlags
		request api.ForgetRequest
	)
	cmd := &cobra.Command{
		Use:   "forget [SWITCH|PORT]...",
		Short: "Stop showing a lost switch or link as a fault",
		Long: "A switch or link that has been lost stays a fault until it is back, and the link's ends cannot have hosts.\n" +
			"Forget ends that for one that was removed on purpose. Name a switch, which includes its links, or\n" +
			"the port at either end of a link. Whatever comes back later is discovered as usual.",
		Example: "  mcastd forget s4\n  mcastd forget s1:2\n  mcastd forget --all",
		ValidArgsFunction: func(cmd *cobra.Command, _ []string, prefix string) ([]string, cobra.ShellCompDirective) {
			return daemon.complete(cmd, prefix, lostNames)
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if request.Names = args; request.All == (len(args) > 0) {
				return usageError{errors.New("forget needs either switches and ports, as in 'mcastd forget s4 s1:2', or --all")}
			}
			return showAnswer(cmd, &daemon, func(c *api.Client, ctx context.Context) (controller.Losses, error) { return c.Forget(ctx, request) }, showForgotten)
		},
	}
	daemon.addTo(cmd)
	cmd.Flags().BoolVar(&request.All, "all", false, "forget every lost switch and link")
	return cmd
}

func lostNames(ctx context.Context, client *api.Client) (names []string, _ error) {
	topology, err := client.Topology(ctx)
	for _, sw := range topology.LostSwitches {
		names = append(names, sw.Name)
	}
	for _, l := range topology.LostLinks {
		names = append(names, api.PortName(l.From, l.FromPort))
	}
	return names, err
}

func showForgotten(s *screen, forgotten controller.Losses) {
	var switches, links []string
	for _, sw := range forgotten.LostSwitches {
		switches = append(switches, sw.Name)
	}
	for _, l := range forgotten.LostLinks {
		links = append(links, lostLinkTitle(l))
	}
	if len(switches) > 0 {
		s.linef(toneNone, "Forgot %s: %s", quantity(len(switches), "switch", "switches"), journal.List(switches, maxNames))
	}
	if len(links) > 0 {
		s.linef(toneNone, "Forgot %s: %s", quantity(len(links), "link direction", "link directions"), journal.List(links, maxNames))
	}
	if len(switches)+len(links) == 0 {
		s.linef(toneNone, "Nothing is lost.")
	}
}
