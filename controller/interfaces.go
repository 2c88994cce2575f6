package controller

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/mcastd/mcastd/internal/netdev"
)

// machine is what is known of the interfaces of the daemon's own machine. It outlasts a term.
type machine struct {
	watch      func(context.Context, netdev.Report)
	interfaces netdev.Interfaces
	// warning is raised while they cannot be read.
	warning string
}

// isSocket tells real switches from simulated ones, which have no interfaces and no database.
func isSocket(l net.Listener) bool {
	switch l.Addr().(type) {
	case *net.TCPAddr, *net.UnixAddr:
		return true
	}
	return false
}

// watchFor returns how to follow the interfaces.
func watchFor(l net.Listener) func(context.Context, netdev.Report) {
	if isSocket(l) {
		return netdev.Watch
	}
	return func(_ context.Context, report netdev.Report) { report(nil, nil) }
}

// followInterfaces passes each reading to the loop, and closes first after the first.
func (c *Controller) followInterfaces(ctx context.Context, first chan<- struct{}) {
	done := sync.OnceFunc(func() { close(first) })
	defer done()
	c.machine.watch(ctx, func(interfaces netdev.Interfaces, err error) {
		c.call(func() { c.setInterfaces(interfaces, err) })
		done()
	})
}

// serveSwitches waits for the first reading, so that links have their weights before any tree is computed or adopted.
func (c *Controller) serveSwitches(ctx context.Context, firstReading <-chan struct{}) error {
	select {
	case <-firstReading:
	case <-time.After(netdev.FirstReadingWithin):
	}
	if watcher := c.databases.watcher; watcher != nil {
		return c.server.Run(ctx, databaseFirst{c.listener, watcher})
	}
	return c.server.Run(ctx, c.listener)
}

func (c *Controller) setInterfaces(interfaces netdev.Interfaces, err error) {
	m := &c.machine
	m.interfaces = interfaces
	c.pipeline.tracker.SetInterfaces(interfaces)
	if m.warning != "" {
		c.journal.WarnWhile(false, m.warning)
		c.journal.Changed()
	}
	if m.warning = ""; err != nil {
		m.warning = "cannot read this machine's interfaces (" + err.Error() + "), so link weights do not follow tc or the interfaces' true speeds; " +
			"allow mcastd netlink sockets (in systemd, add AF_NETLINK to RestrictAddressFamilies)"
		c.journal.WarnWhile(true, m.warning)
	}
}
