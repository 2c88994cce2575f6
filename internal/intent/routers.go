package intent

import (
	"cmp"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/mrouter"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Router describes the multicast routers and queriers of one address family, in one VLAN of a port.
type Router = mrouter.Router

// routers are the ports that lead to multicast routers.
type routers struct {
	*site
	network routedNetwork
	table   *mrouter.Table
	proxy   *mrouter.Proxy
	lease   mldLease
	// allowances limit the messages that are passed on for each port.
	allowances map[topology.Endpoint]*allowances
	// flooded is what FloodsLinkLocal was told.
	flooded bool
	// byFamily has the ports that get streams, IPv4's first. It is nil after a change.
	byFamily *[2][]membership.Port
	// logged has the ports of which the log last said that they lead to a router.
	logged map[topology.Endpoint]bool
	// lookups paces the search for those of the configuration.
	lookups schedule.Throttle
	// changed has the switches whose router ports have changed since they were last acted on.
	changed map[openflow.DPID]bool
	rounds  schedule.Throttle
	// rerouted is set if one of those changes concerns streams.
	rerouted bool
}

// routedNetwork is all that routers needs of the groups and the VLANs.
type routedNetwork interface {
	mrouter.Network
	vlansAt(topology.Endpoint) []topology.VLAN
	classify(at topology.Endpoint, frame []byte) (topology.VLAN, bool)
	hear(witness, topology.VLAN) bool
	cameBack(port membership.Port, frame []byte) bool
	rerouteOpenStreams()
	takeTurns()
}

func newRouters(s *site, network routedNetwork) *routers {
	r := &routers{
		site: s, network: network,
		table: mrouter.NewTable(s.clock), proxy: mrouter.NewProxy(s.clock, network), allowances: map[topology.Endpoint]*allowances{},
		changed: map[openflow.DPID]bool{},
	}
	r.configureProxy()
	return r
}

func (r *routers) configureProxy() {
	sn := r.index.Snooping
	r.proxy.Self, r.proxy.QueryInterval = membership.Host{MAC: topology.SourceMAC, Addr: sn.QuerierAddress}, sn.QueryInterval
}

func routerKey(at topology.Endpoint, vlan topology.VLAN, family netip.Addr) mrouter.Key {
	return mrouter.Key{Port: memberPort(at, vlan), IPv6: family.Is6()}
}

func (r *routers) streamPorts() (ports []membership.Port) {
	for _, router := range r.table.Routers() {
		if router.Streams {
			ports = append(ports, router.Port)
		}
	}
	return slices.Compact(ports)
}

// portsFor returns the ports that get every open stream of a group's address family, sorted. The slice must not be changed.
func (r *routers) portsFor(group netip.Addr) []membership.Port {
	family := func(ipv6 bool) int {
		if ipv6 {
			return 1
		}
		return 0
	}
	if r.byFamily == nil {
		ports := new([2][]membership.Port)
		for _, router := range r.table.Routers() {
			if router.Streams {
				ports[family(router.IPv6)] = append(ports[family(router.IPv6)], router.Port)
			}
		}
		r.byFamily = ports
	}
	return r.byFamily[family(group.Is6())]
}

// behind reports whether a port has a router or a querier, in any VLAN.
func (r *routers) behind(at topology.Endpoint) bool {
	return r.table.Has(memberPort(at, 0)) || r.table.Has(memberPort(r.Resolver().Outlet(at), 0))
}

// routesGroup reports whether a VLAN of a port gets a group's open streams without joining.
func (r *routers) routesGroup(at topology.Endpoint, vlan topology.VLAN, group netip.Addr) bool {
	router, _ := r.table.At(routerKey(at, vlan, group))
	return router.Streams
}

func (r *routers) unusable() []config.Endpoint {
	return slices.DeleteFunc(slices.Clone(r.index.Snooping.RouterPorts), func(e config.Endpoint) bool {
		_, f := r.Resolver().Find(e)
		return f == Usable
	})
}

func (r *routers) sight(key mrouter.Key, s mrouter.Sighting) {
	if !r.table.Hear(key, s) {
		r.out.Refusals++
		r.journal.Warn("port %s has multicast routers in too many VLANs; the others are ignored", r.Resolver().PortName(PortOf(key.Port)))
	}
	r.follow()
}

// follow comes after any call that may have changed the table.
func (r *routers) follow() {
	for _, c := range r.table.Changes() {
		r.proxy.Follow(c)
		r.lease.follow(c)
		r.changed[PortOf(c.Is.Port).Switch] = true
		if c.Was.Streams != c.Is.Streams {
			r.byFamily, r.rerouted = nil, true
		}
	}
}

// logPorts writes one line for each port that has gained its first router, or lost its last.
func (r *routers) logPorts() {
	was, is, names := r.logged, map[topology.Endpoint]bool{}, r.Resolver()
	for _, router := range r.table.Routers() {
		if at := PortOf(router.Port); router.Streams && !is[at] {
			if is[at] = true; !was[at] {
				r.journal.Note(slog.LevelInfo, "port %s leads to a multicast router (%s)", names.PortName(at), router.LearnedBy)
			}
		}
	}
	for at := range was {
		if !is[at] {
			r.journal.Note(slog.LevelInfo, "port %s no longer leads to a multicast router", names.PortName(at))
		}
	}
	r.logged = is
}

func (r *routers) tick(settled bool) {
	r.table.Tick(func(p membership.Port) bool {
		sw := r.net.Switch(PortOf(p).Switch)
		return sw == nil || sw.Connected
	})
	if len(r.index.Snooping.RouterPorts) > 0 && r.lookups.Open(r.clock) {
		r.lookups.Spend(r.clock, schedule.FindRouterPortsEvery)
		r.findConfigured()
	}
	r.follow()
	if r.lease.renew(r.clock) {
		r.rebaseAll()
	}
	if !settled {
		return
	}
	if len(r.changed) > 0 && r.rounds.Open(r.clock) {
		r.startRound()
	}
	r.network.takeTurns()
	for _, f := range r.proxy.Tick() {
		r.send(PortOf(f.Port), topology.VLAN(f.Port.VLAN), f.Data)
	}
}

// startRound acts on all changes so far. Rounds are spaced, since a host can come and go as a router with every frame.
func (r *routers) startRound() {
	r.rounds.Spend(r.clock, schedule.RouterPause)
	r.journal.Changed()
	r.out.Rebase = slices.AppendSeq(r.out.Rebase, maps.Keys(r.changed))
	clear(r.changed)
	for _, router := range r.table.Routers() {
		// One that was recalled or has failed over is the only sign of its VLAN, whose members have to be found.
		if router.LearnedBy != mrouter.Configured {
			r.network.hear(witness{at: PortOf(router.Port)}, topology.VLAN(router.Port.VLAN))
		}
	}
	if !r.rerouted {
		return
	}
	r.rerouted = false
	r.logPorts()
	r.network.rerouteOpenStreams()
}

// findConfigured looks up those of the configuration. They count in both families, and in every VLAN that is in use there.
func (r *routers) findConfigured() {
	keys, resolver := map[mrouter.Key]bool{}, r.Resolver()
	for _, e := range r.index.Snooping.RouterPorts {
		if at, f := resolver.Find(e); f == Usable {
			for _, vlan := range r.network.vlansAt(at) {
				port := memberPort(resolver.OutletIn(at, vlan), vlan)
				keys[mrouter.Key{Port: port}], keys[mrouter.Key{Port: port, IPv6: true}] = true, true
			}
		}
	}
	r.table.Configure(keys)
	r.follow()
}

// configure follows a change from the old index to the present one.
func (r *routers) configure(old *Index) {
	r.configureProxy()
	if old.Snoops() && !r.index.Snoops() {
		for _, router := range r.table.Routers() {
			r.forget(PortOf(router.Port))
		}
	}
	r.findConfigured()
}

func (r *routers) forget(at topology.Endpoint) {
	r.table.Move(memberPort(at, 0), func(p membership.Port) (membership.Port, bool) { return p, false })
	r.follow()
}

// portChanged follows any change of a port, once the edges have. Routers stay with their segment's outlet,
// since one that was forgotten when a cable of a bond failed might not be heard again for minutes.
func (r *routers) portChanged(at topology.Endpoint, before Resolver) {
	resolver := r.Resolver()
	if resolver.Check(at) == NoPort {
		delete(r.allowances, at)
	}
	if !r.table.Has(memberPort(at, 0)) {
		return
	}
	r.table.Move(memberPort(at, 0), func(p membership.Port) (membership.Port, bool) {
		// Only to one: a port that has left the segment may have a host now, which is to get no reports.
		if heirs := resolver.heirs(before, at, topology.VLAN(p.VLAN)); len(heirs) > 0 {
			return memberPort(heirs[0], topology.VLAN(p.VLAN)), true
		}
		return p, false
	})
	r.follow()
}

// retag moves a port's routers to the VLANs that their frames are in, now that the port is no longer as it was.
func (r *routers) retag(at topology.Endpoint, was topology.Port) {
	r.table.Move(memberPort(at, 0), func(p membership.Port) (membership.Port, bool) {
		tag, _ := was.Egress(topology.VLAN(p.VLAN))
		if vlan, ok := r.Resolver().vlanOf(at, tag); ok {
			return memberPort(at, vlan), true
		}
		return p, true
	})
	r.follow()
}

func (r *routers) recall(dpid openflow.DPID, notes []flows.RouterNote) {
	if !r.index.Snoops() {
		return
	}
	for _, n := range notes {
		key := routerKey(topology.Endpoint{Switch: dpid, Port: n.Port}, n.VLAN, n.Addr)
		r.sight(key, mrouter.Sighting{Addr: n.Addr, Sign: mrouter.Restored, Version: membership.Version(n.Version), Hold: time.Duration(n.Hold) * time.Second})
	}
}

// addTo completes a switch's Base.
func (r *routers) addTo(base *flows.Base, dpid openflow.DPID) {
	base.MLDTimeout = r.lease.seconds()
	all := r.table.Routers()
	first, _ := slices.BinarySearchFunc(all, uint64(dpid), func(router Router, dpid uint64) int { return cmp.Compare(router.Port.Switch, dpid) })
	for _, router := range all[first:] {
		if router.Port.Switch != uint64(dpid) {
			return
		}
		if router.Addr.IsValid() {
			base.Routers = append(base.Routers, flows.RouterNote{
				Port: PortOf(router.Port).Port, VLAN: topology.VLAN(router.Port.VLAN), Addr: router.Addr, Version: uint8(router.Version), Hold: uint16(router.Hold / time.Second),
			})
		}
	}
}
