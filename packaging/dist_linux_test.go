package packaging

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/testenv"
)

// quickGo stands in for the go command, because compiling mcastd afresh for two architectures would add minutes.
// It builds this machine's mcastd as the other tests do, from Go's cache, and another machine's as a file that cannot run.
const quickGo = `#!/bin/sh
if [ "$1" != build ]; then exec go "$@"; fi
while [ "$1" != -o ]; do shift; done
if [ "$GOARCH" != "$(go env GOHOSTARCH)" ]; then echo "for $GOARCH" >"$2"; exit; fi
if [ ! -e "$NATIVE" ]; then CGO_ENABLED=$TEST_CGO go build -buildvcs=false -o "$NATIVE" "$3" || exit; fi
cp "$NATIVE" "$2"
`

func output(t *testing.T, argv ...string) string {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), argv[0], argv[1:]...).CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", argv, err, out)
	}
	return string(out)
}

func TestPackagesForAnotherMachineHaveManPageAndCompletions(t *testing.T) {
	testenv.NeedProgram(t, "dpkg-deb")
	testenv.ExitPromptly()
	dir, arch := t.TempDir(), "arm64"
	if runtime.GOARCH == arch {
		arch = "amd64"
	}
	goCommand, native := filepath.Join(dir, "go"), filepath.Join(dir, "mcastd")
	if err := os.WriteFile(goCommand, []byte(quickGo), 0o755); err != nil {
		t.Fatal(err)
	}
	output(t, "env", "GO="+goCommand, "NATIVE="+native, "TEST_CGO="+os.Getenv("CGO_ENABLED"),
		"ARCHES="+arch, "DIST="+dir, "VERSION=1.2.3", "SOURCE_DATE_EPOCH=86400", "../scripts/dist.sh")
	tarball := filepath.Join(dir, "mcastd_1.2.3_linux_"+arch)
	output(t, "tar", "-C", dir, "-xf", tarball+".tar.gz")
	output(t, "dpkg-deb", "--extract", filepath.Join(dir, "mcastd_1.2.3_"+arch+".deb"), dir)

	for prefix, zshDir := range map[string]string{tarball: "site-functions", filepath.Join(dir, "usr"): "vendor-completions"} {
		for file, want := range map[string]string{
			"bin/mcastd":                                  "for " + arch + "\n",
			"share/man/man1/mcastd.1.gz":                  output(t, native, "man", "--date", "1970-01-02"),
			"share/bash-completion/completions/mcastd":    output(t, native, "completion", "bash"),
			"share/zsh/" + zshDir + "/_mcastd":            output(t, native, "completion", "zsh"),
			"share/fish/vendor_completions.d/mcastd.fish": output(t, native, "completion", "fish"),
		} {
			// With -f, zcat passes on a file that is not compressed.
			if got := output(t, "zcat", "-f", filepath.Join(prefix, file)); got != want || got == "" {
				t.Errorf("%s/%s holds %.80q, want %.80q", prefix, file, got, want)
			}
		}
	}
}

func TestServiceMayReadInterfaces(t *testing.T) {
	unit, err := os.ReadFile("mcastd.service")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(unit)) {
		if strings.HasPrefix(line, "RestrictAddressFamilies=") && !strings.Contains(line, "AF_NETLINK") {
			t.Errorf("without AF_NETLINK, links are not weighed by their speed and shaping: %s", line)
		}
	}
}
