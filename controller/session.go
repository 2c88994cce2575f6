package controller

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// session is one connection from a switch.
type session struct {
	conn *openflow.Conn
	// credits bounds this connection's events that wait for the loop, so that a flood holds up only itself.
	credits chan struct{}
	limits  limits

	// These belong to the loop.
	ports map[openflow.PortNo]openflow.Port
	// rival is a later connection with the same dpid. It takes over if this one turns out to be dead.
	rival  *session
	closed bool
}

const (
	sessionCredits = 32
	// maxConnections leaves room for every switch to reconnect at once.
	maxConnections = 2 * config.MaxSwitches
)

// accept serves each connection on a goroutine of its own until ctx ends, and waits for them.
func accept(ctx context.Context, l net.Listener, log *slog.Logger, serve func(context.Context, net.Conn)) error {
	var serving sync.WaitGroup
	defer serving.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer l.Close()
	defer context.AfterFunc(ctx, func() { l.Close() })()

	slots := make(chan struct{}, maxConnections)
	for failing := false; ; {
		nc, err := l.Accept()
		switch {
		case ctx.Err() != nil:
			if err == nil {
				nc.Close()
			}
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		case err != nil:
			// Running out of file descriptors passes; the switches that are connected must not suffer for it.
			if !failing {
				log.Warn("cannot accept a switch: " + err.Error())
			}
			failing = true
			time.Sleep(100 * time.Millisecond)
			continue
		}
		failing = false
		select {
		case slots <- struct{}{}:
			serving.Go(func() {
				defer func() { <-slots }()
				serve(ctx, nc)
			})
		default:
			nc.Close()
		}
	}
}

func handshake(ctx context.Context, nc net.Conn, secure *tls.Config) (*openflow.Conn, error) {
	if secure != nil {
		nc = tls.Server(nc, secure)
	}
	conn, err := openflow.Accept(ctx, nc, openflow.Options{})
	if record, ok := errors.AsType[tls.RecordHeaderError](err); ok && record.Conn != nil {
		err = errors.New("it connects without TLS; on Open vSwitch run ovs-vsctl set-ssl, and write the controller as ssl:HOST:PORT")
	}
	return conn, err
}

// worthAWarning tells a failed handshake from our own ending, and from a mere check of the port.
func worthAWarning(ctx context.Context, err error) bool {
	return ctx.Err() == nil && !errors.Is(err, openflow.ErrNoHello)
}

func (c *Controller) serve(ctx context.Context, nc net.Conn) {
	conn, err := handshake(ctx, nc, c.current.Load().tls)
	if err != nil {
		if worthAWarning(ctx, err) {
			c.post(func() { c.warn("refused a connection from %s: %s", peer(nc.RemoteAddr()), withoutAddresses(err)) })
		}
		return
	}
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	s := &session{conn: conn, credits: make(chan struct{}, sessionCredits), ports: map[openflow.PortNo]openflow.Port{}}
	for _, p := range conn.Ports() {
		s.setPort(p)
	}
	c.post(func() { c.connected(s) })
	err = conn.Serve(func(m openflow.Message) { c.received(s, m) })
	if ctx.Err() == nil {
		c.post(func() { c.disconnected(s, err) })
	}
}

// peer leaves out the port, which differs with each attempt and would make each a new warning.
func peer(addr net.Addr) string {
	if host, _, err := net.SplitHostPort(addr.String()); err == nil {
		return host
	}
	return addr.String()
}

func withoutAddresses(err error) string {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err.Error()
	}
	return err.Error()
}

// from has the loop run f, in order with the session's other events.
func (c *Controller) from(s *session, f func()) { c.fromBy(c.events, s, f) }

func (c *Controller) fromBy(lane chan<- func(), s *session, f func()) {
	select {
	case s.credits <- struct{}{}:
		c.postTo(lane, func() { <-s.credits; f() })
	case <-c.stopped:
	}
}

// received runs on the connection's goroutine.
func (c *Controller) received(s *session, m openflow.Message) {
	switch m := m.(type) {
	case openflow.PacketIn:
		c.admit(s, m)
	case openflow.PortStatus:
		c.fromBy(c.express, s, func() { c.portStatus(s, m) })
	case openflow.FlowRemoved:
		c.from(s, func() {
			if d := c.deviceOf(s); d != nil {
				c.noticeWipe(d, m)
				c.flowRemoved(d, m)
			}
		})
	case openflow.Error:
		c.from(s, func() {
			c.counters.OpenFlowErrors++
			if d := c.deviceOf(s); d != nil && !c.fenced(d, m) {
				c.warn("switch %s refused a packet: %v", s.name(), m.Code)
			}
		})
	}
}

func (s *session) name() string { return cmp.Or(s.conn.Name(), s.conn.DPID().String()) }

func (s *session) String() string {
	return fmt.Sprintf("%s at %s", s.name(), peer(s.conn.RemoteAddr()))
}

func (s *session) setPort(p openflow.Port) {
	if _, known := s.ports[p.No]; known || len(s.ports) < topology.MaxPorts {
		s.ports[p.No] = p
	}
}

func (c *Controller) connected(s *session) {
	dpid := s.conn.DPID()
	old := c.sessions[dpid]
	switch {
	case old == nil && len(c.sessions) >= config.MaxSwitches:
		c.warn("refused switch %s: %d switches are connected, which is the limit", s, config.MaxSwitches)
		s.conn.Close()
	case old == nil:
		c.sessions[dpid] = s
		c.attach(s)
	case old.rival != nil:
		s.conn.Close()
	default:
		// A switch that has restarted may be back before its old connection is known to be dead.
		old.rival = s
		old.conn.Do(nil, func(r openflow.Result) {
			if r.Err != nil {
				return
			}
			c.from(old, func() {
				c.warn("refused switch %s: its datapath id %s is that of %s, which is connected; give one of them another: "+
					"ovs-vsctl set bridge %s other-config:datapath-id=ID", s, dpid, old, s.name())
				old.rival = nil
				s.conn.Close()
			})
		})
	}
}

func (c *Controller) disconnected(s *session, err error) {
	s.closed = true
	dpid := s.conn.DPID()
	if c.sessions[dpid] != s {
		return
	}
	delete(c.sessions, dpid)
	c.note(slog.LevelWarn, "switch %s disconnected: %s", s.name(), withoutAddresses(err))
	if d := c.deviceOf(s); d != nil {
		c.detach(d)
	}
	if s.rival != nil && !s.rival.closed {
		c.connected(s.rival)
	}
}

func (c *Controller) portStatus(s *session, m openflow.PortStatus) {
	if m.Reason == openflow.PortDeleted {
		delete(s.ports, m.Port.No)
	} else {
		s.setPort(m.Port)
	}
	switch d := c.deviceOf(s); {
	case !c.election.active:
		c.changed()
	case d == nil || !d.link.ready:
	case m.Reason == openflow.PortDeleted:
		c.tracker.PortRemoved(c.now, d.dpid, m.Port.No)
	default:
		c.tracker.PortChanged(c.now, d.dpid, m.Port)
	}
}

const exposedWarning = "switches connect beyond loopback without TLS, so anyone who reaches the port can pose as one; " +
	"set tls_cert, tls_key and tls_ca in [openflow]"

func (c *Controller) warnIfExposed() {
	tcp, ok := c.Addr().(*net.TCPAddr)
	c.stand(ok && !tcp.IP.IsLoopback() && c.set.tls == nil, exposedWarning)
}
