package openflow

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// ErrReplyTooLarge is a Result's error when replies exceed Options.MaxReplyBytes.
var ErrReplyTooLarge = errors.New("the switch's reply is too large")

const (
	// maxPending bounds the requests that a switch can leave unanswered.
	maxPending = 1 << 18
	// replyOverhead is charged for each reply held, so that tiny ones are bounded too.
	replyOverhead = 64
)

// Result is the outcome of a batch of messages.
type Result struct {
	Replies []Message // in order of arrival, multipart replies joined, barrier replies left out
	Refused []Refusal
	// Err is set if the outcome is unknown or the replies are incomplete. If it is
	// ErrTooLarge, a message could not be encoded, and none of the batch was sent.
	Err error
}

// Refusal is the switch's error for one message of a batch.
type Refusal struct {
	Index int // in the batch
	Error Error
}

// request is a batch on its way. Its messages are numbered from first, and its closing barrier is last.
type request struct {
	first, last uint32
	done        func(Result)
	// consume, if set, is given the body of each multipart reply in place of decoding it.
	consume func(body []byte) error

	result     Result
	held       int            // bytes charged to Conn.replyBytes
	unfinished map[uint32]int // by xid, the place in Replies of a reply that lacks parts
}

// Do sends msgs and a barrier, without blocking. done is called exactly once, and
// never from within Do: on Serve's goroutine, in order with the messages that
// Serve handles, when the barrier is answered or the connection ends. If Serve
// is not running on an ended connection, done is called on a goroutine of its own.
func (c *Conn) Do(msgs []Message, done func(Result)) { c.start(msgs, &request{done: done}) }

// Request is Do for callers that can wait. Serve must be running. If ctx ends
// first, the messages may take effect all the same.
func (c *Conn) Request(ctx context.Context, msgs ...Message) Result {
	result := make(chan Result, 1)
	c.Do(msgs, func(r Result) { result <- r })
	select {
	case r := <-result:
		return r
	case <-ctx.Done():
		return Result{Err: context.Cause(ctx)}
	}
}

var barrier = []Message{BarrierRequest{}}

func (c *Conn) start(msgs []Message, req *request) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.pending) >= maxPending {
		_ = c.failLocked(fmt.Errorf("%w: %d requests are unanswered", ErrQueueFull, maxPending))
	}
	if uint64(c.nextXID)+uint64(len(msgs)) >= keepaliveXID {
		c.nextXID = 1
	}
	req.first, req.last = c.nextXID, c.nextXID+uint32(len(msgs))
	c.nextXID = req.last + 1
	// A batch that cannot be encoded still gets its barrier, to be done in its turn.
	req.result.Err = c.enqueue(req.first, 1, msgs)
	if err := c.enqueue(req.last, 0, barrier); err != nil && !c.serving && c.accepted {
		go req.done(Result{Err: err})
		return
	}
	c.pending = append(c.pending, req)
}

// answer gives a frame to the request that it answers, and reports whether there is one.
func (c *Conn) answer(xid uint32, frame []byte) bool {
	kind := frame[1]
	c.mu.Lock()
	// A switch answers in order, so this is nearly always the first.
	i := slices.IndexFunc(c.pending, func(r *request) bool { return r.first <= xid && xid <= r.last })
	if i < 0 {
		c.mu.Unlock()
		return false
	}
	req := c.pending[i]
	finished := xid == req.last && (kind == typeBarrierReply || kind == typeError)
	if finished {
		copy(c.pending[1:], c.pending[:i])
		c.pending[0] = nil
		c.pending = c.pending[1:]
	}
	c.mu.Unlock()

	if i == 0 {
		c.unanswered = 0
	}
	if kind != typeBarrierReply && req.result.Err == nil {
		if req.result.Err = c.collect(req, xid, frame); req.result.Err != nil {
			c.replyBytes -= req.held
			req.result, req.held = Result{Err: req.result.Err}, 0
		}
	}
	if finished {
		if len(req.unfinished) > 0 && req.result.Err == nil {
			req.result.Err = fmt.Errorf("%w: a multipart reply lacks its last part", ErrMalformed)
		}
		c.replyBytes -= req.held
		req.done(req.result)
	}
	return true
}

func (c *Conn) collect(req *request, xid uint32, frame []byte) error {
	multipart := frame[1] == typeMultipartReply
	if multipart && req.consume != nil {
		return req.consume(frame[HeaderLen:])
	}
	req.held += len(frame) + replyOverhead
	if c.replyBytes += len(frame) + replyOverhead; c.replyBytes > c.opts.MaxReplyBytes {
		return fmt.Errorf("%w: over %d bytes", ErrReplyTooLarge, c.opts.MaxReplyBytes)
	}
	_, msg, err := Decode(frame)
	if err != nil {
		return err
	}
	if refusal, ok := msg.(Error); ok {
		if xid == req.last {
			return fmt.Errorf("the switch refused a barrier: %w", refusal)
		}
		req.result.Refused = append(req.result.Refused, Refusal{Index: int(xid - req.first), Error: refusal})
		return nil
	}
	var more bool
	if multipart {
		_, more = decodePart(&reader{b: frame[HeaderLen:]})
	}
	req.addReply(xid, msg, more)
	return nil
}

func (r *request) addReply(xid uint32, msg Message, more bool) {
	at, joined := r.unfinished[xid]
	var whole Message
	if joined {
		whole, joined = join(r.result.Replies[at], msg)
	}
	if joined {
		r.result.Replies[at] = whole
	} else {
		at = len(r.result.Replies)
		r.result.Replies = append(r.result.Replies, msg)
	}
	if !more {
		delete(r.unfinished, xid)
		return
	}
	if r.unfinished == nil {
		r.unfinished = map[uint32]int{}
	}
	r.unfinished[xid] = at
}

// chargeRequests counts time spent waiting for the switch against the oldest request.
func (c *Conn) chargeRequests(waited time.Duration) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.pending) == 0 {
		c.unanswered = 0
	} else if c.unanswered += waited; c.unanswered > c.opts.ReplyTimeout+c.opts.EchoAfter {
		return fmt.Errorf("%w: no reply to a request for %v", ErrTimeout, c.opts.ReplyTimeout)
	}
	return nil
}

// abandonRequests ends the requests of an ended connection.
func (c *Conn) abandonRequests() {
	c.mu.Lock()
	abandoned, err := c.pending, c.err
	c.pending, c.serving = nil, false
	c.mu.Unlock()
	for _, req := range abandoned {
		req.done(Result{Refused: req.result.Refused, Err: cmp.Or(req.result.Err, err)})
	}
}
