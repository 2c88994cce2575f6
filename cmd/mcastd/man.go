package main

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func init() { register(newManCommand) }

// newManCommand is for scripts/dist.sh. Cobra's own generator reads help as Markdown,
// which breaks its tables, and leaves out the names of the flags' values that the help refers to.
func newManCommand() *cobra.Command {
	var date string
	cmd := &cobra.Command{
		Use:    "man",
		Short:  "Print the man page",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprint(cmd.OutOrStdout(), manPage(cmd.Root(), date))
			return err
		},
	}
	cmd.Flags().StringVar(&date, "date", "", "the `DATE` in the page's footer")
	return cmd
}

// manPage returns mcastd(1), with the help of every command.
func manPage(root *cobra.Command, date string) string {
	var page roff
	page.macro("TH", "MCASTD", "1", date, "mcastd "+root.Version, "User Commands")
	// Without hyphenation, a flag or a key can be searched for and copied.
	page.WriteString(".nr HY 0\n.nh\n.ad l\n")
	page.macro("SH", "NAME")
	page.text("mcastd - " + strings.ToLower(root.Short[:1]) + root.Short[1:])
	page.macro("SH", "SYNOPSIS")
	page.macro("B", "mcastd")
	page.text("COMMAND [ARGUMENT...] [flags]")
	page.macro("SH", "DESCRIPTION")
	page.paragraphs(root.Long)
	commands := visibleCommands(root)
	for _, cmd := range commands {
		if cmd.Parent() == root {
			page.entry(cmd.Name(), cmd.Short+".")
		}
	}
	page.paragraphs("Every command takes --help, and mcastd --version prints the version.")

	page.macro("SH", "COMMANDS")
	for _, cmd := range commands {
		page.macro("SS", strings.TrimSuffix(cmd.UseLine(), " [flags]"))
		page.paragraphs(cmp.Or(cmd.Long, cmd.Short+"."))
		describe := func(flag *pflag.Flag) {
			if !flag.Hidden && flag.Name != "help" {
				page.entry(describeFlag(flag))
			}
		}
		cmd.LocalFlags().VisitAll(describe)
		cmd.InheritedFlags().VisitAll(describe)
		page.paragraphs("Examples:\n" + cmd.Example)
	}

	page.macro("SH", "EXIT STATUS")
	page.text("A command exits 0 on success, 1 on failure, and 2 if its command line is wrong.")
	page.macro("SH", "ENVIRONMENT")
	page.entry("MCASTD_TOKEN", "The token that commands send to the daemon's API.")
	page.entry("NO_COLOR", "If this is set, output has no colour.")
	page.macro("SH", "FILES")
	page.entry("./config.toml, /etc/mcastd/config.toml", "The configuration. Without --config, mcastd reads the first of these that exists.")
	page.entry("/usr/share/doc/mcastd", "The full manual and example configurations. Start with README.md; docs/configuration.md describes every key. "+
		"The tarball puts them under /usr/local.")
	page.macro("SH", "EXAMPLES")
	page.paragraphs(root.Example)
	page.macro("SH", "SEE ALSO")
	page.text("mn(1), ovs-vsctl(8), ovs-ofctl(8), tc(8)")
	return page.String()
}

// visibleCommands lists the commands below a parent, each followed by its own.
func visibleCommands(parent *cobra.Command) (list []*cobra.Command) {
	for _, cmd := range parent.Commands() {
		if cmd.IsAvailableCommand() {
			list = append(append(list, cmd), visibleCommands(cmd)...)
		}
	}
	return list
}

// machineDefaults words the flags' defaults that would otherwise be those of the machine that makes the page.
var machineDefaults = map[string]string{"jobs": "all"}

// describeFlag splits what --help prints for a flag, its default included, into the flag and its description.
func describeFlag(flag *pflag.Flag) (name, description string) {
	var alone pflag.FlagSet
	shown := *flag
	shown.DefValue = cmp.Or(machineDefaults[flag.Name], flag.DefValue)
	alone.AddFlag(&shown)
	name, description, _ = strings.Cut(strings.TrimSpace(alone.FlagUsages()), "  ")
	return name, strings.Join(strings.Fields(description), " ")
}

// roff is the source of a man page.
type roff struct{ strings.Builder }

// roffEscaper keeps characters as they are typed, where roff would obey them or choose a typographic look-alike.
var roffEscaper = strings.NewReplacer(`\`, `\e`, `-`, `\-`, `"`, `\(dq`, `'`, `\(aq`, "`", `\(ga`, `~`, `\(ti`, `^`, `\(ha`)

// helpBlock matches consecutive lines that are all indented, or all not.
var helpBlock = regexp.MustCompile(`(?m)(^ .*\n?)+|(^\S.*\n?)+`)

func (r *roff) macro(name string, args ...string) {
	r.WriteString("." + name)
	for _, arg := range args {
		r.WriteString(` "` + roffEscaper.Replace(arg) + `"`)
	}
	r.WriteString("\n")
}

func (r *roff) text(lines string) {
	for line := range strings.Lines(lines) {
		if strings.HasPrefix(line, ".") {
			r.WriteString(`\&`)
		}
		r.WriteString(roffEscaper.Replace(strings.TrimSuffix(line, "\n")) + "\n")
	}
}

// paragraphs lets roff fill the prose of a help text, and keeps its indented tables and examples as they are.
func (r *roff) paragraphs(help string) {
	for _, block := range helpBlock.FindAllString(help, -1) {
		r.macro("PP")
		if !strings.HasPrefix(block, " ") {
			r.text(block)
			continue
		}
		r.macro("EX")
		r.text(block)
		r.macro("EE")
	}
}

func (r *roff) entry(term, description string) {
	r.macro("TP", "12")
	r.macro("B", term)
	r.text(description)
}
