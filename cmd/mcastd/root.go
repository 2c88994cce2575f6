package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"
)

// commands holds a constructor per subcommand. Each file registers its own, so
// that those for one platform need no counterpart on the others.
var commands []func() *cobra.Command

func register(build func() *cobra.Command) { commands = append(commands, build) }

// usageError marks a mistake on the command line, which exits 2.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// exitCode ends the program with that status once a command has said all there is to say.
type exitCode int

func (e exitCode) Error() string { return fmt.Sprintf("exit status %d", int(e)) }

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "mcastd",
		Short: "A multicast controller for OpenFlow 1.3",
		Long: "mcastd delivers multicast over OpenFlow 1.3 switches. For each source it builds a tree in which no\n" +
			"switch has to make many copies of a packet, and no receiver's path is much longer than its shortest.\n" +
			"It can forward unicast too, so that it is the only controller that Mininet needs.",
		Example:       "  sudo mcastd lab demo\n  sudo mcastd run --unicast\n  mcastd topology\n  mcastd groups",
		SilenceErrors: true,
		SilenceUsage:  true,
		Version:       version(),
	}
	root.SetVersionTemplate("mcastd {{.Version}}\n")
	for _, build := range commands {
		root.AddCommand(build())
	}
	return root
}

// execute runs one command line and returns its exit status.
func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	root := newRootCommand()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	started := false
	noteStart(root, &started)

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if code, ok := errors.AsType[exitCode](err); ok {
		return int(code)
	}
	fmt.Fprintf(stderr, "mcastd: %v\n", err)
	if _, usage := errors.AsType[usageError](err); usage || !started {
		fmt.Fprintf(stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
		return 2
	}
	return 1
}

// noteStart records whether a command's own code ran: cobra does not tell its
// usage errors from the command's failures.
func noteStart(cmd *cobra.Command, started *bool) {
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(c *cobra.Command, args []string) error {
			*started = true
			return run(c, args)
		}
	}
	for _, sub := range cmd.Commands() {
		noteStart(sub, started)
	}
}

func writeJSON[T any](w io.Writer, value T) error {
	enc := json.NewEncoder(w)
	enc.SetIndent("", "  ")
	enc.SetEscapeHTML(false)
	return enc.Encode(value)
}
