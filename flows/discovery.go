package flows

import (
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Segments is what a switch needs for those of its ports that are joined to others outside our switches.
type Segments struct{}

// discovery returns the entries for our own frames.
func (l Layout) discovery(b Base) []openflow.FlowMod {
	toUs := b.ToController()
	probe := func(dst openflow.MAC, actions ...openflow.Action) openflow.FlowMod {
		f := l.flow(0, openflow.Match{EthSrc: topology.SourceMAC, EthDst: dst, EthType: topology.EtherType}, actions...)
		f.Priority = probePriority
		return f
	}
	// A table that someone wipes says so through this entry, before its silence passes for failed links.
	catch := probe(topology.ProbeMAC, toUs)
	catch.Flags = openflow.FlowSendRemoved
	return []openflow.FlowMod{
		catch,
		probe(topology.BounceMAC, openflow.SetEthDst{MAC: topology.ProbeMAC}, openflow.Output{Port: openflow.PortInPort}),
		// What we send to hosts goes no further if it meets a switch instead.
		l.flow(rankOwn, openflow.Match{EthSrc: topology.SourceMAC}),
		l.flow(rankStray, openflow.Match{EthDst: openflow.MAC{versionPrefix}, EthDstMask: openflow.MAC{0xff}}),
	}
}
