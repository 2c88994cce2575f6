package e2e

import (
	"context"
	"os/exec"
	"path/filepath"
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
	for _, name := range []string{"mn", "unshare", "ethtool", "iperf"} {
		testenv.NeedProgram(t, name)
	}
	script, mcastd := filepath.Join(testenv.Root(t), "lab", "testdata", "mininet_scenarios.py"), program(t)
	for _, scenario := range []string{"self_check", "exactly_once", "one_direction", "failures", "edits", "iperf", "stock_topologies", "late_daemon", "port_check", "manual"} {
		t.Run(scenario, func(t *testing.T) {
			t.Parallel()
			ctx, cancel := context.WithTimeout(t.Context(), 4*time.Minute)
			defer cancel()
			// Mininet's clean-up kills processes by name, so it must see none but its own.
			cmd := exec.CommandContext(ctx, "unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc",
				"/usr/bin/python3", "-B", script, mcastd, scenario)
			cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
			out, err := cmd.CombinedOutput()
			if text := string(out); err != nil || !strings.Contains(text, "passed: "+scenario) || strings.Contains(text, "DATA RACE") {
				t.Errorf("%v\n%s", err, text)
			}
		})
	}
}
