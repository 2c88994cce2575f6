package release

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/testenv"
)

var choicesInMessage = regexp.MustCompile(`the (?:tables|keys) are (.+)`)

// configKeysOf has mcastd check refuse an unknown key in each table, which makes it list the known ones.
func configKeysOf(t *testing.T, v Version) features {
	const unknown = "zzzzzzzzzzzz = 1\n"
	path := filepath.Join(t.TempDir(), "config.toml")
	choices := func(toml string) []string {
		must(t, os.WriteFile(path, []byte(toml), 0o600))
		complaint, _ := exec.Command(v.Program, "check", path).CombinedOutput() // it exits 1
		if m := choicesInMessage.FindSubmatch(complaint); m != nil {
			return strings.Split(string(m[1]), ", ")
		}
		return nil
	}
	found := features{}
	for _, table := range choices(unknown) {
		before := len(found)
		for _, header := range []string{"[" + table + "]", "[[" + table + "]]"} {
			for _, key := range choices(header + "\n" + unknown) {
				found.add("%s has the key %s", header, key)
			}
		}
		if len(found) == before {
			t.Errorf("%s check does not list the keys of %s", v.Program, table)
		}
	}
	return found
}

var tomlInPage = regexp.MustCompile("(?ms)^[ \t]*```toml[^\n]*\n(.*?)^[ \t]*```")

// configFilesOf copies out every TOML file of a version, and every example in its pages.
func configFilesOf(t *testing.T, v Version) (paths []string) {
	dir, source := t.TempDir(), os.DirFS(string(v.Source))
	save := func(name string, content []byte) {
		path := filepath.Join(dir, strings.ReplaceAll(name, "/", "_"))
		must(t, os.WriteFile(path, content, 0o600))
		paths = append(paths, path)
	}
	must(t, fs.WalkDir(source, ".", func(name string, _ fs.DirEntry, err error) error {
		kind := filepath.Ext(name)
		if err != nil || kind != ".toml" && kind != ".md" {
			return err
		}
		content, err := fs.ReadFile(source, name)
		if kind == ".toml" {
			save(name, content)
		}
		for i, m := range tomlInPage.FindAllSubmatch(content, -1) {
			save(fmt.Sprintf("%s#%d", name, i+1), m[1])
		}
		return err
	}))
	return paths
}

// meaningOf lists every value, defaults too, that a version reads from the files.
func meaningOf(t *testing.T, v Version, paths []string) features {
	reader := filepath.Join(testenv.Root(t), "internal", "release", "testdata", "readconfig", "main.go")
	configs, err := v.Source.Go(append([]string{"run", reader}, paths...)...)
	must(t, err)
	found := features{}
	walkJSON(t, "", configs, func(path jsonPath, kind jsonKind, text string) {
		// An absent table or list is null, so its being absent is compared too.
		if kind != jsonObject && kind != jsonArray {
			found.add("%s reads as %s", strings.TrimPrefix(string(path), "."), text)
		}
	})
	return found
}
