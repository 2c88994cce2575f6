package config

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestEveryExampleParses(t *testing.T) {
	pages, _ := filepath.Glob("../docs/*.md")
	top, _ := filepath.Glob("../*.md")
	block, found := regexp.MustCompile("(?ms)^[ \t]*```toml[^\n]*\n(.*?)^[ \t]*```"), 0
	for _, page := range append(pages, top...) {
		text := mustRead(t, page)
		for _, at := range block.FindAllStringSubmatchIndex(text, -1) {
			found++
			// Padding makes the lines in a message those of the page.
			padding := strings.Repeat("\n", strings.Count(text[:at[2]], "\n"))
			if _, err := Parse(page, []byte(padding+text[at[2]:at[3]])); err != nil {
				t.Error(err)
			}
		}
	}
	if found == 0 {
		t.Error("found no example")
	}
	for _, file := range []string{"../config.toml", "../packaging/config.toml"} {
		if _, err := Check(file); err != nil {
			t.Error(err)
		}
	}
}

func TestEveryKeyIsDocumented(t *testing.T) {
	page := mustRead(t, "../docs/configuration.md")
	row := regexp.MustCompile("(?m)^\\| `(\\w+)` \\|")
	for _, table := range tableNames {
		_, section, _ := strings.Cut(page, "\n## `"+header(table)+"`\n")
		section, _, _ = strings.Cut(section, "\n## ")
		var documented []string
		for _, m := range row.FindAllStringSubmatch(section, -1) {
			documented = append(documented, m[1])
		}
		slices.Sort(documented)
		if keys := slices.Sorted(slices.Values(keysOf(table))); !slices.Equal(documented, keys) {
			t.Errorf("%s has the keys %v, and the page has %v", header(table), keys, documented)
		}
	}
}
