package e2e

import (
	"encoding/binary"
	"errors"
	"net"
	"os"
	"slices"
	"sync"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/openflow"
)

// hostWire sends and sees whole frames on a lab host's interface, for what Linux's stack does not do.
type hostWire struct {
	membership.Host
	t    testing.TB
	file *os.File

	mu       sync.Mutex
	seen     [][]byte
	reported []time.Time
	// answer, if set, gives what the host sends in return for a frame.
	answer func(frame []byte) [][]byte
}

// openPacketSocket sees all that a host gets, and all that it sends by other sockets.
func openPacketSocket(t testing.TB, h *lab.Host) (file *os.File) {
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
		return errors.Join(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1),
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20),
			unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: iface.Index}))
	}))
	return file
}

// tapHost records the frames that reach a host, until the test ends.
func tapHost(t testing.TB, h *lab.Host) *hostWire {
	t.Helper()
	w := &hostWire{Host: membership.Host{MAC: [6]byte(h.MAC), Addr: h.IPv4}, t: t, file: openPacketSocket(t, h)}
	raw, err := w.file.SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_PACKET, unix.PACKET_AUXDATA, 1) }))
	must(t, err)
	buf, oob := make([]byte, 2048), make([]byte, 128)
	go func() {
		_ = raw.Read(func(fd uintptr) bool { // it ends when the file is closed
			for {
				n, oobn, _, _, err := unix.Recvmsg(int(fd), buf, oob, 0)
				if err != nil {
					return false
				}
				w.record(asOnTheWire(buf[:n], oob[:oobn]))
			}
		})
	}()
	return w
}

// asOnTheWire puts back the outer VLAN tag, which the kernel moves into a control message, and tells when the frame came.
func asOnTheWire(frame, oob []byte) (_ []byte, at time.Time) {
	messages, _ := unix.ParseSocketControlMessage(oob) // the kernel's own are well formed
	for _, m := range messages {
		if m.Header.Level == unix.SOL_SOCKET {
			at = time.Unix((*unix.Timespec)(unsafe.Pointer(&m.Data[0])).Unix())
		} else if aux := (*unix.TpacketAuxdata)(unsafe.Pointer(&m.Data[0])); aux.Status&unix.TP_STATUS_VLAN_VALID != 0 {
			frame = withTag(frame, aux.Vlan_tpid, aux.Vlan_tci)
		}
	}
	return frame, at
}

// withTag adds an outer tag to whatever tags a frame has.
func withTag(frame []byte, etherType, tci uint16) []byte {
	return slices.Concat(frame[:12], binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, etherType), tci), frame[12:])
}

// sendIn sends frames with a VLAN's tag, or for 0 with none.
func (w *hostWire) sendIn(vlan uint16, frames ...[]byte) {
	w.t.Helper()
	for _, frame := range frames {
		w.send(openflow.Tagged(vlan).Apply(frame))
	}
}

// countIn is count for the frames whose outer tag is a VLAN's, or for 0 those that have none.
func (w *hostWire) countIn(vlan uint16, match func(frame []byte) bool) int {
	return w.count(func(frame []byte) bool { return openflow.TagOf(frame).VID() == vlan && match(frame) })
}

func (w *hostWire) record(frame []byte, at time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if [6]byte(frame[6:]) != w.MAC {
		w.seen = append(w.seen, slices.Clone(frame))
		if w.answer != nil {
			for _, reply := range w.answer(frame) {
				_, _ = w.file.Write(reply) // the test may be over
			}
		}
	} else if hostframe.IsMembership(frame) {
		w.reported = append(w.reported, at)
	}
}

// reportSince returns when the host's stack first sent IGMP or MLD after a moment.
func (w *hostWire) reportSince(moment time.Time) (at time.Time) {
	w.t.Helper()
	testenv.Eventually(w.t, patience, func() error {
		w.mu.Lock()
		defer w.mu.Unlock()
		i := slices.IndexFunc(w.reported, moment.Before)
		if i < 0 {
			return errors.New("the host has sent no report")
		}
		at = w.reported[i]
		return nil
	})
	return at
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
