package e2e

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// internalPortNetwork has the hosts h1 to h3, on switches in a row. It runs the test with the database and without.
func internalPortNetwork(t *testing.T, test func(t *testing.T, l *lab.Lab, toml string)) {
	for name, toml := range map[string]string{"database": "", "alone": "ovsdb.address = []\n"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			program(t)
			test(t, labtest.Up(t, lab.Network(3, [2]int{1, 2}, [2]int{2, 3})), toml)
		})
	}
}

func internalPortDaemon(t *testing.T, l *lab.Lab, toml string) *daemon {
	t.Helper()
	d := startDaemon(t, l, toml)
	must(t, l.SetControllers([]string{defaultTarget}))
	d.awaitNetwork(l.Spec())
	return d
}

// internalPortCarries checks a stream once it has begun to arrive.
func internalPortCarries(t *testing.T, l *lab.Lab, from, group string, to ...string) {
	t.Helper()
	labtest.Flowing(t, l, from, group, to...).Stop()
	labtest.Delivers(t, l, from, group, to...)
}

// internalPortInto gives a host an internal port of its switch in place of its cable, as a container gets one.
func internalPortInto(t *testing.T, l *lab.Lab, sw, host string, number int) {
	t.Helper()
	// On the kernel's datapath, Open vSwitch loses a port that is renamed.
	h, name := l.Host(host), l.Host(host).Interface
	vsctl(t, l, "del-port", sw+"-eth1", "--", "add-port", sw, name, "--", "set", "interface", name, "type=internal", fmt.Sprint("ofport_request=", number))
	command(t, h.Namespace, "ip", "link", "del", h.Interface)
	must(t, h.Do(func() error {
		_, err := l.Output(t.Context(), "ip", "link", "set", name, "netns", fmt.Sprint(syscall.Gettid()))
		return err
	}))
	internalPortBecomes(t, name, h)
}

// internalPortBecomes makes an interface in a host's namespace the host's own.
func internalPortBecomes(t *testing.T, name string, h *lab.Host) {
	t.Helper()
	command(t, h.Namespace, "sh", "-ec", fmt.Sprintf("ip link set %s name %s address %s; ethtool -K %[2]s tx off; ip link set %[2]s up; "+
		"ip addr add %[4]s/8 dev %[2]s; ip route add 224.0.0.0/4 dev %[2]s", name, h.Interface, h.MAC, h.IPv4))
}

func TestTheBridgesOwnPortIsAHostPort(t *testing.T) {
	t.Parallel()
	internalPortNetwork(t, func(t *testing.T, l *lab.Lab, toml string) {
		d := internalPortDaemon(t, l, toml+`group = [
			{name = "to", address = "239.1.1.1", source = "s3:1", receivers = ["s1:local", "s2:1"]},
			{name = "from", address = "239.1.1.2", source = "s1", receivers = "s3:1"},
			{name = "located", address = "239.1.1.3", source = "s3:1", receivers = "10.0.0.1"}]`)
		d.awaitGroup("to", func(g controller.Group) bool { return strings.Contains(fmt.Sprint(g), "port s1:LOCAL is down") })
		for _, sw := range d.topology().Switches {
			for _, p := range sw.Ports {
				if !p.Up {
					t.Errorf("the topology lists %+v", p)
				}
			}
		}

		// h1 stands for the hypervisor: it is reached only through the interface s1.
		hypervisor := addOrdinarySwitch(t, l, "hypervisor", "mcast_snooping", "0")
		hypervisor.takeHost("h1")
		command(t, l.Namespace, "ip", "link", "set", "s1", "master", "hypervisor", "up")
		internalPortCarries(t, l, "h3", "239.1.1.1", "h1", "h2")
		internalPortCarries(t, l, "h1", "239.1.1.2", "h3")
		internalPortCarries(t, l, "h3", "239.1.1.3", "h1")
		must(t, l.Host("h1").Join(netip.MustParseAddr("239.2.2.1")))
		internalPortCarries(t, l, "h3", "239.2.2.1", "h1")
		must(t, l.Host("h2").Join(netip.MustParseAddr("ff05::2:2")))
		internalPortCarries(t, l, "h1", "ff05::2:2", "h2")

		// A new daemon adopts the tree, and has to ask for the membership.
		stream := labtest.Flowing(t, l, "h3", "239.2.2.1", "h1")
		d.stop(syscall.SIGTERM)
		d.start()
		d.awaitNetwork(l.Spec())
		must(t, stream.Stop().Check("h1"))
		internalPortCarries(t, l, "h2", "239.2.2.1", "h1")
	})
}

func TestAnInternalPortInAContainerIsServed(t *testing.T) {
	t.Parallel()
	internalPortNetwork(t, func(t *testing.T, l *lab.Lab, toml string) {
		// h2 is in its container, and a member, before the daemon starts. Two other ports are really down.
		internalPortInto(t, l, "s2", "h2", 7)
		must(t, l.Host("h2").Join(netip.MustParseAddr("239.2.2.2")))
		vsctl(t, l, "add-port", "s2", "idle", "--", "set", "interface", "idle", "type=internal")
		command(t, l.Namespace, "ip", "link", "add", "stopped", "type", "veth", "peer", "name", "unplugged")
		vsctl(t, l, "add-port", "s2", "stopped")
		d := internalPortDaemon(t, l, toml+`group = [
			{name = "silent", address = "239.1.1.1", source = "s1:1", receivers = ["s2:7", "h3-eth0"]},
			{name = "down", address = "239.1.1.2", source = "s1:1", receivers = ["idle", "stopped"]}]`)
		internalPortInto(t, l, "s3", "h3", 7)
		internalPortCarries(t, l, "h1", "239.2.2.2", "h2")
		d.awaitGroup("down", func(g controller.Group) bool { return strings.Count(fmt.Sprint(g), " is down") >= 2 })
		internalPortCarries(t, l, "h1", "239.1.1.1", "h2", "h3")
		must(t, l.Host("h3").Join(netip.MustParseAddr("239.2.2.3")))
		internalPortCarries(t, l, "h2", "239.2.2.3", "h3")
		if s := d.status(); !databaseSays(s.Unseen, "h2-eth0 on s2", "h3-eth0 on s3") && datapathOf(l) == "netdev" {
			t.Errorf("status does not say whose state is unknown: %q", s.Unseen)
		}
	})
}

// internalPortTap makes a tap that lasts until the file is closed.
func internalPortTap(t *testing.T, ns *lab.Namespace, name string) (tap *os.File) {
	t.Helper()
	must(t, ns.Do(func() error {
		request, err := unix.NewIfreq(name)
		if err != nil {
			return err
		}
		fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
		if err != nil {
			return err
		}
		request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
		err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
		tap = os.NewFile(uintptr(fd), name)
		return err
	}))
	t.Cleanup(func() { tap.Close() })
	return tap
}

func TestGuestsOnTapsComeAndGo(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Network(3, [2]int{1, 2}, [2]int{2, 3}), "[[group]]\nname = 'g'\naddress = '239.1.1.1'\nsource = 's1:1'\nreceivers = 'vnet0'")
	guest := l.Host("h3")
	vsctl(t, l, "del-port", "s3-eth1", "--", "set", "port", "s1-eth1", "tag=10", "--", "set", "port", "s2-eth1", "tag=20")
	command(t, guest.Namespace, "ip", "link", "del", guest.Interface)
	card := internalPortTap(t, guest.Namespace, "card")
	internalPortBecomes(t, "card", guest)
	must(t, guest.Join(netip.MustParseAddr("239.2.2.2")))

	// Each boot is libvirt's: a new tap, added with its tag. A pump stands for QEMU.
	for _, boot := range []struct{ tag, neighbour, stranger string }{{"10", "h1", "h2"}, {"20", "h2", "h1"}} {
		tap := internalPortTap(t, l.Namespace, "vnet0")
		command(t, l.Namespace, "ip", "link", "set", "vnet0", "up")
		var pumps sync.WaitGroup
		for from, to := range map[*os.File]*os.File{tap: card, card: tap} {
			pumps.Go(func() { _, _ = io.Copy(struct{ io.Writer }{to}, struct{ io.Reader }{from}) }) // until the tap is closed
		}
		vsctl(t, l, "add-port", "s3", "vnet0", "tag="+boot.tag)
		internalPortCarries(t, l, "h1", "239.1.1.1", "h3")
		internalPortCarries(t, l, boot.neighbour, "239.2.2.2", "h3")
		labtest.Delivers(t, l, boot.stranger, "239.2.2.2")

		must(t, errors.Join(tap.Close(), card.SetReadDeadline(time.Now())))
		pumps.Wait()
		must(t, card.SetReadDeadline(time.Time{}))
		d.awaitGroup("g", func(g controller.Group) bool { return len(g.Unserved) == 1 })
		vsctl(t, l, "del-port", "vnet0")
	}
}
