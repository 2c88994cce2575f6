package e2e

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

var videoAddress = netip.MustParseAddr("239.1.1.1")

// BFD at one end only stays down while probes and packets cross, so nothing but LIVE can have failed the link.
func TestLinkThatIsNotLive(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Ring(3), groupTable("video", videoAddress.String(), "s1:1", "s2:1"))
	vsctl(t, l, "set", "interface", "s1-eth2", "bfd:enable=true")
	for range 2 {
		d.awaitLinks(4)
		d.await("the cause", func(s controller.Status) bool { return databaseSays(s.Warnings, "s1:2 <-> s2:2", "s1:2 is not live") })
		if top := d.topology(); hasHostPort(top, "s1", 2) || hasHostPort(top, "s2", 2) {
			t.Error("an end of the link is a host port")
		}
		labtest.Delivers(t, l, "h1", videoAddress.String(), "h2")
		wantSame(t, "the ports by which s1 sends", busyPorts(t, l, "s1", "h1", videoAddress.String(), "h2"), []uint32{3})
		d.stop(syscall.SIGKILL)
		d.start()
	}
	vsctl(t, l, "set", "interface", "s2-eth2", "bfd:enable=true")
	d.awaitLinks(6)

	must(t, l.LinkDown("s2", "s3"))
	d.await("the true cause", func(s controller.Status) bool { return databaseSays(s.Warnings, "s2:3 <-> s3:2", "the port is down") })
}

// bfdRing is a ring of three in which s1 sends to s2 and s3. Ports 2 and 3 are its links.
type bfdRing struct {
	*daemon
	lab    *lab.Lab
	stream *lab.Stream
}

var ringLinkPorts = []string{"s1-eth2", "s1-eth3", "s2-eth2", "s2-eth3", "s3-eth2", "s3-eth3"}

// bfdConfig takes intervals that are long enough for a busy machine to keep a session up.
func bfdConfig(interval string) string {
	toml := groupTable("video", videoAddress.String(), "s1:1", "s2:1", "s3:1")
	if interval != "" {
		toml += fmt.Sprintf("[protection]\nbfd = %q\n", interval)
	}
	return toml
}

func newBFDRing(t *testing.T, toml string) *bfdRing {
	l, d := network(t, lab.Ring(3), toml)
	stream, err := l.Stream(lab.Traffic{From: "h1", Group: videoAddress, Rate: 500})
	must(t, err)
	t.Cleanup(func() { stream.Stop() })
	must(t, stream.Await(t.Context(), patience, "h2", "h3"))
	stream.Mark()
	return &bfdRing{d, l, stream}
}

func (r *bfdRing) interfaces(conditions ...string) []string {
	names := strings.Fields(vsctl(r.t, r.lab, append([]string{"--bare", "--columns=name", "find", "interface"}, conditions...)...))
	slices.Sort(names)
	return names
}

// awaitBFD waits until exactly these interfaces have our BFD, and that runs at an interval.
func (r *bfdRing) awaitBFD(ms int, names ...string) {
	r.t.Helper()
	testenv.Eventually(r.t, patience, func() error {
		running := r.interfaces("external_ids:mcastd-bfd=running", "bfd_status:state=up", fmt.Sprint("bfd:min_tx=", ms))
		if marked := r.interfaces(`external_ids:mcastd-bfd!=""`); !slices.Equal(running, names) || !slices.Equal(marked, names) {
			return fmt.Errorf("BFD runs on %q, and %q are marked", running, marked)
		}
		for _, name := range names {
			if shown, err := r.lab.Appctl("bfd/show", name); err != nil || !strings.Contains(shown, fmt.Sprintf("TX Interval: Approx %dms", ms)) {
				return fmt.Errorf("%s: %s %w", name, shown, err)
			}
		}
		return nil
	})
	r.await("rest", atRest)
}

func (r *bfdRing) wantNoHarm(what string) {
	r.t.Helper()
	must(r.t, r.stream.Await(r.t.Context(), patience, "h2", "h3"))
	if err := r.stream.Checkpoint().Check("h2", "h3"); err != nil {
		r.t.Fatalf("%s: %v", what, err)
	}
	if s := r.status(); s.Counters.LinkFailures > 0 || s.Links != 6 {
		r.t.Fatalf("%s: %d link failures, and %d links", what, s.Counters.LinkFailures, s.Links)
	}
}

func TestBFDComesAndGoesWithoutLoss(t *testing.T) {
	t.Parallel()
	r := newBFDRing(t, bfdConfig(""))
	r.reload(bfdConfig("300ms"))
	r.awaitBFD(300, ringLinkPorts...)
	wantSame(t, "the interfaces with BFD", r.interfaces("bfd!={}"), ringLinkPorts)
	wantSame(t, "the warnings", r.status().Warnings, []string{})
	r.wantNoHarm("turning BFD on")
	for _, ms := range []int{900, 200} {
		r.reload(bfdConfig(fmt.Sprint(ms, "ms")))
		r.awaitBFD(ms, ringLinkPorts...)
	}
	r.wantNoHarm("changing the interval")
	r.reload(bfdConfig(""))
	r.awaitBFD(0)
	wantSame(t, "the interfaces with BFD", len(r.interfaces("bfd!={}")), 0)
	r.wantNoHarm("turning BFD off")

	r.stop(syscall.SIGKILL)
	r.write(bfdConfig("200ms"))
	r.start()
	testenv.Eventually(t, patience, func() error {
		if len(r.interfaces("bfd:enable=true")) == 0 {
			return errors.New("BFD is still off")
		}
		return nil
	})
	r.stop(syscall.SIGKILL)
	wantSame(t, "the interfaces that the daemon left half done", r.interfaces("external_ids:mcastd-bfd=changing"), ringLinkPorts)
	r.start()
	r.awaitBFD(200, ringLinkPorts...)
	r.wantNoHarm("a start-up with BFD that is killed, and the next")

	r.stop(syscall.SIGKILL)
	r.write(bfdConfig(""))
	r.start()
	r.awaitNetwork(r.lab.Spec())
	r.awaitBFD(200, ringLinkPorts...)
	r.stop(syscall.SIGKILL)
	cleanUp(t, r.lab, r.daemon)
	wantSame(t, "what clean-up has left", len(r.interfaces("bfd!={}"))+len(r.interfaces("external_ids!={}")), 0)
}

// With the daemon dead, only BFD and the bypass can mend a silent direction.
func TestBFDOnAFailedLink(t *testing.T) {
	t.Parallel()
	r := newBFDRing(t, bfdConfig("200ms"))
	r.awaitBFD(200, ringLinkPorts...)
	r.stop(syscall.SIGKILL)
	must(t, r.lab.Silence("s1", "s2"))
	must(t, r.stream.Await(t.Context(), patience, "h2", "h3"))
	must(t, r.stream.Checkpoint().CheckAllowingLoss("h2", "h3"))
	must(t, r.lab.Silence("s2", "s1"))

	// No probe crosses, so only the marks tell the next daemon that these are no host ports.
	r.start()
	r.await("the lost link", func(s controller.Status) bool {
		return atRest(s) && databaseSays(s.Warnings, "s1:2 <-> s2:2", "is not live")
	})
	must(t, r.stream.Await(t.Context(), patience, "h2", "h3"))
	must(t, r.stream.Checkpoint().Check("h2", "h3"))
	wantSame(t, "the interfaces with BFD", r.interfaces("bfd:enable=true"), ringLinkPorts)

	awaitCommand(t, r.lab, "forget s1:2", 0)
	r.awaitBFD(200, "s1-eth3", "s2-eth3", "s3-eth2", "s3-eth3")
	must(t, r.lab.LinkUp("s1", "s2"))
	r.awaitBFD(200, ringLinkPorts...)
	must(t, r.stream.Checkpoint().Check("h2", "h3"))
}

func TestBFDThatIsNotOursToSet(t *testing.T) {
	t.Parallel()
	r := newBFDRing(t, bfdConfig(""))
	r.reload(bfdConfig("200ms") + "[ovsdb]\naddress = []")
	r.await("a warning", func(s controller.Status) bool {
		return databaseSays(s.Warnings, "BFD cannot be set up", "s1:2 <-> s2:2", "[ovsdb]")
	})
	r.wantNoHarm("BFD with no database")

	vsctl(t, r.lab, "set", "interface", "s2-eth3", "bfd:enable=true", "bfd:min_tx=500", "--", "set", "interface", "s3-eth2", "bfd:enable=true")
	r.await("the link to go and return", func(s controller.Status) bool { return s.Counters.LinkFailures > 0 && s.Links == 6 })
	byHand := vsctl(t, r.lab, "get", "interface", "s2-eth3", "bfd", "external_ids")
	r.reload(bfdConfig("200ms"))
	r.awaitBFD(200, "s1-eth2", "s1-eth3", "s2-eth2", "s3-eth3")
	wantSame(t, "the warnings", r.status().Warnings, []string{})
	r.reload(bfdConfig(""))
	r.awaitBFD(0)
	wantSame(t, "the BFD made by hand", vsctl(t, r.lab, "get", "interface", "s2-eth3", "bfd", "external_ids"), byHand)
	must(t, r.stream.Checkpoint().Check("h2", "h3"))
}

func TestBFDAndOtherFramesLeaveEachOtherAlone(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Network(2, [2]int{1, 2}), groupTable("video", videoAddress.String(), "s1:1", "s2:1")+"[protection]\nbfd = '200ms'")
	(&bfdRing{daemon: d, lab: l}).awaitBFD(200, "s1-eth2", "s2-eth2")
	addFlowEverywhere(t, l, "priority=0,actions=normal")
	const bfdPort, portOffset = 3784, 36
	frame := hostframe.Data(l.Host("h1").IPv4, videoAddress, []byte("no BFD"))
	binary.BigEndian.PutUint16(frame[portOffset:], bfdPort)
	from, to := tapHost(t, l.Host("h1")), tapHost(t, l.Host("h2"))
	arrived := func() int {
		return to.count(func(f []byte) bool {
			return len(f) >= portOffset+2 && binary.BigEndian.Uint16(f[portOffset:]) == bfdPort
		})
	}

	// With the daemon gone, all that s1 sends on the link is BFD, which s2 now takes for ordinary frames.
	d.stop(syscall.SIGKILL)
	from.send(frame)
	testenv.Eventually(t, patience, func() error {
		if arrived() == 0 {
			return errors.New("a packet to BFD's port has not arrived")
		}
		return nil
	})
	vsctl(t, l, "clear", "interface", "s2-eth2", "bfd")
	before, err := l.PortCounters("s2")
	must(t, err)
	testenv.Eventually(t, patience, func() error {
		now, err := l.PortCounters("s2")
		if err == nil && now[2].Received < before[2].Received+3 {
			err = errors.New("s2 has not had three BFD frames")
		}
		return err
	})
	wantSame(t, "frames to BFD's port at the host", arrived(), 1)
}
