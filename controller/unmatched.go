package controller

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

const (
	// maxUnmatchedWarnings is how many tables get a warning of their own. The rest are counted.
	maxUnmatchedWarnings = 10
	// tablesPerTick keeps a file of 200,000 tables from holding the loop.
	tablesPerTick = 1000
	// readOnlyTable is the flow table that Open vSwitch keeps for itself.
	readOnlyTable = 254
)

// unmatchedTables follows the [[switch]] and [[link]] tables that match nothing in the network.
type unmatchedTables struct {
	// check is the latest, finished or not. warnings are those of the latest that has finished.
	check    *tableCheck
	matched  matchedTables
	warnings []string
}

// matchedTables has the tables that have matched at some time, and the switches that they matched.
// A [[link]] table is known by its ends, and a [[switch]] table by its switch as the first of them.
type matchedTables map[[2]config.LinkEnd][2]openflow.DPID

func (p *pipeline) reportUnmatched() {
	u, net := &p.unmatched, p.graph.Net
	if c := u.check; c == nil || c.set.Config != p.set.Config || c.done() && c.Net != net {
		// The next switches to connect may be those of another network.
		if u.matched == nil || len(net.Switches) == 0 {
			u.matched = matchedTables{}
		}
		if u.check = nil; p.schedule.Settled() {
			u.check = newTableCheck(p.set, net, u.matched)
		}
	}
	if c := u.check; c != nil && !c.done() {
		if c.step(); c.done() {
			for _, old := range u.warnings {
				if !slices.Contains(c.warnings, old) {
					p.journal.WarnWhile(false, old)
				}
			}
			u.warnings = c.warnings
		}
	}
	// They are renewed rather than lasting, so that they end with this pipeline.
	for _, warning := range u.warnings {
		p.journal.Warn("%s", warning)
	}
}

// tableWarnings makes a whole check at once.
func tableWarnings(set *settings, net *topology.Snapshot, matched matchedTables) []string {
	if matched == nil {
		matched = matchedTables{}
	}
	c := newTableCheck(set, net, matched)
	for !c.done() {
		c.step()
	}
	return c.warnings
}

// tableCheck holds one configuration's tables against one topology, a few at a time.
type tableCheck struct {
	intent.Resolver
	set     *settings
	matched matchedTables
	// next counts the [[switch]] tables first, and then the [[link]] tables.
	next, unmatched int
	finished        bool
	warnings        []string
}

func newTableCheck(set *settings, net *topology.Snapshot, matched matchedTables) *tableCheck {
	return &tableCheck{Resolver: set.index.Resolver(net, nil), set: set, matched: matched}
}

func (c *tableCheck) done() bool { return c.finished }

// step stops early after a warning, since finding the nearest name takes a look at every switch.
func (c *tableCheck) step() {
	switches, links := c.set.Switches, c.set.Links
	for range tablesPerTick {
		var explain func() string
		switch i := c.next; {
		case len(c.Net.Switches) == 0 || i == len(switches)+len(links):
			c.finish()
			return
		case i < len(switches) && switches[i].Drain && switches[i].MaxFanout == 0, i >= len(switches) && onlyDrains(&links[i-len(switches)]):
			// A drain has its own warning.
		case i < len(switches):
			explain = c.checkSwitch(&switches[i])
		case links[i-len(switches)].IsHostPort():
			explain = c.checkHostPort(links[i-len(switches)].From)
		default:
			explain = c.checkLink(&links[i-len(switches)])
		}
		if c.next++; explain == nil {
			continue
		}
		if c.unmatched++; c.unmatched <= maxUnmatchedWarnings {
			c.warnings = append(c.warnings, explain())
			return
		}
	}
}

func onlyDrains(t *config.Link) bool { return t.Weight == 0 && t.Capacity == 0 }

func (c *tableCheck) finish() {
	c.finished = true
	if c.unmatched > maxUnmatchedWarnings {
		c.warnings = append(c.warnings, fmt.Sprintf("more than %d [[switch]] and [[link]] tables match nothing; only the first %[1]d are listed", maxUnmatchedWarnings))
	}
	if c.set.OpenFlow.Table == readOnlyTable {
		c.warnings = append(c.warnings, "table 254 is read-only in Open vSwitch, which refuses every entry there; set table in [openflow] to 253 or less, and restart")
	}
}

// checkSwitch returns nil for a table that matches, and otherwise what words its warning.
func (c *tableCheck) checkSwitch(t *config.Switch) func() string {
	name := t.Name
	if t.HasDPID {
		name = openflow.DPID(t.DPID).String()
	}
	key := [2]config.LinkEnd{{Switch: name}}
	if sw := c.Switch(name); sw != nil {
		c.matched[key] = [2]openflow.DPID{sw.DPID}
		return nil
	}
	if was, ok := c.matched[key]; ok && c.unchanged(name, was[0]) {
		return nil
	}
	return func() string {
		title, lost := name, "it has no effect"
		if t.HasDPID && t.Name != "" {
			title = t.Name
		}
		if t.MaxFanout > 0 {
			lost = fmt.Sprintf("its max_fanout of %d caps nothing", t.MaxFanout)
		}
		return fmt.Sprintf("[[switch]] %s matches no connected switch, so %s: %s", title, lost, c.explainUnknownSwitch(name))
	}
}

// unchanged reports whether a name still stands for the switch that it matched, or that switch is gone.
// A table that no longer matches is then not misspelt: something is down.
func (c *tableCheck) unchanged(name string, was openflow.DPID) bool {
	return c.Switch(name) == c.Net.Switch(was)
}

// checkLink is checkSwitch for a [[link]] table.
func (c *tableCheck) checkLink(t *config.Link) func() string {
	key := [2]config.LinkEnd{t.From, t.To}
	if was, ok := c.matched[key]; ok && c.unchanged(t.From.Switch, was[0]) && c.unchanged(t.To.Switch, was[1]) {
		return nil
	}
	from, to := c.Switch(t.From.Switch), c.Switch(t.To.Switch)
	if from != nil && to != nil && (cabled(from, to, t.From, t.To) || t.Both && cabled(to, from, t.To, t.From)) {
		c.matched[key] = [2]openflow.DPID{from.DPID, to.DPID}
		return nil
	}
	return func() string {
		var why string
		switch {
		case from == nil:
			why = c.explainUnknownSwitch(t.From.Switch)
		case to == nil:
			why = c.explainUnknownSwitch(t.To.Switch)
		default:
			why = c.explainNoLink(from, to, t)
		}
		return fmt.Sprintf("[[link]] from %s to %s matches no working link, so its %s not used: %s", t.From, t.To, settingsOf(t, "is", "are"), why)
	}
}

// settingsOf names what a table sets, followed by the verb that fits.
func settingsOf(t *config.Link, singular, plural string) string {
	switch {
	case t.Capacity == 0:
		return "weight " + singular
	case t.Weight == 0:
		return "capacity " + singular
	}
	return "weight and capacity " + plural
}

// checkHostPort is checkSwitch for a [[link]] table without a far end.
func (c *tableCheck) checkHostPort(end config.LinkEnd) func() string {
	warning := func(why string) string {
		return fmt.Sprintf("[[link]] from %s matches no host's port, so its capacity is not used: %s", end, why)
	}
	key, sw := [2]config.LinkEnd{end}, c.Switch(end.Switch)
	if sw != nil {
		at := topology.Endpoint{Switch: sw.DPID, Port: openflow.PortNo(end.Port)}
		if i := slices.IndexFunc(sw.Links, func(l topology.Link) bool { return l.From == at }); i >= 0 {
			return func() string {
				peer := c.SwitchName(sw.Links[i].To.Switch)
				return warning(fmt.Sprintf("%s is cabled to %s; to set that link's capacity, name %s in the key to", end, peer, peer))
			}
		}
		if _, ok := c.Net.Port(at); ok {
			c.matched[key] = [2]openflow.DPID{sw.DPID}
			return nil
		}
	}
	if was, ok := c.matched[key]; ok && c.unchanged(end.Switch, was[0]) {
		return nil
	}
	return func() string {
		if sw == nil {
			return warning(c.explainUnknownSwitch(end.Switch))
		}
		return warning(sw.Name + " has no such port; 'mcastd topology' lists its ports")
	}
}

func covers(end config.LinkEnd, port openflow.PortNo) bool {
	return end.Port == 0 || end.Port == uint32(port)
}

// cabled reports whether a link joins two ends. The table's own word is taken for two ports that are both down.
func cabled(from, to *topology.Switch, a, b config.LinkEnd) bool {
	return slices.ContainsFunc(from.Links, func(l topology.Link) bool {
		return l.To.Switch == to.DPID && covers(a, l.From.Port) && covers(b, l.To.Port)
	}) || a.Port != 0 && b.Port != 0 && hasDownPort(from, a) && hasDownPort(to, b)
}

func hasDownPort(sw *topology.Switch, end config.LinkEnd) bool {
	return slices.ContainsFunc(sw.Ports, func(p topology.Port) bool { return !p.Up() && covers(end, p.No) })
}

func (c *tableCheck) explainUnknownSwitch(name string) string {
	if at, f := c.Find(config.Endpoint{PortName: name}); f == intent.Usable || f == intent.PortIsLink || f == intent.PortIsDown {
		if port, _ := c.Net.Port(at); intent.HostName(c.Net, port) == name {
			return name + " is a host, and these tables are only for switches and the links between them; for the capacity of its port, write from = " + strconv.Quote(c.PortName(at)) + " and no to"
		}
		return fmt.Sprintf("%s is a port's name; write its switch, %s, or in a [[link]] %s", name, c.SwitchName(at.Switch), c.PortName(at))
	}
	return explainNoSuchSwitch(c.Net, name)
}

func explainNoSuchSwitch(net *topology.Snapshot, name string) string {
	_, err := config.ParseDPID(name)
	byDPID := err == nil
	nearest, _ := intent.Nearest(intent.SwitchKey(name), func(yield func(string) bool) {
		for _, sw := range net.Switches {
			known := sw.Name
			if byDPID {
				known = sw.DPID.String()
			}
			if !yield(known) {
				return
			}
		}
	})
	if byDPID {
		return fmt.Sprintf("no switch has the dpid %s; the nearest is %s", intent.SwitchKey(name), nearest)
	}
	return fmt.Sprintf("no switch is named %s; the nearest name is %s", name, nearest)
}

func (c *tableCheck) explainNoLink(from, to *topology.Switch, t *config.Link) string {
	why := explainLinksBetween(c.Resolver, from, to)
	if hasDownPort(from, t.From) && hasDownPort(to, t.To) {
		why += "; if the link is only down, its " + settingsOf(t, "applies", "apply") + " when it comes up"
	}
	return why
}

// explainLinksBetween says which links two switches have, or else where those of the first lead.
func explainLinksBetween(names intent.Resolver, from, to *topology.Switch) string {
	var between, neighbours []string
	for _, l := range from.Links {
		if l.To.Switch == to.DPID {
			between = append(between, names.PortName(l.From)+" -> "+names.PortName(l.To))
		}
		if name := names.SwitchName(l.To.Switch); !slices.Contains(neighbours, name) {
			neighbours = append(neighbours, name)
		}
	}
	const most = 6
	switch {
	case len(between) > 0:
		return "these switches are joined by " + journal.List(between, most)
	case len(neighbours) > 0:
		return fmt.Sprintf("%s has links only to %s", from.Name, journal.List(neighbours, most))
	}
	return from.Name + " has no working link to another switch"
}
