package watch

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/fsnotify/fsnotify"
)

// directories keeps a watch on each directory in which a change can alter what a path names.
type directories struct {
	notifier      *fsnotify.Watcher // nil when there is only polling
	watched       map[string]os.FileInfo
	relevantNames map[string]bool // the names whose events count
	target        string          // where the path leads
}

// follow moves the watches to where path now leads. What the kernel refuses is left to polling.
func (d *directories) follow(path string) {
	if d.notifier == nil {
		return
	}
	// A directory may gain an entry before its watch is in place, so go on until nothing is new.
	for tries, added := 0, true; added && tries < 8; tries++ {
		added = false
		steps := resolve(path)
		want := map[string]os.FileInfo{}
		d.relevantNames, d.target = map[string]bool{}, steps[len(steps)-1]
		for _, step := range steps {
			dir := filepath.Dir(step)
			d.relevantNames[step], d.relevantNames[dir], want[dir] = true, true, stat(dir)
		}
		for dir, was := range d.watched {
			if !os.SameFile(was, want[dir]) {
				_ = d.notifier.Remove(dir) // fails if the directory is gone, which ends the watch too
			}
		}
		for dir, info := range want {
			// Adding again is harmless, and a recreated directory may have its old inode.
			if d.notifier.Add(dir) == nil && !os.SameFile(d.watched[dir], info) {
				added = true
			}
		}
		d.watched = want
	}
}

// resolve lists the symbolic links on the way to path, and then the file
// itself or the first name that is missing.
func resolve(path string) []string {
	const separator, maxLinks = string(filepath.Separator), 40
	if !filepath.IsAbs(path) {
		if dir, err := os.Getwd(); err == nil {
			path = dir + separator + path // Join would cancel ".." against a link
		}
	}
	var steps []string
	at, rest := separator, strings.Split(path, separator)
	for len(rest) > 0 && len(steps) < maxLinks {
		next := filepath.Join(at, rest[0])
		rest = rest[1:]
		if _, err := os.Lstat(next); err != nil {
			return append(steps, next)
		}
		target, err := os.Readlink(next)
		if err != nil {
			at = next
			continue
		}
		steps = append(steps, next)
		if filepath.IsAbs(target) {
			at = separator
		}
		rest = append(strings.Split(target, separator), rest...)
	}
	return append(steps, at)
}
