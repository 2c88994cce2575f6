package e2e

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/openflow"
)

// wires times messages at the switches' sockets. A thousand simulated switches
// share one lock, and the time that they spend waiting for it is not the daemon's.
type wires struct {
	byDPID sync.Map
	// portEvent is when the first port event since it was cleared was written.
	portEvent atomic.Pointer[time.Time]
}

type wire struct {
	net.Conn
	raw     syscall.RawConn
	all     *wires
	control [64]byte
	// arrived is when the kernel had the last of the bytes that were read last.
	arrived time.Time
}

func (w *wires) dial(ctx context.Context, addr string) (net.Conn, error) {
	var optionErr error
	dialer := net.Dialer{Control: func(_, _ string, raw syscall.RawConn) error {
		return raw.Control(func(fd uintptr) { optionErr = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1) })
	}}
	conn, err := dialer.DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	raw, err := conn.(*net.TCPConn).SyscallConn()
	if err = cmp.Or(err, optionErr); err != nil {
		conn.Close()
		return nil, err
	}
	return &wire{Conn: conn, raw: raw, all: w}, nil
}

// arrival tells when the message that a switch is handling came, or a little later. Only that switch's reader may ask.
func (w *wires) arrival(dpid openflow.DPID) time.Time {
	c, _ := w.byDPID.Load(dpid)
	return c.(*wire).arrived
}

func (w *wire) Read(p []byte) (n int, err error) {
	var controlLen int
	waitErr := w.raw.Read(func(fd uintptr) bool {
		n, controlLen, _, _, err = unix.Recvmsg(int(fd), p, w.control[:], 0)
		return !errors.Is(err, unix.EAGAIN)
	})
	if err = cmp.Or(waitErr, err); err != nil || n == 0 {
		return 0, cmp.Or(err, io.EOF)
	}
	if w.arrived = time.Now(); controlLen > 0 {
		stamp := w.control[unix.CmsgLen(0):]
		w.arrived = time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:])))
	}
	return n, nil
}

// Write is given whole messages.
func (w *wire) Write(p []byte) (int, error) {
	const featuresReply, portStatus = 6, 12
	for m := p; len(m) > 0; m = m[binary.BigEndian.Uint16(m[2:]):] {
		switch m[1] {
		case featuresReply:
			w.all.byDPID.Store(openflow.DPID(binary.BigEndian.Uint64(m[openflow.HeaderLen:])), w)
		case portStatus:
			w.all.portEvent.CompareAndSwap(nil, new(time.Now()))
		}
	}
	return w.Conn.Write(p)
}
