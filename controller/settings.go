package controller

import (
	"fmt"
	"slices"
	"sync"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/fabric"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/ovsdb"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// settings is a configuration, cut up for the stages. It is built off the loop and never changes.
type settings struct {
	*config.Config
	digest func() string
	index  *intent.Index
	caps   *route.Caps
	fabric fabric.Settings
	ovsdb  ovsdb.Settings
	// weights is keyed by intent.SwitchKey.
	weights map[[2]config.LinkEnd]float64
}

func newSettings(cfg *config.Config) (*settings, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	cfg = cloneConfig(cfg)
	of := cfg.OpenFlow
	secure, err := of.TLSConfig()
	if err != nil {
		return nil, err
	}
	databaseTLS, err := cfg.OVSDB.TLSConfig()
	if err != nil {
		return nil, fmt.Errorf("[ovsdb]: %w", err)
	}
	s := &settings{
		Config: cfg, digest: sync.OnceValue(cfg.Digest),
		index: intent.NewIndex(cfg.Groups, cfg.Snooping),
		caps:  &route.Caps{Default: cfg.Defaults.MaxFanout, BySwitch: map[string]int{}},
		fabric: fabric.Settings{
			Layout: flows.Layout{
				Table: of.Table, Priority: of.Priority, Cookie: of.Cookie,
				FirstGroup: openflow.GroupID(of.FirstGroupID), LastGroup: openflow.GroupID(of.LastGroupID),
			},
			TLS: secure, PacketInRate: cfg.Snooping.MaxPacketInsPerPort, Clustered: cfg.Cluster != nil,
		},
		ovsdb:   ovsdb.Settings{Addresses: cfg.OVSDB.Addresses, TLS: databaseTLS},
		weights: map[[2]config.LinkEnd]float64{},
	}
	for _, sw := range cfg.Switches {
		switch {
		case sw.MaxFanout == 0:
		case sw.HasDPID:
			s.caps.BySwitch[openflow.DPID(sw.DPID).String()] = sw.MaxFanout
		default:
			s.caps.BySwitch[intent.SwitchKey(sw.Name)] = sw.MaxFanout
		}
	}
	// A direction's own entry wins over one that it gets from both = true.
	for _, reverse := range []bool{true, false} {
		for _, l := range cfg.Links {
			if l.Weight == 0 {
				continue
			}
			l.From.Switch, l.To.Switch = intent.SwitchKey(l.From.Switch), intent.SwitchKey(l.To.Switch)
			if !reverse {
				s.weights[[2]config.LinkEnd{l.From, l.To}] = l.Weight
			} else if l.Both {
				s.weights[[2]config.LinkEnd{l.To, l.From}] = l.Weight
			}
		}
	}
	return s, nil
}

// cloneConfig lets the caller go on changing its own copy.
func cloneConfig(cfg *config.Config) *config.Config {
	c := *cfg
	c.Snooping.Ranges = slices.Clone(c.Snooping.Ranges)
	c.Snooping.RouterPorts, c.OVSDB.Addresses = slices.Clone(c.Snooping.RouterPorts), slices.Clone(c.OVSDB.Addresses)
	c.Switches, c.Links, c.Groups = slices.Clone(c.Switches), slices.Clone(c.Links), slices.Clone(c.Groups)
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

func (s *settings) weight(from, to topology.NamedEndpoint) (float64, bool) {
	for _, a := range linkEnds(from) {
		for _, b := range linkEnds(to) {
			if w, ok := s.weights[[2]config.LinkEnd{a, b}]; ok {
				return w, true
			}
		}
	}
	return 0, false
}

// linkEnds lists the ways to write one end of a link, the most precise first.
func linkEnds(e topology.NamedEndpoint) [4]config.LinkEnd {
	dpid, port := e.Switch.String(), uint32(e.Port)
	return [4]config.LinkEnd{{Switch: e.Name, Port: port}, {Switch: dpid, Port: port}, {Switch: e.Name}, {Switch: dpid}}
}

func (s *settings) discovery() topology.Settings {
	d := topology.Settings{
		Interval: s.Discovery.Interval, FastInterval: s.Discovery.FastInterval, Budget: s.Discovery.ProbeBudget,
		Names: map[openflow.DPID]string{},
	}
	switch s.Discovery.Metric {
	case config.MetricHops:
		d.Metric = topology.Hops
	case config.MetricDelay:
		d.Metric = topology.Delay
	}
	for _, sw := range s.Switches {
		if sw.HasDPID && sw.Name != "" {
			d.Names[openflow.DPID(sw.DPID)] = sw.Name
		}
	}
	if len(s.weights) > 0 {
		d.Weight = s.weight
	}
	return d
}
