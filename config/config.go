// Package config reads mcastd's TOML configuration into validated values.
//
// [Load] and [Parse] report every mistake in a file at once, as [Problems]. A
// program that builds its configuration in Go starts from [Default] and calls
// [Config.Validate]. docs/configuration.md describes each key.
package config

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/internal/bitrate"
)

// Limits on one configuration. A larger one is refused.
const (
	MaxFileSize  = 32 << 20  // bytes
	MaxSwitches  = 10_000    // [[switch]] tables, and switches in a network
	MaxLinks     = 200_000   // [[link]] tables
	MaxGroups    = 100_000   // [[group]] tables
	MaxSources   = 1_000     // in one group
	MaxReceivers = 50_000    // in one group
	MaxEndpoints = 2_000_000 // sources and receivers of all groups together
)

// Config is a whole configuration.
type Config struct {
	Path       string // the file it came from, if any
	OpenFlow   OpenFlow
	API        API
	Discovery  Discovery
	Defaults   Policy
	Snooping   Snooping
	Unicast    Unicast
	OVSDB      OVSDB
	Protection Protection
	Balance    Balance
	Cluster    *Cluster // nil when mcastd runs alone
	Switches   []Switch
	Links      []Link
	Groups     []Group
}

// OpenFlow says where switches connect, and which of their entries are mcastd's.
type OpenFlow struct {
	Listen       string
	Table        uint8
	Priority     uint16 // mcastd uses Priority to Priority+9
	Cookie       uint64
	FirstGroupID uint32
	LastGroupID  uint32
	Grace        time.Duration // how long a tree's old version stays after a flip
	TLSCert      string
	TLSKey       string
	TLSCA        string
}

// API configures the HTTP server. [API.ReadToken] gives the token in force.
type API struct {
	Listen    string
	Token     string
	TokenFile string
	Write     bool   // requests may change groups, and drain
	StateFile string // where those changes are kept; see [Config.StatePath]
}

// Discovery says how links are probed and weighed.
type Discovery struct {
	Metric       Metric
	Interval     time.Duration // between probes on every port
	FastInterval time.Duration // between probes on a link in use
	ProbeBudget  int           // probes a second in total
}

// Metric is what a link's weight measures.
type Metric uint8

// The metrics.
const (
	MetricBandwidth Metric = iota
	MetricHops
	MetricDelay
)

var metricNames = []string{"bandwidth", "hops", "delay"}

// String returns the metric as a file spells it.
func (m Metric) String() string { return keywordName(metricNames, m) }

// OverStretch says what becomes of a receiver that only too long a path can serve.
type OverStretch uint8

// The choices for a receiver beyond the stretch.
const (
	OverStretchDeliver OverStretch = iota
	OverStretchDrop
)

var overStretchNames = []string{"deliver", "drop"}

// String returns the choice as a file spells it.
func (o OverStretch) String() string { return keywordName(overStretchNames, o) }

// Policy says how a group's trees are built.
//
// In a parsed [Group] or [Snooping], all but MaxFanout are filled in from the
// defaults. MaxFanout stays their own value: a switch's cap replaces the
// default cap, and a group's value only lowers the result.
type Policy struct {
	Stretch     float64
	Algorithm   dsmdst.Algorithm
	OverStretch OverStretch
	MaxFanout   int          // 0 when unset
	Cover       dsmdst.Cover // for SIM and Approx
}

// Rate is a number of bits a second. Its String method gives "6 Mb/s".
type Rate = bitrate.Rate

// Bandwidth is what each stream of a group reserves.
type Bandwidth struct {
	Rate     Rate // 0 reserves nothing, and is not policed
	Priority int  // the higher is admitted first
}

// Snooping configures the groups that follow IGMP and MLD.
type Snooping struct {
	Enabled bool
	Ranges  []netip.Prefix // empty means all routable multicast
	Policy
	Bandwidth
	FastLeave             bool
	Querier               bool
	QuerierAddress        netip.Addr // IPv4 source of queries
	Robustness            int
	QueryInterval         time.Duration
	QueryResponseInterval time.Duration
	LastMemberInterval    time.Duration
	SourceTimeout         time.Duration // whole seconds
	MaxGroupsPerPort      int
	MaxSourcesPerGroup    int
	MaxSourcesPerPort     int
	MaxPacketInsPerPort   int          // a second
	RouterPorts           []Endpoint   // beside those that are learned
	Access                []AccessRule // the [[access]] tables, in order
}

// Unicast configures the forwarding of all that is not a multicast group's: unicast, broadcast and link-local multicast.
type Unicast struct {
	Enabled         bool
	MaxHosts        int // Ethernet addresses in the whole network
	MaxHostsPerPort int
	HostTimeout     time.Duration // how long a silent host is remembered; whole seconds
}

// Protection configures the bypasses by which switches mend a failed link themselves.
type Protection struct {
	Disabled bool          // enabled = false
	BFD      time.Duration // the interval of BFD on links; 0 leaves BFD as it is found
}

// Balance configures the moves that even out the links' load.
type Balance struct {
	Disabled bool // enabled = false
}

// Cluster configures the election of an active daemon through etcd.
type Cluster struct {
	Etcd         []string // URLs
	Name         string   // empty means the host's name and the process id
	Prefix       string
	TTL          time.Duration // whole seconds
	Username     string
	Password     string
	PasswordFile string
	TLSCert      string
	TLSKey       string
	TLSCA        string
}

// Switch names a switch, caps it, or both. It has a Name, a DPID or both.
type Switch struct {
	Name      string
	DPID      uint64
	HasDPID   bool
	MaxFanout int // 0 when unset
	Drain     bool
}

// Link sets the weight or the capacity of one direction of a link, or of both.
// One without To sets the capacity of the host's port From, in both directions, or drains the link at that port.
type Link struct {
	From, To LinkEnd
	Weight   float64 // 0 when unset
	Both     bool
	Capacity Rate // 0 when unset
	Drain    bool // in both directions, whatever Both says
}

// Group is a declared multicast group.
type Group struct {
	Name        string
	Address     netip.Addr
	Sources     []Endpoint
	Receivers   []Endpoint
	Open        bool       // other hosts may send and join too
	SourceIP    netip.Addr // when valid, only packets from this address belong to the group
	VLAN        uint16     // 0 lets frames pass with whatever tag they have
	Unprotected bool       // protect = false: its trees use no bypass
	Policy
	Bandwidth
}

// Default returns the configuration of an empty file.
func Default() *Config {
	policy := Policy{Stretch: 1.5}
	return &Config{
		OpenFlow: OpenFlow{
			Listen:       "127.0.0.1:6653",
			Priority:     40000,
			Cookie:       0x6d63617374640001,
			FirstGroupID: 0x4d000000,
			LastGroupID:  0x4dffffff,
			Grace:        time.Second,
		},
		API:       API{Listen: "127.0.0.1:8653"},
		Discovery: Discovery{Interval: time.Second, FastInterval: 50 * time.Millisecond, ProbeBudget: 2000},
		Defaults:  policy,
		Snooping: Snooping{
			Enabled:               true,
			Policy:                policy,
			Querier:               true,
			QuerierAddress:        netip.IPv4Unspecified(),
			Robustness:            2,
			QueryInterval:         125 * time.Second,
			QueryResponseInterval: 10 * time.Second,
			LastMemberInterval:    time.Second,
			SourceTimeout:         time.Minute,
			MaxGroupsPerPort:      1024,
			MaxSourcesPerGroup:    256,
			MaxSourcesPerPort:     1024,
			MaxPacketInsPerPort:   1000,
		},
		Unicast: Unicast{MaxHosts: 4096, MaxHostsPerPort: 256, HostTimeout: 5 * time.Minute},
		OVSDB:   OVSDB{Addresses: []string{defaultDatabase}},
	}
}

// DefaultCluster returns the configuration of a [cluster] table that gives only etcd's URLs.
func DefaultCluster(etcd ...string) *Cluster {
	return &Cluster{Etcd: etcd, Prefix: "/mcastd", TTL: 2 * time.Second}
}
