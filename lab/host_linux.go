package lab

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"sync"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Host is a Linux network stack with one interface, ready for multicast.
type Host struct {
	*Namespace
	Name      string
	Interface string
	MAC       net.HardwareAddr
	IPv4      netip.Addr
	IPv6      netip.Addr

	lab    *Lab
	mu     sync.Mutex
	joined map[netip.Addr]*socket
}

func newHost(l *Lab, ns *Namespace, spec HostSpec) *Host {
	return &Host{
		Namespace: ns, Name: spec.Name, Interface: spec.Name + "-eth0", IPv4: spec.IPv4, IPv6: spec.IPv6,
		MAC: append(net.HardwareAddr{0x02, 0x00}, spec.IPv4.AsSlice()...),
		lab: l, joined: map[netip.Addr]*socket{},
	}
}

// hasIPv6 is false on a kernel that was booted without it; hosts then have IPv4 alone.
var hasIPv6 = sync.OnceValue(func() bool {
	_, err := os.Stat("/proc/sys/net/ipv6")
	return err == nil
})

// tuneHost runs before the interface exists, which then inherits the defaults.
func tuneHost() error {
	err := errors.Join(
		sysctl("net.ipv4.conf.all.rp_filter", "0"), sysctl("net.ipv4.conf.default.rp_filter", "0"),
		sysctl("net.ipv4.igmp_max_memberships", "65536"), sysctl("net.ipv4.igmp_max_msf", "1024"))
	if !hasIPv6() {
		return err
	}
	for _, key := range []string{"default.disable_ipv6", "all.accept_dad", "default.accept_dad", "default.router_solicitations"} {
		err = errors.Join(err, sysctl("net.ipv6.conf."+key, "0"))
	}
	return err
}

func ipNet(addr netip.Addr, bits int) *net.IPNet {
	return &net.IPNet{IP: addr.AsSlice(), Mask: net.CIDRMask(bits, addr.BitLen())}
}

func (h *Host) configure() error {
	return withInterface(h.Interface, func(link netlink.Link) error {
		multicast := ipNet(netip.AddrFrom4([4]byte{224}), 4)
		err := errors.Join(
			disableChecksumOffload(h.Interface),
			netlink.LinkSetUp(link),
			netlink.AddrAdd(link, &netlink.Addr{IPNet: ipNet(h.IPv4, 8)}),
			netlink.RouteAdd(&netlink.Route{LinkIndex: link.Attrs().Index, Dst: multicast, Scope: netlink.SCOPE_LINK}))
		if err != nil || !hasIPv6() {
			return err
		}
		return netlink.AddrAdd(link, &netlink.Addr{IPNet: ipNet(h.IPv6, 64), Flags: unix.IFA_F_NODAD})
	})
}

// disableChecksumOffload is "ethtool -K NAME tx off". The userspace datapath
// forwards unfinished checksums as they are, and receivers drop the packets.
func disableChecksumOffload(name string) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	value := struct{ command, data uint32 }{command: unix.ETHTOOL_STXCSUM}
	request := struct {
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [16]byte
	}{data: unsafe.Pointer(&value)}
	copy(request.name[:], name)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return fmt.Errorf("turning checksum offload off: %w", errno)
	}
	return nil
}

func (l *Lab) awaitHosts(ctx context.Context) error {
	for _, h := range l.hosts {
		if err := h.await(ctx); err != nil {
			return err
		}
	}
	return nil
}

// await waits for the kernel to notice the carrier, and for the link-local
// address that MLD reports come from.
func (h *Host) await(ctx context.Context) error {
	ready := func(link netlink.Link) error {
		if link.Attrs().OperState != netlink.OperUp {
			return errors.New("no carrier")
		}
		if !hasIPv6() {
			return nil
		}
		addrs, err := netlink.AddrList(link, netlink.FAMILY_V6)
		for _, a := range addrs {
			if a.IP.IsLinkLocalUnicast() && a.Flags&unix.IFA_F_TENTATIVE == 0 {
				return nil
			}
		}
		return errors.Join(err, errors.New("no link-local address"))
	}
	return poll(ctx, 30*time.Second, func() error {
		return h.Do(func() error { return withInterface(h.Interface, ready) })
	})
}

// ForceIGMP makes the host speak IGMP version 1, 2 or 3; 0 lets it follow the querier.
func (h *Host) ForceIGMP(version int) error {
	return h.Sysctl("net.ipv4.conf."+h.Interface+".force_igmp_version", strconv.Itoa(version))
}

// ForceMLD makes the host speak MLD version 1 or 2; 0 lets it follow the querier.
func (h *Host) ForceMLD(version int) error {
	return h.Sysctl("net.ipv6.conf."+h.Interface+".force_mld_version", strconv.Itoa(version))
}

// index returns the interface's index; it runs inside the namespace.
func (h *Host) index() (index int, err error) {
	err = withInterface(h.Interface, func(link netlink.Link) error {
		index = link.Attrs().Index
		return nil
	})
	return index, err
}
