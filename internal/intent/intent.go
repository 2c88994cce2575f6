// Package intent works out what is wanted of the network. It takes the declared
// groups, the hosts' reports and the senders' first packets, and gives a Demand for each stream.
//
// An Intent is a state machine: it takes events, reads the time off a
// schedule.Clock, and collects what to do in an Output.
package intent

import (
	"maps"
	"net/netip"
	"reflect"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Output is what the caller must do and know.
type Output struct {
	// Updates are to be followed in order.
	Updates []Update
	// Changed lists the group addresses of which Addresses may now say something else.
	Changed []netip.Addr
	// Frames are queries and questions to hosts.
	Frames []Frame
	// Packets missed their trees, and are to be sent down them.
	Packets []Packet
	// Rebase lists the switches whose Base has changed, and Reread those that seem to lack an entry.
	Rebase, Reread []openflow.DPID
	// Refusals counts the joins and senders that a limit turned away, and Malformed the reports that made no sense.
	Refusals, Malformed uint64
}

// Update is a stream's new demand, or its end.
type Update struct {
	Stream flows.Stream
	// Demand is nil if the stream is no longer wanted. Succeeded is then set
	// if another stream carries on for it, so that packets on their way should still arrive.
	Demand    *Demand
	Succeeded bool
	Urgency   schedule.Urgency
}

// Frame is to be sent out of a port.
type Frame struct {
	Port topology.Endpoint
	Data []byte
}

// Intent knows the groups, their members and senders, and where hosts are. It is not safe for concurrent use.
type Intent struct {
	*site

	addresses map[netip.Addr]*address
	// work has the addresses to resolve, at Join or Change, and those with streams to remove, at Review.
	work *schedule.Queue[netip.Addr]
	// unvisited has those that join work a few at a time.
	unvisited *schedule.Queue[netip.Addr]

	members   *membership.Table
	senders   senders
	hosts     *hosts
	vlans     vlans
	handovers handovers
	routers   *routers
	echoes    echoes
	heldJoins heldJoins
	arrivals  arrivals
	policy    policy
}

// New returns an Intent that has yet to resolve the groups of index.
func New(clock *schedule.Clock, j *journal.Journal, index *Index, net *topology.Snapshot) *Intent {
	in := &Intent{
		site: &site{
			clock: clock, journal: j, index: index, net: net, directory: newDirectory(net),
			edges: newEdges(clock), located: map[netip.Addr]topology.Endpoint{},
		},
		addresses: map[netip.Addr]*address{}, work: schedule.NewQueue[netip.Addr](clock), unvisited: schedule.NewQueue[netip.Addr](clock),
		senders: newSenders(clock), vlans: newVLANs(clock), handovers: newHandovers(clock), heldJoins: newHeldJoins(clock),
	}
	in.policy = newPolicy(in)
	in.members = membership.New(in.membershipSettings())
	in.hosts, in.routers = newHosts(in.site, in), newRouters(in.site, routerNetwork{in})
	in.echoes, in.arrivals = newEchoes(in), newArrivals(in)
	in.hosts.track(index.hosts)
	in.nameVLANs()
	for _, g := range index.declared() {
		in.reconsider(g.Address, schedule.Change)
	}
	return in
}

// Drain returns what has gathered since it was last called.
func (in *Intent) Drain() Output {
	out := in.out
	in.out = Output{}
	return out
}

// Tick does what is due. Ports and hosts are left alone until discovery has settled.
func (in *Intent) Tick(settled bool) {
	in.followMembers(in.members.Tick(in.clock.Wall()))
	for key := range in.senders.shields.Due() {
		in.out.Rebase = append(in.out.Rebase, key.In.Switch)
	}
	if in.hosts.sightings.expire() {
		in.journal.Changed()
	}
	in.tickHandovers()
	in.routers.tick(settled)
	in.tickEchoes()
	in.tickHeldJoins()
	in.tickArrivals()
	in.queryIfWanted()
	in.policy.tick(settled)
	if !settled {
		return
	}
	found := false
	for at := range in.edges.unsure.Due() {
		in.edges.known[at], found = true, true
		in.queryVLANs(at)
		in.tapsEdgeFound(at)
	}
	in.tickVLANs()
	if found {
		in.hosts.searchAgain()
	}
	in.hosts.tick()
}

// Configure changes to other groups, given what index.Changed says of the present ones.
func (in *Intent) Configure(index *Index, changed []netip.Addr) {
	old := in.index
	in.index = index
	in.policy.configure(old)
	in.hosts.track(index.hosts)
	for _, addr := range changed {
		in.reconsider(addr, schedule.Change)
	}
	newSettings := !reflect.DeepEqual(old.Snooping, index.Snooping)
	if newSettings {
		for _, keys := range in.senders.byPort {
			for key := range keys {
				in.reconsider(key.Group, schedule.Change)
			}
		}
	}
	// Hosts are asked again if they can now join; their word is dropped if they no longer can.
	closed := func(addr netip.Addr) bool {
		return old.joinable(addr) && !index.joinable(addr) && len(in.members.Members(addr)) > 0
	}
	opened := func(addr netip.Addr) bool { return index.joinable(addr) && !old.joinable(addr) }
	allAnew := newSettings || old.Snoops() != index.Snoops()
	if allAnew || slices.ContainsFunc(changed, closed) {
		in.reconfigureMembers()
	}
	if allAnew {
		in.queryEveryPort()
	} else if slices.ContainsFunc(changed, opened) {
		in.edges.roundWanted = true
		in.queryIfWanted()
	}
	if !maps.Equal(old.vlans, index.vlans) {
		in.nameVLANs()
	}
	in.routers.configure(old)
}

// SameBase reports whether Base is the same under both indexes.
func (x *Index) SameBase(old *Index) bool { return reflect.DeepEqual(old.base(), x.base()) }

// Base returns the entries that a switch needs so that we hear its hosts.
func (in *Intent) Base(dpid openflow.DPID) flows.Base {
	base := in.index.base()
	in.fitTaps(dpid, &base)
	base.Sampled = in.handovers.taps(dpid)
	in.routers.addTo(&base, dpid)
	for key := range in.senders.shields.Keys() {
		switch {
		case key.In.Switch != dpid:
		case key.Group.IsValid():
			base.Full = append(base.Full, key)
		default:
			base.Shielded = append(base.Shielded, key.In.Port)
		}
	}
	return base
}

// Follow takes a new topology, and the changes that led to it. The groups on a changed port are revisited at urgency u.
func (in *Intent) Follow(net *topology.Snapshot, changes []topology.Change, u schedule.Urgency) {
	before := in.net
	in.net, in.directory = net, newDirectory(net)
	in.policy.follow(Resolver{Net: before}, changes)
	in.followSegments(Resolver{Net: before}, changes)
	for _, ch := range changes {
		switch sw := net.Switch(ch.At.Switch); {
		case ch.Kind == topology.PortChanged:
			in.portChanged(ch.At, before, u)
			for _, mate := range in.unchangedMates(ch.At, before) {
				in.portChanged(mate, before, u)
			}
		case sw == nil:
		case ch.Kind == topology.SwitchRenamed:
			for _, p := range sw.Ports {
				in.portChanged(topology.Endpoint{Switch: sw.DPID, Port: p.No}, before, u)
			}
		case ch.Kind == topology.SwitchUp && !ch.Absent.IsZero():
			// It could pass on no reports while it was away.
			for _, p := range sw.Ports {
				in.queryVLANs(topology.Endpoint{Switch: sw.DPID, Port: p.No})
			}
		}
	}
	if retagged := in.retaggedPorts(before, changes); retagged != nil {
		in.followRetagging(retagged)
	}
}

// portChanged revisits the groups that name a port, by the names that it has or had, and all that was learned on it.
func (in *Intent) portChanged(at topology.Endpoint, before *topology.Snapshot, u schedule.Urgency) {
	if in.index.namesEndpoints() {
		in.revisit(config.Endpoint{Switch: at.Switch.String(), Port: uint32(at.Port)}, u)
		for _, net := range []*topology.Snapshot{in.net, before} {
			if sw := net.Switch(at.Switch); sw != nil {
				in.revisit(config.Endpoint{Switch: sw.Name, Port: uint32(at.Port)}, u)
				if p, ok := sw.Port(at.Port); ok {
					if p.Setup != nil && p.Setup.Bond != "" {
						in.revisit(config.Endpoint{PortName: asReported(p.Setup.Bond)}, u)
					}
					// The port's own name counts as a host's too: it shows that a peer of that name is no host.
					for _, name := range []string{p.Name, p.Peer, hostOf(p.Name), hostOf(p.Peer)} {
						in.revisit(config.Endpoint{PortName: name}, u)
					}
				}
			}
		}
	}
	in.tapsPortChanged(at, before)
	f := in.Resolver().Check(at)
	if in.edges.set(at, f == Usable); f != Usable {
		in.hosts.sightings.forgetPort(at)
		was, _ := before.Port(at)
		in.leaveVLANs(at, was)
		for key := range in.senders.byPort[at] {
			in.reconsider(key.Group, schedule.Join)
		}
	}
	in.routers.portChanged(at, Resolver{Net: before})
	for _, host := range in.hosts.portChanged(at, f == Usable || f == PortIsDown) {
		in.revisit(config.Endpoint{Addr: host}, schedule.Join)
	}
}

func (in *Intent) revisit(e config.Endpoint, u schedule.Urgency) {
	for _, g := range in.index.naming(e) {
		in.reconsider(g.Address, u)
	}
}

// Addresses copies what is known of the given addresses, or of all. Without
// detail it leaves out the senders, and the members of an address whose streams show which groups it has.
func (in *Intent) Addresses(detail bool, only ...netip.Addr) []Address {
	var copies []Address
	add := func(addr netip.Addr, a *address) {
		c := Address{Addr: addr, Routers: in.routers.portsFor(addr), Stale: in.work.Asked(addr).First() <= schedule.Change, byTag: in.handovers.byTag}
		if a != nil {
			if c.Demands, c.Incomplete = a.demands, a.incomplete; detail {
				c.Senders, c.kept = slices.Collect(maps.Keys(a.senders)), in.handovers.kept(a)
			}
		}
		if c.Stale && in.index.Groups(addr) == nil {
			// The demands of a group that a reload has just removed are no longer shown.
			c.Demands = slices.DeleteFunc(slices.Clone(c.Demands), func(d *Demand) bool { return d.Idle == 0 })
		}
		if detail || !slices.ContainsFunc(c.Demands, func(d *Demand) bool { return !d.denied }) || len(in.index.vlans) > 0 && in.index.Groups(addr) != nil && in.index.learnsIn(addr, 0) {
			c.Members = in.members.Members(addr)
		}
		c.hideDenied(in.Resolver())
		copies = append(copies, c)
	}
	if only == nil {
		copies = make([]Address, 0, len(in.addresses))
		for addr, a := range in.addresses {
			add(addr, a)
		}
		only = slices.DeleteFunc(in.members.Groups(), func(addr netip.Addr) bool { return in.addresses[addr] != nil })
	}
	for _, addr := range only {
		add(addr, in.addresses[addr])
	}
	return copies
}

// Overhear takes a frame that a switch has copied to us, such as ARP, neighbour discovery or a PIM hello.
func (in *Intent) Overhear(at topology.Endpoint, frame []byte) {
	in.routers.overhear(at, frame)
	if in.Resolver().Check(at) != Usable {
		return
	}
	vlan, ok := in.classify(at, frame)
	if !ok {
		return
	}
	in.overhearArrival(at, vlan, frame)
	in.hosts.overhear(at, vlan, frame)
}

// HeardAddresses returns the addresses heard on each host port. The slices must not be changed.
func (in *Intent) HeardAddresses() map[topology.Endpoint][]netip.Addr {
	return maps.Clone(in.hosts.sightings.byPort)
}

// Routers returns all routers and other queriers, sorted. The slice must not be changed.
func (in *Intent) Routers() []Router { return in.routers.table.Routers() }

// RouterPorts returns, sorted, the ports that get every open stream of either address family.
func (in *Intent) RouterPorts() []membership.Port { return in.routers.streamPorts() }

// RecallRouters takes what an earlier daemon noted in a switch, as if each router had just been heard.
func (in *Intent) RecallRouters(dpid openflow.DPID, notes []flows.RouterNote) {
	in.routers.recall(dpid, notes)
}

// FloodsLinkLocal tells whether link-local multicast is known to reach every port. If not, routers are passed each other's PIM.
func (in *Intent) FloodsLinkLocal(floods bool) { in.routers.setFlooded(floods) }

// UnusableRouterPorts lists those of the configuration that name no port that can have a router.
func (in *Intent) UnusableRouterPorts() []config.Endpoint { return in.routers.unusable() }
