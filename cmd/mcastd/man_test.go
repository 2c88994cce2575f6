package main

import (
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/mcastd/mcastd/internal/testenv"
)

// readWithMan returns what man shows of a page, and fails the test if it warns.
func readWithMan(t *testing.T, page string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.NeedProgram(t, "man"), "--warnings=w", "--local-file", "-")
	var warnings strings.Builder
	cmd.Stdin, cmd.Stderr, cmd.Env = strings.NewReader(page), &warnings, append(cmd.Environ(), "MANWIDTH=80", "LC_ALL=C.UTF-8")
	shown, err := cmd.Output()
	if err != nil || warnings.Len() > 0 {
		t.Fatalf("man: %v\n%s", err, &warnings)
	}
	if !strings.Contains(string(shown), "MCASTD(1)") {
		// Minimised images of Ubuntu put a notice in its place.
		testenv.Missing(t, "a man that shows pages; this one says: "+string(shown))
	}
	return string(shown)
}

func TestManPageHasEveryCommandsHelp(t *testing.T) {
	root := newRootCommand()
	root.AddCommand(&cobra.Command{
		Use:     "awkward",
		Long:    ".SH is not a heading,\n'this' is no request, and C:\\new, \"a~b^c\" and `d` stay as they are.",
		Example: "  mcastd awkward --a-b",
		Run:     func(*cobra.Command, []string) {},
	})
	page := readWithMan(t, manPage(root, "2026-01-02"))
	// Lines are broken elsewhere than in the help.
	withoutSpace := func(text string) string { return strings.Join(strings.Fields(text), "") }
	var check func(*cobra.Command)
	check = func(cmd *cobra.Command) {
		if cmd.Hidden {
			return
		}
		wanted := []string{cmd.CommandPath(), cmd.Long}
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			value, usage := pflag.UnquoteUsage(flag)
			wanted = append(wanted, "--"+flag.Name+value+usage)
		})
		for _, text := range wanted {
			if !strings.Contains(withoutSpace(page), withoutSpace(text)) {
				t.Errorf("%s: the page lacks %q", cmd.CommandPath(), text)
			}
		}
		for example := range strings.SplitSeq(cmd.Example, "\n") {
			if !strings.Contains(page, example+"\n") {
				t.Errorf("%s: the example %q does not end its line", cmd.CommandPath(), example)
			}
		}
		for _, sub := range cmd.Commands() {
			check(sub)
		}
	}
	check(root)
	if strings.Contains(page, "mcastd man") {
		t.Error("the page describes a hidden command")
	}
}

func TestManPageIsTheSameOnEveryMachine(t *testing.T) {
	here := manPage(newRootCommand(), "2026-01-02")
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 1))
	if manPage(newRootCommand(), "2026-01-02") != here {
		t.Error("the page depends on the number of cores: add the flag to machineDefaults")
	}
}
