// Package memnet has connections in memory, for tests that run on the clock of testing/synctest.
package memnet

import (
	"context"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

// Listener makes buffered connections that wait on a simulated clock.
//
// Nothing on that clock may start a timer that is already due, as gRPC's bufconn does. Go 1.26 runs
// such a timer at once, in a race context that the whole bubble shares, and two at a time crash the process.
type Listener struct {
	arrivals chan net.Conn
	closed   chan struct{}
	once     sync.Once
}

// Listen returns a listener that only its own Dial reaches.
func Listen() *Listener {
	return &Listener{arrivals: make(chan net.Conn), closed: make(chan struct{})}
}

// Dial waits for Accept.
func (l *Listener) Dial(ctx context.Context) (net.Conn, error) {
	a, b := newPipe(), newPipe()
	select {
	case l.arrivals <- &memoryConn{in: a, out: b}:
		return &memoryConn{in: b, out: a}, nil
	case <-l.closed:
		return nil, net.ErrClosed
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Accept waits for Dial.
func (l *Listener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.arrivals:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

// Close leaves the connections open.
func (l *Listener) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

// Addr is the same for all listeners.
func (*Listener) Addr() net.Addr { return memoryAddr{} }

type memoryAddr struct{}

func (memoryAddr) Network() string { return "memory" }
func (memoryAddr) String() string  { return "memory" }

const pipeSize = 64 << 10

// pipe is one direction of a connection.
type pipe struct {
	mu                     sync.Mutex
	moved                  sync.Cond
	data                   []byte
	readerGone, writerGone bool
	deadline               time.Time
	alarm                  *time.Timer
}

func newPipe() *pipe {
	p := &pipe{}
	p.moved.L = &p.mu
	return p
}

func (p *pipe) change(f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f()
	p.moved.Broadcast()
}

type memoryConn struct{ in, out *pipe }

func (c *memoryConn) Read(b []byte) (int, error) {
	p := c.in
	p.mu.Lock()
	defer p.mu.Unlock()
	for ; ; p.moved.Wait() {
		switch {
		case p.readerGone:
			return 0, net.ErrClosed
		case len(p.data) > 0:
			n := copy(b, p.data)
			p.data = p.data[n:]
			p.moved.Broadcast()
			return n, nil
		case p.writerGone:
			return 0, io.EOF
		case !p.deadline.IsZero() && !time.Now().Before(p.deadline):
			return 0, os.ErrDeadlineExceeded
		}
	}
}

func (c *memoryConn) Write(b []byte) (written int, err error) {
	p := c.out
	p.mu.Lock()
	defer p.mu.Unlock()
	for ; !p.readerGone && !p.writerGone; p.moved.Wait() {
		if n := min(len(b)-written, pipeSize-len(p.data)); n > 0 {
			p.data, written = append(p.data, b[written:written+n]...), written+n
			p.moved.Broadcast()
		}
		if written == len(b) {
			return written, nil
		}
	}
	return written, io.ErrClosedPipe
}

func (c *memoryConn) SetReadDeadline(t time.Time) error {
	p := c.in
	p.change(func() {
		if p.deadline = t; p.alarm != nil {
			p.alarm.Stop()
		}
		if wait := time.Until(t); wait > 0 {
			p.alarm = time.AfterFunc(wait, func() { p.change(func() {}) })
		}
	})
	return nil
}

// SetWriteDeadline does nothing: only a refusal is written under one, and that always fits.
func (*memoryConn) SetWriteDeadline(time.Time) error { return nil }

func (c *memoryConn) SetDeadline(t time.Time) error { return c.SetReadDeadline(t) }

func (c *memoryConn) Close() error {
	c.in.change(func() { c.in.readerGone = true })
	c.out.change(func() { c.out.writerGone = true })
	return c.SetReadDeadline(time.Time{})
}

func (*memoryConn) LocalAddr() net.Addr  { return memoryAddr{} }
func (*memoryConn) RemoteAddr() net.Addr { return memoryAddr{} }
