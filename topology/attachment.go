package topology

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

// Attachment says how a port is joined to others of ours outside our switches. It is zero for a port that is not.
// It holds for frames whose VLAN tag is unknown; For gives it for one tag.
type Attachment struct {
	// Designated is the one port by which multicast leaves for the outside network that this port leads to. It may be this port.
	Designated Endpoint
	// Standby is set if the multicast that comes in here is dropped, since another port takes it.
	Standby bool
	// Reflects is set if what leaves by the port comes back in there.
	Reflects bool
	// Bridged is set on an end of a link that crosses an ordinary switch. Hosts may be on that switch too.
	Bridged bool
	Segment *Segment
}

// Segment is an outside network, as one of the ports that lead to it sees it. It never changes.
type Segment struct {
	// Ports are all that lead to it, and Inlets those that take its multicast in. Both are sorted.
	Ports, Inlets []Endpoint
	// Across is the other end of the link, if the port is Bridged.
	Across Endpoint
	// PassesLLDP is set if it may be a plain cable, whose link discovery has yet to find.
	PassesLLDP bool
	// ByTag has the tags in which the port is joined to others. It is nil if that holds for every tag, as in a bond.
	ByTag map[openflow.Tag]Attachment
}

// For returns the attachment for the frames that have a tag on this port's cable.
func (a Attachment) For(tag openflow.Tag) Attachment {
	if a.Segment == nil || a.Segment.ByTag == nil || tag == openflow.AnyTag {
		return a
	}
	return a.Segment.ByTag[tag]
}

// BridgedType is the Ethernet type of our frames that are meant to cross ordinary switches, which pass no LLDP.
// It is IEEE 802's first for local use.
const BridgedType = 0x88b5

// The Ethernet addresses of those frames. Switches must hand the ones from PortMACPrefix to the controller, but
// a port that is joined to others sends those to AskMAC back, from its PortMAC to AnswerMAC.
var (
	PortMACPrefix = openflow.MAC{0x0e, 0x6d, 0x64}
	AskMAC        = openflow.MAC{0x0f, 0x6d, 0x63, 0x61, 0x73, 0x75}
	AnswerMAC     = openflow.MAC{0x0f, 0x6d, 0x63, 0x61, 0x73, 0x74}
)

const portMACPrefixLen = 3

// PortMAC is the address from which a port sends to an ordinary switch. One for all ports would flap in that switch's table.
func PortMAC(at Endpoint) openflow.MAC {
	sum := sha256.Sum256(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(nil, uint64(at.Switch)), uint32(at.Port)))
	mac := PortMACPrefix
	copy(mac[portMACPrefixLen:], sum[:])
	return mac
}

// IsBridged reports whether a frame claims to be one of ours of BridgedType. It may have a tag.
func IsBridged(frame []byte) bool {
	if len(frame) < headerLen || [portMACPrefixLen]byte(frame[6:]) != [portMACPrefixLen]byte(PortMACPrefix[:]) {
		return false
	}
	frame = openflow.Untagged.Apply(frame)
	return len(frame) >= headerLen && binary.BigEndian.Uint16(frame[12:]) == BridgedType
}

// linked reports whether the port leads to no hosts.
func (p *port) linked() bool {
	if p.attachment.Segment != nil {
		return p.segment.until != 0
	}
	return p.out != nil || p.in != nil || p.segment.until != 0 || p.loss.endOfLostLink && !p.segment.wasJoined
}

// Cabled reports whether LLDP passes between a port and another of our switches.
func (t *Tracker) Cabled(at Endpoint) bool {
	p := t.port(at)
	if p == nil || p.attachment.Bridged {
		return false
	}
	return p.segment.until != 0 || p.out != nil && p.out.to.node != p.node || p.in != nil && p.in.from.node != p.node ||
		t.losses.withheld(p) && (!p.segment.wasJoined || p.attachment.Segment != nil && p.attachment.Segment.PassesLLDP)
}

// Attach reports what has been found beyond a port.
func (t *Tracker) Attach(now time.Time, at Endpoint, a Attachment) {
	p := t.port(at)
	if p == nil {
		return
	}
	before, joins := p.attachment.across(), p.attachment.Segment == nil && a.Segment != nil
	p.attachment = a
	p.segment.wasJoined = !t.Cabled(at) || before != Endpoint{}
	t.portChanged(p)
	if before != a.across() {
		if t.discovered = t.ticks; before != (Endpoint{}) && (a.Segment == nil || !a.Segment.PassesLLDP) {
			t.unplug(now, p, "its ends are no longer joined by an ordinary switch")
		}
	}
	if (joins || before != a.across()) && p.node.connected {
		t.probeNewPort(now, p)
	}
}

func (a Attachment) across() Endpoint {
	if !a.Bridged {
		return Endpoint{}
	}
	return a.Segment.Across
}

// overBridge gives a probe the form that an ordinary switch passes, if the port's link crosses one.
// That switch learns the far end's address, so its hosts are spared the probes.
func (p *port) overBridge(probe []byte) []byte {
	if !p.attachment.Bridged {
		return probe
	}
	to := PortMAC(p.attachment.across())
	if openflow.MAC(probe) == BounceMAC {
		to = AskMAC
	}
	return readdress(probe, to, PortMAC(p.endpoint()), BridgedType)
}

// ReceiveBridged is Receive for a frame of BridgedType. Other ports on the ordinary switch may get or bounce it too, and do not count.
func (t *Tracker) ReceiveBridged(now time.Time, at Endpoint, frame []byte) bool {
	p := t.port(at)
	if p == nil || !p.attachment.Bridged || len(frame) < headerLen || openflow.MAC(frame[6:]) != PortMAC(p.attachment.across()) {
		return false
	}
	return t.Receive(now, at, readdress(frame, ProbeMAC, SourceMAC, EtherType))
}

func readdress(frame []byte, to, from openflow.MAC, etherType uint16) []byte {
	return slices.Concat(to[:], from[:], binary.BigEndian.AppendUint16(nil, etherType), frame[headerLen:])
}
