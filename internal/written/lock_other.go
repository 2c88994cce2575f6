//go:build !linux && !darwin

package written

import "os"

func tryLock(*os.File) bool { return true }
