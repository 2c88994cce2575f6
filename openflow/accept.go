package openflow

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"
)

// Options bound what a switch can cost. Zero fields take their defaults.
//
// The time-outs after the handshake count only time spent waiting for the switch,
// in ticks of at most EchoAfter, so neither a frozen process nor a slow handler trips them.
type Options struct {
	HandshakeTimeout time.Duration // default 10 s
	EchoAfter        time.Duration // silence before an echo request; default 2 s
	DeadAfter        time.Duration // silence before closing; default 10 s
	ReplyTimeout     time.Duration // closes a connection that talks but answers no request; default 60 s
	MaxQueueBytes    int           // unsent bytes before closing; default 32 MiB
	MaxReplyBytes    int           // replies held for unfinished requests; default 64 MiB
}

func (o Options) withDefaults() Options {
	return Options{
		HandshakeTimeout: cmp.Or(o.HandshakeTimeout, 10*time.Second),
		EchoAfter:        cmp.Or(o.EchoAfter, 2*time.Second),
		DeadAfter:        cmp.Or(o.DeadAfter, 10*time.Second),
		ReplyTimeout:     cmp.Or(o.ReplyTimeout, time.Minute),
		MaxQueueBytes:    cmp.Or(o.MaxQueueBytes, 32<<20),
		MaxReplyBytes:    cmp.Or(o.MaxReplyBytes, 64<<20),
	}
}

// Limits for a peer that has not yet shown that it is a switch.
const (
	maxEarlyEvents    = 4096
	maxHandshakeBytes = 5 << 20 // enough to describe 65,535 ports
)

// ErrAuxiliary is Accept's error for a connection that is not a switch's main one.
var ErrAuxiliary = errors.New("auxiliary OpenFlow connections are not supported")

// VersionError is Accept's error for a switch that does not offer OpenFlow 1.3.
type VersionError struct {
	Offered []uint8 // wire versions: 1 is OpenFlow 1.0
}

func (e *VersionError) Error() string {
	names := make([]string, len(e.Offered))
	for i, v := range e.Offered {
		names[i] = versionName(v)
	}
	return fmt.Sprintf("the switch offers OpenFlow %s but not 1.3; on Open vSwitch run: "+
		"ovs-vsctl set bridge BRIDGE protocols=OpenFlow13", strings.Join(names, ", "))
}

// Accept agrees on OpenFlow 1.3 with the switch on nc and asks for its identity
// and ports. On error it closes nc. Otherwise the caller goes on to [Conn.Serve],
// which first delivers the port events that arrived meanwhile. ctx covers only the handshake.
func Accept(ctx context.Context, nc net.Conn, opts Options) (*Conn, error) {
	opts = opts.withDefaults()
	c := &Conn{nc: nc, opts: opts, nextXID: 1}
	ctx, cancel := context.WithTimeoutCause(ctx, opts.HandshakeTimeout,
		fmt.Errorf("not finished within %v: %w", opts.HandshakeTimeout, context.DeadlineExceeded))
	defer cancel()
	stop := context.AfterFunc(ctx, func() { _ = c.fail(context.Cause(ctx)) })

	err := c.negotiate()
	if err == nil {
		c.opts.MaxReplyBytes = maxHandshakeBytes
		err = c.identify()
		c.opts.MaxReplyBytes, c.newerVersion = opts.MaxReplyBytes, 0
	}
	if !stop() {
		err = context.Cause(ctx)
	}
	if err != nil {
		_ = c.fail(err)
		c.writer.Wait()
		return nil, fmt.Errorf("OpenFlow handshake: %w", err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.accepted = true
	return c, nil
}

// ErrNoHello is Accept's error for a peer that hangs up without sending a byte, as a check of the port does.
var ErrNoHello = errors.New("the peer sent nothing")

func (c *Conn) negotiate() error {
	// A TLS handshake runs inside the first read, and cannot survive a tick.
	if secure, ok := c.nc.(interface{ Handshake() error }); ok {
		if err := secure.Handshake(); err != nil {
			return err
		}
	}
	// The header alone offers 1.3. A version bitmap would hang Mininet, which checks the port
	// with telnet and takes a byte 0x01 in what that prints for the start of a process id.
	if err := c.Send(Hello{}); err != nil {
		return err
	}
	header, err := c.peek(HeaderLen)
	switch {
	case err != nil && len(c.in.unread) == 0:
		return fmt.Errorf("%w: %w", ErrNoHello, err)
	case err != nil:
		return err
	case header[0] == 0x16 && header[1] == 3:
		return errors.New("the peer speaks TLS, and this listener does not")
	case header[1] != typeHello:
		return fmt.Errorf("the peer does not speak OpenFlow: it began with %q", header)
	}
	frame, err := c.readFrame()
	if err != nil {
		return err
	}
	hello := decodeHello(&reader{b: frame[HeaderLen:]}, frame[0])
	if hello.Bitmap&(1<<Version) != 0 || hello.Bitmap == 0 && hello.Version >= Version {
		if c.versionAgreed = true; hello.Bitmap == 0 && hello.Version > Version {
			c.newerVersion = hello.Version
		}
		return nil
	}
	refusal := &VersionError{}
	for v := range uint8(32) {
		if hello.Bitmap&(1<<v) != 0 || hello.Bitmap == 0 && v == hello.Version {
			refusal.Offered = append(refusal.Offered, v)
		}
	}
	// Tell the switch's log too, in a version that it can read.
	c.writer.Wait()
	farewell, _ := Append(nil, 0, Error{Code: ErrIncompatible, Data: []byte("OpenFlow 1.3 is required")})
	farewell[0] = min(hello.Version, Version)
	_ = c.nc.SetWriteDeadline(time.Now().Add(time.Second))
	_, _ = c.nc.Write(farewell) // it may have hung up already
	return refusal
}

func (c *Conn) identify() error {
	const descIndex = 1
	var result *Result
	c.Do([]Message{FeaturesRequest{}, DescRequest{}, PortDescRequest{}}, func(r Result) { result = &r })
	for result == nil {
		err := c.step(func(m Message) {
			if event, ok := m.(PortStatus); ok {
				c.early = append(c.early, event)
			}
		})
		if err != nil {
			return err
		}
		if len(c.early) > maxEarlyEvents {
			return fmt.Errorf("more than %d port events before the switch identified itself", maxEarlyEvents)
		}
	}
	if result.Err != nil {
		return result.Err
	}
	var features *FeaturesReply
	for _, reply := range result.Replies {
		switch m := reply.(type) {
		case FeaturesReply:
			features = &m
		case DescReply:
			c.desc = m.Desc
		case PortDescReply:
			c.ports = m.Ports
		}
	}
	if features != nil && features.AuxiliaryID != 0 {
		return fmt.Errorf("switch %v: %w", features.DPID, ErrAuxiliary)
	}
	for _, r := range result.Refused {
		if r.Index != descIndex { // we can do without a description
			return fmt.Errorf("the switch refused to give its features or ports: %w", r.Error)
		}
	}
	if features == nil {
		return errors.New("the switch did not give its datapath id")
	}
	c.dpid = features.DPID
	return nil
}

// DPID returns the switch's datapath id.
func (c *Conn) DPID() DPID { return c.dpid }

// Ports returns the ports at the time of the handshake, PortLocal among them.
// PortStatus messages tell what has changed since.
func (c *Conn) Ports() []Port { return slices.Clone(c.ports) }

// Desc returns the switch's description of itself.
func (c *Conn) Desc() Desc { return c.desc }

// Name returns the name of the local port, which on Open vSwitch is the
// bridge's; else the datapath's description, if it has one; else "".
func (c *Conn) Name() string {
	for _, p := range c.ports {
		if p.No == PortLocal && p.Name != "" {
			return p.Name
		}
	}
	if name := strings.TrimSpace(c.desc.Datapath); !strings.EqualFold(name, "none") {
		return name
	}
	return ""
}

// IsOpenVSwitch reports whether the switch says that it is Open vSwitch, and so has its extensions.
func (c *Conn) IsOpenVSwitch() bool {
	return strings.Contains(c.desc.Hardware, "Open vSwitch") || strings.HasPrefix(c.desc.Manufacturer, "Nicira")
}

// RemoteAddr returns the switch's address.
func (c *Conn) RemoteAddr() net.Addr { return c.nc.RemoteAddr() }
