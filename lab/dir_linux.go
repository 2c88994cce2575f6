package lab

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

const (
	labsDir = "/run/mcastd-lab"
	// formatVersion is that of every file that a lab stores.
	formatVersion = 1
	// switchesNamespace cannot be a host's name.
	switchesNamespace = "_switches"
)

// ErrNotUp is returned for a lab that does not exist.
var ErrNotUp = errors.New("not up")

// labDir holds all that is needed to find a lab's parts and remove them: its
// namespaces, a record per process, and Open vSwitch's files.
type labDir string

func dirOf(name string) (labDir, error) {
	return labDir(filepath.Join(labsDir, name)), checkLabName(name)
}

func (d labDir) name() string                 { return filepath.Base(string(d)) }
func (d labDir) path(elem ...string) string   { return filepath.Join(string(d), filepath.Join(elem...)) }
func (d labDir) namespace(name string) string { return d.path("ns", name) }

func (d labDir) environment() []string {
	var env []string
	for _, key := range []string{"OVS_RUNDIR", "OVS_LOGDIR", "OVS_DBDIR", "OVS_SYSCONFDIR"} {
		env = append(env, key+"="+string(d))
	}
	return env
}

func (d labDir) create() error {
	if err := os.MkdirAll(labsDir, 0o755); err != nil {
		return err
	}
	err := os.Mkdir(string(d), 0o700)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("lab %q is already up: remove it with '%s', or pick another name", d.name(), d.hint("down"))
	}
	if err != nil {
		return err
	}
	return errors.Join(os.Mkdir(d.path("ns"), 0o700), os.Mkdir(d.path("processes"), 0o700))
}

// DefaultName is the lab that the command line means when it names none.
const DefaultName = "default"

func (d labDir) hint(command string) string {
	if d.name() == DefaultName {
		return "mcastd lab " + command
	}
	return "mcastd lab " + command + " --name " + d.name()
}

// lockAsOwner marks the lab as ending with this process, by a lock that ends with it too.
func (d labDir) lockAsOwner() (*os.File, error) {
	file, err := os.Create(d.path("owner.new"))
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(file.Fd()), unix.LOCK_EX); err != nil {
		return file, err
	}
	return file, os.Rename(file.Name(), d.path("owner"))
}

// removeCrashedLabs removes the files of labs that ended with a process that crashed.
func removeCrashedLabs() {
	owners, _ := filepath.Glob(filepath.Join(labsDir, "*", "owner"))
	for _, path := range owners {
		file, err := os.Open(path)
		if err != nil {
			continue
		}
		if unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB) == nil {
			_ = labDir(filepath.Dir(path)).remove() // another lab's trouble must not stop this one
		}
		file.Close()
	}
}

// remove works from whatever is there, so it also clears a half-built lab.
func (d labDir) remove() error {
	if err := d.endProcesses(func(process) bool { return true }); err != nil {
		return err // the records stay, for another try
	}
	mounts, _ := filepath.Glob(d.namespace("*"))
	for _, path := range mounts {
		_ = unix.Unmount(path, unix.MNT_DETACH) // if it is still mounted, RemoveAll says so
	}
	return os.RemoveAll(string(d))
}

type stored[T any] struct {
	Version int `json:"version"`
	Data    T   `json:"data"`
}

func store[T any](path string, data T) error {
	text, err := json.Marshal(stored[T]{formatVersion, data})
	if err != nil {
		return err
	}
	if err := os.WriteFile(path+".new", text, 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

func load[T any](path string) (data T, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return data, err
	}
	var file stored[json.RawMessage]
	if err := json.Unmarshal(text, &file); err != nil {
		return data, fmt.Errorf("%s: %w", path, err)
	}
	if file.Version != formatVersion {
		return data, fmt.Errorf("%s has format %d, and this mcastd reads format %d: use the mcastd that made the lab", path, file.Version, formatVersion)
	}
	if err := json.Unmarshal(file.Data, &data); err != nil {
		return data, fmt.Errorf("%s: %w", path, err)
	}
	return data, nil
}
