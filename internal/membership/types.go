// Package membership is the router side of IGMPv1-3 and MLDv1-2, run apart on
// each edge port (RFC 2236, 2710, 3376, 3810, 4541 and 4604).
//
// A Table takes events and the time, and returns what to do. It has no sockets,
// goroutines or clock, and is not safe for concurrent use.
package membership

import (
	"cmp"
	"net/netip"
	"time"
)

// Port is one VLAN of an edge port of a switch.
type Port struct {
	Switch uint64
	No     uint32
	VLAN   uint16
}

// Physical returns the port without its VLAN.
func (p Port) Physical() Port { return Port{Switch: p.Switch, No: p.No} }

// Compare orders ports by switch, then number, then VLAN.
func (p Port) Compare(q Port) int {
	return cmp.Or(cmp.Compare(p.Switch, q.Switch), cmp.Compare(p.No, q.No), cmp.Compare(p.VLAN, q.VLAN))
}

// Settings tune a Table. A zero count or interval takes the RFCs' default.
type Settings struct {
	// Querier sends general queries wherever no better querier is heard. Without
	// it, the only queries are those that check a leave that nobody else checks.
	Querier bool
	// FastLeave prunes at once, without asking whether other hosts on the port remain.
	FastLeave bool

	Robustness            int
	QueryInterval         time.Duration
	QueryResponseInterval time.Duration
	LastMemberInterval    time.Duration

	// QuerierAddress is the source of IGMP queries. With 0.0.0.0 or none, any
	// querier that has a real address wins the election.
	QuerierAddress netip.Addr
	// MAC is the source of our frames. Frames that arrive from it are ignored.
	MAC [6]byte

	// MaxGroupsPerPort (counted over all its VLANs) and MaxSourcesPerGroup (counted in
	// one membership) refuse what is new; lowering them evicts nothing. Zero is no limit.
	MaxGroupsPerPort   int
	MaxSourcesPerGroup int
	// Allow says which routable groups may be joined. Nil allows all.
	Allow func(group netip.Addr) bool
	// Denied says which memberships the caller will not serve. They are kept like others, but have
	// MaxGroupsPerPort to themselves, so that they crowd none out. Nil denies none.
	Denied func(port Port, group netip.Addr) bool
}

// responseUnit is the shortest response time that IGMP can ask for.
const responseUnit = 100 * time.Millisecond

func (s Settings) withDefaults() Settings {
	interval := func(d, standard time.Duration) time.Duration {
		if d <= 0 {
			return standard
		}
		return max(d, responseUnit)
	}
	if s.Robustness <= 0 {
		s.Robustness = 2
	}
	s.QueryInterval = interval(s.QueryInterval, 125*time.Second)
	s.QueryResponseInterval = interval(s.QueryResponseInterval, min(10*time.Second, s.QueryInterval))
	s.LastMemberInterval = interval(s.LastMemberInterval, time.Second)
	if s.QuerierAddress = s.QuerierAddress.Unmap(); !s.QuerierAddress.Is4() {
		s.QuerierAddress = netip.IPv4Unspecified()
	}
	return s
}

// Output is what the caller has to do after an event.
type Output struct {
	Frames []Frame
	// Changed lists, sorted, the groups whose listeners may have changed. A refresh changes none.
	Changed []netip.Addr
	// ChangedLinkLocal has, in no order, such groups that are link-local. They matter only to other queriers.
	ChangedLinkLocal []netip.Addr
	// Refused has an entry for each record that a limit refused, in whole or in part.
	Refused []Refusal
	// Ignored counts the denied memberships for which their port had no room.
	Ignored int
	// Sender and SenderMAC name the host behind a valid report or leave, if it has an address.
	Sender    netip.Addr
	SenderMAC [6]byte
	// Query is set if the frame was one, from Querier.
	Query   *Query
	Querier netip.Addr
	// Other says that the frame was IGMP of another type, such as DVMRP or mtrace.
	Other bool
	// Malformed says that the frame was ignored for being no valid IGMP or MLD.
	Malformed bool
}

// Frame is a complete Ethernet frame to send out of a port.
type Frame struct {
	Port Port
	Data []byte
}

// Refusal says that a port asked for more than a limit allows.
type Refusal struct {
	Port  Port
	Limit Limit
	Group netip.Addr
	// First marks the start of an episode, which lasts until the port has kept
	// within this limit for as long as a membership lives.
	First bool
}

// Limit names a limit of Settings.
type Limit uint8

// The limits.
const (
	GroupsPerPort Limit = iota
	SourcesPerGroup
)

func (l Limit) String() string {
	if l == GroupsPerPort {
		return "groups_per_port"
	}
	return "sources_per_group"
}

// Version is a protocol version. Zero is that of a member that has only been restored.
type Version uint8

// The versions.
const (
	IGMPv1 Version = iota + 1
	IGMPv2
	IGMPv3
	MLDv1
	MLDv2
)

func (v Version) String() string {
	if v < IGMPv1 || v > MLDv2 {
		return "unknown"
	}
	return [...]string{"IGMPv1", "IGMPv2", "IGMPv3", "MLDv1", "MLDv2"}[v-IGMPv1]
}

// Filters reports whether the version knows source filters.
func (v Version) Filters() bool { return v == IGMPv3 || v == MLDv2 }

func (v Version) family() family {
	if v >= MLDv1 {
		return ipv6
	}
	return ipv4
}

// Mode says how to read a member's sources.
type Mode uint8

// The filter modes.
const (
	Include Mode = iota // only these sources
	Exclude             // all but these sources
)

func (m Mode) String() string {
	if m == Include {
		return "include"
	}
	return "exclude"
}

// Member is what the hosts on one port want of a group.
type Member struct {
	Port     Port
	Reporter netip.Addr // the last host to ask for it, if that had an address
	Version  Version    // the oldest in use on the port
	Mode     Mode
	Sources  []netip.Addr // sorted
	Expires  time.Time    // when the last of it ends, unless a host reports again
	Restored bool         // some of it rests on Restore, not yet on a report
}

type family uint8

const (
	ipv4 family = iota
	ipv6
)

func familyOf(addr netip.Addr) family {
	if addr.Is4() {
		return ipv4
	}
	return ipv6
}

func (f family) addrLen() int        { return [...]int{4, 16}[f] }
func (f family) newest() Version     { return [...]Version{IGMPv3, MLDv2}[f] }
func (f family) withLeaves() Version { return [...]Version{IGMPv2, MLDv1}[f] }

// linkLocal reports whether hosts report a group that stays on its link, as they do all but that of all nodes.
func linkLocal(group netip.Addr) bool {
	return group.IsLinkLocalMulticast() && !group.Is4In6() && group != allNodes[familyOf(group)]
}

// sourceSpecific reports whether group is in 232.0.0.0/8 or ff3x::/32 (RFC 4607).
func sourceSpecific(group netip.Addr) bool {
	b := group.As16()
	if group.Is4() {
		return b[12] == 232
	}
	return b[1]>>4 == 3 && b[2] == 0 && b[3] == 0
}
