package lab

import (
	"errors"
	"io"
	"os"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// socket hands each packet, with the kernel's time of arrival and its origin, to a function.
type socket struct {
	conn    io.Closer
	raw     syscall.RawConn
	deliver func([]byte, time.Time, unix.Sockaddr)
	done    chan struct{}

	mu       sync.Mutex
	buf, oob []byte
}

func openSocket(family, kind int, prepare func(fd int) error) (*os.File, error) {
	fd, err := unix.Socket(family, kind|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	growReceiveBuffer(fd)
	if err := errors.Join(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1), prepare(fd)); err != nil {
		unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), "socket"), nil
}

type rawCloser interface {
	io.Closer
	syscall.Conn
}

func readSocket(conn rawCloser, deliver func([]byte, time.Time, unix.Sockaddr)) (*socket, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	// Only headers are read, so a longer packet may be cut short.
	s := &socket{conn: conn, raw: raw, deliver: deliver, done: make(chan struct{}), buf: make([]byte, 256), oob: make([]byte, 64)}
	go func() {
		defer close(s.done)
		for raw.Read(s.drain) == nil {
		}
	}()
	return s, nil
}

// drain reads what is waiting. It returns true if it stopped early, so that a
// packet that loops for ever cannot keep the socket from closing.
func (s *socket) drain(fd uintptr) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for range 1 << 15 {
		n, oobn, _, from, err := unix.Recvmsg(int(fd), s.buf, s.oob, 0)
		if errors.Is(err, unix.EAGAIN) {
			return false
		}
		if err == nil { // an error, such as the interface going down, is reported once
			s.deliver(s.buf[:n], arrival(s.oob[:oobn]), from)
		}
	}
	return true
}

func arrival(oob []byte) time.Time {
	if len(oob) < unix.CmsgLen(int(unsafe.Sizeof(unix.Timespec{}))) {
		return time.Now()
	}
	return time.Unix((*unix.Timespec)(unsafe.Pointer(&oob[unix.CmsgLen(0)])).Unix())
}

// flush delivers what has arrived, however far behind the reader is.
func (s *socket) flush() {
	_ = s.raw.Control(func(fd uintptr) { s.drain(fd) }) // a closed socket has nothing
}

func (s *socket) close() {
	s.flush()
	s.conn.Close()
	<-s.done
}
