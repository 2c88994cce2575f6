package controller

import (
	"slices"

	"github.com/mcastd/mcastd/config"
)

// cloneConfig lets the caller go on changing its own copy.
func cloneConfig(cfg *config.Config) *config.Config {
	c := *cfg
	c.Snooping.Ranges = slices.Clone(c.Snooping.Ranges)
	c.Snooping.RouterPorts, c.OVSDB.Addresses = slices.Clone(c.Snooping.RouterPorts), slices.Clone(c.OVSDB.Addresses)
	c.Switches, c.Links, c.Groups = slices.Clone(c.Switches), slices.Clone(c.Links), slices.Clone(c.Groups)
	c.Snooping.Access = slices.Clone(c.Snooping.Access)
	for i, rule := range c.Snooping.Access {
		c.Snooping.Access[i] = rule.Clone()
	}
	for i := range c.Groups {
		g := &c.Groups[i]
		g.Sources, g.Receivers = slices.Clone(g.Sources), slices.Clone(g.Receivers)
	}
	if c.Cluster != nil {
		cluster := *c.Cluster
		cluster.Etcd = slices.Clone(cluster.Etcd)
		c.Cluster = &cluster
	}
	return &c
}
