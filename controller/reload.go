package controller

import (
	"log/slog"
	"net"
	"net/netip"
	"reflect"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/written"
	"github.com/mcastd/mcastd/openflow"
)

// Apply changes to a new configuration, touching only what differs. After an
// error the old one stays in force, and Status shows why.
//
// Groups and drains that were written stay in force. The listening addresses, the
// entries' table, priority, cookie and group ids, and
// the cluster keep their values until a restart; Status warns of that.
func (c *Controller) Apply(cfg *config.Config) error {
	c.applying.Lock()
	defer c.applying.Unlock()
	old := c.current.Load()
	set, needsRestart, err := c.storage.reload(old, cfg)
	if err != nil {
		c.Reject(err)
		return err
	}
	changed, setAside := set.index.Changed(old.index), set.written.Warning()
	if c.current.Store(set); c.databases.watcher != nil {
		c.databases.watcher.Configure(set.ovsdb)
	}
	c.call(func() {
		c.config = ConfigStatus{Path: cfg.Path, Loaded: time.Now()}
		c.counters.Reloads++
		c.journal.Note(slog.LevelInfo, "configuration reloaded (groups: %d, addresses changed: %d)", len(set.Groups), len(changed))
		c.server.Configure(set.fabric)
		c.pipeline.configure(set, changed)
		c.journal.WarnWhile(needsRestart, restartWarning)
		c.warnIfExposed()
		c.storage.setAside.set(c.journal, setAside)
		c.storage.moved.set(c.journal, c.storage.movedWarning(set))
	})
	return nil
}

// Reject records that a new configuration could not be read, for Status to show.
func (c *Controller) Reject(err error) {
	c.call(func() {
		c.config.Error = err.Error()
		c.counters.FailedReloads++
		c.journal.Note(slog.LevelError, "the new configuration is refused, and the running one stays: %v", err)
	})
}

const (
	restartWarning = "changes to listen, table, priority, cookie, the group ids or [cluster] take effect only after a restart"
	exposedWarning = "switches connect beyond loopback without TLS, so anyone who reaches the port can pose as one; " +
		"set tls_cert, tls_key and tls_ca in [openflow]"
)

func (c *Controller) warnIfExposed() {
	tcp, ok := c.Addr().(*net.TCPAddr)
	c.journal.WarnWhile(ok && !tcp.IP.IsLoopback() && c.pipeline.set.fabric.TLS == nil, exposedWarning)
}

// succeed returns the settings that follow s, and whether cfg asks for more than a reload can change.
func (s *settings) succeed(cfg *config.Config) (next *settings, needsRestart bool, err error) {
	return s.succeedWith(cfg, s.written.Copy())
}

func (s *settings) succeedWith(cfg *config.Config, entries written.Entries) (next *settings, needsRestart bool, err error) {
	if next, err = newSettings(cfg, entries); err != nil {
		return nil, false, err
	}
	needsRestart = next.fabric.Layout != s.fabric.Layout || next.OpenFlow.Listen != s.OpenFlow.Listen || next.API.Listen != s.API.Listen ||
		!reflect.DeepEqual(next.Cluster, s.Cluster)
	next.fabric.Layout, next.fabric.Clustered = s.fabric.Layout, s.fabric.Clustered
	next.OpenFlow.Listen, next.API.Listen, next.Cluster = s.OpenFlow.Listen, s.API.Listen, s.Cluster
	return next, needsRestart, nil
}

// declare takes the groups of new settings, which differ from the last only at the changed addresses.
func (p *pipeline) declare(set *settings, changed []netip.Addr) {
	old := p.set
	p.set = set
	if p.intent.Configure(set.index, changed); !set.index.SameBase(old.index) {
		p.fabric.RebaseAll()
		p.fabric.Flush(schedule.Calm)
		// A host's answer to the first query may be quicker than the entry that shows it to us.
		for _, sw := range p.graph.Net.Switches {
			if set.index.Snoops() && !old.index.Snoops() {
				p.fabric.Ask(sw.DPID, nil, func([]openflow.Message, time.Time) { p.intent.QueryAgain(sw.DPID) })
			}
		}
	}
}
