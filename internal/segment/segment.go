// Package segment finds the ports that are joined outside our switches, by an ordinary switch or as a bond,
// and chooses the one by which multicast leaves for each such segment.
//
// Every port that may lead to hosts sends signed broadcasts, in each VLAN that it is seen to carry. Ports that hear
// each other's are one segment. The verdicts go to the topology, whose snapshots show them as attachments.
//
// A Finder is a state machine: it takes events, reads the time off a schedule.Clock, and collects what to do in an Output.
package segment

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Graph is the part of a topology.Tracker that a Finder uses.
type Graph interface {
	Snapshot() *topology.Snapshot
	Cabled(topology.Endpoint) bool
	Attach(time.Time, topology.Endpoint, topology.Attachment)
}

// Output is what the caller must do.
type Output struct {
	Tests []Test
	// Rebase lists the switches whose Junctions have changed.
	Rebase []openflow.DPID
}

// Test is frames to send out of a port, in order.
type Test struct {
	From   topology.Endpoint
	Tag    openflow.Tag
	Frames [][]byte
	// Confirm asks for a barrier after them, whose answer is reported by Left.
	Confirm bool
}

// Finder keeps the segments. It is not safe for concurrent use.
type Finder struct {
	clock   *schedule.Clock
	journal *journal.Journal
	graph   Graph
	// streams counts the streams that enter or leave at a port.
	streams func(topology.Endpoint) int
	out     Output

	ports map[topology.Endpoint]*port
	bonds map[bond][]*port
	// joined has, for each switch, the ports that have an attachment.
	joined map[openflow.DPID][]*port
	// changed has the ports whose segments are to be judged again.
	changed []*port
	// growing has those that have just been joined to another, and may yet be to more.
	growing *schedule.Queue[*port]
	tests   tests
}

// bond names a bond. Its zero value is none.
type bond struct {
	dpid openflow.DPID
	name string
}

// port is one that is no end of a cable between our switches.
type port struct {
	topology.Endpoint
	mac openflow.MAC
	// present is false for a port that is known only from a stored junction, until its switch connects.
	present, up bool
	bond        bond
	// disabled is set if its switch would not use it, as a bond's backup.
	disabled bool
	// Until blockedUntil, a port that has come back may not be forwarding yet. sawHost is when it last brought a host's frame.
	blockedUntil, sawHost schedule.Instant
	// Until cabledUntil it is taken for a link that discovery is about to find, and until undecidedUntil a test awaits its confirmation.
	cabledUntil, undecidedUntil schedule.Instant
	// joinsFrom is when discovery has had its time for that.
	joinsFrom schedule.Instant
	vlans     map[openflow.Tag]*vlan

	// leads is set on the designated port, and across on the ends of a bridged link.
	leads      bool
	across     *port
	attachment topology.Attachment
	junctions  flows.Segments
}

// vlan is the frames of one tag on one port.
type vlan struct {
	port  *port
	tag   openflow.Tag
	peers map[*vlan]*contact
	// segment has all that are joined to it, and itself, as of the last verdict. They share it.
	segment []*vlan
	leads   bool
	seen    schedule.Instant
	testing
}

// contact is the proof that two vlans are joined. Both share it.
type contact struct {
	// missed counts the tests that have left either since one was last heard.
	missed int
}

// New returns a Finder that knows no port. key signs its frames.
func New(clock *schedule.Clock, j *journal.Journal, graph Graph, key []byte, streams func(topology.Endpoint) int) *Finder {
	return &Finder{
		clock: clock, journal: j, graph: graph, streams: streams, tests: newTests(clock, key), growing: schedule.NewQueue[*port](clock),
		ports: map[topology.Endpoint]*port{}, bonds: map[bond][]*port{}, joined: map[openflow.DPID][]*port{},
	}
}

// Drain returns what is due, and what has gathered since it was last called. It is for every tick and every event.
func (f *Finder) Drain() Output {
	for p := range f.growing.Due() {
		f.changed = append(f.changed, p)
	}
	f.judgeChanged()
	f.sendDue()
	out := f.out
	f.out = Output{}
	return out
}

// Follow takes the topology's changes. It may cause more.
func (f *Finder) Follow(changes []topology.Change) {
	net := f.graph.Snapshot()
	for _, c := range changes {
		switch c.Kind {
		case topology.PortChanged:
			f.followPort(net, c.At)
		case topology.SwitchUp:
			f.followSwitch(net, c.At.Switch)
		}
	}
	f.judgeChanged()
}

func (f *Finder) followSwitch(net *topology.Snapshot, dpid openflow.DPID) {
	for _, p := range slices.Clone(f.joined[dpid]) {
		f.followPort(net, p.Endpoint)
	}
	sw := net.Switch(dpid)
	for i := 0; sw != nil && i < len(sw.Ports); i++ {
		at := topology.Endpoint{Switch: dpid, Port: sw.Ports[i].No}
		if f.followPort(net, at); f.ports[at] != nil {
			for _, v := range f.ports[at].vlans {
				f.tests.open(v, schedule.FirstTestAfter)
			}
		}
	}
}

func (f *Finder) followPort(net *topology.Snapshot, at topology.Endpoint) {
	info, exists := net.Port(at)
	if !exists || f.graph.Cabled(at) {
		f.remove(at)
		return
	}
	p := f.port(at)
	var member bond
	disabled := info.Config&(openflow.PortConfigNoForward|openflow.PortConfigNoReceive) != 0
	if s := info.Setup; s != nil {
		if disabled = disabled || s.Obstacle != "" || s.InputObstacle != ""; s.Bond != "" {
			member, disabled = bond{at.Switch, s.Bond}, disabled || !s.Enabled
		}
	}
	if p.present && p.up == info.Up() && p.bond == member && p.disabled == disabled {
		return
	}
	if info.Up() && (!p.up || !p.present) {
		if f.vlan(p, openflow.Untagged); p.present && p.hasPeers() {
			p.blockedUntil = f.clock.In(schedule.ForwardingDelay)
		}
		for _, v := range p.vlans {
			f.tests.open(v, 0)
		}
	}
	p.present, p.up, p.disabled = true, info.Up(), disabled
	f.setBond(p, member)
	f.changed = append(f.changed, p)
}

func (f *Finder) port(at topology.Endpoint) *port {
	if f.ports[at] == nil {
		f.ports[at] = &port{Endpoint: at, mac: topology.PortMAC(at), up: true, vlans: map[openflow.Tag]*vlan{}}
	}
	return f.ports[at]
}

func (f *Finder) remove(at topology.Endpoint) {
	p := f.ports[at]
	if p == nil {
		return
	}
	f.isolate(p)
	f.setBond(p, bond{})
	for _, v := range p.vlans {
		f.tests.remove(v)
	}
	delete(f.ports, at)
	f.publish(p, topology.Attachment{}, nil)
}

func (f *Finder) setBond(p *port, b bond) {
	if p.bond == b {
		return
	}
	if mates := slices.DeleteFunc(f.bonds[p.bond], func(o *port) bool { return o == p }); len(mates) > 0 {
		f.bonds[p.bond], f.changed = mates, append(f.changed, mates...)
	} else {
		delete(f.bonds, p.bond)
	}
	if p.bond = b; b != (bond{}) {
		f.bonds[b] = append(f.bonds[b], p)
	}
}

// maxTags bounds the VLANs that a port's hosts can have tested.
const maxTags = 256

// vlan returns a port's frames of one tag, or nil if the port has too many tags.
func (f *Finder) vlan(p *port, tag openflow.Tag) *vlan {
	v := p.vlans[tag]
	if v == nil {
		if len(p.vlans) >= maxTags && !f.forgetTag(p) {
			return nil
		}
		v = &vlan{port: p, tag: tag}
		p.vlans[tag] = v
		f.tests.add(v)
	}
	v.seen = f.clock.Now()
	return v
}

func (f *Finder) forgetTag(p *port) bool {
	for tag, v := range p.vlans {
		if tag != openflow.Untagged && len(v.peers) == 0 && f.clock.Since(v.seen) > schedule.TagMemory {
			delete(p.vlans, tag)
			f.tests.remove(v)
			return true
		}
	}
	return false
}

func (p *port) hasPeers() bool {
	for _, v := range p.vlans {
		if len(v.peers) > 0 {
			return true
		}
	}
	return false
}

func (f *Finder) join(a, b *vlan) {
	c := &contact{}
	a.unheard, b.unheard = 0, 0
	for _, ends := range [][2]*vlan{{a, b}, {b, a}} {
		if ends[0].peers == nil {
			ends[0].peers = map[*vlan]*contact{}
		}
		ends[0].peers[ends[1]] = c
	}
	f.contactChanged(a, b)
}

func (f *Finder) part(a, b *vlan) {
	delete(a.peers, b)
	delete(b.peers, a)
	f.contactChanged(a, b)
}

// contactChanged has two ports judged again, unless a third joins them anyway. That is so for nearly all pairs on a large segment.
func (f *Finder) contactChanged(a, b *vlan) {
	if a.port != b.port && (a.port.bond != b.port.bond || a.port.bond == bond{}) {
		for third := range a.peers {
			if third != a && third != b && b.peers[third] != nil {
				return
			}
		}
	}
	f.changed = append(f.changed, a.port, b.port)
}

func (f *Finder) isolate(p *port) {
	for _, v := range p.vlans {
		for peer := range v.peers {
			f.part(v, peer)
		}
	}
}

// Carries hears that frames of a tag are expected at a port.
func (f *Finder) Carries(at topology.Endpoint, tag openflow.Tag) {
	if p := f.ports[at]; p != nil && tag != openflow.AnyTag {
		f.vlan(p, tag)
	}
}

// Saw hears of a host's frame, which shows that the port is forwarding.
func (f *Finder) Saw(at topology.Endpoint, tag openflow.Tag) {
	if p := f.ports[at]; p != nil {
		p.blockedUntil, p.sawHost = 0, f.clock.Now()
		f.vlan(p, tag)
	}
}

// Suspect has a port tested at once, since what came in there may have left by another.
func (f *Finder) Suspect(at topology.Endpoint, tag openflow.Tag) {
	if tag == openflow.AnyTag {
		tag = openflow.Untagged
	}
	if p := f.ports[at]; p != nil {
		if v := f.vlan(p, tag); v != nil && v.repeats == 0 {
			f.tests.open(v, 0)
		}
	}
}

// Inherit takes the junctions that an earlier process left in a switch. They hold until tests show otherwise.
func (f *Finder) Inherit(stored flows.Segments) {
	for _, j := range stored {
		p, leads := f.port(j.Port), j.Role&flows.Designated != 0
		if f.changed = append(f.changed, p); j.Tag == openflow.AnyTag {
			if p.leads = leads; j.Role&flows.Bridged != 0 {
				p.across = f.port(j.Peer)
			}
			continue
		}
		v := f.vlan(p, j.Tag)
		if v == nil || f.graph.Cabled(j.Peer) {
			continue
		}
		peer := f.vlan(f.port(j.Peer), j.PeerTag)
		if peer == nil {
			continue
		}
		f.join(v, peer)
		// The switch of the designated port may be yet to connect.
		if v.leads = leads; !leads && !peer.port.present {
			peer.leads, peer.port.leads = true, true
		}
	}
	f.judgeChanged()
}

// Junctions returns what a switch is to hold.
func (f *Finder) Junctions(dpid openflow.DPID) (all flows.Segments) {
	for _, p := range f.joined[dpid] {
		all = append(all, p.junctions...)
	}
	return all
}
