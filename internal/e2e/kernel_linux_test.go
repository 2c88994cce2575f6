package e2e

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/testenv"
)

// TestKernelDatapath runs the stock mn command on Open vSwitch's kernel datapath, all scenarios in one boot.
func TestKernelDatapath(t *testing.T) {
	t.Parallel()
	testenv.NeedGuest(t)
	scenarios := []string{"torus"}
	out, err := testenv.InGuest(t, 10*time.Minute, mininetCommand(t, "mininet_stock.py", append([]string{"kernel"}, scenarios...)...)...)
	checkPassed(t, out, err, scenarios...)
}
