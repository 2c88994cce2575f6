package written

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// maxFileSize is above any that a File leaves: twice the entries, with their keys' escapes.
const maxFileSize = 8 * MaxBytes

// slack is how much a file may grow, beyond doubling, before it is written afresh.
const slack = 64 << 10

// File is the Store of a daemon that runs alone. It makes the file at the first write, so a start needs no room on the disk.
type File struct {
	path string
	// seen is the file as we left it, or nil if there was none.
	seen fs.FileInfo
	end  position
	// compactAt is the length at which it is written afresh.
	compactAt int
}

// OpenFile reads a state file, which need not exist. It changes nothing.
func OpenFile(path string) (*File, Entries, error) {
	f := &File{path: path}
	info, err := os.Stat(path)
	switch _, linkErr := os.Lstat(path); {
	case errors.Is(linkErr, fs.ErrNotExist):
		return f, Entries{}, nil
	case err != nil:
		return nil, nil, fmt.Errorf("the state file cannot be read: %w", err)
	case !info.Mode().IsRegular():
		return nil, nil, fmt.Errorf("the state file %s is not a regular file; change state_file in [api]", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, fmt.Errorf("the state file cannot be read: %w", err)
	}
	defer file.Close()
	entries, end, err := f.read(file)
	if err != nil {
		return nil, nil, err
	}
	fresh, _ := wholeFile(entries)
	f.seen, f.end, f.compactAt = info, end, 2*len(fresh)+slack
	return f, entries, nil
}

// Path returns where the file is.
func (f *File) Path() string { return f.path }

func (f *File) read(file *os.File) (Entries, position, error) {
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize))
	if err != nil {
		return nil, position{}, fmt.Errorf("the state file cannot be read: %w", err)
	}
	entries, end, err := parseFile(data)
	if err != nil {
		err = f.Refused(err)
	}
	return entries, end, err
}

// Refused explains that the file's content is of no use.
func (f *File) Refused(cause error) error {
	if errors.Is(cause, errLater) {
		return fmt.Errorf("the state file %s is left as it is: %w. Run that release", f.path, cause)
	}
	return fmt.Errorf("the state file %s is damaged, and is left as it is: %w. Restore it from a copy, or move it away to do without its groups and drains", f.path, cause)
}

// Save implements Store.
func (f *File) Save(_ context.Context, held, edits Entries) error {
	err := f.save(held, edits)
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG) {
		return Refuse(Full, "nothing has changed, because there is no room for the state file: %v", err)
	} else if err != nil {
		return Refuse(Unavailable, "nothing has changed, because it could not be stored: %v", err)
	}
	return nil
}

func (f *File) save(held, edits Entries) error {
	file, err := os.OpenFile(f.path, os.O_RDWR, 0)
	if errors.Is(err, fs.ErrNotExist) {
		if len(held)+len(edits) == 0 {
			return nil
		}
		return f.replace(held.With(edits))
	} else if err != nil {
		return err
	}
	defer file.Close()
	if err := f.claim(file); err != nil || len(edits) == 0 {
		return err
	}
	if err := f.appendTo(file, edits); err != nil {
		return err
	}
	// The write is safe whether or not this works.
	if f.end.length > f.compactAt && f.replace(held.With(edits)) != nil {
		f.compactAt = f.end.length + slack
	}
	return nil
}

// claim locks the file until it is closed, and checks that it is as we left it.
func (f *File) claim(file *os.File) error {
	if !tryLock(file) {
		return fmt.Errorf("another program has locked %s; give each daemon its own state_file", f.path)
	}
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if f.seen == nil || !os.SameFile(info, f.seen) || info.Size() != f.seen.Size() || !info.ModTime().Equal(f.seen.ModTime()) {
		if _, end, err := f.read(file); err != nil {
			return err
		} else if end != f.end {
			return fmt.Errorf("another program has changed %s. Restart mcastd to use that file, or move it away to keep what is in force; two daemons cannot share one", f.path)
		}
	}
	if f.seen = info; info.Size() > int64(f.end.length) {
		return file.Truncate(int64(f.end.length))
	}
	return nil
}

func (f *File) appendTo(file *os.File, edits Entries) error {
	text, end := f.end.record(edits)
	_, err := file.WriteAt(text, int64(f.end.length))
	if err == nil {
		err = file.Sync()
	}
	if f.seen = nil; err != nil {
		return errors.Join(err, file.Truncate(int64(f.end.length)), file.Sync())
	}
	// A length that is too low costs nothing but the check for a file that was cut short, so this needs no sync of its own.
	_, _ = file.WriteAt(fmt.Appendf(nil, lengthFormat, end.length), int64(len(beforeLength)))
	f.end = end
	f.seen, _ = file.Stat() // Without it, the next write reads the file again.
	return nil
}

// replace writes the file afresh, beside the old one, and then renames it.
func (f *File) replace(entries Entries) error {
	path, mode := f.path, fs.FileMode(0o600)
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	old, statErr := os.Stat(path)
	if statErr == nil {
		mode = old.Mode().Perm()
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	text, end := wholeFile(entries)
	next := path + ".new"
	defer os.Remove(next)
	if err := writeNew(next, text, mode); err != nil {
		return err
	}
	if err := os.Rename(next, path); err != nil {
		return err
	}
	f.end, f.compactAt = end, 2*end.length+slack
	f.seen, _ = os.Stat(path) // Without it, the next write reads the file again.
	if err = dir.Sync(); err != nil && statErr != nil {
		// The write is refused, so a restart must not find it.
		return errors.Join(err, os.Remove(path))
	}
	return err
}

func writeNew(path string, text []byte, mode fs.FileMode) error {
	_ = os.Remove(path) // A crash may have left one.
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	if _, err = file.Write(text); err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}
