package lab

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const threadNamespace = "/proc/thread-self/ns/net"

// Namespace is the network namespace of a host, or the one of all the switches.
type Namespace struct {
	file *os.File
	dir  labDir
	keep bool
}

// onThread runs f between enter, which moves this thread to another namespace,
// and the way back.
func onThread(enter, f func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := os.Open(threadNamespace)
	if err != nil {
		return err
	}
	defer home.Close()
	if err := enter(); err != nil {
		return err
	}
	defer func() {
		if err := unix.Setns(int(home.Fd()), unix.CLONE_NEWNET); err != nil {
			// Carrying on would run unrelated code in the wrong network.
			panic(fmt.Sprintf("lab: a thread cannot return to its network namespace: %v", err))
		}
	}()
	return f()
}

// newNamespace makes a namespace that lasts while this process holds it, or,
// if kept, while it is mounted in the lab's directory.
func newNamespace(dir labDir, name string, keep bool) (*Namespace, error) {
	ns := &Namespace{dir: dir, keep: keep}
	unshare := func() error {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return fmt.Errorf("making a network namespace: %w (a container needs --privileged)", err)
		}
		return nil
	}
	return ns, onThread(unshare, func() (err error) {
		if keep {
			path := dir.namespace(name)
			if err := os.WriteFile(path, nil, 0o600); err != nil {
				return err
			}
			if err := unix.Mount(threadNamespace, path, "", unix.MS_BIND, ""); err != nil {
				return fmt.Errorf("mounting %s: %w", path, err)
			}
		}
		if err := setUp("lo"); err != nil {
			return err
		}
		ns.file, err = os.Open(threadNamespace)
		return err
	})
}

func openNamespace(dir labDir, name string) (*Namespace, error) {
	file, err := os.Open(dir.namespace(name))
	return &Namespace{file: file, dir: dir, keep: true}, err
}

// Do runs f inside the namespace. Sockets that f opens stay there, but
// goroutines that it starts run outside.
func (ns *Namespace) Do(f func() error) error {
	return onThread(func() error {
		if err := unix.Setns(int(ns.file.Fd()), unix.CLONE_NEWNET); err != nil {
			return fmt.Errorf("entering a namespace of lab %q, which may be down: %w", ns.dir.name(), err)
		}
		return nil
	}, f)
}

// DialContext connects from inside the namespace, to a numeric address.
func (ns *Namespace) DialContext(ctx context.Context, network, address string) (conn net.Conn, err error) {
	err = ns.Do(func() error {
		// Racing two address families would dial on other goroutines, outside.
		conn, err = (&net.Dialer{FallbackDelay: -1}).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// Listen listens inside the namespace.
func (ns *Namespace) Listen(network, address string) (listener net.Listener, err error) {
	err = ns.Do(func() error {
		listener, err = net.Listen(network, address)
		return err
	})
	return listener, err
}

// HTTPClient returns a client whose requests start inside the namespace.
func (ns *Namespace) HTTPClient() *http.Client {
	return &http.Client{Transport: &http.Transport{DialContext: ns.DialContext, DisableKeepAlives: true}}
}

// forks runs functions on one thread that never ends, because Linux sends a
// child its parent-death signal when the thread that forked it ends.
var forks = sync.OnceValue(func() chan<- func() {
	work := make(chan func())
	go func() {
		runtime.LockOSThread()
		for f := range work {
			f()
		}
	}()
	return work
})

func (ns *Namespace) fork(cmd *exec.Cmd) error {
	cmd.Env = append(cmd.Environ(), ns.dir.environment()...)
	if !ns.keep {
		if cmd.SysProcAttr == nil {
			cmd.SysProcAttr = &syscall.SysProcAttr{}
		}
		cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	}
	done := make(chan error)
	forks() <- func() { done <- ns.Do(cmd.Start) }
	return <-done
}

// Start is cmd.Start inside the namespace, with the Open vSwitch tools pointed
// at the lab. The caller waits for the process; Down ends it if it still runs.
func (ns *Namespace) Start(cmd *exec.Cmd) error {
	if err := ns.fork(cmd); err != nil {
		return err
	}
	if err := ns.dir.record(cmd.Process.Pid, filepath.Base(cmd.Path)); err != nil {
		return errors.Join(err, cmd.Process.Kill(), cmd.Wait())
	}
	return nil
}

// Output runs a program inside the namespace to its end, and returns what it
// printed. An error includes its stderr.
func (ns *Namespace) Output(ctx context.Context, program string, args ...string) (string, error) {
	stdout, _, err := ns.run(ctx, program, args...)
	return stdout, err
}

func (ns *Namespace) run(ctx context.Context, program string, args ...string) (stdout, stderr string, err error) {
	var out, complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, findProgram(program), args...)
	cmd.Stdout, cmd.Stderr = &out, &complaints
	if err = ns.fork(cmd); err == nil {
		err = cmd.Wait()
	}
	stderr = strings.TrimSpace(complaints.String())
	if err != nil {
		if ctx.Err() != nil {
			err = ctx.Err()
		}
		err = fmt.Errorf("%s: %w", strings.TrimSuffix(program+": "+stderr, ": "), err)
	}
	return out.String(), stderr, err
}

// Exec replaces this process with a program inside the namespace, which Down
// ends if it still runs. It returns only on failure.
func (ns *Namespace) Exec(program string, args ...string) error {
	path, err := exec.LookPath(findProgram(program))
	if err != nil {
		return err
	}
	if err := ns.dir.record(os.Getpid(), filepath.Base(path)); err != nil {
		return err
	}
	env := (&exec.Cmd{Env: append(os.Environ(), ns.dir.environment()...)}).Environ() // the last of a name wins
	return ns.Do(func() error { return syscall.Exec(path, append([]string{program}, args...), env) })
}

// findProgram also looks in the sbin directories, which su leaves off the PATH.
func findProgram(name string) string {
	for _, dir := range []string{"", "/usr/local/sbin/", "/usr/sbin/", "/sbin/"} {
		if path, err := exec.LookPath(dir + name); err == nil {
			return path
		}
	}
	return name
}

// Sysctl sets one of the namespace's kernel parameters, such as "net.ipv4.igmp_qrv".
func (ns *Namespace) Sysctl(key, value string) error {
	return ns.Do(func() error { return sysctl(key, value) })
}

// The functions below act on the namespace of the calling thread.

func sysctl(key, value string) error {
	return os.WriteFile("/proc/sys/"+strings.ReplaceAll(key, ".", "/"), []byte(value), 0)
}

func withInterface(name string, f func(netlink.Link) error) error {
	link, err := netlink.LinkByName(name)
	if err == nil {
		err = f(link)
	}
	if err != nil {
		return fmt.Errorf("interface %s: %w", name, err)
	}
	return nil
}

func setUp(name string) error   { return withInterface(name, netlink.LinkSetUp) }
func setDown(name string) error { return withInterface(name, netlink.LinkSetDown) }
