package openflow

import (
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// Reasons for which a connection ends, besides the network's own errors.
var (
	ErrClosed    = errors.New("connection closed")
	ErrQueueFull = errors.New("the switch does not keep up with what is sent to it")
	ErrTimeout   = errors.New("the switch does not answer")
)

// queues hold what waits for a writer. They start small, since a round of probes takes one for every switch at once.
var queues = sync.Pool{New: func() any { return new(make([]byte, 0, 4096)) }}

// Conn is a connection to a switch. Its methods may be called from any
// goroutine, and from its own callbacks, except that Request would deadlock there.
//
// An idle Conn costs Serve's goroutine and a small buffer: a writer runs only
// while there is something to write.
type Conn struct {
	nc    net.Conn
	opts  Options
	dpid  DPID
	desc  Desc
	ports []Port

	// The reading goroutine owns these: Accept's, then Serve's.
	in            input
	versionAgreed bool
	newerVersion  uint8 // during the handshake, the version of a newer switch that may yet refuse 1.3
	early         []PortStatus
	replyBytes    int
	unanswered    time.Duration // spent waiting since a request last made progress

	draining atomic.Bool // the switch has taken part of a backlog, so it is alive
	writer   sync.WaitGroup

	mu       sync.Mutex
	out      *[]byte // waiting for the writer; nil if nothing is
	inFlight int     // bytes that the writer holds
	writing  bool
	nextXID  uint32
	pending  []*request // oldest first
	accepted bool       // the handshake is over
	serving  bool
	err      error // why the connection ended
}

// Serve reads until the connection ends, and returns why. It answers echoes and
// completes requests; every other message goes to handle, on Serve's goroutine.
// A well-framed message that cannot be decoded is handled as [Unknown].
// When Serve returns the connection is closed, and every request so far is done.
func (c *Conn) Serve(handle func(Message)) error {
	c.mu.Lock()
	busy, err := c.serving, c.err
	c.serving = busy || err == nil
	c.mu.Unlock()
	if busy {
		return errors.New("the connection is already being served")
	}
	if err != nil {
		c.writer.Wait()
		return err
	}

	for _, event := range c.early {
		handle(event)
	}
	c.early = nil
	for err == nil {
		err = c.step(handle)
	}
	err = c.fail(err)
	c.writer.Wait()
	c.abandonRequests()
	return err
}

// step reads and dispatches one message.
func (c *Conn) step(handle func(Message)) error {
	frame, err := c.readFrame()
	if err != nil {
		return err
	}
	if frame[0] != Version && frame[1] != typeError {
		return fmt.Errorf("%w: version %s after 1.3 was agreed", ErrMalformed, versionName(frame[0]))
	}
	switch kind, xid := frame[1], be.Uint32(frame[4:]); {
	case kind == typeEchoRequest:
		return c.send(xid, EchoReply{Data: frame[HeaderLen:]})
	case kind == typeError && c.newerVersion != 0 && len(frame) >= HeaderLen+4 && ErrorCode(be.Uint32(frame[HeaderLen:])) == ErrIncompatible:
		return &VersionError{Offered: []uint8{c.newerVersion}}
	case kind == typeEchoReply && xid == keepaliveXID:
		return nil
	case kind == typePacketIn || kind == typePortStatus || kind == typeFlowRemoved || xid == 0:
		// An event is no answer, whatever its transaction id.
	case c.answer(xid, frame):
		return nil
	}
	_, msg, err := Decode(frame)
	if err != nil {
		msg = Unknown{Type: frame[1], Body: append([]byte(nil), frame[HeaderLen:]...)}
	}
	handle(msg)
	return nil
}

// Send queues messages and never blocks. If one cannot be encoded, none is sent.
// A queue past Options.MaxQueueBytes closes the connection. Errors and replies
// that the messages provoke go to Serve's handler.
func (c *Conn) Send(msgs ...Message) error { return c.send(0, msgs...) }

// Backlog returns how many bytes are waiting to be written.
func (c *Conn) Backlog() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.out == nil {
		return c.inFlight
	}
	return c.inFlight + len(*c.out)
}

func (c *Conn) send(xid uint32, msgs ...Message) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.enqueue(xid, 0, msgs)
}

// enqueue queues all of msgs or none, numbered from xid in steps of stride. The caller holds mu.
func (c *Conn) enqueue(xid, stride uint32, msgs []Message) error {
	if c.err != nil || len(msgs) == 0 {
		return c.err
	}
	if c.out == nil {
		c.out = queues.Get().(*[]byte)
		*c.out = (*c.out)[:0]
	}
	b := *c.out
	for _, m := range msgs {
		var err error
		if b, err = Append(b, xid, m); err != nil {
			return err
		}
		if c.inFlight+len(b) > c.opts.MaxQueueBytes {
			return c.failLocked(fmt.Errorf("%w: over %d bytes are waiting", ErrQueueFull, c.opts.MaxQueueBytes))
		}
		xid += stride
	}
	*c.out = b
	if !c.writing {
		c.writing = true
		c.writer.Go(c.flush)
	}
	return nil
}

// flush writes until the queue is empty. What is queued during one write goes out in the next.
func (c *Conn) flush() {
	for {
		c.mu.Lock()
		batch := c.out
		c.out, c.inFlight, c.writing = nil, 0, batch != nil
		if batch == nil {
			c.mu.Unlock()
			return
		}
		c.inFlight = len(*batch)
		c.mu.Unlock()

		if err := c.write(*batch); err != nil {
			_ = c.fail(err)
		}
		if cap(*batch) <= bufferLen {
			queues.Put(batch)
		}
	}
}

func (c *Conn) write(b []byte) error {
	// Our echo request waits behind a backlog, so progress through one is the sign of life.
	for ; len(b) > bufferLen; b = b[bufferLen:] {
		if _, err := c.nc.Write(b[:bufferLen]); err != nil {
			return err
		}
		c.draining.Store(true)
		c.mu.Lock()
		c.inFlight -= bufferLen
		c.mu.Unlock()
	}
	_, err := c.nc.Write(b)
	return err
}

// Close ends the connection at once, dropping what is still queued. It does not wait for Serve.
func (c *Conn) Close() error {
	_ = c.fail(ErrClosed)
	return nil
}

// fail ends the connection, and returns the first reason given for that.
func (c *Conn) fail(reason error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.failLocked(reason)
}

func (c *Conn) failLocked(reason error) error {
	if c.err != nil {
		return c.err
	}
	c.err, c.out = reason, nil
	nc := c.nc
	// Closing TLS writes an alert, which blocks on a stalled peer.
	if secure, ok := nc.(interface{ NetConn() net.Conn }); ok {
		nc = secure.NetConn()
	}
	_ = nc.Close() // the reason that matters is already known
	if !c.serving && c.accepted && len(c.pending) > 0 {
		go c.abandonRequests()
	}
	return reason
}
