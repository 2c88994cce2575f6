package controller

import (
	"context"
	"log/slog"
	"net"
	"slices"
	"sync"

	"github.com/mcastd/mcastd/internal/fabric"
	"github.com/mcastd/mcastd/internal/ovsdb"
)

// databases is what is known from Open vSwitch's databases. It outlasts a term, but for bridges.
type databases struct {
	// watcher is nil if the switches are simulated.
	watcher *ovsdb.Watcher
	known   []ovsdb.Database
	bridges *bridges
	// warnings are those that are raised.
	warnings []string
	// writes leads to the goroutine that makes them. bfdWasSet is set once a configuration has asked for BFD.
	writes    chan func(context.Context)
	bfdWasSet bool
}

// maxWaitingWrites is far more than a look at the links makes: one for each database.
const maxWaitingWrites = 1024

// withDatabase gives each port its setup before next hears of the port.
func (p *pipeline) withDatabase(next fabric.Handler) fabric.Handler {
	p.databases.bridges = newBridges(next, p.tracker, p.clock, p.databases.known)
	return p.databases.bridges
}

func (c *Controller) followDatabases(ctx context.Context) {
	var writing sync.WaitGroup
	defer writing.Wait()
	writing.Go(func() { c.databases.makeWrites(ctx) })
	c.databases.watcher.Run(ctx, func(all []ovsdb.Database) { c.call(func() { c.setDatabases(all) }) })
}

// makeWrites gives each its own goroutine, so that a database that hangs holds up no other.
func (d *databases) makeWrites(ctx context.Context) {
	var writing sync.WaitGroup
	defer writing.Wait()
	for {
		select {
		case <-ctx.Done():
			return
		case write := <-d.writes:
			writing.Go(func() { write(ctx) })
		}
	}
}

func (c *Controller) setDatabases(all []ovsdb.Database) {
	d := &c.databases
	for _, db := range all {
		i := slices.IndexFunc(d.known, func(old ovsdb.Database) bool { return old.Address == db.Address })
		switch wasRead := i >= 0 && isRead(d.known[i]); {
		case isRead(db) && !wasRead:
			c.journal.Note(slog.LevelInfo, "reading Open vSwitch's database at %s", db.Address)
		case wasRead && db.Err != nil:
			c.journal.Note(slog.LevelInfo, "lost Open vSwitch's database at %s: %v; its last reading stays in use", db.Address, db.Err)
		}
	}
	d.known = all
	d.bridges.follow(all)
	c.pipeline.bfd.Reread()
	c.journal.Changed()
}

func isRead(db ovsdb.Database) bool { return db.Reading != nil && db.Err == nil }

func (c *Controller) tickDatabases() {
	if c.databases.bridges.tick() {
		c.warnOfBridges()
	}
}

// databaseFirst holds a switch back while the databases are being read, so that its access tags are known before its first stream.
type databaseFirst struct {
	net.Listener
	watcher *ovsdb.Watcher
}

func (l databaseFirst) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		l.watcher.CatchUp()
	}
	return conn, err
}
