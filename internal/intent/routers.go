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
	table *mrouter.Table
	proxy *mrouter.Proxy
	lease mldLease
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

func newRouters(in *Intent) routers {
	r := routers{
		table: mrouter.NewTable(in.clock), proxy: mrouter.NewProxy(in.clock, routerNetwork{in}), allowances: map[topology.Endpoint]*allowances{},
		changed: map[openflow.DPID]bool{},
	}
	r.configure(in.index.Snooping)
	return r
}

func (r *routers) configure(sn config.Snooping) {
	r.proxy.Self, r.proxy.QueryInterval = membership.Host{MAC: topology.SourceMAC, Addr: sn.QuerierAddress}, sn.QueryInterval
}

func routerKey(at topology.Endpoint, vlan topology.VLAN, family netip.Addr) mrouter.Key {
	return mrouter.Key{Port: memberPort(at, vlan), IPv6: family.Is6()}
}

// Routers returns all routers and other queriers, sorted. The slice must not be changed.
func (in *Intent) Routers() []Router { return in.routers.table.Routers() }

// RouterPorts returns, sorted, the ports that get every open stream of either address family.
func (in *Intent) RouterPorts() (ports []membership.Port) {
	for _, r := range in.Routers() {
		if r.Streams {
			ports = append(ports, r.Port)
		}
	}
	return slices.Compact(ports)
}

// routersFor returns the ports that get every open stream of a group's address family, sorted. The slice must not be changed.
func (in *Intent) routersFor(group netip.Addr) []membership.Port {
	family := func(ipv6 bool) int {
		if ipv6 {
			return 1
		}
		return 0
	}
	if in.routers.byFamily == nil {
		ports := new([2][]membership.Port)
		for _, r := range in.Routers() {
			if r.Streams {
				ports[family(r.IPv6)] = append(ports[family(r.IPv6)], r.Port)
			}
		}
		in.routers.byFamily = ports
	}
	return in.routers.byFamily[family(group.Is6())]
}

// leadsToRouter reports whether a port has a router or a querier, in any VLAN.
func (in *Intent) leadsToRouter(at topology.Endpoint) bool {
	return in.routers.table.Has(memberPort(at, 0)) || in.routers.table.Has(memberPort(in.Resolver().Outlet(at), 0))
}

// routesGroup reports whether a VLAN of a port gets a group's open streams without joining.
func (in *Intent) routesGroup(at topology.Endpoint, vlan topology.VLAN, group netip.Addr) bool {
	r, _ := in.routers.table.At(routerKey(at, vlan, group))
	return r.Streams
}

// UnusableRouterPorts lists those of the configuration that name no port that can have a router.
func (in *Intent) UnusableRouterPorts() []config.Endpoint {
	return slices.DeleteFunc(slices.Clone(in.index.Snooping.RouterPorts), func(e config.Endpoint) bool {
		_, f := in.Resolver().Find(e)
		return f == Usable
	})
}

func (in *Intent) sightRouter(key mrouter.Key, s mrouter.Sighting) {
	if !in.routers.table.Hear(key, s) {
		in.out.Refusals++
		in.journal.Warn("port %s has multicast routers in too many VLANs; the others are ignored", in.Resolver().PortName(PortOf(key.Port)))
	}
	in.followRouters()
}

// followRouters follows any call that may have changed the table.
func (in *Intent) followRouters() {
	r := &in.routers
	for _, c := range r.table.Changes() {
		r.proxy.Follow(c)
		r.lease.follow(c)
		r.changed[PortOf(c.Is.Port).Switch] = true
		if c.Was.Streams != c.Is.Streams {
			r.byFamily, r.rerouted = nil, true
		}
	}
}

// logRouterPorts writes one line for each port that has gained its first router, or lost its last.
func (in *Intent) logRouterPorts() {
	was, is, names := in.routers.logged, map[topology.Endpoint]bool{}, in.Resolver()
	for _, r := range in.Routers() {
		if at := PortOf(r.Port); r.Streams && !is[at] {
			if is[at] = true; !was[at] {
				in.journal.Note(slog.LevelInfo, "port %s leads to a multicast router (%s)", names.PortName(at), r.LearnedBy)
			}
		}
	}
	for at := range was {
		if !is[at] {
			in.journal.Note(slog.LevelInfo, "port %s no longer leads to a multicast router", names.PortName(at))
		}
	}
	in.routers.logged = is
}

func (in *Intent) tickRouters(settled bool) {
	r := &in.routers
	r.table.Tick(func(p membership.Port) bool {
		sw := in.net.Switch(PortOf(p).Switch)
		return sw == nil || sw.Connected
	})
	if len(in.index.Snooping.RouterPorts) > 0 && r.lookups.Open(in.clock) {
		r.lookups.Spend(in.clock, schedule.FindRouterPortsEvery)
		in.findRouterPorts()
	}
	in.followRouters()
	if r.lease.renew(in.clock) {
		in.rebaseAll()
	}
	if !settled {
		return
	}
	if len(r.changed) > 0 && r.rounds.Open(in.clock) {
		in.startRouterRound()
	}
	in.takeTurns()
	for _, f := range r.proxy.Tick() {
		in.send(PortOf(f.Port), topology.VLAN(f.Port.VLAN), f.Data)
	}
}

// startRouterRound acts on all changes so far. Rounds are spaced, since a host can come and go as a router with every frame.
func (in *Intent) startRouterRound() {
	r := &in.routers
	r.rounds.Spend(in.clock, schedule.RouterPause)
	in.journal.Changed()
	in.out.Rebase = slices.AppendSeq(in.out.Rebase, maps.Keys(r.changed))
	clear(r.changed)
	for _, router := range in.Routers() {
		// One that was recalled or has failed over is the only sign of its VLAN, whose members have to be found.
		if router.LearnedBy != mrouter.Configured {
			in.hear(witness{at: PortOf(router.Port)}, topology.VLAN(router.Port.VLAN))
		}
	}
	if !r.rerouted {
		return
	}
	r.rerouted = false
	in.logRouterPorts()
	for addr, a := range in.addresses {
		if slices.ContainsFunc(a.demands, func(d *Demand) bool { return d.Open }) {
			in.reconsiderInTurn(addr)
		}
	}
}

// findRouterPorts looks up those of the configuration. They count in both families, and in every VLAN that is in use there.
func (in *Intent) findRouterPorts() {
	keys, r := map[mrouter.Key]bool{}, in.Resolver()
	for _, e := range in.index.Snooping.RouterPorts {
		if at, f := r.Find(e); f == Usable {
			for _, vlan := range in.vlansAt(at) {
				port := memberPort(r.OutletIn(at, vlan), vlan)
				keys[mrouter.Key{Port: port}], keys[mrouter.Key{Port: port, IPv6: true}] = true, true
			}
		}
	}
	in.routers.table.Configure(keys)
	in.followRouters()
}

// configureRouters follows a change from the old index to in.index.
func (in *Intent) configureRouters(old *Index) {
	in.routers.configure(in.index.Snooping)
	if old.Snoops() && !in.index.Snoops() {
		for _, r := range in.Routers() {
			in.forgetRouters(PortOf(r.Port))
		}
	}
	in.findRouterPorts()
}

func (in *Intent) forgetRouters(at topology.Endpoint) {
	in.routers.table.Move(memberPort(at, 0), func(p membership.Port) (membership.Port, bool) { return p, false })
	in.followRouters()
}

// routerPortChanged follows any change of a port, once the edges have. Routers stay with their segment's outlet,
// since one that was forgotten when a cable of a bond failed might not be heard again for minutes.
func (in *Intent) routerPortChanged(at topology.Endpoint, before Resolver) {
	r := in.Resolver()
	if r.Check(at) == NoPort {
		delete(in.routers.allowances, at)
	}
	if !in.routers.table.Has(memberPort(at, 0)) {
		return
	}
	in.routers.table.Move(memberPort(at, 0), func(p membership.Port) (membership.Port, bool) {
		// Only to one: a port that has left the segment may have a host now, which is to get no reports.
		if heirs := r.heirs(before, at, topology.VLAN(p.VLAN)); len(heirs) > 0 {
			return memberPort(heirs[0], topology.VLAN(p.VLAN)), true
		}
		return p, false
	})
	in.followRouters()
}

// retagRouters moves a port's routers to the VLANs that their frames are in, now that the port is no longer as it was.
func (in *Intent) retagRouters(at topology.Endpoint, was topology.Port) {
	in.routers.table.Move(memberPort(at, 0), func(p membership.Port) (membership.Port, bool) {
		tag, _ := was.Egress(topology.VLAN(p.VLAN))
		if vlan, ok := in.Resolver().vlanOf(at, tag); ok {
			return memberPort(at, vlan), true
		}
		return p, true
	})
	in.followRouters()
}

// RecallRouters takes what an earlier daemon noted in a switch, as if each router had just been heard.
func (in *Intent) RecallRouters(dpid openflow.DPID, notes []flows.RouterNote) {
	if !in.index.Snoops() {
		return
	}
	for _, n := range notes {
		key := routerKey(topology.Endpoint{Switch: dpid, Port: n.Port}, n.VLAN, n.Addr)
		in.sightRouter(key, mrouter.Sighting{Addr: n.Addr, Sign: mrouter.Restored, Version: membership.Version(n.Version), Hold: time.Duration(n.Hold) * time.Second})
	}
}

// addRouters completes a switch's Base.
func (in *Intent) addRouters(base *flows.Base, dpid openflow.DPID) {
	base.MLDTimeout = in.routers.lease.seconds()
	all := in.Routers()
	first, _ := slices.BinarySearchFunc(all, uint64(dpid), func(r Router, dpid uint64) int { return cmp.Compare(r.Port.Switch, dpid) })
	for _, r := range all[first:] {
		if r.Port.Switch != uint64(dpid) {
			return
		}
		if r.Addr.IsValid() {
			base.Routers = append(base.Routers, flows.RouterNote{
				Port: PortOf(r.Port).Port, VLAN: topology.VLAN(r.Port.VLAN), Addr: r.Addr, Version: uint8(r.Version), Hold: uint16(r.Hold / time.Second),
			})
		}
	}
}

// resolved hears that an address's demands have been worked out again.
func (in *Intent) resolved(addr netip.Addr) { in.routers.proxy.Changed(addr) }
