package netdev

import (
	"context"
	"fmt"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/topology"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const patience = 30 * time.Second

// rig is a private network namespace. The test's goroutine is in it, and so is every program that it starts.
type rig struct {
	t         *testing.T
	namespace int

	mu       sync.Mutex
	readings []Interfaces
}

func newRig(t *testing.T) *rig {
	testenv.NeedRoot(t)
	for _, name := range []string{"ip", "tc"} {
		testenv.NeedProgram(t, name)
	}
	r := &rig{t: t}
	// The thread stays locked, so it ends with the test.
	runtime.LockOSThread()
	r.must(unix.Unshare(unix.CLONE_NEWNET))
	var err error
	r.namespace, err = unix.Open("/proc/thread-self/ns/net", unix.O_RDONLY|unix.O_CLOEXEC, 0)
	r.must(err)
	t.Cleanup(func() { unix.Close(r.namespace) })
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// batch gives ip or tc one command a line.
func (r *rig) batch(program, commands string) {
	r.t.Helper()
	cmd := exec.Command(program, "-batch", "-")
	cmd.Stdin = strings.NewReader(commands + "\n")
	if out, err := cmd.CombinedOutput(); err != nil {
		r.t.Fatalf("%s: %v: %s\n%s", program, err, out, commands)
	}
}

func veth(name string) string {
	return fmt.Sprintf("link add name %[1]s up numtxqueues 2 type veth peer name %[1]s-far\nlink set dev %[1]s-far up\n", name)
}

// watch starts Watch on a thread of its own, after prepare has run there.
func (r *rig) watch(prepare ...func() error) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		runtime.LockOSThread()
		for _, step := range append([]func() error{func() error { return unix.Setns(r.namespace, unix.CLONE_NEWNET) }}, prepare...) {
			if err := step(); err != nil {
				r.t.Error(err)
				return
			}
		}
		Watch(ctx, func(reading Interfaces, err error) {
			if err != nil {
				r.t.Error(err)
			}
			r.mu.Lock()
			defer r.mu.Unlock()
			r.readings = append(r.readings, reading)
		})
	})
	r.t.Cleanup(func() {
		cancel()
		running.Wait()
	})
}

// history returns what each report has said of an interface. It is zero where the interface was missing.
func (r *rig) history(name string) []topology.Interface {
	r.mu.Lock()
	defer r.mu.Unlock()
	history := make([]topology.Interface, len(r.readings))
	for i, reading := range r.readings {
		for id, found := range reading {
			if id.Name == name {
				history[i] = found
			}
		}
	}
	return history
}

func (r *rig) await(name string, want topology.Interface) {
	r.t.Helper()
	testenv.Eventually(r.t, patience, func() error {
		if h := r.history(name); len(h) == 0 || h[len(h)-1] != want {
			return fmt.Errorf("%s has been %+v, want %+v", name, h, want)
		}
		return nil
	})
}

// shapedVeth is how one made by veth reads.
func shapedVeth(name string, shaper kind, bitsPerSecond uint64, delay time.Duration) topology.Interface {
	return topology.Interface{Speed: 10e9, Nominal: true, LocalPeer: name + "-far", Shaper: string(shaper), Rate: bitsPerSecond, Delay: delay}
}
