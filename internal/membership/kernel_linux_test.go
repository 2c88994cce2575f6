package membership

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	net4 "golang.org/x/net/ipv4"
	net6 "golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// cable is our end of a veth pair, whose other end is a Linux host.
type cable struct {
	t    *testing.T
	fd   int
	host *net.Interface
}

var hostAddrs = []netip.Addr{netip.MustParseAddr("10.0.0.7"), netip.MustParseAddr("fd00::7"), netip.MustParseAddr("fe80::7")}

// plugIn makes two namespaces and leaves the calling goroutine in the host's.
// Its thread stays locked, so it ends with the test and takes them along.
func plugIn(t *testing.T, sysctls map[string]string) *cable {
	testenv.NeedRoot(t)
	runtime.LockOSThread()
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		testenv.Missing(t, "network namespaces: "+err.Error())
	}
	must(t, os.WriteFile("/proc/sys/net/ipv6/conf/default/disable_ipv6", []byte("1"), 0))
	ours, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	must(t, err)
	defer ours.Close()
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	t.Cleanup(func() { unix.Close(fd) })

	must(t, unix.Unshare(unix.CLONE_NEWNET))
	must(t, ours.LinkAdd(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "edge", TxQLen: -1}, PeerName: "eth0", PeerNamespace: netlink.NsPid(unix.Gettid())}))
	edge, err := ours.LinkByName("edge")
	must(t, err)
	must(t, ours.LinkSetUp(edge))
	all := be.Uint16(binary.NativeEndian.AppendUint16(nil, unix.ETH_P_ALL))
	must(t, unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: edge.Attrs().Index}))
	must(t, unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &unix.Timeval{Usec: 10_000}))

	for name, value := range sysctls {
		must(t, os.WriteFile("/proc/sys/net/"+name, []byte(value), 0))
	}
	eth0, err := netlink.LinkByName("eth0")
	must(t, err)
	must(t, netlink.LinkSetUp(eth0))
	for _, addr := range hostAddrs {
		prefix := &net.IPNet{IP: addr.AsSlice(), Mask: net.CIDRMask(addr.BitLen()/2, addr.BitLen())}
		must(t, netlink.AddrAdd(eth0, &netlink.Addr{IPNet: prefix, Flags: unix.IFA_F_NODAD}))
	}
	host, err := net.InterfaceByName("eth0")
	must(t, err)
	return &cable{t, fd, host}
}

func (c *cable) write(frame []byte) {
	_, err := unix.Write(c.fd, frame)
	must(c.t, err)
}

// read returns the host's next frame, or nil after a short wait.
func (c *cable) read() []byte {
	frame := make([]byte, 2048)
	n, err := unix.Read(c.fd, frame)
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
		return nil
	}
	must(c.t, err)
	return frame[:n]
}

// settle discards frames until the host has stopped reporting unasked.
func (c *cable) settle() {
	last := time.Now()
	testenv.Eventually(c.t, 20*time.Second, func() error {
		for frame := c.read(); frame != nil; frame = c.read() {
			last = time.Now()
		}
		if time.Since(last) < 1200*time.Millisecond {
			return errors.New("the host is still talking")
		}
		return nil
	})
}

// join joins a group, for one source if that is valid, until the socket is closed.
func (c *cable) join(group, source netip.Addr) net.PacketConn {
	conn, err := net.ListenPacket([...]string{"udp4", "udp6"}[familyOf(group)], ":0")
	must(c.t, err)
	c.t.Cleanup(func() { conn.Close() })
	var socket interface {
		JoinGroup(*net.Interface, net.Addr) error
		JoinSourceSpecificGroup(*net.Interface, net.Addr, net.Addr) error
	} = net6.NewPacketConn(conn)
	if group.Is4() {
		socket = net4.NewPacketConn(conn)
	}
	if to := (&net.UDPAddr{IP: group.AsSlice()}); source.IsValid() {
		must(c.t, socket.JoinSourceSpecificGroup(c.host, to, &net.UDPAddr{IP: source.AsSlice()}))
	} else {
		must(c.t, socket.JoinGroup(c.host, to))
	}
	return conn
}

// serve sends out's frames, then runs the table on the cable until it is done.
func (c *cable) serve(table *Table, out Output, what string, done func() bool) {
	c.t.Helper()
	frames := out.Frames
	testenv.Eventually(c.t, 15*time.Second, func() error {
		for frame := c.read(); frame != nil; frame = c.read() {
			out := table.Receive(time.Now(), p1, frame)
			equal(c.t, "malformed", out.Malformed, !hostframe.IsMembership(frame))
			frames = append(frames, out.Frames...)
		}
		for _, f := range append(frames, table.Tick(time.Now()).Frames...) {
			c.write(f.Data)
		}
		if frames = nil; !done() {
			return fmt.Errorf("no %s", what)
		}
		return nil
	})
}

func TestLinuxAnswersQueries(t *testing.T) {
	for _, c := range []struct {
		version  Version
		specific bool
	}{{IGMPv2, false}, {IGMPv3, false}, {IGMPv3, true}, {MLDv1, false}, {MLDv2, false}, {MLDv2, true}} {
		t.Run(fmt.Sprintf("%v source-specific %v", c.version, c.specific), func(t *testing.T) {
			t.Parallel()
			sysctls := map[string]string{
				"ipv4/conf/eth0/igmpv2_unsolicited_report_interval": "10",
				"ipv6/conf/eth0/mldv1_unsolicited_report_interval":  "10",
				"ipv6/conf/eth0/router_solicitations":               "0",
				"ipv6/conf/eth0/accept_dad":                         "0",
			}
			switch c.version {
			case IGMPv2:
				sysctls["ipv4/conf/eth0/force_igmp_version"] = "2"
			case MLDv1:
				sysctls["ipv6/conf/eth0/force_mld_version"] = "1"
			}
			x, source := examples[c.version.family()], anyone
			leave := bob.Leave(c.version, x.group)
			if c.specific {
				x.group, source, leave = x.ssm, x.a, bob.Leave(c.version, x.ssm, x.a)
			}
			wire := plugIn(t, sysctls)
			socket := wire.join(x.group, source)
			wire.settle()

			table := New(Settings{Querier: true, MAC: ourMAC, LastMemberInterval: 300 * time.Millisecond})
			member := func() bool {
				return len(listeners(table, x.group, x.a)) == 1 && time.Until(table.Members(x.group)[0].Expires) > time.Minute
			}
			wire.serve(table, table.PortUp(time.Now(), p1), "answer to a general query", member)
			equal(t, "version", table.Members(x.group)[0].Version, c.version)
			out := table.Receive(time.Now(), p1, leave)
			equal(t, "sure of the member after another's leave", member(), false)
			wire.serve(table, out, "answer to a specific query", member)
			must(t, socket.Close())
			wire.serve(table, Output{}, "pruning", func() bool { return table.Len() == 0 })
		})
	}
}

func TestLinuxAnswersAsk(t *testing.T) {
	t.Parallel()
	wire := plugIn(t, nil)
	for _, addr := range hostAddrs {
		testenv.Eventually(t, 10*time.Second, func() error {
			wire.write(hostframe.Ask(ourMAC, addr))
			for frame := wire.read(); frame != nil; frame = wire.read() {
				got, mac, _ := hostframe.Sender(frame)
				if got == addr && slices.Equal(mac[:], wire.host.HardwareAddr) && [6]byte(frame) == ourMAC {
					return nil
				}
			}
			return fmt.Errorf("no unicast answer from %v", addr)
		})
	}
	neighbours, err := netlink.NeighList(wire.host.Index, netlink.FAMILY_ALL)
	must(t, err)
	for _, n := range neighbours {
		// 192.0.0.8 is the dummy address of RFC 7600, which no host has.
		if !n.IP.IsMulticast() && !n.IP.Equal(hostframe.LinkLocal(ourMAC).AsSlice()) && n.IP.String() != "192.0.0.8" {
			t.Errorf("the host has learned the neighbour %v", n.IP)
		}
	}
}
