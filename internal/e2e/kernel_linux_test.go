package e2e

import (
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/testenv"
)

// TestKernelDatapath runs the stock mn command on Open vSwitch's kernel datapath, all scenarios in one boot.
// It is not parallel, because the guest takes a whole core from labs that count packets in real time.
func TestKernelDatapath(t *testing.T) {
	testenv.NeedGuest(t)
	scenarios := []string{"linear", "slow_link", "failover", "policing"}
	command := mininetCommandWith(t, programForGuest(t), "mininet_stock.py", append([]string{"kernel"}, scenarios...)...)
	out, err := testenv.InGuest(t, 10*time.Minute, command...)
	checkPassed(t, out, err, scenarios...)
}

// TestRealRouters runs FRR's pimd and igmpproxy in the guest, whose kernel routes multicast.
func TestRealRouters(t *testing.T) {
	testenv.NeedGuest(t)
	testenv.NeedProgram(t, "/usr/lib/frr/pimd")
	testenv.NeedProgram(t, "igmpproxy")
	scenarios := []string{"pimd", "two_routers", "igmpproxy"}
	out, err := testenv.InGuest(t, 5*time.Minute, mininetCommandWith(t, programForGuest(t), "mininet_routers.py", scenarios...)...)
	checkPassed(t, out, err, scenarios...)
}

// programForGuest returns mcastd without the race detector, which needs more address space than the guest has.
// It adds no other flag, so that the packages which "make lint" compiled come from Go's cache.
func programForGuest(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "mcastd")
	cmd := exec.CommandContext(t.Context(), "go", "build", "-race=false", "-buildvcs=false", "-o", path, "./cmd/mcastd")
	cmd.Dir = testenv.Root(t)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("go build: %v\n%s", err, out)
	}
	return path
}
