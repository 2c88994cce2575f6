package release

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// ErrNoHistory is returned where git cannot show the release, as in a shallow clone or a tarball.
var ErrNoHistory = errors.New("git history, which 'git fetch --unshallow' or a full clone has")

// Unpack returns the release's source, taken from the checkout's history into the user's cache.
func (r Release) Unpack(checkout string) (Source, error) {
	// The cache is no excuse: whether a test runs must not depend on earlier runs.
	if _, err := git(checkout, "cat-file", "-e", string(r)+"^{commit}"); err != nil {
		return "", fmt.Errorf("release %v from %w (%w)", r, ErrNoHistory, err)
	}
	dir, err := r.cached("source", func(path string) error {
		archive, err := git(checkout, "archive", "--format=tar", string(r))
		if err != nil {
			return err
		}
		return untar(archive, path)
	})
	return Source(dir), err
}

// cached returns the path of a file or directory, which create makes the first time.
// It appears whole or not at all, since several test programs may ask at once.
func (r Release) cached(name string, create func(path string) error) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "mcastd", "releases", string(r))
	path := filepath.Join(dir, name)
	if exists(path) {
		return path, nil
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	scratch, err := os.MkdirTemp(dir, "unfinished")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(scratch)
	made := filepath.Join(scratch, name)
	if err := create(made); err != nil {
		return "", err
	}
	if err := os.Rename(made, path); err != nil && !exists(path) {
		return "", err
	}
	return path, nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// git trusts the checkout, whose tests root may be running for its owner.
func git(checkout string, args ...string) ([]byte, error) {
	checkout, err := filepath.EvalSymlinks(checkout)
	if err != nil {
		return nil, err
	}
	return output(exec.Command("git", append([]string{"-c", "safe.directory=" + checkout, "-C", checkout}, args...)...))
}

// output runs a command. Its error includes what the command complained of.
func output(cmd *exec.Cmd) ([]byte, error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w: %s", cmd.Args[0], err, strings.TrimSpace(stderr.String()))
	}
	return stdout, nil
}

// untar writes an archive's regular files into a new directory.
func untar(archive []byte, dir string) error {
	if err := os.Mkdir(dir, 0o755); err != nil {
		return err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	for files := tar.NewReader(bytes.NewReader(archive)); ; {
		header, err := files.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if header.Typeflag != tar.TypeReg {
			continue
		}
		content, err := io.ReadAll(files)
		if err != nil {
			return err
		}
		if err := root.MkdirAll(filepath.Dir(header.Name), 0o755); err != nil {
			return err
		}
		if err := root.WriteFile(header.Name, content, header.FileInfo().Mode().Perm()); err != nil {
			return err
		}
	}
}
