package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/lab"
)

func init() { register(newLabCommand) }

func newLabCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lab",
		Short: "Build a test network of real Open vSwitch, break it, and check delivery",
		Long: "The lab builds hosts, links and a private Open vSwitch in network namespaces. It leaves the\n" +
			"machine's own network and Open vSwitch alone. It needs root and the openvswitch-switch package.",
		Example: "  sudo mcastd lab demo\n\n  sudo mcastd lab up\n  mcastd run &\n  sudo mcastd lab link s1 s2 down\n" +
			"  sudo mcastd lab verify\n  sudo mcastd lab down",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newLabDemoCommand(), newLabUpCommand(), newLabDownCommand(), newLabExecCommand(),
		newLabLinkCommand(), newLabVerifyCommand(), newLabRelayCommand())
	return cmd
}

func addLabName(cmd *cobra.Command, name *string) {
	cmd.Flags().StringVar(name, "name", lab.DefaultName, "the lab's `NAME`; several can be up at once")
}

// reportLabAction prints one sentence, or its facts as JSON.
func reportLabAction[T any](cmd *cobra.Command, asJSON bool, facts T, format string, args ...any) error {
	if asJSON {
		return writeJSON(cmd.OutOrStdout(), facts)
	}
	_, err := fmt.Fprintf(cmd.OutOrStdout(), format+"\n", args...)
	return err
}

func newLabDownCommand() *cobra.Command {
	var name string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "down",
		Short: "Remove a lab, whole or half built",
		Long: "Down ends the processes that the lab started, and removes its namespaces and files.\n" +
			"It is not an error if the lab is not up.",
		Example: "  sudo mcastd lab down\n  sudo mcastd lab down --name second",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			err := lab.Down(name)
			facts := struct {
				Name    string `json:"name"`
				Removed bool   `json:"removed"`
			}{name, err == nil}
			if errors.Is(err, lab.ErrNotUp) {
				return reportLabAction(cmd, asJSON, facts, "Lab %q was not up.", name)
			}
			if err != nil {
				return err
			}
			return reportLabAction(cmd, asJSON, facts, "Lab %q is down.", name)
		},
	}
	addLabName(cmd, &name)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func newLabExecCommand() *cobra.Command {
	var name string
	cmd := &cobra.Command{
		Use:   "exec [HOST | SWITCH] -- COMMAND...",
		Short: "Run a command on a host, or beside the switches",
		Long: "Exec runs a command in a host's network namespace. Given a switch or no name, it runs it in the\n" +
			"namespace of all the switches. Either way ovs-vsctl, ovs-ofctl and ovs-appctl act on the lab.\n" +
			"The output and the exit status are the command's own.",
		Example: "  sudo mcastd lab exec h2 -- iperf -s -u -B 239.2.2.2\n  sudo mcastd lab exec h1 -- iperf -c 239.2.2.2 -u\n" +
			"  sudo mcastd lab exec -- ovs-ofctl -O OpenFlow13 dump-groups s1",
		RunE: func(cmd *cobra.Command, args []string) error {
			dash := cmd.ArgsLenAtDash()
			if dash < 0 {
				dash = 1
			}
			if dash > 1 || len(args) <= dash {
				return usageError{errors.New("give at most one host or switch, then --, then the command")}
			}
			l, err := lab.Open(name)
			if err != nil {
				return err
			}
			defer l.Close()
			ns := l.Namespace
			if dash == 1 {
				if ns, err = l.NamespaceOf(args[0]); err != nil {
					return err
				}
			}
			return ns.Exec(args[dash], args[dash+1:]...)
		},
	}
	addLabName(cmd, &name)
	return cmd
}

func newLabLinkCommand() *cobra.Command {
	var name string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "link A B down|up|silent",
		Short: "Cut a link, make it drop packets, or restore it",
		Long: "Link changes the links between two switches. Write an end as a port (s1:2) to pick one of several.\n\n" +
			"  down     both ends lose their carrier\n" +
			"  silent   all that A sends to B is dropped, and the carrier stays; swap A and B for the other way\n" +
			"  up       the link is as it was built, both ways",
		Example: "  sudo mcastd lab link s1 s2 down\n  sudo mcastd lab link s1 s3 silent\n  sudo mcastd lab link s1 s2 up",
		Args:    cobra.ExactArgs(3),
		RunE: func(cmd *cobra.Command, args []string) error {
			facts := struct {
				From  string `json:"from"`
				To    string `json:"to"`
				State string `json:"state"`
			}{args[0], args[1], args[2]}
			change, known := map[string]func(*lab.Lab, string, string) error{
				"down": (*lab.Lab).LinkDown, "up": (*lab.Lab).LinkUp, "silent": (*lab.Lab).Silence,
			}[facts.State]
			if !known {
				return usageError{fmt.Errorf("a link cannot be %q: use down, up or silent", facts.State)}
			}
			l, err := lab.Open(name)
			if err != nil {
				return err
			}
			defer l.Close()
			if err := change(l, facts.From, facts.To); err != nil {
				return err
			}
			return reportLabAction(cmd, asJSON, facts, "The link from %s to %s is %s.", facts.From, facts.To, facts.State)
		},
	}
	addLabName(cmd, &name)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func newLabRelayCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "relay ADDRESS...",
		Short:  "Carry a lab's control connections; 'lab up' starts this",
		Hidden: true,
		Args:   cobra.MinimumNArgs(1),
		RunE:   func(cmd *cobra.Command, args []string) error { return lab.ServeRelay(cmd.Context(), args) },
	}
}
