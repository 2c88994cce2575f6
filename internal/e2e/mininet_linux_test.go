package e2e

import (
	"context"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab/labtest"
)

func TestMininet(t *testing.T) {
	t.Parallel()
	labtest.Need(t)
	for _, script := range []struct {
		name            string
		args, scenarios []string
	}{
		{"mininet_scenarios.py", nil, []string{"self_check", "exactly_once", "one_direction", "failures", "edits", "iperf", "stock_topologies", "late_daemon", "port_check"}},
		{"mininet_manual.py", nil, []string{"walk_through", "demo_network", "prepared_hosts"}},
		{"mininet_example.py", nil, []string{"example"}},
		// TestKernelDatapath runs the same script on the other datapath.
		{"mininet_stock.py", []string{"user"}, []string{"slow_link", "torus"}},
	} {
		for _, scenario := range script.scenarios {
			t.Run(scenario, func(t *testing.T) {
				t.Parallel()
				runScenario(t, scenario, append(mininetCommand(t, script.name, script.args...), scenario))
			})
		}
	}
}

// mininetCommand returns the command line that runs a script of lab/testdata on the program.
func mininetCommand(t *testing.T, script string, args ...string) []string {
	t.Helper()
	return mininetCommandWith(t, program(t), script, args...)
}

func mininetCommandWith(t *testing.T, mcastd, script string, args ...string) []string {
	t.Helper()
	for _, name := range []string{"mn", "unshare", "ethtool", "iperf", "ping"} {
		testenv.NeedProgram(t, name)
	}
	// Mininet's clean-up kills processes by name, so it must see none but its own.
	return append([]string{
		"unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc",
		"/usr/bin/python3", "-B", filepath.Join(testenv.Root(t), "lab", "testdata", script), mcastd,
	}, args...)
}

func runScenario(t *testing.T, scenario string, command []string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 4*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	out, err := cmd.CombinedOutput()
	checkPassed(t, string(out), err, scenario)
}

func checkPassed(t *testing.T, out string, err error, scenarios ...string) {
	t.Helper()
	unfinished := slices.ContainsFunc(scenarios, func(name string) bool { return !strings.Contains(out, "passed: "+name) })
	if err != nil || unfinished || strings.Contains(out, "DATA RACE") {
		t.Errorf("%v\n%s", err, out)
	}
}
