package e2e

import (
	"encoding/binary"
	"errors"
	"net"
	"os"
	"slices"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/lab"
)

// hostWire sends and sees whole frames on a lab host's interface, for what Linux's stack does not do.
type hostWire struct {
	membership.Host
	t    testing.TB
	file *os.File

	mu   sync.Mutex
	seen [][]byte
}

func openPacketSocket(t testing.TB, h *lab.Host, option int) (file *os.File) {
	t.Helper()
	must(t, h.Do(func() error {
		iface, err := net.InterfaceByName(h.Interface)
		if err != nil {
			return err
		}
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
		if err != nil {
			return err
		}
		file = os.NewFile(uintptr(fd), h.Interface)
		t.Cleanup(func() { file.Close() })
		all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
		return errors.Join(unix.SetsockoptInt(fd, unix.SOL_PACKET, option, 1),
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20),
			unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: iface.Index}))
	}))
	return file
}

// tapHost records the frames that reach a host, until the test ends.
func tapHost(t testing.TB, h *lab.Host) *hostWire {
	t.Helper()
	w := &hostWire{Host: membership.Host{MAC: [6]byte(h.MAC), Addr: h.IPv4}, t: t, file: openPacketSocket(t, h, unix.PACKET_IGNORE_OUTGOING)}
	go func() {
		buf := make([]byte, 2048)
		for {
			n, err := w.file.Read(buf)
			if err != nil {
				return
			}
			w.mu.Lock()
			w.seen = append(w.seen, slices.Clone(buf[:n]))
			w.mu.Unlock()
		}
	}()
	return w
}

func (w *hostWire) send(frames ...[]byte) {
	w.t.Helper()
	for _, frame := range frames {
		_, err := w.file.Write(frame)
		must(w.t, err)
	}
}

func (w *hostWire) count(match func(frame []byte) bool) (n int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, frame := range w.seen {
		if match(frame) {
			n++
		}
	}
	return n
}
