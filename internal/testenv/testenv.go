// Package testenv tells tests what the machine offers, and waits for conditions.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// Long skips the test under -short, which must end within a minute and do the same on every machine.
func Long(t testing.TB, why string) {
	t.Helper()
	if testing.Short() {
		t.Skipf("not with -short: %s", why)
	}
}

// Missing skips the test for lack of something, or fails it in CI, where a
// skip would hide that nothing was proved.
func Missing(t testing.TB, what string) {
	t.Helper()
	Long(t, "needs "+what)
	if os.Getenv("CI") == "true" {
		t.Fatalf("CI needs %s", what)
	}
	t.Skipf("needs %s", what)
}

// NeedRoot requires root. Under -short it skips the test, even for root.
func NeedRoot(t testing.TB) {
	t.Helper()
	Long(t, "needs root")
	if os.Geteuid() != 0 {
		Missing(t, "root")
	}
}

// NeedProgram requires a program on the PATH, and returns where it is. Under -short it skips the test.
func NeedProgram(t testing.TB, name string) string {
	t.Helper()
	Long(t, "needs "+name)
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name)
	}
	return path
}

// ExitPromptly is for the TestMain of a package that runs dozens of short commands.
// Built with the race detector, each would otherwise sleep for a second as it exits.
func ExitPromptly() {
	_ = os.Setenv("GORACE", "atexit_sleep_ms=0 "+os.Getenv("GORACE")) // only a bad name fails
}

// Root returns the directory that holds go.mod.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("no go.mod above the working directory")
	return ""
}

// Data returns a path in the third-party data sets kept beside the checkout,
// and skips the test when they are absent. A user's clone has none, so what
// such a test checks also needs a test with a fixture of the project's own.
func Data(t testing.TB, elem ...string) string {
	t.Helper()
	path := filepath.Join(append([]string{Root(t), "..", "shared", "data"}, elem...)...)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("needs the data set %s, which is not part of the repository", path)
	}
	return path
}

// Eventually waits until check returns nil, and fails with its last error at the deadline.
func Eventually(t testing.TB, within time.Duration, check func() error) {
	t.Helper()
	deadline := time.Now().Add(within)
	for pause := time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("after %v: %v", within, err)
		}
		time.Sleep(pause)
	}
}
