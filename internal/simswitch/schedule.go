package simswitch

import (
	"slices"
	"time"
)

// Hold stops every switch at its next flow or group message, until Release.
// The messages behind it wait too, echoes and probes among them.
func (n *Network) Hold() { n.change(func() { n.held = true }) }

// Release undoes Hold.
func (n *Network) Release() {
	n.change(func() { n.held = false })
	n.wakeScheduler()
}

// SetLag makes a switch slow: a flow or group message that finds it idle waits so long, and so does all that comes meanwhile.
func (s *Switch) SetLag(lag time.Duration) { s.net.change(func() { s.lag = lag }) }

// Step applies the next waiting message of a switch chosen by the seed, and reports whether there was one.
func (n *Network) Step() bool {
	n.lock()
	defer n.unlock()
	if len(n.waiting) == 0 {
		return false
	}
	n.advance(n.waiting[n.rand.IntN(len(n.waiting))])
	return true
}

// Pending returns how many messages have been received and wait to be applied.
func (n *Network) Pending() (count int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, c := range n.waiting {
		count += len(c.queue)
	}
	return count
}

func (n *Network) wakeScheduler() {
	select {
	case n.wake <- struct{}{}:
	default:
	}
}

// accept applies a message now, or queues it. The first in a queue is always a change.
func (n *Network) accept(c *session, in *incoming) {
	if len(c.queue) == 0 {
		if !isChange(in.msg) || !n.opts.Shuffle && !n.held && c.sw.lag == 0 {
			c.apply(in)
			return
		}
		n.waiting = append(n.waiting, c)
		if n.lag(c); c.sw.lag > 0 {
			c.due = time.Now().Add(c.sw.lag)
		}
		n.wakeScheduler()
	}
	c.queue = append(c.queue, *in)
}

// lag makes a connection wait: mostly for little, so that its messages mix with
// those of the same batch, and sometimes for long, so that later batches overtake it.
func (n *Network) lag(c *session) {
	if n.opts.Shuffle {
		x := n.rand.Float64()
		c.due = time.Now().Add(time.Duration(x * x * float64(n.opts.MaxLag)))
	}
}

// advance applies c's first change, and what follows it up to the next.
func (n *Network) advance(c *session) {
	for first := true; len(c.queue) > 0 && (first || !isChange(c.queue[0].msg)); first = false {
		in := &c.queue[0]
		c.queue = c.queue[1:]
		c.apply(in)
	}
	if len(c.queue) == 0 {
		c.queue = nil
		n.waiting = slices.DeleteFunc(n.waiting, func(other *session) bool { return other == c })
		c.sw.moved.Broadcast()
	} else if n.rand.IntN(len(c.queue)+4) < 2 { // rarely in a long queue, which would take for ever
		n.lag(c)
	}
}

func (n *Network) schedule() {
	for n.ctx.Err() == nil {
		var retry <-chan time.Time
		switch pause, idle := n.advanceOne(); {
		case !idle && pause == 0:
			continue
		case !idle:
			retry = time.After(pause)
		}
		select {
		case <-retry:
		case <-n.wake:
		case <-n.ctx.Done():
		}
	}
}

// advanceOne advances one of the connections that are due, or says how long until one is.
func (n *Network) advanceOne() (pause time.Duration, idle bool) {
	n.lock()
	defer n.unlock()
	if n.held || len(n.waiting) == 0 {
		return 0, true
	}
	now, from := time.Now(), n.rand.IntN(len(n.waiting))
	pause = time.Hour
	for i := range n.waiting {
		c := n.waiting[(from+i)%len(n.waiting)]
		if !c.due.After(now) {
			n.advance(c)
			return 0, false
		}
		pause = min(pause, c.due.Sub(now))
	}
	return pause, false
}
