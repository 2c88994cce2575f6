package config

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
)

// Digest returns a short hash of what the configuration means for the network,
// for the daemons of a cluster to compare. It ignores spelling, any order but that of the access rules, and
// what may differ between machines: listen addresses, secrets, file paths and
// the [ovsdb] and [cluster] tables. It takes time in proportion to the configuration's size.
func (c *Config) Digest() string {
	o, s := c.OpenFlow, c.Snooping
	lines := []string{
		fmt.Sprint("openflow ", o.Table, o.Priority, o.Cookie, o.FirstGroupID, o.LastGroupID, o.Grace),
		fmt.Sprint("discovery ", c.Discovery),
		fmt.Sprint("defaults ", c.Defaults),
		fmt.Sprintf("snooping {%t [] %v %t %t %v %d %v %v %v %v %d %d %d %d}%s", s.Enabled, s.Policy, s.FastLeave, s.Querier, s.QuerierAddress,
			s.Robustness, s.QueryInterval, s.QueryResponseInterval, s.LastMemberInterval, s.SourceTimeout,
			s.MaxGroupsPerPort, s.MaxSourcesPerGroup, s.MaxSourcesPerPort, s.MaxPacketInsPerPort, setOf(s.Ranges)),
	}
	// A newer key adds a line only if it is used, so that a cluster can be upgraded one daemon at a time.
	if len(s.RouterPorts) > 0 {
		lines = append(lines, "router ports "+setOf(s.RouterPorts))
	}
	for i, r := range s.Access {
		lines = append(lines, fmt.Sprintf("access %d %v %v %s %s %s %s", i, r.Action, r.AppliesTo, setOf(r.Ports), setOf(r.VLANs), setOf(r.Groups), setOf(r.Sources)))
	}
	if c.Unicast.Enabled {
		lines = append(lines, fmt.Sprint("unicast ", c.Unicast))
	}
	if c.Protection != (Protection{}) {
		lines = append(lines, fmt.Sprint("protection ", c.Protection))
	}
	if c.Balance.Disabled {
		lines = append(lines, "no balance")
	}
	if s.Bandwidth != (Bandwidth{}) {
		lines = append(lines, fmt.Sprintf("learned bandwidth %d %d", s.Rate, s.Priority))
	}
	for _, sw := range c.Switches {
		lines = append(lines, fmt.Sprintf("switch %q %d %t %d", sw.Name, sw.DPID, sw.HasDPID, sw.MaxFanout))
	}
	if drains := c.Drains(); len(drains) > 0 {
		lines = append(lines, "drains "+setOf(drains))
	}
	for _, l := range c.Links {
		lines = appendDirection(lines, l.From, l.To, l)
		if l.Both {
			lines = appendDirection(lines, l.To, l.From, l)
		}
	}
	for _, g := range c.Groups {
		lines = append(lines, fmt.Sprintf("group %q %v %t %v %v from %s to %s",
			g.Name, g.Address, g.Open, g.SourceIP, g.Policy, setOf(g.Sources), setOf(g.Receivers)))
		if g.Unprotected {
			lines = append(lines, fmt.Sprintf("unprotected %q", g.Name))
		}
		if g.Bandwidth != (Bandwidth{}) {
			lines = append(lines, fmt.Sprintf("bandwidth %q %d %d", g.Name, g.Rate, g.Priority))
		}
		if g.VLAN != 0 {
			lines = append(lines, fmt.Sprintf("vlan %q %d", g.Name, g.VLAN))
		}
	}
	slices.Sort(lines)
	hash := sha256.New()
	for _, line := range lines {
		fmt.Fprintln(hash, line)
	}
	return hex.EncodeToString(hash.Sum(nil)[:12])
}

// appendDirection adds what a [[link]] table sets for one direction.
func appendDirection(lines []string, from, to LinkEnd, l Link) []string {
	if l.Weight != 0 {
		lines = append(lines, fmt.Sprintf("link %q %q %v", from, to, l.Weight))
	}
	if l.Capacity != 0 {
		lines = append(lines, fmt.Sprintf("capacity %q %q %d", from, to, l.Capacity))
	}
	return lines
}

// setOf writes items, none of which holds a comma, regardless of order and repeats.
func setOf[T fmt.Stringer](items []T) string {
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = item.String()
	}
	slices.Sort(words)
	return "{" + strings.Join(slices.Compact(words), ",") + "}"
}
