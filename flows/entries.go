package flows

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/openflow"
)

// Layout says which entries of a switch are ours.
type Layout struct {
	Table uint8
	// Priority is the lowest of ten.
	Priority              uint16
	Cookie                uint64
	FirstGroup, LastGroup openflow.GroupID
}

// Offsets from Layout.Priority. Entries stored in switches depend on them.
const (
	rankDrop uint16 = iota
	rankLearn
	rankShield
	rankStray
	rankAnySource
	rankOneSource
	rankTransit
	rankMembership
	rankTap
	rankOwn
)

// probePriority is above every other controller's rule for LLDP. The entries match our own frames only.
const probePriority = 0xffff

const (
	typeIPv4 = 0x0800
	typeARP  = 0x0806
	typeIPv6 = 0x86dd
)

func etherType(addr netip.Addr) uint16 {
	if addr.Is4() {
		return typeIPv4
	}
	return typeIPv6
}

func (l Layout) flow(rank uint16, match openflow.Match, actions ...openflow.Action) openflow.FlowMod {
	return openflow.FlowMod{Command: openflow.FlowAdd, Table: l.Table, Priority: l.Priority + rank, Cookie: l.Cookie, Match: match, Actions: actions}
}

// Match returns what the flow of a tree's hop matches.
func (t *Tree) Match(h *Hop) openflow.Match {
	if h.Parent < 0 {
		return t.match()
	}
	// The version alone would do; the address lets people read the table.
	return openflow.Match{InPort: h.In, EthDst: t.Version.MAC(), EthType: etherType(t.Group), IPDst: t.Group}
}

func (s Stream) match() openflow.Match {
	return openflow.Match{InPort: s.In.Port, Tag: s.Tag, EthType: etherType(s.Group), IPSrc: s.Source, IPDst: s.Group}
}

func (l Layout) ingress(s Stream, idle uint16, actions ...openflow.Action) openflow.FlowMod {
	rank := rankAnySource
	if s.Source.IsValid() {
		rank = rankOneSource
	}
	if s.Tag != openflow.AnyTag {
		rank++ // above the same stream's entry for any tag
	}
	f := l.flow(rank, s.match(), actions...)
	if idle > 0 {
		f.IdleTimeout, f.Flags = idle, openflow.FlowSendRemoved
	}
	return f
}

func groupEntry(id openflow.GroupID, group netip.Addr, h *Hop) openflow.GroupMod {
	g := openflow.GroupMod{Command: openflow.GroupAdd, Type: openflow.GroupTypeAll, ID: id, Buckets: make([]openflow.Bucket, 0, h.Copies())}
	for _, port := range h.Children {
		g.Buckets = append(g.Buckets, openflow.Bucket{Actions: []openflow.Action{openflow.Output{Port: port}}})
	}
	restore := openflow.SetEthDst{MAC: hostframe.GroupMAC(group)}
	for _, port := range h.Hosts {
		g.Buckets = append(g.Buckets, openflow.Bucket{Actions: []openflow.Action{restore, openflow.Output{Port: port}}})
	}
	return g
}

// SharedEntrance returns the actions that put a packet into the tree by only those ports of its
// first hop that an earlier first hop had too, or nil if there is none.
func (t *Tree) SharedEntrance(earlier *Hop) (actions []openflow.Action) {
	send := func(to openflow.MAC, ports, before []openflow.PortNo) {
		addressed := false
		for _, port := range ports {
			if _, had := slices.BinarySearch(before, port); !had {
				continue
			}
			if !addressed {
				actions, addressed = append(actions, openflow.SetEthDst{MAC: to}), true
			}
			actions = append(actions, openflow.Output{Port: port})
		}
	}
	send(t.Version.MAC(), t.Hops[0].Children, earlier.Children)
	send(hostframe.GroupMAC(t.Group), t.Hops[0].Hosts, earlier.Hosts)
	return actions
}

// flowKey identifies a flow by the message that deletes it, and no flow of anyone else's.
func flowKey(f openflow.FlowMod) (openflow.Encoded, error) {
	return openflow.Encode(openflow.FlowMod{
		Command: openflow.FlowDeleteStrict, Table: f.Table, Priority: f.Priority,
		Cookie: f.Cookie, CookieMask: ^uint64(0), Match: f.Match,
	})
}

func encodeFlow(f openflow.FlowMod) (key, body openflow.Encoded, err error) {
	if key, err = flowKey(f); err == nil {
		body, err = openflow.Encode(f)
	}
	return key, body, err
}

// Flows returns the request for all our flows, in whichever table.
func (l Layout) Flows() openflow.FlowStatsRequest {
	return openflow.FlowStatsRequest{Table: openflow.TableAll, Cookie: l.Cookie, CookieMask: ^uint64(0)}
}
