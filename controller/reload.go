package controller

import (
	"log/slog"
	"maps"
	"net/netip"
	"reflect"
	"slices"

	"github.com/mcastd/mcastd/config"
)

// Apply changes to a new configuration, touching only what differs. After an
// error the old one stays in force, and Status shows why.
//
// The listening addresses, the entries' table, priority, cookie and group ids, and
// the cluster keep their values until a restart; Status warns of that.
func (c *Controller) Apply(cfg *config.Config) error {
	c.applying.Lock()
	defer c.applying.Unlock()
	old := c.current.Load()
	set, pending, err := old.succeed(cfg)
	if err != nil {
		c.Reject(err)
		return err
	}
	changed := changedAddresses(old, set)
	c.current.Store(set)
	c.call(func() {
		c.set, c.graph = set, nil
		c.config = ConfigStatus{Path: cfg.Path, Loaded: c.now}
		c.counters.Reloads++
		c.stand(pending, restartWarning)
		c.warnIfExposed()
		c.note(slog.LevelInfo, "configuration reloaded (groups: %d, addresses changed: %d)", len(set.Groups), len(changed))
		c.reconfigure(old, changed)
	})
	return nil
}

// Reject records that a new configuration could not be read, for Status to show.
func (c *Controller) Reject(err error) {
	c.call(func() {
		c.config.Error = err.Error()
		c.counters.FailedReloads++
		c.note(slog.LevelError, "the new configuration is refused, and the running one stays: %v", err)
	})
}

const restartWarning = "changes to listen, table, priority, cookie, the group ids or [cluster] take effect only after a restart"

// succeed returns the settings that follow s, and whether cfg asks for more than a reload can change.
func (s *settings) succeed(cfg *config.Config) (next *settings, needsRestart bool, err error) {
	if next, err = newSettings(cfg); err != nil {
		return nil, false, err
	}
	needsRestart = next.layout != s.layout || next.OpenFlow.Listen != s.OpenFlow.Listen || next.API.Listen != s.API.Listen ||
		!reflect.DeepEqual(next.Cluster, s.Cluster)
	next.layout, next.OpenFlow.Listen, next.API.Listen, next.Cluster = s.layout, s.OpenFlow.Listen, s.API.Listen, s.Cluster
	return next, needsRestart, nil
}

func changedAddresses(old, next *settings) (changed []netip.Addr) {
	for _, g := range next.Groups {
		if groups := next.groups[g.Address]; groups[0].Name == g.Name && !slices.EqualFunc(old.groups[g.Address], groups, sameGroup) {
			changed = append(changed, g.Address)
		}
	}
	for addr := range old.groups {
		if next.groups[addr] == nil {
			changed = append(changed, addr)
		}
	}
	return changed
}

func sameGroup(a, b *config.Group) bool {
	return a.Name == b.Name && a.Open == b.Open && a.SourceIP == b.SourceIP && a.Policy == b.Policy &&
		slices.Equal(a.Sources, b.Sources) && slices.Equal(a.Receivers, b.Receivers)
}

func (c *Controller) reconfigure(old *settings, changed []netip.Addr) {
	set := c.set
	if old.Discovery != set.Discovery || !slices.Equal(old.Switches, set.Switches) || !slices.Equal(old.Links, set.Links) {
		c.tracker.Configure(set.discovery())
	}
	c.trackHosts()
	for _, addr := range changed {
		c.reconsider(addr, change)
	}

	newPolicy := !reflect.DeepEqual(old.Snooping, set.Snooping)
	if newPolicy {
		for addr, a := range c.addresses {
			if len(a.senders) > 0 {
				c.reconsider(addr, change)
			}
		}
	}
	if newPolicy || slices.ContainsFunc(changed, func(addr netip.Addr) bool {
		// Hosts are asked again if they can now join; their word is dropped if they no longer can.
		was, is := old.joinable(addr), set.joinable(addr)
		return is && !was || was && !is && len(c.members.Members(addr)) > 0
	}) || old.snooping() != set.snooping() {
		c.reconfigureSnooping()
	}
	if !reflect.DeepEqual(old.base(), set.base()) {
		for _, d := range c.devices {
			c.rebase(d)
		}
	}

	if old.Defaults.MaxFanout != set.Defaults.MaxFanout || !maps.Equal(old.caps, set.caps) {
		risen := false
		for _, sw := range c.tracker.Snapshot().Switches {
			was, is := old.capOf(sw), set.capOf(sw)
			risen = risen || was != 0 && (is == 0 || is > was)
		}
		c.recheckCaps(risen)
	}
}
