//go:build !linux

package etcdtest

import "os/exec"

// dieWithParent needs Linux. Elsewhere a crashed test leaves its server running.
func dieWithParent(*exec.Cmd) {}
