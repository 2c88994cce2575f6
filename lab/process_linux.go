package lab

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// process is the record of one that the lab started.
type process struct {
	PID  int    `json:"pid"`
	Role string `json:"role"`
	// Birth tells it from a later process with the same id.
	Birth string `json:"birth"`
}

// startTimeOf returns the boot and the clock tick at which a process started, and
// whether it still runs.
func startTimeOf(pid int) (birth string, running bool) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return "", false
	}
	// proc(5): after the name, which may hold anything, come fields 3 onwards.
	const state, threads, startTime = 0, 17, 19 // fields 3, 20 and 22
	fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
	if len(fields) <= startTime {
		return "", false
	}
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	// A zombie's other threads may still hold its sockets and locks.
	ended := fields[state] == "X" || fields[state] == "Z" && fields[threads] == "1"
	return strings.TrimSpace(string(boot)) + "/" + fields[startTime], !ended
}

func (p process) running() bool {
	birth, running := startTimeOf(p.PID)
	return running && birth == p.Birth
}

func (p process) signal(sig syscall.Signal) {
	// The handle is taken before the check, so the id cannot be reused in between.
	handle, err := os.FindProcess(p.PID)
	if err != nil {
		return
	}
	if p.running() {
		_ = handle.Signal(sig) // whether it ended is checked afterwards
	}
	_ = handle.Release()
}

func (d labDir) record(pid int, role string) error {
	birth, _ := startTimeOf(pid)
	return store(d.path("processes", strconv.Itoa(pid)+".json"), process{pid, role, birth})
}

// processes returns the recorded processes that still run, other than this one.
func (d labDir) processes(wanted func(process) bool) ([]process, error) {
	paths, _ := filepath.Glob(d.path("processes", "*.json"))
	var found []process
	var errs []error
	for _, path := range paths {
		p, err := load[process](path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			errs = append(errs, err)
		}
		if err == nil && wanted(p) && p.PID != os.Getpid() && p.running() {
			found = append(found, p)
		}
	}
	return found, errors.Join(errs...)
}

func (d labDir) endProcesses(wanted func(process) bool) error {
	left, err := d.processes(wanted)
	for _, step := range []struct {
		signal   syscall.Signal
		patience time.Duration
	}{{syscall.SIGTERM, 2 * time.Second}, {syscall.SIGKILL, time.Minute}} {
		for _, p := range left {
			p.signal(step.signal)
			p.signal(syscall.SIGCONT)
		}
		for deadline := time.Now().Add(step.patience); len(left) > 0 && time.Now().Before(deadline); {
			time.Sleep(5 * time.Millisecond)
			left = slices.DeleteFunc(left, func(p process) bool { return !p.running() })
		}
	}
	for _, p := range left {
		err = errors.Join(err, fmt.Errorf("%s (process %d) does not end", p.Role, p.PID))
	}
	return err
}

// startService starts a background process of the lab, with its output in
// ROLE.log and files as its descriptors 3 onwards. A shell holds it back until
// it is recorded, so that a crash here leaves nothing that Down cannot find.
func (d labDir) startService(role string, start func(*exec.Cmd) error, files []*os.File, argv ...string) error {
	log, err := os.OpenFile(d.path(role+".log"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := exec.Command("/bin/sh", append([]string{"-c", `read -r _ && exec "$@"`, role}, argv...)...)
	cmd.Stdout, cmd.Stderr, cmd.ExtraFiles, cmd.Dir = log, log, files, "/"
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	gate, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	defer gate.Close()
	if err := start(cmd); err != nil {
		return err
	}
	pid := cmd.Process.Pid
	go func() { _ = cmd.Wait() }() // only reaps; its log says why it ended
	if err := d.record(pid, role); err != nil {
		return err
	}
	// Each bridge and port costs descriptors; the usual 1024 suffice for a small lab.
	var limit unix.Rlimit
	if unix.Prlimit(pid, unix.RLIMIT_NOFILE, nil, &limit) == nil {
		limit.Cur = min(limit.Max, 1<<16)
		_ = unix.Prlimit(pid, unix.RLIMIT_NOFILE, &limit, nil)
	}
	_, err = fmt.Fprintln(gate)
	return err
}

func hasRole(role string) func(process) bool {
	return func(p process) bool { return p.Role == role }
}
