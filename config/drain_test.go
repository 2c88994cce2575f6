package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestDrainKeys(t *testing.T) {
	for text, want := range map[string]string{
		"switch = [{name = 's1', drain = true}, {name = 's2', drain = false}]": "[switch s1]",
		"switch = [{dpid = 10, drain = true}]":                                 "[switch 000000000000000a]",
		"link = [{from = 's1', to = 's2', drain = true}]":                      "[the link between s1 and s2]",
		"link = [{from = 's1:2', to = 's2', weight = 3, drain = true}]":        "[the link between s1:2 and s2]",
		"link = [{from = 's1:2', drain = true}]":                               "[the link at s1:2]",
		"link = [{from = 's1:2', drain = false}]":                              "[]",
		"link = [{from = 's1', to = 's2', drain = false}]":                     "[]",
	} {
		c := mustParse(t, text)
		if got := fmt.Sprint(c.Drains()); got != want {
			t.Errorf("%s drains %s, want %s", text, got, want)
		}
		wantProblems(t, c.Validate())
		undrained := mustParse(t, strings.ReplaceAll(text, "true", "false"))
		if same := c.Digest() == undrained.Digest(); same != (want == "[]") {
			t.Errorf("%s has the digest %s, and undrained %s", text, c.Digest(), undrained.Digest())
		}
	}
}

func TestDrainMistakes(t *testing.T) {
	for text, want := range map[string]string{
		"[[link]]\nfrom = 's1'\ndrain = true":            "To drain a switch, use [[switch]]",
		"[[link]]\nfrom = 's1:LOCAL'\ndrain = true":      "to is missing",
		"[[link]]\nfrom = 's1'\nto = 's1'\ndrain = true": "are the same switch",
		"[[link]]\nfrom = 's1'\nto = 's2'":               "or drain = true",
		"[[link]]\nfrom = 's1'\nto = 's2'\ndrain = 1":    "c:4: link #1: drain 1: want true or false",
		"[[switch]]\nname = 's1'\ndrain = 'yes'":         `c:3: switch "s1": drain "yes": want true or false`,
	} {
		_, err := Parse("c", []byte(text))
		wantProblems(t, err, want)
	}
}

func TestDrainsAsCommandsWriteThem(t *testing.T) {
	for ends, want := range map[[2]string]string{
		{"s1", ""}: "switch s1", {"0xA:2", ""}: "the link at 000000000000000a:2", {"s1", "s2:1"}: "the link between s1 and s2:1",
		{"s1:0", ""}: `from "s1:0": ports are numbered from 1`, {"s1", "s1:2"}: "the same switch", {"", ""}: "name is missing",
		{"s1", "s2:LOCAL"}: `to "s2:LOCAL": a bridge's own port`,
	} {
		d, err := ParseDrain(ends[0], ends[1])
		if err == nil && d.String() != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, %v; want %s", ends, d, err, want)
		}
	}
}
