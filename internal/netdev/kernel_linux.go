package netdev

import (
	"errors"
	"fmt"
	"math"
	"unsafe"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// kernel asks about the network namespace in which it was opened.
type kernel struct{ socket *nl.SocketHandle }

func openKernel() (kernel, error) {
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE)
	if err != nil {
		return kernel{}, fmt.Errorf("opening a netlink socket: %w", err)
	}
	return kernel{&nl.SocketHandle{Socket: socket}}, socket.SetReceiveTimeout(&nl.SocketTimeoutTv)
}

func (k kernel) ask(request, flags int, each func(payload), data ...nl.NetlinkRequestData) error {
	r := nl.NewNetlinkRequest(request, flags)
	r.Data, r.Sockets = data, map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: k.socket}
	return r.ExecuteIter(unix.NETLINK_ROUTE, 0, func(message []byte) bool {
		each(message)
		return true
	})
}

// withoutCounters is RTEXT_FILTER_SKIP_STATS.
func withoutCounters() *nl.RtAttr { return nl.NewRtAttr(unix.IFLA_EXT_MASK, nl.Uint32Attr(1<<3)) }

// links returns all interfaces. With nl.ErrDumpInterrupted, some may be missing.
func (k kernel) links() (map[ifindex]link, error) {
	links := map[ifindex]link{}
	return links, k.ask(unix.RTM_GETLINK, unix.NLM_F_DUMP, func(m payload) { links[indexOf(m)] = decodeLink(m) },
		nl.NewIfInfomsg(unix.AF_UNSPEC), withoutCounters())
}

func (k kernel) linkMessage(index ifindex, more ...nl.NetlinkRequestData) (message payload, err error) {
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(index)
	err = k.ask(unix.RTM_GETLINK, 0, func(m payload) { message = m }, append([]nl.NetlinkRequestData{header, withoutCounters()}, more...)...)
	return message, err
}

// peerName returns the name of a veth's end in another namespace. It is empty without CAP_NET_ADMIN.
func (k kernel) peerName(l link) string {
	if !l.peerElsewhere {
		return ""
	}
	m, err := k.linkMessage(l.peer, nl.NewRtAttr(unix.IFLA_TARGET_NETNSID, nl.Uint32Attr(l.peerNamespace)))
	// A kernel before 4.15 ignores the namespace, and answers for an interface of ours.
	if err != nil || m.from(unix.SizeofIfInfomsg).attribute(unix.IFLA_TARGET_NETNSID) == nil {
		return ""
	}
	return decodeLink(m).name
}

// speed returns what ethtool shows, or 0. The files in /sys may be another namespace's.
func (k kernel) speed(name string) rate {
	// struct ethtool_cmd, and the struct ifreq that points to it.
	settings := struct {
		command   uint32
		_         [8]byte
		speedLow  uint16
		_         [14]byte
		speedHigh uint16
		_         [14]byte
	}{command: unix.ETHTOOL_GSET}
	request := struct {
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [24]byte
	}{data: unsafe.Pointer(&settings)}
	copy(request.name[:], name)
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(k.socket.Socket.GetFd()), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
	megabits := uint32(settings.speedHigh)<<16 | uint32(settings.speedLow)
	// Drivers say "unknown" with all ones, some in 16 bits.
	if errno != 0 || megabits > math.MaxInt32 || megabits == math.MaxUint16 {
		return 0
	}
	return rate(megabits) * 1e6
}

// qdiscs returns those of the wanted interfaces, without their classes. The kernel lists only all at once.
func (k kernel) qdiscs(wanted indexSet) (map[ifindex][]qdisc, error) {
	qdiscs := map[ifindex][]qdisc{}
	return qdiscs, k.ask(unix.RTM_GETQDISC, unix.NLM_F_DUMP, func(m payload) {
		if index := indexOf(m); wanted[index] {
			qdiscs[index] = append(qdiscs[index], decodeQdisc(tcMessage(m)))
		}
	}, &nl.TcMsg{})
}

// addClasses reads a qdisc's classes and filters, if it has any that matter.
func (k kernel) addClasses(index ifindex, q *qdisc) error {
	if q.fallback == 0 || q.handle == 0 {
		return nil
	}
	header := &nl.TcMsg{Ifindex: int32(index), Parent: uint32(q.handle)}
	q.classes = map[handle]class{}
	return errors.Join(
		k.ask(unix.RTM_GETTCLASS, unix.NLM_F_DUMP, func(m payload) {
			if h := tcMessage(m).handle(); q.kind != prio && h.major() == q.handle {
				q.classes[h] = decodeClass(tcMessage(m), q.kind)
			}
		}, header),
		k.ask(unix.RTM_GETTFILTER, unix.NLM_F_DUMP, func(m payload) {
			if q.filtered == 0 {
				q.filtered = decodeFilter(tcMessage(m))
			}
		}, header))
}
