package e2e

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
)

const (
	// narrowRate is 1 Mb/s, in bytes a second.
	narrowRate = 125_000
	fillerSize = 1000
	// trickleRate is in packets a second. The userspace datapath can have only about 270 frames waiting in all its queues.
	trickleRate = 20
)

// narrowLink is an interface that sends at narrowRate, with a queue that the test fills with frames of no protocol.
type narrowLink struct {
	t       testing.TB
	socket  int
	link    netlink.Link
	netlink *netlink.Handle
}

// narrow shapes an interface. Its queue holds so many frames.
func narrow(t testing.TB, ns *lab.Namespace, device string, frames int) *narrowLink {
	t.Helper()
	command(t, ns, "tc", "qdisc", "replace", "dev", device, "root", "handle", "1:", "tbf", "rate", "1mbit", "burst", "1600", "limit", "1000000")
	command(t, ns, "tc", "qdisc", "replace", "dev", device, "parent", "1:1", "pfifo", "limit", fmt.Sprint(frames))
	n := &narrowLink{t: t}
	must(t, ns.Do(func() (err error) {
		if n.netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
			return err
		}
		t.Cleanup(func() { n.netlink.Close() })
		if n.link, err = n.netlink.LinkByName(device); err != nil {
			return err
		}
		if n.socket, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0); err != nil {
			return err
		}
		t.Cleanup(func() { unix.Close(n.socket) })
		return unix.SetsockoptInt(n.socket, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 8<<20)
	}))
	return n
}

func (n *narrowLink) send(frames int) {
	frame := make([]byte, fillerSize)
	copy(frame, "\x02\x00\x00\x00\x00\x01\x02\x00\x00\x00\x00\x02\x88\xb6")
	for range frames {
		_ = unix.Sendto(n.socket, frame, unix.MSG_DONTWAIT, &unix.SockaddrLinklayer{Ifindex: n.link.Attrs().Index}) // a full queue refuses it
	}
}

// repeat runs step until the returned function is called, and for a minute at most.
func (n *narrowLink) repeat(every time.Duration, step func()) (stop func()) {
	ctx, cancel := context.WithTimeout(n.t.Context(), time.Minute)
	var running sync.WaitGroup
	running.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(every) {
			step()
		}
	})
	stop = func() { cancel(); running.Wait() }
	n.t.Cleanup(stop)
	return stop
}

// fill keeps the queue so long that each frame waits for that time.
func (n *narrowLink) fill(wait time.Duration) (stop func()) {
	topUp := func() {
		qdiscs, _ := n.netlink.QdiscList(n.link)
		for _, q := range qdiscs {
			if a := q.Attrs(); a.Parent == netlink.HANDLE_ROOT && a.Statistics != nil && a.Statistics.Queue != nil {
				n.send((int(wait.Seconds()*narrowRate) - int(a.Statistics.Queue.Backlog)) / fillerSize)
			}
		}
	}
	topUp()
	return n.repeat(20*time.Millisecond, topUp)
}

// trickle starts a stream that fits a narrow link, and returns once it reaches the receivers.
func trickle(t testing.TB, l *lab.Lab, from, group string, receivers ...string) *lab.Stream {
	t.Helper()
	s, err := l.Stream(lab.Traffic{From: from, Group: netip.MustParseAddr(group), Rate: trickleRate})
	must(t, err)
	must(t, s.Await(t.Context(), patience, receivers...))
	s.Mark()
	return s
}

// wantWhole ends a stream, once all that it has sent so far has had time to cross a queue.
func wantWhole(t testing.TB, s *lab.Stream, receivers ...string) {
	t.Helper()
	must(t, s.Await(t.Context(), patience, receivers...))
	must(t, s.Stop().Check(receivers...))
}

// slowTriangle has the narrow link from s1 to s2, and a way round it through s3.
func slowTriangle(t testing.TB, toml string) (*lab.Lab, *daemon) {
	t.Helper()
	return network(t, lab.Network(3, [2]int{1, 2}, [2]int{1, 3}, [2]int{3, 2}), toml)
}

func slowConfig(weight int, receivers string) string {
	return fmt.Sprintf(`
[[link]]
from = "s1"
to = "s2"
weight = %d

[[group]]
name = "video"
address = "239.1.1.1"
source = "s1:1"
receivers = [%s]
stretch = 1.0
`, weight, receivers)
}

func TestRestartOverAFullQueue(t *testing.T) {
	t.Parallel()
	for _, wait := range []time.Duration{600 * time.Millisecond, 3200 * time.Millisecond} {
		t.Run(wait.String(), func(t *testing.T) {
			t.Parallel()
			l, d := slowTriangle(t, slowConfig(1, `"s2:1"`))
			link := narrow(t, l.Namespace, "s1-eth2", 2000)
			must(t, l.Host("h2").Join(netip.MustParseAddr("239.2.2.2")))
			declared, learned := trickle(t, l, "h1", "239.1.1.1", "h2"), trickle(t, l, "h1", "239.2.2.2", "h2")
			awaitSwitched(t, l, learned)
			drain := link.fill(wait)
			must(t, declared.Await(t.Context(), patience, "h2"))
			if n := d.status().Counters.LinkFailures; n > 0 {
				t.Errorf("%d links failed as the queue filled", n)
			}

			d.stop(syscall.SIGKILL)
			d.start()
			d.awaitNetwork(l.Spec())
			d.awaitGroup("video", installed)
			if c := d.status().Counters; c.TreeChanges+c.LinkFailures > 0 {
				t.Errorf("the restart changed %d trees and failed %d links", c.TreeChanges, c.LinkFailures)
			}
			drain()
			wantWhole(t, declared, "h2")
			wantWhole(t, learned, "h2")
		})
	}
}

func TestPlannedChangesOverAFullQueue(t *testing.T) {
	t.Parallel()
	const hasty = "[openflow]\ngrace = \"100ms\"\n"
	l, d := slowTriangle(t, hasty+slowConfig(9, `"s2:1"`))
	link := narrow(t, l.Namespace, "s1-eth2", 2000)
	stream := trickle(t, l, "h1", "239.1.1.1", "h2")
	link.fill(1500 * time.Millisecond)
	for _, weight := range []int{1, 9} {
		d.reload(hasty + slowConfig(weight, `"s2:1"`))
		d.awaitGroup("video", func(g controller.Group) bool { return installed(g) && (len(g.Trees[0].Edges) == 1) == (weight == 1) })
		must(t, stream.Await(t.Context(), patience, "h2"))
	}
	wantWhole(t, stream, "h2")
}

// A receiver whose path fails must not be attached, in place, behind a queue that holds what it has had already.
func TestRepairBehindAFullQueueDoublesNothing(t *testing.T) {
	t.Parallel()
	l, d := slowTriangle(t, slowConfig(1, `"s2:1", "s3:1"`))
	link := narrow(t, l.Namespace, "s1-eth2", 2000)
	stream := trickle(t, l, "h1", "239.1.1.1", "h2", "h3")
	drain := link.fill(time.Second)
	for range 2 {
		must(t, stream.Await(t.Context(), patience, "h2"))
	}
	must(t, l.LinkDown("s1", "s3"))
	d.awaitLinks(4)
	drain()
	must(t, stream.Await(t.Context(), patience, "h2", "h3"))
	report := stream.Stop()
	if must(t, report.CheckAllowingLoss("h2", "h3")); report.Hosts["h2"].Lost > 0 {
		t.Errorf("h2 lost %d packets, though its path was intact", report.Hosts["h2"].Lost)
	}
}

func TestLongDelay(t *testing.T) {
	t.Parallel()
	spec := lab.Network(2, [2]int{1, 2})
	spec.Links[0].DelayAB, spec.Links[0].DelayBA = 1200*time.Millisecond, 1200*time.Millisecond
	l, d := network(t, spec, slowConfig(1, `"s2:1"`))
	stream := trickle(t, l, "h1", "239.1.1.1", "h2")
	d.stop(syscall.SIGKILL)
	d.start()
	d.await("discovery", func(s controller.Status) bool { return s.Settled && s.Switches == 2 })
	for _, sw := range d.topology().Switches {
		if slices.ContainsFunc(sw.HostPorts, func(p controller.HostPort) bool { return p.Number == 2 }) {
			t.Errorf("the link's end on %s is taken for a host port", sw.Name)
		}
	}
	d.awaitNetwork(l.Spec())
	wantWhole(t, stream, "h2")
	if n := d.status().Counters.LinkFailures; n > 0 {
		t.Errorf("%d links failed", n)
	}
}

// loseProbes shapes an interface, and stands in for a queue so full that it drops every probe.
// The probes' Ethernet type is so many bytes
// after the outermost Ethernet header.
func loseProbes(t testing.TB, ns *lab.Namespace, device, rate string, offset int) {
	t.Helper()
	for _, line := range []string{
		"qdisc replace dev %s root handle 1: htb default 1",
		"class add dev %s parent 1: classid 1:1 htb rate " + rate,
		"class add dev %s parent 1: classid 1:2 htb rate 1mbit",
		"qdisc add dev %s parent 1:2 pfifo limit 0",
		"filter add dev %s parent 1: protocol all u32 match u16 0x88cc 0xffff at " + fmt.Sprint(offset) + " flowid 1:2",
	} {
		command(t, ns, "tc", strings.Fields(fmt.Sprintf(line, device))...)
	}
}

// outlast returns once a stream has sent for so much longer, and still arrives.
func outlast(t testing.TB, s *lab.Stream, d time.Duration, receivers ...string) {
	t.Helper()
	for end := s.Sent() + int(d.Seconds()*trickleRate); s.Sent() < end; {
		must(t, s.Await(t.Context(), patience, receivers...))
	}
}

func TestQueueThatDropsEveryProbe(t *testing.T) {
	t.Parallel()
	l, d := slowTriangle(t, slowConfig(1, `"s2:1"`))
	stream := trickle(t, l, "h1", "239.1.1.1", "h2")
	loseProbes(t, l.Namespace, "s1-eth2", "26kbit", -2)
	outlast(t, stream, 5*time.Second, "h2")
	if n := d.status().Counters.LinkFailures; n > 0 {
		t.Errorf("%d links failed", n)
	}
	wantWhole(t, stream, "h2")
}
