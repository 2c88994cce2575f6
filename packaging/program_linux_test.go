package packaging

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"testing"

	"github.com/mcastd/mcastd/internal/testenv"
)

var buildDir string

func TestMain(m *testing.M) {
	var err error
	if buildDir, err = os.MkdirTemp("", "mcastd-packaging"); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(buildDir)
	testenv.ExitPromptly()
	m.Run()
}

// quickGo stands in for the go command, because compiling mcastd afresh for two architectures would add minutes.
// It builds this machine's mcastd as the other tests do, from Go's cache, and another machine's as a file that cannot run.
const quickGo = `#!/bin/sh
if [ "$1" != build ]; then exec go "$@"; fi
while [ "$1" != -o ]; do shift; done
if [ "$GOARCH" != "$(go env GOHOSTARCH)" ]; then echo "for $GOARCH" >"$2"; exit; fi
if [ ! -e "$NATIVE" ]; then CGO_ENABLED=$TEST_CGO go build -buildvcs=false -o "$NATIVE" "$3" || exit; fi
cp "$NATIVE" "$2"
`

var otherArch = map[bool]string{true: "amd64", false: "arm64"}[runtime.GOARCH == "arm64"]

var buildPackages = sync.OnceValue(func() error {
	goCommand := filepath.Join(buildDir, "go")
	if err := os.WriteFile(goCommand, []byte(quickGo), 0o755); err != nil {
		return err
	}
	out, err := exec.Command("env", "GO="+goCommand, "NATIVE="+filepath.Join(buildDir, "mcastd"), "TEST_CGO="+os.Getenv("CGO_ENABLED"),
		"ARCHES="+runtime.GOARCH+" "+otherArch, "DIST="+buildDir, "VERSION=1.2.3", "SOURCE_DATE_EPOCH=86400", "../scripts/dist.sh").CombinedOutput()
	if err != nil {
		return fmt.Errorf("dist.sh: %w\n%s", err, out)
	}
	return nil
})

// built returns the path of a package, or of this machine's "mcastd".
func built(t *testing.T, name string) string {
	t.Helper()
	testenv.NeedProgram(t, "dpkg-deb")
	must(t, buildPackages())
	return filepath.Join(buildDir, name)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func output(t *testing.T, argv ...string) string {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), argv[0], argv[1:]...).CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", argv, err, out)
	}
	return string(out)
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return string(data)
}

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}
