package etcdtest

import (
	"os/exec"
	"syscall"
)

// dieWithParent ends the server even if the test crashes or times out.
func dieWithParent(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
