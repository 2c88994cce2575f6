package e2e

import (
	"context"
	"io"
	"net"
	"sync"
	"testing"

	"github.com/mcastd/mcastd/lab"
)

// valve relays the connections that are made to it inside a lab, and can hold back the bytes of either direction.
type valve struct {
	address string
	// onward is the way from the side that connects, and back the other.
	onward, back gate
}

// gate lets bytes through unless it is shut.
type gate struct {
	mu     sync.Mutex
	opened chan struct{} // nil while open
}

func (g *gate) shut() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.opened == nil {
		g.opened = make(chan struct{})
	}
}

func (g *gate) open() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.opened != nil {
		close(g.opened)
		g.opened = nil
	}
}

func (g *gate) copy(to, from net.Conn) {
	defer to.Close()
	_, _ = io.Copy(gatedWriter{g, to}, from) // either end may hang up at any time
}

type gatedWriter struct {
	gate *gate
	to   io.Writer
}

func (w gatedWriter) Write(b []byte) (int, error) {
	w.gate.mu.Lock()
	opened := w.gate.opened
	w.gate.mu.Unlock()
	if opened != nil {
		<-opened
	}
	return w.to.Write(b)
}

type dialFunc func(ctx context.Context, network, address string) (net.Conn, error)

func newValve(t testing.TB, l *lab.Lab, dial dialFunc, to string) *valve {
	t.Helper()
	listener, err := l.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	v := &valve{address: listener.Addr().String()}
	ctx, cancel := context.WithCancel(context.Background())
	var relays sync.WaitGroup
	relays.Go(func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := dial(ctx, "tcp", to)
			if err != nil {
				near.Close()
				continue
			}
			context.AfterFunc(ctx, func() { near.Close(); far.Close() })
			relays.Go(func() { v.onward.copy(far, near) })
			relays.Go(func() { v.back.copy(near, far) })
		}
	})
	t.Cleanup(func() {
		listener.Close()
		cancel()
		v.open()
		relays.Wait()
	})
	return v
}

func (v *valve) shut() { v.onward.shut(); v.back.shut() }
func (v *valve) open() { v.onward.open(); v.back.open() }
