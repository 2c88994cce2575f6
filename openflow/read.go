package openflow

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"
)

// keepaliveXID marks our own echo requests. No request is given it.
const keepaliveXID = 0xffffffff

// input buffers what has been read. It borrows a large buffer during a burst.
type input struct {
	unread []byte // a part of small or of large
	large  *[]byte
	burst  bool // the last read filled its buffer
	small  [2048]byte
}

// room moves the unread bytes to the front of a buffer that holds need bytes, and returns the rest of it.
func (in *input) room(need int) []byte {
	if in.burst || need > len(in.small) {
		if in.large == nil {
			in.large = buffers.Get().(*[]byte)
		}
		in.unread = append((*in.large)[:0], in.unread...)
	} else {
		in.unread = append(in.small[:0], in.unread...)
		if in.large != nil {
			buffers.Put(in.large)
			in.large = nil
		}
	}
	return in.unread[len(in.unread):cap(in.unread)]
}

// readFrame returns the next message, which is valid until the next read.
func (c *Conn) readFrame() ([]byte, error) {
	header, err := c.peek(HeaderLen)
	if err != nil {
		return nil, err
	}
	size := int(be.Uint16(header[2:]))
	if size < HeaderLen {
		return nil, fmt.Errorf("%w: a length of %d bytes", ErrMalformed, size)
	}
	frame, err := c.peek(size)
	c.in.unread = c.in.unread[len(frame):]
	return frame, err
}

// peek waits for n bytes, and keeps the connection alive meanwhile. A read that
// times out is one tick, however long it really took.
func (c *Conn) peek(n int) ([]byte, error) {
	var silence time.Duration
	for tick := c.opts.EchoAfter; len(c.in.unread) < n; {
		start := time.Now()
		_ = c.nc.SetReadDeadline(start.Add(tick)) // if it is closed, Read says so
		room := c.in.room(n)
		got, err := c.nc.Read(room)
		c.in.unread = c.in.unread[:len(c.in.unread)+got]
		c.in.burst = got == len(room)
		if err := c.chargeRequests(min(time.Since(start), tick)); err != nil {
			return nil, err
		}
		switch {
		case got > 0 || err == nil:
			silence = 0
			continue
		case errors.Is(err, io.EOF):
			return nil, c.fail(fmt.Errorf("the switch closed the connection: %w", err))
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return nil, c.fail(err)
		case !c.versionAgreed:
			continue // the handshake has its own deadline
		case c.draining.Swap(false):
			silence, c.unanswered = 0, 0
		}
		// The first tick never closes: the switch has not been asked yet.
		if silence += tick; silence > tick && silence >= c.opts.DeadAfter {
			return nil, fmt.Errorf("%w: nothing received for %v", ErrTimeout, silence)
		}
		if err := c.send(keepaliveXID, EchoRequest{}); err != nil {
			return nil, err
		}
	}
	return c.in.unread[:n], nil
}
