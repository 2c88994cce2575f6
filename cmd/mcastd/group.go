package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/written"
)

func init() { register(newGroupCommand) }

func newGroupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "group",
		Short: "Add, change and remove groups in a running daemon",
		Long: "These commands change groups without the configuration file. They need write = true and a token in\n" +
			"[api]. A change outlasts a restart. A group that the file declares can be changed only there.",
		Example: "  mcastd group add video --address 239.1.1.1 --source s1:1 --receivers s2:1 --wait\n" +
			"  mcastd group add-receiver video s3:1\n  mcastd group rm video",
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return cmd.Help()
			}
			return usageError{fmt.Errorf("group has no command %q; 'mcastd groups NAME' shows a group", args[0])}
		},
	}
	cmd.AddCommand(
		newGroupAddCommand(), newGroupRemoveCommand(), newGroupListCommand(), newGroupApplyCommand(),
		newReceiverCommand("add-receiver", "Add receivers to a written group", written.AddReceiver),
		newReceiverCommand("rm-receiver", "Remove receivers from a written group", written.RemoveReceiver),
	)
	return cmd
}

// groupKeyFlags has a flag for each key that takes one value. The daemon judges the values.
var groupKeyFlags = [][2]string{
	{"address", "the group's multicast `ADDRESS` (required)"},
	{"source-ip", "carry only the packets from this `ADDRESS`"},
	{"vlan", "confine the group to this `VLAN`"},
	{"rate", "reserve this `RATE`, such as 6Mb/s, and hold the sender to it"},
	{"priority", "the higher `NUMBER` is admitted first"},
	{"stretch", "a path may cost this `NUMBER` times the shortest"},
	{"max-fanout", "the most `COPIES` that one switch may make"},
	{"algorithm", "the `NAME` of the algorithm: strict, sim, approx or spt"},
	{"cover", "the `NAME` of the cover for sim and approx: greedy or continuous"},
	{"over-stretch", "the `CHOICE` for a receiver beyond the stretch: deliver or drop"},
}

func newGroupAddCommand() *cobra.Command {
	var (
		flags              writeFlags
		change             = written.Change{Op: written.PutGroup}
		sources, receivers []string
		onlyNew            bool
	)
	cmd := &cobra.Command{
		Use:   "add NAME",
		Short: "Create a group, or replace a written one",
		Long:  "Add writes a group with the keys of a [[group]] table, given as flags. The others come from [defaults].",
		Example: "  mcastd group add video --address 239.1.1.1 --source s1:1 --receivers s2:1,s3:1 --wait\n" +
			"  mcastd group add video --address 239.1.1.1 --source s1:1 --receivers s4:1 --rate 6Mb/s --dry-run",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if change.Group = args[0]; onlyNew {
				change.IfNoneMatch = "*"
			}
			if change.Keys, err = groupKeys(cmd, sources, receivers); err != nil {
				return err
			}
			return writeOnCondition(cmd, &flags, change)
		},
	}
	flags.addTo(cmd)
	for _, key := range groupKeyFlags {
		cmd.Flags().String(key[0], "", key[1])
	}
	cmd.Flags().StringSliceVar(&sources, "source", nil, "the `PORTS` or hosts that send (may be repeated)")
	cmd.Flags().StringSliceVar(&receivers, "receivers", nil, "the `PORTS` or hosts that get the stream (may be repeated)")
	cmd.Flags().Bool("open", false, "let other hosts send and join too")
	cmd.Flags().Bool("protect", true, "use bypasses; --protect=false does without")
	cmd.Flags().BoolVar(&onlyNew, "new", false, "fail if the group exists already")
	addIfMatch(cmd)
	return cmd
}

// groupKeys returns the flags that were given, as a JSON object.
func groupKeys(cmd *cobra.Command, sources, receivers []string) (json.RawMessage, error) {
	keys := map[string]json.RawMessage{}
	var failures []error
	for key, list := range map[string][]string{"source": sources, "receivers": receivers} {
		text, err := json.Marshal(list)
		keys[key], failures = text, append(failures, err)
	}
	for _, key := range append([][2]string{{"open"}, {"protect"}}, groupKeyFlags...) {
		flag := cmd.Flags().Lookup(key[0])
		if !flag.Changed {
			continue
		}
		text := flag.Value.String()
		value, err := json.Marshal(text)
		if _, notNumber := strconv.ParseFloat(text, 64); flag.Value.Type() == "bool" || notNumber == nil && json.Valid([]byte(text)) {
			value = []byte(text)
		}
		keys[strings.ReplaceAll(key[0], "-", "_")], failures = value, append(failures, err)
	}
	object, err := json.Marshal(keys)
	return object, errors.Join(append(failures, err)...)
}

func addIfMatch(cmd *cobra.Command) {
	cmd.Flags().String("if-match", "", "fail unless the group still has this `ETAG`, which 'mcastd group list' shows")
}

// writeOnCondition puts --if-match on the first change: the others follow it as one.
func writeOnCondition(cmd *cobra.Command, flags *writeFlags, changes ...written.Change) error {
	flag := cmd.Flags().Lookup("if-match")
	if changes[0].IfMatch = flag.Value.String(); flag.Changed && changes[0].IfMatch == "" {
		return usageError{errors.New("--if-match is empty")}
	}
	if last := changes[len(changes)-1]; flag.Changed && last.Group != changes[0].Group {
		return usageError{errors.New("--if-match is for one group")}
	}
	return flags.write(cmd, changes...)
}

func newGroupRemoveCommand() *cobra.Command {
	var flags writeFlags
	cmd := &cobra.Command{
		Use:     "rm NAME...",
		Short:   "Remove written groups",
		Example: "  mcastd group rm video",
		Args:    cobra.MinimumNArgs(1),
		ValidArgsFunction: func(cmd *cobra.Command, _ []string, prefix string) ([]string, cobra.ShellCompDirective) {
			return flags.complete(cmd, prefix, writtenNames)
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			var changes []written.Change
			for _, name := range args {
				changes = append(changes, written.Change{Op: written.DeleteGroup, Group: name})
			}
			return writeOnCondition(cmd, &flags, changes...)
		},
	}
	flags.addTo(cmd)
	addIfMatch(cmd)
	return cmd
}

func newReceiverCommand(name, short string, op written.Op) *cobra.Command {
	var flags writeFlags
	cmd := &cobra.Command{
		Use:     name + " NAME RECEIVER...",
		Short:   short,
		Example: "  mcastd group " + name + " video s4:1 10.0.0.6",
		Args:    cobra.MinimumNArgs(2),
		ValidArgsFunction: func(cmd *cobra.Command, args []string, prefix string) ([]string, cobra.ShellCompDirective) {
			if len(args) == 0 {
				return flags.complete(cmd, prefix, writtenNames)
			}
			return flags.complete(cmd, prefix, portNames(false))
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			var changes []written.Change
			for _, receiver := range args[1:] {
				changes = append(changes, written.Change{Op: op, Group: args[0], Receiver: receiver})
			}
			return writeOnCondition(cmd, &flags, changes...)
		},
	}
	flags.addTo(cmd)
	addIfMatch(cmd)
	return cmd
}

func writtenNames(ctx context.Context, client *api.Client) (names []string, _ error) {
	list, err := client.Declarations(ctx)
	for _, d := range list.Declarations {
		names = append(names, d.Name)
	}
	return names, err
}

func newGroupListCommand() *cobra.Command {
	var daemon daemonFlags
	cmd := &cobra.Command{
		Use:               "list",
		Short:             "List the written groups as they are stored",
		Long:              "List shows each written group's keys and ETag. 'mcastd groups' shows the state of all groups.",
		Example:           "  mcastd group list",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return showAnswer(cmd, &daemon, (*api.Client).Declarations, showDeclarations)
		},
	}
	daemon.addTo(cmd)
	return cmd
}

func showDeclarations(s *screen, list api.DeclarationList) {
	if len(list.Declarations) == 0 {
		s.linef(toneNone, "No group has been written.")
		return
	}
	rows := [][]screenCell{screenHeading("GROUP", "ETAG", "KEYS")}
	for _, d := range list.Declarations {
		rows = append(rows, screenRow(d.Name, strings.Trim(d.ETag, `"`), string(d.Keys)))
	}
	s.table("", rows)
	for _, d := range list.Declarations {
		if d.SetAside != "" {
			s.linef(toneBad, "! %s is not in force: %s", d.Name, d.SetAside)
		}
	}
}

func newGroupApplyCommand() *cobra.Command {
	var flags writeFlags
	cmd := &cobra.Command{
		Use:   "apply FILE",
		Short: "Make several changes as one",
		Long: "Apply makes all the changes in a JSON file, or none. The file is the body of POST /api/v1/batch, such as\n" +
			`{"changes": [{"op": "delete_group", "group": "video"}]}. With - it is read from standard input.`,
		Example: "  mcastd group apply changes.json --wait",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			in := cmd.InOrStdin()
			if args[0] != "-" {
				file, err := os.Open(args[0])
				if err != nil {
					return err
				}
				defer file.Close()
				in = file
			}
			// Indentation does not count towards the limit on a request.
			const most = 8 * api.MaxWriteBytes
			body, err := io.ReadAll(io.LimitReader(transform.NewReader(in, unicode.BOMOverride(transform.Nop)), most+1))
			if err != nil {
				return err
			} else if len(body) > most {
				return fmt.Errorf("%s: a request holds at most %d MiB", args[0], api.MaxWriteBytes>>20)
			}
			request, err := api.ReadBatch(body)
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			return flags.write(cmd, request.Changes...)
		},
	}
	flags.addTo(cmd)
	return cmd
}
