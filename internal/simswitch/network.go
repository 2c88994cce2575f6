// Package simswitch simulates a network of switches that speak real OpenFlow 1.3
// and behave like Open vSwitch in secure mode: they refuse what it refuses, and
// keep forwarding without a controller.
//
// It does not interpret Match.Other (such a flow is stored but matches no
// packet), RawAction, or instructions other than apply-actions, goto-table and meter.
// The normal port floods. Naming a port that does not exist is a bug in the test, and panics.
package simswitch

import (
	"cmp"
	"context"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

// Options configure a Network. The zero value is usable.
type Options struct {
	// Dial connects a switch to a controller. The default is TCP.
	Dial func(ctx context.Context, addr string) (net.Conn, error)
	// MaxBackoff bounds the pause between attempts to connect. The default is 200 ms.
	MaxBackoff time.Duration
	// Second is how long a second of a flow's time-out lasts. The default is one second.
	Second time.Duration
	// StaleCounters has a switch repeat its last list of flows, counters and all, until
	// an entry changes. One process can then stand in for a thousand full switches.
	StaleCounters bool

	// OnMessage is called as each message comes off the wire, before it is
	// applied, from many goroutines at once.
	OnMessage func(s *Switch, m openflow.Message)
	// AfterChange is called after each flow, group or meter message that a switch has
	// accepted from a controller. Nothing changes until it returns. It may call
	// methods that only read, such as Trace, Flows and Groups, and no others.
	AfterChange func(s *Switch, m openflow.Message)

	// Shuffle makes switches lag at random, by up to MaxLag (default 2 ms) at a
	// time, so that messages to different switches are applied in any order.
	// Each connection's own order is kept. Seed seeds the choices.
	Shuffle bool
	MaxLag  time.Duration
	Seed    uint64
}

// Network is a set of switches and links. Its methods, and those of its
// switches and links, may be called from any goroutine.
type Network struct {
	opts   Options
	ctx    context.Context
	cancel context.CancelFunc
	tasks  sync.WaitGroup
	wake   chan struct{} // for the scheduler

	// Whoever changes anything holds both locks, and readers only mu. Releasing
	// mu alone thus lets AfterChange read a network that stands still.
	changing sync.Mutex
	mu       sync.Mutex

	switches    []*Switch
	byName      map[string]*Switch
	controllers []string
	callbacks   []func() // run by unlock, outside the locks
	rand        *rand.Rand
	held        bool
	waiting     []*session // those with queued messages
}

// New returns an empty network, which the caller must Close.
func New(opts Options) *Network {
	opts.MaxBackoff = cmp.Or(opts.MaxBackoff, 200*time.Millisecond)
	opts.Second = cmp.Or(opts.Second, time.Second)
	opts.MaxLag = cmp.Or(opts.MaxLag, 2*time.Millisecond)
	if opts.Dial == nil {
		opts.Dial = func(ctx context.Context, addr string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", addr)
		}
	}
	n := &Network{
		opts: opts, wake: make(chan struct{}, 1),
		byName: map[string]*Switch{}, rand: rand.New(rand.NewPCG(opts.Seed, 0)),
	}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	n.tasks.Go(n.schedule)
	return n
}

// Close drops all connections and waits for the network's goroutines. Entries can still be read and traced.
func (n *Network) Close() {
	n.lock()
	n.cancel()
	for _, s := range n.switches {
		s.hangUp()
	}
	n.unlock()
	n.tasks.Wait()
}

func (n *Network) lock() {
	n.changing.Lock()
	n.mu.Lock()
}

func (n *Network) unlock() {
	callbacks := n.callbacks
	n.callbacks = nil
	n.mu.Unlock()
	n.changing.Unlock()
	for _, f := range callbacks {
		f()
	}
}

// change runs f with the locks held.
func (n *Network) change(f func()) {
	n.lock()
	defer n.unlock()
	f()
}

// after runs f with the locks held after a delay, unless the network is closed by then.
func (n *Network) after(delay time.Duration, f func()) *time.Timer {
	return time.AfterFunc(delay, func() {
		n.lock()
		defer n.unlock()
		if n.ctx.Err() == nil {
			f()
		}
	})
}

// Connect gives every switch, present or future, one more controller.
func (n *Network) Connect(addr string) {
	n.change(func() {
		n.controllers = append(n.controllers, addr)
		for _, s := range n.switches {
			s.connect(addr)
		}
	})
}

// Switch returns the switch of that name, or nil.
func (n *Network) Switch(name string) *Switch {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.byName[name]
}

// Switches returns all switches in the order of their making, killed ones too.
func (n *Network) Switches() []*Switch {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Clone(n.switches)
}

// Stats counts what switches hold, and what they have done so far.
type Stats struct {
	Flows, Groups int // installed now
	Connections   int // open now, and past the controller's hello
	Connects      int
	FlowMods      int // from controllers, refused ones included
	GroupMods     int
	MeterMods     int
	Refused       int // errors sent
	Barriers      int
	PacketOuts    int
	PacketIns     int
}

// Stats adds up the counts of all switches.
func (n *Network) Stats() Stats {
	n.mu.Lock()
	defer n.mu.Unlock()
	var sum Stats
	for _, s := range n.switches {
		s.addStats(&sum)
	}
	return sum
}

// Stats returns this switch's counts.
func (s *Switch) Stats() Stats {
	s.net.mu.Lock()
	defer s.net.mu.Unlock()
	var sum Stats
	s.addStats(&sum)
	return sum
}

func (s *Switch) addStats(sum *Stats) {
	sum.Flows += s.flowCount
	sum.Groups += len(s.groups)
	for _, c := range s.sessions {
		if c.greeted {
			sum.Connections++
		}
	}
	sum.Connects += s.stats.Connects
	sum.FlowMods += s.stats.FlowMods
	sum.GroupMods += s.stats.GroupMods
	sum.MeterMods += s.stats.MeterMods
	sum.Refused += s.stats.Refused
	sum.Barriers += s.stats.Barriers
	sum.PacketOuts += s.stats.PacketOuts
	sum.PacketIns += s.stats.PacketIns
}
