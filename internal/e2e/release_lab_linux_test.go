package e2e

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/mcastd/mcastd/internal/release"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

func TestUsesAndRemovesTheLabOfARelease(t *testing.T) {
	t.Parallel()
	release.Each(t, func(t *testing.T, released release.Version) {
		labtest.Need(t)
		today, name := program(t), "test-"+rand.Text()[:10]
		labCommand := func(mcastd, command string, args ...string) string {
			t.Helper()
			var stderr strings.Builder
			cmd := exec.Command(mcastd, append([]string{"lab", command, "--name", name}, args...)...)
			cmd.Stderr = &stderr
			stdout, err := cmd.Output()
			if err != nil {
				t.Fatalf("%v: %v\n%s%s", cmd, err, stdout, &stderr)
			}
			return string(stdout)
		}
		openflow, api := unusedAddress(t), unusedAddress(t)
		d := startDaemon(t, onLoopback{}, fmt.Sprintf("[openflow]\nlisten = %q\n[api]\nlisten = %q\n", openflow, api)+
			"[[group]]\naddress = \"239.1.1.1\"\nsource = \"s1:1\"\nreceivers = [\"s2:1\", \"s3:1\"]\n")
		t.Cleanup(func() { labCommand(released.Program, "down") })
		var built lab.Spec
		must(t, json.Unmarshal([]byte(labCommand(released.Program, "up", "ring", "3", "--controller", openflow, "--json")), &built))

		l, err := lab.Open(name)
		must(t, err)
		opened, dir := l.Spec(), l.Dir()
		l.Close()
		built.Controllers = []string{"tcp:" + openflow} // as the switches name it
		if diff := cmp.Diff(built, opened, cmpopts.EquateComparable(built.Hosts[0].IPv4)); diff != "" {
			t.Errorf("the lab opens as another than was built:\n%s", diff)
		}
		wantSame(t, "the bridges", strings.Fields(labCommand(today, "exec", "--", "ovs-vsctl", "list-br")), []string{"s1", "s2", "s3"})
		d.awaitNetwork(built)
		labCommand(today, "link", "s1", "s2", "down")
		d.awaitLinks(4)
		labCommand(today, "verify", "--api", api)

		if len(processesWithFilesIn(dir)) == 0 {
			t.Fatal("found none of the lab's processes")
		}
		labCommand(today, "down")
		if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s is left: %v", dir, err)
		}
		testenv.Eventually(t, patience, func() error {
			if left := processesWithFilesIn(dir); len(left) > 0 {
				return fmt.Errorf("the lab's processes are left: %v", left)
			}
			return nil
		})
	})
}

// processesWithFilesIn finds a lab's processes without its records: each writes to a log there.
func processesWithFilesIn(dir string) (found []string) {
	outputs, _ := filepath.Glob("/proc/[0-9]*/fd/2")
	for _, output := range outputs {
		if target, _ := os.Readlink(output); strings.HasPrefix(target, dir+"/") {
			found = append(found, strings.TrimSuffix(output, "/fd/2"))
		}
	}
	return found
}
