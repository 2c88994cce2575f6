package unicast

import (
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// The tables of unicast, as offsets from the layout's. Entries stored in switches depend on them.
const (
	// SourceTable shows the controller the frames whose senders it has yet to learn.
	SourceTable = 1
	// DestinationTable has a flow for each host.
	DestinationTable = 2
)

// Priorities in those tables. They are low, so that an operator's own entries come first.
// The lowest is 1, which leaves a table-miss entry of somebody else's in place.
const (
	priorityRest = 1 + iota
	priorityFullPort
	priorityHost
	priorityAddresses
	priorityTransit
	priorityBlocked
	_
	priorityScreened
	priorityScreenedHost
)

const (
	typeARP  = 0x0806
	typeIPv6 = 0x86dd

	protoICMPv6            = 58
	neighbourAdvertisement = 136
)

// entries builds the flows of unicast.
type entries struct{ layout flows.Layout }

func (e entries) flow(table uint8, priority uint16, match openflow.Match, actions ...openflow.Action) openflow.FlowMod {
	return openflow.FlowMod{Command: openflow.FlowAdd, Table: e.layout.Table + table, Priority: priority, Cookie: e.layout.Cookie, Match: match, Actions: actions}
}

// pass is a flow of the source table that hands the frame on to the destination table.
func (e entries) pass(priority uint16, match openflow.Match, actions ...openflow.Action) openflow.FlowMod {
	f := e.flow(SourceTable, priority, match, actions...)
	f.OtherInstructions = openflow.GotoTable(e.layout.Table + DestinationTable)
	return f
}

// base returns the flows that every switch has.
func (e entries) base(openVSwitch bool) []openflow.FlowMod {
	toUs := flows.Base{OpenVSwitch: openVSwitch}.ToController()
	// Multicast's entries come first, and take all that is a group's.
	entrance := e.flow(0, min(priorityRest, e.layout.Priority-1), openflow.Match{})
	entrance.OtherInstructions = openflow.GotoTable(e.layout.Table + SourceTable)
	individual := openflow.MAC{1}
	return []openflow.FlowMod{
		e.flow(DestinationTable, priorityRest, openflow.Match{}, toUs),
		// A host that only ever answers shows its IP address nowhere else.
		e.pass(priorityAddresses, openflow.Match{EthDstMask: individual, EthType: typeARP}, toUs),
		e.pass(priorityAddresses, openflow.Match{EthDstMask: individual, EthType: typeIPv6, IPProto: protoICMPv6, ICMPv6Type: neighbourAdvertisement}, toUs),
		e.pass(priorityRest, openflow.Match{}, toUs),
		entrance,
	}
}

// passage is what a port's own flow does with the frames that come in there.
type passage int

const (
	// learning has no flow.
	learning passage = iota
	// transit and unlearned forward frames without showing their senders.
	transit
	unlearned
	dropping
	// screened is for a port that is not in every VLAN. Its unknown senders go through the controller, which knows where they belong.
	screened
)

func (e entries) passage(at *port, p passage) openflow.FlowMod {
	match := openflow.Match{InPort: at.Port}
	switch p {
	case screened:
		return e.flow(SourceTable, priorityScreened, match, flows.Base{OpenVSwitch: at.device.openVSwitch}.ToController())
	case transit:
		return e.pass(priorityTransit, match)
	case unlearned:
		return e.pass(priorityFullPort, match)
	default:
		return e.flow(SourceTable, priorityBlocked, match)
	}
}

// source spares the controller the frames that a known host sends with one tag, and tells it when they have stopped.
func (e entries) source(host station, at *port, tag openflow.Tag, timeout time.Duration) openflow.FlowMod {
	f := e.pass(priorityHost, openflow.Match{InPort: at.Port, EthSrc: host.mac, Tag: tag})
	if at.screened {
		f.Priority = priorityScreenedHost
	}
	if tag != host.tag() {
		f.Actions = []openflow.Action{openflow.PushVLAN{}, openflow.SetVLAN{VID: uint16(host.vlan)}}
	}
	f.IdleTimeout, f.Flags = uint16(timeout/time.Second), openflow.FlowSendRemoved
	return f
}

func (e entries) destination(host station, no openflow.PortNo, strip bool) openflow.FlowMod {
	f := e.flow(DestinationTable, priorityHost, openflow.Match{EthDst: host.mac, Tag: host.tag()}, openflow.Output{Port: no})
	if strip {
		f.Actions = []openflow.Action{openflow.PopVLAN{}, openflow.Output{Port: no}}
	}
	return f
}

// attachment is a port that leads to a host, at once or through other switches.
type attachment struct {
	host station
	port openflow.PortNo
	// tag is the one that the host's frames have on the wire there.
	tag openflow.Tag
}

// legacy is what an earlier process knew of a switch.
type legacy struct {
	links, screened []openflow.PortNo
	hosts, routes   []attachment
}

func lastAction(f openflow.FlowMod) openflow.Action {
	if len(f.Actions) == 0 {
		return nil
	}
	return f.Actions[len(f.Actions)-1]
}

func (e entries) read(c *flows.Contents) (l legacy) {
	isPort := func(no openflow.PortNo) bool { return no != 0 && no <= openflow.PortMax || no == openflow.PortLocal }
	for f := range c.Flows() {
		switch table, m := f.Table-e.layout.Table, f.Match; {
		case table == SourceTable && f.Priority == priorityTransit && isPort(m.InPort):
			l.links = append(l.links, m.InPort)
		case table == SourceTable && f.Priority == priorityScreened && isPort(m.InPort):
			l.screened = append(l.screened, m.InPort)
		case table == SourceTable && (f.Priority == priorityHost || f.Priority == priorityScreenedHost) && isPort(m.InPort) && isHost(m.EthSrc):
			host := station{m.EthSrc, topology.VLAN(m.Tag.VID())}
			if native, ok := lastAction(f).(openflow.SetVLAN); ok {
				host.vlan = topology.VLAN(native.VID)
			}
			l.hosts = append(l.hosts, attachment{host, m.InPort, openflow.Tagged(m.Tag.VID())})
		case table == DestinationTable && f.Priority == priorityHost && isHost(m.EthDst):
			if out, ok := lastAction(f).(openflow.Output); ok && isPort(out.Port) && m == (openflow.Match{EthDst: m.EthDst, Tag: m.Tag}) {
				a := attachment{station{m.EthDst, topology.VLAN(m.Tag.VID())}, out.Port, openflow.Tagged(m.Tag.VID())}
				if f.Actions[0] == (openflow.PopVLAN{}) {
					a.tag = openflow.Untagged
				}
				l.routes = append(l.routes, a)
			}
		}
	}
	return l
}
