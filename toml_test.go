package mcastd

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestOneTOMLPackage(t *testing.T) {
	linked, err := exec.Command("go", "list", "-deps", "-f", "{{with .Module}}{{.Path}}{{end}}", "./...").Output()
	if err != nil {
		t.Fatal(err)
	}
	for what, text := range map[string]string{"linked": string(linked), "in go.mod": read(t, "go.mod")} {
		modules := regexp.MustCompile(`(?i)\S*toml\S*`).FindAllString(text, -1)
		slices.Sort(modules)
		if got, want := strings.Join(slices.Compact(modules), ", "), "github.com/BurntSushi/toml"; got != want {
			t.Errorf("%s: %s; want only %s", what, got, want)
		}
	}
}
