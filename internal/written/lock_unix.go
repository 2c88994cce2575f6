//go:build linux || darwin

package written

import (
	"errors"
	"os"
	"syscall"
)

// tryLock reports false if another has the lock. A file system without locks stops nothing.
func tryLock(file *os.File) bool {
	return !errors.Is(syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK)
}
