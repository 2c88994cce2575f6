package simswitch

import (
	"bytes"
	"slices"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

const (
	// maxDepth bounds nested resubmits and groups, as in Open vSwitch.
	maxDepth = 64
	// maxSteps ends a storm that multiplies faster than its copies come round again.
	maxSteps = 1 << 20
)

// Trace is what becomes of one frame.
type Trace struct {
	Deliveries []Delivery
	Hops       []Link         // the links crossed, from A to B, once for each copy
	Copies     map[string]int // by switch name: frames sent to ports, even to silent or unplugged ones
	PacketIns  map[string]int // by switch name: frames sent to the controller, even if none is connected
	Meters     []Metering     // the meters passed, in order
	Loop       bool           // a copy came back unchanged to a port that it had entered before
}

// Delivery is a frame's arrival at a host.
type Delivery struct {
	Switch *Switch
	Port   openflow.PortNo
	Frame  []byte
}

// Trace tells what would become of a frame that arrives at a port. It changes nothing.
func (n *Network) Trace(s *Switch, no openflow.PortNo, frame []byte) Trace {
	n.mu.Lock()
	defer n.mu.Unlock()
	w := walk{trace: &Trace{Copies: map[string]int{}, PacketIns: map[string]int{}}}
	w.follow(&arrival{port: s.mustPort(no), frame: frame})
	return *w.trace
}

// Inject makes a frame arrive at a port. Unless a link delays it, the hosts have it when Inject returns.
func (s *Switch) Inject(no openflow.PortNo, frame []byte) {
	s.net.change(func() { new(walk).follow(&arrival{port: s.mustPort(no), frame: bytes.Clone(frame)}) })
}

// arrival is a frame coming in at a port. Frames are shared, and never written to.
type arrival struct {
	port   *port
	frame  []byte
	parent *arrival
}

func (a *arrival) looped() bool {
	for earlier := a.parent; earlier != nil; earlier = earlier.parent {
		if earlier.port == a.port && bytes.Equal(earlier.frame, a.frame) {
			return true
		}
	}
	return false
}

// walk follows a frame and its copies through the network.
type walk struct {
	trace *Trace // if set, the walk is recorded there and has no effect
	queue []*arrival
	steps int
}

// packet is a frame in a switch's pipeline.
type packet struct {
	sw     *Switch
	from   *arrival // nil for a packet-out
	inPort openflow.PortNo
	frame  []byte
	key    key
	flow   *flow // the one whose actions are running
	depth  int
}

func newPacket(s *Switch, from *arrival, inPort openflow.PortNo, frame []byte) packet {
	p := packet{sw: s, from: from, inPort: inPort, frame: frame, key: parse(frame)}
	be.PutUint32(p.key[atInPort:], uint32(inPort))
	return p
}

func (s *Switch) packetOut(m openflow.PacketOut) error {
	if m.InPort >= firstBadPort && m.InPort < openflow.PortController {
		return openflow.ErrBadPort
	}
	// A runt is lost without a complaint.
	if err := s.checkActions(m.Actions); err != nil || len(m.Data) < ethHeaderLen {
		return err
	}
	if err := checkTags(m.Actions, tagged(m.Data)); err != nil {
		return err
	}
	var w walk
	p := newPacket(s, nil, m.InPort, m.Data)
	w.run(&p, m.Actions)
	w.follow()
	return nil
}

func (w *walk) follow(arrivals ...*arrival) {
	for w.queue = append(w.queue, arrivals...); len(w.queue) > 0; w.queue = w.queue[1:] {
		a := w.queue[0]
		if !a.port.up || a.port.sw.dead || len(a.frame) < ethHeaderLen || w.stuck(a.looped()) {
			continue
		}
		if w.trace == nil {
			a.port.stats.RxPackets++
			a.port.stats.RxBytes += uint64(len(a.frame))
		}
		p := newPacket(a.port.sw, a, a.port.no, a.frame)
		w.lookup(&p, 0)
	}
}

// stuck counts a step, and reports whether this copy must be dropped as looping.
func (w *walk) stuck(looped bool) bool {
	w.steps++
	if looped = looped || w.steps > maxSteps; looped && w.trace != nil {
		w.trace.Loop = true
	}
	return looped
}

func (w *walk) lookup(p *packet, tableID uint8) {
	f := p.sw.tables[tableID].lookup(&p.key)
	if f == nil || w.stuck(p.depth >= maxDepth) {
		return
	}
	if w.trace == nil {
		f.packets++
		if f.bytes += uint64(len(p.frame)); f.mod.IdleTimeout != 0 {
			f.used = time.Now()
		}
	} else if m, _ := p.sw.meters.of(f.mod); m.ID != 0 {
		w.trace.Meters = append(w.trace.Meters, Metering{p.sw, m})
	}
	outer := p.flow
	p.flow, p.depth = f, p.depth+1
	w.run(p, f.mod.Actions)
	if next, ok := gotoTable(f.mod.OtherInstructions); ok {
		w.lookup(p, next)
	}
	p.flow, p.depth = outer, p.depth-1
}

func gotoTable(instructions string) (uint8, bool) {
	for b := []byte(instructions); len(b) >= 8; b = b[min(len(b), max(8, int(be.Uint16(b[2:])))):] {
		if be.Uint16(b) == 1 {
			return b[4], true
		}
	}
	return 0, false
}

func (w *walk) run(p *packet, actions []openflow.Action) {
	for _, a := range actions {
		w.act(p, a)
	}
}

func (w *walk) act(p *packet, action openflow.Action) {
	switch a := action.(type) {
	case openflow.Output:
		w.output(p, a)
	case openflow.ToGroup:
		w.group(p, p.sw.groups[a.ID])
	case openflow.SetEthDst:
		p.frame = bytes.Clone(p.frame)
		copy(p.frame, a.MAC[:])
		copy(p.key[atEthDst:], a.MAC[:])
	case openflow.SetEthDstPrefix:
		p.frame = bytes.Clone(p.frame)
		p.frame[0], p.key[atEthDst] = a.Byte, a.Byte
	case openflow.SetInPort:
		p.inPort = a.Port
		be.PutUint32(p.key[atInPort:], uint32(a.Port))
	case openflow.OutputIfLive:
		if p.sw.isLive(a.Port) {
			w.output(p, openflow.Output{Port: a.Port})
		}
	case openflow.SetEthSrc:
		p.frame = bytes.Clone(p.frame)
		copy(p.frame[len(a.MAC):], a.MAC[:])
		copy(p.key[atEthSrc:], a.MAC[:])
	case openflow.PopVLAN, openflow.PushVLAN, openflow.SetVLAN:
		p.retag(a)
	case openflow.ToController:
		w.packetIn(p, a.ID, openflow.PacketInAction)
	case openflow.SetReg7Bit:
		be.PutUint32(p.key[atReg7:], be.Uint32(p.key[atReg7:])|1<<a.Bit)
	case openflow.Resubmit:
		w.lookup(p, a.Table)
	}
}

func (w *walk) group(p *packet, g *group) {
	if g == nil || w.stuck(p.depth >= maxDepth) {
		return
	}
	size := uint64(len(p.frame))
	if w.trace == nil {
		g.total.Packets++
		if g.total.Bytes += size; g.counters == nil {
			g.counters = make([]openflow.BucketStats, len(g.Buckets))
		}
	}
	for i, b := range g.Buckets {
		if b.WatchPort != 0 && !p.sw.isLive(b.WatchPort) {
			continue
		}
		if w.trace == nil {
			g.counters[i].Packets++
			g.counters[i].Bytes += size
		}
		w.bucket(*p, b.Actions)
		if g.Type != openflow.GroupTypeAll {
			return
		}
	}
}

func (s *Switch) isLive(no openflow.PortNo) bool {
	p := s.port(no)
	return p != nil && p.live()
}

// bucket runs actions as a set: a pop, a push and the rewrites, in whatever order
// they were given, and then only the last output, over which a group wins.
func (w *walk) bucket(p packet, actions []openflow.Action) {
	var final openflow.Action
	p.depth++
	for _, early := range []openflow.Action{openflow.PopVLAN{}, openflow.PushVLAN{}} {
		if slices.Contains(actions, early) {
			p.retag(early)
		}
	}
	for _, a := range actions {
		switch a.(type) {
		case openflow.PopVLAN, openflow.PushVLAN:
		case openflow.ToGroup:
			final = a
		case openflow.Output, openflow.ToController, openflow.Resubmit:
			if _, grouped := final.(openflow.ToGroup); !grouped {
				final = a
			}
		default:
			w.act(&p, a)
		}
	}
	w.act(&p, final)
}

func (w *walk) output(p *packet, a openflow.Output) {
	switch a.Port {
	case openflow.PortController:
		reason := openflow.PacketInAction
		if p.flow != nil && p.flow.mod.Priority == 0 && p.flow.mod.Match == (openflow.Match{}) {
			reason = openflow.PacketInNoMatch
		}
		w.packetIn(p, 0, reason)
	case openflow.PortTable:
		w.lookup(p, 0)
	case openflow.PortInPort:
		w.transmit(p, p.sw.port(p.inPort))
	case openflow.PortFlood, openflow.PortAll, openflow.PortNormal:
		for _, out := range p.sw.ports {
			if out != nil && out.no != p.inPort {
				w.transmit(p, out)
			}
		}
	case p.inPort:
	default:
		w.transmit(p, p.sw.port(a.Port))
	}
}

func (w *walk) transmit(p *packet, out *port) {
	if out == nil {
		return
	}
	if w.trace != nil {
		w.trace.Copies[p.sw.config.Name]++
	} else if out.up {
		out.stats.TxPackets++
		out.stats.TxBytes += uint64(len(p.frame))
	}
	if !out.up || out.silent {
		return
	}
	n, frame := p.sw.net, p.frame
	if out.peer == nil {
		if w.trace != nil {
			w.trace.Deliveries = append(w.trace.Deliveries, Delivery{p.sw, out.no, frame})
		} else if receive := out.receive; receive != nil {
			n.callbacks = append(n.callbacks, func() { receive(frame) })
		}
		return
	}
	next := &arrival{port: out.peer, frame: frame, parent: p.from}
	if w.trace != nil {
		w.trace.Hops = append(w.trace.Hops, Link{A: p.sw, APort: out.no, B: out.peer.sw, BPort: out.peer.no})
	} else if out.delay > 0 {
		n.after(out.delay, func() { new(walk).follow(next) })
		return
	}
	w.queue = append(w.queue, next)
}

// packetIn sends the whole frame whatever the action's MaxLen, as Open vSwitch has no buffers.
func (w *walk) packetIn(p *packet, controller uint16, reason openflow.PacketInReason) {
	if w.trace != nil {
		w.trace.PacketIns[p.sw.config.Name]++
		return
	}
	m := openflow.PacketIn{Reason: reason, Cookie: ^uint64(0), InPort: p.inPort, TotalLen: uint16(len(p.frame)), Data: p.frame}
	if p.flow != nil {
		m.Table, m.Cookie = p.flow.mod.Table, p.flow.mod.Cookie
	}
	for _, c := range p.sw.sessions {
		if c.id == controller && c.wants(c.async.PacketIn, uint8(reason)) && len(c.out) < maxPacketInBacklog {
			p.sw.stats.PacketIns++
			c.send(0, m)
		}
	}
}
