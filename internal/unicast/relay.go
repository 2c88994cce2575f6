package unicast

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// arrival is a frame that a switch has handed over. An unrouted one comes from the destination table, and has the tag of its VLAN.
type arrival struct {
	frame    []byte
	unrouted bool
	// vetted is set if it has waited for a test of its port.
	vetted bool
}

// classify returns the frame's VLAN, the frame as it was on the wire at p, and whether p takes it.
func (a arrival) classify(p *port) (vlan topology.VLAN, wire []byte, ok bool) {
	tag := openflow.TagOf(a.frame)
	switch {
	case !p.role.facesHosts():
		return topology.VLAN(tag.VID()), a.frame, true
	case !a.unrouted:
		vlan, ok = p.vlans.ingress(tag)
		return vlan, a.frame, ok
	}
	vlan = topology.VLAN(tag.VID())
	if h := p.hosts[station{openflow.MAC(a.frame[6:]), vlan}]; h != nil {
		return vlan, h.wire.Apply(a.frame), true
	}
	tag, ok = p.vlans.egress(vlan)
	return vlan, tag.Apply(a.frame), ok
}

const (
	ethernetHeaderLen = 14
	// maxHeld is how many frames are kept for a port that has just come up.
	maxHeld = 32
	// portsPerMessage leaves room in a message for a jumbo frame.
	portsPerMessage = 512
)

// relay learns from the frames that reach the controller, and delivers those that no switch can.
type relay struct {
	*network
	ports   *ports
	hosts   *hosts
	routes  *routes
	floods  floods
	vetting *vetting
	total   schedule.Allowance
	// suspicions spaces the tests of all ports.
	suspicions schedule.Throttle
}

func (r *relay) receive(at topology.Endpoint, a arrival) {
	p := r.portAt(at)
	if p == nil || len(a.frame) < ethernetHeaderLen {
		return
	}
	vlan, wire, taken := a.classify(p)
	to, from := openflow.MAC(a.frame), station{openflow.MAC(a.frame[6:]), vlan}
	tagged := from.tag().Apply(a.frame)
	age, isEcho := r.floods.echo(p, tagged)
	switch {
	case !isHost(from.mac) || !taken:
	case p.role == unsure:
		if len(p.held) < maxHeld {
			p.held = append(p.held, a)
		}
	case p.role == edge && r.vetting.holds(p, a):
	case isEcho && r.hosts.find(from) != p:
		// Either the frame has come round a loop, which a test frame would cross as fast, or its sender has moved and repeats itself.
		if p.role == edge && p.attachment.Segment == nil {
			r.suspect(p, wire)
			r.hosts.moveLater(from, p, openflow.TagOf(wire), r.clock.In(age+schedule.NewPortWait))
		}
	case p.role == silentLink && to[0]&1 != 0 && r.showsHost(p, from.mac):
		r.ports.become(p, unsure)
		p.held = append(p.held, a)
	case p.role == edge:
		// A loop shows as hosts that seem to move.
		if r.hosts.learn(from, p, openflow.TagOf(wire)) {
			r.suspect(p, wire)
		}
		if r.out.Heard = append(r.out.Heard, Heard{at, wire}); a.unrouted || p.screened {
			r.deliver(p, vlan, tagged)
		}
	case (p.role == link || p.role.presumed()) && a.unrouted && isHost(to):
		// The switch before had a route, and this one has none yet, or none any more.
		r.deliver(p, vlan, tagged)
	}
}

// showsHost reports whether a broadcast at a port that was a link shows that a host has been plugged in there.
// No flood crosses a link, but the machine of the switch beyond it may send its own, from that port's address.
func (r *relay) showsHost(p *port, sender openflow.MAC) bool {
	info, _ := r.graph.Port(p.Endpoint)
	return !info.Linked && !slices.ContainsFunc(r.graph.Switches, func(sw *topology.Switch) bool {
		return slices.ContainsFunc(sw.Ports, func(other topology.Port) bool { return other.MAC == sender })
	})
}

// release takes the frames that a port has sent while it was unsure.
func (r *relay) release(p *port) {
	held := p.held
	p.held = nil
	for _, a := range held {
		r.receive(p.Endpoint, a)
	}
}

// deliver takes a frame that has the tag of its VLAN.
func (r *relay) deliver(from *port, vlan topology.VLAN, frame []byte) {
	if !mayRelay(frame) {
		return
	}
	to, reach := openflow.MAC(frame), r.routes.paths().reach(from.Switch)
	if p := r.hosts.find(station{to, vlan}); p != nil {
		if !p.leadsWhere(from) && slices.Contains(reach, p.device) && r.spend(from, 1) {
			tag, _ := p.vlans.egress(vlan)
			r.send(p, tag.Apply(frame))
		}
		return
	}
	if r.flood(from, vlan, reach, frame); isHost(to) && from.asked.Open(r.clock) {
		// A host that only listens would have all its frames flooded, so it is made to speak.
		if p, ok := hostframe.Parse(frame); ok && hostframe.Unicast(p.Dst) {
			from.asked.Spend(r.clock, schedule.AskUnknownEvery)
			for _, question := range [][]byte{hostframe.Ask(topology.SourceMAC, p.Dst), hostframe.AskUnroutable(topology.SourceMAC, p.Dst)} {
				if question != nil {
					copy(question, to[:])
					r.flood(from, vlan, reach, openflow.Tagged(uint16(vlan)).Apply(question))
				}
			}
		}
	}
}

// flood sends a frame out of every host port of its VLAN in reach but its sender's, or out of none.
func (r *relay) flood(from *port, vlan topology.VLAN, reach []*device, frame []byte) {
	home := from
	if from.role != edge {
		home = r.hosts.find(station{openflow.MAC(frame[6:]), vlan})
	}
	before, bare := len(r.out.Frames), openflow.Untagged.Apply(frame)
	for _, d := range reach {
		var keep, strip []openflow.PortNo
		for _, no := range d.flooded {
			p := d.ports[no]
			switch _, carries := p.vlans.egress(vlan); {
			case !carries || p.outlet() != p.Endpoint || home != nil && home.outlet() == p.Endpoint:
			case p.vlans.strips(vlan):
				strip = append(strip, no)
			default:
				keep = append(keep, no)
			}
		}
		r.sendAll(d, keep, frame)
		r.sendAll(d, strip, bare)
	}
	if !r.spend(from, len(r.out.Frames)-before) {
		r.out.Frames = r.out.Frames[:before]
	} else if r.floods.add(from, frame) {
		r.suspectAll(vlan)
	}
}

func (r *relay) sendAll(d *device, ports []openflow.PortNo, frame []byte) {
	for some := range slices.Chunk(ports, portsPerMessage) {
		r.out.Frames = append(r.out.Frames, Frame{d.dpid, some, frame})
	}
}

// spend reports whether so many messages may be sent for a port's frame.
func (r *relay) spend(from *port, messages int) bool {
	switch {
	case !from.relayed.Open(r.clock, schedule.RelayBurst):
		r.journal.Warn("port %s sends more broadcasts than mcastd can pass on; the excess is dropped", r.name(from))
	case !r.total.Open(r.clock, schedule.RelayBurst):
		r.journal.Warn("the hosts send more broadcasts than mcastd can pass on; the excess is dropped")
	default:
		from.relayed.Spend(time.Duration(messages) * schedule.RelayPerPort)
		r.total.Spend(time.Duration(messages) * schedule.RelayInAll)
		return true
	}
	r.out.Dropped++
	return false
}

// mayRelay reports whether a frame is for unicast to deliver. A group's packet never is, however it is addressed or tagged.
func mayRelay(frame []byte) bool {
	p, isIP := hostframe.Parse(frame)
	switch to := openflow.MAC(frame); {
	case isIP && hostframe.Routable(p.Dst):
		return false
	case to[0]&1 == 0:
		return isHost(to)
	case [3]byte(frame) == [3]byte{0x01, 0x00, 0x5e} && to[3] < 0x80, [2]byte(frame) == [2]byte{0x33, 0x33}:
		return isIP
	default:
		// IEEE 802.1Q reserves 16 addresses for protocols that stop at the first switch, such as LACP and LLDP.
		return [5]byte(frame) != [5]byte{0x01, 0x80, 0xc2} || to[5] > 0x0f
	}
}
