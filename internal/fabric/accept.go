package fabric

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

// maxConnections leaves room for every switch to reconnect at once.
const maxConnections = 2 * config.MaxSwitches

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
			time.Sleep(schedule.AcceptPause)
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
