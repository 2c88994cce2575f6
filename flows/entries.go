package flows

import (
	"net/netip"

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
	_, m := t.transit(h, t.form(h))
	return m
}

// transit returns the rank and the match of a hop other than the first.
func (t *Tree) transit(h *Hop, f *Form) (uint16, openflow.Match) {
	// The version alone would do; the address lets people read the table.
	m := openflow.Match{InPort: h.In, EthDst: t.Version.MAC(), EthType: etherType(t.Group), IPDst: t.Group}
	if f.BridgedIn {
		m.EthDst = t.Version.twin()
		return rankTwin, m
	}
	return rankTransit, m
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

// deletionMask leaves one bit out. Given a whole cookie, Open vSwitch searches all the flows that have it
// instead of looking the match up, and its userspace datapath drops packets while thousands are deleted.
const deletionMask = ^uint64(0) >> 1

// flowKey identifies a flow by the message that deletes it, and no flow of anyone else's.
func flowKey(f openflow.FlowMod) (openflow.Encoded, error) {
	return openflow.Encode(openflow.FlowMod{
		Command: openflow.FlowDeleteStrict, Table: f.Table, Priority: f.Priority,
		Cookie: f.Cookie, CookieMask: deletionMask, Match: f.Match,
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
