package testenv

import (
	"context"
	"errors"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// guestDidNotStart is the exit status with which scripts/in-guest.sh says so.
const guestDidNotStart = 125

// NeedGuest requires what InGuest needs. Under -short it skips the test.
func NeedGuest(t testing.TB) {
	t.Helper()
	NeedRoot(t)
	for _, name := range []string{"modprobe", "unshare", "setpriv", "taskset"} {
		NeedProgram(t, name)
	}
	if _, err := exec.LookPath("linux.uml"); err != nil {
		Missing(t, "user-mode-linux, which Debian builds only for x86")
	}
}

// InGuest runs a command in user-mode Linux, whose kernel has Open vSwitch's datapath and netem, and returns its output.
// The guest is slow, so judge no timing in it. scripts/in-guest.sh says which files it sees.
func InGuest(t testing.TB, limit time.Duration, command ...string) (string, error) {
	t.Helper()
	NeedGuest(t)
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	defer cancel()
	cmd := exec.CommandContext(ctx, filepath.Join(Root(t), "scripts", "in-guest.sh"), command...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	out, err := cmd.CombinedOutput()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == guestDidNotStart {
		Missing(t, "a machine on which user-mode Linux runs:\n"+string(out))
	}
	if err != nil {
		err = errors.Join(err, ctx.Err())
	}
	return string(out), err
}
