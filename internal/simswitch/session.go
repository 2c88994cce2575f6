package simswitch

import (
	"bufio"
	"io"
	"net"
	"slices"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

const (
	// maxPacketInBacklog is how many unsent bytes make a connection drop packet-ins.
	maxPacketInBacklog = 4 << 20
	// keptBuffer is the largest output buffer that an idle connection keeps.
	keptBuffer = 16 << 10
	// quotedLen is how much of a refused message its error holds.
	quotedLen = 64
)

// session is one connection to a controller. The network's locks guard it.
type session struct {
	sw      *Switch
	nc      net.Conn
	greeted bool
	closed  bool
	role    openflow.Role
	id      uint16
	async   openflow.SetAsync

	out, spare []byte
	writing    bool

	queue []incoming // read, and waiting for the scheduler
	due   time.Time  // when the first of them may be applied, if it is a change
}

type incoming struct {
	xid    uint32
	msg    openflow.Message // nil if malformed
	quoted [quotedLen]byte
	size   int
}

func (s *Switch) connect(addr string) {
	if s.net.ctx.Err() == nil {
		s.net.tasks.Go(func() { s.dial(addr) })
	}
}

// await waits for a condition, and reports false if the network closed first.
func (s *Switch) await(ready func() bool) bool {
	s.net.mu.Lock()
	defer s.net.mu.Unlock()
	for s.net.ctx.Err() == nil && !ready() {
		s.moved.Wait()
	}
	return s.net.ctx.Err() == nil
}

func (s *Switch) online() bool { return !s.offline && !s.dead }

func (s *Switch) dial(addr string) {
	const firstPause = 5 * time.Millisecond
	n := s.net
	for pause := firstPause; s.await(s.online); pause = min(2*pause, n.opts.MaxBackoff) {
		if nc, err := n.opts.Dial(n.ctx, addr); err == nil {
			start := time.Now()
			if s.serve(nc); time.Since(start) > n.opts.MaxBackoff {
				pause = firstPause
			}
		}
		select {
		case <-time.After(pause):
		case <-n.ctx.Done():
		}
	}
}

func (s *Switch) serve(nc net.Conn) {
	c := &session{sw: s, nc: nc, role: openflow.RoleEqual, async: openflow.SetAsync{
		PacketIn: [2]uint32{0b11, 0}, PortStatus: [2]uint32{0b111, 0b111}, FlowRemoved: [2]uint32{0b1111, 0},
	}}
	s.net.change(func() {
		if !s.online() || s.net.ctx.Err() != nil {
			c.close()
			return
		}
		s.sessions = append(s.sessions, c)
		s.stats.Connects++
		c.send(0, openflow.Hello{Bitmap: 1 << openflow.Version})
	})
	c.read()
	// What a controller sent before it died still takes effect.
	s.await(func() bool { return len(c.queue) == 0 })
	s.net.change(c.close)
}

func (c *session) read() {
	s, r := c.sw, bufio.NewReader(c.nc)
	var frame []byte
	for {
		header, err := r.Peek(openflow.HeaderLen)
		if err != nil || be.Uint16(header[2:]) < openflow.HeaderLen {
			return
		}
		in := incoming{size: int(be.Uint16(header[2:]))}
		frame = slices.Grow(frame[:0], in.size)[:in.size]
		if _, err := io.ReadFull(r, frame); err != nil || !s.await(func() bool { return !s.stalled || c.closed }) {
			return
		}
		copy(in.quoted[:], frame)
		in.xid, in.msg, err = openflow.Decode(frame)
		if err == nil && s.net.opts.OnMessage != nil {
			s.net.opts.OnMessage(s, in.msg)
		}
		s.net.lock()
		closed := c.closed
		if !closed {
			s.net.accept(c, &in)
		}
		s.net.unlock()
		if closed {
			return
		}
	}
}

func (s *Switch) hangUp() {
	for len(s.sessions) > 0 {
		s.sessions[0].close()
	}
	s.moved.Broadcast()
}

func (c *session) close() {
	s, isThis := c.sw, func(other *session) bool { return other == c }
	c.closed, c.queue, c.out = true, nil, nil
	s.sessions = slices.DeleteFunc(s.sessions, isThis)
	s.net.waiting = slices.DeleteFunc(s.net.waiting, isThis)
	s.moved.Broadcast()
	nc := c.nc
	s.net.callbacks = append(s.net.callbacks, func() { _ = nc.Close() }) // closing TLS can block
}

// wants reports whether the controller has asked for an event.
func (c *session) wants(masks [2]uint32, reason uint8) bool {
	mask := masks[0]
	if c.role == openflow.RoleSlave {
		mask = masks[1]
	}
	return c.greeted && mask&(1<<reason) != 0
}

// send queues a message, and reports false if it is too large for the wire.
func (c *session) send(xid uint32, m openflow.Message) bool {
	if c.closed {
		return true
	}
	var err error
	if c.out, err = openflow.Append(c.out, xid, m); !c.writing {
		c.writing = true
		c.sw.net.tasks.Go(c.flush)
	}
	return err == nil
}

func (c *session) flush() {
	mu := &c.sw.net.mu
	mu.Lock()
	defer mu.Unlock()
	for len(c.out) > 0 {
		batch := c.out
		c.out, c.spare = c.spare, nil
		mu.Unlock()
		_, _ = c.nc.Write(batch) // the reader notices a broken connection
		mu.Lock()
		if cap(batch) <= keptBuffer {
			c.spare = batch[:0]
		}
	}
	c.writing = false
}
