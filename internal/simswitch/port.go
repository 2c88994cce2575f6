package simswitch

import (
	"cmp"
	"fmt"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

// defaultSpeedKbps is what a veth reports.
const defaultSpeedKbps = 10_000_000

type port struct {
	sw      *Switch
	no      openflow.PortNo
	speed   uint32
	peer    *port // nil for a host's port
	receive func(frame []byte)
	delay   time.Duration // of what this port sends
	silent  bool          // what this port sends is lost
	cut     bool
	up      bool // as last reported
	notLive bool // as when its BFD session is down
	stats   openflow.PortStats
}

// AddHost adds a port with a host behind it. A switch numbers its ports from 1, in the order of their making.
func (s *Switch) AddHost() openflow.PortNo {
	s.net.lock()
	defer s.net.unlock()
	p := s.addPort(defaultSpeedKbps)
	p.report(openflow.PortAdded)
	return p.no
}

// AddLocalHost brings up the switch's own port, PortLocal, with a host behind it.
func (s *Switch) AddLocalHost() {
	s.net.change(func() {
		s.local.cut = false
		s.local.refresh()
	})
}

// OnReceive sets what the host on a port does with a frame. receive may be called from
// several goroutines at once. It must not change the frame, and may call any method.
func (s *Switch) OnReceive(no openflow.PortNo, receive func(frame []byte)) {
	s.net.change(func() { s.mustPort(no).receive = receive })
}

// SetCarrier plugs or unplugs a port's cable. Both ends of a link report it.
func (s *Switch) SetCarrier(no openflow.PortNo, up bool) {
	s.net.change(func() {
		p := s.mustPort(no)
		if p.cut = !up; p.peer != nil {
			p.peer.cut = !up
		}
		p.refresh()
	})
}

// Silence loses, or again delivers, all that a port sends. The carrier stays up.
func (s *Switch) Silence(no openflow.PortNo, silent bool) {
	s.net.change(func() { s.mustPort(no).silent = silent })
}

// SetLive has the switch declare a port live or not, as BFD does. The carrier stays up, and frames still pass.
func (s *Switch) SetLive(no openflow.PortNo, live bool) {
	s.net.change(func() { s.mustPort(no).setLive(live) })
}

// SetDelay sets how long frames sent from a port take to cross its link.
func (s *Switch) SetDelay(no openflow.PortNo, delay time.Duration) {
	s.net.change(func() { s.mustPort(no).delay = delay })
}

// RemovePort deletes a port. The other end of its link loses its carrier.
func (s *Switch) RemovePort(no openflow.PortNo) {
	s.net.change(func() {
		p := s.mustPort(no)
		s.ports[no-1], p.up = nil, false
		p.report(openflow.PortDeleted)
		if peer := p.peer; peer != nil {
			peer.peer, peer.cut = nil, true
			peer.refresh()
		}
	})
}

// Ports describes the ports, without the local one.
func (s *Switch) Ports() []openflow.Port {
	s.net.mu.Lock()
	defer s.net.mu.Unlock()
	return s.describePorts()
}

// LinkConfig describes a new link.
type LinkConfig struct {
	OneWay    bool          // it carries nothing from B to A
	Delay     time.Duration // in each direction
	SpeedKbps uint32        // default 10 Gb/s
}

// Link is a cable between two switch ports.
type Link struct {
	A, B         *Switch
	APort, BPort openflow.PortNo
}

// AddLink joins two switches by a new port on each. They may be joined already.
func (n *Network) AddLink(a, b *Switch, config LinkConfig) Link {
	n.lock()
	defer n.unlock()
	speed := cmp.Or(config.SpeedKbps, defaultSpeedKbps)
	p, q := a.addPort(speed), b.addPort(speed)
	p.peer, p.delay = q, config.Delay
	q.peer, q.delay, q.silent = p, config.Delay, config.OneWay
	p.up, q.up = p.carrier(), q.carrier()
	p.report(openflow.PortAdded)
	q.report(openflow.PortAdded)
	return Link{A: a, B: b, APort: p.no, BPort: q.no}
}

// SetCarrier plugs or unplugs the link.
func (l Link) SetCarrier(up bool) { l.A.SetCarrier(l.APort, up) }

// Silence loses, or again delivers, all that goes from A to B.
func (l Link) Silence(silent bool) { l.A.Silence(l.APort, silent) }

// SetLive has both switches declare their ends live or not, at the same moment.
func (l Link) SetLive(live bool) {
	l.A.net.change(func() {
		l.A.mustPort(l.APort).setLive(live)
		l.B.mustPort(l.BPort).setLive(live)
	})
}

// Reverse returns the same link with its ends exchanged.
func (l Link) Reverse() Link { return Link{A: l.B, B: l.A, APort: l.BPort, BPort: l.APort} }

// Carries reports whether a frame sent from A would now reach a running B.
func (l Link) Carries() bool {
	l.A.net.mu.Lock()
	defer l.A.net.mu.Unlock()
	p := l.A.port(l.APort)
	return p != nil && p.up && !p.silent && p.peer != nil && !l.A.dead && !l.B.dead
}

func (l Link) String() string { return fmt.Sprintf("%v:%d-%v:%d", l.A, l.APort, l.B, l.BPort) }

func (s *Switch) addPort(speed uint32) *port {
	p := &port{sw: s, no: openflow.PortNo(len(s.ports) + 1), speed: speed, up: !s.carrierLost}
	p.stats.Port = p.no
	s.ports = append(s.ports, p)
	return p
}

func (s *Switch) port(no openflow.PortNo) *port {
	if no == openflow.PortLocal {
		return s.local
	}
	if no < 1 || uint64(no) > uint64(len(s.ports)) {
		return nil
	}
	return s.ports[no-1]
}

func (s *Switch) mustPort(no openflow.PortNo) *port {
	p := s.port(no)
	if p == nil {
		panic(fmt.Sprintf("simswitch: %v has no port %d", s, no))
	}
	return p
}

func (p *port) carrier() bool {
	return !p.cut && !p.sw.carrierLost && (p.peer == nil || !p.peer.sw.carrierLost)
}

// live reports whether a fast-failover bucket that watches the port may be used.
func (p *port) live() bool { return p.up && !p.notLive }

func (p *port) setLive(live bool) {
	was := p.live()
	if p.notLive = !live; p.live() != was {
		p.report(openflow.PortModified)
	}
}

// refresh reports any change of carrier at both ends of p's cable.
func (p *port) refresh() {
	for _, end := range [...]*port{p, p.peer} {
		if end != nil && end.up != end.carrier() {
			end.up = !end.up
			end.report(openflow.PortModified)
		}
	}
}

func (p *port) report(reason openflow.PortReason) {
	for _, c := range p.sw.sessions {
		if c.wants(c.async.PortStatus, uint8(reason)) {
			c.send(0, openflow.PortStatus{Reason: reason, Port: p.describe()})
		}
	}
}

func (p *port) describe() openflow.Port {
	if p.no == openflow.PortLocal {
		return p.sw.localPort()
	}
	d := openflow.Port{
		No: p.no, Name: fmt.Sprintf("%v-eth%d", p.sw, p.no), MAC: p.sw.mac(p.no),
		State: openflow.PortStateLinkDown, SpeedKbps: p.speed,
	}
	if p.live() {
		d.State = openflow.PortStateLive
	} else if p.up {
		d.State = 0
	}
	return d
}

func (s *Switch) mac(no openflow.PortNo) openflow.MAC {
	return openflow.MAC{0x0e, byte(s.place >> 16), byte(s.place >> 8), byte(s.place), byte(no >> 8), byte(no)}
}

func (s *Switch) describePorts() []openflow.Port {
	var ports []openflow.Port
	for _, p := range s.ports {
		if p != nil {
			ports = append(ports, p.describe())
		}
	}
	return ports
}

// localPort is down, as a bridge's own port is until somebody gives it an address: see AddLocalHost.
func (s *Switch) localPort() openflow.Port {
	d := openflow.Port{No: openflow.PortLocal, Name: s.config.Name, MAC: s.mac(0), State: openflow.PortStateLive}
	if !s.local.up {
		d.Config, d.State = openflow.PortConfigDown, openflow.PortStateLinkDown
	}
	return d
}
