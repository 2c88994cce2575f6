package lab

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"time"
)

// Lab is a running network. Its Namespace is that of the switches. It is safe
// for concurrent use.
type Lab struct {
	*Namespace
	hosts []*Host
	owner *os.File
	meter meter

	mu          sync.Mutex
	spec        Spec
	controllers map[string][]string // where they differ from the Spec's
	cut         map[string]bool     // switches kept from their controllers
	removed     map[string]bool
	unplugged   map[Port]bool // link ends taken down by LinkDown
	delays      map[Port]*delayLine
}

// Available returns what keeps a lab from being built here, and the way out.
func Available() error {
	errs := []error{needRoot()}
	for _, program := range []string{"ovs-vswitchd", "ovsdb-server", "ovsdb-tool", "ovs-vsctl", "ovs-ofctl"} {
		if _, err := exec.LookPath(findProgram(program)); err != nil {
			errs = append(errs, fmt.Errorf("the lab needs Open vSwitch, and %s is missing: sudo apt-get install openvswitch-switch", program))
			break
		}
	}
	return errors.Join(errs...)
}

func needRoot() error {
	if os.Geteuid() != 0 {
		return errors.New("the lab needs root for its network namespaces: run the command again with sudo")
	}
	return nil
}

func newLab(spec Spec) *Lab {
	return &Lab{
		spec: spec, controllers: map[string][]string{}, cut: map[string]bool{},
		removed: map[string]bool{}, unplugged: map[Port]bool{}, delays: map[Port]*delayLine{},
	}
}

// Up builds a network, and returns once it can carry packets. Its switches
// have no entries. If it fails or ctx ends first, nothing is left.
func Up(ctx context.Context, spec Spec) (*Lab, error) {
	spec, err := spec.resolve()
	if err != nil {
		return nil, err
	}
	if spec.Name == "" {
		spec.Name = "tmp-" + strings.ToLower(rand.Text()[:10])
	}
	dir, err := dirOf(spec.Name)
	if err := errors.Join(err, Available()); err != nil {
		return nil, err
	}
	spec.Userspace = spec.Userspace || !hasKernelDatapath()
	removeCrashedLabs()
	if err := dir.create(); err != nil {
		return nil, err
	}
	l := newLab(spec)
	if err := l.build(ctx, dir); err != nil {
		return nil, errors.Join(err, l.Down())
	}
	return l, nil
}

func (l *Lab) build(ctx context.Context, dir labDir) (err error) {
	if l.Namespace, err = newNamespace(dir, switchesNamespace, l.spec.Keep); err != nil {
		return err
	}
	if !l.spec.Keep {
		if l.owner, err = dir.lockAsOwner(); err != nil {
			return err
		}
	}
	for _, step := range []func(context.Context) error{l.startOVS, l.wireLinks, l.wireHosts, l.addAllBridges, l.awaitHosts} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return l.save()
}

func (l *Lab) save() error { return store(l.dir.path("lab.json"), l.spec) }

// Open attaches to a lab that was built with Spec.Keep.
func Open(name string) (*Lab, error) {
	dir, err := existingDir(name)
	if err != nil {
		return nil, err
	}
	spec, err := load[Spec](dir.path("lab.json"))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("lab %q is only half built: remove it with '%s'", name, dir.hint("down"))
	}
	if err != nil {
		return nil, err
	}
	if !spec.Keep {
		return nil, fmt.Errorf("lab %q is private to the process that built it", name)
	}
	l := newLab(spec)
	l.Namespace, err = openNamespace(dir, switchesNamespace)
	for _, h := range spec.Hosts {
		ns, hostErr := openNamespace(dir, h.Name)
		l.hosts = append(l.hosts, newHost(l, ns, h))
		err = errors.Join(err, hostErr)
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

func existingDir(name string) (labDir, error) {
	dir, err := dirOf(name)
	if err := errors.Join(err, needRoot()); err != nil {
		return dir, err
	}
	if _, err = os.Stat(string(dir)); errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("lab %q is %w: start it with '%s'", name, ErrNotUp, dir.hint("up"))
	}
	return dir, err
}

// Down removes the named lab, whole or half built, and what crashed programs
// left of their private labs. It ends only processes that the lab recorded.
func Down(name string) error {
	dir, err := existingDir(name)
	if err == nil {
		err = dir.remove()
	}
	removeCrashedLabs()
	return err
}

// Down removes the lab and ends its processes. A second call does nothing.
func (l *Lab) Down() error {
	l.meter.close()
	err := l.dir.remove()
	l.Close()
	return err
}

// Close ends this process's streams and memberships and lets go of the lab. One
// built with Spec.Keep stays up; for any other, call Down instead.
func (l *Lab) Close() {
	l.meter.close()
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, line := range l.delays {
		line.close()
	}
	for _, h := range l.hosts {
		h.leaveAll()
		h.file.Close()
	}
	l.file.Close()
	l.owner.Close()
}

// Spec returns the network as built, with every port, address and name filled in.
func (l *Lab) Spec() Spec {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.spec.clone()
}

// Dir returns the directory of the lab's sockets and logs, its OVS_RUNDIR.
func (l *Lab) Dir() string { return string(l.dir) }

// Hosts returns the hosts in the order of the Spec.
func (l *Lab) Hosts() []*Host { return slices.Clone(l.hosts) }

// Host returns the named host, or nil.
func (l *Lab) Host(name string) *Host {
	h, _ := l.findHost(name)
	return h
}

func (l *Lab) findHost(name string) (*Host, error) {
	for _, h := range l.hosts {
		if h.Name == name {
			return h, nil
		}
	}
	return nil, fmt.Errorf("the lab has no host %q", name)
}

// poll waits until check returns nil, and gives its last error when ctx ends or
// patience runs out.
func poll(ctx context.Context, patience time.Duration, check func() error) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for pause := time.Millisecond; ; pause = min(2*pause, 20*time.Millisecond) {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", err, ctx.Err())
		case <-time.After(pause):
		}
	}
}

// NamespaceOf returns the namespace of a host, or for a switch that of all the switches.
func (l *Lab) NamespaceOf(name string) (*Namespace, error) {
	if h := l.Host(name); h != nil {
		return h.Namespace, nil
	}
	spec := l.Spec()
	if !slices.ContainsFunc(spec.Switches, func(sw Switch) bool { return sw.Name == name }) {
		return nil, fmt.Errorf("lab %q has no host or switch %q; they are named like h1 and s1", spec.Name, name)
	}
	return l.Namespace, nil
}
