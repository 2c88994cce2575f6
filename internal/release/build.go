package release

import (
	"crypto/sha256"
	"fmt"
	"os/exec"
)

// Source is the directory of a version's go.mod: an unpacked release, or the checkout.
type Source string

// Go runs the go command in the source, and returns what it printed.
func (s Source) Go(args ...string) ([]byte, error) {
	cmd := exec.Command("go", args...)
	cmd.Dir = string(s)
	cmd.Env = append(cmd.Environ(), "GOWORK=off")
	return output(cmd)
}

// Build writes the source's mcastd to a path.
func (s Source) Build(path string) error {
	_, err := s.Go("build", "-buildvcs=false", "-o", path, "./cmd/mcastd")
	return err
}

// program returns the release's mcastd. It is built once for each toolchain
// and its settings, so that a benchmark compares the code and nothing else.
func (r Release) program(source Source) (string, error) {
	settings, err := source.Go("env", "GOVERSION", "GOOS", "GOARCH", "GOFLAGS", "GOEXPERIMENT", "CGO_ENABLED")
	if err != nil {
		return "", err
	}
	return r.cached(fmt.Sprintf("mcastd-%.4x", sha256.Sum256(settings)), source.Build)
}
