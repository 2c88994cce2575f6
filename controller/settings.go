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
	"github.com/mcastd/mcastd/internal/written"
	"github.com/mcastd/mcastd/openflow"
)

// settings is a configuration, cut up for the stages. It is built off the loop and never changes, but for written.
type settings struct {
	// Config is the file's alone. index and drains also have what is written.
	*config.Config
	written *written.State
	digest  func() string
	index   *intent.Index
	caps    *route.Caps
	fabric  fabric.Settings
	ovsdb   ovsdb.Settings
	weights route.LinkTable[float64]
	// drains are those of the file, and those that were asked for since.
	drains []config.Drain
}

// unreadableEntry is the fault of a store, and not of the file.
type unreadableEntry struct{ error }

func newSettings(cfg *config.Config, entries written.Entries) (*settings, error) {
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
		caps: &route.Caps{Default: cfg.Defaults.MaxFanout, BySwitch: map[string]int{}},
		fabric: fabric.Settings{
			Layout: flows.Layout{
				Table: of.Table, Priority: of.Priority, Cookie: of.Cookie,
				FirstGroup: openflow.GroupID(of.FirstGroupID), LastGroup: openflow.GroupID(of.LastGroupID),
			},
			TLS: secure, PacketInRate: cfg.Snooping.MaxPacketInsPerPort, Clustered: cfg.Cluster != nil,
		},
		ovsdb:   ovsdb.Settings{Addresses: cfg.OVSDB.Addresses, TLS: databaseTLS},
		weights: linkTable(cfg.Links, func(l config.Link) float64 { return l.Weight }),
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
	return s.withEntries(entries)
}

// withEntries returns the settings of the same file, with other written groups and drains.
func (s *settings) withEntries(entries written.Entries) (*settings, error) {
	state, err := written.NewState(s.Config, entries)
	if err != nil {
		return nil, unreadableEntry{err}
	}
	next, groups := *s, s.Groups
	if len(entries) > 0 {
		groups = slices.Concat(groups, state.Groups())
	}
	next.written, next.index, next.drains = state, intent.NewIndex(groups, s.Snooping), state.Drains()
	return &next, nil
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
