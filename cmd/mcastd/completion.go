package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/api"
)

func init() { register(newCompletionCommand) }

func newCompletionCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "completion bash|zsh|fish",
		Short: "Print a shell's completion script",
		Long:  "Completion prints a script that completes commands and flags, and the running daemon's groups and ports.",
		Example: "  source <(mcastd completion bash)\n" +
			"  mcastd completion zsh > \"${fpath[1]}/_mcastd\"\n" +
			"  mcastd completion fish > ~/.config/fish/completions/mcastd.fish",
		ValidArgs: []string{"bash", "zsh", "fish"},
		RunE: func(cmd *cobra.Command, args []string) error {
			var (
				script strings.Builder
				err    error
			)
			switch shell := strings.Join(args, " "); shell {
			case "bash":
				err = cmd.Root().GenBashCompletionV2(&script, true)
			case "zsh":
				err = cmd.Root().GenZshCompletion(&script)
			case "fish":
				err = cmd.Root().GenFishCompletion(&script, true)
			default:
				return usageError{fmt.Errorf("the shell is %q: use bash, zsh or fish", shell)}
			}
			if err != nil {
				return err
			}
			if asJSON {
				return writeJSON(cmd.OutOrStdout(), map[string]string{"shell": args[0], "script": script.String()})
			}
			_, err = fmt.Fprint(cmd.OutOrStdout(), script.String())
			return err
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

// nameLister fetches candidates for completion.
type nameLister func(context.Context, *api.Client) ([]string, error)

// complete offers the daemon's names, or none if it does not answer at once.
func (d *daemonFlags) complete(cmd *cobra.Command, prefix string, list nameLister) ([]string, cobra.ShellCompDirective) {
	var matches []string
	if client, _, err := d.connect(); err == nil {
		ctx, cancel := context.WithTimeout(cmd.Context(), 2*time.Second)
		defer cancel()
		names, _ := list(ctx, client)
		for _, name := range names {
			// Shells expand what completion hands them, so a name with their special characters is left out.
			if strings.HasPrefix(name, prefix) && escapeControls(name) == name && !strings.ContainsAny(name, "$`\\\"'<>()|&;*?!{}") {
				matches = append(matches, name)
			}
		}
	}
	return matches, cobra.ShellCompDirectiveNoFileComp
}

func groupNames(ctx context.Context, client *api.Client) ([]string, error) {
	list, err := client.Summaries(ctx)
	var names []string
	for _, group := range list.Groups {
		names = append(names, group.Name)
	}
	return names, err
}

// portNames lists the ports between switches, or else the other ports and the hosts on them.
func portNames(linked bool) nameLister {
	return func(ctx context.Context, client *api.Client) ([]string, error) {
		topology, err := client.Topology(ctx)
		var names []string
		for _, sw := range topology.Switches {
			hosts := map[uint32]bool{}
			for _, port := range sw.HostPorts {
				if hosts[port.Number] = true; port.Host != "" && !linked {
					names = append(names, port.Host)
				}
			}
			for _, port := range sw.Ports {
				if hosts[port.Number] != linked {
					names = append(names, api.PortName(sw.Name, port.Number))
				}
			}
		}
		return names, err
	}
}
