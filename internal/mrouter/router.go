// Package mrouter finds the ports that lead to multicast routers and other queriers, and
// reports to each what the rest of the network has joined (RFC 4541, 4286 and 4605).
//
// Its types are state machines: they take events, read the time off a schedule.Clock, and return what to do.
package mrouter

import (
	"cmp"
	"net/netip"
	"strings"
	"time"

	"github.com/mcastd/mcastd/internal/membership"
)

// Key is one address family in one VLAN of a port.
type Key struct {
	Port membership.Port
	IPv6 bool
}

func (k Key) compare(o Key) int {
	return cmp.Or(k.Port.Compare(o.Port), cmp.Compare(k.newest(), o.newest()))
}

func (k Key) newest() membership.Version {
	if k.IPv6 {
		return membership.MLDv2
	}
	return membership.IGMPv3
}

// Router describes all the routers and queriers at one Key.
type Router struct {
	Key
	// Addr is the lowest of their addresses. It is unset if none has been heard.
	Addr      netip.Addr
	LearnedBy Signs
	// Version is the oldest that they query in, and so that of our reports.
	Version membership.Version
	// Streams is unset for a querier with no address, which is a snooping switch and gets only reports.
	Streams bool
	// Hold is the longest that one of them may stay silent.
	Hold time.Duration
	// reporter is an address in their subnet that none of them has.
	reporter netip.Addr
}

// Signs is a set of reasons to believe in a router.
type Signs uint8

// The signs.
const (
	Configured Signs = 1 << iota
	Queries
	Hellos
	Advertisements
	// Restored is a router that the last daemon knew.
	Restored
	// Outvoted is one that has stopped querying because we pass it a better querier's queries.
	Outvoted
)

func (s Signs) String() string {
	if s&Outvoted != 0 {
		s |= Queries
	}
	var names []string
	for i, name := range [...]string{"configured", "queries", "PIM", "MRD", "restored"} {
		if s&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}

// Sighting is what one message says of a router.
type Sighting struct {
	Addr netip.Addr
	Sign Signs
	// Version is set by a query.
	Version membership.Version
	// Hold is how long it counts. Zero takes back what the router has said by this sign.
	Hold time.Duration
}
