package release

import (
	"errors"
	"testing"

	"github.com/mcastd/mcastd/internal/testenv"
)

// Version is one mcastd, as source and as a program.
type Version struct {
	Source  Source
	Program string
}

// Need returns the release, built. It skips the test under -short, and where
// the checkout lacks the commit, which in CI is a failure.
func (r Release) Need(t testing.TB) Version {
	t.Helper()
	if testing.Short() {
		t.Skip("builds a release, which takes too long for -short")
	}
	source, err := r.Unpack(testenv.Root(t))
	if errors.Is(err, ErrNoHistory) {
		testenv.Missing(t, err.Error())
	}
	if err != nil {
		t.Fatal(err)
	}
	program, err := r.program(source)
	if err != nil {
		t.Fatalf("building release %v: %v", r, err)
	}
	return Version{source, program}
}

// Each runs a parallel subtest for every release.
func Each(t *testing.T, test func(t *testing.T, released Version)) {
	t.Helper()
	for _, r := range All {
		t.Run(r.String(), func(t *testing.T) {
			t.Parallel()
			test(t, r.Need(t))
		})
	}
}
