package netdev

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/topology"
)

func TestFollowsChanges(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.watch()
	r.await("a", topology.Interface{})
	r.batch("ip", veth("a"))
	r.await("a", shapedVeth("a", "", 0, 0))
	for _, c := range []shapingCase{
		{commands: twoClasses, shaper: htb, rate: 20e6},
		{commands: "class change @ classid 1:20 htb rate 15mbit", shaper: htb, rate: 15e6},
		{commands: "filter add @ parent 1: protocol all u32 match u32 0 0 flowid 1:10", shaper: htb, rate: 1e6},
		{commands: "qdisc replace @ root handle 2: tbf rate 500kbit" + tbfTail, shaper: tbf, rate: 500e3},
		{commands: "qdisc del @ root"},
	} {
		r.batch("tc", tcCommands("a", c.commands))
		r.await("a", shapedVeth("a", c.shaper, c.rate, 0))
	}
	r.batch("ip", "link del dev a")
	r.await("a", topology.Interface{})
}

func TestShapingThatIsSetAgainNeverShowsAsGone(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.batch("ip", veth("a")+veth("b"))
	r.batch("tc", tcCommands("a", mininetHTB))
	r.watch()
	r.await("a", shapedVeth("a", htb, 10e6, 0))
	start := time.Now()
	// b's change shows that the reader has seen a without its shaping.
	r.batch("tc", tcCommands("a", "qdisc del @ root")+tcCommands("b", mininetTBF))
	r.await("b", shapedVeth("b", tbf, 10e6, 0))
	r.batch("tc", tcCommands("a", mininetHTB)+tcCommands("b", "qdisc del @ root"))
	quick := time.Since(start) < holdFor-maxRest
	r.await("b", shapedVeth("b", "", 0, 0))
	if h := slices.Compact(r.history("a")); quick && len(h) != 1 {
		t.Errorf("a has been %+v", h)
	}
}

func TestSpeeds(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	ethtool := testenv.NeedProgram(t, "ethtool")
	r.batch("ip", "tuntap add card mode tap\nlink add tunnel type vxlan id 1 dstport 4789")
	r.watch()
	for _, megabits := range []uint64{2500, 100_000, 10} {
		r.must(exec.Command(ethtool, "-s", "card", "speed", fmt.Sprint(megabits), "duplex", "full").Run())
		r.await("card", topology.Interface{Speed: megabits * 1e6, Nominal: megabits == 10})
	}
	r.batch("tc", tcCommands("tunnel", mininetTBF))
	r.await("tunnel", topology.Interface{Rate: 10e6, Shaper: "tbf"})
}

func TestPeers(t *testing.T) {
	for name, privileged := range map[string]bool{"as root": true, "without capabilities": false} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			host := exec.Command("sleep", "60")
			host.SysProcAttr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWNET}
			r.must(host.Start())
			defer func() {
				r.must(host.Process.Kill())
				_ = host.Wait() // it was killed
			}()
			want := topology.Interface{Speed: 10e9, Nominal: true, Rate: 10e6, Shaper: "htb"}
			if privileged {
				want.Peer = "h1-eth0"
				r.watch()
			} else {
				r.watch(func() error {
					return unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &new([2]unix.CapUserData)[0])
				})
			}
			r.await("s1-eth1", topology.Interface{})
			r.batch("ip", fmt.Sprint("link add s1-eth1 up type veth peer name h1-eth0 netns ", host.Process.Pid))
			r.batch("tc", tcCommands("s1-eth1", mininetHTB))
			r.await("s1-eth1", want)
		})
	}
}

func TestWithoutNetlink(t *testing.T) {
	r := newRig(t)
	// This thread is refused sockets, as by systemd's RestrictAddressFamilies.
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS},
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: unix.SYS_SOCKET, Jf: 1},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EAFNOSUPPORT)},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ALLOW},
	}
	program := &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(program))); errno != 0 {
		r.must(errno)
	}
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var errs []error
	Watch(ctx, func(_ Interfaces, err error) { errs = append(errs, err) })
	if len(errs) != 1 || !errors.Is(errs[0], unix.EAFNOSUPPORT) {
		t.Errorf("reported %v", errs)
	}
}

func TestLostAnnouncementsMakeEverythingStale(t *testing.T) {
	r := newRig(t)
	e, err := subscribe()
	r.must(err)
	r.must(e.socket.SetReceiveBufferSize(1, false))
	r.batch("ip", veth("a")+veth("b")+veth("c"))
	ctx, cancel := context.WithCancel(t.Context())
	var listening sync.WaitGroup
	listening.Go(func() { e.listen(ctx) })
	<-e.arrived
	if s := e.take(); !s.all {
		t.Errorf("only %+v is stale", s)
	}
	cancel()
	e.socket.Close()
	listening.Wait()
}

func TestBurstOfChanges(t *testing.T) {
	t.Parallel()
	const count = 300
	r := newRig(t)
	r.watch()
	r.await("v0", topology.Interface{})
	var links, qdiscs strings.Builder
	for i := range count {
		links.WriteString(veth(fmt.Sprint("v", i)))
		qdiscs.WriteString(tcCommands(fmt.Sprint("v", i), mininetHTB))
	}
	r.batch("ip", links.String())
	r.batch("tc", qdiscs.String())
	for i := range count {
		name := fmt.Sprint("v", i)
		r.await(name, shapedVeth(name, htb, 10e6, 0))
	}
}
