package release

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/mcastd/mcastd/internal/testenv"
)

// A tag or a branch could move, and leave the cache stale.
func TestReleasesAreFullCommitIDs(t *testing.T) {
	for _, r := range All {
		if !regexp.MustCompile(`^[0-9a-f]{40}$`).MatchString(string(r)) {
			t.Errorf("%q is not a full commit id, as 'git rev-parse' prints it", string(r))
		}
	}
}

func TestUnpackNeedsHistory(t *testing.T) {
	testenv.NeedProgram(t, "git")
	tarball, shallow := t.TempDir(), t.TempDir()
	_, err := git(shallow, "init")
	must(t, err)
	for _, checkout := range []string{tarball, shallow} {
		if _, err := Latest().Unpack(checkout); !errors.Is(err, ErrNoHistory) {
			t.Errorf("got %v, want ErrNoHistory", err)
		}
	}
}

func TestCacheKeepsOnlyWhatIsWhole(t *testing.T) {
	t.Setenv("HOME", t.TempDir())
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	interrupted := errors.New("interrupted")
	halfMade := func(path string) error { return errors.Join(os.Mkdir(path, 0o755), interrupted) }
	if _, err := Latest().cached("source", halfMade); !errors.Is(err, interrupted) {
		t.Fatalf("got %v, want %v", err, interrupted)
	}
	var rivals errgroup.Group
	for range 8 {
		rivals.Go(func() error {
			_, err := Latest().cached("source", func(path string) error { return os.MkdirAll(filepath.Join(path, "whole"), 0o755) })
			return err
		})
	}
	must(t, rivals.Wait())
	if path, err := Latest().cached("source", halfMade); err != nil || !exists(filepath.Join(path, "whole")) {
		t.Errorf("got %q and %v, want the directory that was finished", path, err)
	}
}
