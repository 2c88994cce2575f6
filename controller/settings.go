package controller

import (
	"fmt"
	"sync"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/fabric"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/ovsdb"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/openflow"
)

// settings is a configuration, cut up for the stages. It is built off the loop and never changes.
type settings struct {
	*config.Config
	digest  func() string
	index   *intent.Index
	caps    *route.Caps
	fabric  fabric.Settings
	ovsdb   ovsdb.Settings
	weights route.LinkTable[float64]
	// drains are those of the file, and those that were asked for since.
	drains []config.Drain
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
		weights: linkTable(cfg.Links, func(l config.Link) float64 { return l.Weight }),
		drains:  cfg.Drains(),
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
	s.caps.Capacities = linkTable(cfg.Links, func(l config.Link) config.Rate { return l.Capacity })
	return s, nil
}

// linkTable gathers one value from the tables that set it. A direction's own entry wins over one that it gets from both = true.
func linkTable[V float64 | config.Rate](links []config.Link, value func(config.Link) V) route.LinkTable[V] {
	table := route.LinkTable[V]{}
	for _, reverse := range []bool{true, false} {
		for _, l := range links {
			if value(l) == 0 {
				continue
			}
			l.From.Switch, l.To.Switch = intent.SwitchKey(l.From.Switch), intent.SwitchKey(l.To.Switch)
			if !reverse {
				table[[2]config.LinkEnd{l.From, l.To}] = value(l)
			} else if l.Both {
				table[[2]config.LinkEnd{l.To, l.From}] = value(l)
			}
		}
	}
	return table
}
