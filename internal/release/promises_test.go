package release

import (
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/testenv"
)

// TestPromises asks each release what it offers, and today's code for the same.
func TestPromises(t *testing.T) {
	Each(t, func(t *testing.T, released Version) {
		today := buildToday(t)
		t.Run("commands and flags", func(t *testing.T) { wantKept(t, commandsOf(t, released), commandsOf(t, today)) })
		t.Run("config keys", func(t *testing.T) { wantKept(t, configKeysOf(t, released), configKeysOf(t, today)) })
		t.Run("config files", func(t *testing.T) {
			files := configFilesOf(t, released)
			wantKept(t, meaningOf(t, released, files), meaningOf(t, today, files))
		})

		before, now := load(t, released), load(t, today)
		t.Run("Go API", func(t *testing.T) { wantCompatible(t, before, now) })
		t.Run("JSON types", func(t *testing.T) { wantJSONTypesKept(t, jsonTypesOf(before), jsonTypesOf(now)) })
		t.Run("query parameters", func(t *testing.T) { wantKept(t, queryParametersOf(before), queryParametersOf(now)) })

		routes := routesOf(t, released, before)
		// Today's code is the next release, whose routes must be found in their turn.
		if found := routesOf(t, today, now); slices.ContainsFunc(routes, func(r route) bool { return !slices.Contains(found, r) }) {
			t.Errorf("of the routes %v, only %v are found today", routes, found)
		}
		t.Run("routes", func(t *testing.T) {
			wantKept(t, startAlone(t, released).answers(routes), startAlone(t, today).answers(routes))
		})
		t.Run("JSON output", func(t *testing.T) { wantKept(t, startAlone(t, released).outputs(), startAlone(t, today).outputs()) })
		t.Run("metrics", func(t *testing.T) { wantKept(t, metricsOf(t, released), metricsOf(t, today)) })
	})
}

func buildToday(t *testing.T) Version {
	t.Helper()
	root := testenv.Root(t)
	// go test reuses a result until a file that the test looked at changes, and it cannot see what go build reads.
	must(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && path != root && entry.IsDir() && strings.HasPrefix(entry.Name(), ".") {
			return filepath.SkipDir
		}
		return err
	}))
	today := Version{Source(root), filepath.Join(t.TempDir(), "mcastd")}
	must(t, today.Source.Build(today.Program))
	return today
}

// feature is one thing that users may rely on, in words: "mcastd run --config takes a value".
type feature string

type features map[feature]bool

func (f features) add(format string, args ...any) { f[feature(fmt.Sprintf(format, args...))] = true }

// missingFrom lists, in order, those that other lacks.
func (f features) missingFrom(other features) []feature {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(f)), func(one feature) bool { return other[one] })
}

func wantKept(t *testing.T, released, today features) {
	t.Helper()
	if len(released) == 0 {
		t.Fatal("found nothing in the release, so nothing was checked")
	}
	for _, lost := range released.missingFrom(today) {
		t.Errorf("no longer true: %s", lost)
	}
	t.Logf("compared %d features", len(released))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
