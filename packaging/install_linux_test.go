package packaging

import (
	"encoding/json"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/labcheck"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab/labtest"
)

// runsTheDemo runs a program in an empty directory, with the checkout hidden.
func runsTheDemo(t *testing.T, program string) {
	t.Helper()
	const script = `mount -t tmpfs hidden "$1" && cd "$2" && exec "$3" lab demo --json >result`
	dir := t.TempDir()
	output(t, "unshare", "--mount", "sh", "-c", script, "sh", testenv.Root(t), dir, program)
	var result labcheck.DemoResult
	if must(t, json.Unmarshal([]byte(read(t, filepath.Join(dir, "result"))), &result)); !result.OK || len(result.Failovers) == 0 {
		t.Errorf("the demo gives %+v", result)
	}
}

func TestDebianPackageRunsTheDemo(t *testing.T) {
	labtest.Need(t)
	root := t.TempDir()
	output(t, "dpkg-deb", "--extract", built(t, "mcastd_1.2.3_"+runtime.GOARCH+".deb"), root)
	runsTheDemo(t, filepath.Join(root, "usr/bin/mcastd"))
}

// goInstall has no network, and writes to an overlay on the module cache. So it leaves
// nothing there, and finds the libraries at the paths under which they have been compiled already.
const goInstall = `set -e
cache=$(go env GOMODCACHE)
mount -t tmpfs scratch "$1"
cd "$1"
mkdir upper work
mount -t overlay cache -o "lowerdir=$cache,upperdir=upper,workdir=work" "$cache"
exec go install "$2"`

func TestGoInstallFromALocalRepositoryRunsTheDemo(t *testing.T) {
	t.Parallel()
	labtest.Need(t)
	testenv.NeedProgram(t, "git")
	const module = "github.com/mcastd/mcastd"
	dir := t.TempDir()
	repository := filepath.Join(dir, "mcastd.git")
	gitConfig := write(t, dir, "gitconfig", "[user]\nname = test\nemail = test@example.com\n[url \"file://"+repository+"\"]\ninsteadOf = https://"+module+"\n")
	env := []string{"env", "GIT_CONFIG_GLOBAL=" + gitConfig, "GIT_CONFIG_SYSTEM=" + os.DevNull, "GOPRIVATE=" + module, "GOPROXY=off", "GOSUMDB=off", "GOBIN=" + dir}
	run := func(argv ...string) string { return output(t, slices.Concat(env, argv)...) }
	git := func(args ...string) string {
		return run(append([]string{"git", "-C", testenv.Root(t), "--git-dir", repository, "--work-tree", "."}, args...)...)
	}
	run("git", "init", "--bare", repository)
	git("add", "--all")
	git("commit", "--message", "The files as they are")
	// Go's build cache takes one version to have the same files for ever.
	version := "v0.0.1-tree" + git("rev-parse", "HEAD^{tree}")[:16]
	git("tag", version)
	run("unshare", "--mount", "--net", "sh", "-c", goInstall, "sh", t.TempDir(), module+"/cmd/mcastd@"+version)

	program := filepath.Join(dir, "mcastd")
	if got := output(t, program, "version"); !strings.HasPrefix(got, "mcastd "+version+" ") {
		t.Errorf("it calls itself %q", got)
	}
	runsTheDemo(t, program)
}
