package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// databaseSays reports whether one of the lines has all the parts.
func databaseSays(lines []string, parts ...string) bool {
	return slices.ContainsFunc(lines, func(line string) bool {
		return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(line, part) })
	})
}

func databaseSocket(l *lab.Lab) string { return "unix:" + filepath.Join(l.Dir(), "db.sock") }

func TestBridgeSettingsFromTheDatabase(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Ring(3), "[ovsdb]")
	allIsSeen := func(s controller.Status) bool { return len(s.Warnings) == 0 && len(s.Unseen) == 0 }
	d.await("nothing to say of secure bridges", allIsSeen)

	// Each warning ends with a command, which must mend it.
	vsctl(t, l, "del-fail-mode", "s1", "--", "set-fail-mode", "s3", "standalone", "--", "set", "controller", "s2", "controller_rate_limit=5000",
		"--", "set", "interface", "s2-eth1", "lldp:enable=true")
	d.await("a warning for each bridge", func(s controller.Status) bool {
		return len(s.Warnings) == 4 && databaseSays(s.Warnings, "s1", "fail_mode=secure") && databaseSays(s.Warnings, "s3", "fail_mode=secure") &&
			databaseSays(s.Warnings, "s2", "at most 5000 packets") && databaseSays(s.Warnings, "lldp:enable=true on s2-eth1")
	})
	for _, warning := range d.status().Warnings {
		_, remedy, _ := strings.Cut(warning, "run: ")
		command(t, l.Namespace, "sh", "-c", remedy)
	}
	d.await("the warnings to go", allIsSeen)

	vsctl(t, l, "del-fail-mode", "s1")
	warns := func(s controller.Status) bool { return databaseSays(s.Warnings, "s1", "fail_mode=secure") }
	d.await("the warning", warns)
	d.reload("[ovsdb]\naddress = []")
	d.await("word of what is hidden", func(s controller.Status) bool {
		return len(s.Warnings) == 0 && databaseSays(s.Unseen, "s1, s2, s3", "fail_mode=secure", "[ovsdb]")
	})

	// Another machine's bridges have the same names, ports and datapath ids.
	other := labtest.Up(t, lab.Ring(3))
	vsctl(t, other, "del-fail-mode", "s2")
	d.reload(fmt.Sprintf("[ovsdb]\naddress = %q", databaseSocket(other)))
	d.await("that database to be passed over", func(s controller.Status) bool {
		return strings.Contains(d.log(), "database at "+databaseSocket(other)) && len(s.Warnings) == 0 && databaseSays(s.Unseen, "s1, s2, s3", "has these bridges")
	})
	d.reload(fmt.Sprintf("[ovsdb]\naddress = [%q, %q]", databaseSocket(other), databaseSocket(l)))
	d.await("the right one of two", func(s controller.Status) bool { return warns(s) && len(s.Warnings) == 1 && len(s.Unseen) == 0 })
}

func TestSwitchesAreServedWhileTheirDatabaseHangs(t *testing.T) {
	t.Parallel()
	spec := lab.Ring(3)
	spec.Controllers = []string{defaultTarget}
	program(t)
	l := labtest.Up(t, spec)
	vsctl(t, l, "set", "port", "s2-eth1", "vlan_mode=dot1q-tunnel", "tag=0")
	text, err := os.ReadFile(filepath.Join(l.Dir(), "ovsdb-server.pid"))
	must(t, err)
	pid, err := strconv.Atoi(strings.TrimSpace(string(text)))
	must(t, err)

	must(t, syscall.Kill(pid, syscall.SIGSTOP))
	d := startDaemon(t, l, "[[group]]\naddress = '239.1.1.1'\nsource = 's1:1'\nreceivers = 's3:1'")
	d.awaitNetwork(l.Spec())
	labtest.Delivers(t, l, "h1", "239.1.1.1", "h3")
	if s := d.status(); !databaseSays(s.Unseen, "s1, s2, s3", "does not answer") || len(s.Warnings) > 0 {
		t.Errorf("unseen %q, warnings %q", s.Unseen, s.Warnings)
	}

	must(t, syscall.Kill(pid, syscall.SIGCONT))
	read := func(s controller.Status) bool { return databaseSays(s.Warnings, "dot1q-tunnel on s2-eth1") }
	d.await("the late reading", func(s controller.Status) bool { return read(s) && len(s.Unseen) == 0 })
	must(t, syscall.Kill(pid, syscall.SIGTERM))
	d.await("the last reading to stand", func(s controller.Status) bool { return read(s) && databaseSays(s.Unseen, "s1, s2, s3", "last reading") })
}
