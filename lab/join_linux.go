package lab

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// groupOptions is what the IPv4 and IPv6 sockets of x/net have in common.
type groupOptions interface {
	JoinGroup(ifi *net.Interface, group net.Addr) error
	JoinSourceSpecificGroup(ifi *net.Interface, group, source net.Addr) error
	ExcludeSourceSpecificGroup(ifi *net.Interface, group, source net.Addr) error
	SetMulticastInterface(ifi *net.Interface) error
	SetMulticastLoopback(on bool) error
}

func optionsOf(conn *net.UDPConn, group netip.Addr) groupOptions {
	if group.Is4() {
		return ipv4.NewPacketConn(conn)
	}
	return ipv6.NewPacketConn(conn)
}

func udpAddr(addr netip.Addr, port uint16) *net.UDPAddr {
	return net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr, port))
}

// Join makes the host a member through Linux's own stack, which sends the IGMP
// or MLD. With sources it asks for those alone. Streams need no Join to be
// measured; with one they also count what the host's socket accepts.
func (h *Host) Join(group netip.Addr, sources ...netip.Addr) error {
	return h.join(group, func(opts groupOptions, ifi *net.Interface) (err error) {
		if len(sources) == 0 {
			return opts.JoinGroup(ifi, udpAddr(group, 0))
		}
		for _, source := range sources {
			err = errors.Join(err, opts.JoinSourceSpecificGroup(ifi, udpAddr(group, 0), udpAddr(source, 0)))
		}
		return err
	})
}

// JoinExcept is Join for every source but the given ones.
func (h *Host) JoinExcept(group netip.Addr, sources ...netip.Addr) error {
	return h.join(group, func(opts groupOptions, ifi *net.Interface) error {
		err := opts.JoinGroup(ifi, udpAddr(group, 0))
		for _, source := range sources {
			err = errors.Join(err, opts.ExcludeSourceSpecificGroup(ifi, udpAddr(group, 0), udpAddr(source, 0)))
		}
		return err
	})
}

func (h *Host) join(group netip.Addr, subscribe func(groupOptions, *net.Interface) error) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !group.IsMulticast() {
		return fmt.Errorf("%v is not a multicast address", group)
	}
	if h.joined[group] != nil {
		return fmt.Errorf("%s has joined %v already: leave it first", h.Name, group)
	}
	err := h.Do(func() error {
		index, err := h.index()
		if err != nil {
			return err
		}
		conn, err := bindGroup(group, index)
		if err != nil {
			return err
		}
		if err := subscribe(optionsOf(conn, group), &net.Interface{Index: index}); err != nil {
			conn.Close()
			return err
		}
		h.joined[group], err = readSocket(conn, func(payload []byte, _ time.Time, _ unix.Sockaddr) { h.lab.meter.accepted(h, payload) })
		return err
	})
	if err != nil {
		delete(h.joined, group)
		return fmt.Errorf("%s joining %v: %w", h.Name, group, err)
	}
	return nil
}

// bindGroup binds to the group itself. The net package would bind the wildcard,
// and every socket of the host would then get every group.
func bindGroup(group netip.Addr, index int) (*net.UDPConn, error) {
	family := unix.AF_INET6
	var addr unix.Sockaddr = &unix.SockaddrInet6{Addr: group.As16(), Port: streamPort, ZoneId: uint32(index)}
	if group.Is4() {
		family, addr = unix.AF_INET, &unix.SockaddrInet4{Addr: group.As4(), Port: streamPort}
	}
	file, err := openSocket(family, unix.SOCK_DGRAM, func(fd int) error {
		return errors.Join(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1), unix.Bind(fd, addr))
	})
	if err != nil {
		return nil, err
	}
	defer file.Close()
	conn, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}

// Leave ends a membership, as closing its socket does.
func (h *Host) Leave(group netip.Addr) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	s := h.joined[group]
	if s == nil {
		return fmt.Errorf("%s has not joined %v", h.Name, group)
	}
	delete(h.joined, group)
	s.close()
	return nil
}

func (h *Host) leaveAll() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, s := range h.joined {
		s.close()
	}
	clear(h.joined)
}

func (h *Host) flush(group netip.Addr) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if s := h.joined[group]; s != nil {
		s.flush()
	}
}
