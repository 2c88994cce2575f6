package flows

import (
	"encoding/binary"
	"net/netip"

	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Segments is what a switch needs for those of its ports that are joined to others outside our switches.
type Segments []Junction

// Junction is one such port, in one VLAN. The switch stores it, so that the next process makes the same choices.
type Junction struct {
	Port topology.Endpoint
	// Tag is AnyTag for what holds for the port as a whole.
	Tag openflow.Tag
	// Peer is a port that it has heard, if any, and PeerTag the VLAN's tag there.
	Peer    topology.Endpoint
	PeerTag openflow.Tag
	Role    JunctionRole
}

// JunctionRole is a set of flags. Entries stored in switches depend on their values.
type JunctionRole uint8

// The flags.
const (
	// Designated is the port that sends to the segment.
	Designated JunctionRole = 1 << iota
	// Standby has the switch drop the port's multicast.
	Standby
	// Bridged is an end of the link to Peer.
	Bridged
)

// discovery returns the entries for our own frames.
func (l Layout) discovery(b Base) []openflow.FlowMod {
	toUs := b.ToController()
	first := func(m openflow.Match, actions ...openflow.Action) openflow.FlowMod {
		f := l.flow(0, m, actions...)
		f.Priority = probePriority
		return f
	}
	probe := func(dst openflow.MAC) openflow.Match {
		return openflow.Match{EthSrc: topology.SourceMAC, EthDst: dst, EthType: topology.EtherType}
	}
	back := openflow.Output{Port: openflow.PortInPort}
	// A table that someone wipes says so through this entry, before its silence passes for failed links.
	catch := first(probe(topology.ProbeMAC), toUs)
	catch.Flags = openflow.FlowSendRemoved
	bridged := openflow.Match{EthSrc: topology.PortMACPrefix, EthSrcMask: openflow.MAC{0xff, 0xff, 0xff}, EthType: topology.BridgedType}
	entries := []openflow.FlowMod{
		catch,
		first(probe(topology.BounceMAC), openflow.SetEthDst{MAC: topology.ProbeMAC}, back),
		l.flow(rankTap, bridged, toUs),
		// What we send to hosts goes no further if it meets a switch instead.
		l.flow(rankOwn, openflow.Match{EthSrc: topology.SourceMAC}),
	}
	entries = append(entries, l.strayTwins()...)
	for _, j := range b.Segments {
		entries = append(entries, l.flow(rankDrop, j.record()))
		if j.Tag == openflow.AnyTag {
			ask := bridged
			ask.InPort, ask.EthDst = j.Port.Port, topology.AskMAC
			entries = append(entries, l.flow(rankOwn, ask, openflow.SetEthSrc{MAC: topology.PortMAC(j.Port)}, openflow.SetEthDst{MAC: topology.AnswerMAC}, back))
		}
		for i := 0; j.Role&Standby != 0 && i < len(routable); i++ {
			m := routable[i].match(j.Port.Port)
			m.Tag = j.Tag
			entries = append(entries, l.flow(rankShield, m))
		}
	}
	return entries
}

// record writes a junction into a match, as the addresses of an IPv6 packet that nobody sends.
func (j Junction) record() openflow.Match {
	var peer, rest [16]byte
	be := binary.BigEndian
	be.PutUint64(peer[2:], uint64(j.Peer.Switch))
	be.PutUint32(peer[10:], uint32(j.Peer.Port))
	be.PutUint16(peer[14:], uint16(j.PeerTag))
	be.PutUint16(rest[2:], uint16(j.Tag))
	rest[4] = byte(j.Role)
	// Both are in 100::/8, which is reserved.
	peer[0], rest[0] = 1, 1
	return openflow.Match{InPort: j.Port.Port, EthSrc: topology.PortMAC(j.Port), EthType: typeIPv6, IPSrc: netip.AddrFrom16(peer), IPDst: netip.AddrFrom16(rest)}
}

// Segments returns the junctions that an earlier process left in a switch.
func (c *Contents) Segments(dpid openflow.DPID) (found Segments) {
	for _, f := range c.flowMods {
		if !f.Match.IPSrc.Is6() || !f.Match.IPDst.Is6() || f.Match.EthSrc == (openflow.MAC{}) {
			continue
		}
		peer, rest, be := f.Match.IPSrc.As16(), f.Match.IPDst.As16(), binary.BigEndian
		j := Junction{
			Port: topology.Endpoint{Switch: dpid, Port: f.Match.InPort}, Tag: openflow.Tag(be.Uint16(rest[2:])), Role: JunctionRole(rest[4]),
			Peer:    topology.Endpoint{Switch: openflow.DPID(be.Uint64(peer[2:])), Port: openflow.PortNo(be.Uint32(peer[10:]))},
			PeerTag: openflow.Tag(be.Uint16(peer[14:])),
		}
		if j.record() == f.Match {
			found = append(found, j)
		}
	}
	return found
}
