package flows

import (
	"encoding/binary"
	"net/netip"

	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// RouterNote records in a switch that a port leads to a multicast router. A router may be silent
// for minutes, so the next daemon could not otherwise tell its port from that of a member which has left.
type RouterNote struct {
	Port openflow.PortNo
	VLAN topology.VLAN
	Addr netip.Addr
	// Version numbers the IGMP or MLD version of its queries, and Hold is in seconds.
	Version uint8
	Hold    uint16
}

// routerNotePrefix starts the Ethernet address in which a note keeps what no other field can.
const routerNotePrefix = 0x72

// routerNotes returns entries that no frame reaches, since they match our own address below the entry that drops it.
func (l Layout) routerNotes(notes []RouterNote) (entries []openflow.FlowMod) {
	for _, n := range notes {
		data := openflow.MAC{routerNotePrefix, n.Version, byte(n.VLAN >> 8), byte(n.VLAN), byte(n.Hold >> 8), byte(n.Hold)}
		entries = append(entries, l.flow(rankDrop, openflow.Match{InPort: n.Port, EthSrc: topology.SourceMAC, EthDst: data, EthType: etherType(n.Addr), IPSrc: n.Addr}))
	}
	return entries
}

// RouterNotes returns those that the switch holds.
func (c *Contents) RouterNotes() (notes []RouterNote) {
	for _, f := range c.flowMods {
		if m := f.Match; m.EthSrc == topology.SourceMAC && m.EthDst[0] == routerNotePrefix && m.IPSrc.IsValid() {
			vlan, hold := binary.BigEndian.Uint16(m.EthDst[2:]), binary.BigEndian.Uint16(m.EthDst[4:])
			notes = append(notes, RouterNote{Port: m.InPort, VLAN: topology.VLAN(vlan), Addr: m.IPSrc, Version: m.EthDst[1], Hold: hold})
		}
	}
	return notes
}
