package controller

import (
	"cmp"
	"crypto/tls"
	"net/netip"
	"slices"
	"sync"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// settings is a configuration with the indexes that the loop needs. It is built
// off the loop and never changes.
type settings struct {
	*config.Config
	layout flows.Layout
	tls    *tls.Config
	digest func() string

	groups map[netip.Addr][]*config.Group
	// users has the group addresses that name each source or receiver.
	users map[config.Endpoint][]netip.Addr
	// hosts are the endpoints that are named by address, and open the addresses of open groups.
	hosts, open []netip.Addr
	// caps and weights are keyed by switch name, or by dpid in 16 digits.
	caps    map[string]int
	weights map[[2]config.LinkEnd]float64
}

func newSettings(cfg *config.Config) (*settings, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	cfg = cloneConfig(cfg)
	of := cfg.OpenFlow
	s := &settings{
		Config: cfg,
		layout: flows.Layout{
			Table: of.Table, Priority: of.Priority, Cookie: of.Cookie,
			FirstGroup: openflow.GroupID(of.FirstGroupID), LastGroup: openflow.GroupID(of.LastGroupID),
		},
		digest:  sync.OnceValue(cfg.Digest),
		groups:  make(map[netip.Addr][]*config.Group, len(cfg.Groups)),
		users:   map[config.Endpoint][]netip.Addr{},
		caps:    map[string]int{},
		weights: map[[2]config.LinkEnd]float64{},
	}
	var err error
	if s.tls, err = of.TLSConfig(); err != nil {
		return nil, err
	}
	for i := range cfg.Groups {
		s.indexGroup(&cfg.Groups[i])
	}
	for _, sw := range cfg.Switches {
		switch {
		case sw.MaxFanout == 0:
		case sw.HasDPID:
			s.caps[openflow.DPID(sw.DPID).String()] = sw.MaxFanout
		default:
			s.caps[switchKey(sw.Name)] = sw.MaxFanout
		}
	}
	// A direction's own entry wins over one that it gets from both = true.
	for _, reverse := range []bool{true, false} {
		for _, l := range cfg.Links {
			l.From.Switch, l.To.Switch = switchKey(l.From.Switch), switchKey(l.To.Switch)
			if !reverse {
				s.weights[[2]config.LinkEnd{l.From, l.To}] = l.Weight
			} else if l.Both {
				s.weights[[2]config.LinkEnd{l.To, l.From}] = l.Weight
			}
		}
	}
	return s, nil
}

func (s *settings) indexGroup(g *config.Group) {
	s.groups[g.Address] = append(s.groups[g.Address], g)
	if g.Open {
		s.open = append(s.open, g.Address)
	}
	for _, list := range [][]config.Endpoint{g.Sources, g.Receivers} {
		for _, e := range list {
			e.Switch = switchKey(e.Switch)
			if e.Addr.IsValid() && s.users[e] == nil {
				s.hosts = append(s.hosts, e.Addr)
			}
			s.users[e] = append(s.users[e], g.Address)
		}
	}
}

// switchKey gives all spellings of a dpid one form, and leaves a name as it is.
func switchKey(name string) string {
	if dpid, ok := asDPID(name); ok {
		return dpid.String()
	}
	return name
}

func asDPID(name string) (openflow.DPID, bool) {
	// Nearly every name fails this, which spares ParseDPID making an error for it.
	if len(name) < 16 && (len(name) < 3 || name[0] != '0') {
		return 0, false
	}
	dpid, err := config.ParseDPID(name)
	return openflow.DPID(dpid), err == nil
}

// cloneConfig lets the caller go on changing its own copy.
func cloneConfig(cfg *config.Config) *config.Config {
	c := *cfg
	c.Snooping.Ranges = slices.Clone(c.Snooping.Ranges)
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

// capOf returns a switch's configured cap, or 0.
func (s *settings) capOf(sw *topology.Switch) int {
	if len(s.caps) == 0 {
		return s.Defaults.MaxFanout
	}
	return cmp.Or(s.caps[sw.DPID.String()], s.caps[sw.Name], s.Defaults.MaxFanout)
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

// snooping reports whether any group follows the hosts.
func (s *settings) snooping() bool { return s.Snooping.Enabled || len(s.open) > 0 }

// learns reports whether an undeclared group follows the hosts.
func (s *settings) learns(group netip.Addr) bool {
	ranges := s.Snooping.Ranges
	return s.Snooping.Enabled && s.groups[group] == nil &&
		(len(ranges) == 0 || slices.ContainsFunc(ranges, func(p netip.Prefix) bool { return p.Contains(group) }))
}

func (s *settings) joinable(group netip.Addr) bool {
	return s.learns(group) || slices.ContainsFunc(s.groups[group], func(g *config.Group) bool { return g.Open })
}

func (s *settings) membership() membership.Settings {
	sn := s.Snooping
	return membership.Settings{
		Querier: sn.Querier, FastLeave: sn.FastLeave, Robustness: sn.Robustness,
		QueryInterval: sn.QueryInterval, QueryResponseInterval: sn.QueryResponseInterval, LastMemberInterval: sn.LastMemberInterval,
		QuerierAddress: sn.QuerierAddress, MAC: topology.SourceMAC,
		MaxGroupsPerPort: sn.MaxGroupsPerPort, MaxSourcesPerGroup: sn.MaxSourcesPerGroup,
	}
}

var allMulticast = []netip.Prefix{netip.MustParsePrefix("224.0.0.0/4"), netip.MustParsePrefix("ff00::/8")}

// maxOpenEntries is how many open groups get an entry each on every switch.
// Beyond it all multicast is shown to the controller, which sorts it out.
const maxOpenEntries = 32

func (s *settings) base() flows.Base {
	b := flows.Base{
		Membership: s.snooping(),
		Locate4:    slices.ContainsFunc(s.hosts, netip.Addr.Is4),
		Locate6:    slices.ContainsFunc(s.hosts, netip.Addr.Is6),
	}
	if s.Snooping.Enabled && len(s.Snooping.Ranges) == 0 || len(s.open) > maxOpenEntries {
		b.Learn = allMulticast
		return b
	}
	if s.Snooping.Enabled {
		b.Learn = slices.Clone(s.Snooping.Ranges)
	}
	for _, addr := range s.open {
		b.Learn = append(b.Learn, netip.PrefixFrom(addr, addr.BitLen()))
	}
	return b
}
