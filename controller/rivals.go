package controller

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
)

// rivalSearch follows a hop's packets from a switch's first table to our flow.
type rivalSearch struct {
	layout flows.Layout
	tree   *flows.Tree
	hop    *flows.Hop
}

const (
	maxRivals   = 16
	protocolUDP = 17
)

func byPriority(a, b openflow.FlowStats) int { return cmp.Compare(b.Priority, a.Priority) }

// run calls read for flows that include those of a table, byPriority.
func (s rivalSearch) run(read func(table uint8) ([]openflow.FlowStats, error)) (rivals []Rival, _ error) {
	own := s.tree.Match(s.hop)
	// sure is set while all packets are known to come this way.
	for table, sure := uint8(0), true; len(rivals) < maxRivals; {
		entries, err := read(table)
		if err != nil {
			return nil, err
		}
		next, ends := table, false
		for _, f := range entries {
			if f.Table != table {
				continue
			}
			if f.Cookie == s.layout.Cookie && table == s.layout.Table {
				if f.Match == own {
					return rivals, nil
				}
				continue
			}
			may, all := s.covers(f.Match)
			if !may || table == s.layout.Table && f.Priority < s.layout.Priority {
				continue
			}
			to, goesOn, opaque := s.nextTable(f.FlowMod)
			switch {
			case goesOn && opaque && table == s.layout.Table:
				// It may well come back, as a controller that only copies packets has it do.
				all = false
			case goesOn && to > table && to <= s.layout.Table:
				next, sure = max(next, to), sure && all && (!opaque || to == s.layout.Table)
			default:
				if len(rivals) < maxRivals {
					rivals = append(rivals, Rival{Table: table, Priority: f.Priority, Cookie: f.Cookie, Packets: f.Packets, Certain: sure && all && !opaque})
				}
				sure = sure && !opaque
			}
			if ends = all; ends {
				break
			}
		}
		if next == table {
			if !ends && table != s.layout.Table && sure {
				rivals = append(rivals, Rival{Table: table, Certain: true, Miss: true})
			}
			break
		}
		table = next
	}
	return rivals, nil
}

// covers reports whether a match may take some of the hop's packets, and whether it takes all. They are taken to be UDP.
func (s rivalSearch) covers(m openflow.Match) (may, all bool) {
	own, source := s.tree.Match(s.hop), s.tree.Source
	dst := own.EthDst
	if s.hop.Parent < 0 {
		dst = groupMAC(s.tree.Group)
	}
	dstMask := m.EthDstMask[:]
	if m.EthDstMask == (openflow.MAC{}) {
		dstMask = nil
	}
	switch {
	case m.InPort != 0 && m.InPort != own.InPort,
		m.EthType != 0 && m.EthType != own.EthType,
		m.IPProto != 0 && m.IPProto != protocolUDP,
		m.Tag != openflow.AnyTag && own.Tag != openflow.AnyTag && m.Tag != own.Tag,
		m.IPSrc.IsValid() && source.IsValid() && m.IPSrc != source,
		m.IPDst.IsValid() && !sameUnder(m.IPDstMask.AsSlice(), m.IPDst.AsSlice(), s.tree.Group.AsSlice()),
		(m.EthDst != openflow.MAC{} || dstMask != nil) && !sameUnder(dstMask, m.EthDst[:], dst[:]):
		return false, false
	}
	return true, m.Other == "" && m.Reg7Mask == 0 && m.EthSrc == openflow.MAC{} && m.EthSrcMask == openflow.MAC{} &&
		(m.Tag == openflow.AnyTag || m.Tag == own.Tag) && (!m.IPSrc.IsValid() || source.IsValid())
}

// groupMAC is a group's Ethernet address (RFC 1112, 6.4; RFC 2464, 7).
func groupMAC(group netip.Addr) openflow.MAC {
	b := group.As16()
	if group.Is4() {
		return openflow.MAC{0x01, 0x00, 0x5e, b[13] & 0x7f, b[14], b[15]}
	}
	return openflow.MAC{0x33, 0x33, b[12], b[13], b[14], b[15]}
}

// sameUnder compares the bits that a mask has, or all if it is nil.
func sameUnder(mask, a, b []byte) bool {
	if len(mask) != len(a) || len(a) != len(b) {
		return slices.Equal(a, b)
	}
	for i := range a {
		if (a[i]^b[i])&mask[i] != 0 {
			return false
		}
	}
	return true
}

// nextTable returns where a flow has packets looked up next, if anywhere; of several tables, ours. It is opaque if
// they may get to ours by a way that is not followed: another lookup, or an action that we cannot read.
func (s rivalSearch) nextTable(f openflow.FlowMod) (table uint8, goesOn, opaque bool) {
	const gotoTable, experimenter = 1, "\xff\xff"
	lookUp := func(next uint8) {
		if !goesOn || table != s.layout.Table {
			table = next
		}
		goesOn, opaque = true, opaque || goesOn
	}
	for _, a := range f.Actions {
		switch a := a.(type) {
		case openflow.Resubmit:
			lookUp(a.Table)
			opaque = opaque || a.Table <= f.Table || a.Table > s.layout.Table
		case openflow.ToGroup, openflow.SetInPort, openflow.SetEthDstPrefix, openflow.OutputIfLive:
			opaque = true
		case openflow.RawAction:
			opaque = opaque || strings.HasPrefix(string(a), experimenter)
		}
	}
	for rest := []byte(f.OtherInstructions); len(rest) >= 8; rest = rest[min(len(rest), max(8, int(binary.BigEndian.Uint16(rest[2:])))):] {
		if binary.BigEndian.Uint16(rest) == gotoTable {
			lookUp(rest[4])
		}
	}
	return table, goesOn, opaque
}
