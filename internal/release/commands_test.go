package release

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	commandInHelp = regexp.MustCompile(`(?m)^  (\S+) `)
	// flagInHelp finds the shorthand, the name and the value's placeholder.
	flagInHelp = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[\w-]+)( \S)?`)
)

// commandsOf walks the program's help, from the top.
func commandsOf(t *testing.T, v Version) features {
	found := features{}
	var visit func(words []string)
	visit = func(words []string) {
		out, err := output(exec.Command(v.Program, slices.Concat(words, []string{"--help"})...))
		must(t, err)
		help, command := string(out), strings.Join(slices.Concat([]string{"mcastd"}, words), " ")
		found.add("%s is a command", command)
		for _, m := range flagInHelp.FindAllStringSubmatch(section(help, "Flags")+section(help, "Global Flags"), -1) {
			shorthand, name, takes := m[1], m[2], "a value"
			if m[3] == "" {
				takes = "no value"
			}
			found.add("%s %s takes %s", command, name, takes)
			if shorthand != "" {
				found.add("%s %s is short for %s", command, shorthand, name)
			}
		}
		for _, m := range commandInHelp.FindAllStringSubmatch(section(help, "Available Commands"), -1) {
			visit(slices.Concat(words, m[1:]))
		}
	}
	visit(nil)
	if !found["mcastd run is a command"] || !found["mcastd run --help takes no value"] {
		t.Fatalf("the help of %s is not laid out as this test expects", v.Program)
	}
	return found
}

// section returns the lines between a heading of the help and the next empty line.
func section(help, heading string) string {
	_, rest, _ := strings.Cut(help, "\n"+heading+":\n")
	lines, _, _ := strings.Cut(rest, "\n\n")
	return lines + "\n"
}
