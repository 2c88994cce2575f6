// Package release builds mcastd's releases from git history, for the tests that
// hold today's code to what each of them offered. See docs/releases.md.
package release

// All lists the releases, oldest first.
var All = []Release{
	"3c5bb1955b5e380c2f8e6431b9664170a211318c",
}

// Release is the full id of a released commit.
type Release string

// String abbreviates the id, as git does.
func (r Release) String() string { return string(r[:min(7, len(r))]) }

// Latest returns the newest release.
func Latest() Release { return All[len(All)-1] }
